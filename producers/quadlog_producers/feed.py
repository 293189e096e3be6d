"""The change records of a log, in order and without a gap."""

from collections.abc import AsyncGenerator
from contextlib import aclosing

from quadlog_eventlog import Log
from quadlog_eventlog.codec import decoded
from quadlog_eventlog.scanning import scan
from quadlog_eventlog.versions import position_of_version
from quadlog_schemas.errors import Fault
from quadlog_schemas.records import ChangeRecord


async def records(
    log: Log, since: int, *, follow: bool = False, limit: int = 1000
) -> AsyncGenerator[list[ChangeRecord], None]:
    """Non-empty batches of the records after version `since`, as users see them."""
    position = await position_of_version(log, since + 1)
    async with aclosing(scan(log, position=position, follow=follow, limit=limit)) as batches:
        async for entries in batches:
            batch = []
            for entry in entries:
                change = await decoded(entry)
                if isinstance(change, ChangeRecord) and change.version > since:
                    if change.version != since + 1:
                        raise Fault(f"The changes log of {log.url} goes from version {since} to {change.version}.")
                    since = change.version
                    batch.append(change.without_hidden())
            if batch:
                yield batch
