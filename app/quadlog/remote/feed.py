"""A server's change feed."""

import time
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

from quadlog.api.wire import Page, Problem
from quadlog.remote.transport import Transport
from quadlog_eventlog import large
from quadlog_eventlog.large import Body
from quadlog_producers.selection import Filters, Selection
from quadlog_producers.values import as_graph, as_resource, one_or_more
from quadlog_projector.storage.logger import logger
from quadlog_schemas.errors import Unavailable
from quadlog_schemas.records import ChangeRecord

_PAGE = 1000
_SILENCE_SECONDS = 60
"""A server says that it is still there several times in this."""
_RETRY_SECONDS = 1
_READERS: dict[str, Callable[[Any], str]] = {"graph": as_graph, "tripleset": as_graph, "kind": str}


def filters_text(filters: Filters) -> dict[str, list[str]]:
    Selection(filters)  # It refuses what a local database would.
    return {
        name: list(map(_READERS.get(name, as_resource), one_or_more(value)))
        for name, value in filters.items()
        if value is not None
    }


def changes(transport: Transport, since: str, follow: bool, filters: dict[str, list[str]]) -> Iterator[ChangeRecord]:
    """The first page is fetched at once, so that `now` is now and a bad argument raises here."""
    first = transport.get(Page, "/changes", since=since, limit=_PAGE, **filters)
    last = transport.get(int, "/resolve") if first.more else first.next

    def records() -> Iterator[ChangeRecord]:
        page = first
        yield from page.records
        while page.next < last:
            page = transport.get(Page, "/changes", since=page.next, limit=_PAGE, **filters)
            yield from page.records
        if follow:
            yield from _follow(transport, page.next, filters)

    return records()


def _follow(transport: Transport, version: int, filters: dict[str, list[str]]) -> Iterator[ChangeRecord]:
    """Outlasts a restart of the server, and neither loses nor repeats a record."""
    while True:
        try:
            parameters = {"since": version, "format": "sse", **filters}
            with transport.stream("GET", "/changes", parameters, timeout=_SILENCE_SECONDS) as response:
                for event in _events(response.iter_bytes()):
                    if event.get(b"event") == b"problem":
                        raise transport.parse(Problem, event[b"data"]).to_error()
                    if b"data" in event:
                        yield transport.parse(ChangeRecord, event[b"data"])
                    version = int(bytes(event[b"id"])) if b"id" in event else version
        except Unavailable as error:
            if transport.is_closed:
                raise
            logger.warning("the server is unavailable; trying again", cause=str(error))
        time.sleep(_RETRY_SECONDS)


def _events(chunks: Iterator[bytes]) -> Iterator[dict[bytes, Body]]:
    """As our server writes them. httpx's own lines would break at U+2028 too, which JSON may hold."""
    pending = bytearray()

    def rest_of_line(start: bytes) -> Iterator[bytes]:
        for chunk in chain([start], chunks):
            data, newline, rest = chunk.partition(b"\n")
            yield data
            if newline:
                pending[:] = rest
                return
        raise Unavailable("The change feed ended within a record.")

    for chunk in chunks:
        searched = max(len(pending) - 1, 0)
        pending += chunk
        while True:
            if (end := pending.rfind(b"\n\n", searched)) >= 0:
                whole, pending[:] = bytes(pending[:end]), pending[end + 2 :]
                yield from map(_fields, whole.split(b"\n\n"))
            if len(pending) <= large.LARGE:
                break
            head, _, start = bytes(pending).partition(b"data: ")
            yield _fields(head) | {b"data": large.packed(rest_of_line(start))}
            searched = 0


def _fields(event: bytes) -> dict[bytes, Body]:
    return dict(line.partition(b": ")[::2] for line in event.split(b"\n"))
