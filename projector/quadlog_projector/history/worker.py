"""The history projector. It reads the changes log alone, at its own pace."""

import asyncio
import shutil
import sqlite3
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from pathlib import Path

from quadlog_eventlog import Log, Stream
from quadlog_projector.history.index import Index
from quadlog_projector.storage.collector import uncollected
from quadlog_projector.storage.head import is_prefix_of
from quadlog_projector.storage.logger import logger
from quadlog_projector.storage.store import DAMAGED, store_fault
from quadlog_projector.storage.tables import is_damage
from quadlog_schemas.errors import Unavailable

_PAUSE = 0.25
"""While nobody waits for it, the worker lets records gather: a batch costs little more than one record."""
_BATCH = 2000


async def open_index(folder: Path, log: Log) -> Index:
    """The caller holds the folder's lock. An index that is damaged, or ahead of the log, starts again."""
    try:
        if (folder / DAMAGED).exists():
            raise ValueError("damage was found while it was in use")
        index = Index(folder)
    except (sqlite3.Error, ValueError) as error:
        if isinstance(error, sqlite3.Error) and not is_damage(error):
            raise store_fault(folder, error) from error
        logger.warning("the history is damaged, and is rebuilt from the log", store=str(folder), cause=str(error))
        shutil.rmtree(folder)
        return Index(folder)
    try:
        if await is_prefix_of(index.head, log, f"The history {folder}"):
            return index
    except BaseException:
        index.close()
        raise
    index.close()
    aside = folder.with_name(f"{folder.name}.ahead-{index.head.version}")
    logger.warning("the history is ahead of the log, and is rebuilt from it", old_store=str(aside))
    shutil.rmtree(aside, ignore_errors=True)
    folder.rename(aside)
    return Index(folder)


class HistoryWorker:
    def __init__(self, log: Log, index: Index, folder: Path, thread: Executor) -> None:
        self._log = log
        self._index = index
        self._folder = folder
        self._thread = thread
        self.gives_way: Callable[[], bool] = lambda: False
        """Whether the process has work in hand that readers wait for. A large batch waits too, unless it is wanted."""
        self._wanted = -1
        self._hurry = asyncio.Event()
        self._progress = asyncio.Event()

    @property
    def version(self) -> int:
        return self._index.head.version

    async def reach(self, version: int) -> None:
        """Return once the index has the version."""
        self._wanted = max(self._wanted, version)
        while self.version < version:
            self._hurry.set()
            await self._progress.wait()

    async def run(self) -> None:
        """Until cancelled, or a Fault."""
        while True:
            try:
                await self._follow()
            except Unavailable as error:
                logger.warning("the log is unavailable; trying again", cause=str(error))
                await asyncio.sleep(1)

    async def _follow(self) -> None:
        reader = await self._log.reader(Stream.CHANGES, self._index.head.next_change)
        try:
            while True:
                self._hurry.clear()
                entries = await reader.read(0.1 if self._wanted > self.version else 0.005, _BATCH)
                is_large = sum(len(entry.body) for entry in entries) > 1 << 20
                while is_large and self._wanted <= self.version and self.gives_way():
                    await asyncio.sleep(0.01)
                if entries:
                    try:
                        await asyncio.get_running_loop().run_in_executor(
                            self._thread, uncollected, self._index.apply, entries
                        )
                    except sqlite3.Error as error:
                        raise store_fault(self._folder, error) from error
                    self._progress.set()
                    self._progress = asyncio.Event()
                if self._wanted <= self.version and len(entries) < _BATCH and not is_large:
                    with suppress(TimeoutError):
                        async with asyncio.timeout(_PAUSE):
                            await self._hurry.wait()
        finally:
            await reader.close()
