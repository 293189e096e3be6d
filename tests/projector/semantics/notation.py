"""The short notation of these tests: `d a Cell @1,2` is a triple in the graphset of sources 1 and 2.

Source 0 is the default source. A quad with no `@` has no GRAPH.
"""

from functools import cache
from typing import NamedTuple
from urllib.parse import quote, unquote

import pyoxigraph as ox

EX = "http://example.org/"
NAMESPACES = {
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "owl": "http://www.w3.org/2002/07/owl#",
    "xsd": "http://www.w3.org/2001/XMLSchema#",
}
DEFAULT = "0"
GRAPHSET = "urn:quadlog:graphset:"
_IRIS = {
    "a": NAMESPACES["rdf"] + "type",
    "sc": NAMESPACES["rdfs"] + "subClassOf",
    "sp": NAMESPACES["rdfs"] + "subPropertyOf",
    "domain": NAMESPACES["rdfs"] + "domain",
    "range": NAMESPACES["rdfs"] + "range",
    "disjointWith": NAMESPACES["owl"] + "disjointWith",
    DEFAULT: "urn:quadlog:default",
}
_NAMES = {value: name for name, value in _IRIS.items()}


class Quad(NamedTuple):
    s: str
    p: str
    o: str
    graphset: frozenset[str] | None = None

    @property
    def triple(self):
        return self[:3]

    def at(self, graphset):
        return Quad(*self.triple, None if graphset is None else frozenset(graphset))

    def __repr__(self):
        return " ".join(self.triple) + (f" @{','.join(sorted(self.graphset))}" if self.graphset else "")


def quads(text):
    """Reads quads that are separated by `;`."""
    found = []
    for part in filter(str.strip, text.split(";")):
        triple, _, sources = part.partition(" @")
        found.append(Quad(*triple.split(), frozenset(sources.strip().split(",")) if sources else None))
    return tuple(found)


def is_literal(name):
    return name.startswith('"')


def is_blank(name):
    return name.startswith("_:")


def iri(name):
    """A name with commas is a graphset."""
    if "," in name:
        return graphset_iri(name.split(","))
    prefix, _, local = name.partition(":")
    return _IRIS.get(name) or (NAMESPACES[prefix] + local if local else EX + name)


def graphset_iri(sources):
    iris = sorted(map(iri, sources))
    return iris[0] if len(iris) == 1 else GRAPHSET + ",".join(quote(each, safe="") for each in iris)


@cache
def node(name):
    if is_blank(name):
        return ox.BlankNode(name[2:])
    if not is_literal(name):
        return ox.NamedNode(iri(name))
    value, _, datatype = name.partition("^^")
    return ox.Literal(value.strip('"'), datatype=ox.NamedNode(iri(datatype or "xsd:string")))


@cache
def name_of(term):
    if isinstance(term, ox.DefaultGraph):
        return DEFAULT
    if isinstance(term, ox.BlankNode):
        return str(term)
    if isinstance(term, ox.Literal):
        return f'"{term.value}"^^{name_of(term.datatype)}'.removesuffix("^^xsd:string")
    if term.value.startswith(GRAPHSET):
        sources = map(unquote, term.value.removeprefix(GRAPHSET).split(","))
        return ",".join(sorted(name_of(ox.NamedNode(source)) for source in sources))
    for prefix, namespace in NAMESPACES.items():
        if term.value.startswith(namespace) and term.value not in _NAMES:
            return f"{prefix}:{term.value.removeprefix(namespace)}"
    return _NAMES.get(term.value, term.value.removeprefix(EX))


def to_ox(quad):
    named = quad.graphset not in (None, {DEFAULT})
    return ox.Quad(*map(node, quad.triple), ox.NamedNode(graphset_iri(quad.graphset)) if named else ox.DefaultGraph())


def from_ox(quad):
    s, p, o, graph = map(name_of, quad)
    return Quad(s, p, o, frozenset(graph.split(",")))


def sparql_term(name):
    return name if name.startswith("?") else str(node(name))


def sparql_quads(patterns):
    """Quads as a SPARQL template or pattern. Any place, the graph's too, may hold a variable."""
    parts = []
    for quad in patterns:
        triple = " ".join(map(sparql_term, quad.triple)) + " ."
        parts.append(f"GRAPH {sparql_term(','.join(quad.graphset))} {{ {triple} }}" if quad.graphset else triple)
    return " ".join(parts)
