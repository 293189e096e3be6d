"""Query results in the standard formats."""

import csv
import html
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, cast

import pyoxigraph as ox

from quadlog_projector.query.evaluation import Results, UnreadableStore
from quadlog_projector.storage.store import store_fault
from quadlog_schemas.errors import Error, InvalidRequest
from quadlog_schemas.terms import Node, from_node
from quadlog_schemas.vocabulary import RDF
from quadlog_syntax.documents import rdf_format
from quadlog_syntax.documents.problems import excerpt
from quadlog_syntax.documents.writing import write_nodes

_FORMULA_START = ("=", "+", "-", "@", "\t", "\r", "\n", "\uff1d", "\uff0b", "\uff0d", "\uff20")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_NEED_A_LANGUAGE = frozenset(ox.NamedNode(RDF + name) for name in ("langString", "dirLangString"))
_COLON_IN_LABEL = re.compile(rb"_:[^\s:]*+:")
_CONTROL = bytes(set(range(32)) - set(b"\t\n\r"))
_NOT_IN_XML = re.compile(b"[%b]|\xef\xbf[\xbe\xbf]" % _CONTROL)


@contextmanager
def query_errors(store: Path | None) -> Iterator[None]:
    """Raise what Oxigraph meets in working out results as quadlog's errors. A server's answer has no `store`."""
    try:
        yield
    except MemoryError as error:
        if "buffer maximal size" not in str(error):
            raise
        raise InvalidRequest("The answer has a term of over 16 MiB, which is too long to read. Use SUBSTR.") from None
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
        write_triples(results, rdf_format(format), output, prefixes or {})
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
        checked = _Checked(output, b"<", _checked_xml)
    elif syntax == ox.QueryResultsFormat.TSV:
        checked = _Checked(output, b"\n", _checked_tsv)
    else:
        solutions.serialize(output, syntax)
        return
    solutions.serialize(cast(IO[bytes], checked), syntax)
    checked.pass_on(len(checked.rest))


def write_triples(
    triples: Iterable[ox.Triple], syntax: ox.RdfFormat, output: IO[bytes], prefixes: Mapping[str, str]
) -> None:
    write_nodes(map(_checked_triple, triples), syntax, output, prefixes)


def _checked_triple(triple: ox.Triple) -> ox.Triple:
    """With BNODE and STRDT, a query can make terms that could never be stored."""
    for node in (triple.subject, triple.object):
        if type(node) is ox.Literal:
            if node.language is None and node.datatype in _NEED_A_LANGUAGE:
                raise InvalidRequest(f"RDF cannot express {excerpt(str(node))}. Use STRLANG to give it a language.")
        elif type(node) is ox.BlankNode:
            if ":" in node.value:
                raise _bad_label(str(node))
        elif type(node) is ox.Triple:
            _checked_triple(node)
    return triple


def _bad_label(term: str) -> InvalidRequest:
    return InvalidRequest(f"This format cannot express the blank node {excerpt(term)}. Give BNODE no colon.")


class _Checked(io.RawIOBase):
    """Passes output through `check`, in pieces that are cut only at a `boundary`, which no term's text has."""

    def __init__(self, output: IO[bytes], boundary: bytes, check: Callable[[bytes], bytes]) -> None:
        self._output = output
        self._boundary = boundary
        self._check = check
        self.rest = bytearray()

    def write(self, chunk: Any, /) -> int:
        start = len(self.rest)
        self.rest += chunk
        self.pass_on(max(self.rest.rfind(self._boundary, start), 0))
        return len(chunk)

    def pass_on(self, size: int) -> None:
        text = self._check(bytes(self.rest[:size]))
        del self.rest[:size]
        self._output.write(text)


def _checked_xml(text: bytes) -> bytes:
    """Oxigraph writes characters that XML forbids, and bare carriage returns, which a reader turns into line feeds."""
    is_suspect = len(text.translate(None, _CONTROL)) < len(text) or b"\xef\xbf" in text
    if is_suspect and (found := _NOT_IN_XML.search(text)):
        value = text[text.rfind(b">", 0, found.start()) + 1 :].partition(b"<")[0].decode()
        raise InvalidRequest(
            f"XML cannot express the character U+{ord(found[0].decode()):04X} in "
            f"{excerpt(str(ox.Literal(html.unescape(value))))}. Use JSON or TSV."
        )
    return text.replace(b"\r", b"&#13;")


def _checked_tsv(text: bytes) -> bytes:
    if _COLON_IN_LABEL.search(text):
        for cell in text.replace(b"\n", b"\t").split(b"\t"):
            for word in cell.partition(b'"')[0].split(b" "):
                if word.startswith(b"_:") and b":" in word[2:]:
                    raise _bad_label(word.decode())
    return text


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
