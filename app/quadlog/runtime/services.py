"""Each worker with its log, lock and store, started and stopped as one. They run on whichever loop starts them."""

import asyncio
import os
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AsyncExitStack, suppress
from typing import Any, TypeVar

from quadlog.api.forks import check_process
from quadlog.runtime.folder import Folder
from quadlog_eventlog import Log, Stream
from quadlog_eventlog.codec import encode_event, encoded
from quadlog_eventlog.threads import Threads
from quadlog_producers.delivery import outcome_unknown, patience
from quadlog_producers.relaying import Relay
from quadlog_projector.history.worker import HistoryWorker, open_index
from quadlog_projector.state.recovery import open_state
from quadlog_projector.state.state import State
from quadlog_projector.state.worker import StateWorker
from quadlog_projector.storage import progress
from quadlog_projector.storage.logger import logger
from quadlog_schemas.errors import Error, Fault, OutcomeUnknown, Unavailable
from quadlog_schemas.events import Event
from quadlog_schemas.records import Receipt
from quadlog_schemas.reports import WorkerRole

T = TypeVar("T")


class Service(ABC):
    def __init__(self, log: Log) -> None:
        self.log = log
        self.fault: Error | None = None
        """Why the worker stopped, if it did so by itself."""
        self._process = os.getpid()
        self._stack = AsyncExitStack()
        self.task: asyncio.Task[None]

    @property
    @abstractmethod
    def role(self) -> WorkerRole: ...

    @property
    @abstractmethod
    def version(self) -> int: ...

    def _thread(self, name: str) -> Threads:
        thread = Threads(1, name)
        self._stack.push_async_callback(asyncio.to_thread, thread.shutdown)
        return thread

    def _launch(self, run: Callable[[], Awaitable[None]]) -> None:
        async def supervised() -> None:
            try:
                await run()
            except Error as error:
                self.fault = error
            except Exception as error:
                logger.debug("the worker failed", exc_info=True)
                self.fault = Fault(f"A worker stopped on {type(error).__name__}: {error}. The log is unharmed.")
                self.fault.__cause__ = error
            finally:
                self._stopped()

        async def stop() -> None:
            self.task.cancel()
            await asyncio.wait([self.task])

        self.task = asyncio.create_task(supervised())
        self._stack.push_async_callback(stop)

    def _stopped(self) -> None:  # noqa: B027 (most have nothing to do)
        """The worker has ended, for whatever reason."""

    def check(self) -> None:
        check_process(self._process)
        if self.fault:
            raise self.fault
        if self.task.done():
            raise Unavailable("The database is closed.")

    async def unless_stopped(self, waiting: Awaitable[T], timeout: float | None = None) -> T:
        """Raises the worker's fault if it stops first, and TimeoutError."""
        future = asyncio.ensure_future(waiting)
        both: list[asyncio.Future[Any]] = [future, self.task]
        try:
            await asyncio.wait(both, timeout=timeout, return_when=asyncio.FIRST_COMPLETED)
            if not future.done():
                self.check()
                raise TimeoutError
            return future.result()
        finally:
            future.cancel()

    async def close(self) -> None:
        await self._stack.aclose()


class StateService(Service):
    """A replica or, with `may_lead`, a projector that stands by until it is elected."""

    state: State
    worker: StateWorker

    @property
    def role(self) -> WorkerRole:
        return "projector" if self.worker.leading else "standby" if self.worker.may_lead else "replica"

    @property
    def version(self) -> int:
        return self.state.published.version

    async def start(self, folder: Folder, *, may_lead: bool, inline: bool = False, wait: float = 0) -> None:
        self._waiting: dict[str, list[asyncio.Future[Receipt]]] = {}
        self._inline = inline
        self._stack.callback(folder.lock(folder.state, wait).release)
        self.state = await open_state(folder.state, folder.snapshots, self.log)
        self._stack.callback(lambda: self.state.close(sound=self.fault is None))
        thread = None if inline else self._thread("quadlog-state")
        self._stack.callback(self.state.sandbox.interrupt)
        self.worker = StateWorker(self.log, self.state, folder.snapshots, may_lead=may_lead, thread=thread)
        self.worker.awaited, self.worker.on_receipts = self._waiting, self._deliver
        self._launch(self.worker.run)

    async def catch_up(self, *, updates: bool = False) -> None:
        """Return once the store has every change so far and, with `updates` and if it leads, every event too."""
        changes, events = await self.log.end(Stream.CHANGES), await self.log.end(Stream.UPDATES)
        worker = self.worker
        while not worker.has(changes, events if updates else 0):
            self.check()
            await asyncio.sleep(0.002)

    async def submit(self, events: Sequence[Event], timeout: float | None) -> list[Receipt]:
        self.check()
        limit = self.state.published.limits.request_bytes
        messages = [encode_event(event, limit) if self._inline else await encoded(event, limit) for event in events]
        loop = asyncio.get_running_loop()
        futures: list[asyncio.Future[Receipt]] = [loop.create_future() for _ in events]
        for event, future in zip(events, futures, strict=True):
            self._waiting.setdefault(event.id, []).append(future)
        # A worker of our own on the embedded log always answers, however long a large event takes.
        sure = self._inline and self.worker.leading
        timer: asyncio.TimerHandle | None = None

        def expire(seconds: float, seen: object) -> None:
            nonlocal timer
            if (latest := progress.latest()) is seen:
                self._give_up(events, futures, seconds)
            else:
                timer = loop.call_later(seconds, expire, seconds, latest)

        try:
            # The receipt comes after the record is synced, and that syncs the event too.
            await self.log.append(messages, sync=False)
            if not sure and (seconds := patience(timeout, sum(len(each.body) for each in messages))) is not None:
                timer = loop.call_later(seconds, expire, seconds, progress.latest())
            return [await future for future in futures]
        except OutcomeUnknown as error:
            raise outcome_unknown(events[0].id, str(error)) if error.event_id is None else error from None
        finally:
            if timer:
                timer.cancel()
            for event, future in zip(events, futures, strict=True):
                if not future.done() or future.cancelled() or future.exception():
                    with suppress(KeyError, ValueError):
                        self._waiting[event.id].remove(future)
                        if not self._waiting[event.id]:
                            del self._waiting[event.id]

    def _deliver(self, receipts: list[Receipt]) -> None:
        for receipt in receipts:
            for future in self._waiting.pop(receipt.event_id, ()):
                if not future.done():
                    future.set_result(receipt)

    def _give_up(self, events: Sequence[Event], futures: list[asyncio.Future[Receipt]], timeout: float) -> None:
        for event, future in zip(events, futures, strict=True):
            if not future.done():
                future.set_exception(outcome_unknown(event.id, f"No projector answered within {timeout:g} s."))

    def _stopped(self) -> None:
        for event_id, futures in self._waiting.items():
            for future in futures:
                if not future.done():
                    future.set_exception(self._interruption(event_id))

    def _interruption(self, event_id: str) -> Error:
        if isinstance(self.fault, Fault):
            return type(self.fault)(f"{self.fault} Event {event_id} was sent, and may take effect once this is mended.")
        return outcome_unknown(event_id, str(self.fault or "The database was closed meanwhile."))


class HistoryService(Service):
    worker: HistoryWorker

    @property
    def role(self) -> WorkerRole:
        return "history"

    @property
    def version(self) -> int:
        return self.worker.version

    async def start(self, folder: Folder, *, wait: float = 0) -> None:
        self._stack.callback(folder.lock(folder.history, wait).release)
        index = await open_index(folder.history, self.log)
        self._stack.callback(index.close)
        self.worker = HistoryWorker(self.log, index, folder.history, self._thread("quadlog-history"))
        self._launch(self.worker.run)


class RelayService(Service):
    _relay: Relay

    @property
    def role(self) -> WorkerRole:
        return "relay"

    @property
    def version(self) -> int:
        return self._relay.version

    def start(self, topic: str, *, inferred: bool) -> None:
        self._relay = Relay(self.log, topic, inferred=inferred)
        self._launch(self._relay.run)
