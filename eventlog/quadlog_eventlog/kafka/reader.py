"""Reads entries from a topic.

Chunks are passed over until a message's last one comes, and are then fetched again. So nothing is held for a
producer that died half way, and what a position yields does not depend on where the reader began.
"""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator
from functools import partial

from quadlog_eventlog import large
from quadlog_eventlog.interface import Entry, Reader
from quadlog_eventlog.kafka import framing
from quadlog_eventlog.kafka.chunked import ChunkedBody
from quadlog_eventlog.kafka.framing import Chunk, Misframed, Record
from quadlog_eventlog.kafka.topic import FETCH_BYTES, RESTORE, Topic
from quadlog_eventlog.large import Body, Shelf
from quadlog_schemas.errors import Fault, Unavailable

_FIRST_FETCH_BYTES = 32 << 10
"""After a seek, fetches start small: a bisection wants one entry."""
_LONGEST_POLL = 1.0
_ROUND_TRIP = 0.1
"""What a read may wait beyond its timeout, so that one with no timeout can still fetch what is there."""


class KafkaReader(Reader):
    def __init__(self, topic: Topic, position: int, *, max_bytes: int, trusted: bool) -> None:
        """In a `trusted` topic, which only we write, a misframed record is a Fault."""
        self._topic = topic
        self._max_bytes = max_bytes
        self._trusted = trusted
        self._entries: deque[Entry] = deque()
        self._records: deque[Record] = deque()
        self._filling: asyncio.Task[bool] | None = None
        self._closed = False
        self.seek(position)

    async def read(self, timeout: float = 0, limit: int = 1000) -> list[Entry]:
        """Returns early, with nothing, if `position` reaches the end over offsets that hold no entry."""
        deadline = time.monotonic() + timeout
        while not self._entries:
            if self._closed:
                raise Unavailable(f"The reader of {self._topic.name} is closed.")
            left = max(deadline - time.monotonic(), 0)
            # The work is a task of its own so that it outlives a read that times out or is cancelled.
            if self._filling is None:
                self._filling = asyncio.create_task(self._fill(min(left, _LONGEST_POLL)))
                self._filling.add_done_callback(lambda task: task.cancelled() or task.exception())
            filling = self._filling
            if not filling.done():
                await asyncio.wait([filling], timeout=left + _ROUND_TRIP)
            if filling is not self._filling:
                continue
            if not filling.done():
                break
            self._filling = None
            if filling.result() or time.monotonic() >= deadline:
                break
        return [self._entries.popleft() for _ in range(min(limit, len(self._entries)))]

    @property
    def position(self) -> int:
        if self._entries:
            return self._entries[0].position
        return self._records[0].offset if self._records else self._next

    def seek(self, position: int) -> None:
        self._abandon()
        self._next = max(position, 0)
        self._fetch_bytes = _FIRST_FETCH_BYTES

    async def close(self) -> None:
        self._closed = True
        self._next = self.position
        self._abandon()

    def _abandon(self) -> None:
        if self._filling:
            self._filling.cancel()
        self._filling = None
        self._entries.clear()
        self._records.clear()

    async def _fill(self, wait: float) -> bool:
        """Make some entries, if there are any. Returns whether this has brought the reader to the end."""
        arrived = False
        if not self._records:
            records, following, end = await self._topic.fetch(self._next, wait, self._fetch_bytes)
            arrived = self._next < end <= following
            self._records.extend(records)
            self.effort += len(records)
            self._next = following
            self._fetch_bytes = min(self._fetch_bytes * 4, FETCH_BYTES)
        while self._records:
            record = self._records[0]
            headers, frame = framing.decode_headers(record)
            try:
                if record.unreadable:
                    raise Misframed(record.unreadable)
                chunk = framing.chunk_of(frame)
                if chunk is None:
                    self._entries.append(Entry(record.offset, self._plain(record, frame), headers))
                elif chunk.number == chunk.total:
                    if self._entries:
                        break
                    self._entries.append(Entry(record.offset, await self._gather(record, chunk, frame), headers))
            except Misframed as reason:
                if not self._trusted:
                    self._entries.append(Entry(record.offset, b"", headers, str(reason)))
                elif self._entries:
                    break
                else:
                    raise self._damaged(record.offset, reason) from None
            self._records.popleft()
        return arrived

    def _plain(self, record: Record, frame: dict[str, str]) -> bytes:
        if record.value is None:
            raise Misframed("its value is null")
        self._check_size(len(record.value))
        return framing.verified(record.value, frame)

    async def _gather(self, last: Record, chunk: Chunk, frame: dict[str, str]) -> Body:
        size = framing.number_in(frame, framing.SIZE)
        self._check_size(size)
        if size <= large.LARGE:
            values = [value async for value in self._values(last, chunk, frame, size)]
            return await asyncio.to_thread(framing.joined, values, size, frame)
        shelf = Shelf()
        async for value in self._values(last, chunk, frame, size):
            shelf.add(value)
        body = ChunkedBody(shelf, size, frame, partial(self._damaged, last.offset))
        if not self._trusted:
            pieces = body.expanded()
            while await asyncio.to_thread(next, pieces, b""):
                self.effort += 1
        return body

    async def _values(self, last: Record, chunk: Chunk, frame: dict[str, str], size: int) -> AsyncIterator[bytes]:
        room, wanted = size + size // 64 + 1024, 1
        if chunk.total > 1:
            async for record in self._topic.scan(framing.number_in(frame, framing.START), last.offset):
                self.effort += 1
                if wanted < chunk.total and _chunk_of(record) == chunk._replace(number=wanted):
                    if (room := room - len(record.value or b"")) < 0:
                        raise Misframed(f"its chunks are larger than the {size:,} bytes that {framing.SIZE} states")
                    yield record.value or b""
                    wanted += 1
        if wanted != chunk.total:
            raise Misframed(f"chunk {wanted} of its {chunk.total} is missing or out of order")
        yield last.value or b""

    def _damaged(self, offset: int, reason: Misframed) -> Fault:
        return Fault(
            f"The record at position {offset} of the topic {self._topic.name} is damaged: "
            f"{reason}. Only a projector may write there. {RESTORE}"
        )

    def _check_size(self, size: int) -> None:
        if size > self._max_bytes:
            raise Misframed(f"it holds {size:,} bytes, and the limit is {self._max_bytes:,}")


def _chunk_of(record: Record) -> Chunk | None:
    try:
        return framing.chunk_of(framing.decode_headers(record)[1])
    except Misframed:
        return None
