"""A message as Kafka records, and back. docs/kafka.md is the specification."""

import re
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple
from zlib import crc32

from quadlog_eventlog.bodies import expand
from quadlog_eventlog.interface import Message
from quadlog_eventlog.large import compress, slices
from quadlog_schemas.errors import InvalidRequest

CHUNK_BYTES = 900_000
"""The largest plain value, and the most of a body in one chunk. With headers it fits a broker's default of 1 MiB."""
HEADER_BYTES = 64 << 10

CHECKSUM = "quadlog-crc32"
CHUNK = "quadlog-chunk"
SIZE = "quadlog-size"
START = "quadlog-start"

_FRAMING = frozenset({CHECKSUM, CHUNK, SIZE, START})
_CHUNK = re.compile(r"([A-Za-z0-9_-]{1,64}) ([0-9]{1,9})/([0-9]{1,9})")
_NUMBER = re.compile(r"[0-9]{1,18}")


class Misframed(Exception):
    """The producer broke the rules of framing. The text says how."""


class Record(NamedTuple):
    value: bytes | None
    headers: Sequence[tuple[str, bytes]]
    key: bytes | None = None
    offset: int = -1
    unreadable: str | None = None

    @property
    def size(self) -> int:
        """No less than it takes in a batch."""
        headers = sum(4 * len(name) + len(value) + 10 for name, value in self.headers)
        return len(self.value or b"") + len(self.key or b"") + headers + 32


class Chunk(NamedTuple):
    message: str
    number: int
    """Counts from 1."""
    total: int


def check_headers(messages: Iterable[Message]) -> None:
    for _, headers in messages:
        if reserved := _FRAMING.intersection(headers):
            raise InvalidRequest(f"The header {min(reserved)} is reserved for the log's own use.")
        try:
            size = sum(len(name.encode()) + len(value.encode()) + 8 for name, value in headers.items())
        except UnicodeEncodeError:
            raise InvalidRequest("A header holds text that is not valid Unicode.") from None
        if size > HEADER_BYTES:
            raise InvalidRequest(f"A message's headers take {size:,} bytes, and the limit is {HEADER_BYTES:,}.")


def is_plain(message: Message) -> bool:
    return len(message.body) <= CHUNK_BYTES


def encode_headers(headers: Mapping[str, str]) -> list[tuple[str, bytes]]:
    return [(name, value.encode()) for name, value in headers.items()]


def plain(message: Message) -> Record:
    body = bytes(message.body)
    return Record(body, [*encode_headers(message.headers), (CHECKSUM, b"%08x" % crc32(body))])


def chunks(message: Message, start: int) -> Iterator[Record]:
    """`start` is an offset that the first chunk cannot land before."""
    name, total, checksum = uuid.uuid4().hex, -(-len(message.body) // CHUNK_BYTES), 0
    for number, piece in enumerate(slices(message.body, CHUNK_BYTES), 1):
        checksum = crc32(piece, checksum)
        headers = {CHUNK: f"{name} {number}/{total}"}
        if number == total:
            headers |= {SIZE: str(len(message.body)), START: str(start), CHECKSUM: f"{checksum:08x}", **message.headers}
        yield Record(compress(piece), encode_headers(headers))


def decode_headers(record: Record) -> tuple[dict[str, str], dict[str, str]]:
    """The message's own headers, and those of the framing. Of two with one name, the last counts."""
    own: dict[str, str] = {}
    framing: dict[str, str] = {}
    for name, value in record.headers:
        if name.lower() == "content-type":
            name = "Content-Type"
        (framing if name in _FRAMING else own)[name] = value.decode(errors="replace")
    return own, framing


def chunk_of(framing: Mapping[str, str]) -> Chunk | None:
    if CHUNK not in framing:
        return None
    match = _CHUNK.fullmatch(framing[CHUNK])
    if not match or not 1 <= int(match[2]) <= int(match[3]):
        raise Misframed(f"its {CHUNK} header is not of the form `ID NUMBER/TOTAL`")
    return Chunk(match[1], int(match[2]), int(match[3]))


def number_in(framing: Mapping[str, str], name: str) -> int:
    if not _NUMBER.fullmatch(framing.get(name, "")):
        raise Misframed(f"its last chunk lacks a number in the {name} header")
    return int(framing[name])


def verified(body: bytes, framing: Mapping[str, str]) -> bytes:
    if CHECKSUM in framing:
        check_sum(crc32(body), framing)
    return body


def check_sum(checksum: int, framing: Mapping[str, str]) -> None:
    # Kafka's own checksum has shown the batch to be as it was accepted, so a mismatch here is the producer's doing.
    if CHECKSUM in framing and framing[CHECKSUM].lower() != f"{checksum:08x}":
        raise Misframed(f"its {CHECKSUM} header does not match its body")


def joined(values: Iterable[bytes], size: int, framing: Mapping[str, str]) -> bytes:
    try:
        return verified(expand([b"".join(values)], size), framing)
    except ValueError:
        raise not_zstd(size) from None


def not_zstd(size: int) -> Misframed:
    return Misframed(f"its chunks are not zstd data of the {size:,} bytes that {SIZE} states")
