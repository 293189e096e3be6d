"""The asyncio face: producing and subscribing, which need the log alone."""

import os
from collections.abc import AsyncGenerator, Mapping
from contextlib import aclosing
from typing import Unpack

from quadlog.runtime.folder import log_of
from quadlog_eventlog import open_log
from quadlog_producers import producer
from quadlog_producers.selection import Filters, Selection
from quadlog_producers.subscribing import follow_log
from quadlog_schemas.moments import At
from quadlog_schemas.records import ChangeRecord


class Producer(producer.Producer):
    __doc__ = producer.Producer.__doc__

    def _locate(self, url: str | os.PathLike[str]) -> str:
        return log_of(url)


async def subscribe(
    url: str | os.PathLike[str],
    since: At = 0,
    *,
    name: str | None = None,
    follow: bool = True,
    log_settings: Mapping[str, str] | None = None,
    **filters: Unpack[Filters],
) -> AsyncGenerator[ChangeRecord, None]:
    """The change records of a log or a database's folder, after a version, a time, a name or "now".

    With filters, a record has only its matching quads, and one that has none is left out. A subscription with a `name`
    resumes where it last was, and uses `since` only the first time. It gets each record at least once.
    """
    selection = Selection(filters)
    async with (
        await open_log(log_of(url), settings=log_settings) as log,
        aclosing(follow_log(log, since, selection, name=name, follow=follow)) as records,
    ):
        async for record in records:
            yield record
