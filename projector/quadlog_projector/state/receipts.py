"""The receipt of every event by its id, and the version of every name."""

import json
from collections.abc import Sequence
from sqlite3 import Connection

from quadlog_projector.storage.tables import run_rows
from quadlog_schemas.records import ChangeRecord, Outcome, Receipt

_UNWRITTEN = 1000
_SHARED = set(Outcome.model_fields)


_Row = tuple[bytes, str]
"""The outcome and the counts, as JSON. Few receipts are ever asked for, so none is built until then."""


class Receipts:
    """New ones stay in memory: first until their records are published, and then until there are many."""

    def __init__(self, db: Connection) -> None:
        self._db = db
        self._unpublished: dict[str, ChangeRecord] = {}
        self._unwritten: dict[str, _Row] = {}
        self._unpublished_names: dict[str, int | None] = {}
        self._absent: set[str] = set()
        """Some ids that SQLite is known not to have."""

    def expect(self, event_ids: Sequence[str]) -> None:
        """These will soon be asked for."""
        found = run_rows(self._db, "SELECT event_id FROM receipts WHERE event_id IN ({rows})", list(zip(event_ids)))
        self._absent = set(event_ids).difference(event_id for (event_id,) in found)

    def of(self, event_id: str) -> Receipt | None:
        if record := self._unpublished.get(event_id):
            return record.receipt()
        row = self._unwritten.get(event_id)
        if row is None and event_id not in self._absent:
            row = self._db.execute("SELECT outcome, counts FROM receipts WHERE event_id = ?", (event_id,)).fetchone()
        return Outcome.model_validate_json(row[0]).with_counts(json.loads(row[1])) if row else None

    def named(self, name: str) -> int | None:
        rows = self._db.execute("SELECT version FROM names WHERE name = ?", (name,)).fetchall()
        return self._unpublished_names.get(name, rows[0][0] if rows else None)

    def note(self, records: Sequence[ChangeRecord]) -> None:
        for record in records:
            self._unpublished.setdefault(record.event_id, record)
            if record.name:
                self._unpublished_names[record.name.name] = record.name.version

    def abandon(self) -> None:
        self._unpublished, self._unpublished_names = {}, {}

    def confirm(self) -> None:
        for event_id, record in self._unpublished.items():
            outcome = record.__pydantic_serializer__.to_json(record, include=_SHARED, exclude_defaults=True)
            self._unwritten[event_id] = outcome, str(record.counts())
        if self._unpublished_names:
            run_rows(self._db, "REPLACE INTO names {rows}", list(self._unpublished_names.items()))
        self.abandon()
        if len(self._unwritten) >= _UNWRITTEN:
            self.flush()

    def flush(self) -> None:
        rows = [(event_id, *row) for event_id, row in self._unwritten.items()]
        run_rows(self._db, "INSERT OR IGNORE INTO receipts {rows}", sorted(rows))
        self._absent.difference_update(self._unwritten)
        self._unwritten = {}
