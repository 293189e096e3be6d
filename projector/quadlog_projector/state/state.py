"""The materialised state: a ledger, an Oxigraph store, and how far both have got.

Neither is ever ahead of the changes log on disk. The ledger stays in one open transaction between checkpoints, and a
checkpoint syncs Oxigraph before it commits the ledger. So after a crash the ledger is exactly at a checkpoint, Oxigraph
is there or further, and applying the records since then, which is idempotent, makes them agree.
"""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from quadlog_projector.reasoner.engine import Engine, new_draft
from quadlog_projector.reasoner.ledger import SqliteLedger
from quadlog_projector.reasoner.tables import Tables
from quadlog_projector.semantics.draft import Draft
from quadlog_projector.semantics.ledger import Delta
from quadlog_projector.semantics.schema import Schema
from quadlog_projector.state import snapshots
from quadlog_projector.state.receipts import Receipts
from quadlog_projector.state.sandbox import Sandbox
from quadlog_projector.state.suspect import Suspect
from quadlog_projector.storage.deltas import to_deltas, to_writes
from quadlog_projector.storage.generations import has_store, remove_store
from quadlog_projector.storage.head import Head
from quadlog_projector.storage.oxigraph import parse_lines
from quadlog_projector.storage.store import DAMAGED, Store
from quadlog_projector.storage.writes import Writes
from quadlog_schemas.records import ChangeRecord, Duplicate

_CHECKPOINT_WORK = 100_000
_CANARIES = 16


class Damaged(Exception):
    """The folder does not hold a state that can be trusted."""


class State:
    """One thread at a time may use it. `store` and `published` alone are for any thread."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)
        if (folder / DAMAGED).exists():
            raise Damaged("damage was found while it was in use")
        had_quads = has_store(folder)
        self.ledger = SqliteLedger(folder / "ledger.sqlite")
        try:
            row = self.ledger.db.execute("SELECT json FROM head").fetchone()
            saved = json.loads(row[0]) if row else {}
            self.published = Head.from_json(saved["head"]) if saved else Head()
            if not saved:
                remove_store(folder)
                (folder / "furthest").unlink(missing_ok=True)
            elif not had_quads:
                raise Damaged("its quads are missing")
            self.store = Store(folder, self.published.version)
        except BaseException:
            self.ledger.db.close()
            raise
        self.head = self.published
        """Ahead of `published` while a batch is decided and not yet in the log."""
        self.receipts = Receipts(self.ledger.db)
        self.sandbox = Sandbox(folder / "sandbox", self._clone)
        self.suspect = Suspect(folder)
        self._tables: Tables | None = None
        self.ledger.set_mode(self.head.mode)
        self._unpublished: list[tuple[Delta, Writes]] = []
        self._canaries: dict[str, bool] = saved.get("canaries", {})
        self._since_checkpoint = 0
        self._since_snapshot: int = saved.get("since_snapshot", 0)
        self._snapshot_size: int = saved.get("snapshot_size", 0)
        self.ledger.db.execute("BEGIN")

    def check(self) -> None:
        """Raise Damaged if Oxigraph lacks the last writes that the ledger has, as when a disk lied about a sync."""
        with self.store.reading() as (store, version):
            if self.store.furthest <= version:
                quads = parse_lines(list(self._canaries))
                if any((quad in store) != there for quad, there in zip(quads, self._canaries.values(), strict=True)):
                    raise Damaged("it has lost its last writes")

    def draft(self) -> tuple[Draft, Engine]:
        """For the next event."""
        head, schema = self.head, self._tables and self._tables.schema
        wanted = head.mode, head.limits.graphsets, head.equality
        if not self._tables or not schema or (schema.mode, schema.limit, schema.equality) != wanted:
            self.ledger.set_mode(head.mode)
            self._tables = Tables.of(Schema.read(self.ledger, head.mode, head.limits.graphsets, equality=head.equality))
        return new_draft(self.ledger, self._tables, head.limits, head.prefixes)

    @contextmanager
    def tentatively(self) -> Iterator[None]:
        """Take back the operations that are staged inside, if an exception leaves."""
        staged, tables, head = len(self._unpublished), self._tables, self.head
        try:
            yield
        except BaseException:
            self._take_back(staged)
            self._tables, self.head = tables, head
            raise

    def _take_back(self, staged: int) -> None:
        undone = [delta.inverse() for delta, _ in reversed(self._unpublished[staged:])]
        del self._unpublished[staged:]
        self.ledger.apply(undone)
        if undone and self.sandbox.has_copy:
            self.sandbox.note(to_writes(undone, self.ledger, self.head.mode))

    def stage(self, delta: Delta, tables: Tables) -> Writes:
        """An operation is decided, and in the ledger."""
        self._unpublished.append((delta, Writes()))  # So that it is taken back even if the next line fails.
        writes = to_writes([delta], self.ledger, self.head.mode)
        self._tables, self._unpublished[-1] = tables, (delta, writes)
        self.sandbox.note(writes)
        return writes

    def abandon_batch(self) -> None:
        """All that was decided since the last confirmation did not reach the log, or may not have."""
        self._take_back(0)
        self.receipts.abandon()
        self.head, self._tables = self.published, None

    def confirm_batch(self, changes: Sequence[ChangeRecord | Duplicate], positions: Sequence[int]) -> None:
        """It is in the log, so readers may see it."""
        writes = self._unpublished[0][1] if len(self._unpublished) == 1 else self._lacking()
        self._unpublished = []
        self._advance(self._head_after(changes, positions), writes)

    def follow(self, changes: Sequence[ChangeRecord | Duplicate], positions: Sequence[int]) -> None:
        """Apply what some projector published."""
        head = self._head_after(changes, positions)
        records = [change for change in changes if isinstance(change, ChangeRecord)]
        deltas = to_deltas([operation for record in records for operation in record.operations])
        self.ledger.set_mode(head.mode)
        self.ledger.apply(deltas)
        self.receipts.note(records)
        writes = to_writes(deltas, self.ledger, head.mode)
        self._tables = None
        self.sandbox.note(writes)
        self._advance(head, writes)
        self.ledger.tidy()

    def _head_after(self, changes: Sequence[ChangeRecord | Duplicate], positions: Sequence[int]) -> Head:
        head = self.published
        for change, position in zip(changes, positions, strict=True):
            if isinstance(change, Duplicate):
                head = head._replace(next_change=position + 1, next_update=change.position + 1)
            else:
                head = head.after(change, position)
        return head

    def _advance(self, head: Head, writes: Writes) -> None:
        work = len(writes) + head.version - self.published.version
        self._since_checkpoint += work
        self._since_snapshot += work
        if writes.lines:
            self._canaries = dict(islice(reversed(writes.lines.items()), _CANARIES))
        self.receipts.confirm()
        self.store.advance(writes, head.version)
        self.head = self.published = head

    def _clone(self, target: Path) -> Writes:
        self.store.clone(target)
        return self._lacking()

    def _lacking(self) -> Writes:
        lacking = Writes()
        for _, writes in self._unpublished:
            lacking.then(writes)
        return lacking

    @property
    def checkpoint_is_due(self) -> bool:
        return self._since_checkpoint >= _CHECKPOINT_WORK

    @property
    def checkpoint_is_overdue(self) -> bool:
        return self._since_checkpoint >= 10 * _CHECKPOINT_WORK

    @property
    def snapshot_is_due(self) -> bool:
        return self._since_snapshot >= max(snapshots.LEAST_WORK, self._snapshot_size)

    def flush(self) -> None:
        """Put in SQLite what waits in memory."""
        self.ledger.tidy()
        self.ledger.flush()
        self.receipts.flush()

    def checkpoint(self) -> None:
        saved = {
            "head": self.published.to_json(),
            "canaries": self._canaries,
            "since_snapshot": self._since_snapshot,
            "snapshot_size": self._snapshot_size,
        }
        db = self.ledger.db
        self.store.wait()  # Readers are waiting for it, and the ledger's writes would slow it.
        self.flush()
        self.store.sync()
        db.execute("REPLACE INTO head (rowid, json) VALUES (1, ?)", (json.dumps(saved),))
        db.execute("COMMIT")
        db.execute("BEGIN")
        self._since_checkpoint = 0

    def snapshot(self, folder: Path) -> Path:
        self.store.wait()
        self.flush()
        self._since_snapshot = 0
        self._snapshot_size = 2 * self.ledger.db.execute("SELECT count(*) FROM quads").fetchone()[0]
        self.checkpoint()
        unfinished = snapshots.prepare(folder)
        self.store.clone(unfinished / "quads")
        copy = sqlite3.connect(unfinished / "ledger.sqlite")
        try:
            self.ledger.db.backup(copy)
        finally:
            copy.close()
        return snapshots.complete(unfinished, self.published.version)

    def close(self, *, sound: bool = True) -> None:
        """Unless `sound`, all since the last checkpoint is left to be read from the log again."""
        try:
            if sound:
                self.abandon_batch()
            if sound and self._since_checkpoint and self.published.version >= self.store.furthest:
                self.checkpoint()
        finally:
            self.sandbox.close()
            self.suspect.close()
            self.store.close()
            self.ledger.db.close()
