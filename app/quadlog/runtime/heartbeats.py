"""Workers as processes of their own, and what they report of themselves in the log's notes."""

import asyncio
import socket
from collections.abc import Awaitable, Callable, Iterator, Mapping
from contextlib import aclosing, suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import count
from pathlib import Path
from typing import Literal, TypeAlias

from pydantic import ValidationError

from quadlog.runtime.engine import open_or_create
from quadlog.runtime.folder import Folder, log_of
from quadlog.runtime.services import HistoryService, RelayService, Service, StateService
from quadlog_eventlog import Log, Stream, open_log
from quadlog_eventlog.codec import decode_heading
from quadlog_eventlog.scanning import scan
from quadlog_eventlog.versions import newest_version, position_of_version
from quadlog_producers.subscribing import SUBSCRIPTION
from quadlog_projector.state import snapshots
from quadlog_projector.storage.logger import logger
from quadlog_schemas.errors import Error, InvalidRequest, Locked, Unavailable
from quadlog_schemas.events import Settings
from quadlog_schemas.reports import LogStatus, WorkerStatus

Role: TypeAlias = Literal["projector", "history", "replica"]

_WORKER = "worker/"
_REPORT_SECONDS = 1
_IDLE_REPORT = timedelta(seconds=10)
_SILENT = timedelta(seconds=30)
_FORGOTTEN = timedelta(days=7)


async def run_worker(
    role: Role, folder: Folder, log_url: str | None, settings: Settings | None, snapshot: Path | None = None
) -> None:
    """Until cancelled. Raises the Fault that stops it."""
    async with await _patiently(lambda: open_or_create(folder, log_url, settings, None)) as log:
        service = HistoryService(log) if role == "history" else StateService(log)
        try:
            if isinstance(service, HistoryService):
                await _when_free(partial(service.start, folder))
            else:
                if snapshot and not folder.state.exists():
                    _adopt(snapshot, folder)
                await service.start(folder, may_lead=role == "projector")
            if log_url:
                folder.remember(log_url)
            await supervise(service, f"{socket.gethostname()}:{folder.path}")
        finally:
            await service.close()


async def run_relay(place: str, topic: str, *, inferred: bool) -> None:
    async with await _patiently(lambda: open_log(log_of(place))) as log:
        service = RelayService(log)
        try:
            service.start(topic, inferred=inferred)
            await supervise(service, topic)
        finally:
            await service.close()


async def _patiently(opening: Callable[[], Awaitable[Log]]) -> Log:
    """A worker may well start before its broker does."""
    while True:
        try:
            return await opening()
        except Unavailable as error:
            logger.warning("the log is unavailable; trying again", cause=str(error))
            await asyncio.sleep(1)


async def _when_free(starting: Callable[[], Awaitable[None]]) -> None:
    """A server keeps its folder's history itself if it started first."""
    for attempt in count():
        with suppress(Locked):
            await starting()
            return
        if not attempt:
            logger.warning("another process keeps this folder's history; standing by")
        await asyncio.sleep(1)


def _adopt(snapshot: Path, folder: Folder) -> None:
    if not (snapshot / "ledger.sqlite").is_file() or not snapshot.name.isdigit():
        raise InvalidRequest(f"{snapshot} is not a snapshot. Make one with `quadlog snapshot`, and keep its name.")
    if not (folder.snapshots / snapshot.name).exists():
        folder.snapshots.mkdir(exist_ok=True)
        snapshots.restore(snapshot, folder.snapshots / snapshot.name)


async def supervise(service: Service, place: str) -> None:
    """Report on a running service until it fails, or this is cancelled."""
    last: WorkerStatus | None = None

    async def report(state: Literal["running", "stopped", "failed"], patience: float) -> None:
        nonlocal last
        now = datetime.now(UTC)
        fault = service.fault and str(service.fault)
        status = WorkerStatus(
            role=service.role, place=place, version=service.version, state=state, seen=now, fault=fault
        )
        if last and last.seen and now - last.seen < _IDLE_REPORT and last.model_copy(update={"seen": now}) == status:
            return
        kind = "state" if isinstance(service, StateService) else service.role
        with suppress(Error, TimeoutError):  # A report is never worth stopping for.
            await asyncio.wait_for(
                service.log.save_note(f"{_WORKER}{kind}/{place}", status.model_dump_json()), patience
            )
            last = status

    logger.info("started", role=service.role, version=service.version, log=service.log.url)
    try:
        while not service.task.done():
            await report("running", 5)
            await asyncio.wait([service.task], timeout=_REPORT_SECONDS)
        service.check()
    finally:
        await report("failed" if service.fault else "stopped", 1)
        logger.info("stopped", role=service.role, version=service.version)


async def status(place: str, log_settings: Mapping[str, str] | None = None) -> LogStatus:
    async with await open_log(log_of(place), settings=log_settings) as log:
        notes = await log.notes()
        version = await newest_version(log)
        decided = 0
        async with aclosing(scan(log, position=await position_of_version(log, version or 0))) as batches:
            async for entries in batches:
                decided = decode_heading(entries[-1]).position + 1
        return LogStatus(
            log=log.url,
            version=version,
            undecided=max(await log.end(Stream.UPDATES) - decided, 0),
            workers=tuple(_workers(notes, version or 0)),
            subscriptions={
                name.removeprefix(SUBSCRIPTION): int(text)
                for name, text in sorted(notes.items())
                if name.startswith(SUBSCRIPTION)
            },
        )


def _workers(notes: Mapping[str, str], version: int) -> Iterator[WorkerStatus]:
    now = datetime.now(UTC)
    for name, text in sorted(notes.items(), reverse=True):
        if name.startswith(_WORKER):
            with suppress(ValidationError):
                worker = WorkerStatus.model_validate_json(text)
                age = now - (worker.seen or now)
                state = "silent" if worker.state == "running" and age > _SILENT else worker.state
                if age < _FORGOTTEN:
                    yield worker.model_copy(update={"lag": max(version - worker.version, 0), "state": state})
