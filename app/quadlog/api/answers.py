"""What a query gives: pyoxigraph's results to all appearances, but safe on any thread."""

import io
import json
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any, Self, TypeAlias, TypeVar, cast

import pyoxigraph as ox

from quadlog.api.formats import query_errors, write_solutions, write_triples
from quadlog.api.keepers import Cursor, outcome, without_locals
from quadlog_projector.query.evaluation import Results
from quadlog_schemas.terms import Node

T = TypeVar("T")
_Output: TypeAlias = IO[bytes] | str | os.PathLike[str] | None

_FEW = 1000


class _Items:
    def __init__(self, source: Cursor | deque[Any], store: Path | None) -> None:
        self._cursor = source if isinstance(source, Cursor) else None
        self._items = source.items if isinstance(source, Cursor) else source
        self._store = store
        self._lock = threading.RLock()
        self._count = 0
        self.if_few: Callable[[], object] | None = None
        """Called at the end, if there were so few items that `at_once` would do."""

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Any:
        while True:
            try:
                return self._items.popleft()
            except IndexError:
                pass
            if self._cursor is None or not self._fill(self._cursor):
                raise StopIteration

    def _fill(self, cursor: Cursor) -> bool:
        with self._lock, query_errors(self._store):
            has_more = cursor.fill()
        self._count += len(self._items)
        if not has_more and self.if_few and self._count < _FEW:
            self.if_few()
        return has_more


class Solutions(_Items):
    def __init__(self, source: Cursor | deque[Any], store: Path | None, variables: list[ox.Variable]) -> None:
        super().__init__(source, store)
        self._variables = variables

    @property  # type: ignore[misc]
    def __class__(self) -> type:  # pyoxigraph's classes cannot be subclassed, but isinstance asks this too.
        return ox.QuerySolutions

    @property
    def variables(self) -> list[ox.Variable]:
        return list(self._variables)

    def serialize(self, output: _Output = None, format: ox.QueryResultsFormat | None = None) -> bytes | None:
        """As pyoxigraph's, but it raises InvalidRequest at a term that the format cannot express."""
        syntax = format or _by_extension(output, ox.QueryResultsFormat.from_extension)
        return _written(output, lambda file: self._write(file, syntax))

    def _write(self, output: IO[bytes], syntax: ox.QueryResultsFormat) -> None:
        store = self._store

        def write(solutions: ox.QuerySolutions, relay: IO[bytes]) -> None:
            with query_errors(store):
                write_solutions(solutions, syntax, relay)

        with self._lock:
            if self._cursor and self._cursor.is_unread:
                _Relay().run(self._cursor, write, output)
                return
        try:
            write_solutions(self._remaining(), syntax, output)
        except BaseException as error:
            without_locals(error)
            raise

    def _remaining(self) -> ox.QuerySolutions:
        """Oxigraph writes only its own results, but it can make those from text."""
        text = cast(IO[bytes], _Text(self._lines()))
        return cast(ox.QuerySolutions, ox.parse_query_results(text, ox.QueryResultsFormat.JSON))

    def _lines(self) -> Iterator[str]:
        names = [variable.value for variable in self._variables]
        yield f'{{"head":{{"vars":{json.dumps(names)}}},"results":{{"bindings":['
        for number, row in enumerate(self):
            bound = {name: _as_json(node) for name, node in zip(names, row, strict=True) if node is not None}
            yield "," * bool(number) + json.dumps(bound, ensure_ascii=False)
        yield "]}}"


def _as_json(node: Node) -> dict[str, Any]:
    if isinstance(node, ox.Triple):
        parts = zip(("subject", "predicate", "object"), map(_as_json, node), strict=True)
        return {"type": "triple", "value": dict(parts)}
    if not isinstance(node, ox.Literal):
        return {"type": "uri" if isinstance(node, ox.NamedNode) else "bnode", "value": node.value}
    more = {"xml:lang": node.language} if node.language else {"datatype": node.datatype.value}
    if node.direction:
        more["its:dir"] = str(node.direction)
    return {"type": "literal", "value": node.value, **more}


class Triples(_Items):
    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return ox.QueryTriples

    def serialize(self, output: _Output = None, format: ox.RdfFormat | None = None) -> bytes | None:
        """As pyoxigraph's, but it raises InvalidRequest at a term that the format cannot express."""
        syntax = format or _by_extension(output, ox.RdfFormat.from_extension)
        return _written(output, lambda file: write_triples(self, syntax, file, {}))


def lazily(run: Callable[[], Results], store: Path | None = None) -> Results:
    """The results of `run`, worked out as they are read. `store` is the folder to name if it cannot be read."""
    cursor = Cursor()
    with query_errors(store):
        return _answer(cursor.open(run, _shape), cursor, store)


def lazy_quads(run: Callable[[], Iterator[ox.Quad]], store: Path) -> Iterator[ox.Quad]:
    cursor = Cursor()
    with query_errors(store):
        cursor.open(run, lambda _: None)
    return _Items(cursor, store)


def at_once(run: Callable[[], Results]) -> Results | None:
    """The results, read on this thread, which is quicker. None if they are many, or if Oxigraph fails."""
    try:
        results = run()
        if isinstance(results, bool):
            return results
        items = deque(islice(results, _FEW))
        return _answer(_shape(results), items, None) if len(items) < _FEW else None
    except (OSError, RuntimeError, SyntaxError):
        return None
    finally:
        results = False  # A traceback may keep this frame.


def when_few(results: Results, callback: Callable[[], object]) -> None:
    """Call back once the results have been read to their end, if `at_once` could have given them."""
    if isinstance(results, bool):
        callback()
    else:
        cast(_Items, results).if_few = callback


def _shape(results: Results) -> bool | list[ox.Variable] | None:
    if isinstance(results, ox.QuerySolutions):
        return results.variables
    return results if isinstance(results, bool) else None


def _answer(shape: bool | list[ox.Variable] | None, source: Cursor | deque[Any], store: Path | None) -> Results:
    if isinstance(shape, bool):
        return shape
    return cast("Results", Triples(source, store) if shape is None else Solutions(source, store, shape))


def _by_extension(output: _Output, find: Callable[[str], T | None]) -> T:
    if not isinstance(output, str | os.PathLike):
        raise ValueError("The format parameter is required when a file path is not given.")
    if (found := find(Path(output).suffix[1:])) is None:
        raise ValueError(f"The extension of {output} names no format. Give the format parameter.")
    return found


def _written(output: _Output, write: Callable[[IO[bytes]], None]) -> bytes | None:
    if output is None:
        write(buffer := io.BytesIO())
        return buffer.getvalue()
    if isinstance(output, str | os.PathLike):
        with Path(output).open("wb") as file:
            write(file)
    else:
        write(output)
        output.flush()
    return None


class _Relay(io.RawIOBase):
    """Brings what a keeper writes to the caller's thread, which alone touches the caller's file."""

    def __init__(self) -> None:
        self._chunks: SimpleQueue[Any] = SimpleQueue()
        self._wanted: SimpleQueue[bool] = SimpleQueue()

    def run(self, cursor: Cursor, write: Callable[[Any, IO[bytes]], None], output: IO[bytes]) -> None:
        try:
            self._wanted.put(True)
            cursor.spend(lambda iterator: write(iterator, cast(IO[bytes], self)), self._chunks)
            while (chunk := outcome(self._chunks.get())) is not None:
                self._wanted.put(True)
                output.write(chunk)
        finally:
            self._wanted.put(False)

    def write(self, chunk: Any, /) -> int:
        if not self._wanted.get():
            self._wanted.put(False)
            raise BrokenPipeError
        self._chunks.put(bytes(chunk))
        return len(chunk)


class _Text(io.RawIOBase):
    def __init__(self, lines: Iterator[str]) -> None:
        self._lines = lines
        self._rest = memoryview(b"")

    def readinto(self, buffer: Any, /) -> int:
        self._rest = self._rest or memoryview(next(self._lines, "").encode())
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size
