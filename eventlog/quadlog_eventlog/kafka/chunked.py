"""The body of a large message, from its chunks."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import IO, cast
from zlib import crc32

from quadlog_eventlog.kafka.framing import Misframed, check_sum, not_zstd
from quadlog_eventlog.large import FRAME, LargeBody, Shelf
from quadlog_schemas.errors import Fault


class ChunkedBody(LargeBody):
    """The chunks stay compressed, in a temporary file. Each reading checks them."""

    def __init__(
        self, values: Shelf, size: int, framing: Mapping[str, str], damaged: Callable[[Misframed], Fault]
    ) -> None:
        self.size = size
        self._values = values
        self._framing = framing
        self._damaged = damaged

    def pieces(self) -> Iterator[bytes]:
        try:
            yield from self.expanded()
        except Misframed as reason:
            raise self._damaged(reason) from None

    def expanded(self) -> Iterator[bytes]:
        """As `pieces`, but raises Misframed."""
        # Another client may make one frame of it all, and cramjam cannot stop within a frame. Few processes need this.
        from zstandard import ZstdDecompressor, ZstdError

        stream = ZstdDecompressor().stream_reader(cast(IO[bytes], _Source(self._values)), read_across_frames=True)
        checksum, left = 0, self.size
        try:
            while left:
                piece = stream.read(min(FRAME, left))
                checksum, left = crc32(piece, checksum), left - len(piece)
                if not piece or (not left and stream.read(1)):
                    raise not_zstd(self.size)
                if not left:
                    check_sum(checksum, self._framing)
                yield piece
        except ZstdError:
            raise not_zstd(self.size) from None


class _Source:
    def __init__(self, values: Iterable[bytes]) -> None:
        self._values = filter(None, values)

    def read(self, _size: int) -> bytes:
        return next(self._values, b"")

    def close(self) -> None:
        """It holds nothing."""
