"""Subscriptions. They need the log alone."""

import asyncio
import logging
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress
from datetime import timedelta

from quadlog_eventlog import Log
from quadlog_eventlog.versions import newest_version, version_at
from quadlog_producers.feed import records
from quadlog_producers.selection import Selection
from quadlog_schemas.errors import OutcomeUnknown, Unavailable, UnknownVersion
from quadlog_schemas.moments import At, first_moment, read_at
from quadlog_schemas.records import ChangeRecord

SUBSCRIPTION = "subscription/"
"""Starts the name of the note in which a named subscription keeps its version."""
_MANY = 10_000
"""Filtering so many quads would hold up the caller's other tasks."""


async def resolve(log: Log, since: At) -> int:
    """The version after which to start. -1 includes version 0, and so does a time before it."""
    moment, newest = read_at(since), await newest_version(log) or 0
    if time := first_moment(since):
        return -1 if (version := await version_at(log, time - timedelta(microseconds=1))) is None else version
    if isinstance(moment, int):
        if -1 <= moment <= newest:
            return moment
        raise UnknownVersion(f"There is no version {moment}: the versions are 0 to {newest}.")
    if moment == "now":
        return newest
    async with aclosing(records(log, -1)) as batches:
        async for batch in batches:
            for record in batch:
                if record.name and record.name.name == moment and record.name.version is not None:
                    return record.name.version
    raise UnknownVersion(f"No version is named {moment!r}. Give a number from 0 to {newest}, a time, or now.")


async def follow_log(
    log: Log, since: At, selection: Selection, *, name: str | None, follow: bool
) -> AsyncGenerator[ChangeRecord, None]:
    """A record counts as handled once the next is asked for, so after a restart the last ones may come again."""
    saved = (await log.notes()).get(SUBSCRIPTION + name) if name else None
    handled = stored = await resolve(log, since) if saved is None else int(saved)
    if name and saved is None:
        await log.save_note(SUBSCRIPTION + name, str(handled))
    seen = -1 if selection.needs_state else handled

    async def save() -> None:
        nonlocal stored
        if name and handled != stored:
            with suppress(Unavailable, OutcomeUnknown):  # The next batch saves it, or some records come twice.
                await log.save_note(SUBSCRIPTION + name, str(handled))
                stored = handled

    try:
        while True:
            try:
                async with aclosing(records(log, seen, follow=follow)) as batches:
                    async for batch in batches:
                        for record in batch:
                            seen = record.version
                            take = selection.observe if seen <= handled else selection.select
                            is_quick = selection.is_all or sum(record.counts()) < _MANY
                            selected = take(record) if is_quick else await asyncio.to_thread(take, record)
                            if seen <= handled:
                                continue
                            if selected:
                                yield selected
                            handled = seen
                        await save()
                return
            except Unavailable as error:
                if not follow:
                    raise
                logging.getLogger("quadlog").warning("The log is unavailable; trying again. %s", error)
                await asyncio.sleep(1)
    finally:
        await save()
