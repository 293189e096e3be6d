"""The SPARQL functions that quadlog adds, all in the `ql:` namespace."""

from collections.abc import Callable
from typing import TypeAlias

import pyoxigraph as ox

from quadlog_schemas import graphsets
from quadlog_schemas.terms import Node, Term, Triple, from_node, to_node
from quadlog_schemas.vocabulary import QL
from quadlog_syntax.decimals import CALCULATE, EXACT, calculate, exact

Functions: TypeAlias = dict[ox.NamedNode, Callable[..., Node | None]]
TagTest: TypeAlias = Callable[[Term, Triple, Term | None], bool]
"""Whether a tripleset tags a triple, whose object is in normal form, in the given graph or (None) in any."""

TAGGED = f"<{QL}tagged>"


def functions(is_tagged: TagTest) -> Functions:
    def tagged(tripleset: Node, s: Node, p: Node, o: Node, graph: Node | None = None) -> Node:
        triple = from_node(s), from_node(p), from_node(o)
        return ox.Literal(is_tagged(from_node(tripleset), triple, None if graph is None else from_node(graph)))

    return {**_PURE_FUNCTIONS, ox.NamedNode(TAGGED[1:-1]): tagged}


def _members(graphset: Node) -> frozenset[Term]:
    if not isinstance(graphset, ox.NamedNode | ox.BlankNode):
        raise TypeError  # Oxigraph turns this into SPARQL's own type error.
    return graphsets.members(str(graphset))


def _within(a: Node, b: Node) -> Node:
    return ox.Literal(_members(a) <= _members(b))


def _graphset(first: Node, *others: Node) -> Node:
    return to_node(graphsets.graphset_of(_members(first).union(*map(_members, others))))


def _size(graphset: Node) -> Node:
    return ox.Literal(len(_members(graphset)))


_PURE_FUNCTIONS: Functions = {
    ox.NamedNode(f"{QL}within"): _within,
    ox.NamedNode(f"{QL}graphset"): _graphset,
    ox.NamedNode(f"{QL}size"): _size,
    ox.NamedNode(CALCULATE[1:-1]): calculate,
    ox.NamedNode(EXACT[1:-1]): exact,
}
