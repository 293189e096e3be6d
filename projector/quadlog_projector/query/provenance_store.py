"""The provenance graph in a store of its own, and queries on it.

It is brought up to date from the history index when someone asks, so that it costs writers nothing. Version graphs
and data graphs are not stored: a query that names some runs on a copy of the store, to which just those are added.
"""

import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import count
from pathlib import Path

import pyoxigraph as ox

from quadlog_projector.history.layout import LIVE, last_tick, version_of
from quadlog_projector.history.names import Step, Whole, read_name
from quadlog_projector.history.provenance import CURRENT, Chronicle
from quadlog_projector.history.reader import Reader
from quadlog_projector.query.evaluation import Results, evaluate
from quadlog_projector.storage.generations import has_store, open_store
from quadlog_projector.storage.oxigraph import parse_lines
from quadlog_projector.storage.writes import Writes
from quadlog_schemas.balances import in_pieces
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.settings import Mode
from quadlog_schemas.terms import Term, Triple, to_graph, variables_in
from quadlog_schemas.vocabulary import DEFAULT, UPD
from quadlog_syntax.sparql.algebra import Group, Pattern, Query
from quadlog_syntax.sparql.text import as_sparql

_FORMAT = 1
_PAGE = 2000
_QUADS = 2_000_000
_COPIES = 4
_EVERY_GRAPH = f"{{ ?_quadlog_u <{UPD}output>|<{UPD}data> %s }} "


class ProvenanceStore:
    """For one thread at a time, and one process: it owns the folder and the reader."""

    def __init__(self, reader: Reader, mode: Mode, folder: Path, scratch: Path) -> None:
        self._reader = reader
        self._mode = mode
        self._folder = folder
        self._scratch = scratch / uuid.uuid4().hex  # A result of an earlier owner may still hold a plainer name.
        self._copies = count()
        self._stamp = folder / "version"
        self._store = self._open()

    def _mark(self, version: int) -> str:
        record = self._reader.summary(version)
        return f"{version} {_FORMAT} {record.time.isoformat()}"

    def _open(self) -> ox.Store:
        try:
            stamp = self._stamp.read_text()
            self._version = int(stamp.split()[0])
            if (
                has_store(self._folder)
                and self._version <= self._reader.newest()
                and stamp == self._mark(self._version)
            ):
                return open_store(self._folder)
        except (OSError, ValueError, IndexError, RuntimeError):
            pass  # It was interrupted or is damaged, and is all in the index.
        shutil.rmtree(self._folder, ignore_errors=True)
        self._folder.mkdir(parents=True)
        self._version = -1
        return open_store(self._folder)

    def catch_up(self, version: int) -> None:
        if version <= self._version:
            return
        self._stamp.unlink(missing_ok=True)
        for first in range(self._version + 1, version + 1, _PAGE):
            chronicle, last = Chronicle(self._reader, self._current), min(first + _PAGE - 1, version)
            for each in range(first, last + 1):
                chronicle.add(each)
            writes = Writes()
            writes.lines = {f"{s} {p} {o} .\n": True for s, p, o in chronicle.triples}
            for graph, current in chronicle.currents.items():
                for value, present in ((self._current(graph), False), (current, True)):
                    if value:
                        writes.lines[f"{graph} {CURRENT} {value} .\n"] = present
            writes.apply(self._store)
            self._version = last
        self._store.flush()
        self._stamp.write_text(self._mark(version))

    def _current(self, graph: Term) -> Term | None:
        subject = to_graph(graph, plain=False)
        assert not isinstance(subject, ox.DefaultGraph)
        found = self._store.quads_for_pattern(subject, ox.NamedNode(CURRENT[1:-1]), None, ox.DefaultGraph())
        return next((str(quad.object) for quad in found), None)

    def export(self, version: int) -> Iterator[ox.Quad]:
        self.catch_up(version)
        return self._store.quads_for_pattern(None, None, None, None)

    def query(self, query: Query, version: int) -> Results:
        self.catch_up(version)
        wanted: dict[Term, list[Pattern] | None] = dict.fromkeys(query.default_graphs or ())
        self._find_graphs(query, query.clause.group, "", wanted)
        if query.clause.lists_graphs:
            wanted = dict.fromkeys(wanted or query.named_graphs or self._candidates("?g", _EVERY_GRAPH % "?g"))
        store = self._with_graphs(wanted, query.default_graphs or []) if wanted else self._store
        return evaluate(query, store, lambda *tagged: self._reader.is_tagged(version, *tagged), plain=False)

    def _find_graphs(self, query: Query, group: Group, outer: str, wanted: dict[Term, list[Pattern] | None]) -> None:
        """Note the graphs that each GRAPH can be, going by the provenance patterns that it is joined with."""
        own = [pattern for pattern in group.patterns if pattern[3] is None] if query.default_graphs is None else []
        context = outer + as_sparql(own, group.values)
        context += "".join(f"VALUES {variable} {{ {value} }} " for variable, value in group.equalities)
        for name in {pattern[3] for pattern in group.patterns if pattern[3]}:
            if name[0] != "?":
                graphs = [name]
            elif query.named_graphs is not None:
                graphs = query.named_graphs
            else:
                graphs = self._candidates(
                    name, context if f"{name} " in context or f"{name})" in context else _EVERY_GRAPH % name
                )
            for graph in graphs:
                if (patterns := wanted.setdefault(graph, [])) is not None:
                    patterns += [pattern for pattern in group.patterns if pattern[3] == name]
        for nested in group.nested:
            self._find_graphs(query, nested.group, "" if nested.role == "select" else context, wanted)

    def _candidates(self, variable: Term, context: str) -> list[Term]:
        solutions = self._store.query(f"SELECT DISTINCT {variable} {{ {context} }}")
        assert isinstance(solutions, ox.QuerySolutions)
        return [str(row[0]) for row in solutions if row[0] is not None]

    def _with_graphs(self, wanted: dict[Term, list[Pattern] | None], default: list[Term]) -> ox.Store:
        lines: set[str] = set()
        names = [graph for graph in wanted if read_name(graph)]
        for graph in names:
            patterns: Sequence[Pattern | None] = wanted[graph] or (None,)
            for triples in (page for pattern in patterns for page in self._triples(graph, pattern)):
                lines.update([f"{s} {p} {o} {graph} .\n" for s, p, o in triples])
                if len(default) > 1 and graph in default:
                    lines.update([f"{s} {p} {o} .\n" for s, p, o in triples])
                if len(lines) > _QUADS:
                    raise InvalidRequest(
                        f"The query would need more than {_QUADS:,} quads of version graphs. Name the graphs that it "
                        "is about, or narrow the patterns that bind GRAPH's variable."
                    )
        if default:  # FROM takes the place of the provenance graph.
            store = ox.Store()
        else:
            number = next(self._copies)
            shutil.rmtree(self._scratch / str(number - _COPIES), ignore_errors=True)
            self._scratch.mkdir(parents=True, exist_ok=True)
            self._store.backup(self._scratch / str(number))
            store = ox.Store(self._scratch / str(number))
        for graph in names:
            store.add_graph(ox.NamedNode(graph[1:-1]))
        store.bulk_extend(quad for piece in in_pieces(lines) for quad in parse_lines([piece]))
        return store

    def _triples(self, name: Term, pattern: Pattern | None) -> Iterator[list[Triple]]:
        reader, meant = self._reader, read_name(name)
        columns = {}
        if pattern and isinstance(pattern[1], str):
            terms = zip("spo", (pattern[0], pattern[1], pattern[2]), strict=True)
            columns = {column: reader.terms.spellings(term) for column, term in terms if not variables_in(term)}
        if isinstance(meant, Whole):
            graph = meant.graph or (DEFAULT if self._mode is Mode.PLAIN else None)
            at, where = last_tick(reader.resolve(meant.at, self._version)), LIVE
        else:
            assert isinstance(meant, Step)
            graph, at, version = meant.graph, meant.tick, reader.resolve(version_of(meant.tick), self._version)
            rows = f"id > {reader.last_row(version - 1)} AND id <= {reader.last_row(version)} AND since = :tick"
            where = f"kind < 2 AND {(rows if at & 1 else 'until = :tick') if meant.data else LIVE}"
        conditions = reader.conditions({**columns, **({"g": [graph]} if graph else {})})
        if conditions is None:
            return
        if isinstance(meant, Step) and meant.data:
            conditions = conditions[conditions.index("WHERE") :]  # The tick is more selective than any term.
        with closing(
            reader.db.execute(f"SELECT s, p, o, g FROM quads {conditions} AND {where}", {"tick": at})
        ) as found:
            while page := found.fetchmany(_PAGE):
                yield [quad[:3] for quad in reader.quads(page)]
                reader.terms.trim()

    def close(self) -> None:
        del self._store
        self._reader.close()
        shutil.rmtree(self._scratch, ignore_errors=True)
