"""Reading the history index. Any number of threads and processes may, beside its one writer."""

import json
from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from quadlog_projector.history import layout
from quadlog_projector.history.index import microseconds
from quadlog_projector.history.layout import LIVE, last_tick
from quadlog_projector.semantics.ledger import Sides
from quadlog_projector.storage.head import Head
from quadlog_projector.storage.tables import KINDS, Terms, run_rows
from quadlog_schemas.errors import UnknownVersion
from quadlog_schemas.graphsets import members
from quadlog_schemas.moments import At, read_at
from quadlog_schemas.records import ChangeRecord, Kind
from quadlog_schemas.terms import Quad, Term, Triple

_PAGE = 20_000
_CACHE_MIB = 32


class View(NamedTuple):
    """A filter on quads. Every way of looking at less than the present closure is one."""

    version: int
    sources: frozenset[Term] | None = None
    """Only quads whose graphset lies within these."""
    tripleset: Term | None = None
    inferred: bool = True


class Reader:
    """One connection, for one thread at a time."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.db = layout.open_file(folder, _CACHE_MIB)
        self.terms = Terms(self.db, writer=False)

    def close(self) -> None:
        self.db.close()

    def one(self, sql: str, *parameters: object) -> Any:
        rows = self.db.execute(sql, parameters).fetchall()
        return rows[0][0] if rows else None

    def newest(self) -> int:
        return int(self.one("SELECT coalesce(max(version), -1) FROM versions"))

    def head(self) -> Head:
        text = self.one("SELECT json FROM head")
        return Head.from_json(text) if text else Head()

    def summary(self, version: int) -> ChangeRecord:
        """The version's record without its quads."""
        return ChangeRecord.model_validate_json(self.one("SELECT summary FROM versions WHERE version = ?", version))

    def position(self, version: int) -> int:
        return int(self.one("SELECT position FROM versions WHERE version = ?", version))

    def last_row(self, version: int) -> int:
        return int(self.one("SELECT last_row FROM versions WHERE version = ?", version) or 0)

    def changes_after(self, version: int, limit: int) -> int:
        """How many quads later versions added and removed. It counts no more than `limit` removals."""
        ended = "SELECT count(*) FROM (SELECT 1 FROM quads INDEXED BY by_until WHERE until > ? LIMIT ?)"
        return self.last_row(self.newest()) - self.last_row(version) + int(self.one(ended, last_tick(version), limit))

    def has_equality(self, version: int) -> bool:
        return bool(self.one("SELECT is_on FROM equality WHERE version <= ? ORDER BY version DESC LIMIT 1", version))

    def clashes(self, version: int) -> dict[Sides, tuple[str, int]]:
        """The open ones, each with the rule and the version that opened it."""
        rows = self.db.execute(f"SELECT sides, rule, since FROM clashes WHERE {LIVE}", {"tick": last_tick(version)})
        return {tuple(map(tuple, json.loads(sides))): (rule, layout.version_of(since)) for sides, rule, since in rows}

    def names(self) -> dict[str, int]:
        return dict(self.db.execute("SELECT name, version FROM names ORDER BY version, name").fetchall())

    def resolve(self, at: At, newest: int) -> int:
        """The version that `at` means, of those up to `newest`, which the index must have."""
        moment = read_at(at)
        if isinstance(moment, datetime):
            return self._version_at(moment, newest)
        if isinstance(moment, int):
            if 0 <= moment <= newest:
                return moment
            raise UnknownVersion(f"There is no version {moment}: the versions are 0 to {newest}.")
        version = newest if moment == "now" else self.one("SELECT version FROM names WHERE name = ?", moment)
        if version is None:
            names = ", ".join(list(self.names())[-10:])
            raise UnknownVersion(
                f"No version is named {moment!r}. Give a number from 0 to {newest}, a time such as 2026-03-01 14:00"
                + (f", or a name: {names}." if names else ", or a name given with `quadlog name`.")
            )
        return int(version)

    def _version_at(self, time: datetime, newest: int) -> int:
        def time_of(version: int) -> int:
            return int(self.one("SELECT time FROM versions WHERE version = ?", version))

        version = bisect_right(range(newest + 1), microseconds(time), key=time_of) - 1
        if version < 0:
            first, last = (f"{self.summary(each).time:%Y-%m-%d %H:%M:%S} UTC" for each in (0, newest))
            raise UnknownVersion(
                f"{time.isoformat(' ', 'seconds')} is before the database was created: "
                f"the versions are 0 ({first}) to {newest} ({last})."
            )
        return version

    def graphs(self, version: int) -> list[Term]:
        """The named graphs that exist, empty or not."""
        rows = self.db.execute(f"SELECT g FROM graphs WHERE {LIVE}", {"tick": last_tick(version)}).fetchall()
        texts = self.terms.read(chain.from_iterable(rows))
        return sorted(texts[g] for (g,) in rows)

    def graph_difference(self, a: int, b: int) -> tuple[list[Term], list[Term]]:
        """The graphs that exist at `a` and not at `b`, and the reverse."""
        lost, gained = (sorted(row[0] for row in side) for side in self._rows_apart("graphs", "g", a, b))
        return lost, gained

    def tag_difference(self, a: int, b: int) -> tuple[dict[Term, list[Quad]], dict[Term, list[Quad]]]:
        """Likewise the tagged quads of each tripleset."""
        sides: tuple[dict[Term, list[Quad]], dict[Term, list[Quad]]] = {}, {}
        for side, rows in zip(sides, self._rows_apart("tags", "s, p, o, g, tripleset", a, b), strict=True):
            for s, p, o, g, tripleset in rows:
                side.setdefault(tripleset, []).append((s, p, o, g))
        return sides

    def _rows_apart(self, table: str, columns: str, a: int, b: int) -> list[list[list[Term]]]:
        ticks = sorted((last_tick(a), last_tick(b)))
        ended, begun = (
            set(self.db.execute(f"SELECT {columns} FROM {table} WHERE {where}", ticks).fetchall())
            for where in (
                "until > ?1 AND until <= ?2 AND +since <= ?1",
                "since > ?1 AND since <= ?2 AND (until IS NULL OR +until > ?2)",
            )
        )
        texts = self.terms.read(chain.from_iterable(ended ^ begun))
        sides = [[[texts[number] for number in row] for row in side] for side in (ended - begun, begun - ended)]
        return sides if a <= b else sides[::-1]

    def distinct(self, column: str, table: str = "quads") -> list[int]:
        """Every term ever in column `p` or `g`, found by hopping along its index."""
        hop = f"SELECT min({column}) FROM {table}"
        query = f"WITH RECURSIVE r(n) AS ({hop} UNION ALL SELECT ({hop} WHERE {column} > n) FROM r WHERE n NOT NULL)"
        return [number for (number,) in self.db.execute(f"{query} SELECT n FROM r WHERE n NOT NULL").fetchall()]

    def match(self, view: View, pattern: Mapping[str, Collection[Term]], limit: int = -1) -> list[Quad] | None:
        """The view's quads whose columns, of s, p, o and g, hold the given terms. None if there are `limit` or more."""
        conditions = self.conditions(pattern)
        if conditions is None:
            return []
        where, parameters = self._filter(view)
        query = f"SELECT s, p, o, g, kind FROM quads {conditions} AND {where} LIMIT {limit}"
        rows = self.db.execute(query, parameters).fetchall()
        return None if len(rows) == limit else [quad for quad, _ in self._visible(rows, view)]

    def conditions(self, pattern: Mapping[str, Collection[Term]], table: str = "quads") -> str | None:
        """SQL to follow `FROM quads`, or `FROM hidden`, as far as a WHERE condition. None if nothing can match."""
        ids = self.terms.find(chain.from_iterable(pattern.values()))
        numbers = {column: [ids[term] for term in terms if term in ids] for column, terms in pattern.items()}
        if "o" in numbers and not numbers.keys() & {"s", "p"}:
            numbers["p"] = self.distinct("p", table)
        if not all(numbers.values()):
            return None
        leading = next((column for column in "spg" if column in numbers), None)
        index = {"s": "by_subject", "p": "by_predicate", "g": "by_graph"}.get(leading or "")
        index = index if not index or table == "quads" else f"{table}_{index}"
        # Were SQLite to use both lists for the index, it would seek once for each pair.
        unindexed = {"o"} if len(numbers.get("s", ())) > 1 and len(numbers.get("o", ())) > 1 else set()
        tests = [
            f"{'+' * (column in unindexed)}{column} IN ({','.join(map(str, some))})" for column, some in numbers.items()
        ]
        return f"{f'INDEXED BY {index}' if index else ''} WHERE {' AND '.join(tests) or 'true'}"

    def scan(self, view: View, graph: Term | None = None) -> Iterator[list[tuple[Quad, Kind]]]:
        """All the view's quads, or those of exactly one graph, a page at a time."""
        where, parameters = self._filter(view)
        if graph is not None:
            where, parameters = f"g = :g AND {where}", {**parameters, "g": self.terms.id(graph)}
        query = f"SELECT s, p, o, g, kind, id FROM quads WHERE id > :row AND id <= :last AND {where} ORDER BY id"
        parameters |= {"row": 0, "last": self.last_row(view.version)}
        while rows := self.db.execute(f"{query} LIMIT {_PAGE}", parameters).fetchall():
            parameters["row"] = rows[-1][5]
            yield self._visible(rows, view)
            self.terms.trim()

    def _filter(self, view: View) -> tuple[str, dict[str, int | None]]:
        where = LIVE if view.inferred else f"{LIVE} AND kind < 2"
        parameters: dict[str, int | None] = {"tick": last_tick(view.version)}
        if view.tripleset:
            same = " AND ".join(f"tags.{column} = quads.{column}" for column in "spog")
            where += (
                f" AND EXISTS (SELECT 1 FROM tags INDEXED BY tags_by_quad WHERE {same} AND tripleset = :tag AND {LIVE})"
            )
            parameters["tag"] = self.terms.id(view.tripleset)
        return where, parameters

    def _visible(self, rows: Sequence[Sequence[int]], view: View) -> list[tuple[Quad, Kind]]:
        if (sources := view.sources) is not None:
            graphs = {row[3] for row in rows}
            names = self.terms.read(graphs)
            allowed = {g for g in graphs if names[g] in sources or members(names[g]) <= sources}
            rows = [row for row in rows if row[3] in allowed]
        return [(quad, KINDS[row[4]]) for quad, row in zip(self.quads(rows), rows, strict=True)]

    def quads(self, rows: Sequence[Sequence[int]]) -> list[Quad]:
        """The quads of rows that begin s, p, o, g."""
        texts = self.terms.read([number for row in rows for number in row[:4]])
        return [(texts[row[0]], texts[row[1]], texts[row[2]], texts[row[3]]) for row in rows]

    def tags(self, version: int, tripleset: Term | None = None) -> dict[Quad, list[Term]]:
        only = "" if tripleset is None else "tripleset = :tag AND"
        parameters = {"tick": last_tick(version), "tag": tripleset and self.terms.id(tripleset)}
        rows = self.db.execute(f"SELECT s, p, o, g, tripleset FROM tags WHERE {only} {LIVE}", parameters).fetchall()
        names = self.terms.read([row[4] for row in rows])
        found: dict[Quad, list[Term]] = {}
        for quad, row in zip(self.quads(rows), rows, strict=True):
            found.setdefault(quad, []).append(names[row[4]])
        return found

    def is_tagged(self, version: int, tripleset: Term, triple: Triple, graph: Term | None) -> bool:
        s, p, o = triple
        pattern = {"s": [s], "p": [p], "o": self.terms.spellings(o), **({"g": [graph]} if graph else {})}
        return bool(self.match(View(version, tripleset=tripleset), pattern))


class ClosureAt:
    """One version's closure, as `state.writes.Closure` wants it."""

    def __init__(self, reader: Reader, version: int) -> None:
        self._reader = reader
        self._view = View(version)
        self._empty: dict[Term, bool] = {}

    def shown(self, triples: Iterable[Triple]) -> dict[Triple, list[Term]]:
        reader, wanted = self._reader, list(triples)
        ids = reader.terms.find(chain.from_iterable(wanted))
        keys = [(ids[s], ids[p], ids[o]) for s, p, o in wanted if s in ids and p in ids and o in ids]
        live = LIVE.replace(":tick", str(last_tick(self._view.version)))
        join = "CROSS JOIN quads INDEXED BY by_subject ON s = column1 AND p = column2 AND o = column3"
        found: dict[Triple, list[Term]] = {}
        for s, p, o, g in reader.quads(
            run_rows(reader.db, f"SELECT s, p, o, g FROM ({{rows}}) {join} WHERE {live}", keys)
        ):
            found.setdefault((s, p, o), []).append(g)
        return found

    def spellings(self, term: Term) -> list[Term]:
        return self._reader.terms.spellings(term)

    def is_empty(self, graphset: Term) -> bool:
        if graphset not in self._empty:  # Finding out may read every quad that it ever had.
            self._empty[graphset] = self._reader.match(self._view, {"g": [graphset]}, 1) is not None
        return self._empty[graphset]
