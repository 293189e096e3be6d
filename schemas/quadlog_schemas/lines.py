"""N-Quads of any size. An event or a record that is too large for memory has these in place of some strings."""

import os
import tempfile
import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from itertools import chain, zip_longest
from pathlib import Path
from typing import TypeAlias

PIECE = 4 << 20
"""Roughly the size of a piece. A longer line is still whole."""


class Lines(ABC):
    """It can be read any number of times, from any thread. `str` gives all of it at once."""

    count: int
    size: int
    """In bytes of UTF-8, or a little more."""

    @abstractmethod
    def pieces(self) -> Iterator[str]:
        """Each has whole lines."""

    def __bool__(self) -> bool:
        return self.size > 0

    def __str__(self) -> str:
        return "".join(self.pieces())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, str | Lines):
            return NotImplemented
        return all(a == b for a, b in zip_longest(lines_of(self), lines_of(other)))

    def __hash__(self) -> int:
        return self.count


Text: TypeAlias = str | Lines


class Spool(Lines):
    """Lines in a file that has no name, and so goes with this object or its process."""

    def __init__(self, folder: Path | None = None) -> None:
        self.count = self.size = 0
        self._file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115 (closed by the finalizer)
        weakref.finalize(self, self._file.close)

    def write(self, text: str) -> None:
        """Add whole lines."""
        data = memoryview(text.encode())
        while data:
            written = os.pwrite(self._file.fileno(), data, self.size)
            data, self.size = data[written:], self.size + written
        self.count += text.count("\n")

    def pieces(self, size: int = PIECE) -> Iterator[str]:
        at, rest = 0, b""
        while data := os.pread(self._file.fileno(), max(size, len(rest)), at):
            at += len(data)
            whole, newline, rest = (rest + data).rpartition(b"\n")
            if newline:
                yield (whole + newline).decode()
        if rest:
            yield rest.decode()


def gathered(pieces: Iterable[str], folder: Path | None = None) -> Text:
    """A string if they are small together, and else a spool."""
    pieces, first, size = iter(pieces), [], 0
    for piece in pieces:
        first.append(piece)
        if (size := size + len(piece)) > PIECE:
            spool = Spool(folder)
            for each in chain(first, pieces):
                spool.write(each)
            return spool
    return "".join(first)


def pieces_of(text: Text) -> Iterator[str]:
    if isinstance(text, Lines):
        yield from text.pieces()
        return
    start = 0
    while start < len(text):
        end = text.find("\n", start + PIECE) + 1 or len(text)
        yield text[start:end]
        start = end


def lines_of(text: Text) -> Iterator[str]:
    """Without their newlines."""
    return chain.from_iterable(piece.removesuffix("\n").split("\n") for piece in pieces_of(text))


def count_of(text: Text) -> int:
    return text.count if isinstance(text, Lines) else text.count("\n")


def size_of(text: Text) -> int:
    return text.size if isinstance(text, Lines) else len(text)
