"""Bounded decompression, chosen by a file's first bytes and never by its name."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator

from quadlog_schemas.errors import InvalidRequest
from quadlog_syntax.documents.problems import allowance, overgrown, too_large

_CHUNK = 1 << 20
_FEED = 1 << 14
_HELD_UNCOUNTED = 128 << 20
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


def decompress(data: bytes, name: str, limit: int) -> bytes:
    if len(data) > limit:
        raise too_large(name, limit)
    allowed = allowance(len(data), limit)
    layers = 0
    while magic := _COMPRESSED.match(data):
        layers += 1
        if layers > _LAYERS:
            raise InvalidRequest(f"Cannot read {name}: it is compressed more than twice over. Decompress it first.")
        data = _expand(data, str(magic.lastgroup), name, allowed, limit)
    for pattern, what in _FOREIGN:
        if pattern.match(data):
            raise InvalidRequest(f"Cannot read {name}: it is {what}")
    return data


def _expand(data: bytes, method: str, name: str, allowed: int, limit: int) -> bytes:
    """Large content is counted before it is held, so that refusing it takes little memory."""
    held, size = [], 0
    try:
        for chunk in _chunks(data, method):
            size += len(chunk)
            if size > allowed:
                raise overgrown(name, allowed, limit, "If it is no decompression bomb, decompress it first.")
            if size <= _HELD_UNCOUNTED:
                held.append(chunk)
        if size <= _HELD_UNCOUNTED:
            return b"".join(held)
        held.clear()
        content = io.BytesIO()
        content.writelines(_chunks(data, method))
        return content.getvalue()
    except EOFError:
        problem = "is truncated"
    except (OSError, zlib.error, lzma.LZMAError) as error:
        problem = f"is damaged ({error})"
    raise InvalidRequest(f"Cannot read {name}: its {method} data {problem}. Copy or download it again.")


def _chunks(data: bytes, method: str) -> Iterator[bytes]:
    if method == "gzip":
        file = gzip.GzipFile(fileobj=io.BytesIO(data))
        return iter(lambda: file.read(_CHUNK), b"")
    if method == "bzip2":
        return _streams(data, bz2.BZ2Decompressor)
    return _streams(data, lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ, _XZ_MEMORY))


def _streams(data: bytes, start: Callable[[], bz2.BZ2Decompressor | lzma.LZMADecompressor]) -> Iterator[bytes]:
    """`bz2.open` and `lzma.open` take a damaged later stream for trailing junk, and drop it without a word."""
    position = 0
    while stream := re.compile(rb"[^\x00]").search(data, position):
        position = stream.start()
        decompressor = start()
        while not decompressor.eof:
            feed = b""
            if decompressor.needs_input:
                feed = data[position : position + _FEED]
                position += len(feed)
                if not feed:
                    raise EOFError
            yield decompressor.decompress(feed, _CHUNK)
        position -= len(decompressor.unused_data)
