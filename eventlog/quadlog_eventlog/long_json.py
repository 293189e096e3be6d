"""A model's JSON in pieces, both ways. Its long N-Quads are never in memory whole."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from cramjam import zstd
from pydantic import BaseModel, ValidationError
from pydantic_core import from_json, to_json

from quadlog_eventlog import large
from quadlog_eventlog.large import Body, Shelf, compress, packed, slices
from quadlog_schemas import lines
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import Event
from quadlog_schemas.lines import Lines
from quadlog_schemas.records import ChangeRecord, Receipt
from quadlog_schemas.reports import Diff
from quadlog_schemas.settings import Model

M = TypeVar("M", bound=BaseModel)
Path = tuple[str | int, ...]

LONG = 64 << 10
"""In a large body, a string of more bytes than this is cut out."""

_MARK = os.urandom(16).hex()
"""With a number, it stands for a long string. Nothing that is stored or shown has it."""
_MARKED = re.compile(rb"%s([0-9]+)" % _MARK.encode())
_NEWLINES = (rb"\n", rb"\u000a", rb"\u000A")
_QUADS = ("stated", "kept", "inferred")
_OPERATIONS = {"operations": [{"added": _QUADS, "removed": _QUADS, "hidden": ("added", "removed")}]}
NQUADS: dict[type[BaseModel], Any] = {
    Event: {"body": ("quads", "add", "remove", "keep")},
    ChangeRecord: _OPERATIONS,
    Receipt: _OPERATIONS,
    Diff: {"lost": _QUADS, "gained": _QUADS},
}
"""The fields that may hold Lines, in the shape of the JSON."""


def dump(model: Model, limit: int) -> Body:
    """Raises ValueError for text that is not Unicode, and InvalidRequest as soon as the JSON passes the limit."""
    pieces = json_pieces(model, exclude_none=True)
    checked = _within(pieces, limit)
    return next(checked) if isinstance(pieces, list) else packed(checked)


def json_pieces(model: Model, **options: Any) -> Iterable[bytes]:
    """As `model_dump_json`."""
    return rendered(lambda mark: model.__pydantic_serializer__.to_json(model, fallback=mark, warnings=False, **options))


def rendered(render: Callable[[Callable[[object], str]], bytes]) -> Iterable[bytes]:
    """`render` writes JSON with the given fallback for pydantic. If that meets no Lines, this is a list of one."""
    texts: list[Lines] = []

    def mark(text: object) -> str:
        if not isinstance(text, Lines):
            raise TypeError(f"A {type(text).__name__} has no JSON form.")
        texts.append(text)
        return f"{_MARK}{len(texts) - 1}"

    skeleton = render(mark)
    return _spliced(skeleton, texts) if texts else [skeleton]


def load(model: type[M], body: Body, shape: Any = None) -> M:
    """As `model_validate_json`, in one pass. In a large body, long N-Quads become Lines. `shape` is as in NQUADS."""
    if isinstance(body, bytes):
        return model.model_validate_json(body)
    try:
        skeleton, texts = _cut(body)
        places = dict(_places(from_json(skeleton), shape or NQUADS.get(model, ()), ()))
    except ValueError as error:
        # The parser saw only a part, so its line and column would mislead.
        problem = {"error": str(error).partition(" at line ")[0]}
        raise ValidationError.from_exception_data(
            model.__name__, [{"type": "json_invalid", "input": "", "ctx": problem}]
        ) from None
    skeleton = _MARKED.sub(lambda mark: b"" if int(mark[1]) in places else _escaped(str(texts[int(mark[1])])), skeleton)
    found = model.model_validate_json(skeleton)
    for number, path in places.items():
        found = _with_text(found, path, texts[number])
    return found


def outline(body: Body) -> bytes:
    """The JSON, with the long strings of a large body left empty. Nothing, if even that is large."""
    if isinstance(body, bytes):
        return body
    skeleton = bytearray()
    for data, is_long in _parts(body):
        if not is_long:
            skeleton += data
            if len(skeleton) > 4 * large.LARGE:
                return b""
    return bytes(skeleton)


def _escaped(text: str) -> bytes:
    return to_json(text)[1:-1]


def _spliced(skeleton: bytes, texts: Sequence[Lines]) -> Iterator[bytes]:
    for at, part in enumerate(_MARKED.split(skeleton)):
        yield from map(_escaped, texts[int(part)].pieces()) if at % 2 else [part]


def _within(pieces: Iterable[bytes], limit: int) -> Iterator[bytes]:
    size = 0
    for piece in pieces:
        if (size := size + len(piece)) > limit:
            raise _too_large(limit)
        yield piece


def _too_large(limit: int) -> InvalidRequest:
    return InvalidRequest(f"The request is larger than the limit, `request_bytes`, of {limit:,} bytes. Split it.")


class _ShelvedLines(Lines):
    """Compressed, since a temporary folder may itself be in memory."""

    def __init__(self, shelf: Shelf) -> None:
        self.count = self.size = 0
        self._shelf = shelf
        self._blocks: list[int] = []

    def write(self, escaped: bytes) -> None:
        if data := from_json(b'"%s"' % escaped, cache_strings=False).encode():
            self._blocks.append(self._shelf.add(compress(data)))
            self.count += data.count(b"\n")
            self.size += len(data)

    def pieces(self) -> Iterator[str]:
        return (str(zstd.decompress(self._shelf[block]), "utf-8") for block in self._blocks)


def _cut(body: Body) -> tuple[bytes, list[_ShelvedLines]]:
    """The JSON with a mark for each long string, and those strings."""
    skeleton, shelf, was_long = bytearray(), Shelf(), False
    texts: list[_ShelvedLines] = []
    parts = _parts(body)
    for data, is_long in parts:
        if not is_long:
            skeleton += data
        else:
            if not was_long:
                skeleton += f"{_MARK}{len(texts)}".encode()
                texts.append(_ShelvedLines(shelf))
            try:
                texts[-1].write(data)
            except ValueError:
                for _ in parts:  # If the log is damaged, its checksum must say so: the producer is not to blame.
                    pass
                raise
        was_long = is_long
    return bytes(skeleton), texts


def _parts(body: Body) -> Iterator[tuple[bytes, bool]]:
    """The JSON in order, and whether each part is within a long string. Such a part is whole lines, or the last."""
    string: bytearray | None = None
    is_long, carried = False, b""
    for piece in slices(body, lines.PIECE):
        data = carried + piece
        # With these escapes blanked, each quote begins or ends a string, and each backslash begins an escape.
        masked = data.replace(b"\\\\", b"__").replace(b'\\"', b"__")
        carried = b"\\" if masked.endswith(b"\\") else b""
        start, end = 0, len(data) - len(carried)
        while (quote := masked.find(b'"', start)) >= 0:
            if string is None:
                yield data[start : quote + 1], False
                string, is_long = bytearray(), False
            else:
                string += data[start:quote]
                yield bytes(string), is_long or len(string) > LONG
                yield b'"', False
                string = None
            start = quote + 1
        if string is None:
            yield data[start:end], False
            continue
        is_long = is_long or len(string) + end - start > LONG
        if is_long and (cut := _after_last_line(masked, start)):
            yield b"".join((string, data[start:cut])), True
            string, start = bytearray(), cut
        string += data[start:end]
    yield carried, False


def _after_last_line(masked: bytes, start: int) -> int:
    return next((at + len(newline) for newline in _NEWLINES if (at := masked.rfind(newline, start)) >= 0), 0)


def _places(value: Any, shape: Any, path: Path) -> Iterator[tuple[int, Path]]:
    """The marks that stand where the shape has N-Quads."""
    if isinstance(shape, list):
        for at, item in enumerate(value if isinstance(value, list) else ()):
            yield from _places(item, shape[0], (*path, at))
    elif isinstance(value, dict):
        for name in shape:
            if isinstance(shape, dict):
                yield from _places(value.get(name), shape[name], (*path, name))
            elif isinstance(text := value.get(name), str) and text.startswith(_MARK):
                yield int(text.removeprefix(_MARK)), (*path, name)


def _with_text(value: Any, path: Path, text: Lines) -> Any:
    step, rest = path[0], path[1:]
    if isinstance(step, int):
        return type(value)((*value[:step], _with_text(value[step], rest, text), *value[step + 1 :]))
    if rest:
        return value.model_copy(update={step: _with_text(getattr(value, step), rest, text)})
    return value.with_texts(**{step: text})
