"""Collections that go to disk when they are large. Their files have no names, and so cannot be left behind."""

import marshal
import os
import sqlite3
import tempfile
import weakref
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice
from typing import IO, Generic, TypeVar

from quadlog_projector.storage.tables import run_rows

T = TypeVar("T")

PAGE = 50_000
"""The quads or solutions of a large operation that are in memory at once."""


def pages_of(items: Iterable[T], size: int | None = None) -> Iterator[list[T]]:
    items = iter(items)
    while page := list(islice(items, size or PAGE)):
        yield page


class Blocks:
    """Bytes that are appended to a file, and read again by their place."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self.size = 0

    def append(self, data: bytes) -> tuple[int, int]:
        """Gives where they start and end."""
        if self._file is None:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115 (closed by the finalizer)
            weakref.finalize(self, self._file.close)
        self._file.write(data)
        self._file.flush()
        self.size += len(data)
        return self.size - len(data), self.size

    def read(self, start: int, end: int) -> bytes:
        assert self._file
        return os.pread(self._file.fileno(), end - start, start)


class Pile(Generic[T]):
    """Pages of strings, numbers and tuples or lists of those. Only the last is in memory."""

    def __init__(self, pages: Iterable[list[T]] = ()) -> None:
        self._blocks = Blocks()
        self._places: list[tuple[int, int]] = []
        self._last: list[T] = []
        self._count = 0
        for page in pages:
            self.add(page)

    def add(self, page: list[T]) -> None:
        if page:
            if self._last:
                self._places.append(self._blocks.append(marshal.dumps(self._last)))
            self._last, self._count = page, self._count + len(page)

    @property
    def is_paged(self) -> bool:
        return bool(self._places)

    def pages(self) -> Iterator[list[T]]:
        for place in self._places:
            yield marshal.loads(self._blocks.read(*place))
        if self._last:
            yield self._last

    def __iter__(self) -> Iterator[T]:
        return chain.from_iterable(self.pages())

    def __len__(self) -> int:
        return self._count


class Numbering:
    """Strings on disk, each numbered by when it first came."""

    def __init__(self) -> None:
        self._db = sqlite3.connect("", isolation_level=None, check_same_thread=False)
        weakref.finalize(self, self._db.close)
        self._db.executescript(
            "PRAGMA journal_mode = OFF; PRAGMA cache_size = -32768; "
            "CREATE TABLE keys (key TEXT PRIMARY KEY, number INT) WITHOUT ROWID; BEGIN;"
        )
        self.count = 0

    def find(self, keys: Collection[str]) -> dict[str, int]:
        query = "SELECT key, number FROM keys WHERE key IN ({rows})"
        return dict(run_rows(self._db, query, list(zip(sorted(keys))))) if self.count else {}

    def add(self, keys: Iterable[str]) -> dict[str, int]:
        """The numbers of them all, counting from 1."""
        distinct = dict.fromkeys(keys)
        known = self.find(distinct)
        new = {key: number for number, key in enumerate((k for k in distinct if k not in known), self.count + 1)}
        run_rows(self._db, "INSERT INTO keys {rows}", sorted(new.items()))
        self.count += len(new)
        return known | new

    def in_order(self) -> Iterator[str]:
        """By their bytes."""
        return (key for (key,) in self._db.execute("SELECT key FROM keys ORDER BY key"))
