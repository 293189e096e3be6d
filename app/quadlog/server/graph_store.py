"""The SPARQL 1.1 Graph Store HTTP Protocol, with Memento's negotiation by date (RFC 7089)."""

import asyncio
import uuid
from datetime import UTC
from email.utils import format_datetime, parsedate_to_datetime
from urllib.parse import urlencode

from fastapi import APIRouter
from starlette.requests import Request
from starlette.responses import Response, StreamingResponse

from quadlog.api.wire import Refused
from quadlog.server.conditions import is_unchanged
from quadlog.server.endpoint import refuse_writing_the_past
from quadlog.server.guard import caller_of
from quadlog.server.negotiation import QUADS, TRIPLES, choose
from quadlog.server.parameters import Given, Viewing, Writing, graph_named, in_url
from quadlog.server.responses import WRITTEN, etag, file_response, receipt_response
from quadlog.server.served import Served, served_by
from quadlog.server.uploads import Document, document_of
from quadlog_producers import building
from quadlog_schemas.errors import Error, InvalidRequest, UnknownVersion
from quadlog_schemas.events import Event, Load, Patch, Update
from quadlog_schemas.graphsets import writable
from quadlog_schemas.records import Receipt, Status
from quadlog_schemas.terms import Term, iri
from quadlog_schemas.vocabulary import DEFAULT
from quadlog_syntax.documents import rdf_format

router = APIRouter(tags=["Graph store"])


class Getting(Viewing):
    graph: str | None = None
    """The graph's IRI. `?default` is the default source, and with neither it is the whole database."""
    inferred: bool = False
    """Whether to include inferred quads."""
    tags: bool = False
    """Whether to write tags, as RDF 1.2 annotations."""


class Putting(Writing):
    graph: str | None = None
    """The graph's IRI. `?default` is the default source."""
    base: str | None = None
    """For relative IRIs. By default, the graph's IRI."""


_DEFAULT = {"name": "default", "in": "query", "description": "The default source.", "schema": {"type": "string"}}
_GETTING = {"parameters": [*Getting.documented(), _DEFAULT]}
_DELETING = {"parameters": [*Putting.documented(), _DEFAULT]}
_PUTTING = {**_DELETING, "requestBody": {"content": {media_type: {} for media_type in QUADS}}}


def _location(request: Request) -> str:
    """The request's URL without its parameters, spelt as it was sent."""
    return f"{request.scope['scheme']}://{request.headers['host']}{request.scope['raw_path'].decode('latin-1')}"


def _graph(request: Request, given: Given) -> Term | None:
    names = [iri(name) for name in given.get("graph", ())] + [DEFAULT] * ("default" in given)
    if request.path_params.get("path"):
        names.append(iri(_location(request)))
    if len(names) > 1:
        raise InvalidRequest("Name one graph: by the path, by ?graph=IRI or by ?default.")
    return names[0] if names else None


def _absent(graph: Term, version: int, status: int = 404) -> Refused:
    return Refused(status, f"There is no graph {graph} at version {version}.")


@router.get("/store", summary="Read a graph, or all of them", openapi_extra=_GETTING)
@router.head("/store", include_in_schema=False)
@router.api_route("/store/{path:path}", methods=["GET", "HEAD"], include_in_schema=False)
def get(request: Request) -> Response:
    """The held quads. Accept-Datetime chooses a version, as `at` does."""
    served, given = served_by(request), in_url(request)
    parameters, graph = Getting.read(given), _graph(request, given)
    date = None if parameters.at else request.headers.get("accept-datetime")
    view = served.view(parameters, inferred=parameters.inferred, at=_version_at(served, date) if date else None)
    if graph is not None and not served.has_graph(graph, view.version):
        raise _absent(graph, view.version)
    media_type = choose(TRIPLES if graph else QUADS, request.headers.get("accept", ""), parameters.format)
    original = {name: values for name, values in given.items() if name != "at"}
    link = f"{_location(request)}?{urlencode(original, doseq=True)}".removesuffix("?")
    headers = {**etag(view.version), "Vary": "Accept, Accept-Datetime", "Link": f'<{link}>; rel="original timegate"'}
    if date or parameters.at:
        (entry,) = served.log(until=view.version, limit=1)
        headers["Memento-Datetime"] = format_datetime(entry.time.astimezone(UTC), usegmt=True)
        headers["Content-Location"] = f"{_location(request)}?{urlencode({**original, 'at': view.version}, doseq=True)}"
    if is_unchanged(request, view.version):
        return Response(status_code=304, headers=headers)
    if request.method == "HEAD":
        return StreamingResponse((), headers=headers, media_type=media_type)
    file = served.document(view, graph, media_type, tags=parameters.tags, as_triples=graph is not None)
    return file_response(file, media_type, headers)


def _version_at(served: Served, date: str) -> int:
    try:
        time = parsedate_to_datetime(date)
    except ValueError:
        raise InvalidRequest("Accept-Datetime must be a date such as Sun, 01 Mar 2026 14:00:00 GMT.") from None
    try:
        # The header has whole seconds. Taking the second's end lets a Memento-Datetime find its version again.
        return served.resolve(time.replace(microsecond=999_999))
    except UnknownVersion:
        return 0


@router.get("/export", openapi_extra={"parameters": Getting.documented()})
def export(request: Request) -> Response:
    """As `quadlog export`: quads keep their graphs' names, and a graph that is absent is empty."""
    served, parameters = served_by(request), Getting.read(in_url(request))
    view = served.view(parameters, inferred=parameters.inferred)
    graph = graph_named(parameters.graph, served.prefixes) if parameters.graph else None
    named = [rdf_format(name).media_type.partition(";")[0] for name in parameters.format]
    media_type = choose(QUADS, request.headers.get("accept", ""), named)
    file = served.document(view, graph, media_type, tags=parameters.tags, as_triples=False)
    return file_response(file, media_type, {**etag(view.version), "Vary": "Accept"})


@router.put("/store", summary="Replace a graph, or the dataset", responses=WRITTEN, openapi_extra=_PUTTING)
@router.post("/store", summary="Add a document, or apply an RDF Patch", responses=WRITTEN, openapi_extra=_PUTTING)
@router.patch("/store", summary="Apply an RDF Patch", responses=WRITTEN, openapi_extra=_DELETING)
@router.api_route("/store/{path:path}", methods=["PUT", "POST"], include_in_schema=False)
async def put(request: Request) -> Response:
    """With no graph, a dataset goes into the graphs that it names, and another document is posted into a new one."""
    served, (parameters, graph) = served_by(request), _write_request(request)
    options = parameters.options(request, served.prefixes, graph)
    base = parameters.base or (graph[1:-1] if graph and graph != DEFAULT else _location(request))
    document = await document_of(request, base)
    body, is_minted = document.body, False
    if isinstance(body, Patch):
        if graph is not None or request.method == "PUT":
            raise InvalidRequest("An RDF Patch names its own graphs. POST it to /store, with no graph.")
    elif request.method == "PATCH":
        raise Refused(415, "PATCH takes an RDF Patch, as application/rdf-patch.")
    elif graph is not None:
        if others := document.graphs - {graph}:
            raise InvalidRequest(f"The document has quads of {min(others)}. To load those, POST it with no graph.")
        body = _into(body, graph, replace=request.method == "PUT")
    elif request.method == "PUT":
        _check_dataset_is_meant(request, document)
        body = body.model_copy(update={"replace": True, "scope": "dataset"})
    elif not document.is_dataset:
        # Named after the event, so that sending that again gives the same Location.
        options["id"] = key = options.get("id") or str(uuid.uuid4())
        graph, is_minted = iri(f"{_location(request).rstrip('/')}/{uuid.uuid5(uuid.NAMESPACE_URL, key)}"), True
        body = _into(body, graph, replace=False)
    receipt = await _write(served, building.event(body, options), parameters.dry_run)
    if graph is None or receipt.dry_run or receipt.status is Status.REJECTED:
        return receipt_response(receipt, changes=parameters.changes)
    is_new = is_minted or await _has_created(served, receipt, graph)
    response = receipt_response(receipt, 201 if is_new else 200)
    if is_new and graph.startswith(f"<{_location(request)}") and graph.isascii():
        response.headers["Location"] = graph[1:-1]
    return response


@router.delete("/store", summary="Drop a graph", responses=WRITTEN, openapi_extra=_DELETING)
@router.delete("/store/{path:path}", include_in_schema=False)
async def delete(request: Request) -> Response:
    served, (parameters, graph) = served_by(request), _write_request(request)
    if graph is None:
        raise InvalidRequest("Name the graph to drop, with ?graph=IRI or ?default.")
    options = parameters.options(request, served.prefixes, graph)
    unmet = 412 if options.keys() & {"if_exists", "if_absent", "unless_versions"} else 404
    options.setdefault("if_exists", graph[1:-1])
    body = Update(text="DROP DEFAULT" if graph == DEFAULT else f"DROP GRAPH {writable(graph)}")
    receipt = await _write(served, building.event(body, options), parameters.dry_run, unmet)
    return receipt_response(receipt, unmet=unmet, changes=parameters.changes)


def _write_request(request: Request) -> tuple[Putting, Term | None]:
    caller_of(request.scope).check_may_write()  # The guard lets any reader POST to /sparql.
    given = in_url(request)
    refuse_writing_the_past(request, given)
    return Putting.read(given), _graph(request, given)


async def _has_created(served: Served, receipt: Receipt, graph: Term) -> bool:
    """Asked of the version just before the event, so that of several writers only one is told so."""
    try:
        return not await asyncio.to_thread(served.has_graph, graph, receipt.version - 1)
    except Error:  # The write stands, and an error would say that it does not.
        return False


def _into(load: Load, graph: Term, *, replace: bool) -> Load:
    return load.model_copy(update={"graph": writable(graph)[1:-1], "replace": replace})


def _check_dataset_is_meant(request: Request, document: Document) -> None:
    """Leaving out or misspelling `graph` must not cost all the other graphs."""
    advice = "Name the graph to replace, with ?graph=IRI or ?default."
    if stray := Putting.unknown(in_url(request)):
        raise InvalidRequest(f"There is no parameter {min(stray)[:200]!r}. {advice}")
    if not document.is_dataset:
        raise InvalidRequest(f"{advice} To replace the whole dataset, send application/trig or application/n-quads.")


async def _write(served: Served, event: Event, dry_run: bool, unmet: int = 412) -> Receipt:
    """The projector decides the conditions. One that the newest version fails already is spared a rejected version."""
    for name, wanted in ((event.if_exists, True), (event.if_absent, False)):
        if name is None or await asyncio.to_thread(served.has_graph, f"<{name}>", served.version) == wanted:
            continue
        if first := await asyncio.to_thread(served.receipt, event.id):  # This also makes a replica catch up.
            return first
        if await asyncio.to_thread(served.has_graph, f"<{name}>", newest := served.version) != wanted:
            raise _absent(f"<{name}>", newest, unmet) if wanted else Refused(412, f"The graph <{name}> exists already.")
    return await served.write(event, dry_run)
