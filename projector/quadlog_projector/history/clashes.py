"""The clashes that are open at a version, with their owners."""

import sys
from collections.abc import Iterator, Mapping
from functools import cache, partial
from typing import NamedTuple

from quadlog_projector.history.facts import FactsAt
from quadlog_projector.history.journal import describe
from quadlog_projector.history.layout import version_of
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


class _Instance(NamedTuple):
    """One way in which some sides clash."""

    rule: BoundRule
    premises: tuple[Triple, ...]
    graphsets: Graphsets


def open_clashes(reader: Reader, view: View, mode: Mode, display: Display) -> list[OpenClash]:
    """Those for which the view's sources suffice, oldest first."""
    opened = reader.clashes(view.version)
    if not opened:
        return []
    facts = FactsAt(reader, view.version, view.sources, mode)
    rows = facts.rows({side for sides in opened for side in sides})
    ways: dict[Sides, list[_Instance]] = {}
    for matches in _matches({sides[0]: rows[sides[0]] for sides in opened if sides[0] in rows}, facts):
        count = len(matches.rule.rule.sides)
        for (_, graphsets), premises in zip(matches.rows, matches.premises(), strict=True):
            if (sides := tuple(sorted(set(premises[:count])))) in opened:
                ways.setdefault(sides, []).append(_Instance(matches.rule, (*premises, *matches.rule.axiom), graphsets))
    versions = {version: describe(reader, version) for version in {opened[sides][1] for sides in ways}}
    found, held_since = [], cache(partial(_held_since, reader, view.version))
    for sides in sorted(ways, key=lambda each: (opened[each][1], each)):
        name, since = opened[sides]
        rule = min(
            (way.rule for way in ways[sides]), key=lambda each: (each.rule.name != name, each.rule.name, each.axiom)
        )
        owners = sorted(minimal(g for way in ways[sides] for g in way.graphsets), key=lambda g: sorted(members(g)))
        starts = [
            min(max(held_since(each, owner) for each in way.premises) for way in ways[sides] if owner in way.graphsets)
            for owner in owners
        ]
        found.append(
            OpenClash(
                rule=rule.rule.name,
                sides=sides,
                graphs=tuple(tuple(sorted(minimal(rows[side]))) for side in sides),
                owners=[frozenset(source.strip("<>") for source in members(owner)) for owner in owners],
                owned_since=tuple(max(start, since) for start in starts),
                because=rule.in_words(display),
                since=since,
                opened_by=versions[since],
            )
        )
    return found


def _held_since(reader: Reader, version: int, triple: Triple, graphset: Term) -> int:
    """The version from which these sources have given the triple, without a break, up to this one."""
    pattern, rows = {column: [term] for column, term in zip("spo", triple, strict=True)}, []
    for table in ("quads", "hidden"):
        rows += reader.db.execute(f"SELECT g, since, until FROM {table} {reader.conditions(pattern, table)}").fetchall()
    names, start = reader.terms.read([g for g, _, _ in rows]), version
    for g, since, until in sorted(rows, key=lambda row: row[1], reverse=True):
        if members(names[g]) <= members(graphset) and (until is None or version_of(until) >= start):
            start = min(start, version_of(since))
    return start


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
