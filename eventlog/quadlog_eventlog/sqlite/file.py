"""All the SQL. Every call blocks, and only one thread may call at a time."""

import sqlite3
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TypeVar

from pydantic_core import from_json

from quadlog_eventlog.interface import MAX_BODY, Entry, Message, Stream
from quadlog_eventlog.sqlite.rows import PIECE, Row, StoredBody, to_entry, to_row
from quadlog_schemas.errors import Error, Fault, Fenced, InvalidRequest, OutcomeUnknown, Unavailable, UnknownFormat

T = TypeVar("T")

APPLICATION_ID = 0x514C4F47  # "QLOG"
FORMAT = 1
READ_BYTES = 8 << 20
"""A read stops once its entries add up to this."""
BUSY_SECONDS = 60.0
"""How long to wait for another process's write, once that has stopped growing."""

_COLUMNS = "position INTEGER PRIMARY KEY, headers BLOB, size INTEGER, checksum INTEGER, body BLOB"
_SCHEMA = (
    f"CREATE TABLE updates ({_COLUMNS})",
    f"CREATE TABLE changes ({_COLUMNS})",
    "CREATE TABLE pieces (stream TEXT, position INTEGER, number INTEGER, body BLOB, UNIQUE (stream, position, number))",
    "CREATE TABLE notes (name TEXT PRIMARY KEY, text TEXT NOT NULL)",
    "CREATE TABLE leader (epoch INTEGER NOT NULL)",
    "INSERT INTO leader VALUES (0)",
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT}",
)
_END = {stream: f"SELECT coalesce(max(position) + 1, 0) FROM {stream}" for stream in Stream}
_READ = {stream: f"SELECT * FROM {stream} WHERE position >= ? ORDER BY position LIMIT ?" for stream in Stream}
_APPEND = f"INSERT INTO updates VALUES (({_END[Stream.UPDATES]}), ?, ?, ?, ?)"
_PUBLISH = f"INSERT INTO changes SELECT ({_END[Stream.CHANGES]}), ?, ?, ?, ? FROM leader WHERE epoch = ?"
_RESTORE = "Restore the log from a backup."


class LogFile:
    def __init__(self, path: Path, *, create: bool) -> None:
        self.path = path
        self.closing = False
        """Any thread may set this, to cut short a wait for another process."""
        self._sync = True
        try:
            if create:
                path.parent.mkdir(parents=True, exist_ok=True)
            elif not path.is_file():
                raise self._absent()
            uri = f"{path.as_uri()}?mode={'rwc' if create else 'rw'}"
            # SQLite's own wait is kept short because it backs off so far that a busy neighbour would starve us.
            self._db = sqlite3.connect(uri, uri=True, timeout=0.02, isolation_level=None, check_same_thread=False)
        except (OSError, sqlite3.Error) as error:
            raise InvalidRequest(f"The log {path} cannot be opened: {error}.") from None
        try:
            self.call(self._prepare, create)
        except BaseException:
            self._db.close()
            raise

    def call(self, action: Callable[..., T], *arguments: object) -> T:
        """Run one of the methods below, again while the file is busy, and turn SQLite's errors into ours."""
        deadline, written = 0.0, -1
        while True:
            try:
                return action(*arguments)
            except sqlite3.Error as error:
                if self.closing:
                    raise Unavailable(f"The log {self.path} is closed.") from None
                if _code(error) & 0xFF not in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_PROTOCOL):
                    raise self._explain(error) from error
            if written < (size := self._wal_size()):
                deadline, written = time.monotonic() + BUSY_SECONDS, size
            if time.monotonic() > deadline:
                raise Unavailable(f"Another process has kept the log {self.path} locked for {BUSY_SECONDS:.0f} s.")
            time.sleep(0.001)

    def write(self, messages: Sequence[Message], sync: bool, epoch: int | None) -> list[int]:
        """Append to the updates, or with an epoch to the changes. Unlike the others, it is not run through `call`."""
        return self.call(self._write, [to_row(message) for message in messages], sync, epoch)

    def read(self, stream: Stream, position: int, limit: int) -> list[Entry]:
        """The entries before a fault are returned, and the next read raises it."""
        entries: list[Entry] = []
        total = 0
        cursor = self._db.cursor()
        try:
            for row in cursor.execute(_READ[stream], (position, limit)):
                if row[0] != position:
                    raise ValueError(f"it is missing, and the next is at {row[0]}")
                is_large = PIECE < row[2] <= MAX_BODY
                entries.append(self._large(stream, position, row[1:]) if is_large else to_entry(position, row[1:]))
                position += 1
                total += row[2]
                if total >= READ_BYTES:
                    break
        except (ValueError, TypeError, sqlite3.DatabaseError) as error:
            if isinstance(error, sqlite3.Error) and _code(error) & 0xFF != sqlite3.SQLITE_CORRUPT:
                raise
            if not entries:
                raise self._damaged(stream, position, error) from None
        finally:
            cursor.close()
        return entries

    def end(self, stream: Stream) -> int:
        return self._number(_END[stream])

    def epoch(self) -> int:
        return self._number("SELECT epoch FROM leader")

    def succeed(self, epoch: int) -> bool:
        """Move on to the next epoch, unless another process already has."""
        self._set_sync(True)
        return self._db.execute("UPDATE leader SET epoch = epoch + 1 WHERE epoch = ?", (epoch,)).rowcount == 1

    def save_note(self, name: str, text: str) -> None:
        self._set_sync(True)
        self._db.execute("INSERT OR REPLACE INTO notes VALUES (?, ?)", (name, text))

    def notes(self) -> dict[str, str]:
        return dict(self._db.execute("SELECT name, text FROM notes").fetchall())

    def close(self) -> None:
        self._db.close()

    def _prepare(self, create: bool) -> None:
        self._db.execute("PRAGMA synchronous = FULL")
        self._db.execute("PRAGMA fullfsync = ON")  # On macOS a plain fsync stops at the drive's cache.
        self._db.execute(f"PRAGMA journal_size_limit = {64 << 20}")
        if self._is_blank():
            if not create:
                raise self._absent()
            self._db.execute("PRAGMA journal_mode = WAL").fetchall()
            with self._db:
                self._db.execute("BEGIN IMMEDIATE")
                if self._is_blank():
                    for statement in _SCHEMA:
                        self._db.execute(statement)
        if self._number("PRAGMA application_id") != APPLICATION_ID:
            raise Fault(f"{self.path} is an SQLite file, but not a quadlog log.")
        if (found := self._number("PRAGMA user_version")) > FORMAT:
            raise UnknownFormat(
                f"The log {self.path} has format {found}, but this release reads formats up to {FORMAT}. "
                "Upgrade quadlog."
            )
        # A copy made with VACUUM INTO or from a dump is not in WAL mode.
        self._db.execute("PRAGMA journal_mode = WAL").fetchall()

    def _write(self, rows: list[tuple[Row, Iterable[bytes]]], sync: bool, epoch: int | None) -> list[int]:
        if sync != self._sync:
            self._set_sync(sync)
        if len(rows) == 1 and not rows[0][1]:
            return [self._insert(rows[0][0], epoch)]
        stream = Stream.UPDATES if epoch is None else Stream.CHANGES
        positions = []
        with self._db:
            self._db.execute("BEGIN IMMEDIATE")
            if epoch is not None and epoch != self.epoch():
                raise self._fenced()
            for row, rest in rows:
                positions.append(position := self._insert(row, epoch))
                for number, piece in enumerate(rest, 1):
                    if self.closing:
                        raise Unavailable(f"The log {self.path} is closed.")
                    self._db.execute("INSERT INTO pieces VALUES (?, ?, ?, ?)", (stream.value, position, number, piece))
        return positions

    def _insert(self, row: Row, epoch: int | None) -> int:
        cursor = self._db.execute(_APPEND, row) if epoch is None else self._db.execute(_PUBLISH, (*row, epoch))
        if cursor.rowcount != 1 or cursor.lastrowid is None:
            raise self._fenced()
        return cursor.lastrowid

    def _set_sync(self, sync: bool) -> None:
        # NORMAL still syncs at checkpoints, and the WAL is one sequential file, so a later FULL commit covers it.
        self._db.execute("PRAGMA synchronous = FULL" if sync else "PRAGMA synchronous = NORMAL")
        self._sync = sync

    def _large(self, stream: Stream, position: int, row: Row) -> Entry:
        query = "SELECT count(*), coalesce(max(number), 0) FROM pieces WHERE stream = ? AND position = ?"
        ((count, last),) = self._db.execute(query, (stream.value, position)).fetchall()
        if count != last or (count + 1) * PIECE < row[1]:
            raise ValueError("some of its pieces are missing")
        body = StoredBody(row, partial(self._piece, stream, position), partial(self._damaged, stream, position))
        return Entry(position, body, from_json(row[0]))

    def _piece(self, stream: Stream, position: int, number: int) -> bytes | None:
        """Any thread may call this, even after `close`. Its connection is brief, so it holds back no checkpoint."""
        query = "SELECT body FROM pieces WHERE stream = ? AND position = ? AND number = ?"
        try:
            with closing(sqlite3.connect(f"{self.path.as_uri()}?mode=rw", uri=True, timeout=BUSY_SECONDS)) as db:
                found = db.execute(query, (stream.value, position, number)).fetchall()
        except sqlite3.Error as error:
            raise self._explain(error) from error
        return found[0][0] if found else None

    def _wal_size(self) -> int:
        try:
            return Path(f"{self.path}-wal").stat().st_size
        except OSError:
            return 0

    def _damaged(self, stream: Stream, position: int, why: object) -> Fault:
        return Fault(
            f"The entry at position {position} of the {stream} log in {self.path} is damaged: {why}. {_RESTORE}"
        )

    def _number(self, query: str) -> int:
        return int(self._db.execute(query).fetchall()[0][0])

    def _is_blank(self) -> bool:
        return self._number("SELECT count(*) FROM sqlite_master") == 0

    def _absent(self) -> InvalidRequest:
        return InvalidRequest(f"There is no log at {self.path}. Check the path, or create one with `quadlog init`.")

    def _fenced(self) -> Fenced:
        return Fenced(f"Another projector has taken over the log {self.path}.")

    def _explain(self, error: sqlite3.Error) -> Error:
        code = _code(error)
        if code == sqlite3.SQLITE_IOERR_FSYNC:
            return OutcomeUnknown(f"The disk did not confirm a write to the log {self.path}. Check the disk.")
        if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE):
            return Fault(
                f"The log {self.path} cannot grow: the disk is full or failing ({error}). "
                "This write was not made. Free some space and try again."
            )
        if code & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            return Fault(f"The log {self.path} is damaged, or is not a log: {error}. {_RESTORE}")
        return Fault(f"The log {self.path} cannot be used: {error}.")


def _code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0)
