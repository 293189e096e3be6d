"""Terms and query results, between pyoxigraph and rdflib."""

from typing import Any

import pyoxigraph as ox
import rdflib
from rdflib.query import Result

from quadlog_producers.values import as_term
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.terms import Term, parse_term
from quadlog_schemas.vocabulary import XSD


def from_rdflib(node: Any) -> Term:
    if isinstance(node, rdflib.Literal) and "--" in (node.language or ""):
        return parse_term(f"{as_term(str(node))}@{node.language}")
    return as_term(node)


def to_rdflib(node: Any) -> Any:
    if isinstance(node, ox.NamedNode):
        return rdflib.URIRef(node.value)
    if isinstance(node, ox.BlankNode):
        return rdflib.BNode(node.value)
    if not isinstance(node, ox.Literal):
        raise InvalidRequest(f"rdflib cannot hold the triple term <<( {node} )>>. Read it with quadlog's own query.")
    datatype = None if node.language or node.datatype.value == f"{XSD}string" else node.datatype.value
    literal = rdflib.Literal(node.value, node.language, datatype, normalize=False)
    if str(literal) == node.value and not node.direction:
        return literal
    # rdflib's constructor rewrites the spaces of an xsd:token whatever it is told, and knows no base direction.
    exact = str.__new__(rdflib.Literal, node.value)
    for slot in rdflib.Literal.__slots__:
        setattr(exact, slot, getattr(literal, slot))
    if node.direction:
        exact._language = f"{node.language}--{node.direction}"
    return exact


def to_result(found: ox.QuerySolutions | ox.QueryTriples | bool) -> Result:
    if isinstance(found, bool):
        result = Result("ASK")
        result.askAnswer = found
    elif isinstance(found, ox.QueryTriples):
        result = Result("CONSTRUCT")
        result.graph = rdflib.Graph()
        for s, p, o in found:
            result.graph.add((to_rdflib(s), to_rdflib(p), to_rdflib(o)))
    else:
        result = Result("SELECT")
        names = result.vars = [rdflib.Variable(each.value) for each in found.variables]
        result.bindings = [
            {name: to_rdflib(node) for name, node in zip(names, row, strict=True) if node is not None} for row in found
        ]
    return result
