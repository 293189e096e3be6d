"""From bytes to text. An encoding is taken from what the file or the user declares, and is never guessed."""

import codecs
import re
from collections.abc import Iterator

from quadlog_schemas.errors import InvalidRequest
from quadlog_syntax.documents.compression import decompress
from quadlog_syntax.documents.data import Data, collected
from quadlog_syntax.documents.problems import DEFAULT_LIMIT, excerpt, malformed

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Every syntax that we read begins with an ASCII character, so its zero bytes give a wide encoding away.
_WIDE = (
    (re.compile(rb"[\t-~]\x00\x00\x00"), "utf-32-le"),
    (re.compile(rb"\x00\x00\x00[\t-~]"), "utf-32-be"),
    (re.compile(rb"[\t-~]\x00"), "utf-16-le"),
    (re.compile(rb"\x00[\t-~]"), "utf-16-be"),
)
_XML_ENCODING = re.compile(rb"""\s*+<\?xml\s[^>]{0,200}?encoding\s*+=\s*+["']([\w.:-]{1,40})["']""")
# Python's codecs that are no character encodings. Some take quadratic time.
_NOT_ENCODINGS = frozenset({"idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined"})
_HEAD = 1 << 16


def decode_text(data: bytes | Data, *, name: str, encoding: str | None = None, limit: int = DEFAULT_LIMIT) -> str:
    """Decompress and decode a file. A byte-order mark wins over `encoding`, which wins over an XML declaration."""
    return to_utf8(data, name, encoding, limit).whole().decode()


def to_utf8(data: bytes | Data, name: str, encoding: str | None, limit: int) -> Data:
    data = decompress(data if isinstance(data, Data) else Data(bytes(data)), name, limit)
    data = _transcode(data, _codec(data, name, encoding), name)
    return _with_line_feeds(data) if b"\r" in data else data


def _with_line_feeds(data: Data) -> Data:
    """Where every line ends in CRLF or in CR, an editor or git did that, and it is no part of a multi-line literal."""
    if not (lines := data.count(b"\n")):
        ends_so = data.read(len(data) - 1, 1) == b"\r"
        return collected(chunk.replace(b"\r", b"\n") for chunk in data.chunks()) if ends_so else data
    return collected(_without_returns(data)) if data.count(b"\r\n") == lines else data


def _without_returns(data: Data) -> Iterator[bytes]:
    rest = b""
    for chunk in data.chunks():
        text, rest = rest + chunk, b"\r" * chunk.endswith(b"\r")
        yield text.removesuffix(rest).replace(b"\r\n", b"\n")
    yield rest


def _transcode(data: Data, codec: str, name: str) -> Data:
    if codec == "utf-8" and data.read(0, 3) != codecs.BOM_UTF8 and _is_utf8(data):
        return data
    try:
        return collected(text.encode() for text in _decoded(data, name, codec))
    except UnicodeError:
        raise malformed(name, f"it is not valid {codec.upper()}. Save it as UTF-8.") from None


def _decoded(data: Data, name: str, codec: str) -> Iterator[str]:
    if codec in ("utf-16", "utf-32"):  # With no mark, these decode only all at once.
        codec += "-le"
    decoder = codecs.getincrementaldecoder(codec)()
    line, column, read = 1, 1, 0
    for chunk in data.chunks():
        read += len(chunk)
        state, byte = decoder.getstate(), None
        try:
            text = decoder.decode(chunk, read == len(data))
        except UnicodeDecodeError as error:
            byte = error.object[error.start : error.start + 1]
            decoder.setstate((b"", state[1]))
            decoder.errors = "replace"
            text = decoder.decode(error.object[: error.start], True)
        if line == column == 1:  # A second mark is left by a tool that added its own to a file that had one.
            text = text.lstrip("\ufeff")
        line += text.count("\n")
        column = len(text) - text.rfind("\n") if "\n" in text else column + len(text)
        if byte is not None:
            raise _undecodable(data, name, codec, byte, line, column)
        yield text


def _codec(data: Data, name: str, encoding: str | None) -> str:
    given = _lookup(encoding, name) if encoding else None
    head = data.read(0, 4)
    for mark, codec in _MARKS:
        if head.startswith(mark):
            return codec
    wide = next((codec for pattern, codec in _WIDE if pattern.match(head)), None)
    # One stray zero byte after a `#` would otherwise turn a whole file into a comment.
    if wide and b"\n" in data and "\n".encode(wide) not in data:
        wide = None
    if given:
        return wide if wide and wide.startswith(given) else given
    return wide or _declared(data, name) or "utf-8"


def _declared(data: Data, name: str) -> str | None:
    declaration = _XML_ENCODING.match(data.read(0, _HEAD))
    if not declaration:
        return None
    label = declaration[1].decode()
    codec = _lookup(label, name)
    # The declaration was legible as ASCII, so it cannot be true. Programs that write XML to a string do this.
    if codec.startswith(("utf-8", "utf-16", "utf-32")):
        return "utf-8"
    if not all(chunk.isascii() for chunk in data.chunks()) and _is_utf8(data):
        problem = f"it declares the encoding {label}, but its bytes look like UTF-8."
        raise malformed(name, f"{problem} Choose with --encoding utf-8 or --encoding {label}.", 1)
    return codec


def _lookup(encoding: str, name: str) -> str:
    try:
        codec = codecs.lookup(encoding).name
        if codec not in _NOT_ENCODINGS:
            "a".encode(codec)  # Refuses the codecs from bytes to bytes, such as zlib.
            return "utf-8" if codec == "utf-8-sig" else codec
    except (LookupError, ValueError):
        pass
    raise InvalidRequest(
        f"Cannot read {name}: the encoding '{excerpt(encoding, 40)}' is unknown. "
        "Name one such as utf-8, utf-16, iso-8859-1 or cp1252 with --encoding."
    )


def _is_utf8(data: Data) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for chunk in data.chunks():
            decoder.decode(chunk)
        decoder.decode(b"", True)
    except UnicodeDecodeError:
        return False
    return True


def _undecodable(data: Data, name: str, codec: str, byte: bytes, line: int, column: int) -> InvalidRequest:
    if codec == "utf-8" and b"\x00" in data.read(0, 1024):
        return malformed(name, "it holds binary data, not text. Check that it is the file you meant.")
    problem = (
        f"the byte 0x{byte.hex().upper()} is not valid {codec.upper()}. Name the file's encoding, "
        "as in --encoding cp1252, or save it as UTF-8."
    )
    return malformed(name, problem, line, column)
