"""The SPARQL 1.1 Protocol, on the data and on the provenance graph."""

import asyncio
import re
from contextlib import suppress
from typing import Any
from urllib.parse import quote

from fastapi import APIRouter
from pydantic import Field
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Send

from quadlog.api.wire import CUT_SHORT, WARNING, Problem, Refused
from quadlog.server.conditions import is_unchanged
from quadlog.server.description import description
from quadlog.server.endpoint import refuse_writing_the_past, wants_dataset
from quadlog.server.guard import caller_of
from quadlog.server.jobs import Job, Piece
from quadlog.server.negotiation import SOLUTIONS, TRIPLES, essence, with_charset
from quadlog.server.parameters import (
    FORM,
    SMALL,
    Given,
    Viewing,
    Writing,
    body_of,
    in_url,
    in_url_or_form,
    variables_in,
)
from quadlog.server.pool import Pool
from quadlog.server.responses import (
    WRITTEN,
    WhileConnected,
    abridged,
    etag,
    model_response,
    receipt_response,
    send_part,
    start,
)
from quadlog.server.served import served_by
from quadlog_producers import building
from quadlog_producers.values import as_parameters
from quadlog_schemas.errors import Error, InvalidRequest
from quadlog_schemas.events import Event
from quadlog_schemas.records import ChangeRecord
from quadlog_syntax.documents.formats import charset

_DIRECT = {"application/sparql-query": "query", "application/sparql-update": "update"}
_MAY_BLOCK = re.compile(r"where|load|\\u", re.IGNORECASE)
"""Checking a WHERE clause can take Oxigraph a while, and checking a LOAD waits for the history."""
_GRACE = 0.5
"""Replacing a worker costs about this, so the query of a client that has left gets as long to end by itself."""
_PARTING_SECONDS = 5

router = APIRouter(tags=["SPARQL"])


class Querying(Viewing):
    query: str
    inferred: bool = True
    """Whether to see inferred quads."""
    default_graphs: tuple[str, ...] = Field(default=(), alias="default-graph-uri")
    named_graphs: tuple[str, ...] = Field(default=(), alias="named-graph-uri")
    base: str | None = None
    """For relative IRIs. By default, the endpoint's URL."""
    escape_formulas: bool = False
    """In CSV, put `'` before cells that a spreadsheet would run."""


class Updating(Writing):
    update: str = ""
    using: tuple[str, ...] = Field(default=(), alias="using-graph-uri")
    using_named: tuple[str, ...] = Field(default=(), alias="using-named-graph-uri")
    base: str | None = None


class Previewing(Updating):
    max_quads: int | None = Field(default=None, ge=0, lt=1 << 31)
    """Give no more than this many quads of each kind."""


def _documented(*models: type[Querying | Updating], bodies: tuple[str, ...] = ()) -> dict[str, Any]:
    parameters = {each["name"]: {**each, "required": False} for model in models for each in model.documented()}
    content = {media_type: {"schema": {"type": "string"}} for media_type in bodies}
    return {"parameters": list(parameters.values()), **({"requestBody": {"content": content}} if bodies else {})}


_RESULTS: dict[int | str, dict[str, Any]] = {
    200: {"description": "The results.", "content": {media_type: {} for media_type in (*SOLUTIONS, *TRIPLES)}}
}


@router.get(
    "/sparql", summary="Query, or describe the service", responses=_RESULTS, openapi_extra=_documented(Querying)
)
@router.post(
    "/sparql",
    summary="Query or update",
    responses=WRITTEN,
    openapi_extra=_documented(Querying, Updating, bodies=(*_DIRECT, FORM)),
)
async def sparql(request: Request) -> Response:
    """A parameter `$name` gives the variable `?name` a value."""
    given = await _operation(request)
    if "update" in given:
        parameters = Updating.read(given)
        event = await _event(request, parameters, given)
        return receipt_response(await served_by(request).write(event, parameters.dry_run), changes=parameters.changes)
    if "query" in given:
        return await _query(request, given, of_history=False)
    return await _description(request, given, of_history=False)


@router.get("/history/sparql", summary="Query the provenance", responses=_RESULTS, openapi_extra=_documented(Querying))
@router.post(
    "/history/sparql",
    summary="Query the provenance",
    responses=_RESULTS,
    openapi_extra=_documented(Querying, bodies=("application/sparql-query", FORM)),
)
async def history_sparql(request: Request) -> Response:
    given = await _operation(request)
    if "update" in given:
        raise Refused(403, "The provenance graph cannot be written to. Send updates to /sparql.")
    if "query" in given:
        return await _query(request, given, of_history=True)
    if wants_dataset(request):
        raise Refused(406, "The provenance graph is read with queries. To get all of it, send a CONSTRUCT.")
    return await _description(request, given, of_history=True)


@router.post(
    "/preview",
    response_model=ChangeRecord,
    openapi_extra=_documented(Previewing, bodies=("application/sparql-update", FORM)),
)
async def preview(request: Request) -> Response:
    """The change record that an update would get. Nothing is logged."""
    given = await _operation(request)
    if "update" not in given:
        raise InvalidRequest("Only an update can be previewed.")
    parameters = Previewing.read(given)
    record = await asyncio.to_thread(served_by(request).preview, await _event(request, parameters, given))
    return await asyncio.to_thread(lambda: model_response(abridged(record, parameters.max_quads)))


async def _operation(request: Request) -> Given:
    """The request's parameters, with a query or an update in the body among them."""
    if request.method != "POST":
        given = in_url(request)
        if "update" in given:
            raise InvalidRequest("An update must be sent with POST.")
        return given
    content_type = request.headers.get("content-type", "")
    media_type = essence(content_type)
    if media_type != FORM and media_type not in _DIRECT:
        raise Refused(415, f"Send SPARQL with the Content-Type {', '.join(_DIRECT)} or {FORM}.")
    if ";" in content_type and (charset(content_type) or "utf-8").lower() not in ("utf-8", "utf8", "us-ascii"):
        raise Refused(415, "SPARQL must be sent as UTF-8.")
    if media_type == "application/sparql-update":
        caller_of(request.scope).check_may_write()
    given = await in_url_or_form(request)
    if media_type != FORM:
        try:
            given.setdefault(_DIRECT[media_type], []).append((await body_of(request)).decode())
        except UnicodeDecodeError as error:
            raise InvalidRequest(f"The request is not UTF-8: {error}.") from None
    if ("query" in given) == ("update" in given):
        raise InvalidRequest("Send either a query or an update.")
    return given


async def _description(request: Request, given: Given, *, of_history: bool) -> Response:
    """Only for a request that asks for nothing else, or its client would take the description for the answer."""
    if stray := Viewing.unknown(given) - {"inferred"}:
        raise InvalidRequest(f"The request has the parameter {min(stray)[:200]!r}, but no `query`.")
    if request.headers.get("content-length", "0") != "0" or "transfer-encoding" in request.headers:
        raise InvalidRequest("The body of a GET is not read. Use POST, or the parameter `query`.")
    if at := Viewing.read(given).at:
        await asyncio.to_thread(served_by(request).resolve, at)
    endpoint = _endpoint(request, request.scope.get("quadlog.pinned"))
    return description(request, endpoint, of_history=of_history, takes_updates=not (of_history or at))


def _endpoint(request: Request, path: str | None = None) -> str:
    path = path or ("/history/sparql" if request.scope["path"].startswith("/history") else "/sparql")
    return f"{request.scope['scheme']}://{request.headers['host']}{path}"


async def _event(request: Request, parameters: Updating, given: Given) -> Event:
    caller_of(request.scope).check_may_write()
    refuse_writing_the_past(request, given)
    served = served_by(request)
    head = served.engine.head

    def build() -> Event:
        body = building.update(
            parameters.update,
            head.limits,
            base=parameters.base or _endpoint(request),
            parameters=variables_in(given, head.prefixes),
            prefixes=head.prefixes,
            using=parameters.using,
            using_named=parameters.using_named,
        )
        served.refuse_loads(body)
        return building.event(body, parameters.options(request, head.prefixes))

    is_quick = len(given) < 10 and _size(given) < SMALL and not _MAY_BLOCK.search(parameters.update)
    return build() if is_quick else await asyncio.to_thread(build)


def _size(given: Given) -> int:
    return sum(len(value) for values in given.values() for value in values)


async def _query(request: Request, given: Given, *, of_history: bool) -> Response:
    served, parameters = served_by(request), Querying.read(given)
    if of_history and (parameters.at or parameters.sources or parameters.tripleset):
        raise InvalidRequest("at, sources and tripleset do not apply to the provenance graph. Name a version's graph.")

    def build() -> Job:
        view = None if of_history else served.view(parameters, inferred=parameters.inferred)
        head, has_dataset = served.engine.state.published, parameters.default_graphs or parameters.named_graphs
        return Job(
            sparql=parameters.query,
            base=parameters.base or _endpoint(request),
            parameters=as_parameters(variables_in(given, head.prefixes)),
            default_graphs=parameters.default_graphs if has_dataset else None,
            named_graphs=parameters.named_graphs if has_dataset else None,
            head=head,
            view=view,
            pinned=parameters.at is not None,
            accept=request.headers.get("accept", ""),
            formats=parameters.format,
            escape_formulas=parameters.escape_formulas,
        )

    job = build() if parameters.at is None and _size(given) < SMALL else await asyncio.to_thread(build)
    if is_unchanged(request, version := (job.view or job.head).version):
        return Response(status_code=304, headers=etag(version))
    await served.await_history(job.head.version)
    pool = served.history_queries if of_history else served.queries
    return WhileConnected(lambda send: _stream(pool, job, send), _GRACE)


async def _stream(pool: Pool, job: Job, send: Send) -> None:
    has_started = False

    async def deliver(piece: Piece) -> None:
        nonlocal has_started
        if not has_started:
            has_started = True
            headers = {"Content-Type": with_charset(piece.media_type), "Vary": "Accept", **etag(piece.version)}
            if piece.warning:
                headers[WARNING] = quote(piece.warning, safe=" ,?")
            await start(send, {**headers, "Content-Length": str(len(piece.data))} if piece.last else headers)
        await send_part(send, piece.data, last=piece.last)

    try:
        await pool.answer(job, deliver)
    except Error as error:
        if not has_started:
            raise
        # The status has gone. With no last chunk, no client can take what it got for the whole answer.
        with suppress(TimeoutError):
            async with asyncio.timeout(_PARTING_SECONDS):
                await send_part(send, CUT_SHORT + Problem.of(error).to_json() + b"\n")
