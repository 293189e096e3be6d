"""The net effect of adding and removing lines of N-Quads, however many."""

import sqlite3
import weakref
from collections.abc import Iterable, Iterator, Sequence

from quadlog_schemas import lines
from quadlog_schemas.lines import Text, gathered, lines_of, pieces_of
from quadlog_schemas.terms import Quad, split_nquads


class Balance:
    """For each line, how often it was added less how often it was removed. What outgrows memory goes to a file."""

    def __init__(self) -> None:
        self._counts: dict[str, int] = {}
        self._size = 0
        self._db: sqlite3.Connection | None = None

    def add(self, text: Text, times: int) -> None:
        for line in lines_of(text):
            self._count(line, times)

    def include(self, other: "Balance") -> bool:
        """Whether the other had anything."""
        found = False
        for line, times in other._items("!="):
            self._count(line, times)
            found = True
        return found

    def _count(self, line: str, times: int) -> None:
        if total := self._counts.pop(line, 0) + times:
            self._counts[line] = total
            self._size += len(line)
            if self._size > 2 * lines.PIECE:
                self._spill()

    def _spill(self) -> sqlite3.Connection:
        if self._db is None:
            self._db = sqlite3.connect("", check_same_thread=False)  # A file with no name.
            weakref.finalize(self, self._db.close)
            self._db.executescript("PRAGMA temp_store = FILE; PRAGMA cache_size = -16384; CREATE TABLE t (line, n)")
        self._db.executemany("INSERT INTO t VALUES (?, ?)", self._counts.items())
        self._counts, self._size = {}, 0
        return self._db

    def _items(self, relation: str) -> Iterable[tuple[str, int]]:
        if self._db is None:
            return [(line, n) for line, n in self._counts.items() if relation in ("!=", ">" if n > 0 else "<")]
        return self._spill().execute(f"SELECT line, sum(n) FROM t GROUP BY 1 HAVING sum(n) {relation} 0 ORDER BY 1")

    def side(self, *, added: bool, in_order: bool = False) -> Text:
        """The lines that were added on balance, or removed."""
        items = self._items(">" if added else "<")
        return gathered(in_pieces(f"{line}\n" for line, _ in (sorted(items) if in_order and not self._db else items)))


def net(changes: Sequence[tuple[bool, Text]]) -> tuple[list[Text], list[Text]]:
    """What is removed in the end and what is added, given texts that are each added or removed."""
    removed, added = ([text for adds, text in changes if text and adds is side] for side in (False, True))
    if not (removed and added):
        return removed, added
    balance = Balance()
    for adds, text in changes:
        balance.add(text, 1 if adds else -1)
    return [balance.side(added=False)], [balance.side(added=True)]


def quads_in(texts: Iterable[Text]) -> Iterator[Quad]:
    return (quad for text in texts for piece in pieces_of(text) for quad in split_nquads(piece))


def in_pieces(parts: Iterable[str]) -> Iterator[str]:
    """Short strings, such as lines, joined into pieces."""
    some, size = [], 0
    for part in parts:
        some.append(part)
        if (size := size + len(part)) > lines.PIECE:
            yield "".join(some)
            some, size = [], 0
    if some:
        yield "".join(some)
