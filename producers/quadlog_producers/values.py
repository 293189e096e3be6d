"""Applications' values as terms: pyoxigraph and rdflib objects, and plain Python values as literals."""

import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from typing import Any, TypeAlias

import pyoxigraph as ox

from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.graphsets import graphset_of, members, writable
from quadlog_schemas.terms import Term, from_node, iri, is_iri, is_resource, parse_term
from quadlog_schemas.vocabulary import DEFAULT, XSD
from quadlog_syntax.sparql.naming import read_term

Graph: TypeAlias = str | ox.NamedNode | ox.DefaultGraph
"""An IRI. An rdflib URIRef is a string too."""

_RDFLIB_DEFAULT = "urn:x-rdflib:default"


def as_term(value: Any) -> Term:
    """A string is a literal. For an IRI, give a NamedNode or a URIRef."""
    try:
        return from_node(_node(value))
    except (ValueError, UnicodeError) as error:
        raise InvalidRequest(f"{value!r} is not a valid RDF term: {error}.") from None


def _node(value: Any) -> ox.NamedNode | ox.BlankNode | ox.Literal | ox.Triple:
    if isinstance(value, ox.NamedNode | ox.BlankNode | ox.Literal | ox.Triple):
        return value
    # rdflib is slow to import, and whoever has one of its objects has imported it already.
    if rdflib := sys.modules.get("rdflib"):
        if isinstance(value, rdflib.URIRef):
            return ox.NamedNode(str(value))
        if isinstance(value, rdflib.BNode):
            return ox.BlankNode(str(value))
        if isinstance(value, rdflib.Literal):
            datatype = ox.NamedNode(str(value.datatype)) if value.datatype else None
            return ox.Literal(str(value), language=value.language, datatype=datatype)
        if isinstance(value, rdflib.Variable):
            raise ValueError("it is a variable")
    if isinstance(value, int) and not isinstance(value, bool):
        return ox.Literal(str(value), datatype=ox.NamedNode(f"{XSD}integer"))
    if isinstance(value, str | bool | float):
        return ox.Literal(value)
    if isinstance(value, Decimal) and value.is_finite():
        return ox.Literal(f"{value:f}", datatype=ox.NamedNode(f"{XSD}decimal"))
    if isinstance(value, date):
        name = "dateTime" if isinstance(value, datetime) else "date"
        return ox.Literal(value.isoformat(), datatype=ox.NamedNode(XSD + name))
    raise ValueError("give a pyoxigraph or rdflib term, a string, a number or a date")


def as_resource(value: Any) -> Term:
    """Where a literal cannot stand, a string is an IRI, with or without angle brackets, or a blank node's `_:label`."""
    if type(value) is str:
        return parse_term(value) if value.startswith(("<", "_:")) else iri(value)
    term = as_term(value)
    if not is_resource(term):
        raise InvalidRequest(f"{term} cannot stand where an IRI is needed.")
    return term


def as_named(value: Any, prefixes: Mapping[str, str]) -> Term:
    """A term to look up. Text is read as a person would write a term, and failing that is an IRI or a plain literal."""
    if type(value) is not str:
        return as_term(value)
    try:
        return read_term(value, prefixes)
    except InvalidRequest:
        with suppress(InvalidRequest):
            return iri(value)
        return as_term(value)


def one_or_more(value: Any) -> list[Any]:
    """So that one string is not taken for its characters. None is none."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def check_choice(value: str | None, what: str, choices: type[StrEnum]) -> None:
    """None passes, as no choice was made."""
    if value is not None and value not in list(choices):
        raise InvalidRequest(f"{value!r} is not {what}. Choose from {', '.join(choices)}.")


def as_parameters(parameters: Mapping[str, Any] | None) -> tuple[tuple[str, Term], ...]:
    return tuple((name.lstrip("?$"), as_term(value)) for name, value in parameters.items()) if parameters else ()


def as_graph(value: Any) -> Term:
    if isinstance(value, ox.DefaultGraph) or value is None:
        return DEFAULT
    name = getattr(value, "identifier", value)  # An rdflib graph.
    return DEFAULT if isinstance(name, str) and str(name) in (_RDFLIB_DEFAULT, "default") else as_resource(name)


def expanded(graph: Graph, prefixes: Mapping[str, str]) -> Graph:
    """Text whose prefix is not one of these stays as it is, being an IRI of some other scheme."""
    if type(graph) is not str:
        return graph
    prefix, colon, rest = graph.partition(":")
    return read_term(graph, prefixes) if colon and prefix in prefixes and not rest.startswith("//") else graph


def as_iri(value: Any) -> str:
    term = as_graph(value)
    if not is_iri(term):
        raise InvalidRequest(f"{term} is not an IRI.")
    return term[1:-1]


def as_nquads(quads: Iterable[Any], default: Term | None = None) -> str:
    """Triples get the graph `default`, or with None stay triples."""
    rdflib = sys.modules.get("rdflib")
    if rdflib and isinstance(quads, rdflib.ConjunctiveGraph):
        quads = quads.quads()
    lines = []
    for quad in [quads] if isinstance(quads, ox.Quad | ox.Triple) else quads:
        parts = tuple(quad) if isinstance(quad, ox.Quad | ox.Triple | tuple | list) else ()
        if len(parts) not in (3, 4):
            raise InvalidRequest(f"{quad!r} is not a triple or a quad.")
        s, p, o = as_resource(parts[0]), as_iri(parts[1]), as_term(parts[2])
        graph = as_graph(parts[3]) if len(parts) == 4 else DEFAULT
        graph = (default or "") if graph == DEFAULT else graph
        lines.append(f"{s} <{p}> {o} {graph and writable(graph)} .\n")
    return "".join(lines)


def graphset(*sources: Graph) -> str:
    """The IRI of the graphset of these sources."""
    if not sources:
        raise InvalidRequest("A graphset has at least one source.")
    return graphset_of({member for source in sources for member in members(as_graph(source))})[1:-1]
