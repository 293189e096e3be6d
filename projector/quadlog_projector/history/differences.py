"""How the quads of two versions differ. SQLite compares and sorts them, on disk if they are many."""

from collections.abc import Iterator
from contextlib import closing
from itertools import groupby
from operator import itemgetter

from quadlog_projector.history.layout import last_tick
from quadlog_projector.history.reader import Reader
from quadlog_projector.storage.tables import KINDS
from quadlog_schemas.balances import in_pieces
from quadlog_schemas.lines import Text, gathered
from quadlog_schemas.records import Quads
from quadlog_schemas.terms import Quad, Term, split_nquads

HELD_ONLY = "kind < 2"
LINE = " || ' ' || ".join(f"(SELECT text FROM terms WHERE id = {column})" for column in "spog") + " || ' .' || char(10)"


def only_in(reader: Reader, a: int, b: int, where: str = "true", columns: str = "s, p, o, g, kind") -> str:
    """SQL for the rows that version `a` has and `b` has not."""
    old, new = sorted((a, b))
    first, tick = reader.last_row(old), last_tick(new)
    ended = f"INDEXED BY by_until WHERE until > {last_tick(old)} AND until <= {tick} AND id <= {first}"
    begun = f"NOT INDEXED WHERE id > {first} AND id <= {reader.last_row(new)} AND (until IS NULL OR until > {tick})"
    these, those = (
        f"SELECT {columns} FROM quads {each} AND {where}" for each in (ended, begun)[:: 1 if a <= b else -1]
    )
    has_both = all(reader.one(f"SELECT 1 FROM ({side}) LIMIT 1") for side in (these, those))
    return f"{these} EXCEPT {those}" if has_both else these


def quads_only_in(reader: Reader, a: int, b: int, graph: Term | None = None, *, inferred: bool) -> Quads:
    """Sorted. A quad whose kind differs is among them."""
    where = "true" if inferred else HELD_ONLY
    if graph is not None:
        where += f" AND g = {reader.terms.id(graph) or 0}"
    query = f"SELECT kind, {LINE} FROM ({only_in(reader, a, b, where)}) ORDER BY 1, 2"
    texts: dict[str, Text] = dict.fromkeys(map(str, KINDS), "")
    with closing(reader.db.execute(query)) as rows:
        for kind, some in groupby(rows, itemgetter(0)):
            texts[KINDS[kind]] = gathered(in_pieces(map(itemgetter(1), some)), reader.folder)
    return Quads().with_texts(**texts)


def held_only_in(reader: Reader, a: int, b: int) -> Text:
    """Likewise, with stated and kept quads together."""
    return gathered(
        _pieces(reader, f"SELECT {LINE} FROM ({only_in(reader, a, b, HELD_ONLY)}) ORDER BY 1"), reader.folder
    )


def pages_only_in(reader: Reader, a: int, b: int) -> Iterator[list[Quad]]:
    """In no order, and whatever their kinds."""
    for piece in _pieces(reader, f"SELECT {LINE} FROM ({only_in(reader, a, b, columns='s, p, o, g')})"):
        yield split_nquads(piece)
        reader.terms.trim()


def _pieces(reader: Reader, query: str) -> Iterator[str]:
    with closing(reader.db.execute(query)) as rows:
        yield from in_pieces(map(itemgetter(0), rows))
