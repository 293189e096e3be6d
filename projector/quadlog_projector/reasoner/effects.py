"""The rules of one fact, run once for each shape of fact and then looked up.

A shape is a fact whose subject and object are stand-ins, unless some rule singles them out.
"""

from collections import Counter, deque
from collections.abc import Collection, Iterable, Iterator
from heapq import heappop, heappush
from typing import NamedTuple, TypeAlias

from quadlog_projector.reasoner.program import Program, Role, key_of
from quadlog_projector.semantics.axioms import BoundRule
from quadlog_projector.semantics.ledger import too_many_graphsets
from quadlog_projector.semantics.patterns import is_variable
from quadlog_schemas.graphsets import Graphsets, members, union
from quadlog_schemas.terms import Quad, Term, Triple, is_resource
from quadlog_schemas.vocabulary import SAME_AS, TYPE

SUBJECT, OBJECT, LITERAL = "<subject>", "<object>", '"literal'
"""Stand-ins. None can be a real term: the IRIs are relative, and the literal never ends."""
ANYWHERE = ""
"""In place of a graphset, where only triples matter."""
_CACHED = 1 << 16

Pairs: TypeAlias = frozenset[tuple[Term, Term]]
"""Classes or properties, each with a graphset."""


class Table(NamedTuple):
    """What follows from one shape in one graphset."""

    graphsets: dict[Triple, Graphsets]
    """Of each shape that follows, its own too."""
    others: list[Quad]
    """The same as quads, without its own. The rest divides these up."""
    subject_classes: Pairs
    object_classes: Pairs
    forward: Pairs
    backward: Pairs
    rest: list[Quad]


class Grouped(NamedTuple):
    typings: list[tuple[Pairs, Collection[Term]]]
    """Classes with their graphsets, and the nodes that get them all."""
    others: set[Quad]


def is_allowed(s: Term, p: Term, o: Term) -> bool:
    """As a conclusion."""
    return is_resource(s) and not (p == SAME_AS and s == o)


class Effects:
    def __init__(self, program: Program) -> None:
        self.program = program
        self._rules = program.reading[Role.ONE_FACT]
        self._values = program.values
        self._tables: dict[tuple[Triple, Term], Table] = {}
        self._steps: dict[Triple, dict[Triple, tuple[Triple, BoundRule]]] = {}

    def shape(self, s: Term, p: Term, o: Term) -> Triple:
        subject = s if s in self._values else SUBJECT
        if p == TYPE or o in self._values:
            return subject, p, o
        return subject, p, subject if o == s else OBJECT if is_resource(o) else LITERAL

    def table(self, shape: Triple, graphset: Term) -> Table:
        table = self._tables.get((shape, graphset))
        if table is None:
            if len(self._tables) > _CACHED:
                self._tables.clear()
            table = self._tables[shape, graphset] = self._table(shape, graphset)
        return table

    def of(self, quad: Quad) -> list[Quad]:
        s, p, o, g = quad
        if (p, o if p == TYPE else None) not in self._rules:
            return []
        return _filled(self.table(self.shape(s, p, o), g).others, s, o)

    def graphsets(self, quad: Quad, goal: Triple) -> Graphsets:
        """The minimal ones under which the goal follows from the quad."""
        s, p, o, g = quad
        shape = self.shape(s, p, o)
        return self.table(shape, g).graphsets.get(_as_seen_from(goal, (s, p, o), shape), ())

    def of_all(self, quads: Iterable[Quad]) -> set[Quad]:
        typings, found = self.grouped(quads)
        found.update([(x, TYPE, cls, g) for classes, nodes in typings for cls, g in classes for x in nodes])
        return found

    def count(self, quads: Iterable[Quad]) -> int:
        """Roughly how many effects they have."""
        alike = Counter((p, o if p == TYPE else None) for _, p, o, _ in quads)
        sizes = {key: len(self.table((SUBJECT, key[0], key[1] or OBJECT), ANYWHERE).others) for key in alike}
        return sum(count * sizes[key] for key, count in alike.items())

    def grouped(self, quads: Iterable[Quad]) -> Grouped:
        """A node's edges of one predicate and graphset all type it alike, so that is done once."""
        alike: dict[tuple[Term, Term | None, Term], list[Quad]] = {}
        for quad in quads:
            _, p, o, g = quad
            key = p, o if p == TYPE else None, g
            if key in alike:
                alike[key].append(quad)
            else:
                alike[key] = [quad]
        found = Grouped([], set())
        for (p, cls, g), some in alike.items():
            if (p, cls) in self._rules:
                for shape, same in self._by_shape(p, cls, some):
                    _add(found, self.table(shape, g), same)
        return found

    def _by_shape(self, p: Term, cls: Term | None, quads: list[Quad]) -> Iterator[tuple[Triple, list[Quad]]]:
        values = self._values
        if len(quads) == 1:
            yield self.shape(*quads[0][:3]), quads
            return
        if odd := [q for q in quads if (q[0] == q[2] and not cls) or (values and (q[0] in values or q[2] in values))]:
            yield from ((self.shape(*quad[:3]), [quad]) for quad in odd)
            quads = list(set(quads).difference(odd))
        if not cls and (literals := [quad for quad in quads if quad[2][0] == '"' or quad[2].startswith("<<")]):
            yield (SUBJECT, p, LITERAL), literals
            quads = [quad for quad in quads if is_resource(quad[2])] if len(literals) < len(quads) else []
        if quads:
            yield (SUBJECT, p, cls or OBJECT), quads

    def steps(self, start: Triple, goal: Triple) -> list[tuple[BoundRule, Triple]]:
        """A shortest way from a fact to one of its effects: each rule with what it gives."""
        shape = self.shape(*start)
        if (before := self._steps.get(shape)) is None:
            before = self._steps[shape] = {}
            waiting = deque([shape])
            while waiting:
                for rule, conclusion in self._conclusions(triple := waiting.popleft()):
                    if conclusion != shape and conclusion not in before:
                        before[conclusion] = triple, rule
                        waiting.append(conclusion)
        found, at = [], _as_seen_from(goal, start, shape)
        while at != shape:
            found.append((before[at][1], _filled([(*at, ANYWHERE)], start[0], start[2])[0][:3]))
            at = before[at][0]
        return found[::-1]

    def _conclusions(self, triple: Triple) -> Iterator[tuple[BoundRule, Triple]]:
        s, p, o = triple
        for rule, _ in self._rules.get(key_of(p, o), ()):
            ((x, _, y),), head = rule.body, rule.head
            assert head
            if is_variable(y) or y == o:
                values = {y: o, x: s}
                conclusion = values.get(head[0], head[0]), head[1], values.get(head[2], head[2])
                if is_allowed(*conclusion):
                    yield rule, conclusion

    def _table(self, shape: Triple, start: Term) -> Table:
        # Smallest graphsets first: whatever is taken from the heap is then minimal or known not to be.
        heap, pushed, limit = [(0, start, shape)], set(), self.program.schema.limit
        found: dict[Triple, list[Term]] = {}
        while heap:
            _, graphset, triple = heappop(heap)
            sources, known = members(graphset), found.setdefault(triple, [])
            if any(members(each) <= sources for each in known):
                continue
            known.append(graphset)
            if len(known) > limit:
                ends = (each[2] if each[1] == TYPE else each[1] for each in (triple, shape))
                raise too_many_graphsets(" would follow from ".join(ends), limit)
            for rule, conclusion in self._conclusions(triple):
                is_free = not start or not rule.graphsets or any(members(g) <= sources for g in rule.graphsets)
                for joined in [graphset] if is_free else [union(graphset, g) for g in rule.graphsets]:
                    if (step := (len(members(joined)), joined, conclusion)) not in pushed:
                        pushed.add(step)
                        heappush(heap, step)
        stored = {triple: tuple(some) for triple, some in found.items() if self.program.stores(triple[1])}
        return _divided(stored, [(*triple, g) for triple, some in stored.items() if triple != shape for g in some])


def _divided(graphsets: dict[Triple, Graphsets], others: list[Quad]) -> Table:
    places = {(SUBJECT, TYPE): 0, (OBJECT, TYPE): 1, (SUBJECT, OBJECT): 2, (SUBJECT, LITERAL): 2, (OBJECT, SUBJECT): 3}
    parts: list[list[tuple[Term, Term]]] = [[], [], [], []]
    rest = []
    for s, p, o, g in others:
        if (place := places.get((s, TYPE if p == TYPE else None if o == TYPE else o))) is None:  # type: ignore[arg-type]
            rest.append((s, p, o, g))
        else:
            parts[place].append((o if p == TYPE else p, g))
    subject_classes, object_classes, forward, backward = map(frozenset, parts)
    return Table(graphsets, others, subject_classes, object_classes, forward, backward, rest)


def _add(found: Grouped, table: Table, quads: list[Quad]) -> None:
    if table.subject_classes:
        found.typings.append((table.subject_classes, {quad[0] for quad in quads}))
    if table.object_classes:
        found.typings.append((table.object_classes, {quad[2] for quad in quads}))
    if table.forward:
        found.others.update([(s, q, o, g) for q, g in table.forward for s, _, o, _ in quads])
    if table.backward:
        found.others.update([(o, q, s, g) for q, g in table.backward for s, _, o, _ in quads])
    if table.rest:
        found.others.update(*(_filled(table.rest, s, o) for s, _, o, _ in quads))


def _filled(quads: list[Quad], s: Term, o: Term) -> list[Quad]:
    real = {SUBJECT: s, OBJECT: o, LITERAL: o}.get
    return [(real(x, x), p, real(y, y), g) for x, p, y, g in quads]


def _as_seen_from(goal: Triple, fact: Triple, shape: Triple) -> Triple:
    s, p, o = goal
    stand_in = {fact[2]: shape[2], fact[0]: shape[0]}.get
    return stand_in(s, s), p, o if p == TYPE else stand_in(o, o)
