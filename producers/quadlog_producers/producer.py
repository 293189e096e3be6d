"""The producer, for applications that write to a database whose projector runs elsewhere."""

import asyncio
import os
from collections.abc import Awaitable, Callable, Coroutine, Mapping
from contextlib import aclosing
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self, Unpack

from quadlog_eventlog import Log, open_log
from quadlog_producers import building
from quadlog_producers.building import EventOptions, Quads
from quadlog_producers.contexts import ContextFiles, GivenContexts
from quadlog_producers.delivery import Courier, Delivery
from quadlog_producers.feed import records
from quadlog_producers.files import Readable
from quadlog_producers.values import Graph
from quadlog_schemas.errors import Unavailable
from quadlog_schemas.events import Event, Load, Update
from quadlog_schemas.progress import Watcher, watching
from quadlog_schemas.records import Receipt
from quadlog_schemas.settings import Limits

P = ParamSpec("P")

_SMALL_TEXT = 20_000


def _awaited(
    send: Callable[Concatenate["Producer", P], Awaitable[Delivery]],
) -> Callable[Concatenate["Producer", P], Coroutine[Any, Any, Receipt]]:
    @wraps(send, assigned=())
    async def method(self: "Producer", /, *arguments: P.args, **options: P.kwargs) -> Receipt:
        return await (await send(self, *arguments, **options))

    method.__doc__ = f"As `{send.__name__}`, and wait for the receipt. Raises Rejected."
    return method


class Producer:
    """Use it with `async with`. Events are decided in the order in which their `send…` calls return.

    `update`, `load` and `patch` wait for the receipt. `send_update`, `send_load` and `send_patch` return a Delivery as
    soon as the event is queued, and wait only while `max_in_flight` events are not yet in the log. Leaving the block
    waits until all are. `timeout` bounds the tries to append an event, and then the wait for its receipt.
    """

    def __init__(
        self,
        url: str | os.PathLike[str],
        *,
        user: str | None = None,
        max_in_flight: int = 1000,
        timeout: float | None = 60,
        prefixes: Mapping[str, str] | None = None,
        limits: Limits | None = None,
        log_settings: Mapping[str, str] | None = None,
    ) -> None:
        self._url = url
        self._user = user
        self._max_in_flight = max(max_in_flight, 1)
        self._timeout = timeout
        self._prefixes = prefixes
        self._limits = limits or Limits()
        self._log_settings = log_settings
        self._starting = asyncio.Lock()
        self._open: tuple[Log, Courier] | None = None
        self._closed = False

    async def __aenter__(self) -> Self:
        await self._started()
        return self

    async def __aexit__(self, error: type[BaseException] | None, *_: object) -> None:
        await self.close(flush=error is None or issubclass(error, Exception))

    def _locate(self, url: str | os.PathLike[str]) -> str:
        return str(url)

    async def _started(self) -> tuple[Log, Courier]:
        if self._open is None:
            async with self._starting:
                if self._closed:
                    raise Unavailable("The producer is closed.")
                if self._open is None:
                    log = await open_log(self._locate(self._url), settings=self._log_settings)
                    try:
                        self._open = log, await Courier.start(log, self._max_in_flight, self._timeout)
                    except BaseException:
                        await log.close()
                        raise
        return self._open

    async def flush(self) -> None:
        """Wait until every event sent so far is durable. Raises if one could not be logged."""
        await (await self._started())[1].flush()

    async def close(self, *, flush: bool = True) -> None:
        opened, self._open, self._closed = self._open, None, True
        if opened:
            log, courier = opened
            try:
                if flush:
                    await courier.flush()
            finally:
                await courier.close()
                await log.close()

    async def send(self, event: Event) -> Delivery:
        """Queue an event that is already built."""
        if event.user is None and self._user is not None:
            event = event.model_copy(update={"user": self._user})
        return await (await self._started())[1].send(event, self._limits.request_bytes)

    async def send_update(
        self,
        sparql: str,
        *,
        parameters: Mapping[str, Any] | None = None,
        base: str | None = None,
        fetch: bool = True,
        **options: Unpack[EventOptions],
    ) -> Delivery:
        """Queue a SPARQL update. `parameters` give variables values; `fetch` lets LOAD read a file or an address."""

        def build() -> Update:
            return building.update(
                sparql,
                self._limits,
                base=base,
                parameters=parameters,
                prefixes=self._prefixes,
                needs_fetch=(lambda _: None) if fetch else None,
            )

        is_quick = not isinstance(sparql, str) or (len(sparql) < _SMALL_TEXT and "LOAD" not in sparql.upper())
        return await self.send(building.event(build() if is_quick else await asyncio.to_thread(build), options))

    async def send_load(
        self,
        source: Readable,
        graph: Graph | None = None,
        *,
        replace: bool = False,
        replace_all: bool = False,
        allow_empty: bool = False,
        format: str | None = None,
        base: str | None = None,
        encoding: str | None = None,
        contexts: ContextFiles | None = None,
        fetch_contexts: bool = False,
        progress: Watcher | None = None,
        **options: Unpack[EventOptions],
    ) -> Delivery:
        """Queue a document. With `replace` the event carries all of it, and the projector finds the difference."""
        with watching(progress):
            body = await asyncio.to_thread(
                building.load,
                source,
                self._limits,
                graph=graph,
                replace=replace,
                replace_all=replace_all,
                allow_empty=allow_empty,
                format=format,
                base=base,
                encoding=encoding,
                contexts=await asyncio.to_thread(GivenContexts, contexts, fetch=fetch_contexts),
            )
            if isinstance(body, Update):
                return await self.send_update(body.text, base=body.base, **options)
            return await self.send(building.event(building.outgoing(body) if isinstance(body, Load) else body, options))

    async def send_patch(
        self, add: Quads = (), remove: Quads = (), *, graph: Graph | None = None, **options: Unpack[EventOptions]
    ) -> Delivery:
        """Queue exact changes, given as pyoxigraph or rdflib objects. Triples go in `graph`."""
        return await self.send(building.event(building.patch(add, remove, graph), options))

    update = _awaited(send_update)
    load = _awaited(send_load)
    patch = _awaited(send_patch)

    async def receipt(self, id: str) -> Receipt | None:
        """The receipt of the event with this id, if it has been decided. This reads the whole changes log."""
        log, _ = await self._started()
        async with aclosing(records(log, -1)) as batches:
            async for batch in batches:
                for record in batch:
                    if record.event_id == id:
                        return record.receipt()
        return None
