"""A schema's rules, filed by the triples that they read and give, so that a change runs only those that it touches."""

from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from enum import IntEnum, auto
from functools import cached_property
from typing import NamedTuple, TypeAlias

from quadlog_projector.semantics.axioms import BoundRule
from quadlog_projector.semantics.patterns import InOrder, Pattern, is_variable
from quadlog_projector.semantics.schema import Schema
from quadlog_schemas.graphsets import Graphsets, minimal
from quadlog_schemas.settings import Mode
from quadlog_schemas.terms import Term, is_iri
from quadlog_schemas.vocabulary import NOTHING, TYPE

Key: TypeAlias = tuple[Term, Term | None]
"""A predicate, and for a type the class."""
ANY: Key = ("?", None)
"""That of a pattern whose predicate is open."""


def key_of(p: Term, o: Term) -> Key:
    return p, o if p == TYPE else None


class Role(IntEnum):
    ONE_FACT = auto()
    JOIN = auto()
    TRANSITIVE = auto()
    TYPE_CLASH = auto()
    """Of one individual's classes alone."""
    CLASH = auto()


class Filed(NamedTuple):
    rule: BoundRule
    place: int
    """Of the pattern in its body."""


Index: TypeAlias = dict[Key, tuple[Filed, ...]]


def role_of(rule: BoundRule) -> Role:
    if rule.head is None:
        return Role.TYPE_CLASH if all(p == TYPE for _, p, _ in rule.body) else Role.CLASH
    if rule.is_from_one_fact:
        return Role.ONE_FACT
    x, p, z = rule.head
    if len(rule.body) == 2 and not is_variable(p) and rule.body == ((x, p, y := rule.body[0][2]), (y, p, z)):
        return Role.TRANSITIVE
    return Role.JOIN


def choices(rule: BoundRule, variable: Term) -> tuple[Term, ...] | None:
    """The members of the list that the variable ranges over, if it does."""
    return next((test.members for test, terms in rule.when if isinstance(test, InOrder) and variable in terms), None)


def keys_of(rule: BoundRule, pattern: Pattern) -> Iterable[Key]:
    _, p, o = pattern
    if is_variable(p):
        members = choices(rule, p)
        return [ANY] if members is None else [(each, None) for each in members]
    return [(p, each) for each in choices(rule, o) or ()] if p == TYPE and is_variable(o) else [key_of(p, o)]


class Program:
    """Immutable, like its schema."""

    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        self.reading: dict[Role, Index] = {role: {} for role in Role}
        self.giving: dict[Role, Index] = {role: {} for role in Role}
        """By their heads."""
        self.rules: dict[Role, frozenset[BoundRule]] = dict.fromkeys(Role, frozenset())
        self._with_values: frozenset[BoundRule] = frozenset()
        self._file([], [rule for rules in schema.rules.values() for rule in rules])

    def with_schema(self, schema: Schema) -> "Program":
        if schema is self.schema:
            return self
        new = copy(self)
        new.schema = schema
        for name in ("values", "joins_facts", "transitive", "triggering"):
            new.__dict__.pop(name, None)
        old, now = self.schema.rules, schema.rules
        new._file(
            [rule for subject, rules in old.items() if now.get(subject) is not rules for rule in rules],
            [rule for subject, rules in now.items() if old.get(subject) is not rules for rule in rules],
        )
        return new

    def _file(self, gone: list[BoundRule], come: list[BoundRule]) -> None:
        self.reading, self.giving, self.rules = dict(self.reading), dict(self.giving), dict(self.rules)
        roles = {rule: role_of(rule) for rule in (*gone, *come)}
        for role in set(roles.values()):
            going, coming = ([rule for rule in some if roles[rule] is role] for some in (gone, come))
            self.reading[role] = _refiled(self.reading[role], going, coming, heads=False)
            self.giving[role] = _refiled(self.giving[role], going, coming, heads=True)
            if role is not Role.ONE_FACT:
                self.rules[role] = self.rules[role].difference(going).union(coming)
        valued = [rule for rule in come if roles[rule] is Role.ONE_FACT and any(_values_in(rule))]
        self._with_values = self._with_values.difference(gone).union(valued)

    def differences(self, later: "Program") -> tuple[list[BoundRule], list[BoundRule]]:
        """The rules that only this one has and that only the later has, each with just the graphsets that differ."""
        if later is self:
            return [], []
        old, new = self.schema.rules, later.schema.rules
        return list(_only(old, new)), list(_only(new, old))

    @cached_property
    def values(self) -> frozenset[Term]:
        """The terms that a rule of one fact singles out as the object of an edge."""
        return frozenset(value for rule in self._with_values for value in _values_in(rule))

    @cached_property
    def joins_facts(self) -> bool:
        """Whether any fact may follow otherwise than from one held fact."""
        given = (*self.giving[Role.JOIN], *self.giving[Role.TRANSITIVE])
        return any(p not in self.schema.predicates for p, _ in given)

    @cached_property
    def transitive(self) -> dict[Term, tuple[BoundRule, Graphsets]]:
        """For each predicate, one of its rules, and the graphsets of them all."""
        found = {}
        for (p, _), filed in self.giving[Role.TRANSITIVE].items():
            rule = min((each.rule for each in filed), key=lambda each: (len(each.graphsets), each.axiom))
            graphsets = minimal(g for each in filed for g in each.rule.graphsets) if rule.graphsets else ()
            found[p] = rule, tuple(sorted(graphsets))
        return found

    @cached_property
    def triggering(self) -> dict[Role, frozenset[Term] | None]:
        """The predicates that each role's rules read, or None for all."""
        roles = (Role.JOIN, Role.CLASH)
        return {
            role: None if ANY in self.reading[role] else frozenset(p for p, _ in self.reading[role]) for role in roles
        }

    @property
    def clashes_by_tables(self) -> bool:
        """Whether every clash is of classes that follow from one fact each."""
        if self.rules[Role.CLASH] or not self.joins_facts:
            return not self.rules[Role.CLASH]
        is_given = self.gives((TYPE, NOTHING))
        return not is_given and all(not rule.axiom for rule in self.rules[Role.TYPE_CLASH])

    def gives(self, key: Key) -> bool:
        return key in self.giving[Role.ONE_FACT] or self.gives_by_joining(key)

    def gives_by_joining(self, key: Key) -> bool:
        return key in self.giving[Role.JOIN] or key in self.giving[Role.TRANSITIVE] or ANY in self.giving[Role.JOIN]

    def reads(self, key: Key, roles: Iterable[Role]) -> bool:
        return any(key in self.reading[role] or ANY in self.reading[role] for role in roles)

    def stores(self, predicate: Term) -> bool:
        """A blank node can be a superproperty and lead on to others, but only `owl` mode holds its triples."""
        return is_iri(predicate) or (predicate[0] == "_" and self.schema.mode is Mode.OWL)


def _values_in(rule: BoundRule) -> Iterator[Term]:
    assert rule.head
    return (o for _, p, o in (*rule.body, rule.head) if p != TYPE and not is_variable(o))


def _refiled(index: Index, gone: list[BoundRule], come: list[BoundRule], *, heads: bool) -> Index:
    def places(rule: BoundRule) -> Iterator[tuple[Key, Filed]]:
        for place, pattern in enumerate(filter(None, [rule.head]) if heads else rule.body):
            yield from ((key, Filed(rule, place)) for key in keys_of(rule, pattern))

    dropped = set(gone)
    touched: dict[Key, list[Filed]] = {key: [] for rule in gone for key, _ in places(rule)}
    for rule in come:
        for key, filed in places(rule):
            touched.setdefault(key, []).append(filed)
    index = dict(index)
    for key, added in touched.items():
        if staying := (*(filed for filed in index.pop(key, ()) if filed.rule not in dropped), *added):
            index[key] = staying
    return index


def _only(
    these: Mapping[Term, tuple[BoundRule, ...]], those: Mapping[Term, tuple[BoundRule, ...]]
) -> Iterator[BoundRule]:
    for subject, rules in these.items():
        if (others := those.get(subject, ())) is not rules:
            known: dict[tuple[object, ...], set[Term]] = {}
            for rule in others:
                known.setdefault(rule.meaning, set()).update(rule.graphsets)
            for rule in rules:
                if rule.meaning not in known:
                    yield rule
                elif graphsets := tuple(g for g in rule.graphsets if g not in known[rule.meaning]):
                    yield replace(rule, graphsets=graphsets)
