"""A message as a row, and back."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, count, islice
from zlib import crc32

from cramjam import DecompressionError, zstd
from pydantic_core import from_json, to_json

from quadlog_eventlog.bodies import expand
from quadlog_eventlog.interface import Entry, Message
from quadlog_eventlog.large import FRAME, Body, LargeBody, PackedBody, Shelf, compress, slices
from quadlog_schemas.errors import Fault

PLAIN_BELOW = 4096
"""A body that is smaller than a page gains nothing from compression."""
PIECE = 16 << 20
"""A larger body is compressed in pieces of no more than this, and any other is whole in its row."""

Row = tuple[bytes, int, int, bytes]
"""Headers as JSON, the body's size, the CRC-32 of headers and body, and the body or its first compressed piece."""


def to_row(message: Message) -> tuple[Row, Iterable[bytes]]:
    """The row, and the pieces after the first. Those are compressed already, and can be read again."""
    body, mapping = message
    headers = to_json(mapping if type(mapping) is dict else dict(mapping))
    if len(body) > PIECE:
        return _to_large_row(headers, body)
    body = bytes(body)
    return (headers, len(body), crc32(body, crc32(headers)), body if len(body) < PLAIN_BELOW else compress(body)), ()


def _to_large_row(headers: bytes, body: Body) -> tuple[Row, Iterable[bytes]]:
    packed = body if isinstance(body, PackedBody) else PackedBody(slices(body, FRAME))
    checksum = crc32(headers)
    for piece in packed.pieces():
        checksum = crc32(piece, checksum)
    return (headers, len(packed), checksum, packed.frames[0]), _Rest(packed.frames)


class _Rest:
    def __init__(self, frames: Shelf) -> None:
        self._frames = frames

    def __iter__(self) -> Iterator[bytes]:
        return islice(self._frames, 1, None)


def to_entry(position: int, row: Row) -> Entry:
    """Of a row that has no further pieces. Raises ValueError or TypeError if it is damaged."""
    headers, size, checksum, body = row
    if not 0 <= size <= PIECE:
        raise ValueError("its size is impossible")
    if size >= PLAIN_BELOW:
        body = expand([body], size)
    if len(body) != size or crc32(body, crc32(headers)) != checksum:
        raise ValueError("its checksum does not match")
    return Entry(position, body, from_json(headers))


class StoredBody(LargeBody):
    """It stays in the log until it is read, so to pass over it costs nothing. Each reading checks it."""

    def __init__(self, row: Row, rest: Callable[[int], bytes | None], damaged: Callable[[object], Fault]) -> None:
        """`rest` gives a piece by its number."""
        self._headers, self.size, self._checksum, self._first = row
        self._rest = rest
        self._damaged = damaged

    def pieces(self) -> Iterator[bytes]:
        checksum, size, room = crc32(self._headers), 0, memoryview(bytearray(PIECE))
        frames = chain([self._first], map(self._rest, count(1)))
        while size < self.size:
            if not (frame := next(frames)):
                raise self._damaged("it is shorter than it was")
            try:
                piece = bytes(room[: zstd.decompress_into(frame, room)])
            except (DecompressionError, OSError, TypeError) as error:
                raise self._damaged(f"it does not decompress ({error})") from None
            checksum, size = crc32(piece, checksum), size + len(piece)
            if size >= self.size and (size, checksum) != (self.size, self._checksum):
                raise self._damaged("its checksum does not match")
            yield piece
