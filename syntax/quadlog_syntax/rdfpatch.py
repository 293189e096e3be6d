"""RDF Patch: rows that add and delete quads, as Apache Jena and RDF Delta read and write them."""

import re
import sqlite3
import uuid
from collections.abc import Iterable, Iterator
from contextlib import closing

import pyoxigraph as ox

from quadlog_schemas.balances import in_pieces, net, quads_in
from quadlog_schemas.errors import Error, InvalidSyntax
from quadlog_schemas.events import Patch
from quadlog_schemas.patches import WRITABLE_LABEL, is_label, is_prefix, stored_label, write_patch
from quadlog_schemas.records import ChangeRecord
from quadlog_schemas.terms import Term, from_node, is_iri
from quadlog_schemas.vocabulary import DEFAULT, XSD
from quadlog_syntax.patch_rows import Rows, RowsOnDisk

MEDIA_TYPE = "application/rdf-patch"
"""With no charset: Fuseki's Kafka connector matches the header whole."""

_DEPTH = 64
_AHEAD = 1 << 20
"""The text that must follow a token, unless the patch ends, for it to be surely whole."""
_LONGEST_TERM = 17 << 20
_TERMS_KEPT = 50_000
_STRING = "|".join(
    rf"{q}{q}{q}(?:[^{q}\\]++|\\.|{q}(?!{q}{q}))*+{q}{q}{q}|{q}(?!{q}{q})(?:[^{q}\\\r\n]++|\\.)*+{q}" for q in "\"'"
)
_IRI = r"<[^<>\r\n]*+>"
_GAP = r"(?:[ \t\r\n]++|\#[^\r\n]*+)*+"
_WORD = r"""[^ \t\r\n<>"'\#().]"""
_TOKEN = re.compile(
    rf"""{_GAP}(
        {_IRI} | <<\( | \)>>
        | (?:{_STRING}) (?:{_GAP}(?:@[A-Za-z0-9-]*+|\^\^{_GAP}{_IRI}))?
        | [+-]?(?:[0-9]++\.[0-9]*+[eE][+-]?[0-9]++|[0-9]*+\.[0-9]++(?:[eE][+-]?[0-9]++)?)
        | _:{_WORD}++(?:\.++{_WORD}++)*+ | {_WORD}++ | . | \Z
    )""",
    re.VERBOSE | re.DOTALL,
)
_VALUE = re.compile(r"""[<"']|[+-]?[0-9.]+(?:[eE][+-]?[0-9]+)?\Z|true\Z|false\Z""")


def read_patch(text: str, *, name: str = "the patch") -> Patch:
    """The net effect of the rows, in order. Rows outside a transaction count, and those of an aborted one do not."""
    return _Reader([text.removeprefix("\ufeff")], name).read(Rows())


def read_large_patch(pieces: Iterable[str], name: str) -> Patch:
    """As `read_patch`, in bounded memory. The text may be cut anywhere."""
    try:
        with closing(RowsOnDisk()) as rows:
            return _Reader(pieces, name).read(rows)
    except sqlite3.OperationalError as error:
        raise Error(
            f"Cannot read {name}: its temporary copy failed ({error}). Set TMPDIR to a folder with room."
        ) from None


def record_to_patch(record: ChangeRecord, *, database: str, inferred: bool = False) -> str:
    """The record's net change to the held quads, or with `inferred` to the closure. Kinds and tags are not shown."""
    return "".join(patch_pieces(record, database=database, inferred=inferred))


def patch_pieces(record: ChangeRecord, *, database: str, inferred: bool = False) -> Iterator[str]:
    """The text of `record_to_patch`, a few megabytes at a time."""
    sides = [side for each in record.operations for side in ((False, each.removed), (True, each.added))]
    removed, added = net([(adds, text) for adds, quads in sides for text in quads.texts(inferred=inferred)])
    lines = write_patch(
        quads_in(removed),
        quads_in(added),
        id=patch_id(database, record.version),
        prev=patch_id(database, record.version - 1) if record.version else None,
        headers={"version": f'"{record.version}"^^<{XSD}integer>'},
        prefixes=record.prefixes,
    )
    return in_pieces(lines)


def patch_id(database: str, version: int) -> str:
    return f"uuid:{uuid.uuid5(uuid.NAMESPACE_URL, f'urn:quadlog:database:{database}:version:{version}')}"


class _Reader:
    def __init__(self, pieces: Iterable[str], name: str) -> None:
        self._name = name
        self._text = ""
        self._counted = 0, 1, 1
        """An index into the text, with its line and column."""
        self._tokens = self._matches(iter(pieces))
        self._terms: dict[str, Term] = {}
        self._token = ""
        self._index = 0

    def _matches(self, pieces: Iterator[str]) -> Iterator[re.Match[str]]:
        self._text = next(pieces, "")
        for piece in pieces:
            end = 0
            for match in _TOKEN.finditer(self._text):
                ahead = len(self._text) - match.end()
                if ahead < _AHEAD or (match[1] in ("<", '"', "'") and ahead < _LONGEST_TERM):
                    break
                end = match.end()
                yield match
            self._counted = 0, *self._place(end)
            self._text = self._text[end:] + piece
        yield from _TOKEN.finditer(self._text)

    def _place(self, index: int) -> tuple[int, int]:
        start, line, column = self._counted
        lines = self._text.count("\n", start, index)
        column = index - self._text.rfind("\n", start, index) if lines else column + index - start
        self._counted = index, line + lines, column
        return line + lines, column

    def read(self, rows: Rows) -> Patch:
        prefixes: dict[str, str | None] = {}
        row_prefixes = prefixes
        begun: tuple[int, int] | None = None
        while code := self._next():
            if code in ("A", "D"):
                rows.put(self._quad(), code == "A")
                continue
            if code in ("PA", "PD"):
                prefix, iri = self._prefix(code == "PA")
                row_prefixes[prefix] = iri
                continue
            if code in ("TX", "TB"):
                if begun is not None:
                    raise self._error("a transaction begins inside another. End the first with TC or TA.")
                begun, row_prefixes = self._place(self._index), {}
                rows.begin()
            elif code in ("TC", "TA"):
                if begun is None:
                    raise self._error(f"{code} ends a transaction that no TX began.")
                rows.end(commit=code == "TC")
                if code == "TC":
                    prefixes.update(row_prefixes)
                begun, row_prefixes = None, prefixes
            elif code == "H":
                if not re.fullmatch(r"""\w[\w-]*|".+"|'.+'""", self._next()):
                    raise self._expected("the name of a header")
                self._term(self._next())
            elif code != "Z":
                raise self._expected("a row that begins with H, TX, TC, TA, A, D, PA or PD")
            self._end(self._next())
        if begun is not None:
            raise self._error("this transaction is never ended by TC or TA. The patch may be truncated.", begun)
        patch = Patch(prefixes={prefix: iri for prefix, iri in prefixes.items() if iri is not None})
        return patch.with_texts(remove=rows.text(added=False), add=rows.text(added=True))

    def _next(self) -> str:
        match = next(self._tokens)
        self._token, self._index = match[1], match.start(1)
        return self._token

    def _end(self, token: str) -> None:
        if token != ".":
            raise self._expected("the '.' that ends a row")

    def _quad(self) -> str:
        triple = self._triple(0)
        graph = DEFAULT
        if self._next() != ".":
            graph = self._resource(self._token, "a graph, or the '.' that ends a row")
            self._end(self._next())
        return f"{triple} .\n" if graph == DEFAULT else f"{triple} {graph} .\n"

    def _triple(self, depth: int) -> str:
        subject = self._resource(self._next(), "an IRI or a blank node as the subject")
        predicate = self._resource(self._next(), "an IRI as the predicate")
        if not is_iri(predicate):
            raise self._expected("an IRI as the predicate")
        return f"{subject} {predicate} {self._term(self._next(), depth)}"

    def _resource(self, token: str, expected: str) -> Term:
        if not token.startswith(("<", "_:")) or token == "<<(":
            raise self._expected(expected)
        return self._term(token)

    def _term(self, token: str, depth: int = 0) -> Term:
        if term := self._terms.get(token):
            return term
        if token == "<<(":
            if depth == _DEPTH:
                raise self._error(f"triple terms nest deeper than the limit of {_DEPTH}. Flatten them.")
            triple = self._triple(depth + 1)
            if self._next() != ")>>":
                raise self._expected("the ')>>' that ends a triple term")
            return f"<<( {triple} )>>"
        if len(self._terms) >= _TERMS_KEPT:
            self._terms.clear()
        term = self._terms[token] = self._convert(token)
        return term

    def _convert(self, token: str) -> Term:
        if token.startswith(("_:", "<_:")):
            label = token[2:] if token[0] == "_" else token[3:-1]
            # Bare, a label may have the colons and the leading hyphen of Jena's, but no other punctuation.
            if not WRITABLE_LABEL.fullmatch(label) or (token[0] == "_" and not is_label("_" + label.replace(":", ""))):
                raise self._expected("a blank node, as _:name or as <_:label> without spaces or quotes")
            return stored_label(label)
        if token in ("<", '"', "'", ".") or not _VALUE.match(token):
            raise self._expected("a term, such as <iri>, <_:label>, a number or a closed string")
        try:
            if token[0] == "<" and "\\" not in token:
                return str(ox.NamedNode(token[1:-1]))
            (quad,) = ox.parse(f"<a:s> <a:p> {token} .".encode(), ox.RdfFormat.TURTLE)
        except (SyntaxError, ValueError, MemoryError) as error:
            cause = re.sub(r"^Parser error [^:]*: ", "", error.msg if isinstance(error, SyntaxError) else str(error))
            raise self._error(f"{token[:80]!r} is not a valid term: {repr(cause[:200])[1:-1]}.") from None
        return from_node(quad.object)

    def _prefix(self, adding: bool) -> tuple[str, str | None]:
        prefix = self._text_of(self._next(), "a prefix in quotes").removesuffix(":")
        iri = self._text_of(self._next(), "the prefix's IRI") if adding else None
        # Jena keeps prefixes for each graph, where a database has one set.
        if self._next() != ".":
            self._resource(self._token, "a graph, or the '.' that ends a row")
            self._end(self._next())
        # A prefix changes no data, so one that only XML could declare is passed over.
        return prefix, iri if iri is not None and is_prefix(prefix, iri) else None

    def _text_of(self, token: str, expected: str) -> str:
        if re.fullmatch(r"[\w-]*:|[A-Za-z][\w-]*", token):
            return token
        term = self._term(token)
        if not (is_iri(term) or term[0] == term[-1] == '"'):
            raise self._expected(expected)
        return term[1:-1]

    def _expected(self, what: str) -> InvalidSyntax:
        found = f"{self._token[:80]!r}." if self._token else "the end. The patch may be truncated."
        return self._error(f"expected {what}, but found {found}")

    def _error(self, problem: str, place: tuple[int, int] | None = None) -> InvalidSyntax:
        line, column = place or self._place(self._index)
        return InvalidSyntax(f"Cannot read {self._name}, line {line}, column {column}: {problem}", line, column)
