"""SQLite for the stores that are derived from the log: opening, a dictionary of terms, and rows a set at a time."""

import sqlite3
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import chain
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
_CACHED_TERMS = 1 << 20


def connect(path: Path, schema: str, format: int, added: str = "") -> sqlite3.Connection:
    """A commit here need not reach the disk: whatever is lost is read from the log again.

    `added` creates what a file of the same format may lack, if it does not exist.
    """
    db = sqlite3.connect(path, isolation_level=None, check_same_thread=False, timeout=60, cached_statements=512)
    try:
        db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA temp_store = MEMORY;"
            "PRAGMA cache_size = -131072; PRAGMA journal_size_limit = 4194304; PRAGMA secure_delete = OFF;"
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


def is_damage(error: Exception) -> bool:
    """Whether SQLite or RocksDB is saying that its files are damaged, and not that the machine is in trouble."""
    if isinstance(error, sqlite3.Error):
        return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
    return any(sign in str(error) for sign in _ROCKSDB_DAMAGE)


@lru_cache(maxsize=2048)
def _expanded(sql: str, width: int, count: int) -> str:
    return sql.replace("{rows}", "VALUES " + ",".join(["(" + ",".join("?" * width) + ")"] * count))


def run_rows(db: sqlite3.Connection, sql: str, rows: Sequence[Sequence[object]]) -> list[Any]:
    """Run SQL in which `{rows}` stands for a VALUES list. It is several times faster than `executemany`."""
    found: list[Any] = []
    start, total = 0, len(rows)
    while start < total:
        # Few distinct sizes keep the number of prepared statements small.
        left = total - start
        count = left if left <= 8 else _CHUNK if left >= _CHUNK else 32 if left >= 32 else 8
        values = list(chain.from_iterable(rows[start : start + count]))
        found += db.execute(_expanded(sql, len(rows[0]), count), values).fetchall()
        start += count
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
        self._next = 0

    def trim(self) -> None:
        if len(self.ids) + len(self._absent) > _CACHED_TERMS:
            self.ids, self.texts, self._absent = {}, {}, set()

    def find(self, terms: Iterable[Term]) -> dict[Term, int]:
        """A mapping that has every one of the terms that is known, among others."""
        unknown = set(terms).difference(self.ids)
        if unknown and (unknown := unknown.difference(self._absent)):
            hashes = list(zip(sorted(map(crc32, map(str.encode, unknown)))))
            self._remember(run_rows(self._db, "SELECT id, text FROM terms WHERE hash IN ({rows})", hashes))
            if self._writer:
                self._absent.update(unknown.difference(self.ids))
        return self.ids

    def id(self, term: Term) -> int | None:
        return self.ids.get(term) or self.find([term]).get(term)

    def add(self, terms: Iterable[Term]) -> dict[Term, int]:
        distinct = dict.fromkeys(terms)
        ids = self.find(distinct)
        if new := [term for term in distinct if term not in ids]:
            first = self._next or self._db.execute("SELECT coalesce(max(id), 0) + 1 FROM terms").fetchone()[0]
            rows = [
                (number, crc32(term.encode()), _normal_hash(term) if has_spellings(term) else None, term)
                for number, term in enumerate(new, first)
            ]
            run_rows(self._db, "INSERT INTO terms {rows}", rows)
            self._next = first + len(new)
            self._remember(list(enumerate(new, first)))
            self._absent.difference_update(new)
        return ids

    def read(self, ids: Iterable[int]) -> dict[int, Term]:
        """A mapping that has every one of the numbers, among others."""
        if unknown := set(ids).difference(self.texts):
            rows = [(number,) for number in unknown]
            self._remember(run_rows(self._db, "SELECT id, text FROM terms WHERE id IN ({rows})", rows))
        return self.texts

    def spellings(self, term: Term) -> list[Term]:
        if not has_spellings(term):
            return [term]
        normal = normal_form(term)
        others = self._db.execute("SELECT text FROM terms WHERE normal_hash = ?", (crc32(normal.encode()),))
        return list({term, normal, *(text for (text,) in others.fetchall() if normal_form(text) == normal)})

    def _remember(self, rows: Collection[tuple[int, Term]]) -> None:
        self.texts.update(rows)
        self.ids.update([(text, number) for number, text in rows])


def _normal_hash(term: Term) -> int | None:
    normal = normal_form(term)
    return None if normal == term else crc32(normal.encode())
