"""The ledger in SQLite: every quad of the closure with its kind, as written. Oxigraph can hold neither."""

from collections.abc import Collection, Iterable, Mapping
from itertools import chain, islice
from pathlib import Path

from quadlog_projector.reasoner import quads as quad_table
from quadlog_projector.reasoner.memory import Memory
from quadlog_projector.semantics.ledger import Delta, Rows, Sides
from quadlog_projector.semantics.rules import is_hidden
from quadlog_projector.storage import piles
from quadlog_projector.storage.tables import TERMS_SCHEMA, Terms, connect, run_rows
from quadlog_schemas.records import Kind
from quadlog_schemas.settings import Mode
from quadlog_schemas.terms import Quad, Term, Triple

FORMAT = 1
_SCHEMA = f"""{TERMS_SCHEMA} {quad_table.SCHEMA}
CREATE TABLE graphs (name TEXT PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE tags (s INT, p INT, o INT, g INT, tripleset TEXT, PRIMARY KEY (s, p, o, g, tripleset)) WITHOUT ROWID;
CREATE TABLE receipts (event_id TEXT UNIQUE, outcome BLOB, counts TEXT);
CREATE TABLE names (name TEXT PRIMARY KEY, version INT) WITHOUT ROWID;
"""
_CLASHES = "CREATE TABLE IF NOT EXISTS clashes (sides TEXT PRIMARY KEY, rule TEXT) WITHOUT ROWID"
"""A ledger of format 1 may lack it, and then has no open clash."""
_PENDING = 10_000
_REMEMBERED = 200_000
_FOLLOWED_IN_MEMORY = 1000
_TAGS = (
    "SELECT s, p, o, g, tripleset FROM ({rows}) "
    "CROSS JOIN tags ON s = column1 AND p = column2 AND o = column3 AND g = column4"
)


class SqliteLedger:
    """Implements `semantics.ledger.Ledger`. Its owner opens and ends transactions on `db`.

    Writes gather in memory, as a batch costs a fraction of its parts. The two look-ups that every update makes, `rows`
    and `links`, see through them; any other `flush`es first.
    """

    def __init__(self, path: Path | None) -> None:
        """Without a path, it is in memory."""
        self.db = connect(path or Path(":memory:"), _SCHEMA, FORMAT, _CLASHES, cache_mib=96)
        self.terms = Terms(self.db, writer=True)
        self._table = quad_table.QuadTable(self.db, self.terms, self._save_unseen)
        self._memory = Memory(self._table)
        self.rows, self.links = self._memory.rows, self._memory.links
        self._graphs: set[Term] = set()
        self._pending: dict[Quad, Kind | None] = {}
        self.is_emptying = False
        """Whether the operation in hand removes most of the quads. The ledger's owner resets it."""
        self._has_unseen = False
        """Whether some pending writes are not in the memory."""
        self._has_tags = bool(self.db.execute("SELECT 1 FROM tags LIMIT 1").fetchall())
        self.has_clashes = bool(self.db.execute("SELECT 1 FROM clashes LIMIT 1").fetchall())

    def set_mode(self, mode: Mode) -> None:
        """Before any quad is written."""
        if mode is Mode.OWL and not self._table.hides:
            self._table.serve_owl()

    def shown(self, triples: Iterable[Triple]) -> Mapping[Triple, Collection[Term]]:
        """The graphsets of each triple, less those of its hidden quads."""
        rows: dict[Triple, Rows] = self.rows(triples)
        for triple in [each for each in rows if is_hidden(each[1], each[2])] if self._table.hides else ():
            rows[triple] = {g: kind for g, kind in rows[triple].items() if kind is not Kind.INFERRED}
        return rows

    def edges(self, nodes: Collection[Term], *, incoming: bool, inferred: bool) -> dict[Term, list[tuple[Term, Term]]]:
        self.flush()
        return self._table.edges(nodes, incoming=incoming, inferred=inferred)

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
        self.flush()
        return self._table.held(s, p, o, g, limit=limit, inferred=inferred)

    def scan(
        self,
        p: Term | None = None,
        o: Term | None = None,
        graphsets: Collection[Term] | None = None,
        *,
        inferred: bool = False,
    ) -> Iterable[dict[Quad, Kind]]:
        self.flush()
        return self._table.scan(p, o, graphsets, inferred=inferred)

    def holds_more(self, graphsets: Iterable[Term], count: int) -> bool:
        self.flush()
        self.build_indexes()
        query = "SELECT count(*) FROM (SELECT 1 FROM quads INDEXED BY by_graph WHERE g = ? AND kind < 2 LIMIT ?)"
        for graphset in graphsets:
            if (count := count - self.db.execute(query, (self.terms.id(graphset), count + 1)).fetchone()[0]) < 0:
                return True
        return False

    def expect(self, quads: int) -> None:
        """So many will be added. If that will double the table, its indexes wait until they are needed."""
        self._table.put_off_indexes(quads)

    def expect_to_lose(self, graphsets: Collection[Term]) -> None:
        self.build_indexes()
        query = "SELECT count(*) FROM quads INDEXED BY by_graph WHERE g = ?"
        self.expect_removal(sum(self.db.execute(query, (self.terms.id(g),)).fetchone()[0] for g in graphsets))

    def expect_removal(self, quads: int) -> None:
        """So many will go."""
        beyond = "SELECT 1 FROM quads LIMIT 1 OFFSET ?"
        self.is_emptying = quads > piles.PAGE and not self.db.execute(beyond, (quads + quads // 2,)).fetchall()
        if self.is_emptying:
            self._table.put_off_indexes(2 * quads)

    def build_indexes(self) -> None:
        self._table.build_indexes()

    def is_empty(self, graphset: Term) -> bool:
        # An edit removes a quad and states another beside it, and then there is no need to flush.
        for quad, kind in islice(reversed(self._pending.items()), 2):
            if kind is Kind.STATED and quad[3] == graphset:
                return False
        self.flush()
        return self._table.is_empty(graphset)

    def spellings(self, term: Term) -> list[Term]:
        self.flush()
        return self.terms.spellings(term)

    def write(self, changes: Mapping[Quad, Kind | None]) -> None:
        self._pending.update(changes)
        self._memory.write(changes)

    def tidy(self) -> None:
        """Keep what waits in memory within bounds."""
        if self._memory.size > _REMEMBERED or len(self._pending) > 2 * _PENDING:
            self._memory.forget()
            self.flush()
        elif len(self._pending) > _PENDING:
            self.flush()
        self.terms.trim()

    def flush(self) -> None:
        self._has_unseen = False
        if changes := self._pending:
            self._pending = {}
            self._table.save(changes)

    def _save_unseen(self) -> None:
        if self._has_unseen:
            self.flush()

    def clashes(self, among: Collection[Sides]) -> dict[Sides, str]:
        if not self.has_clashes:
            return {}
        keys = {_key(sides): sides for sides in among}
        rows = run_rows(self.db, "SELECT sides, rule FROM clashes WHERE sides IN ({rows})", list(zip(keys)))
        return {keys[key]: rule for key, rule in rows}

    def set_clashes(self, changes: Mapping[Sides, str | None]) -> None:
        rows = [(_key(sides), rule) for sides, rule in changes.items()]
        run_rows(self.db, "REPLACE INTO clashes {rows}", [row for row in rows if row[1]])
        run_rows(self.db, "DELETE FROM clashes WHERE sides IN ({rows})", [row[:1] for row in rows if not row[1]])
        self.has_clashes = bool(self.db.execute("SELECT 1 FROM clashes LIMIT 1").fetchall())

    def graphsets(self, containing: Term | None = None) -> list[Term]:
        self.flush()
        if containing is None:
            return self._texts("SELECT DISTINCT g FROM graphsets", ())
        return self._texts("SELECT g FROM graphsets WHERE source = ?", (containing,))

    def graphs(self) -> list[Term]:
        return [name for (name,) in self.db.execute("SELECT name FROM graphs").fetchall()]

    def has_graph(self, graph: Term) -> bool:
        if graph not in self._graphs and self.db.execute("SELECT 1 FROM graphs WHERE name = ?", (graph,)).fetchall():
            self._graphs.add(graph)
        return graph in self._graphs

    def set_graph(self, graph: Term, *, exists: bool) -> None:
        self._graphs.discard(graph)
        self.db.execute("REPLACE INTO graphs VALUES (?)" if exists else "DELETE FROM graphs WHERE name = ?", (graph,))

    def tags(self, quads: Iterable[Quad]) -> dict[Quad, list[Term]]:
        found: dict[Quad, list[Term]] = {}
        if self._has_tags:
            rows, texts = run_rows(self.db, _TAGS, self._numbered(list(quads))), self.terms.texts
            for s, p, o, g, tripleset in rows:
                found.setdefault((texts[s], texts[p], texts[o], texts[g]), []).append(tripleset)
        return found

    def set_tag(self, tripleset: Term, quads: Collection[Quad], *, tagged: bool) -> None:
        rows = [(*key, tripleset) for key in self._numbered(quads)]
        if tagged:
            self._has_tags = True
            run_rows(self.db, "INSERT OR IGNORE INTO tags {rows}", rows)
        else:
            self.db.executemany("DELETE FROM tags WHERE s = ? AND p = ? AND o = ? AND g = ? AND tripleset = ?", rows)

    def apply(self, deltas: Iterable[Delta]) -> None:
        """Take over what a projector decided."""
        changes: dict[Quad, Kind | None] = {}
        rest = []
        for delta in deltas:
            for quads in (*delta.removed.values(), delta.hidden_removed):
                changes.update(dict.fromkeys(quads))
            for kind, quads in (*delta.added.items(), (Kind.INFERRED, delta.hidden_added)):
                changes.update(dict.fromkeys(quads, kind))
            if delta.tagged or delta.untagged or delta.created or delta.dropped:
                rest.append(delta)
            if delta.closed or delta.opened:
                self.set_clashes({**dict.fromkeys(delta.closed), **delta.opened})
        if len(changes) > _FOLLOWED_IN_MEMORY:  # The memory would have to read each triple that it is given.
            self._memory.forget()
            self._pending.update(changes)
            self._has_unseen = True
        else:
            self.write(changes)
        for delta in rest:
            for present, tags, graphs in ((False, delta.untagged, delta.dropped), (True, delta.tagged, delta.created)):
                for tripleset, quads in tags.items():
                    self.set_tag(tripleset, quads, tagged=present)
                for graph in graphs:
                    self.set_graph(graph, exists=present)

    def _numbered(self, quads: Collection[Quad]) -> list[tuple[int, ...]]:
        self.flush()
        ids = self.terms.find(chain.from_iterable(quads))
        return [tuple(ids[term] for term in quad) for quad in quads if all(term in ids for term in quad)]

    def _texts(self, query: str, parameters: tuple[object, ...]) -> list[Term]:
        numbers = [number for (number,) in self.db.execute(query, parameters).fetchall()]
        return list(map(self.terms.read(numbers).__getitem__, numbers))


def _key(sides: Sides) -> str:
    return "\n".join(map(" ".join, sides))
