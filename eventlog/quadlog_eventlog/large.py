"""Bodies that are too large for memory."""

import os
import tempfile
import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from itertools import chain, zip_longest
from typing import TypeAlias

from cramjam import zstd

from quadlog_schemas.errors import Fault

LARGE = 16 << 20
"""A body of more bytes than this is not read into memory."""
FRAME = 4 << 20
"""The most of a large body that is compressed at once."""

_LEVEL = 1


class LargeBody(ABC):
    """It can be read any number of times, from any thread. `bytes` gives all of it at once."""

    size: int

    @abstractmethod
    def pieces(self) -> Iterator[bytes]:
        """Cut anywhere. Raises Fault if the log is damaged, which may show only after the last piece."""

    def __len__(self) -> int:
        return self.size

    def __bytes__(self) -> bytes:
        return b"".join(self.pieces())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, bytes | LargeBody):
            return NotImplemented
        pairs = zip_longest(slices(self, FRAME), slices(other, FRAME))
        return self.size == len(other) and all(ours == theirs for ours, theirs in pairs)

    def __hash__(self) -> int:
        return self.size


Body: TypeAlias = bytes | LargeBody


def slices(body: Body, size: int) -> Iterator[bytes]:
    """All but the last have just that size."""
    return _recut([body] if isinstance(body, bytes) else body.pieces(), size)


def _recut(pieces: Iterable[bytes], size: int) -> Iterator[bytes]:
    rest = b""
    for piece in pieces:
        data = rest + piece
        whole = len(data) - len(data) % size
        yield from (data[start : start + size] for start in range(0, whole, size))
        rest = data[whole:]
    if rest:
        yield rest


def packed(pieces: Iterable[bytes]) -> Body:
    """Bytes if they are few together, and else a file."""
    pieces, first, size = iter(pieces), [], 0
    for piece in pieces:
        first.append(piece)
        if (size := size + len(piece)) > LARGE:
            return PackedBody(chain(first, pieces))
    return b"".join(first)


def compress(data: bytes) -> bytes:
    return bytes(zstd.compress(data, level=_LEVEL))


class Shelf:
    """Numbered blocks in a file that has no name, and so goes with this object or its process."""

    def __init__(self) -> None:
        self._ends = [0]
        try:
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (closed by the finalizer)
        except OSError as error:
            raise _no_room(error) from None
        weakref.finalize(self, self._file.close)

    def add(self, block: bytes) -> int:
        rest, end = memoryview(block), self._ends[-1]
        try:
            while rest:
                written = os.pwrite(self._file.fileno(), rest, end)
                rest, end = rest[written:], end + written
        except OSError as error:
            raise _no_room(error) from None
        self._ends.append(end)
        return len(self._ends) - 2

    def __getitem__(self, number: int) -> bytes:
        start, end = self._ends[number : number + 2]
        return os.pread(self._file.fileno(), end - start, start)

    def __iter__(self) -> Iterator[bytes]:
        return (self[number] for number in range(len(self._ends) - 1))


def _no_room(error: OSError) -> Fault:
    return Fault(
        f"A large event or record cannot be kept in the temporary folder: {error}. "
        "Free some space there, or name another folder in TMPDIR."
    )


class PackedBody(LargeBody):
    """Compressed in a temporary file."""

    def __init__(self, pieces: Iterable[bytes]) -> None:
        self.size = 0
        self.frames = Shelf()
        for piece in _recut(pieces, FRAME):
            self.frames.add(compress(piece))
            self.size += len(piece)

    def pieces(self) -> Iterator[bytes]:
        return (bytes(zstd.decompress(frame)) for frame in self.frames)
