"""Bounded decompression, chosen by a file's first bytes and never by its name."""

import bz2
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from typing import IO

from quadlog_schemas.errors import InvalidRequest
from quadlog_syntax.documents.data import Data, Feed, collected
from quadlog_syntax.documents.problems import allowance, overgrown, too_large

_CHUNK = 1 << 20
_FEED = 1 << 16
_MAGIC = 512
_XZ_MEMORY = 256 << 20
_LAYERS = 2  # A web server may compress a compressed file again.

_COMPRESSED = re.compile(rb"(?P<gzip>\x1f\x8b)|(?P<bzip2>BZh[1-9](?:1AY&SY|\x17rE8P\x90))|(?P<xz>\xfd7zXZ\x00)")
_UNPACK = "Unpack it, and load the files inside."
_FOREIGN = (
    (re.compile(rb"PK(?:\x03\x04|\x05\x06|\x07\x08)"), f"a zip archive. {_UNPACK}"),
    (re.compile(rb"7z\xbc\xaf\x27\x1c"), f"a 7z archive. {_UNPACK}"),
    (re.compile(rb"Rar!\x1a\x07"), f"a RAR archive. {_UNPACK}"),
    (re.compile(rb".{257}ustar(?:\x0000|  \x00)", re.DOTALL), f"a tar archive. {_UNPACK}"),
    (re.compile(rb"\x28\xb5\x2f\xfd"), "compressed with zstd. Decompress it, or use gzip, bzip2 or xz."),
    (re.compile(rb"\$HDT"), "an HDT file. Convert it to N-Triples with hdt2rdf."),
    (re.compile(rb"%PDF-"), "a PDF document, not RDF."),
    (re.compile(rb"version https://git-lfs\."), "a Git LFS pointer. Fetch the file itself with `git lfs pull`."),
)


def decompress(data: Data, name: str, limit: int) -> Data:
    if len(data) > limit:
        raise too_large(name, limit)
    allowed = allowance(len(data), limit)
    layers = 0
    while magic := _COMPRESSED.match(data.read(0, _MAGIC)):
        layers += 1
        if layers > _LAYERS:
            raise InvalidRequest(f"Cannot read {name}: it is compressed more than twice over. Decompress it first.")
        data = collected(_expand(data, str(magic.lastgroup), name, allowed, limit))
    for pattern, what in _FOREIGN:
        if pattern.match(data.read(0, _MAGIC)):
            raise InvalidRequest(f"Cannot read {name}: it is {what}")
    return data


def _expand(data: Data, method: str, name: str, allowed: int, limit: int) -> Iterator[bytes]:
    size = 0
    with Feed(data.chunks("unpacking")) as file:
        try:
            for chunk in _chunks(file, method):
                if (size := size + len(chunk)) > allowed:
                    raise overgrown(name, allowed, limit, "If it is no decompression bomb, decompress it first.")
                yield chunk
            return
        except EOFError:
            problem = "is truncated"
        except (OSError, zlib.error, lzma.LZMAError) as error:
            problem = f"is damaged ({error})"
    raise InvalidRequest(f"Cannot read {name}: its {method} data {problem}. Copy or download it again.")


def _chunks(file: IO[bytes], method: str) -> Iterator[bytes]:
    if method == "gzip":
        return _members(file)
    if method == "bzip2":
        return _streams(file, bz2.BZ2Decompressor)
    return _streams(file, lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ, _XZ_MEMORY))


def _members(file: IO[bytes]) -> Iterator[bytes]:
    feed = b""
    while feed := _past_padding(feed, file):
        decompressor = zlib.decompressobj(zlib.MAX_WBITS | 16)
        while not decompressor.eof:
            feed = feed or file.read(_FEED)
            chunk = decompressor.decompress(feed, _CHUNK)
            if not (feed or chunk or decompressor.eof):
                raise EOFError
            yield chunk
            feed = decompressor.unconsumed_tail
        feed = decompressor.unused_data


def _streams(file: IO[bytes], start: Callable[[], bz2.BZ2Decompressor | lzma.LZMADecompressor]) -> Iterator[bytes]:
    """`bz2.open` and `lzma.open` take a damaged later stream for trailing junk, and drop it without a word."""
    feed = b""
    while feed := _past_padding(feed, file):
        decompressor = start()
        while not decompressor.eof:
            if decompressor.needs_input and not (feed := feed or file.read(_FEED)):
                raise EOFError
            yield decompressor.decompress(feed, _CHUNK)
            feed = b""
        feed = decompressor.unused_data


def _past_padding(feed: bytes, file: IO[bytes]) -> bytes:
    """The start of the next stream, or nothing at the end."""
    while not (feed := feed.lstrip(b"\0")) and (feed := file.read(_FEED)):
        pass
    return feed
