"""RDF/XML, read by expat first and by Oxigraph second.

Oxigraph's XML layer accepts a truncated file, keeps CRLF in literals, mishandles CDATA and some entity declarations,
and gives no line numbers. So expat checks the XML and writes it out again in the plainest form.
"""

import html
import io
import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any, cast
from xml.parsers import expat

import pyoxigraph as ox

from quadlog_schemas.errors import InvalidSyntax
from quadlog_schemas.lines import Text
from quadlog_schemas.vocabulary import OWL, RDF
from quadlog_syntax.documents.data import Data, Feed
from quadlog_syntax.documents.parsing import explain, to_nquads
from quadlog_syntax.documents.problems import (
    NAMESPACE_LENGTH,
    SAVE_AS_RDF,
    TRIPLE_TERM_DEPTH,
    allowance,
    excerpt,
    malformed,
    overgrown,
    too_deep,
    too_long,
)
from quadlog_syntax.documents.xmlliterals import XmlLiteral

_HEAD = 1 << 16
_ELEMENT_DEPTH = 4096  # A list written as nested rdf:rest takes two levels for each cell.
_ATTRIBUTES = 4096  # Oxigraph searches an element's attributes, and the namespaces in scope, one by one.
_ENTITY_DEPTH = 16  # Expat before 2.7 expands entities recursively.
_ENTITY_SIZE = 1 << 16

_DECLARATION = re.compile(rb"\s*+<\?xml\s[^>]*+>")
_REFERENCE = re.compile(r"&([^#&;\s][^&;\s]*+);")
_ATTRIBUTE = re.compile(rb"""(?:<[^\s>]++)?\s++([^\s=>]++)\s*+=\s*+("[^"]*+"|'[^']*+')""")
_PREDEFINED = ("amp", "lt", "gt", "quot", "apos")
_ENDED_EARLY = {
    expat.errors.XML_ERROR_NO_ELEMENTS,
    expat.errors.XML_ERROR_UNCLOSED_TOKEN,
    expat.errors.XML_ERROR_UNCLOSED_CDATA_SECTION,
    expat.errors.XML_ERROR_PARTIAL_CHAR,
}


def read_rdfxml(data: Data, name: str, base: str | None, limit: int, *, surely: bool) -> tuple[Text, dict[str, str]]:
    """N-Quads and prefixes from a document in UTF-8, whatever encoding it declares.

    `surely` says that it is called RDF/XML, and not just XML.
    """
    rewriter = _Rewriter(name, len(data), limit, surely or RDF.encode() in data)
    plain = ("".join([text for text, _ in pieces]).encode() for pieces in rewriter.run(data))
    try:
        with Feed(plain) as file:
            quads = to_nquads(ox.parse(file, ox.RdfFormat.RDF_XML, base_iri=base), name, len(data), limit)
        return quads, rewriter.prefixes
    except SyntaxError as error:
        deque(plain, maxlen=0)  # A fault of the XML itself comes first.
        raise explain(error, name, _failing_line(data, name, base, limit)) from None


def _failing_line(data: Data, name: str, base: str | None, limit: int) -> int:
    source = _Trickle(piece for pieces in _Rewriter(name, len(data), limit, True).run(data) for piece in pieces)
    with suppress(SyntaxError):
        deque(ox.parse(cast(IO[bytes], source), ox.RdfFormat.RDF_XML, base_iri=base), maxlen=0)
    return source.line


class _Trickle(io.RawIOBase):
    """Hands over one tag at a time, so that the last one taken is where the reader stopped."""

    def __init__(self, pieces: Iterator[tuple[str, int]]) -> None:
        self._pieces = pieces
        self._rest = memoryview(b"")
        self.line = 1

    def readinto(self, buffer: Any, /) -> int:
        if not self._rest:
            text, self.line = next(self._pieces, ("", self.line))
            self._rest = memoryview(text.encode())
        taken, self._rest = self._rest[: len(buffer)], self._rest[len(buffer) :]
        buffer[: len(taken)] = taken
        return len(taken)


class _Rewriter:
    """Rewrites XML as tags and text alone, each piece with its line in the original."""

    def __init__(self, name: str, size: int, limit: int, any_root: bool) -> None:
        self.prefixes: dict[str, str] = {}
        self._window, self._offset = b"", 0  # What expat has been given and not yet parsed, and where it begins.
        self._name = name
        self._limit = limit
        self._any_root = any_root
        self._literal: XmlLiteral | None = None
        self._namespaces = [{"": "", "xml": "http://www.w3.org/XML/1998/namespace"}]  # For each open element.
        self._allowed = self._room = allowance(size, limit)
        self._pieces: list[tuple[str, int]] = []
        self._open = [(0, 0, 0)]  # For each open element: the namespaces, triple terms and length of base in scope.
        self._entities = dict.fromkeys(_PREDEFINED, (1, 0))  # Each entity's expanded size, and its depth.
        self._parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._doctype
        parser.NotStandaloneHandler = self._not_standalone
        parser.EntityDeclHandler = self._entity
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._text
        parser.CommentHandler = lambda text: self._markup(f"<!--{text}-->")
        parser.ProcessingInstructionHandler = lambda target, text: self._markup(f"<?{target}{text and ' '}{text}?>")

    def run(self, data: Data) -> Iterator[list[tuple[str, int]]]:
        # Expat refuses white space before the declaration, which has nothing more to tell us.
        declaration = _DECLARATION.match(data.read(0, _HEAD))
        blanks = re.sub(rb"[^\r\n]", b" ", declaration[0]) if declaration else b""
        try:
            for chunk in data.chunks("reading"):
                chunk, blanks = blanks[: len(chunk)] + chunk[len(blanks) :], blanks[len(chunk) :]
                self._window += chunk
                self._parser.Parse(chunk, self._offset + len(self._window) == len(data))
                parsed = max(self._parser.CurrentByteIndex - self._offset, 0)
                self._window, self._offset = self._window[parsed:], self._offset + parsed
                yield self._pieces
                self._pieces = []
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            if cause in _ENDED_EARLY:
                problem = "the XML ends before its elements are closed. The file may be truncated."
            elif "amplification" in cause:
                problem = "its entities expand past the limit. Write their text in place."
            else:
                problem = f"the XML is malformed: {cause}."
            raise malformed(self._name, problem, error.lineno, error.offset + 1) from None

    def _refuse(self, problem: str) -> InvalidSyntax:
        return malformed(self._name, problem, self._parser.CurrentLineNumber)

    def _doctype(self, _root: str, system_id: str | None, *_: object) -> None:
        if system_id:
            self._not_standalone()

    def _not_standalone(self) -> int:
        # Expat would drop each reference that it cannot resolve, without an error.
        raise self._refuse(
            "its DOCTYPE needs an external DTD or a parameter entity, which are never read. "
            "Declare each entity in the file itself."
        )

    def _entity(self, entity: str, is_parameter: bool, value: str | None, *_: str | None) -> None:
        shown = excerpt(entity, 40)
        if value is None or is_parameter:
            raise self._refuse(
                f"'{shown}' is an external or parameter entity, which is never read. Write its text in place."
            )
        size, depth = len(value), 1
        for used in _REFERENCE.findall(value):
            if used not in self._entities:
                raise self._refuse(
                    f"the entity '{shown}' uses '{excerpt(used, 40)}', which must be declared before it."
                )
            size += self._entities[used][0]
            depth = max(depth, self._entities[used][1] + 1)
        if size > _ENTITY_SIZE or depth > _ENTITY_DEPTH:
            raise self._refuse(
                f"the entity '{shown}' expands past the limit of {_ENTITY_SIZE:,} characters or {_ENTITY_DEPTH} "
                "levels. Write its text in place."
            )
        self._entities[entity] = size, depth

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self._open) == 1 and (problem := _foreign_root(tag, attributes, self._any_root)):
            raise self._refuse(problem)
        namespaces, triple_terms, base_length = self._open[-1]
        declared, parse_type = {}, None
        for key, value in attributes.items():
            if key == "xml:base":
                base_length = len(value) + (0 if ":" in value.partition("/")[0] else base_length)
            if key.startswith("xml") and max(base_length, len(value)) > NAMESPACE_LENGTH:
                raise too_long(self._name, self._parser.CurrentLineNumber)
            if key.startswith("xmlns"):
                namespaces += 1
                declared[key[6:]] = value
            elif key.endswith(":parseType"):
                triple_terms += value == "Triple"
                parse_type = parse_type if value in ("Resource", "Collection", "Triple") else key
        if len(self._open) == 1:
            self.prefixes = declared
        self._namespaces.append(self._namespaces[-1] | declared if declared else self._namespaces[-1])
        self._open.append((namespaces, triple_terms, base_length))
        if triple_terms > TRIPLE_TERM_DEPTH:
            raise too_deep(self._name, self._parser.CurrentLineNumber)
        if len(self._open) > _ELEMENT_DEPTH:
            raise self._refuse(f"elements nest deeper than the limit of {_ELEMENT_DEPTH:,}. Use rdf:nodeID instead.")
        if namespaces + len(attributes) > _ATTRIBUTES:
            raise self._refuse(f"an element has more than the limit of {_ATTRIBUTES:,} attributes and namespaces.")
        if self._literal:
            try:
                self._markup(self._literal.start(tag, attributes, self._namespaces[-1]))
            except KeyError as error:
                raise self._refuse(f"the prefix {excerpt(error.args[0], 40)}: has not been declared.") from None
            return
        if " " in "".join(attributes.values()):
            self._restore_white_space(attributes)
        if parse_type and self._namespaces[-1].get(parse_type.partition(":")[0]) == RDF:
            self._begin_literal(attributes, parse_type.partition(":")[0])
        text = f"<{tag}"
        for key, value in attributes.items():
            text += f' {key}="{_escape(value).replace(chr(34), "&quot;")}"'
        self._emit(text + ">")

    def _begin_literal(self, attributes: dict[str, str], rdf: str) -> None:
        """Oxigraph gets a typed literal, as it would copy in every namespace in scope, and drop comments."""
        if others := attributes.keys() & {f"{rdf}:resource", f"{rdf}:nodeID", f"{rdf}:datatype"}:
            raise self._refuse(f"an element has both {rdf}:parseType and {min(others)}. Remove one.")
        del attributes[f"{rdf}:parseType"]
        attributes[f"{rdf}:datatype"] = f"{RDF}XMLLiteral"
        self._literal = XmlLiteral()

    def _restore_white_space(self, attributes: dict[str, str]) -> None:
        """XML turns an attribute's line breaks and tabs into spaces. Like Oxigraph, we hold the literal as written."""
        position = self._parser.CurrentByteIndex - self._offset
        while attribute := _ATTRIBUTE.match(self._window, position):
            key, written, position = attribute[1].decode(), html.unescape(attribute[2][1:-1].decode()), attribute.end()
            if written.replace("\n", " ").replace("\t", " ") == attributes.get(key):
                attributes[key] = written

    def _end(self, tag: str) -> None:
        self._open.pop()
        self._namespaces.pop()
        if self._literal and self._literal.depth:
            self._markup(self._literal.end(tag))
        else:
            self._literal = None
            self._emit(f"</{tag}>")

    def _text(self, text: str) -> None:
        self._emit(_escape(self._literal.text(text) if self._literal else text))

    def _markup(self, text: str) -> None:
        if self._literal:
            self._emit(_escape(text))

    def _emit(self, text: str) -> None:
        self._room -= len(text)
        if self._room < 0:
            raise overgrown(self._name, self._allowed, self._limit, "Write the text of its entities in place.")
        self._pieces.append((text, self._parser.CurrentLineNumber))


def _escape(text: str) -> str:
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _foreign_root(tag: str, attributes: dict[str, str], any_root: bool) -> str | None:
    """RDF/XML lets any element be the root, so most XML would parse, as nonsense."""

    def expand(qualified: str) -> str:
        prefix, _, local = qualified.rpartition(":")
        return attributes.get(f"xmlns:{prefix}" if prefix else "xmlns", "") + local

    root = expand(tag)
    if root.startswith(RDF) or any(":" in key and expand(key).startswith(RDF) for key in attributes):
        return None
    if root == f"{OWL}Ontology":
        return f"it is OWL/XML, which is not an RDF syntax. {SAVE_AS_RDF}"
    if tag.rpartition(":")[2] == "RDF":
        return f'the namespace of <{excerpt(tag, 40)}> is missing or wrong. It must be "{RDF}".'
    problem = f"it is XML but not RDF/XML: its root element is <{excerpt(tag, 40)}>, not <rdf:RDF>. Convert it to RDF"
    if root == tag or root.startswith("http://www.w3.org/1999/xhtml"):
        return f"{problem}."
    return None if any_root else f"{problem}, or if it is RDF/XML after all, say so with --format rdfxml."
