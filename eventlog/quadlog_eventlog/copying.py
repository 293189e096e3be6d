"""Copying a database's pair of logs. Positions differ from log to log, so each record is given its event's new one."""

import asyncio
from collections import deque
from collections.abc import AsyncGenerator, Callable
from contextlib import AsyncExitStack, aclosing, suppress
from operator import ne
from typing import NamedTuple, Self

from quadlog_eventlog.codec import VERSION, decoded, encode_duplicate, encode_record, revision_of
from quadlog_eventlog.interface import Entry, Log, Message, Stream, Writer
from quadlog_eventlog.scanning import scan
from quadlog_eventlog.versions import newest_version, position_of_version
from quadlog_schemas.errors import Fault, InvalidRequest
from quadlog_schemas.records import REVISION, ChangeRecord, Duplicate

_BATCH_BYTES = 16 << 20

_Item = tuple[ChangeRecord | Duplicate | None, int, Message | None, int]


class Cursor:
    """A stream's entries one at a time, as far as it reached when the first was asked for."""

    def __init__(self, log: Log, stream: Stream, position: int = 0) -> None:
        self.url = log.url
        self._batches = scan(log, stream, position=position)
        self._entries: deque[Entry] = deque()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._batches.aclose()

    async def next(self) -> Entry | None:
        if not self._entries:
            with suppress(StopAsyncIteration):
                self._entries.extend(await anext(self._batches))
        return self._entries.popleft() if self._entries else None


class Decision(NamedTuple):
    change: ChangeRecord | Duplicate
    newest: int
    """The newest version so far."""
    event: Entry | None
    """Only a version 0 that no event asked for has none."""
    revision: int
    """Of the rules that decided it."""


async def decided(log: Log, changes_position: int = 0, updates_position: int = 0) -> AsyncGenerator[Decision, None]:
    end = await log.end(Stream.CHANGES)
    async with (
        Cursor(log, Stream.CHANGES, changes_position) as changes,
        Cursor(log, Stream.UPDATES, updates_position) as updates,
    ):
        while (entry := await changes.next()) and entry.position < end:
            change = await decoded(entry)
            event = await updates.next() if change.position >= 0 else None
            if change.position >= 0 and (event is None or event.position != change.position):
                raise Fault(
                    f"The changes log of {log.url} answers an event at position {change.position}, but the next in the "
                    f"updates log is {f'at {event.position}' if event else 'missing'}. Restore it from a backup."
                )
            yield Decision(change, int(entry.headers[VERSION]), event, revision_of(entry))


def as_message(event: Entry) -> Message:
    """An event that could not be read becomes an empty one, which is rejected as it was."""
    return Message(b"", {}) if event.unreadable else Message(event.body, event.headers)


class Transcriber:
    """Writes changes and their events to a log, in batches."""

    def __init__(self, log: Log, writer: Writer, present: Cursor | None = None) -> None:
        """`present` are events that the log has already, which those to come must match."""
        self._log = log
        self._writer = writer
        self._present = present
        self._batch: list[_Item] = []
        self._bytes = 0

    async def add(
        self, change: ChangeRecord | Duplicate | None, newest: int, event: Message | None, revision: int = REVISION
    ) -> None:
        self._batch.append((change, newest, event, revision))
        self._bytes += len(event.body) if event else 0
        if isinstance(change, ChangeRecord):
            self._bytes += 200 * sum(change.counts())
        if len(self._batch) >= 1000 or self._bytes >= _BATCH_BYTES:
            await self.flush()

    async def flush(self) -> None:
        batch, self._batch, self._bytes = self._batch, [], 0
        events = deque(event for _, _, event, _ in batch if event)
        positions: deque[int] = deque()
        while events and self._present and (entry := await self._present.next()):
            if await asyncio.to_thread(ne, entry.body, events.popleft().body):
                raise _diverged(self._log)
            positions.append(entry.position)
        positions.extend(await self._log.append(list(events)) if events else ())
        # A loop that stalls over a large record would lose its lead of a Kafka log.
        if messages := await asyncio.to_thread(_encoded, batch, positions):
            await self._writer.publish(messages)


def _encoded(batch: list[_Item], positions: deque[int]) -> list[Message]:
    messages = []
    for change, newest, event, revision in batch:
        position = positions.popleft() if event else -1
        if isinstance(change, ChangeRecord):
            messages.append(encode_record(change.model_copy(update={"position": position}), revision))
        elif change:
            messages.append(encode_duplicate(change.model_copy(update={"position": position}), newest))
    return messages


async def copy(source: Log, target: Log, writer: Writer, progress: Callable[[int], object]) -> int:
    """Bring the target, which is empty or an earlier copy, up to date. Gives the newest version."""
    changes_position, source_updates, target_updates = await _shared_prefix(source, target)
    newest = await newest_version(target) or 0
    async with AsyncExitStack() as stack:
        present = await stack.enter_async_context(Cursor(target, Stream.UPDATES, target_updates))
        transcriber = Transcriber(target, writer, present)
        pairs = await stack.enter_async_context(aclosing(decided(source, changes_position, source_updates)))
        async for change, newest, event, revision in pairs:
            await transcriber.add(change, newest, event and as_message(event), revision)
            source_updates = change.position + 1
            progress(newest)
        # Events that wait for a projector have been acknowledged too.
        undecided = await stack.enter_async_context(Cursor(source, Stream.UPDATES, source_updates))
        while event := await undecided.next():
            await transcriber.add(None, newest, as_message(event))
        await transcriber.flush()
    return newest


async def _shared_prefix(source: Log, target: Log) -> tuple[int, int, int]:
    """Where to go on: in the source's changes, in its updates, and in the target's updates."""
    version = await newest_version(target)
    found = 0, 0, 0
    if version is None:
        return found
    async with (
        Cursor(source, Stream.CHANGES, await position_of_version(source, version)) as originals,
        Cursor(target, Stream.CHANGES, await position_of_version(target, version)) as copies,
    ):
        while copied := await copies.next():
            if (original := await originals.next()) is None:
                raise _diverged(target)
            theirs, ours = await decoded(original), await decoded(copied)
            if await asyncio.to_thread(ne, theirs, ours.model_copy(update={"position": theirs.position})):
                raise _diverged(target)
            found = original.position + 1, theirs.position + 1, ours.position + 1
    return found


def _diverged(target: Log) -> InvalidRequest:
    return InvalidRequest(
        f"{target.url} holds another database, or a copy that has been written to since. Copy into a new place."
    )
