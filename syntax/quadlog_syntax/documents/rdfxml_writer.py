"""Writing RDF/XML. Oxigraph's writer makes elements with no name, or with one that means something else."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from html import escape
from itertools import groupby, islice
from typing import IO, Any
from xml.parsers import expat

import pyoxigraph as ox

from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.vocabulary import RDF, XSD
from quadlog_syntax.documents.problems import excerpt

USE_ANOTHER = "Use Turtle, TriG, N-Triples or N-Quads."

_BATCH = 1000
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_TYPE = ox.NamedNode(f"{RDF}type")
_STRING = ox.NamedNode(f"{XSD}string")
_OURS = {"rdf": RDF, "its": "http://www.w3.org/2005/11/its"}
_LOCAL = "ns"
"""The prefix that an element declares for itself, where the document has none for its namespace."""
_RESERVED = "http://www.w3.org/2000/xmlns/", "http://www.w3.org/XML/1998/namespace"
_SYNTAX = frozenset(
    RDF + name
    for name in "RDF Description ID about aboutEach aboutEachPrefix bagID datatype li nodeID parseType resource".split()  # noqa: SIM905
)


def write_rdfxml(
    statements: Iterable[ox.Triple] | Iterable[ox.Quad], output: IO[bytes], prefixes: Mapping[str, str]
) -> None:
    lines = _Writer(prefixes).document(statements)
    while batch := list(islice(lines, _BATCH)):
        output.write("".join(batch).encode())


class _Writer:
    def __init__(self, prefixes: Mapping[str, str]) -> None:
        usable = {prefix: iri for prefix, iri in prefixes.items() if _may_declare(prefix, iri)}
        self._prefixes = {iri: prefix for prefix, iri in (*sorted(usable.items()), *_OURS.items())}

    def document(self, statements: Iterable[Any]) -> Iterator[str]:
        declared = "".join(f' xmlns{prefix and ":"}{prefix}="{escape(iri)}"' for iri, prefix in self._prefixes.items())
        yield f'<?xml version="1.0" encoding="UTF-8"?>\n<rdf:RDF{declared}>'
        for subject, group in groupby(statements, lambda each: each.subject):
            yield from self._description(subject, group)
        yield "\n</rdf:RDF>"

    def _description(self, subject: Any, statements: Iterator[Any]) -> Iterator[str]:
        first = next(statements)
        is_typed = first.predicate == _TYPE and isinstance(first.object, ox.NamedNode)
        typed = self._element(first.object.value) if is_typed else None
        name, declaration = typed or ("rdf:Description", "")
        yield f"\n\t<{name}{declaration} {_reference(subject, 'about')}>"
        if not typed:
            yield self._property(first, "\n\t\t")
        for each in statements:
            yield self._property(each, "\n\t\t")
        yield f"\n\t</{name}>"

    def _property(self, statement: Any, indent: str) -> str:
        if (element := self._element(statement.predicate.value)) is None:
            raise InvalidRequest(
                f"RDF/XML cannot express the predicate {excerpt(str(statement.predicate))} as an element's name. "
                f"{USE_ANOTHER}"
            )
        (name, declaration), value = element, statement.object
        start = f"{indent}<{name}{declaration}"
        if isinstance(value, ox.Literal):
            return f"{start}{_attributes(value)}>{_text(value)}</{name}>"
        if not isinstance(value, ox.Triple):
            return f"{start} {_reference(value, 'resource')}/>"
        inner = indent + "\t"
        return (
            f'{start} rdf:version="1.2" rdf:parseType="Triple">'
            f"{inner}<rdf:Description {_reference(value.subject, 'about')}>"
            + self._property(value, inner + "\t")
            + f"{inner}</rdf:Description>{indent}</{name}>"
        )

    def _element(self, iri: str) -> tuple[str, str] | None:
        """The name of the element that means this IRI, and the declaration that it needs."""
        if (parts := _split(iri)) is None:
            return None
        namespace, local = parts
        if (prefix := self._prefixes.get(namespace)) is None:
            return f"{_LOCAL}:{local}", f' xmlns:{_LOCAL}="{escape(namespace)}"'
        return f"{prefix}:{local}" if prefix else local, ""


def _reference(node: Any, attribute: str) -> str:
    if isinstance(node, ox.NamedNode):
        return f'rdf:{attribute}="{escape(node.value)}"'
    # An rdf:nodeID cannot begin with a digit. Labels that begin with `_` get another, so that none collide.
    return f'rdf:nodeID="{"_" * (node.value[0] in "0123456789_")}{node.value}"'


def _attributes(literal: ox.Literal) -> str:
    if literal.direction:
        return f' xml:lang="{literal.language}" rdf:version="1.2-basic" its:version="2.0" its:dir="{literal.direction}"'
    if literal.language:
        return f' xml:lang="{literal.language}"'
    return "" if literal.datatype == _STRING else f' rdf:datatype="{escape(literal.datatype.value)}"'


def _text(literal: ox.Literal) -> str:
    if found := _NOT_IN_XML.search(literal.value):
        raise InvalidRequest(
            f"XML cannot express the control character U+{ord(found[0]):04X} in {excerpt(str(literal))}. {USE_ANOTHER}"
        )
    return escape(literal.value, quote=False).replace("\r", "&#13;")  # A reader turns a bare one into a line feed.


def _may_declare(prefix: str, iri: str) -> bool:
    is_name = not prefix or (_is_name(prefix[0]) and all(_is_name(f"a{each}") for each in prefix))
    return is_name and prefix not in (_LOCAL, *_OURS) and not prefix.lower().startswith("xml") and iri not in _RESERVED


@lru_cache(maxsize=4096)
def _split(iri: str) -> tuple[str, str] | None:
    """A namespace, and the longest name that ends the IRI."""
    start = len(iri)
    while _is_name(f"a{iri[start - 1]}"):  # The scheme's colon stops this.
        start -= 1
    cuts = (cut for cut in range(start, len(iri)) if _is_name(iri[cut]) and iri[:cut] not in _RESERVED)
    cut = next(cuts, None)
    return None if cut is None or iri in _SYNTAX else (iri[:cut], iri[cut:])


@lru_cache(maxsize=4096)
def _is_name(text: str) -> bool:
    """XML's fifth edition allows more, but the parsers of Python and Java keep to the fourth."""
    try:
        expat.ParserCreate().Parse(f"<{text}/>", True)
    except expat.ExpatError:
        return False
    return ":" not in text
