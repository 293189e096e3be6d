"""Finding the clashes in which some triples take part."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

from quadlog_projector.reasoner.effects import LITERAL, OBJECT
from quadlog_projector.reasoner.joins import Joins, Matches
from quadlog_projector.reasoner.program import Role
from quadlog_projector.reasoner.tables import Tables
from quadlog_projector.semantics.axioms import BoundRule
from quadlog_projector.semantics.ledger import Facts
from quadlog_projector.semantics.reasoner import Clash, Clashes
from quadlog_schemas.terms import Quad, Term, is_resource
from quadlog_schemas.vocabulary import TYPE

Claims = dict[Term, frozenset[Term]]
"""Individuals, each with some classes that have opponents."""
Spend = Callable[[BoundRule, int], None]
_NO_CLASSES: frozenset[Term] = frozenset()


def clashes_with(quads: Collection[Quad], facts: Facts, tables: Tables, spend: Spend | None = None) -> Clashes:
    """Those in which one of these quads of the closure takes part."""
    contested, claims = tables.program.reading[Role.TYPE_CLASH], dict[Term, set[Term]]()
    if contested:
        for s, p, o, _ in quads:
            if p == TYPE and (p, o) in contested:
                claims.setdefault(s, set()).add(o)
    found = clashes_of_claims({x: frozenset(classes) for x, classes in claims.items()}, facts, tables)
    if tables.program.rules[Role.CLASH]:
        _collect(found, tables.triggered(Role.CLASH, quads, Joins(facts, limit=None)), spend)
    return found


def clashes_by(rules: Iterable[BoundRule], facts: Facts, spend: Spend | None = None) -> Clashes:
    found: Clashes = {}
    for rule in rules:
        if rule.head is None:
            _collect(found, Joins(facts, limit=None).everywhere(rule), spend)
    return found


def _collect(found: Clashes, matches: Iterable[Matches], spend: Spend | None) -> None:
    for some in matches:
        rule, count = some.rule, len(some.rule.rule.sides)
        if spend:
            spend(rule, len(some.rows))
        for premises in some.premises():
            sides, clash = tuple(sorted(set(premises[:count]))), Clash(rule, premises)
            # Of several ways to clash, always the same one, so that every projector writes the same record.
            if sides not in found or _order(clash) < _order(found[sides]):
                found[sides] = clash


def _order(clash: Clash) -> tuple[object, ...]:
    return clash.rule.rule.name, clash.rule.axiom, clash.premises


def claims_of(inserts: Sequence[Quad], tables: Tables) -> Claims:
    """The classes that the inserts give, alone or through the rules of one fact."""
    if tables.program.values:
        inserts = [*inserts, *tables.effects.of_all(inserts)]
    claims: Claims = {}
    contested, unions = tables.contested, dict[tuple[frozenset[Term], frozenset[Term]], frozenset[Term]]()
    for s, p, o, _ in inserts:
        of_subject, of_object = contested(p, o if p == TYPE else OBJECT if is_resource(o) else LITERAL)
        if of_subject and (old := claims.setdefault(s, of_subject)) is not of_subject:
            claims[s] = unions.get((old, of_subject)) or unions.setdefault((old, of_subject), old | of_subject)
        if of_object and (old := claims.setdefault(o, of_object)) is not of_object:
            claims[o] = unions.get((old, of_object)) or unions.setdefault((old, of_object), old | of_object)
    return claims


def clashes_of_claims(claims: Mapping[Term, frozenset[Term]], facts: Facts, tables: Tables) -> Clashes:
    """Those of a claimed class with another, or with one that the individual has."""
    found: Clashes = {}
    held, clashing = facts.links(TYPE, claims) if claims else {}, tables.clashing
    for x, classes in claims.items():
        for one, two, rule in clashing(classes, held[x].ends if x in held else _NO_CLASSES):
            sides = ((x, TYPE, one),) if one == two else ((x, TYPE, one), (x, TYPE, two))
            found[sides] = Clash(rule, sides)
    return found
