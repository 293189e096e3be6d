"""Reading a stretch of a stream."""

import time
from collections.abc import AsyncGenerator

from quadlog_eventlog.interface import Entry, Log, Stream
from quadlog_schemas.errors import Unavailable

_PATIENCE = 120


async def scan(
    log: Log, stream: Stream = Stream.CHANGES, *, position: int = 0, follow: bool = False, limit: int = 1000
) -> AsyncGenerator[list[Entry], None]:
    """Non-empty batches of entries: at least to where the stream ended at the start, or with `follow` for ever."""
    end = 0 if follow else await log.end(stream)
    reader = await log.reader(stream, position)
    try:
        deadline, effort = time.monotonic() + _PATIENCE, reader.effort
        while follow or reader.position < end:
            if entries := await reader.read(1 if follow else 0.1, limit):
                yield entries
                deadline = time.monotonic() + _PATIENCE
            elif effort != reader.effort:
                deadline, effort = time.monotonic() + _PATIENCE, reader.effort
            elif not follow and time.monotonic() > deadline:
                raise Unavailable(f"The log {log.url} has not answered for {_PATIENCE} s.")
    finally:
        await reader.close()
