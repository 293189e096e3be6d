"""Queries on a server, and arguments as its routes take them."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import IO, Any, cast

import pyoxigraph as ox

from quadlog.api.answers import lazily
from quadlog.remote.transport import Transport
from quadlog_producers.values import Graph, as_graph, as_parameters, as_term, one_or_more
from quadlog_projector.query.evaluation import Results
from quadlog_schemas.moments import At, read_at
from quadlog_schemas.vocabulary import HISTORY_PREFIXES, PREFIXES
from quadlog_syntax.documents import rdf_format
from quadlog_syntax.documents.writing import write_nodes

_TRIPLES = "application/n-triples"
_ACCEPT = f"application/sparql-results+json, {_TRIPLES}"
_EVERYTHING = "CONSTRUCT WHERE { ?s ?p ?o }"


def at_text(at: At | None) -> str | None:
    if at is None:
        return None
    read_at(at)
    return at.isoformat() if isinstance(at, date) else str(at)


def graph_text(graph: Graph | None) -> str | None:
    return None if graph is None else as_graph(graph)


def term_text(term: Any) -> str | None:
    """Text goes as it is, as the server knows the prefixes."""
    return term if term is None or type(term) is str else as_term(term)


def view_of(at: At | None, sources: Iterable[Graph] | Graph | None, tripleset: Graph | None) -> dict[str, Any]:
    trusted = None
    if sources is not None:
        trusted = [as_graph(each) for each in one_or_more(sources)] or ["{}"]
    return {"at": at_text(at), "sources": trusted, "tripleset": graph_text(tripleset)}


def ask(
    transport: Transport, path: str, sparql: str, parameters: Mapping[str, Any] | None, options: Mapping[str, Any]
) -> Results:
    variables = {f"${name}": term for name, term in as_parameters(parameters)}
    file, media_type = transport.download("POST", path, {"query": sparql, **options, **variables}, _ACCEPT)

    def read() -> Results:
        if media_type == _TRIPLES:
            return cast(ox.QueryTriples, (quad.triple for quad in quads_in(file)))
        results = ox.parse_query_results(file, ox.QueryResultsFormat.JSON)
        return bool(results) if isinstance(results, ox.QueryBoolean) else results

    return lazily(read)


def quads_in(file: IO[bytes]) -> Iterator[ox.Quad]:
    with file:
        yield from ox.parse(file, ox.RdfFormat.N_QUADS, lenient=True)


class RemoteHistory:
    """`db.history`. Its queries may use the prefixes upd:, prov: and ql: without declaring them."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    def query(self, sparql: str, *, parameters: Mapping[str, Any] | None = None, base: str | None = None) -> Results:
        return ask(self._transport, "/history/sparql", sparql, parameters, {"base": base})

    def export(self) -> Iterator[ox.Quad]:
        return quads_in(self._transport.download("GET", "/history/sparql", {"query": _EVERYTHING}, _TRIPLES)[0])

    def dump(self, output: IO[bytes], format: str = "turtle") -> None:
        syntax = rdf_format(format)
        write_nodes(self.export(), syntax, output, PREFIXES | HISTORY_PREFIXES)
