"""Opening the state: as it is if it is a prefix of the log, else from a snapshot, else from nothing."""

import shutil
import sqlite3
from pathlib import Path

from quadlog_eventlog import Log
from quadlog_eventlog.versions import newest_version
from quadlog_projector.state import snapshots
from quadlog_projector.state.state import Damaged, State
from quadlog_projector.storage.head import is_prefix_of
from quadlog_projector.storage.logger import logger
from quadlog_projector.storage.store import store_fault
from quadlog_projector.storage.tables import is_damage


async def open_state(folder: Path, snapshot_folder: Path, log: Log) -> State:
    """The caller holds the folder's lock."""
    if folder.exists() and (state := await _try(folder, log)):
        return state
    for snapshot in snapshots.newest_first(snapshot_folder):
        snapshots.restore(snapshot, folder)
        if state := await _try(folder, log):
            logger.info("restored a snapshot", version=state.published.version)
            return state
        snapshots.discard(snapshot)
    return State(folder)


async def _try(folder: Path, log: Log) -> State | None:
    """The state, or None once the folder is out of the way."""
    state = None
    try:
        state = State(folder)
        state.check()
        if await _is_within(state, log):
            opened, state = state, None
            return opened
    except (Damaged, sqlite3.Error, OSError, RuntimeError, ValueError) as error:
        if not (isinstance(error, Damaged | ValueError) or is_damage(error)):
            raise store_fault(folder, error) from error
        logger.warning("the store is damaged, and is rebuilt from the log", store=str(folder), cause=str(error))
    else:
        # The log has lost versions that the store saw, so the store may be the only trace of them.
        aside = folder.with_name(f"{folder.name}.ahead-{max(state.store.furthest, state.published.version)}")
        logger.warning("the store is ahead of the log, and is rebuilt from it", old_store=str(aside))
        state.close(sound=False)
        state = None
        shutil.rmtree(aside, ignore_errors=True)
        folder.rename(aside)
    finally:
        if state:
            state.close(sound=False)
    snapshots.discard(folder)
    return None


async def _is_within(state: State, log: Log) -> bool:
    if not await is_prefix_of(state.published, log, f"The store {state.folder}"):
        return False
    furthest = state.store.furthest
    return furthest <= state.published.version or furthest <= (await newest_version(log) or 0)
