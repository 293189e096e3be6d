"""Query results in the standard formats."""

import csv
import html
import io
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, cast

import pyoxigraph as ox

from quadlog_projector.history.evaluating import Results, UnreadableStore
from quadlog_projector.state.store import store_fault
from quadlog_schemas.documents import rdf_format
from quadlog_schemas.documents.problems import excerpt
from quadlog_schemas.documents.writing import write_nodes
from quadlog_schemas.errors import Error, InvalidRequest
from quadlog_schemas.terms import Node, from_node

_FORMULA_START = ("=", "+", "-", "@", "\t", "\r", "\n", "\uff1d", "\uff0b", "\uff0d", "\uff20")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_CONTROL = bytes(set(range(32)) - set(b"\t\n\r"))
_NOT_IN_XML = re.compile(b"[%b]|\xef\xbf[\xbe\xbf]" % _CONTROL)


@contextmanager
def query_errors(store: Path | None) -> Iterator[None]:
    """Raise what Oxigraph meets in working out results as quadlog's errors. A server's answer has no `store`."""
    try:
        yield
    except (OSError, UnreadableStore, RuntimeError, SyntaxError) as error:
        if store and (isinstance(error, OSError | UnreadableStore) or "orruption" in str(error)):
            raise store_fault(store, error) from error
        if store:
            raise InvalidRequest(f"The query cannot be evaluated: {error}.") from None
        raise Error(f"The server's answer cannot be read: {error}.") from None


def results_format(name: str) -> ox.QueryResultsFormat:
    found = ox.QueryResultsFormat.from_media_type(name) if "/" in name else ox.QueryResultsFormat.from_extension(name)
    if found is None:
        raise InvalidRequest(f"{name!r} is not a format for SELECT or ASK results. Choose from csv, tsv, json, xml.")
    return found


def write_results(
    results: Results,
    format: str,
    output: IO[bytes],
    *,
    prefixes: Mapping[str, str] | None = None,
    escape_formulas: bool = False,
) -> None:
    """`format` is a name or a media type. `escape_formulas` puts `'` before CSV cells that a spreadsheet would run.

    Raises InvalidRequest, perhaps with part of the results written, at a term that the format cannot express.
    """
    if isinstance(results, ox.QueryTriples):
        write_nodes(results, rdf_format(format), output, prefixes or {})
    elif isinstance(results, bool):
        answer = ox.Store().query(f"ASK {{ FILTER({str(results).lower()}) }}")
        assert isinstance(answer, ox.QueryBoolean)
        answer.serialize(output, results_format(format))
    elif escape_formulas and results_format(format) == ox.QueryResultsFormat.CSV:
        _write_escaped_csv(results, output)
    elif type(results) is ox.QuerySolutions:
        write_solutions(results, results_format(format), output)
    else:
        results.serialize(output, results_format(format))


def write_solutions(solutions: ox.QuerySolutions, syntax: ox.QueryResultsFormat, output: IO[bytes]) -> None:
    """For Oxigraph's own solutions, on the thread that made them."""
    if syntax == ox.QueryResultsFormat.XML:
        checked = _CheckedXml(output)
        solutions.serialize(cast(IO[bytes], checked), syntax)
        checked.pass_on(len(checked.rest))
    else:
        solutions.serialize(output, syntax)


class _CheckedXml(io.RawIOBase):
    """Oxigraph writes characters that XML forbids, and bare carriage returns, which a reader turns into line feeds."""

    def __init__(self, output: IO[bytes]) -> None:
        self._output = output
        self.rest = bytearray()
        """From the last tag on, so that a literal is only ever judged whole."""

    def write(self, chunk: Any, /) -> int:
        start = len(self.rest)
        self.rest += chunk
        self.pass_on(max(self.rest.rfind(b"<", start), 0))
        return len(chunk)

    def pass_on(self, size: int) -> None:
        text = bytes(self.rest[:size])
        is_suspect = len(text.translate(None, _CONTROL)) < size or b"\xef\xbf" in text
        if is_suspect and (found := _NOT_IN_XML.search(text)):
            value = text[text.rfind(b">", 0, found.start()) + 1 :].partition(b"<")[0].decode()
            raise InvalidRequest(
                f"XML cannot express the character U+{ord(found[0].decode()):04X} in "
                f"{excerpt(str(ox.Literal(html.unescape(value))))}. Use JSON or TSV."
            )
        del self.rest[:size]
        self._output.write(text.replace(b"\r", b"&#13;"))


def _write_escaped_csv(solutions: ox.QuerySolutions, output: IO[bytes]) -> None:
    line = io.StringIO()
    writer = csv.writer(line)

    def write(cells: list[str]) -> None:
        writer.writerow(cells)
        output.write(line.getvalue().encode())
        line.seek(0)
        line.truncate()

    write([variable.value for variable in solutions.variables])
    for solution in solutions:
        write([_cell(node) for node in solution])


def _cell(node: Node | None) -> str:
    if node is None:
        return ""
    text = node.value if isinstance(node, ox.Literal | ox.NamedNode) else from_node(node)
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_START) and not _NUMBER.fullmatch(text) else text
