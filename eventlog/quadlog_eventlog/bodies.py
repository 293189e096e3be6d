"""What both logs do to a body: bound it and expand it."""

from collections.abc import Iterable
from io import BytesIO

from cramjam import DecompressionError, zstd

from quadlog_eventlog.interface import MAX_BODY, Message
from quadlog_schemas.errors import InvalidRequest


def check_sizes(messages: Iterable[Message], limit: int = MAX_BODY) -> None:
    for message in messages:
        if len(message.body) > limit:
            raise InvalidRequest(
                f"A message of {len(message.body):,} bytes is past the log's limit of {limit:,}. Send it in parts."
            )


def expand(pieces: Iterable[bytes | bytearray], size: int) -> bytes:
    """Decompress zstd frames, never to more than `size` bytes. Raises ValueError unless they come to just that."""
    # CPython hands a BytesIO's buffer over without a copy.
    whole, filled = BytesIO(bytes(size)), 0
    with whole.getbuffer() as view:
        try:
            for piece in pieces:
                with view[filled:] as rest:
                    filled += zstd.decompress_into(piece, rest)
        except (DecompressionError, OSError) as error:
            raise ValueError(f"it does not decompress ({error})") from None
    if filled != size:
        raise ValueError("it is shorter than it was")
    return whole.getvalue()
