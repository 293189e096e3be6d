"""A program with all that is worked out from it. It lasts from one event to the next, until the schema changes."""

from collections.abc import Iterable, Iterator, Mapping

from quadlog_projector.reasoner.causes import Causes
from quadlog_projector.reasoner.effects import ANYWHERE, OBJECT, SUBJECT, Effects
from quadlog_projector.reasoner.joins import Joins, Matches, by_triple
from quadlog_projector.reasoner.program import ANY, Key, Program, Role, choices, key_of
from quadlog_projector.semantics.axioms import BoundRule
from quadlog_projector.semantics.schema import Schema
from quadlog_projector.storage.piles import pages_of
from quadlog_schemas.terms import Quad, Term, Triple
from quadlog_schemas.vocabulary import TYPE

_CACHED = 1 << 16
_CACHED_CLASSES = 32
_AT_ONCE = 50_000


class Tables:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.schema = program.schema
        self.effects = Effects(program)
        self.causes = Causes(self.effects)
        self._opponents: dict[Term, dict[Term, BoundRule]] = {}
        self._contested: dict[tuple[Term, Term], tuple[frozenset[Term], frozenset[Term]]] = {}
        self._pairs: dict[tuple[frozenset[Term], frozenset[Term]], list[tuple[Term, Term, BoundRule]]] = {}

    @classmethod
    def of(cls, schema: Schema) -> "Tables":
        return cls(Program(schema))

    def with_schema(self, schema: Schema) -> "Tables":
        return self if schema is self.schema else Tables(self.program.with_schema(schema))

    def opponents(self, cls: Term) -> dict[Term, BoundRule]:
        """The classes that clash with this one, each with the rule that says so."""
        if (found := self._opponents.get(cls)) is None:
            found = self._opponents[cls] = {}
            filed = self.program.reading[Role.TYPE_CLASH].get((TYPE, cls), ())
            for rule, place in sorted(
                filed, key=lambda each: (each.rule.rule.name != "cax-dw", each.place, each.rule.axiom)
            ):
                other = rule.body[place - 1][2]
                for each in [other] if (group := choices(rule, other)) is None else set(group) - {cls}:
                    found.setdefault(each, rule)
        return found

    def contested(self, p: Term, o: Term) -> tuple[frozenset[Term], frozenset[Term]]:
        """Of the classes that a fact of this shape gives its subject and its object, those that have opponents."""
        if (found := self._contested.get((p, o))) is None:
            if len(self._contested) > _CACHED:
                self._contested.clear()
            effects, index = (
                self.effects.table((SUBJECT, p, o), ANYWHERE).graphsets,
                self.program.reading[Role.TYPE_CLASH],
            )
            of_subject, of_object = (
                frozenset(cls for x, q, cls in effects if x == end and (q, cls) in index) for end in (SUBJECT, OBJECT)
            )
            found = self._contested[p, o] = of_subject, of_object
        return found

    def clashing(self, some: frozenset[Term], others: frozenset[Term]) -> list[tuple[Term, Term, BoundRule]]:
        """The pairs, each in order, of one of the first classes with one of either."""
        if (found := self._pairs.get((some, others))) is None:
            both = some | others
            pairs = {(min(one, two), max(one, two)) for one in some for two in self.opponents(one).keys() & both}
            found = [(one, two, self.opponents(one)[two]) for one, two in pairs]
            if len(both) <= _CACHED_CLASSES:
                if len(self._pairs) > _CACHED:
                    self._pairs.clear()
                self._pairs[some, others] = found
        return found

    def triggered(
        self, role: Role, quads: Iterable[Quad], joins: Joins, copies: Mapping[str, set[Quad]] | None = None
    ) -> Iterator[Matches]:
        """The matches of that role's rules in which the quads take part. A rule is not given its own `copies`."""
        index, predicates = self.program.reading[role], self.program.triggering[role]
        groups: dict[Key, list[Quad]] = {}
        for quad in quads if predicates is None else [quad for quad in quads if quad[1] in predicates]:
            if (key := (quad[1], quad[2] if quad[1] == TYPE else None)) in index:
                groups.setdefault(key, []).append(quad)
            if predicates is None:
                groups.setdefault(ANY, []).append(quad)
        for key, some in groups.items():
            triples = by_triple(some)
            for rule, place in index[key]:
                if key is ANY and copies and (own := copies.get(rule.rule.name)):
                    pending = by_triple(quad for quad in some if quad not in own)
                else:
                    pending = triples
                for batch in pages_of(pending.items(), _AT_ONCE):
                    yield from joins.forward(rule, place, batch)

    def concluding(self, roles: Iterable[Role], triples: Iterable[Triple], joins: Joins) -> Iterator[Matches]:
        """The matches of those roles' rules that conclude one of the triples."""
        groups: dict[Key, list[Triple]] = {ANY: (triples := list(triples))}
        for triple in triples:
            groups.setdefault(key_of(triple[1], triple[2]), []).append(triple)
        for role in roles:
            for key, some in groups.items():
                for rule, _ in self.program.giving[role].get(key, ()):
                    yield from joins.backward(rule, some)
