"""The materialised state: a ledger, an Oxigraph store, and how far both have got.

Neither is ever ahead of the changes log on disk. The ledger stays in one open transaction between checkpoints, and a
checkpoint syncs Oxigraph before it commits the ledger. So after a crash the ledger is exactly at a checkpoint, Oxigraph
is there or further, and applying the records since then, which is idempotent, makes them agree.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, groupby
from pathlib import Path

from quadlog_projector.reasoner.engine import Engine, new_draft
from quadlog_projector.reasoner.ledger import SqliteLedger
from quadlog_projector.reasoner.tables import Tables
from quadlog_projector.semantics.draft import Draft
from quadlog_projector.semantics.ledger import Delta
from quadlog_projector.semantics.schema import Schema
from quadlog_projector.state import snapshots
from quadlog_projector.state.overflow import Overflow
from quadlog_projector.state.receipts import Receipts
from quadlog_projector.state.sandbox import Sandbox
from quadlog_projector.state.suspect import Suspect
from quadlog_projector.storage import progress
from quadlog_projector.storage.deltas import in_pages, is_large, texts_of, to_deltas, to_writes
from quadlog_projector.storage.generations import has_store, remove_store
from quadlog_projector.storage.head import Head
from quadlog_projector.storage.oxigraph import parse_lines
from quadlog_projector.storage.staging import Staging
from quadlog_projector.storage.store import DAMAGED, Store
from quadlog_projector.storage.writes import Writes
from quadlog_schemas.lines import count_of
from quadlog_schemas.records import ChangeRecord, Duplicate, Kind, Operation
from quadlog_schemas.settings import Mode

_CHECKPOINT_WORK = 100_000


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
        self._unpublished: list[tuple[Delta | Operation, Writes]] = []
        self.overflow = Overflow(self._write_aside, lambda inverses, parts: self._undo(inverses, whole=not parts))
        self._staging: Staging | None = None
        """Once a batch has a large operation, all its writes go here."""
        self._staged_before = 0
        """How many of the batch's operations came before that."""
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
        self.ledger.is_emptying = False
        return new_draft(self.ledger, self.tables(), self.head.limits, self.head.prefixes)

    def tables(self) -> Tables:
        head, schema = self.head, self._tables and self._tables.schema
        wanted = head.mode, head.limits.graphsets, head.equality
        if not self._tables or not schema or (schema.mode, schema.limit, schema.equality) != wanted:
            self.ledger.set_mode(head.mode)
            self._tables = Tables.of(Schema.read(self.ledger, head.mode, head.limits.graphsets, equality=head.equality))
        return self._tables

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
        undone = [change for change, _ in reversed(self._unpublished[staged:])]
        del self._unpublished[staged:]
        if self._staging or not all(isinstance(change, Delta) for change in undone):
            pages = ([each.inverse()] if isinstance(each, Delta) else in_pages(each, backwards=True) for each in undone)
            self._undo(chain.from_iterable(pages), whole=True)
        else:
            inverses = [change.inverse() for change in undone if isinstance(change, Delta)]
            self.ledger.apply(inverses)
            if undone and self.sandbox.has_copy:
                self.sandbox.note(to_writes(inverses, self.ledger, self.head.mode))

    def _undo(self, inverses: Iterable[Delta], *, whole: bool) -> None:
        """`whole` says that nothing is left of what came after the operations that are staged."""
        if whole and self._staging and self._staged_before >= len(self._unpublished):
            self._discard_staging()
        for delta in inverses:
            self.ledger.apply([delta])
            if self._staging:
                self._write_aside(delta)
            self.ledger.tidy()
        self.sandbox.drop_copy()

    def _discard_staging(self) -> None:
        if staging := self._staging:
            self._staging = None
            staging.discard()

    def _write_aside(self, delta: Delta, mode: Mode | None = None) -> None:
        """The ledger has the delta, which is a part of a large operation."""
        self.sandbox.drop_copy()
        if not self._staging and self.ledger.is_emptying:
            return
        if not self._staging:
            self._staging, self._staged_before = self.store.stage(), len(self._unpublished)
            self._staging.write(self._lacking())
        self._staging.write(to_writes([delta], self.ledger, mode or self.head.mode))

    def _end_large(self, mode: Mode) -> None:
        """Where most quads have gone, a new store of the rest is made sooner than the old one is emptied."""
        ledger = self.ledger
        if ledger.is_emptying and not self._staging:
            self._staging, self._staged_before = self.store.stage(empty=True), len(self._unpublished)
            self._staging.write(to_writes([Delta(created=ledger.graphs())], ledger, mode))
            for page in ledger.scan(inferred=True):
                shown = ledger.shown({quad[:3] for quad in page}) if mode is Mode.OWL else None
                quads = [quad for quad in page if shown is None or quad[3] in shown[quad[:3]]]
                self._staging.write(to_writes([Delta(added={Kind.STATED: quads})], ledger, mode))
                ledger.tidy()
        ledger.is_emptying = False

    def stage(self, delta: Delta, tables: Tables) -> Writes:
        """An operation is decided, and in the ledger."""
        self.ledger.is_emptying = False
        self._unpublished.append((delta, Writes()))  # So that it is taken back even if the next line fails.
        writes = to_writes([delta], self.ledger, self.head.mode)
        self._tables, self._unpublished[-1] = tables, (delta, writes)
        self.sandbox.note(writes)
        if self._staging:
            self._staging.write(writes)
        return writes

    def stage_large(self, operation: Operation, rest: Delta, tables: Tables) -> None:
        """Likewise one whose parts have all gone through `overflow`. `rest` has its graphs."""
        self.overflow.clear()
        self._tables = tables
        self._write_aside(rest)
        self._end_large(self.head.mode)
        self._unpublished.append((operation, Writes()))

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
        self.ledger.set_mode(head.mode)
        self._tables, writes = None, Writes()
        for are_large, some in groupby((each for record in records for each in record.operations), is_large):
            if are_large or self._staging:
                self._follow_aside(some, writes, head.mode)
            else:
                self.ledger.apply(deltas := to_deltas(some))
                self.sandbox.note(writes := to_writes(deltas, self.ledger, head.mode))
        self.receipts.note(records)
        self._advance(head, writes)
        self.ledger.tidy()

    def _follow_aside(self, operations: Iterable[Operation], earlier: Writes, mode: Mode) -> None:
        self._unpublished = [(Delta(), earlier)]
        for operation in operations:
            counts = [
                sum(count_of(text) for side, _, text in texts_of(operation) if side is added) for added in (False, True)
            ]
            self.ledger.flush()
            self.ledger.expect_removal(counts[0] - counts[1])
            self.ledger.expect(counts[1])
            for delta in in_pages(operation):
                self.ledger.apply([delta])
                self._write_aside(delta, mode)
                self.ledger.tidy()
            self._end_large(mode)
        self._unpublished = []

    def _head_after(self, changes: Sequence[ChangeRecord | Duplicate], positions: Sequence[int]) -> Head:
        head = self.published
        for change, position in zip(changes, positions, strict=True):
            if isinstance(change, Duplicate):
                head = head._replace(next_change=position + 1, next_update=change.position + 1)
            else:
                head = head.after(change, position)
        return head

    def _advance(self, head: Head, writes: Writes) -> None:
        staging, self._staging = self._staging, None
        writes = staging.last if staging else writes
        work = (staging.size if staging else len(writes)) + head.version - self.published.version
        self._since_checkpoint += work
        self._since_snapshot += work
        if writes.lines or staging:  # A staged store may have begun empty, without the earlier lines.
            self._canaries = writes.tail().lines
        self.receipts.confirm()
        if staging:
            progress.report("storing", 0, None)
            self.store.switch_to(staging, head.version)
        else:
            self.store.advance(writes, head.version)
        self.head = self.published = head

    def _clone(self, target: Path) -> Writes:
        if self._staging:
            self._staging.current().backup(target)
            return Writes()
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
        self.ledger.build_indexes()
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
            self._discard_staging()
            self.sandbox.close()
            self.suspect.close()
            self.store.close()
            self.ledger.db.close()
