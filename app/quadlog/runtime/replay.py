"""Making one database from another's logs, and checking a database against its own."""

import asyncio
import sqlite3
import tempfile
from collections.abc import AsyncGenerator, AsyncIterator, Iterator, Mapping
from contextlib import aclosing, asynccontextmanager, closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

from quadlog.api.database import Progress
from quadlog.runtime.folder import Folder, log_of
from quadlog.runtime.loop import run_apart
from quadlog_eventlog import Entry, Log, Message, Stream, Writer, open_log
from quadlog_eventlog.codec import encode_event
from quadlog_eventlog.copying import Transcriber, as_message, copy, decided
from quadlog_eventlog.scanning import scan
from quadlog_eventlog.versions import newest_version, position_of_version
from quadlog_producers.values import check_choice
from quadlog_projector.audit import digests
from quadlog_projector.audit.what_if import (
    Drift,
    WhatIf,
    changed_event,
    correction,
    decide_again,
    divergence,
    is_lost_to_a_clash,
    original_event,
    same_outcome,
    settings_of,
    with_options,
)
from quadlog_projector.history.index import Index
from quadlog_projector.history.reader import Reader
from quadlog_projector.state.decider import database_id
from quadlog_projector.state.intake import Unreadable
from quadlog_projector.state.state import State
from quadlog_projector.storage.head import first_record
from quadlog_projector.storage.store import store_fault
from quadlog_schemas.errors import Fault, InvalidRequest, Locked, UnknownVersion
from quadlog_schemas.events import Event
from quadlog_schemas.records import REVISION, ChangeRecord
from quadlog_schemas.reports import Correction, Replay, Verification
from quadlog_schemas.settings import Defaults, Deletes, Inferences, Mode, Policy

_ELECTION_SECONDS = 20
_PROBLEMS = 100


def quietly(version: int, last: int) -> None:
    """The Progress that shows nothing."""


@asynccontextmanager
async def _writing(place: str, settings: Mapping[str, str] | None, *, new: bool) -> AsyncIterator[tuple[Log, Writer]]:
    """A log to fill. A new folder is removed again if the filling fails."""
    folder = None if "://" in place else Folder(place)
    is_fresh = folder is not None and not folder.exists
    if folder:
        if new and folder.exists:
            raise InvalidRequest(f"{place} is a database already. Replay into a new folder.")
        folder.prepare()
    try:
        async with await open_log(place if is_fresh else log_of(place), create=True, settings=settings) as log:
            if new and await log.end(Stream.UPDATES):
                raise InvalidRequest(f"{place} is a database already. Replay into a new one.")
            try:
                writer = await asyncio.wait_for(log.lead(), 1 if folder else _ELECTION_SECONDS)
            except TimeoutError:
                raise Locked(f"A projector is running on {place}. Stop it before you copy into its log.") from None
            yield log, writer
        if folder and is_fresh:
            folder.remember(None)
    except BaseException:
        if folder and is_fresh:
            for path in folder.path.glob("log.sqlite*"):
                path.unlink()
        raise


async def copy_log(source: str, target: str, settings: Mapping[str, str] | None, progress: Progress) -> int:
    if "://" not in source + target and Path(source).resolve() == Path(target).resolve():
        raise InvalidRequest(f"{target} is the source itself. Copy into another place.")
    async with await open_log(log_of(source), settings=settings) as log:
        last = await newest_version(log) or 0
        async with _writing(target, settings, new=False) as (copied, writer):
            return await copy(log, copied, writer, lambda version: progress(version, last))


def replay_folder(
    folder: Folder,
    into: str,
    last: int | None,
    recompute: bool,
    policy: str | None,
    skipped: set[int],
    settings: Mapping[str, str] | None,
    progress: Progress | None,
    *,
    mode: str | None = None,
    deletes: str | None = None,
    inferences: str | None = None,
) -> Replay:
    """`Database.replay`, which needs the log alone once its versions are numbers."""
    check_choice(policy, "a policy", Policy)
    check_choice(mode, "a mode", Mode)
    check_choice(deletes, "a way to delete", Deletes)
    check_choice(inferences, "a choice for inferences", Inferences)
    if 0 in skipped:
        raise InvalidRequest("Version 0 created the database, and cannot be skipped.")

    async def run() -> Replay:
        async with await open_log(folder.log_url(), settings=settings) as log:
            newest = await newest_version(log) or 0
            end = newest if last is None else last
            if (furthest := max([end, *skipped])) > newest:
                raise UnknownVersion(f"There is no version {furthest}: the versions are 0 to {newest}.")
            if not (recompute or policy or skipped or mode or deletes or inferences):
                made = await _replay(log, into, end, settings, progress or quietly)
            else:
                options = Defaults.model_validate({"policy": policy, "deletes": deletes, "inferences": inferences})
                what_if = WhatIf(options, skipped, Mode(mode) if mode else None)
                made = await _recompute(log, into, end, what_if, folder.scratch, settings, progress or quietly)
            return made.model_copy(update={"left_out": await _events_after(log, end)})

    return run_apart(run())


async def _events_after(log: Log, version: int) -> int:
    """Positions have gaps, so the events are read to be counted."""
    record = await first_record(log, await position_of_version(log, version), heading=True)
    async with aclosing(scan(log, Stream.UPDATES, position=record.position + 1 if record else 0)) as batches:
        return sum([len(entries) async for entries in batches])


def _new_creation(record: ChangeRecord) -> tuple[ChangeRecord, Event]:
    """A replay goes its own way from here, so it must not pass for the original."""
    settings = settings_of(record)
    event = Event(id=record.event_id, time=datetime.now(UTC), user=record.user, message=record.message, body=settings)
    return record.model_copy(update={"database": database_id(event)}), event


async def _records(
    log: Log, last: int, progress: Progress
) -> AsyncGenerator[tuple[ChangeRecord, Entry | None, int], None]:
    """Each record, with its event and the revision of the rules that decided it."""
    async with aclosing(decided(log)) as pairs:
        async for change, _, event, revision in pairs:
            if isinstance(change, ChangeRecord):
                yield change, event, revision
                progress(change.version, last)
                if change.version == last:
                    return


async def _replay(log: Log, into: str, last: int, settings: Mapping[str, str] | None, progress: Progress) -> Replay:
    async with _writing(into, settings, new=True) as target, aclosing(_records(log, last, progress)) as records:
        transcriber = Transcriber(*target)
        async for record, entry, revision in records:
            if record.version == 0:
                record, creation = _new_creation(record)
                await transcriber.add(record, 0, encode_event(creation), revision)
            else:
                await transcriber.add(record, record.version, entry and as_message(entry), revision)
        await transcriber.flush()
    return Replay(version=last)


async def _recompute(
    log: Log,
    into: str,
    last: int,
    what_if: WhatIf,
    scratch: Path,
    settings: Mapping[str, str] | None,
    progress: Progress,
) -> Replay:
    drift, divergences, random = Drift(), [], []
    async with _writing(into, settings, new=True) as target, aclosing(_records(log, last, progress)) as records:
        transcriber = Transcriber(*target)
        with _scratch_state(scratch) as state:
            async for record, entry, revision in records:
                if record.version == 0:
                    what_if = what_if._replace(mode=None) if what_if.mode is record.mode else what_if
                    _, creation = _new_creation(record.model_copy(update={"mode": what_if.mode or record.mode}))
                    event: Event | Unreadable = creation
                    message = encode_event(creation)
                else:
                    event, message = changed_event(record, entry, revision, state, what_if)
                again, message = await asyncio.to_thread(_decide_and_keep, state, event, message, record, what_if)
                await transcriber.add(again, again.version, message)
                if found := divergence(record, again, drift):
                    divergences.append(found)
                if record.random and record.version not in what_if.skip:
                    random.append(record.version)
        await transcriber.flush()
    return Replay(version=last, divergences=tuple(divergences), random=tuple(random), difference=drift.diff(last))


def _decide_and_keep(
    state: State, event: Event | Unreadable, message: Message, record: ChangeRecord, what_if: WhatIf
) -> tuple[ChangeRecord, Message]:
    again = decide_again(state, event, record)
    if what_if.mode and not what_if.options.policy and isinstance(event, Event) and is_lost_to_a_clash(record, again):
        # A move to another mode must not lose what the database had accepted.
        state.abandon_batch()
        event = with_options(event, policy=Policy.TOLERANT)
        again, message = decide_again(state, event, record), encode_event(event)
    state.confirm_batch([again], [again.version])
    return again, message


@contextmanager
def _scratch_state(scratch: Path) -> Iterator[State]:
    scratch.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        state = State(Path(folder) / "state")
        try:
            yield state
        finally:
            state.close(sound=False)


async def verify(
    log: Log, folder: Folder, last: int, live: Mapping[str, digests.Digest], progress: Progress
) -> Verification:
    """`live` is the fingerprint of the folder's state at version `last`, which its history has reached too."""
    problems: list[str] = []
    random: list[int] = []
    corrections: list[Correction] = []
    with _scratch_state(folder.scratch) as state:
        try:
            async with aclosing(_records(log, last, progress)) as records:
                async for record, entry, revision in records:
                    if record.random:
                        random.append(record.version)
                    again = await asyncio.to_thread(_other_outcome, state, record, entry)
                    if again and revision < REVISION:
                        corrections.append(await asyncio.to_thread(correction, record, again, revision))
                    elif again:
                        problems.append(_mismatch(record, again, revision))
            problems += _compare(folder.state, live, digests.of_state(state))
            problems += await _check_history(log, folder, last, state.folder.parent / "history")
        except Fault as fault:
            problems.append(str(fault))
    more = [f"There are {len(problems) - _PROBLEMS:,} more."] if len(problems) > _PROBLEMS else []
    return Verification(
        version=last, problems=(*problems[:_PROBLEMS], *more), random=tuple(random), corrections=tuple(corrections)
    )


def _other_outcome(state: State, record: ChangeRecord, entry: Entry | None) -> ChangeRecord | None:
    """Leaves the state as the record says, whatever deciding again gives, so that one difference is reported once."""
    again = None
    if not record.random:
        again = decide_again(state, original_event(record, entry, state), record)
        if same_outcome(record, again):
            state.confirm_batch([record], [record.version])
            return None
        state.abandon_batch()
    state.follow([record], [record.version])
    return again


def _mismatch(record: ChangeRecord, again: ChangeRecord, revision: int) -> str:
    if revision > REVISION:
        return (
            f"Version {record.version} was decided by revision {revision} of the rules, and this release, which has "
            f"revision {REVISION}, decides it otherwise. Upgrade quadlog, and verify again."
        )
    return (
        f"Version {record.version} is not what its event gives. The log has: {record.receipt().explain()} "
        f"Decided again: {again.receipt().explain()}"
    )


async def _check_history(log: Log, folder: Folder, last: int, scratch: Path) -> list[str]:
    with closing(Index(scratch)) as index:
        async with aclosing(scan(log)) as batches:
            async for entries in batches:
                await asyncio.to_thread(index.apply, entries)
                if index.head.version >= last:
                    break
    with closing(Reader(folder.history)) as found, closing(Reader(scratch)) as expected:
        try:
            return _compare(folder.history, digests.of_history(found.db, last), digests.of_history(expected.db, last))
        except sqlite3.Error as error:
            raise store_fault(folder.history, error) from error


def _compare(store: Path, found: Mapping[str, digests.Digest], expected: Mapping[str, digests.Digest]) -> list[str]:
    return [
        f"The {part} in {store} differ from the log's ({found[part][0]:,} against {expected[part][0]:,}). "
        "Delete that folder, and it is rebuilt."
        for part in expected
        if found[part] != expected[part]
    ]
