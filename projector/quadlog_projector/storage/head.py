"""How far a store has got in the changes log, and whether that log is still the one that it followed."""

from contextlib import aclosing
from datetime import UTC, datetime
from functools import cache
from typing import NamedTuple

from pydantic import TypeAdapter

from quadlog_eventlog import Log
from quadlog_eventlog.codec import decode_heading, decoded
from quadlog_eventlog.scanning import scan
from quadlog_schemas.errors import Fault
from quadlog_schemas.records import ChangeRecord
from quadlog_schemas.settings import NO_DEFAULTS, Defaults, Limits, Mode


class Head(NamedTuple):
    version: int = -1
    time: datetime = datetime.min.replace(tzinfo=UTC)
    event_id: str = ""
    database: str = ""
    mode: Mode = Mode.RDFS
    limits: Limits = Limits()
    prefixes: dict[str, str] = {}  # noqa: RUF012 (never changed in place)
    record_position: int = 0
    """Where this version's record is in the changes log."""
    next_change: int = 0
    next_update: int = 0
    defaults: Defaults = NO_DEFAULTS
    equality: bool = False

    def after(self, record: ChangeRecord, position: int) -> "Head":
        if record.version != self.version + 1:
            raise Fault(
                f"The changes log has version {record.version} at position {position}, where version "
                f"{self.version + 1} must be. Records are missing or repeated: restore the log from a backup."
            )
        return Head(
            record.version,
            record.time,
            record.event_id,
            record.database or self.database,
            record.mode or self.mode,
            record.limits or self.limits,
            {**self.prefixes, **record.prefixes} if record.prefixes else self.prefixes,
            position,
            position + 1,
            record.position + 1,
            record.defaults or self.defaults,
            self.equality if record.equality is None else record.equality,
        )

    def to_json(self) -> str:
        return _adapter().dump_json(self).decode()

    @staticmethod
    def from_json(text: str) -> "Head":
        return _adapter().validate_json(text)


@cache
def _adapter() -> TypeAdapter[Head]:
    return TypeAdapter(Head)


async def first_record(log: Log, position: int = 0, *, heading: bool = False) -> ChangeRecord | None:
    """With `heading`, a large one may lack its operations and what follows them."""
    async with aclosing(scan(log, position=position, limit=1)) as batches:
        async for entries in batches:
            if isinstance(change := decode_heading(entries[0]) if heading else await decoded(entries[0]), ChangeRecord):
                return change
    return None


async def is_prefix_of(head: Head, log: Log, store: str) -> bool:
    """Whether the log has all that the store has. Raises Fault if the store does not come from this log at all."""
    if head.version < 0:
        return True
    first = await first_record(log)
    if first is None:
        raise Fault(
            f"{store} is at version {head.version}, but the changes log of {log.url} is empty: it was deleted, "
            "or this is not the log that the store was made from. Restore the log from a backup."
        )
    if first.database != head.database:
        raise Fault(
            f"{store} was made from another log: it belongs to database {head.database}, and {log.url} is "
            f"database {first.database}. Point it at its own log, or delete it to rebuild it from this one."
        )
    last = await first_record(log, head.record_position, heading=True)
    return last is not None and (last.version, last.time, last.event_id) == head[:3]
