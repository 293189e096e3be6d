"""Which protocol a request speaks. `/sparql` serves them all, and no other URL answers one with something else."""

import re
from collections.abc import Callable, Collection
from urllib.parse import quote

from starlette.requests import Request
from starlette.types import Scope

from quadlog.api.wire import Refused
from quadlog.server.negotiation import DATASET_ONLY, QUADS, SOLUTIONS, TRIPLES, Offers, essence, preferred
from quadlog.server.parameters import FORM, in_url
from quadlog_schemas.errors import InvalidRequest

_PINNED = re.compile(r"/at/(?P<at>.+)/(?P<service>sparql|store)/?")

_OF_PROTOCOLS = frozenset({"query", "update", "graph", "default"})
_DOCUMENTS = {*QUADS, *(name for names in QUADS.values() for name in names), "application/rdf-patch"} - {"text/plain"}
_AT_ROOT: Offers = {"text/html": (), **SOLUTIONS, **QUADS}
_WHERE = "Queries, updates and graph store requests go to /sparql."


def unpin(scope: Scope) -> None:
    """Turn `/at/VERSION/sparql` into `/sparql?at=VERSION`, which then only reads. Likewise for the graph store."""
    if found := _PINNED.fullmatch(scope["path"]):
        scope["quadlog.pinned"] = f"/at/{quote(found['at'], safe=':')}/{found['service']}"
        scope["query_string"] += b"&at=" + quote(found["at"], safe="").encode()
        reroute(scope, f"/{found['service']}")


def reroute(scope: Scope, path: str) -> None:
    scope["path"], scope["raw_path"] = path, path.encode()


def refuse_writing_the_past(request: Request, given: Collection[str]) -> None:
    if "at" in given:
        where = request.scope.get("quadlog.pinned", "A URL with `at`")
        raise Refused(403, f"{where} only reads: a version never changes. Send writes to /sparql, with no version.")


def is_for_graph_store(request: Request) -> bool:
    """Of a request to `/sparql`."""
    if request.method == "POST":
        media_type = essence(request.headers.get("content-type", ""))
        if media_type == FORM or media_type.startswith("application/sparql-"):
            return False
        if media_type in _DOCUMENTS or media_type == "multipart/form-data":
            return True
    elif request.method not in ("GET", "HEAD"):
        return request.method in ("PUT", "PATCH", "DELETE")
    given = in_url(request)
    if "query" in given or "update" in given:
        return False
    return "graph" in given or "default" in given or (request.method != "POST" and wants_dataset(request))


def wants_dataset(request: Request) -> bool:
    """With no parameter, only its formats tell a request for the dataset from one for the service description."""
    return preferred(TRIPLES, request.headers.get("accept", ""), in_url(request).get("format", ())) in DATASET_ONLY


def refuse_misdirected(request: Request, parameters_of: Callable[[str], Collection[str]]) -> None:
    """Routes ignore unknown parameters, so a query or a graph's name would otherwise get 200 and the wrong thing."""
    path = request.scope["path"]
    route = "/store" if path.startswith("/store/") else path
    if (named := _OF_PROTOCOLS.intersection(in_url(request))) and (stray := named.difference(parameters_of(route))):
        raise InvalidRequest(f"{path[:200]} takes no parameter {min(stray)!r}. {_WHERE}")
    if path == "/" and preferred(_AT_ROOT, request.headers.get("accept", "")) not in ("text/html", None):
        raise Refused(406, f"This is the web console. {_WHERE}")
