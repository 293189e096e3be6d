"""The log interface over a LogFile: threads, waiting and waking."""

import asyncio
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Self, TypeVar

from quadlog_eventlog.bodies import check_sizes
from quadlog_eventlog.interface import Entry, Log, Message, Reader, Stream, Writer
from quadlog_eventlog.sqlite.bell import Bell
from quadlog_eventlog.sqlite.file import LogFile
from quadlog_eventlog.sqlite.lead import Lead, try_to_lead
from quadlog_eventlog.threads import Threads
from quadlog_schemas.errors import Fenced, Unavailable

T = TypeVar("T")

_QUICKEST_POLL = 0.001
_SLOWEST_POLL = 0.05


class SqliteLog(Log):
    def __init__(self, url: str, file: LogFile, thread: ThreadPoolExecutor | None) -> None:
        self.url = url
        self._file = file
        self._thread = thread
        self._leads: set[Lead] = set()
        self._writes = dict.fromkeys(Stream, 0)
        self._waiters: dict[Stream, set[asyncio.Future[None]]] = {stream: set() for stream in Stream}
        self._bells = {stream: Bell(file.path, stream, partial(self._wake, stream)) for stream in Stream}

    @classmethod
    async def open(cls, path: Path, url: str, *, create: bool, inline: bool) -> Self:
        path = path.resolve()
        if inline:
            return cls(url, LogFile(path, create=create), None)
        file = await asyncio.to_thread(LogFile, path, create=create)
        return cls(url, file, Threads(1, "quadlog-log"))

    async def append(self, messages: Sequence[Message], *, sync: bool = True) -> list[int]:
        return await self._write(Stream.UPDATES, messages, sync, None)

    async def reader(self, stream: Stream, position: int = 0) -> Reader:
        return _Reader(self, stream, position)

    async def end(self, stream: Stream) -> int:
        return await self._call(self._file.end, stream)

    async def lead(self, *, force: bool = False) -> Writer:
        while True:
            attempt = asyncio.ensure_future(self._run(try_to_lead, self._file, force))
            try:
                lead = await asyncio.shield(attempt)
            except asyncio.CancelledError:
                attempt.add_done_callback(_abandon)
                raise
            if lead:
                self._leads.add(lead)
                return _Writer(self, lead)
            await asyncio.sleep(_SLOWEST_POLL)

    async def save_note(self, name: str, text: str) -> None:
        await self._call(self._file.save_note, name, text)

    async def notes(self) -> dict[str, str]:
        return await self._call(self._file.notes)

    async def close(self) -> None:
        if self._file.closing:
            return
        self._file.closing = True
        for stream in Stream:
            self._wake(stream)
            self._bells[stream].close()
        try:
            if self._thread is None:
                self._file.close()
            else:
                closed = self._thread.submit(self._file.close)
                self._thread.shutdown(wait=False)
                await asyncio.shield(asyncio.wrap_future(closed))
        finally:
            while self._leads:
                self._leads.pop().lock.release()

    async def _run(self, action: Callable[..., T], *arguments: object) -> T:
        if self._file.closing:
            raise Unavailable(f"The log {self._file.path} is closed.")
        if self._thread is None:
            return action(*arguments)
        return await asyncio.get_running_loop().run_in_executor(self._thread, action, *arguments)

    async def _call(self, action: Callable[..., T], *arguments: object) -> T:
        return await self._run(self._file.call, action, *arguments)

    async def _write(self, stream: Stream, messages: Sequence[Message], sync: bool, epoch: int | None) -> list[int]:
        check_sizes(messages)
        try:
            return await self._run(self._file.write, messages, sync, epoch)
        finally:
            self._wake(stream)
            if stream is Stream.CHANGES or not self._leads:  # Only the leader waits for updates.
                self._bells[stream].ring()

    def _wake(self, stream: Stream) -> bool:
        """Whether anyone was waiting."""
        self._writes[stream] += 1
        for waiter in self._waiters[stream]:
            _resolve(waiter)
        return bool(self._waiters[stream])

    async def _wait(self, stream: Stream, seconds: float) -> None:
        loop = asyncio.get_running_loop()
        waiter = loop.create_future()
        timer = loop.call_later(seconds, _resolve, waiter)
        self._waiters[stream].add(waiter)
        try:
            await waiter
        finally:
            timer.cancel()
            self._waiters[stream].discard(waiter)


class _Reader(Reader):
    def __init__(self, log: SqliteLog, stream: Stream, position: int) -> None:
        self._log = log
        self._stream = stream
        self._position = max(position, 0)
        self._unannounced = float("-inf")
        """When it last found entries for which no bell had rung."""

    async def read(self, timeout: float = 0, limit: int = 1000) -> list[Entry]:
        log, stream = self._log, self._stream
        deadline = time.monotonic() + timeout
        waited_at = None
        while True:
            position, writes = self._position, log._writes[stream]
            entries = await log._call(log._file.read, stream, position, limit)
            if position != self._position:
                continue
            now = time.monotonic()
            if entries:
                self._position += len(entries)
                if waited_at == log._writes[stream]:
                    self._unannounced = now
                return entries
            if now >= deadline:
                return entries
            if writes == log._writes[stream] and not log._bells[stream].listen():
                # A writer in another container, or of another user, cannot ring. After one such, we look more often.
                pause = min(max((now - self._unannounced) / 10, _QUICKEST_POLL), _SLOWEST_POLL)
                waited_at = writes
                await log._wait(stream, min(pause, deadline - now))

    @property
    def position(self) -> int:
        return self._position

    def seek(self, position: int) -> None:
        self._position = max(position, 0)

    async def close(self) -> None:
        """A reader holds nothing between reads."""


class _Writer(Writer):
    def __init__(self, log: SqliteLog, lead: Lead) -> None:
        self._log = log
        self._lead = lead

    async def publish(self, messages: Sequence[Message]) -> list[int]:
        if self._lead not in self._log._leads:
            raise Fenced("This writer has given up the lead.")
        return await self._log._write(Stream.CHANGES, messages, True, self._lead.epoch)

    async def close(self) -> None:
        self._log._leads.discard(self._lead)
        self._lead.lock.release()


def _resolve(waiter: asyncio.Future[None]) -> None:
    if not waiter.done():
        waiter.set_result(None)


def _abandon(attempt: asyncio.Future[Lead | None]) -> None:
    if not attempt.cancelled() and not attempt.exception() and (lead := attempt.result()):
        lead.lock.release()
