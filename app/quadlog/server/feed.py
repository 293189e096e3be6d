"""The change feed. Each subscriber reads the log for itself, at its own pace: nothing is queued on its behalf."""

import asyncio
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from functools import partial
from itertools import chain
from typing import Any
from urllib.parse import urlencode

from fastapi import APIRouter
from pydantic import Field
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Send

from quadlog.api.wire import Page, Problem
from quadlog.server.negotiation import Offers, choose, with_charset
from quadlog.server.parameters import Parameters, graph_named, in_url
from quadlog.server.responses import JSON, WhileConnected, abridged, bodies_response, send_bodies, send_part, start
from quadlog.server.served import Served, served_by
from quadlog_eventlog.large import Body, packed
from quadlog_eventlog.long_json import json_pieces
from quadlog_producers.feed import records
from quadlog_producers.selection import Filters, Selection
from quadlog_producers.values import as_named
from quadlog_schemas.errors import Error, Unavailable
from quadlog_schemas.records import ChangeRecord
from quadlog_syntax import rdfpatch
from quadlog_syntax.rdfpatch import patch_pieces

_EVENTS, _PATCH = "text/event-stream", rdfpatch.MEDIA_TYPE
_OFFERS: Offers = {JSON: ("json",), _EVENTS: ("sse", "events"), _PATCH: ("patch", "text/rdf-patch")}
_BATCH = 200
_PAGE_BYTES = 8 << 20
_PAGE_VERSIONS = 20_000
"""A page ends here even if the filters have let nothing through."""
_HEARTBEAT_SECONDS = 15

router = APIRouter(tags=["Feed"])


class Following(Parameters):
    since: str = "0"
    """Start after this version or name, from this time, or from `now`. -1 includes version 0."""
    subject: tuple[str, ...] = ()
    predicate: tuple[str, ...] = ()
    graph: tuple[str, ...] = ()
    """A source that the quad's graphset contains."""
    classes: tuple[str, ...] = Field(default=(), alias="class")
    """A class that the subject has."""
    cls: tuple[str, ...] = ()
    """The same as `class`."""
    tripleset: tuple[str, ...] = ()
    kind: tuple[str, ...] = ()
    """stated, kept, inferred or held."""
    format: tuple[str, ...] = ()
    """json, sse or patch. It wins over Accept."""
    limit: int = Field(default=100, ge=1, le=10_000)
    """The records in a page."""
    inferred: bool = False
    """Whether an RDF Patch includes inferred quads."""
    max_quads: int | None = Field(default=None, ge=0, lt=1 << 31)
    """Give no more than this many quads of each kind, in JSON and events."""

    def filters(self, prefixes: dict[str, str]) -> Filters:
        return Filters(
            subject=[as_named(text, prefixes) for text in self.subject],
            predicate=[as_named(text, prefixes) for text in self.predicate],
            cls=[as_named(text, prefixes) for text in self.classes + self.cls],
            graph=[graph_named(text, prefixes) for text in self.graph],
            tripleset=[graph_named(text, prefixes) for text in self.tripleset],
            kind=self.kind,
        )


@router.get(
    "/changes",
    responses={200: {"model": Page, "content": {_EVENTS: {}, _PATCH: {}}}},
    openapi_extra={"parameters": Following.documented()},
)
async def changes(request: Request) -> Response:
    """Change records: as server-sent events, which Last-Event-ID resumes, or as pages of JSON or RDF Patch."""
    served, given = served_by(request), in_url(request)
    parameters = Following.read(given)
    media_type = choose(_OFFERS, request.headers.get("accept", ""), parameters.format)
    since = request.headers.get("last-event-id") or parameters.since
    after, selection = await asyncio.to_thread(served.subscription, since, parameters.filters(served.prefixes))

    def encode(record: ChangeRecord) -> Body:
        if media_type == _PATCH:
            return packed(map(str.encode, patch_pieces(record, database=served.id, inferred=parameters.inferred)))
        text = json_pieces(abridged(record, parameters.max_quads), exclude_none=True)
        return packed(chain([b"id: %d\ndata: " % record.version], text, [b"\n\n"]) if media_type == _EVENTS else text)

    batches = partial(_batches, served, after, selection, encode)
    if media_type == _EVENTS:
        return WhileConnected(lambda send: _stream(served, batches(follow=True), after, send))
    parts, after = await _page(batches(follow=False), after, parameters.limit)
    more = after < served.version
    following = urlencode({**given, "since": after}, doseq=True)
    headers = {"Link": f'</changes?{following}>; rel="next"', "Vary": "Accept"}
    if media_type == _PATCH:
        return bodies_response(parts, _PATCH, headers)
    listed = [each for part in parts for each in (b",", part)][1:]
    end = b'],"next":%d,"more":%b}' % (after, b"true" if more else b"false")
    return bodies_response([b'{"records":[', *listed, end], JSON, headers)


_Batch = list[tuple[int, Body]]
"""Versions and their records, which are empty where the filters let nothing through."""


async def _batches(
    served: Served, after: int, selection: Selection, encode: Callable[[ChangeRecord], Body], *, follow: bool
) -> AsyncGenerator[_Batch, None]:
    def prepare(batch: list[ChangeRecord]) -> _Batch:
        return [(each.version, encode(chosen) if (chosen := selection.select(each)) else b"") for each in batch]

    async with aclosing(records(served.feed_log, after, follow=follow, limit=_BATCH)) as found:
        async for batch in found:
            while served.engine.state.published.version < batch[-1].version:
                await asyncio.sleep(0.002)  # Whoever is told of a version can read it.
            yield await asyncio.to_thread(prepare, batch)


async def _page(batches: AsyncGenerator[_Batch, None], after: int, limit: int) -> tuple[list[Body], int]:
    parts: list[Body] = []
    size, last = 0, after + _PAGE_VERSIONS
    async with aclosing(batches):
        async for batch in batches:
            for after, part in batch:
                if part:
                    parts.append(part)
                    size += len(part)
                if len(parts) == limit or size > _PAGE_BYTES or after == last:
                    return parts, after
    return parts, after


async def _stream(served: Served, batches: AsyncGenerator[_Batch, None], after: int, send: Send) -> None:
    if served.subscribers >= served.settings.subscribers:
        raise Unavailable(f"This server has its limit of {served.subscribers} subscribers. Use a replica, or pages.")
    served.subscribers += 1
    stopping, coming = asyncio.ensure_future(served.stopping.wait()), asyncio.ensure_future(anext(batches))
    try:
        await start(send, {"Content-Type": with_charset(_EVENTS), "X-Accel-Buffering": "no"})
        # An id with no data raises no event, but a client that reconnects goes on from it.
        await send_part(send, b"retry: 1000\nid: %d\n\n" % after)
        while not stopping.done():
            either: list[asyncio.Future[Any]] = [coming, stopping]
            await asyncio.wait(either, timeout=_HEARTBEAT_SECONDS, return_when=asyncio.FIRST_COMPLETED)
            if coming.done():
                batch = coming.result()
                version, last = batch[-1]
                await send_bodies(send, [part for _, part in batch] + ([] if last else [b"id: %d\n\n" % version]))
                coming = asyncio.ensure_future(anext(batches))
            else:
                await send_part(send, b": still here\n\n")
        await send_part(send, b"", last=True)
    except Error as error:
        await send_part(send, b"event: problem\ndata: %b\n\n" % Problem.of(error).to_json(), last=True)
    finally:
        served.subscribers -= 1
        stopping.cancel()
        coming.cancel()
        await asyncio.wait([coming])
        await batches.aclose()
