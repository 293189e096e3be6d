"""Revert and restore, as exact patches."""

from collections.abc import Iterable
from typing import Literal

from quadlog_projector.history.layout import last_tick, version_of
from quadlog_projector.history.reader import Reader
from quadlog_projector.storage.deltas import sorted_nquads
from quadlog_schemas.events import Patch
from quadlog_schemas.records import HELD, Kind
from quadlog_schemas.terms import Quad


def held_difference(reader: Reader, start: int, end: int) -> tuple[dict[Quad, Kind], dict[Quad, Kind]]:
    lost, gained = (
        {quad: kind for quad, kind in side.items() if kind in HELD} for side in reader.difference(start, end)
    )
    return lost, gained


def patch_between(reader: Reader, start: int, end: int, purpose: Literal["revert", "restore"]) -> Patch:
    """What makes the held quads of `start` those of `end`, with their kinds and tags, and its graphs likewise."""
    lost, gained = held_difference(reader, start, end)
    untag, tag = (
        {tripleset[1:-1]: sorted_nquads(quads) for tripleset, quads in side.items()}
        for side in reader.tag_difference(start, end)
    )
    drop, create = reader.graph_difference(start, end)
    return Patch(
        remove=sorted_nquads(lost),
        add=sorted_nquads(quad for quad, kind in gained.items() if kind is Kind.STATED),
        keep=sorted_nquads(quad for quad, kind in gained.items() if kind is Kind.KEPT),
        tag=tag,
        untag=untag,
        create=tuple(create),
        drop=tuple(drop),
        reopens=tuple(sorted(reader.clashes(end).keys() - reader.clashes(start).keys())) or None,
        purpose=purpose,
    )


def contradictions(reader: Reader, version: int, newest: int) -> dict[int, list[Quad]]:
    """The later versions that left a quad otherwise than this version did, each with those quads."""
    lost, gained = held_difference(reader, version - 1, version)
    found: dict[int, list[Quad]] = {}
    for quad in sorted(lost.keys() | gained.keys()):
        kind, changed = last_change(reader, quad, newest)
        if kind is not gained.get(quad):
            found.setdefault(changed, []).append(quad)
    return found


def last_change(reader: Reader, quad: Quad, newest: int) -> tuple[Kind | None, int]:
    """How a quad that was once held is held now, and the version that made it so."""
    conditions = reader.conditions({column: [term] for column, term in zip("spog", quad, strict=True)})
    query = f"SELECT kind, since, until FROM quads {conditions} AND kind < 2 AND since <= ? ORDER BY id DESC LIMIT 1"
    kind, since, until = reader.db.execute(query, (last_tick(newest),)).fetchone()
    if until is not None and until <= last_tick(newest):
        return None, version_of(until)
    return (Kind.KEPT if kind else Kind.STATED), version_of(since)


def added_by(reader: Reader, quads: Iterable[Quad], newest: int) -> dict[int, list[Quad]]:
    found: dict[int, list[Quad]] = {}
    for quad in sorted(set(quads)):
        found.setdefault(last_change(reader, quad, newest)[1], []).append(quad)
    return found
