"""The clashes that are open at a version, with their owners."""

import sys
from collections.abc import Iterator, Mapping

from quadlog_projector.history.facts import FactsAt
from quadlog_projector.history.journal import describe
from quadlog_projector.history.reader import Reader, View
from quadlog_projector.reasoner.joins import Joins, Matches
from quadlog_projector.reasoner.program import ANY, Key, Role, key_of
from quadlog_projector.semantics.axioms import BoundRule
from quadlog_projector.semantics.ledger import Rows, Sides
from quadlog_schemas.display import Display
from quadlog_schemas.graphsets import Graphsets, members, minimal
from quadlog_schemas.reports import OpenClash
from quadlog_schemas.settings import Mode
from quadlog_schemas.terms import Term, Triple


def open_clashes(reader: Reader, view: View, mode: Mode, display: Display) -> list[OpenClash]:
    """Those for which the view's sources suffice, oldest first."""
    opened = reader.clashes(view.version)
    if not opened:
        return []
    facts = FactsAt(reader, view.version, view.sources, mode)
    rows = facts.rows({side for sides in opened for side in sides})
    ways: dict[Sides, dict[BoundRule, set[Term]]] = {}
    for matches in _matches({sides[0]: rows[sides[0]] for sides in opened if sides[0] in rows}, facts):
        count = len(matches.rule.rule.sides)
        for (_, graphsets), premises in zip(matches.rows, matches.premises(), strict=True):
            if (sides := tuple(sorted(set(premises[:count])))) in opened:
                ways.setdefault(sides, {}).setdefault(matches.rule, set()).update(graphsets)
    versions = {version: describe(reader, version) for version in {opened[sides][1] for sides in ways}}
    found = []
    for sides in sorted(ways, key=lambda each: (opened[each][1], each)):
        name, since = opened[sides]
        rule = min(ways[sides], key=lambda each: (each.rule.name != name, each.rule.name, each.axiom))
        owners = sorted(sorted(members(each)) for each in minimal(set().union(*ways[sides].values())))
        found.append(
            OpenClash(
                rule=rule.rule.name,
                sides=sides,
                graphs=tuple(tuple(sorted(minimal(rows[side]))) for side in sides),
                owners=[frozenset(source.strip("<>") for source in owner) for owner in owners],
                because=rule.in_words(display),
                since=since,
                opened_by=versions[since],
            )
        )
    return found


def _matches(sides: Mapping[Triple, Rows], facts: FactsAt) -> Iterator[Matches]:
    """Every instance of a rule that has one of these triples as a side."""
    program, joins = facts.tables().program, Joins(facts, limit=sys.maxsize)
    groups: dict[Key, list[tuple[Triple, Graphsets]]] = {}
    for triple, rows in sides.items():
        for key in (key_of(triple[1], triple[2]), ANY):
            groups.setdefault(key, []).append((triple, tuple(rows)))
    for role in (Role.TYPE_CLASH, Role.CLASH):
        for key, triples in groups.items():
            for rule, place in program.reading[role].get(key, ()):
                if place < len(rule.rule.sides):
                    yield from joins.forward(rule, place, triples)
