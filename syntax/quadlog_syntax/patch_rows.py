"""The net effect of a patch's rows: the last row about a quad counts, in the place of the first."""

import sqlite3
from collections.abc import Iterator

from quadlog_schemas.lines import Text, gathered

_BATCH = 1000


class Rows:
    def __init__(self) -> None:
        self._kept: dict[str, bool] = {}
        self._open = self._kept

    def put(self, line: str, added: bool) -> None:
        self._open[line] = added

    def begin(self) -> None:
        self._open = {}

    def end(self, *, commit: bool) -> None:
        if commit:
            self._kept.update(self._open)
        self._open = self._kept

    def text(self, *, added: bool) -> Text:
        return "".join([line for line, is_added in self._kept.items() if is_added == added])

    def close(self) -> None:
        pass


class RowsOnDisk(Rows):
    def __init__(self) -> None:
        self._db = sqlite3.connect("", isolation_level=None)  # A temporary file.
        self._db.executescript("PRAGMA cache_size = -32000; CREATE TABLE rows (line TEXT UNIQUE, added); BEGIN")

    def put(self, line: str, added: bool) -> None:
        self._db.execute(
            "INSERT INTO rows VALUES (?, ?) ON CONFLICT (line) DO UPDATE SET added = excluded.added", (line, added)
        )

    def begin(self) -> None:
        self._db.execute("SAVEPOINT begun")

    def end(self, *, commit: bool) -> None:
        if not commit:
            self._db.execute("ROLLBACK TO begun")
        self._db.execute("RELEASE begun")

    def text(self, *, added: bool) -> Text:
        def pieces() -> Iterator[str]:
            found = self._db.execute("SELECT line FROM rows WHERE added = ? ORDER BY rowid", (added,))
            while some := found.fetchmany(_BATCH):
                yield "".join([line for (line,) in some])

        return gathered(pieces())

    def close(self) -> None:
        self._db.close()
