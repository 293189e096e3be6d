"""SQLite for the stores that are derived from the log: opening, a dictionary of terms, and rows a set at a time."""

import sqlite3
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import chain, filterfalse
from pathlib import Path
from typing import Any
from zlib import crc32

from quadlog_schemas.errors import UnknownFormat
from quadlog_schemas.records import Kind
from quadlog_schemas.terms import Term, has_spellings, normal_form

KINDS = (Kind.STATED, Kind.KEPT, Kind.INFERRED)
"""A kind is stored as its index here, so `kind < 2` means held."""
KIND_NUMBERS = {kind: number for number, kind in enumerate(KINDS)}

TERMS_SCHEMA = """
CREATE TABLE terms (id INTEGER PRIMARY KEY, hash INTEGER NOT NULL, normal_hash INTEGER, text TEXT NOT NULL);
CREATE INDEX terms_by_hash ON terms (hash);
CREATE INDEX terms_by_normal_hash ON terms (normal_hash) WHERE normal_hash IS NOT NULL;
CREATE TABLE head (json TEXT NOT NULL);
"""

_ROCKSDB_DAMAGE = ("orruption", "No such file", "version key is missing", "Invalid argument")
_BULK = 20_000
_CHUNK = 256
_CACHED_BYTES = 40 << 20
_ENTRY_BYTES = 200
"""What a cached term takes beside its characters."""
_SORTING_MIB = 16
_BY_HASH = "SELECT id, text FROM ({rows}) CROSS JOIN terms ON hash = column1"
_BY_ID = "SELECT id, text FROM ({rows}) CROSS JOIN terms ON id = column1"
# With FAIL, SQLite keeps no copy of each page that the statement changes.
_NEW_TERMS = "INSERT OR FAIL INTO terms SELECT column1, column2, nullif(column3, -1), column4 FROM ({rows})"


def connect(path: Path, schema: str, format: int, added: str = "", *, cache_mib: int = 128) -> sqlite3.Connection:
    """A commit here need not reach the disk: whatever is lost is read from the log again.

    `added` creates what a file of the same format may lack, if it does not exist.
    """
    db = sqlite3.connect(path, isolation_level=None, check_same_thread=False, timeout=60, cached_statements=512)
    try:
        db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA temp_store = MEMORY;"
            f"PRAGMA cache_size = {-1024 * cache_mib}; PRAGMA journal_size_limit = 4194304; PRAGMA secure_delete = OFF;"
        )
        found = db.execute("PRAGMA user_version").fetchone()[0]
        if found > format:
            raise UnknownFormat(
                f"{path} has format {found}, but this release reads formats up to {format}. Upgrade quadlog."
            )
        if found == 0:
            try:
                db.executescript(f"BEGIN IMMEDIATE; {schema} PRAGMA user_version = {format}; COMMIT;")
            except sqlite3.OperationalError as error:
                if "already exists" not in str(error):
                    raise
                db.rollback()  # Another process made the tables first.
        db.executescript(added)
    except BaseException:
        db.close()
        raise
    return db


def empty_journal(db: sqlite3.Connection) -> None:
    """After a large transaction, whose WAL is as large. If a reader is in the way, a later commit shortens it."""
    with _pragmas(db, busy_timeout=0):
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()


@contextmanager
def _pragmas(db: sqlite3.Connection, **values: int) -> Iterator[None]:
    before = {name: db.execute(f"PRAGMA {name}").fetchall()[0][0] for name in values}
    try:
        for name, value in values.items():
            db.execute(f"PRAGMA {name} = {value}").fetchall()
        yield
    finally:
        for name, value in before.items():
            db.execute(f"PRAGMA {name} = {value}").fetchall()


def is_damage(error: Exception) -> bool:
    """Whether SQLite or RocksDB is saying that its files are damaged, and not that the machine is in trouble."""
    if isinstance(error, sqlite3.Error):
        return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
    return any(sign in str(error) for sign in _ROCKSDB_DAMAGE)


@lru_cache(maxsize=2048)
def _expanded(sql: str, width: int, count: int, constants: str = "") -> str:
    return sql.replace("{rows}", "VALUES " + ",".join([f"({','.join('?' * width)}{constants})"] * count))


def run_rows(db: sqlite3.Connection, sql: str, rows: Sequence[Sequence[object]]) -> list[Any]:
    """Run SQL in which `{rows}` stands for a VALUES list. It is several times faster than `executemany`."""
    return run_flat(db, sql, len(rows[0]), list(chain.from_iterable(rows))) if rows else []


def run_flat(db: sqlite3.Connection, sql: str, width: int, values: Sequence[object], constants: str = "") -> list[Any]:
    """Likewise, given the rows' values end to end. `constants`, such as `,0,1`, ends every row."""
    found: list[Any] = []
    start, total = 0, len(values)
    while start < total:
        # Few distinct sizes keep the number of prepared statements small.
        left = (total - start) // width
        count = left if left <= 8 else _CHUNK if left >= _CHUNK else 32 if left >= 32 else 8
        end = start + count * width
        found += db.execute(_expanded(sql, width, count, constants), values[start:end]).fetchall()
        start = end
    return found


@contextmanager
def adding(db: sqlite3.Connection, table: str, count: int) -> Iterator[None]:
    """Around inserting rows, in a transaction. If they will double the table, its indexes are built again afterwards.

    That is quicker than keeping them up row by row, and packs their pages full.
    """
    indexes = []
    if count >= _BULK and db.execute(f"SELECT 1 FROM {table} LIMIT 1 OFFSET ?", (count,)).fetchall() == []:
        listing = "SELECT name, sql FROM sqlite_master WHERE type = 'index' AND tbl_name = ?"
        indexes = db.execute(listing, (table,)).fetchall()
    for name, _ in indexes:
        db.execute(f"DROP INDEX {name}")
    yield
    if indexes:
        # Each thread sorts runs as large as the cache, and they are merged from temporary files.
        with _pragmas(db, temp_store=1, cache_size=-1024 * _SORTING_MIB, threads=2):
            for _, sql in indexes:
                db.execute(sql)


class Terms:
    """Numbers for terms. They are found by hash, as an index on the text would double the table."""

    def __init__(self, db: sqlite3.Connection, *, writer: bool) -> None:
        self._db = db
        self._writer = writer
        self.ids: dict[Term, int] = {}
        self.texts: dict[int, Term] = {}
        self._absent: set[Term] = set()
        self._next = self._bytes = 0

    def trim(self) -> None:
        """Keep the cache within its size. A mapping that was given out earlier learns no more terms after this."""
        if self._bytes > _CACHED_BYTES:
            self.forget()

    def forget(self) -> None:
        """Empty the cache, as is needed after a rollback."""
        self.ids, self.texts, self._absent = {}, {}, set()
        self._next = self._bytes = 0

    def find(self, terms: Iterable[Term]) -> dict[Term, int]:
        """A mapping that has every one of the terms that is known, among others."""
        unknown = set(terms).difference(self.ids)
        if unknown and (unknown := unknown.difference(self._absent)):
            self._look_up(unknown)
            if self._writer and (absent := unknown.difference(self.ids)):
                self._absent.update(absent)
                self._bytes += sum(map(len, absent)) + len(absent) * _ENTRY_BYTES // 2
        return self.ids

    def _look_up(self, terms: Iterable[Term]) -> None:
        self._remember(run_flat(self._db, _BY_HASH, 1, sorted(map(crc32, map(str.encode, terms)))))

    def id(self, term: Term) -> int | None:
        return self.ids.get(term) or self.find([term]).get(term)

    def add(self, terms: Iterable[Term]) -> dict[Term, int]:
        ids = self.ids
        if not (unknown := list(filterfalse(ids.__contains__, dict.fromkeys(terms)))):
            return ids
        self._look_up(filterfalse(self._absent.__contains__, unknown))
        if new := list(filterfalse(ids.__contains__, unknown)):
            first = self._next or self._db.execute("SELECT coalesce(max(id), 0) + 1 FROM terms").fetchone()[0]
            numbers = range(first, first + len(new))
            # Python's sqlite3 is slow to bind None.
            normal = [_normal_hash(term) if has_spellings(term) else -1 for term in new]
            rows = zip(numbers, map(crc32, map(str.encode, new)), normal, new, strict=True)
            run_flat(self._db, _NEW_TERMS, 4, list(chain.from_iterable(rows)))
            self._next = numbers.stop
            self._remember(list(zip(numbers, new, strict=True)))
            self._absent.difference_update(new)
        return ids

    def read(self, ids: Iterable[int]) -> dict[int, Term]:
        """A mapping that has every one of the numbers, among others."""
        if unknown := set(ids).difference(self.texts):
            self._remember(run_flat(self._db, _BY_ID, 1, sorted(unknown)))
        return self.texts

    def spellings(self, term: Term) -> list[Term]:
        if not has_spellings(term):
            return [term]
        normal = normal_form(term)
        others = self._db.execute("SELECT text FROM terms WHERE normal_hash = ?", (crc32(normal.encode()),))
        return list({term, normal, *(text for (text,) in others.fetchall() if normal_form(text) == normal)})

    def _remember(self, rows: Collection[tuple[int, Term]]) -> None:
        if rows:
            numbers, texts = zip(*rows, strict=True)
            self.texts.update(rows)
            self.ids.update(zip(texts, numbers, strict=True))
            self._bytes += sum(map(len, texts)) + len(texts) * _ENTRY_BYTES


def _normal_hash(term: Term) -> int:
    normal = normal_form(term)
    return -1 if normal == term else crc32(normal.encode())
