"""The rewritten templates: deletes with their causes, and inserts with their effects (Disjointness, Definition 5)."""

from collections.abc import Iterable
from typing import NamedTuple

from quadlog_rewriter.ontology import Ontology
from quadlog_rewriter.templates import Condition, Need, Templates, Typing, expression, named
from quadlog_rewriter.text import Lines, Names, block, union
from quadlog_rewriter.where import Renaming, unchanged
from quadlog_schemas.terms import Term, Triple, is_iri
from quadlog_schemas.vocabulary import DOMAIN, QL, RANGE, TYPE

_NOTHING = f"<{QL}nothing>"
"""Stands in for a node whose types are not to be deleted. An unbound variable would match every edge."""


class Change(NamedTuple):
    template: Lines
    binds: Lines
    """To follow the bindings in WHERE. It gives the template's fresh variables their values."""


def insertion(effects: list[tuple[Triple, Condition]], templates: Templates, names: Names, *, pin: bool) -> Change:
    """With `pin`, no triple is ground, so that solutions which have not passed through `binds` insert nothing."""
    nodes = dict.fromkeys(term for triple, _ in effects for term in triple if term[0] == "!")
    # A blank node in the template would be new again for each cause that OPTIONAL finds.
    new = {node: names.fresh("?new") for node in nodes}
    binds = [f"BIND(BNODE() AS {variable})" for variable in new.values()]
    guarded: dict[tuple[Term, Condition], Term] = {}
    triples = []
    for (s, p, o), condition in effects:
        if o[0] == "_":
            continue
        unmet = condition - templates.condition_of((s, p, o))
        s, o = new.get(s, s), new.get(o, o)
        if unmet or (pin and s[0] != "?" and o[0] != "?"):
            if (s, unmet) not in guarded:
                guarded[s, unmet] = names.fresh(s if s[0] == "?" else "?node")
                value = names.term(s)
                if unmet:
                    value = f"IF({expression(unmet, unchanged)}, {value}, {names.fresh('?unbound')})"
                binds.append(f"BIND({value} AS {guarded[s, unmet]})")
            s = guarded[s, unmet]
        triples.append(names.triple((s, p, o)))
    return Change(list(dict.fromkeys(triples)), binds)


class Deletion:
    """Collects what is deleted, with its causes."""

    def __init__(self, ontology: Ontology, names: Names, rename: Renaming) -> None:
        self._ontology = ontology
        self._names = names
        self._rename = rename
        self._triples: list[Triple] = []
        self._binds: Lines = []
        self._edges: list[Lines] = []

    def add_edges(self, triples: Iterable[Triple]) -> None:
        for s, p, o in triples:
            if p != TYPE:
                self._triples += [(self._rename(s), q, self._rename(o)) for q in named(self._ontology.subproperties(p))]

    def add_types(self, typing: Typing) -> None:
        classes = sorted(cls for cls in self._ontology.subclasses(typing.classes) if cls[0] != "_")
        outgoing, incoming = (named(self._ontology.properties_giving(classes, side)) for side in (DOMAIN, RANGE))
        # A literal or unbound subject deletes no type anyway, and a literal has no outgoing edge.
        is_harmless = not (
            typing.condition_on_others
            or (incoming and typing.condition)
            or (outgoing and Need(typing.nodes[0], False) in typing.condition)
        )
        nodes = [self._rename(node) if is_harmless else self._guard(node, typing.condition) for node in typing.nodes]
        self._triples += [(node, TYPE, cls) for node in nodes for cls in classes]
        if len(nodes) > 1 and is_harmless and (outgoing or incoming):
            each = self._names.fresh("?node")
            self._edges.append(self._names.values(each, nodes) + union(self._causes(each, outgoing, incoming)))
        else:
            self._edges += [arm for node in nodes for arm in self._causes(node, outgoing, incoming)]

    def _guard(self, node: Term, condition: Condition) -> Term:
        names = self._names
        key = names.fresh("?node" if is_iri(node) else node)
        test, value = expression(condition, self._rename), names.term(self._rename(node))
        self._binds.append(f"BIND(IF({test}, {value}, {names.term(_NOTHING)}) AS {key})")
        return key

    def _causes(self, node: Term, outgoing: list[Term], incoming: list[Term]) -> list[Lines]:
        fresh = self._names.fresh
        edges = [(node, p, fresh("?object")) for p in outgoing] + [(fresh("?subject"), p, node) for p in incoming]
        self._triples += edges
        return [[self._names.triple(edge)] for edge in edges]

    def change(self) -> Change:
        # The paper's one OPTIONAL for each cause would multiply their matches. A UNION adds them.
        optional = block("OPTIONAL", union(self._edges)) if self._edges else []
        return Change([self._names.triple(each) for each in dict.fromkeys(self._triples)], self._binds + optional)
