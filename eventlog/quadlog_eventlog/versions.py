"""Find a version in the changes log by bisection, in O(log n) reads."""

from collections.abc import Callable
from contextlib import aclosing
from datetime import datetime

from quadlog_eventlog.codec import CONTENT_TYPE, VERSION, decode_heading
from quadlog_eventlog.interface import Entry, Log, Reader, Stream
from quadlog_schemas.errors import Fault
from quadlog_schemas.records import DUPLICATE_MEDIA_TYPE, ChangeRecord


async def position_of_version(log: Log, version: int) -> int:
    """A position from which a reader meets that version's record, after nothing but older entries.

    For a version that does not exist yet, it is the end of the log.
    """
    if version <= 0:
        return 0
    position, _ = await _bisect(log, lambda entry: _version(entry) >= version)
    return position


async def newest_version(log: Log) -> int | None:
    """None if nothing has been published."""
    end = await log.end(Stream.CHANGES)
    async with aclosing(_Probe(await log.reader(Stream.CHANGES))) as probe:
        newest, step = None, 1
        while newest is None and step < 2 * end:
            newest = await probe.first(max(end - step, 0), end)
            step *= 2
        while newest and (later := await probe.first(newest.position + 1, end)):
            newest = later
    return _version(newest) if newest else None


async def version_at(log: Log, time: datetime) -> int | None:
    """The newest version whose time is not after `time`, which needs a time zone. None if all are later."""

    def is_record(entry: Entry) -> bool:
        return entry.headers.get(CONTENT_TYPE) != DUPLICATE_MEDIA_TYPE

    def is_later(entry: Entry) -> bool:
        change = decode_heading(entry)
        return isinstance(change, ChangeRecord) and change.time > time

    # A duplicate carries the time of the version that it repeats, so it says nothing of its own place.
    _, before = await _bisect(log, is_later, is_record)
    return _version(before) if before else None


async def _bisect(
    log: Log, is_past: Callable[[Entry], bool], counts: Callable[[Entry], bool] | None = None
) -> tuple[int, Entry | None]:
    """The position that parts the entries that are past from those that are not, and the last that is not."""
    low, high, before = 0, await log.end(Stream.CHANGES), None
    async with aclosing(_Probe(await log.reader(Stream.CHANGES))) as probe:
        while low < high:
            middle = (low + high) // 2
            entry = await probe.first(middle, high)
            while entry and counts and not counts(entry):
                entry = await probe.first(entry.position + 1, high)
            if entry is None or is_past(entry):
                high = middle
            else:
                low, before = entry.position + 1, entry
    return low, before


class _Probe:
    def __init__(self, reader: Reader) -> None:
        self._reader = reader

    async def first(self, start: int, stop: int) -> Entry | None:
        """The first entry at or after `start` and before `stop`, which is not past the log's end."""
        if self._reader.position != start:
            self._reader.seek(start)
        while self._reader.position < stop:
            for entry in await self._reader.read(0.05, 1):
                return entry if entry.position < stop else None
        return None

    async def aclose(self) -> None:
        await self._reader.close()


def _version(entry: Entry) -> int:
    try:
        return int(entry.headers[VERSION])
    except (KeyError, ValueError):
        raise Fault(
            f"The entry at position {entry.position} of the changes log has no {VERSION} header. "
            "Only a projector may write there; restore the log from a backup."
        ) from None
