"""The rules of one fact, backwards: the quads that a triple follows from."""

from collections.abc import Collection, Iterator
from typing import NamedTuple, TypeAlias

from quadlog_projector.reasoner.effects import LITERAL, OBJECT, SUBJECT, Effects
from quadlog_projector.reasoner.program import Role, key_of
from quadlog_projector.semantics.ledger import Facts
from quadlog_projector.semantics.patterns import is_variable
from quadlog_projector.semantics.reasoner import Cause
from quadlog_schemas.records import Kind
from quadlog_schemas.terms import Quad, Term, Triple, is_resource
from quadlog_schemas.vocabulary import TYPE

_ANYTHING = "?"
_SOMETHING = "<other>"
_CACHED = 1 << 16
Found: TypeAlias = dict[Triple, list[Cause]]


class Origins(NamedTuple):
    """Where to look for the causes of one shape. What is found there is checked against its effects."""

    triples: list[Triple]
    classes: dict[Term, set[Term]]
    """Of a node."""
    edges: dict[tuple[Term, bool], set[Term]]
    """The predicates of edges that leave a node, or that come in."""
    predicates: set[Term]
    """Wherever they occur."""
    joined: bool
    """Whether a join may give any of these."""


class Causes:
    def __init__(self, effects: Effects) -> None:
        self._effects = effects
        self._program = effects.program
        self._origins: dict[Triple, Origins] = {}
        self._steps: dict[Triple, list[Triple]] = {}

    def origins(self, shape: Triple) -> Origins:
        if (origins := self._origins.get(shape)) is None:
            if len(self._origins) > _CACHED:
                self._origins.clear()
                self._steps.clear()
            patterns = self._patterns(shape)
            joined = any(self._program.gives_by_joining(key_of(p, o)) for _, p, o in patterns)
            origins = self._origins[shape] = Origins([], {}, {}, set(), joined)
            for s, p, o in patterns:
                if s == o == _ANYTHING:
                    origins.predicates.add(p)
                elif _ANYTHING in (s, o):
                    origins.edges.setdefault((o, True) if s == _ANYTHING else (s, False), set()).add(p)
                elif p == TYPE:
                    origins.classes.setdefault(s, set()).add(o)
                else:
                    origins.triples.append((s, p, o))
        return origins

    def _patterns(self, goal: Triple) -> set[Triple]:
        found, fresh = {goal}, {goal}
        while fresh:
            fresh = set[Triple]().union(*map(self._one_step_back, fresh)) - found
            found |= fresh
        return found

    def _one_step_back(self, pattern: Triple) -> list[Triple]:
        if (found := self._steps.get(pattern)) is None:
            (s, p, o), found = pattern, self._steps.setdefault(pattern, [])
            for rule, _ in self._program.giving[Role.ONE_FACT].get(key_of(p, o), ()):
                ((x, q, y),), head = rule.body, rule.head
                assert head
                values = {place: term for place, term in ((head[0], s), (head[2], o)) if term != _ANYTHING}
                if all(is_variable(place) or place == term for place, term in values.items()):
                    found.append((values.get(x, _ANYTHING), q, values.get(y, _ANYTHING) if is_variable(y) else y))
        return found

    def of(self, goals: Collection[Triple], facts: Facts, *, inferred: bool = False) -> Found:
        """The held quads that each follows from, itself too. With `inferred`, all such quads of the closure."""
        found: Found = {goal: [] for goal in goals}
        triples: list[tuple[Triple, Triple]] = []
        classes: dict[Term, list[tuple[Triple, set[Term]]]] = {}
        edges: tuple[dict[Term, list[tuple[Triple, set[Term]]]], ...] = {}, {}
        for goal in found:
            real = {SUBJECT: goal[0], OBJECT: goal[2], LITERAL: goal[2]}.get
            origins = self.origins(self._effects.shape(*goal))
            for s, p, o in origins.triples:
                triples.append(((real(s, s), p, real(o, o)), goal))
            for node, some in origins.classes.items():
                classes.setdefault(real(node, node), []).append((goal, some))
            for (node, incoming), some in origins.edges.items():
                edges[incoming].setdefault(real(node, node), []).append((goal, some))
            for p in origins.predicates:
                for quad, kind in facts.held(p=p, inferred=inferred).items():
                    self._note(found, goal, quad, kind)
        rows = facts.rows([triple for triple, _ in triples]) if triples else {}
        for triple, goal in triples:
            for g, kind in rows.get(triple, {}).items():
                if inferred or kind is not Kind.INFERRED:
                    self._note(found, goal, (*triple, g), kind)
        for x, types in (facts.links(TYPE, classes) if classes else {}).items():
            typed = [(c, g, kind) for c, own in types.items() for g, kind in own.items()] if inferred else types.held
            for goal, some in classes[x]:
                for cls, g, kind in typed:
                    if cls in some:
                        self._note(found, goal, (x, TYPE, cls, g), kind)
        for incoming, wanted in zip((False, True), edges, strict=True):
            for x, pairs in (facts.edges(wanted, incoming=incoming, inferred=inferred) if wanted else {}).items():
                for goal, some in wanted[x]:
                    for p, g in pairs:
                        if p in some:
                            found[goal] += self._edges(goal, x, p, g, facts, incoming=incoming, inferred=inferred)
        return found

    def _note(self, found: Found, goal: Triple, quad: Quad, kind: Kind) -> None:
        if graphsets := (quad[3],) if quad[:3] == goal else self._effects.graphsets(quad, goal):
            found[goal].append(Cause(*quad, kind, graphsets))

    def _edges(
        self, goal: Triple, x: Term, p: Term, g: Term, facts: Facts, *, incoming: bool, inferred: bool
    ) -> Iterator[Cause]:
        if incoming:
            if graphsets := self._effects.graphsets((_SOMETHING, p, x, g), goal):
                yield Cause(None, p, x, g, None, graphsets)
            return
        graphsets = self._effects.graphsets((x, p, _SOMETHING, g), goal)
        if graphsets == (of_literals := self._effects.graphsets((x, p, LITERAL, g), goal)):
            if graphsets:
                yield Cause(x, p, None, g, None, graphsets)
            return
        # The way leads through an inverse, which an edge to a literal has not.
        limit = 1
        while True:
            quads = facts.held(x, p, None, g, limit=limit, inferred=inferred)
            if any(is_resource(quad[2]) for quad in quads):
                yield Cause(x, p, None, g, None, graphsets)
                return
            if len(quads) < limit:
                yield from [Cause(x, p, None, g, None, of_literals)] if quads and of_literals else ()
                return
            limit *= 16
