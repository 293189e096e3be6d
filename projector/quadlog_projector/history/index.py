"""Writing change records into the history index."""

import json
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import chain
from pathlib import Path

from quadlog_eventlog import Entry
from quadlog_eventlog.codec import decode_change
from quadlog_projector.history import layout
from quadlog_projector.storage.head import Head
from quadlog_projector.storage.tables import KINDS, Terms, adding, empty_journal, run_flat, run_rows
from quadlog_schemas.lines import Text, count_of, pieces_of
from quadlog_schemas.records import ChangeRecord, Operation
from quadlog_schemas.terms import Quad

_EPOCH = datetime.fromtimestamp(0, UTC)
_MICROSECOND = timedelta(microseconds=1)
_QUADS = {"operations": {"__all__": {"added", "removed", "tagged", "untagged", "hidden", "opened", "closed"}}}
_QUAD = "s = ? AND p = ? AND o = ? AND g = ? AND until IS NULL"
_SAME = "s = column1 AND p = column2 AND o = column3 AND g = column4 AND until IS NULL"
_LINE = re.compile(r"([^ ]++) ([^ ]++) (.+) ([^ ]++) \.\n")
_INSERT = "INSERT INTO quads (s, p, o, g, kind, since) {rows}"
_CACHE_MIB = 64
_MANY = 1000
"""So many quads repay a statement of their own."""
_GATHERED = 20_000
_LARGE = 100_000


def microseconds(time: datetime) -> int:
    return (time - _EPOCH) // _MICROSECOND


class Index:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._db = layout.open_file(folder, _CACHE_MIB)
        try:
            row = self._db.execute("SELECT json FROM head").fetchone()
            self.head = Head.from_json(row[0]) if row else Head()
            self._last_row: int = self._db.execute("SELECT coalesce(max(id), 0) FROM quads").fetchone()[0]
        except BaseException:
            self._db.close()
            raise
        self._terms = Terms(self._db, writer=True)
        self._added: list[tuple[Text, int, int]] = []
        """Quads, kinds and ticks that wait to be written together."""

    def apply(self, entries: Sequence[Entry]) -> None:
        """All or nothing, with the position. After an error the index must be opened again."""
        head, db = self.head, self._db
        versions, changes = [], db.total_changes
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
                where = record.version, microseconds(record.time), entry.position, self._last_row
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
        if db.total_changes - changes > _LARGE:
            empty_journal(db)

    def _apply(self, operation: Operation, removing: int) -> None:
        db, since = self._db, removing + 1
        for kind in KINDS:
            if text := operation.removed.text_of(kind):
                self._write_added()
                self._end("quads", "by_subject", text, removing)
        for number, kind in enumerate(KINDS):
            if text := operation.added.text_of(kind):
                self._added.append((text, number, since))
                self._last_row += count_of(text)
        for tripleset, text in operation.untagged.items():
            self._end("tags", "tags_by_quad", text, removing, f"AND tripleset = {self._id(f'<{tripleset}>')}")
        for tripleset, text in operation.tagged.items():
            self._begin("tags", text, f",{self._id(f'<{tripleset}>')},{since},NULL")
        if hidden := operation.hidden:
            self._end("hidden", "hidden_by_subject", hidden.text_of("removed"), removing)
            self._begin("hidden", hidden.text_of("added"), f",{since},NULL")
        if operation.closed or operation.opened:
            closed = [(removing, json.dumps(clash.sides)) for clash in operation.closed]
            db.executemany("UPDATE clashes SET until = ? WHERE sides = ? AND until IS NULL", closed)
            opened = [(json.dumps(clash.sides), clash.rule, since, None) for clash in operation.opened]
            run_rows(db, "INSERT INTO clashes {rows}", opened)
        for graph in operation.dropped:
            db.execute("UPDATE graphs SET until = ? WHERE g = ? AND until IS NULL", (removing, self._id(graph)))
        for graph in operation.created:
            db.execute("INSERT INTO graphs VALUES (?, ?, NULL)", (self._id(graph), since))

    def _end(self, table: str, index: str, text: Text, until: int, also: str = "") -> None:
        live = f"SELECT t.rowid FROM ({{rows}}) CROSS JOIN {table} t INDEXED BY {index} ON {_SAME} {also}"
        for numbers in self._numbered(text):
            if len(numbers) >= 4 * _MANY:
                run_flat(self._db, f"UPDATE {table} SET until = {until} WHERE rowid IN ({live})", 4, numbers)
            else:
                rows = [(until, *numbers[at : at + 4]) for at in range(0, len(numbers), 4)]
                self._db.executemany(f"UPDATE {table} INDEXED BY {index} SET until = ? WHERE {_QUAD} {also}", rows)

    def _begin(self, table: str, text: Text, constants: str) -> None:
        with adding(self._db, table, count_of(text)):
            for numbers in self._numbered(text):
                run_flat(self._db, f"INSERT INTO {table} {{rows}}", 4, numbers, constants)

    def _write_added(self) -> None:
        added, self._added = self._added, []
        few: list[tuple[Quad, int, int]] = []
        with adding(self._db, "quads", sum(count_of(text) for text, _, _ in added)):
            for text, kind, since in added:
                if count_of(text) >= _MANY or not isinstance(text, str):
                    self._write_few(few)
                    for numbers in self._numbered(text):
                        run_flat(self._db, _INSERT, 4, numbers, f",{kind},{since}")
                else:
                    few += [(quad, kind, since) for quad in _LINE.findall(text)]
                    if len(few) > _GATHERED:
                        self._write_few(few)
            self._write_few(few)

    def _write_few(self, few: list[tuple[Quad, int, int]]) -> None:
        self._terms.trim()
        ids = self._terms.add(chain.from_iterable([row[0] for row in few]))
        run_rows(
            self._db, _INSERT, [(ids[s], ids[p], ids[o], ids[g], kind, since) for (s, p, o, g), kind, since in few]
        )
        few.clear()

    def _numbered(self, text: Text) -> Iterator[list[int]]:
        """For each piece, the numbers of its quads' terms, end to end."""
        for piece in pieces_of(text):
            self._terms.trim()
            terms = _LINE.split(piece)
            del terms[::5]
            yield list(map(self._terms.add(terms).__getitem__, terms))

    def _id(self, term: str) -> int:
        return self._terms.ids.get(term) or self._terms.add([term])[term]

    def close(self) -> None:
        self._db.close()
