"""Which operations can be rewritten."""

from typing import NoReturn

from quadlog_rewriter.ontology import Ontology
from quadlog_rewriter.text import Names
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.vocabulary import (
    ALL_DISJOINT,
    CLASS,
    DOMAIN,
    MEMBERS,
    PROPERTY,
    QL,
    RANGE,
    SCHEMA_PREDICATES,
    TYPE,
)
from quadlog_syntax.decimals import CALCULATE, EXACT
from quadlog_syntax.sparql.algebra import Clause, Manage, Modify, Template
from quadlog_syntax.sparql.expressions import NOW

_ONE_GRAPH = "The rewriting is for a store that keeps everything in its default graph."
_ONLY_1_1 = "It is not SPARQL 1.1."
_FIXED_SCHEMA = "The rewriting holds for one fixed ontology, so an update may change only facts."
_SCHEMA_CLASSES = frozenset({CLASS, PROPERTY, ALL_DISJOINT})
_BEYOND_1_1 = frozenset(
    {"<<", "<<(", "{|", "~", "LATERAL", "ADJUST", "TRIPLE", "ISTRIPLE", "SUBJECT", "PREDICATE", "OBJECT"}
    | {"LANGDIR", "HASLANG", "HASLANGDIR", "STRLANGDIR"}
)


def refuse(construct: str, reason: str) -> NoReturn:
    raise InvalidRequest(f"Cannot rewrite {construct}. {reason}")


def within_fragment(operation: Modify | Manage, ontology: Ontology, names: Names) -> Modify:
    """The operation, or InvalidRequest naming what is outside the fragment."""
    if isinstance(operation, Manage):
        refuse(f"the graph operation {operation.type.upper()}", "Only INSERT and DELETE can be rewritten.")
    if operation.default_graphs is not None:
        refuse("WITH or USING", _ONE_GRAPH)
    for template in operation.delete + operation.insert:
        _check_template(template, ontology, names)
    if operation.where:
        _check_clause(operation.where, names)
    return operation


def _check_template(template: Template, ontology: Ontology, names: Names) -> None:
    s, p, o, graph = template
    if graph is not None:
        refuse("GRAPH in a template", _ONE_GRAPH)
    if s.startswith("<<") or o.startswith("<<"):
        refuse("a triple term", _ONLY_1_1)
    if p[0] == "?":
        refuse(f"the variable predicate {p} in a template", "Its causes and effects depend on its value. Name it.")
    if p == TYPE and o[0] in "?!":
        construct = f"the variable class {o}" if o[0] == "?" else "a blank node as a class"
        refuse(f"{construct} in a template", "Its causes and effects depend on its value. Name it.")
    if p in SCHEMA_PREDICATES or p == MEMBERS:
        refuse(f"a schema triple ({names.term(p)}) in a template", _FIXED_SCHEMA)
    given = ontology.classes_given(p, DOMAIN) | ontology.classes_given(p, RANGE)
    if declared := _SCHEMA_CLASSES & (ontology.superclasses(o) if p == TYPE else given):
        refuse(f"a template that makes something an {names.term(min(declared))}", _FIXED_SCHEMA)


def _check_clause(clause: Clause, names: Names) -> None:
    for token in clause.unedited.split("\n"):
        word = token.upper() if token[:1] == "<" else token.upper().removesuffix("(")
        if word == "GRAPH":
            refuse("GRAPH in WHERE", _ONE_GRAPH)
        if word in _BEYOND_1_1:
            refuse(f"{word} in WHERE", _ONLY_1_1)
    for iri in sorted(clause.iris - {NOW, CALCULATE, EXACT}):
        if iri.startswith(QL, 1):
            refuse(f"{names.term(iri)} in an expression", "Only quadlog knows it.")
