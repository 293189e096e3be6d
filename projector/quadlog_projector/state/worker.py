"""The worker that keeps a state: as a replica that follows the changes log, or as the projector that writes it."""

import asyncio
import sqlite3
import time
from collections.abc import Callable, Container, Sequence
from concurrent.futures import Executor
from contextlib import aclosing, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar

from quadlog_eventlog import Entry, Log, Message, Reader, Stream, Writer
from quadlog_eventlog.codec import decode_change, encode_duplicate, encode_record
from quadlog_eventlog.scanning import scan
from quadlog_projector.state.decider import decide
from quadlog_projector.state.intake import Unreadable, id_of, read_event
from quadlog_projector.state.lookahead import Lookahead
from quadlog_projector.state.state import State
from quadlog_projector.storage.collector import uncollected
from quadlog_projector.storage.logger import logger
from quadlog_projector.storage.store import store_fault
from quadlog_projector.storage.tables import is_damage
from quadlog_schemas.errors import Error, Fault, Fenced, OutcomeUnknown, Unavailable
from quadlog_schemas.events import CREATION_ID, Event, Settings
from quadlog_schemas.records import ChangeRecord, Duplicate, Receipt

T = TypeVar("T")

_BATCH_SECONDS = 0.25
"""Events are published together to share one commit, but the first of them waits no longer than this."""
_FOLLOWED = 10_000
"""Records that are applied together. Oxigraph writes a few large batches much faster than many small ones."""
_RETRY_SECONDS = 0.5
_UNDECIDED = "An operator rejected the event with `quadlog reject`, and it was never decided."


class StateWorker:
    def __init__(self, log: Log, state: State, snapshots: Path, *, may_lead: bool, thread: Executor | None) -> None:
        """The state's work is done on `thread`. Without one it stalls the loop, which must then be private."""
        self._log = log
        self._state = state
        self._lookahead = Lookahead(state)
        self._snapshots = snapshots
        self.may_lead = may_lead
        self._thread = thread
        self._busy = asyncio.Lock()
        self.leading = False
        self._followed_to = -1
        self._decided_to = 0
        self.awaited: Container[str] = ()
        """The ids of the events whose receipts someone waits for."""
        self.on_receipts: Callable[[list[Receipt]], None] = lambda _: None
        """Called with those once a batch is durable and readable."""

    async def run(self) -> None:
        """Until cancelled, or a Fault."""
        while True:
            try:
                await self._serve()
            except Fenced:
                logger.warning("another projector has taken over", version=self._state.published.version)
            except (Unavailable, OutcomeUnknown) as error:
                logger.warning("the log is unavailable; trying again", cause=str(error))
                await asyncio.sleep(_RETRY_SECONDS)

    def has(self, changes: int, updates: int) -> bool:
        """Whether the state has every change before one position or, if it leads, every event before the other."""
        return self._decided_to >= updates if self.leading else self._followed_to >= changes

    async def between_batches(self, action: Callable[[State], T]) -> T:
        async with self._busy:
            return await self._work(action, self._state)

    async def reject(self, writer: Writer) -> Receipt | None:
        """In place of `run`: reject the event on which the last projector stopped, or else the first that waits.

        Those before it, which were lost with its batch, are decided. Gives None if no event waits.
        """
        state = self._state
        async with aclosing(scan(self._log, position=state.published.next_change)) as batches:
            async for entries in batches:
                await self._work(self._apply, entries)
        async with aclosing(scan(self._log, Stream.UPDATES, position=state.published.next_update, limit=1)) as batches:
            async for (entry,) in batches:
                if entry.position < state.suspect.earlier or (
                    state.head.version < 0 and id_of(entry, "") == CREATION_ID
                ):
                    await self._publish([entry], writer)
                else:
                    event = Unreadable(id_of(entry, self._unnamed), _UNDECIDED, undecided=True)
                    await self._publish([entry], writer, event)
                    return state.receipts.of(event.id)
        return None

    @property
    def _unnamed(self) -> str:
        """The id of the next event, if it has none of its own."""
        return f"urn:quadlog:event:{max(self._state.head.version, 0) + 1}"

    async def _work(self, action: Callable[..., T], *arguments: object) -> T:
        try:
            if self._thread is None:
                return action(*arguments)
            return await asyncio.get_running_loop().run_in_executor(self._thread, action, *arguments)
        except (sqlite3.Error, OSError, RuntimeError) as error:
            if isinstance(error, RuntimeError) and not is_damage(error):
                raise
            raise store_fault(self._state.folder, error) from error

    async def _serve(self) -> None:
        changes = await self._log.reader(Stream.CHANGES, self._state.published.next_change)
        election = asyncio.ensure_future(self._log.lead() if self.may_lead else asyncio.Future[Writer]())
        try:
            await asyncio.wait([election], timeout=0.02 if self.may_lead else 0)
            while not election.done():
                await self._follow(changes)
                if not election.done():
                    self._followed_to = changes.position
            writer = election.result()
            end = await self._log.end(Stream.CHANGES)
            while changes.position < end:
                await self._follow(changes)
            await changes.close()
            self.leading, self._decided_to = True, self._state.published.next_update
            logger.info("leading", version=self._state.published.version)
            await self._project(writer)
        finally:
            self.leading = False
            election.cancel()
            with suppress(asyncio.CancelledError, Fault, Unavailable, OutcomeUnknown, Fenced):
                await (await election).close()
            await changes.close()

    async def _follow(self, changes: Reader) -> None:
        entries = await changes.read(0.1, _FOLLOWED)
        async with self._busy:
            if entries:
                self.on_receipts(await self._work(uncollected, self._apply, entries))
            # A checkpoint waits for the store, which could be writing while the next batch is read.
            if len(entries) < _FOLLOWED // 10 or self._state.checkpoint_is_overdue:
                await self._tidy()
        await asyncio.sleep(0)

    def _apply(self, entries: list[Entry]) -> list[Receipt]:
        changes = [decode_change(entry) for entry in entries]
        self._state.follow(changes, [entry.position for entry in entries])
        return self._receipts_in(changes)

    def _receipts_in(self, changes: list[ChangeRecord | Duplicate]) -> list[Receipt]:
        outcomes = [change.receipt if isinstance(change, Duplicate) else change for change in changes]
        awaited = [outcome for outcome in outcomes if outcome.event_id in self.awaited]
        return [outcome.receipt() if isinstance(outcome, ChangeRecord) else outcome for outcome in awaited]

    async def _project(self, writer: Writer) -> None:
        start = self._state.published.next_update
        if (end := await self._log.end(Stream.UPDATES)) < start:
            raise Fault(
                f"The updates log of {self._log.url} ends at position {end}, but events up to position {start - 1} "
                "have been decided: it was deleted or truncated. Restore it from a backup."
            )
        updates = await self._log.reader(Stream.UPDATES, start)
        try:
            while True:
                entries = await updates.read(1)
                while entries:
                    if entries[0].position == self._state.suspect.earlier:
                        logger.warning(f"{self._state.suspect.advice(entries[0])} Trying it again.")
                    async with self._busy:
                        entries = await self._publish(entries, writer)
                    await asyncio.sleep(0)
                self._decided_to = updates.position
        finally:
            await updates.close()

    async def _publish(self, entries: list[Entry], writer: Writer, instead: Unreadable | None = None) -> list[Entry]:
        """Decide and publish some of the entries, and give the rest."""
        state = self._state
        try:
            changes, messages, used = await self._work(uncollected, self._decide, entries, instead)
            positions = await writer.publish(messages)
        except (Fenced, OutcomeUnknown, Unavailable):
            state.suspect.note(None)
            await self._work(state.abandon_batch)
            raise
        except Exception as error:
            if not (entry := state.suspect.entry):
                raise
            if isinstance(error, Error):
                error.remark = state.suspect.advice(entry)
                raise
            cause = "Memory ran out" if isinstance(error, MemoryError) else f"{type(error).__name__}: {error}"
            raise Fault(f"{cause}. The log is unharmed.\n{state.suspect.advice(entry)}") from error
        state.suspect.note(None)
        try:
            await self._work(state.confirm_batch, changes, positions)
        finally:
            self.on_receipts(self._receipts_in(changes))  # They are in the log, even if this store has just failed.
        await self._tidy()
        return entries[used:]

    def _decide(
        self, entries: Sequence[Entry], instead: Unreadable | None
    ) -> tuple[list[ChangeRecord | Duplicate], list[Message], int]:
        state, deadline = self._state, time.monotonic() + _BATCH_SECONDS
        changes: list[ChangeRecord | Duplicate] = []
        newest: list[int] = []

        def publish(change: ChangeRecord | Duplicate) -> None:
            changes.append(change)
            newest.append(state.head.version)
            if isinstance(change, ChangeRecord):
                state.receipts.note([change])

        used = 0
        for entry in entries:
            if used and entry.position == state.suspect.earlier:
                break  # If it stops this projector too, those before it must not be lost again.
            state.suspect.note(entry)
            unnamed = self._unnamed
            parsed = (instead, None) if instead else self._lookahead.take(entries, used)
            event, request = parsed or (read_event(entry, unnamed, state.head.limits), None)
            if state.head.version < 0 and not (isinstance(event, Event) and isinstance(event.body, Settings)):
                publish(decide(state, Event(id=CREATION_ID, time=datetime.now(UTC), body=Settings()), -1))
            if event.id != unnamed and (first := state.receipts.of(event.id)):
                publish(Duplicate(position=entry.position, receipt=first))
            else:
                publish(decide(state, event, entry.position, request=request))
            used += 1
            if time.monotonic() > deadline:
                break
        messages = [
            encode_record(change) if isinstance(change, ChangeRecord) else encode_duplicate(change, version)
            for change, version in zip(changes, newest, strict=True)
        ]
        return changes, messages, used

    async def _tidy(self) -> None:
        state = self._state
        if state.checkpoint_is_due and state.published.version >= state.store.furthest:
            await asyncio.sleep(0.002)  # Let the receipts go out first.
            if state.snapshot_is_due:
                logger.info("took a snapshot", path=str(await self._work(state.snapshot, self._snapshots)))
            else:
                await self._work(state.checkpoint)
