"""Queries on a server."""

from collections.abc import Iterator, Mapping
from typing import IO, Any, cast

import pyoxigraph as ox

from quadlog.api.answers import lazily
from quadlog.api.database import History
from quadlog.remote.transport import Transport
from quadlog_producers.values import as_parameters
from quadlog_projector.query.evaluation import Results

_TRIPLES = "application/n-triples"
_ACCEPT = f"application/sparql-results+json, {_TRIPLES}"
_EVERYTHING = "CONSTRUCT WHERE { ?s ?p ?o }"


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


class RemoteHistory(History):
    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    def query(self, sparql: str, *, parameters: Mapping[str, Any] | None = None, base: str | None = None) -> Results:
        return ask(self._transport, "/history/sparql", sparql, parameters, {"base": base})

    def export(self) -> Iterator[ox.Quad]:
        return quads_in(self._transport.download("GET", "/history/sparql", {"query": _EVERYTHING}, _TRIPLES)[0])
