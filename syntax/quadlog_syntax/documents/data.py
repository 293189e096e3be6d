"""A document's bytes, in memory if they are few and else in a file. They can be read any number of times."""

import io
import os
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from typing import IO

from quadlog_schemas.progress import Phase, report

CHUNK = 1 << 20
IN_MEMORY = 4 << 20


class Data:
    def __init__(self, held: bytes | IO[bytes] = b"") -> None:
        """A file is closed with this object."""
        self._held = held
        if isinstance(held, bytes):
            self.size = len(held)
        else:
            self.size = os.fstat(held.fileno()).st_size
            weakref.finalize(self, held.close)

    def __len__(self) -> int:
        return self.size

    @property
    def is_large(self) -> bool:
        return self.size > IN_MEMORY

    def read(self, start: int, size: int) -> bytes:
        if isinstance(self._held, bytes):
            return self._held[start : start + size]
        end, parts = min(start + size, self.size), []
        while start < end:
            if not (part := os.pread(self._held.fileno(), end - start, start)):
                raise OSError("it became shorter while it was read")
            parts.append(part)
            start += len(part)
        return b"".join(parts)

    def file(self) -> IO[bytes]:
        """For one reader that seeks, and that keeps this object meanwhile."""
        return io.BytesIO(self._held) if isinstance(self._held, bytes) else self._held

    def whole(self) -> bytes:
        return self.read(0, self.size)

    def chunks(self, phase: Phase | None = None, *, overlap: int = 0) -> Iterator[bytes]:
        """Each goes on for `overlap` bytes into the next. With `phase`, progress is reported."""
        for start in range(0, self.size, CHUNK):
            if phase:
                report(phase, start, self.size)
            yield self.read(start, CHUNK + overlap)
        if phase:
            report(phase, self.size, self.size)

    def __contains__(self, part: bytes) -> bool:
        return any(part in chunk for chunk in self.chunks(overlap=len(part) - 1))

    def count(self, part: bytes, end: int | None = None) -> int:
        """Of a part that cannot overlap itself."""
        end = self.size if end is None else end
        chunks = (self.read(start, min(CHUNK + len(part) - 1, end - start)) for start in range(0, end, CHUNK))
        return sum(chunk.count(part) for chunk in chunks if part[-1:] in chunk)


class Collector:
    """Takes bytes a chunk at a time, and gives them as Data."""

    def __init__(self) -> None:
        self.size = 0
        self._first: list[bytes] = []
        self._file: IO[bytes] | None = None

    def write(self, chunk: bytes) -> None:
        self.size += len(chunk)
        self._first.append(chunk)
        if self.size > IN_MEMORY:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115 (closed by a finalizer)
                self._closer = weakref.finalize(self, self._file.close)
            self._file.writelines(self._first)
            self._first.clear()

    def data(self) -> Data:
        if self._file is None:
            return Data(b"".join(self._first))
        self._file.flush()
        self._closer.detach()
        return Data(self._file)


def collected(chunks: Iterable[bytes]) -> Data:
    collector = Collector()
    for chunk in chunks:
        collector.write(chunk)
    return collector.data()


class Feed:
    """Chunks as a file, for a reader that would not pass on an error of theirs. It sees their end instead."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = iter(chunks)
        self._chunk, self._at = b"", 0
        self._failure: BaseException | None = None

    def read(self, size: int) -> bytes:
        if self._at >= len(self._chunk):
            self._chunk, self._at = b"", 0
            try:
                self._chunk = next(filter(None, self._chunks), b"")
            except BaseException as failure:
                self._failure = failure
        self._at += size
        return self._chunk[self._at - size : self._at]

    def __enter__(self) -> IO[bytes]:
        return self  # type: ignore[return-value]

    def __exit__(self, *_: object) -> None:
        if self._failure:
            raise self._failure from None
