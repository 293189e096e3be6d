"""Writing change records into the history index."""

import json
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import chain
from pathlib import Path

from quadlog_eventlog import Entry
from quadlog_eventlog.codec import decode_change
from quadlog_projector.history import layout
from quadlog_projector.storage.head import Head
from quadlog_projector.storage.tables import KIND_NUMBERS, Terms, adding, connect, run_rows
from quadlog_schemas.records import ChangeRecord, Operation
from quadlog_schemas.terms import Quad, split_nquads

_EPOCH = datetime.fromtimestamp(0, UTC)
_MICROSECOND = timedelta(microseconds=1)
_QUADS = {"operations": {"__all__": {"added", "removed", "tagged", "untagged", "hidden", "opened", "closed"}}}
_QUAD = "s = ? AND p = ? AND o = ? AND g = ? AND until IS NULL"


def microseconds(time: datetime) -> int:
    return (time - _EPOCH) // _MICROSECOND


class Index:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._db = connect(folder / layout.FILE_NAME, layout.SCHEMA, layout.FORMAT, layout.ADDED_TABLES)
        try:
            row = self._db.execute("SELECT json FROM head").fetchone()
            self.head = Head.from_json(row[0]) if row else Head()
            self._last_row: int = self._db.execute("SELECT coalesce(max(id), 0) FROM quads").fetchone()[0]
        except BaseException:
            self._db.close()
            raise
        self._terms = Terms(self._db, writer=True)
        self._added: list[tuple[Quad, int, int]] = []
        """Quads, kinds and ticks that wait to be written together."""

    def apply(self, entries: Sequence[Entry]) -> None:
        """All or nothing, with the position. After an error the index must be opened again."""
        head, db = self.head, self._db
        versions = []
        with db:
            db.execute("BEGIN IMMEDIATE")
            for entry in entries:
                record = decode_change(entry)
                if not isinstance(record, ChangeRecord):
                    head = head._replace(next_change=entry.position + 1)
                    continue
                head = head.after(record, entry.position)
                for number, operation in enumerate(record.operations):
                    self._apply(operation, layout.tick(record.version, number, adding=False))
                summary = record.__pydantic_serializer__.to_json(record, exclude=_QUADS, exclude_defaults=True)
                last_row = self._last_row + len(self._added)
                where = record.version, microseconds(record.time), entry.position, last_row
                versions.append((*where, record.user, record.status.value, str(record.counts()), summary))
                if record.name:
                    db.execute("REPLACE INTO names VALUES (?, ?)", (record.name.name, record.name.version))
                if record.equality is not None:
                    db.execute("INSERT INTO equality VALUES (?, ?)", (record.version, record.equality))
            self._write_added()
            run_rows(db, "INSERT INTO versions {rows}", versions)
            db.execute("REPLACE INTO head (rowid, json) VALUES (1, ?)", (head.to_json(),))
        self.head = head
        self._terms.trim()

    def _apply(self, operation: Operation, removing: int) -> None:
        db, since = self._db, removing + 1
        for _, quads in operation.removed.by_kind():
            self._write_added()
            db.executemany(f"UPDATE quads INDEXED BY by_subject SET until = {removing} WHERE {_QUAD}", self._ids(quads))
        for kind, quads in operation.added.by_kind():
            number = KIND_NUMBERS[kind]
            self._added += [(quad, number, since) for quad in quads]
        for tripleset, text in operation.untagged.items():
            rows = [(*key, self._id(f"<{tripleset}>")) for key in self._ids(split_nquads(text))]
            db.executemany(
                f"UPDATE tags INDEXED BY tags_by_quad SET until = {removing} WHERE {_QUAD} AND tripleset = ?", rows
            )
        for tripleset, text in operation.tagged.items():
            rows = [(*key, self._id(f"<{tripleset}>"), since, None) for key in self._ids(split_nquads(text))]
            run_rows(db, "INSERT INTO tags {rows}", rows)
        if hidden := operation.hidden:
            ended = f"UPDATE hidden INDEXED BY hidden_by_subject SET until = {removing} WHERE {_QUAD}"
            db.executemany(ended, self._ids(split_nquads(hidden.removed)))
            run_rows(
                db, "INSERT INTO hidden {rows}", [(*key, since, None) for key in self._ids(split_nquads(hidden.added))]
            )
        if operation.closed or operation.opened:
            closed = [(removing, json.dumps(clash.sides)) for clash in operation.closed]
            db.executemany("UPDATE clashes SET until = ? WHERE sides = ? AND until IS NULL", closed)
            opened = [(json.dumps(clash.sides), clash.rule, since, None) for clash in operation.opened]
            run_rows(db, "INSERT INTO clashes {rows}", opened)
        for graph in operation.dropped:
            db.execute("UPDATE graphs SET until = ? WHERE g = ? AND until IS NULL", (removing, self._id(graph)))
        for graph in operation.created:
            db.execute("INSERT INTO graphs VALUES (?, ?, NULL)", (self._id(graph), since))

    def _write_added(self) -> None:
        if self._added:
            ids = self._terms.add(chain.from_iterable([row[0] for row in self._added]))
            rows = [(ids[s], ids[p], ids[o], ids[g], kind, since) for (s, p, o, g), kind, since in self._added]
            with adding(self._db, "quads", len(rows)):
                run_rows(self._db, "INSERT INTO quads (s, p, o, g, kind, since) {rows}", rows)
            self._last_row += len(rows)
            self._added = []

    def _id(self, term: str) -> int:
        return self._terms.ids.get(term) or self._terms.add([term])[term]

    def _ids(self, quads: list[Quad]) -> list[tuple[int | None, ...]]:
        ids = self._terms.add(chain.from_iterable(quads))
        return [(ids[s], ids[p], ids[o], ids[g]) for s, p, o, g in quads]

    def close(self) -> None:
        self._db.close()
