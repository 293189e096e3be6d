"""The notation in which `rules.py` is written. A term that starts with `?` is a variable."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple, TypeAlias

from quadlog_schemas.terms import Term, Triple, is_resource, normal_form
from quadlog_schemas.vocabulary import XSD

Pattern: TypeAlias = Triple
# Decimal would take more, such as `sNaN`, which raises when it is compared.
_NUMBER = re.compile(rf'"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))"\^\^<{re.escape(XSD)}(?:integer|decimal)>')


class AnyOf(NamedTuple):
    """A list. The rule holds for each member on its own."""

    member: Term


class AllOf(NamedTuple):
    """A list. A pattern that mentions the member must match for every member, each with its `own` variable."""

    member: Term
    own: Term | None = None


class ChainOf(NamedTuple):
    """A list of properties. The pattern that mentions the member is a path along them."""

    member: Term


class TwoOf(NamedTuple):
    """A list. The rule holds for any member with a later one."""

    first: Term
    second: Term


class AtMost(NamedTuple):
    """A cardinality, however it is spelt."""

    number: int


List: TypeAlias = AnyOf | AllOf | ChainOf | TwoOf
AxiomPattern: TypeAlias = tuple[Term, Term, Term | List | AtMost]


class Condition(NamedTuple):
    test: Callable[..., bool]
    terms: tuple[Term, ...]


@dataclass(frozen=True, eq=False)
class Rule:
    name: str
    axiom: Sequence[AxiomPattern] = ()
    """Stated triples, all about one subject."""
    body: Sequence[Pattern] = ()
    """Triples of the closure."""
    head: Pattern | None = None
    sides: Sequence[Pattern] = ()
    """In place of a head: the triples that cannot stand. They must match too, like the body."""
    when: Sequence[Condition] = ()
    words: str = ""
    """What the axiom says, for a person."""


@dataclass(frozen=True)
class InOrder:
    """The test that `TwoOf` stands for."""

    members: tuple[Term, ...]

    @cached_property
    def places(self) -> dict[Term, int]:
        return {member: place for place, member in enumerate(self.members)}

    def __call__(self, first: Term, second: Term) -> bool:
        return self.places.get(first, len(self.members)) < self.places.get(second, -1)


def is_variable(term: Term) -> bool:
    return term[0] == "?"


def number_in(term: Term) -> Decimal | None:
    """The value of an integer or a decimal."""
    number = _NUMBER.fullmatch(normal_form(term))
    return Decimal(number[1]) if number else None


def differ(a: Term, b: Term) -> bool:
    """Literals are compared by value."""
    if a[0] != '"' or b[0] != '"':
        return a != b
    return normal_form(a) != normal_form(b) and ((number := number_in(a)) is None or number != number_in(b))


def are_different_literals(a: Term, b: Term) -> bool:
    return a[0] == '"' and b[0] == '"' and differ(a, b)


def are_different_resources(a: Term, b: Term) -> bool:
    return a != b and is_resource(a) and is_resource(b)
