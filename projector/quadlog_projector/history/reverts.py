"""Revert and restore, as exact patches."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from quadlog_projector.history.differences import HELD_ONLY, LINE, held_only_in, only_in, quads_only_in
from quadlog_projector.history.layout import LIVE, TICK_BITS, last_tick
from quadlog_projector.history.reader import Reader
from quadlog_projector.storage.deltas import sorted_nquads
from quadlog_schemas.events import Patch
from quadlog_schemas.terms import Quad, split_nquads

_HELD_AS = f"quads INDEXED BY by_subject WHERE s = q.s AND p = q.p AND o = q.o AND g = q.g AND {HELD_ONLY}"
"""The intervals in which the quad `q` was held."""


class Later(NamedTuple):
    """The quads that a later version is answerable for."""

    first: Quad
    others: int


def patch_between(reader: Reader, start: int, end: int, purpose: Literal["revert", "restore"]) -> Patch:
    """What makes the held quads of `start` those of `end`, with their kinds and tags, and its graphs likewise."""
    gained = quads_only_in(reader, end, start, inferred=False)
    untag, tag = (
        {tripleset[1:-1]: sorted_nquads(quads) for tripleset, quads in side.items()}
        for side in reader.tag_difference(start, end)
    )
    drop, create = reader.graph_difference(start, end)
    return Patch(
        tag=tag,
        untag=untag,
        create=tuple(create),
        drop=tuple(drop),
        reopens=tuple(sorted(reader.clashes(end).keys() - reader.clashes(start).keys())) or None,
        purpose=purpose,
    ).with_texts(remove=held_only_in(reader, start, end), add=gained.text_of("stated"), keep=gained.text_of("kept"))


def contradictions(reader: Reader, version: int, newest: int) -> dict[int, Later]:
    """The later versions that left a quad otherwise than this version did."""
    if version == newest:
        return {}
    sides = only_in(reader, version - 1, version, HELD_ONLY), only_in(reader, version, version - 1, HELD_ONLY)
    changed = " UNION ".join(f"SELECT s, p, o, g FROM ({side})" for side in sides)
    then, now = (
        f"(SELECT kind FROM {_HELD_AS} AND {LIVE})".replace(":tick", str(last_tick(v))) for v in (version, newest)
    )
    undone = f"({changed}) q WHERE {then} IS NOT {now}"
    query = f"SELECT {_last_change(newest)}, min({LINE}), count(*) FROM {undone} GROUP BY 1"
    return {
        later: Later(split_nquads(line)[0], count - 1) for later, line, count in reader.db.execute(query).fetchall()
    }


def _last_change(newest: int) -> str:
    """SQL for the version that last began or ceased to hold the quad `q`."""
    tick = last_tick(newest)
    return f"(SELECT max(iif(until <= {tick}, until, since)) >> {TICK_BITS} FROM {_HELD_AS} AND since <= {tick})"


def added_by(reader: Reader, quads: Iterable[Quad], newest: int) -> dict[int, Later]:
    found: dict[int, list[Quad]] = {}
    query = f"SELECT {_last_change(newest)} FROM (SELECT ? s, ? p, ? o, ? g) q"
    for quad in sorted(set(quads)):
        found.setdefault(reader.one(query, *map(reader.terms.id, quad)), []).append(quad)
    return {version: Later(some[0], len(some) - 1) for version, some in found.items()}
