"""One view of the history as the reasoner reads it: with each quad's kind, and with the hidden quads."""

from collections.abc import Collection, Iterable, Mapping

from quadlog_projector.history.layout import LIVE, last_tick
from quadlog_projector.history.reader import Reader, View
from quadlog_projector.reasoner.tables import Tables
from quadlog_projector.semantics.ledger import Links, Rows
from quadlog_projector.semantics.schema import Schema
from quadlog_projector.storage.tables import KINDS
from quadlog_schemas.graphsets import members
from quadlog_schemas.records import Kind
from quadlog_schemas.settings import Mode
from quadlog_schemas.terms import Quad, Term, Triple

_UNLIMITED = 1 << 40


class FactsAt:
    """Implements `semantics.ledger.Facts`."""

    def __init__(self, reader: Reader, version: int, sources: frozenset[Term] | None, mode: Mode) -> None:
        self._reader = reader
        self._mode = mode
        self.view = View(version, sources)
        self._where = LIVE.replace(":tick", str(last_tick(version)))
        if sources is not None:
            numbers = {*reader.distinct("g"), *(reader.distinct("g", "hidden") if mode is Mode.OWL else ())}
            names = reader.terms.read(numbers)
            self._where += f" AND +g IN ({','.join(str(g) for g in numbers if members(names[g]) <= sources)})"

    def tables(self) -> Tables:
        """Of the axioms in the view. They were within the limits when they were stated, whatever those are now."""
        equality = self._reader.has_equality(self.view.version)
        return Tables.of(Schema.read(self, self._mode, _UNLIMITED, equality=equality))

    def _match(
        self, pattern: Mapping[str, Collection[Term]], limit: int = -1, *, inferred: bool = True
    ) -> dict[Quad, Kind]:
        reader, rows = self._reader, []
        if conditions := reader.conditions(pattern):
            where = f"{self._where} {'' if inferred else 'AND kind < 2'} LIMIT {limit}"
            rows = reader.db.execute(f"SELECT s, p, o, g, kind FROM quads {conditions} AND {where}").fetchall()
        if inferred and self._mode is Mode.OWL and (conditions := reader.conditions(pattern, "hidden")):
            query = f"SELECT s, p, o, g, 2 FROM hidden {conditions} AND {self._where} LIMIT {limit}"
            rows += reader.db.execute(query).fetchall()
        return {quad: KINDS[row[4]] for quad, row in zip(reader.quads(rows), rows, strict=True)}

    def rows(self, triples: Iterable[Triple]) -> dict[Triple, Rows]:
        found = {(s, p, o): self._match({"s": [s], "p": [p], "o": [o]}) for s, p, o in triples}
        return {triple: {quad[3]: kind for quad, kind in own.items()} for triple, own in found.items() if own}

    def links(self, p: Term, nodes: Iterable[Term], *, incoming: bool = False, limit: int = -1) -> dict[Term, Links]:
        found = {}
        for node in set(nodes):
            quads = self._match({"p": [p], "o" if incoming else "s": [node]}, limit + (limit >= 0))
            links = Links()
            for quad, kind in quads.items():
                links.setdefault(quad[0 if incoming else 2], {})[quad[3]] = kind
            if 0 <= limit < len(quads):
                links = Links({t[0 if incoming else 2]: rows for t, rows in self.rows({q[:3] for q in quads}).items()})
                links.is_cut = True
            if links:
                found[node] = links
        return found

    def edges(self, nodes: Collection[Term], *, incoming: bool, inferred: bool) -> dict[Term, list[tuple[Term, Term]]]:
        found = {node: self._match({"o" if incoming else "s": [node]}, inferred=inferred) for node in nodes}
        return {node: sorted({(quad[1], quad[3]) for quad in quads}) for node, quads in found.items() if quads}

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
        pattern = {column: [term] for column, term in zip("spog", (s, p, o, g), strict=True) if term}
        return self._match(pattern, limit, inferred=inferred)

    def scan(
        self,
        p: Term | None = None,
        o: Term | None = None,
        graphsets: Collection[Term] | None = None,
        *,
        inferred: bool = False,
    ) -> Iterable[dict[Quad, Kind]]:
        return [self.held(None, p, o, g, inferred=inferred) for g in ([None] if graphsets is None else graphsets)]
