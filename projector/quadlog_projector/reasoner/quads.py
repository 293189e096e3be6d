"""The ledger's table of quads. Terms are numbers there, and a kind is 0 stated, 1 kept, 2 inferred or 3 hidden."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import chain
from sqlite3 import Connection

from quadlog_projector.semantics.ledger import Links, Rows
from quadlog_projector.semantics.rules import is_hidden
from quadlog_projector.storage import piles
from quadlog_projector.storage.piles import Pile
from quadlog_projector.storage.tables import KIND_NUMBERS, KINDS, Terms, adding, run_rows
from quadlog_schemas.graphsets import members
from quadlog_schemas.records import Kind
from quadlog_schemas.terms import Quad, Term, Triple
from quadlog_schemas.vocabulary import TYPE

SCHEMA = """
CREATE TABLE quads (s INT, p INT, o INT, g INT, kind INT, PRIMARY KEY (s, p, o, g)) WITHOUT ROWID;
CREATE INDEX outgoing ON quads (s, p, kind, g) WHERE kind != 2;  -- Not `< 2`, which would mislead the planner.
CREATE INDEX incoming ON quads (o, p, kind, g);
CREATE INDEX by_graph ON quads (g, p, kind);
CREATE TABLE graphsets (source TEXT, g INT, PRIMARY KEY (source, g)) WITHOUT ROWID;
"""
_FOR_JOINS = "CREATE INDEX IF NOT EXISTS outgoing_inferred ON quads (s, p, kind, g) WHERE kind = 2"
_KINDS = (*KINDS, Kind.INFERRED)
_SMALL_NODE = 32
_SHAPES = 10_000
_ROWS = "SELECT s, p, o, g, kind FROM ({rows}) CROSS JOIN quads ON s = column1 AND p = column2 AND o = column3"
_LINKS = {
    False: "SELECT o AS n, g, kind FROM quads WHERE s = column1 AND p = column2",
    True: "SELECT s AS n, g, kind FROM quads INDEXED BY incoming WHERE o = column1 AND p = column2",
}
# Quads of the wrong kind are hopped over like the rest, as a condition would step through them.
_OUTGOING = "SELECT p, kind, g FROM quads INDEXED BY outgoing WHERE kind != 2 AND s = "
_OUTGOING_INFERRED = "SELECT p, kind, g FROM quads INDEXED BY outgoing_inferred WHERE kind = 2 AND s = "
_INCOMING = "SELECT p, kind, g FROM quads INDEXED BY incoming WHERE o = "
_DELETE = "DELETE FROM quads WHERE (s, p, o, g) IN (SELECT * FROM ({rows}))"


class QuadTable:
    """Implements `semantics.ledger.Facts`."""

    def __init__(self, db: Connection, terms: Terms, before_reading: Callable[[], None]) -> None:
        self._db = db
        self._terms = terms
        self._before_reading = before_reading
        self._listed: set[Term] = set()
        self._shapes: dict[str, Links] = {}
        self._put_off: dict[str, str] = {}
        """The indexes that a large load does without, each with the SQL that makes it."""
        self.hides = False

    def serve_owl(self) -> None:
        self.hides = True
        self._db.execute(_FOR_JOINS)

    def save(self, changes: Mapping[Quad, Kind | None]) -> None:
        ids = self._terms.add(chain.from_iterable(changes))
        rows = [(ids[s], ids[p], ids[o], ids[g], KIND_NUMBERS[kind]) for (s, p, o, g), kind in changes.items() if kind]
        if self.hides:
            hidden = (kind is Kind.INFERRED and is_hidden(p, o) for (_, p, o, _), kind in changes.items() if kind)
            rows = [(*row[:4], 3) if hides else row for row, hides in zip(rows, hidden, strict=True)]
        rows.sort()
        with adding(self._db, "quads", len(rows)):
            run_rows(self._db, "INSERT OR REPLACE INTO quads {rows}", rows)
        if len(rows) < len(changes):
            gone = [(ids[s], ids[p], ids[o], ids[g]) for (s, p, o, g), kind in changes.items() if not kind]
            run_rows(self._db, _DELETE, sorted(gone))
        if new := {quad[3] for quad in changes} - self._listed:
            pairs = [(source, ids[graphset]) for graphset in new for source in members(graphset)]
            run_rows(self._db, "INSERT OR IGNORE INTO graphsets {rows}", pairs)
            self._listed |= new

    def rows(self, triples: Iterable[Triple]) -> dict[Triple, Rows]:
        self._before_reading()
        triples, terms = list(triples), self._terms
        ids = terms.find({triple[0] for triple in triples})
        found: dict[Triple, Rows] = {}
        if possible := [triple for triple in triples if triple[0] in ids]:
            terms.find(chain.from_iterable(possible))
            keys = sorted([(ids[s], ids[p], ids[o]) for s, p, o in possible if o in ids and p in ids])
            rows = run_rows(self._db, _ROWS, keys)
            texts = terms.read([row[3] for row in rows])
            for s, p, o, g, kind in rows:
                found.setdefault((texts[s], texts[p], texts[o]), {})[texts[g]] = _KINDS[kind]
        return found

    def links(self, p: Term, nodes: Iterable[Term], *, incoming: bool = False, limit: int = -1) -> dict[Term, Links]:
        self._before_reading()
        if (predicate := self._terms.id(p)) is None:
            return {}
        nodes = list(nodes)
        ids, texts, shapes = self._terms.find(nodes), self._terms.texts, self._shapes
        if not (keys := sorted([(ids[node], predicate) for node in nodes if node in ids])):
            return {}
        if incoming:
            self.build_indexes()
        select = (
            f"SELECT group_concat(n || ' ' || g || ' ' || kind) FROM ({_LINKS[incoming]} LIMIT {limit + (limit >= 0)})"
        )
        listings = [row for row in run_rows(self._db, f"SELECT column1, ({select}) FROM ({{rows}})", keys) if row[1]]
        new = {listing: _numbers(listing) for listing in {row[1] for row in listings}.difference(shapes)}
        self._terms.read([number for rows in new.values() for row in rows for number in row[:2]])
        read: dict[str, Links] = {}
        for listing, rows in new.items():
            links = read[listing] = Links()
            for end, g, kind in rows:
                links.setdefault(texts[end], {})[texts[g]] = _KINDS[kind]
        found = {texts[number]: read.get(listing) or shapes[listing] for number, listing in listings}
        for number, listing in listings if limit >= 0 else ():
            if listing.count(",") >= limit:
                # The limit may have parted the quads of a triple.
                node = texts[number]
                ends = {(end, p, node) if incoming else (node, p, end): end for end in found[node]}
                found[node] = Links({ends[triple]: rows for triple, rows in self.rows(ends).items()})
                found[node].is_cut = True
        if p == TYPE and not incoming:  # Many individuals have the same classes.
            if len(shapes) > _SHAPES:
                shapes.clear()
            shapes.update({listing: links for listing, links in read.items() if len(new[listing]) <= _SMALL_NODE})
        return found

    def edges(self, nodes: Collection[Term], *, incoming: bool, inferred: bool) -> dict[Term, list[tuple[Term, Term]]]:
        found = self._edges(nodes, _INCOMING if incoming else _OUTGOING, inferred)
        if inferred and not incoming and self.hides:
            for node, more in self._edges(nodes, _OUTGOING_INFERRED, inferred).items():
                found[node] = sorted({*found.get(node, ()), *more})
        return found

    def _edges(self, nodes: Collection[Term], select: str, inferred: bool) -> dict[Term, list[tuple[Term, Term]]]:
        self.build_indexes()
        ids = self._terms.find(nodes)
        first = f"{select} column1 ORDER BY p, kind, g LIMIT {_SMALL_NODE}"
        query = f"SELECT column1, (SELECT group_concat(p || ' ' || kind || ' ' || g) FROM ({first})) FROM ({{rows}})"
        # Past a node's first edges, hop to each next predicate, kind and graph, so that its degree does not matter.
        conditions = ["p = ?2 AND kind = ?3 AND g > ?4", "p = ?2 AND kind > ?3", "p > ?2"]
        if select is _OUTGOING_INFERRED:
            conditions = ["p = ?2 AND g > ?4", "p > ?2"]
        hop = " UNION ALL ".join(
            f"SELECT * FROM ({select} ?1 AND {each} ORDER BY p, kind, g LIMIT 1)" for each in conditions
        )
        found, alike = {}, dict[str, list[tuple[Term, Term]]]()
        for number, listing in run_rows(self._db, query, sorted([(ids[node],) for node in nodes if node in ids])):
            if not listing:
                continue
            if (edges := alike.get(listing)) is None:
                rows = sorted(_numbers(listing))
                is_small = len(rows) < _SMALL_NODE
                while not is_small and (page := self._db.execute(f"{hop} LIMIT 1", (number, *rows[-1])).fetchall()):
                    rows += page
                pairs = {(p, g) for p, kind, g in rows if inferred or kind < 2}
                texts = self._terms.read(chain.from_iterable(pairs))
                edges = sorted([(texts[p], texts[g]) for p, g in pairs])
                if is_small:
                    alike[listing] = edges
            found[self._terms.texts[number]] = edges
        return found

    def held(
        self,
        s: Term | None = None,
        p: Term | None = None,
        o: Term | None = None,
        g: Term | None = None,
        *,
        limit: int = -1,
        inferred: bool = False,
    ) -> dict[Quad, Kind]:
        if (found := self._select(s, p, o, g, inferred)) is None:
            return {}
        return self._quads(self._db.execute(f"{found[0]} LIMIT ?", (*found[1], limit)).fetchall())

    def scan(
        self,
        p: Term | None = None,
        o: Term | None = None,
        graphsets: Collection[Term] | None = None,
        *,
        inferred: bool = False,
    ) -> Iterable[dict[Quad, Kind]]:
        pages, page = Pile[tuple[int, ...]](), list[tuple[int, ...]]()
        for g in [None] if graphsets is None else sorted(graphsets):
            cursor = self._db.execute(*found) if (found := self._select(None, p, o, g, inferred)) else None
            while cursor and (rows := cursor.fetchmany(piles.PAGE - len(page))):
                page += rows
                if len(page) == piles.PAGE:
                    pages.add(page)
                    page = []
        pages.add(page)
        return map(self._quads, pages.pages())

    def _select(
        self, s: Term | None, p: Term | None, o: Term | None, g: Term | None, inferred: bool
    ) -> tuple[str, tuple[int | None, ...]] | None:
        given = {column: self._terms.id(term) for column, term in zip("spog", (s, p, o, g), strict=True) if term}
        if None in given.values():
            return None
        self.build_indexes()
        conditions = [f"{column} = ?" for column in given]
        # `kind != 2` lets SQLite use `outgoing`.
        conditions += ["kind IN (0, 1, 2, 3)"] if inferred else ["kind IN (0, 1)", "kind != 2"]
        index = "" if s and (o or inferred) else f"INDEXED BY {'outgoing' if s else 'incoming' if o else 'by_graph'}"
        if not (s or o or g):
            conditions.append("g IN (SELECT g FROM graphsets)")
        return f"SELECT s, p, o, g, kind FROM quads {index} WHERE {' AND '.join(conditions)}", tuple(given.values())

    def _quads(self, rows: Sequence[tuple[int, ...]]) -> dict[Quad, Kind]:
        texts = self._terms.read([number for row in rows for number in row[:4]])
        return {(texts[s], texts[p], texts[o], texts[g]): _KINDS[kind] for s, p, o, g, kind in rows}

    def put_off_indexes(self, coming: int) -> None:
        if not self._put_off and not self._db.execute("SELECT 1 FROM quads LIMIT 1 OFFSET ?", (coming,)).fetchall():
            listing = "SELECT name, sql FROM sqlite_master WHERE type = 'index' AND tbl_name = 'quads'"
            self._put_off = dict(self._db.execute(listing).fetchall())
            for name in self._put_off:
                self._db.execute(f"DROP INDEX {name}")

    def build_indexes(self) -> None:
        while self._put_off:
            self._db.execute(self._put_off.popitem()[1])

    def is_empty(self, graphset: Term) -> bool:
        """Of all but hidden quads. Nearly all of those are types, which are passed over in one step."""
        self.build_indexes()
        one = "SELECT 1 FROM (SELECT 1 FROM quads INDEXED BY by_graph WHERE g = ?1 AND p {} ?2 AND kind < 3 LIMIT 1)"
        query = " UNION ALL ".join(map(one.format, "<=>")) + " LIMIT 1"
        return not self._db.execute(query, (self._terms.id(graphset), self._terms.id(TYPE) or 0)).fetchall()


def _numbers(listing: str) -> list[tuple[int, ...]]:
    return [tuple(map(int, row.split())) for row in listing.split(",")]
