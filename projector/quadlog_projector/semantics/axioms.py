"""Putting one subject's axioms into the rules, which leaves rules about facts alone."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple, TypeAlias

from quadlog_projector.semantics import rules
from quadlog_projector.semantics.patterns import (
    AllOf,
    AnyOf,
    AtMost,
    ChainOf,
    Condition,
    InOrder,
    List,
    Pattern,
    Rule,
    TwoOf,
    is_variable,
    number_in,
)
from quadlog_schemas.display import Display
from quadlog_schemas.graphsets import Graphsets, joined
from quadlog_schemas.terms import Term, Triple, is_resource
from quadlog_schemas.vocabulary import FIRST, NIL, REST, TYPE

Description: TypeAlias = Mapping[Term, Mapping[Term, frozenset[Term]]]
"""What is stated of one subject: predicates, their objects, and the graphsets of each such triple."""

_FILLERS = (rules.SOME, rules.ONLY, rules.VALUE, rules.MAX, rules.MAX_QUALIFIED)


@dataclass(frozen=True, eq=False)
class BoundRule:
    """A rule with one axiom put in."""

    rule: Rule
    body: tuple[Pattern, ...]
    """A clash's sides come first."""
    head: Pattern | None
    when: tuple[Condition, ...]
    axiom: tuple[Triple, ...]
    """The cells of its list too."""
    graphsets: Graphsets
    """The axiom's minimal ones, or none if the rule needs no axiom."""
    values: Mapping[Term, tuple[Term, ...]]
    """What the axiom gave each variable."""

    @cached_property
    def is_from_one_fact(self) -> bool:
        return rules.is_from_one_fact(self.rule)

    @property
    def meaning(self) -> tuple[object, ...]:
        return self.rule.name, self.body, self.head, self.when

    def in_words(self, display: Display) -> str:
        def shown(term: Term) -> str:
            return "[…]" if term[0] == "_" else display.term(term)

        return self.rule.words.format_map({name[1:]: ", ".join(map(shown, each)) for name, each in self.values.items()})


class Malformed(Exception):
    """Its text is what is wrong."""


class Items(NamedTuple):
    members: tuple[Term, ...]
    triples: dict[Triple, frozenset[Term]]


def read_list(head: Term, cell_of: Callable[[Term], Description], *, strictly: bool) -> Items:
    """Unless `strictly`, the members are whatever can be reached."""
    members: list[Term] = []
    triples: dict[Triple, frozenset[Term]] = {}
    waiting, seen = [head], set()
    while waiting:
        if (node := waiting.pop()) in seen and strictly:
            raise Malformed("its list runs in a circle")
        if node in seen or (strictly and node == NIL):
            continue
        seen.add(node)
        cell = cell_of(node)
        firsts, rests = cell.get(FIRST, {}), cell.get(REST, {})
        if strictly and (len(firsts), len(rests)) != (1, 1):
            raise Malformed(
                f"a cell of its list has {len(firsts)} rdf:first and {len(rests)} rdf:rest, not one of each"
            )
        members += sorted(firsts)
        waiting += sorted(rests)
        triples |= {(node, p, o): graphs for p in (FIRST, REST) for o, graphs in cell.get(p, {}).items()}
    return Items(tuple(members), triples)


def check_restriction(description: Description) -> None:
    if not any(predicate in description for predicate in (rules.ON_PROPERTY, *_FILLERS)):
        return
    if (count := len(description.get(rules.ON_PROPERTY, ()))) != 1:
        raise Malformed(f"it has {count} values of owl:onProperty, and a restriction needs one")
    if not any(predicate in description for predicate in (*_FILLERS, *rules.BEYOND_RL)):
        raise Malformed("it has owl:onProperty, but no value, class or cardinality")
    for predicate in (*_FILLERS, rules.ON_CLASS):
        if len(values := description.get(predicate, {})) > 1:
            raise Malformed(f"it has {len(values)} values of {Display().term(predicate)}")
        if predicate in (rules.MAX, rules.MAX_QUALIFIED) and None in map(number_in, values):
            raise Malformed(f"its {Display().term(predicate)} is not a number")
    if rules.MAX_QUALIFIED in description and not description.keys() & {rules.ON_CLASS, rules.owl("onDataRange")}:
        raise Malformed("it has a qualified cardinality, but no owl:onClass")


class Binder(NamedTuple):
    items_of: Callable[[Term], Items | None]
    """None for a malformed list."""
    reserved: Collection[Term]
    """An axiom that would make one of these a rule's predicate draws nothing."""
    limit: int

    def bind(self, rule: Rule, subject: Term, description: Description) -> Iterator[BoundRule]:
        choices = [[o for o in description.get(p, ()) if _fits(wanted, o)] for _, p, wanted in rule.axiom]
        for objects in product(*choices):
            values: dict[Term, Term] = {rule.axiom[0][0]: subject} if rule.axiom else {}
            triples: dict[Triple, frozenset[Term]] = {}
            listed: tuple[List, Items | None] | None = None
            for (_, p, wanted), o in zip(rule.axiom, objects, strict=True):
                triples[subject, p, o] = description[p][o]
                if isinstance(wanted, str):
                    values |= {wanted: o} if is_variable(wanted) else {}
                elif not isinstance(wanted, AtMost):
                    listed = wanted, self.items_of(o)
            if listed is None:
                yield from self._bound(rule, values, triples)
            elif (items := listed[1]) and items.members:
                yield from self._with_list(rule, values, triples | items.triples, listed[0], items.members)

    def _with_list(
        self,
        rule: Rule,
        values: dict[Term, Term],
        triples: dict[Triple, frozenset[Term]],
        how: List,
        members: tuple[Term, ...],
    ) -> Iterator[BoundRule]:
        if isinstance(how, AnyOf):
            axiom = tuple(triples), self._graphsets(triples)
            for member in dict.fromkeys(members):
                yield from self._bound(rule, values | {how.member: member}, triples, axiom=axiom)
        elif isinstance(how, TwoOf):
            are_properties = any(p == how.first for _, p, _ in rule.sides)
            usable = [each for each in dict.fromkeys(members) if not (are_properties and each in self.reserved)]
            yield from self._bound(rule, values, triples, when=[Condition(InOrder(tuple(usable)), how)])
        elif not any(p == how.member for _, p, _ in rule.body) or not any(each in self.reserved for each in members):
            body = [each for pattern in rule.body for each in _expanded(pattern, how, members)]
            yield from self._bound(rule, values, triples, body=body, listed={how.member: members})

    def _graphsets(self, triples: Mapping[Triple, frozenset[Term]]) -> Graphsets:
        graphsets: Graphsets = ()
        for graphs in triples.values():
            graphsets = joined(graphsets, tuple(sorted(graphs)), self.limit)
        return graphsets

    def _bound(
        self,
        rule: Rule,
        values: dict[Term, Term],
        triples: dict[Triple, frozenset[Term]],
        *,
        body: Sequence[Pattern] | None = None,
        when: Sequence[Condition] = (),
        listed: Mapping[Term, tuple[Term, ...]] | None = None,
        axiom: tuple[tuple[Triple, ...], Graphsets] | None = None,
    ) -> Iterator[BoundRule]:
        patterns = [*rule.sides, *(body or rule.body), *([rule.head] if rule.head else [])]
        if any(values.get(p) in self.reserved for _, p, _ in patterns):
            return
        filled = [(values.get(s, s), values.get(p, p), values.get(o, o)) for s, p, o in patterns]
        head = filled.pop() if rule.head else None
        if head and not (is_variable(head[0]) or is_resource(head[0])):
            return
        given = {variable: (term,) for variable, term in values.items()}
        axiom = axiom or (tuple(triples), self._graphsets(triples))
        yield BoundRule(rule, tuple(filled), head, (*rule.when, *when), *axiom, {**given, **(listed or {})})


def _fits(wanted: Term | List | AtMost, object: Term) -> bool:
    if isinstance(wanted, AtMost):
        return number_in(object) == wanted.number
    return not isinstance(wanted, str) or is_variable(wanted) or wanted == object


def _expanded(pattern: Pattern, how: AllOf | ChainOf, members: tuple[Term, ...]) -> list[Pattern]:
    s, p, o = pattern
    if how.member not in pattern:
        return [pattern]
    if isinstance(how, ChainOf):
        nodes = [s, *(f"?step{place}" for place in range(1, len(members))), o]
        return list(zip(nodes, members, nodes[1:], strict=False))
    if p == TYPE:
        return [(s, p, member) for member in dict.fromkeys(members)]
    return [(s, member, f"{o}{place}" if o == how.own else o) for place, member in enumerate(dict.fromkeys(members))]
