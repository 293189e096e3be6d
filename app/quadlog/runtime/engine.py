"""The composition root of a local database: its log and workers, on threads behind a blocking face."""

import atexit
import os
import shutil
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from typing import TypeVar

from quadlog.api import forks
from quadlog.runtime.folder import Folder
from quadlog.runtime.loop import LoopThread
from quadlog.runtime.services import HistoryService, Service, StateService
from quadlog_eventlog import Log, Stream, open_log
from quadlog_eventlog.codec import encode_event
from quadlog_projector.history import layout
from quadlog_projector.history.reader import Reader
from quadlog_projector.state.state import State
from quadlog_projector.storage.head import Head
from quadlog_schemas.errors import Error, InvalidRequest, Locked, Unavailable
from quadlog_schemas.events import CREATION_ID, Event, Settings
from quadlog_schemas.records import Receipt
from quadlog_schemas.settings import new_limits

T = TypeVar("T")


async def open_or_create(
    folder: Folder,
    given: str | None,
    settings: Settings | None,
    log_settings: Mapping[str, str] | None,
    *,
    inline: bool = False,
) -> Log:
    """The folder's log. With `settings`, a log that is absent or empty is created, unless a store has seen another."""
    if settings is not None or given is not None:
        folder.prepare()
    url = folder.log_url(given) if folder.exists or given or settings is None else str(folder.path)
    may_create = settings is not None and not folder.state.exists() and not folder.history.exists()
    log = await open_log(url, create=may_create, inline=inline and not url.startswith("kafka:"), settings=log_settings)
    try:
        if settings is not None and may_create and not await log.end(Stream.UPDATES):
            # Spelt out, so that a later release's defaults cannot change how this database's events are decided.
            creation = settings.model_copy(update={"limits": settings.limits or new_limits()})
            await log.append([encode_event(Event(id=CREATION_ID, body=creation))])
        if not folder.state.exists() and not folder.history.exists():
            folder.remember(None if url == str(folder.path) else url)
    except BaseException:
        await log.close()
        raise
    return log


class Engine:
    def __init__(
        self,
        folder: Folder,
        *,
        log: str | None,
        settings: Settings | None,
        log_settings: Mapping[str, str] | None,
        may_lead: bool,
        timeout: float | None,
        wait: float,
    ) -> None:
        forks.check_may_open()
        self.folder = folder
        self.timeout = timeout
        self.log_settings = log_settings
        self._history: HistoryService | None = None
        self._history_seen = -1
        self._process = os.getpid()
        self._stack = ExitStack()
        try:
            self._start(log, settings, log_settings, may_lead, wait)
        except BaseException:
            self._stack.close()
            raise
        atexit.register(self.close)

    def _start(
        self,
        given: str | None,
        settings: Settings | None,
        log_settings: Mapping[str, str] | None,
        may_lead: bool,
        wait: float,
    ) -> None:
        folder, stack = self.folder, self._stack
        # Deciding stalls the projector's loop, so everything else reads the log on another.
        self._projector, self.feed = LoopThread("quadlog-projector"), LoopThread("quadlog-feed")
        stack.callback(self._projector.close)
        stack.callback(self.feed.close)
        log = self._projector.run(open_or_create(folder, given, settings, log_settings, inline=True))
        stack.callback(lambda: self._projector.run(log.close()))
        url = folder.log_url(given)
        self.states = StateService(log)
        stack.callback(lambda: self._projector.run(self.states.close()))
        self._projector.run(
            self.states.start(folder, may_lead=may_lead, inline=not url.startswith("kafka:"), wait=wait)
        )
        stack.callback(self.states.state.sandbox.interrupt)
        shutil.rmtree(folder.scratch, ignore_errors=True)

        self.log = self.feed.run(open_log(url, settings=log_settings))
        stack.callback(lambda: self.feed.run(self.log.close()))
        history = HistoryService(self.log)
        stack.callback(lambda: self.feed.run(history.close()))
        with suppress(Locked):  # Then `quadlog worker history` keeps this folder's history, and we only read it.
            self.feed.run(history.start(folder))
            history.worker.gives_way = lambda: self.states.state.store.is_writing
            self._history = history

        self._projector.run(self.states.catch_up(updates=True))
        deadline = time.monotonic() + (self.timeout or float("inf"))
        while self.head.version < 0:
            self.states.check()
            if time.monotonic() > deadline:
                raise Unavailable(f"No projector has created the database at {self.log.url} yet. Start one.")
            time.sleep(0.005)
        if settings and settings.mode not in (None, self.head.mode):
            raise InvalidRequest(
                f"{folder.name} is in {self.head.mode} mode, not {settings.mode}, and a mode cannot change. "
                "Open it without a mode, or export it into a new database."
            )
        if given is not None:
            folder.remember(given)

    @property
    def state(self) -> State:
        """Only `store` and `published` may be used from here; for the rest there is `with_state`."""
        self.states.check()
        return self.states.state

    def check_process(self) -> None:
        forks.check_process(self._process)

    @property
    def head(self) -> Head:
        self.check_process()
        return self.states.state.published

    def submit(self, events: Sequence[Event]) -> list[Receipt]:
        return self._projector.run(self.states.submit(events, self.timeout))

    async def submit_async(self, events: Sequence[Event]) -> list[Receipt]:
        return await self._projector.call(self.states.submit(events, self.timeout))

    @property
    def services(self) -> list[tuple[LoopThread, Service]]:
        """The workers of this process, each with the thread on whose loop it runs."""
        return [(self._projector, self.states), *([(self.feed, self._history)] if self._history else [])]

    def with_state(self, action: Callable[[State], T]) -> T:
        self.states.check()
        return self._projector.run(self.states.worker.between_batches(action))

    def catch_up(self) -> None:
        self._projector.run(self.states.catch_up(updates=True))

    @property
    def history_version(self) -> int:
        if self._history:
            return self._history.worker.version
        if not (self.folder.history / layout.FILE_NAME).exists():
            return -1
        reader = Reader(self.folder.history)
        try:
            return reader.newest()
        finally:
            reader.close()

    def history_has(self, version: int) -> bool:
        """Whether that is known without waiting."""
        return version <= (self._history.worker.version if self._history else self._history_seen)

    def await_history(self, version: int) -> None:
        """Wait for as long as the history makes progress, and then say how far it has got."""
        if version <= self._history_seen:
            return
        patience = self.timeout or float("inf")
        deadline, reached = time.monotonic() + patience, -1
        while (now := self.history_version) < version:
            if now > reached:
                deadline, reached = time.monotonic() + patience, now
            elif time.monotonic() > deadline:
                raise Unavailable(
                    f"The history has reached version {now}, not yet {version}, and has not moved for {patience:g} s. "
                    "Check the history worker with `quadlog status`."
                )
            if history := self._history:
                with suppress(TimeoutError):
                    self.feed.run(history.unless_stopped(history.worker.reach(version), 1))
            else:
                time.sleep(0.01)
        self._history_seen = now

    def on_close(self, callback: Callable[[], object]) -> None:
        self._stack.callback(callback)

    def close(self, *, finish_history: bool = False) -> None:
        if os.getpid() != self._process:
            forks.abandon(self)
            return
        atexit.unregister(self.close)
        try:
            if finish_history and self._history and not self._history.task.done():
                with suppress(Error):  # It has its own position, and goes on from there next time.
                    self.await_history(self.head.version)
        finally:
            self._stack.close()
