"""What follows from a set of quads, what clashes, and what strict mode forbids. Naive on purpose."""

from functools import lru_cache
from itertools import combinations

from tests.projector.semantics.notation import Quad, is_literal

SCHEMA = {"sc", "sp", "domain", "range", "disjointWith"}
_RESERVED = SCHEMA | {"a"}


def facts(quads):
    return {quad for quad in quads if quad.p not in SCHEMA}


def schema(quads):
    return {quad for quad in quads if quad.p in SCHEMA}


def types(quads):
    return {(quad.s, quad.o) for quad in quads if quad.p == "a"}


def is_inert(quad):
    return quad.p in ("sp", "domain", "range") and bool({quad.s, quad.o} & _RESERVED)


def _conclusions(quad, axiom, mode):
    if quad.p == axiom.p and quad.p in ("sc", "sp") and quad.o == axiom.s and not is_inert(quad):
        yield quad.s, quad.p, axiom.o
    if (quad.p, axiom.p) == ("a", "sc") and quad.o == axiom.s:
        yield quad.s, "a", axiom.o
    if quad.p == axiom.s:
        if axiom.p == "sp":
            yield quad.s, axiom.o, quad.o
        if axiom.p == "domain" and mode == "rdfs":
            yield quad.s, "a", axiom.o
        if axiom.p == "range" and mode == "rdfs" and not is_literal(quad.o):
            yield quad.o, "a", axiom.o


def closure(held, mode):
    return frozenset(held) if mode == "plain" else _closure(frozenset(held), mode)


@lru_cache(maxsize=4096)
def _closure(held, mode):
    known, size = set(held), None
    while size != len(known):
        size = len(known)
        axioms = [axiom for axiom in schema(known) if not is_inert(axiom)]
        for quad in list(known):
            if (quad.p, quad.o) == ("a", "rdfs:Class"):
                known.add(Quad(quad.s, "sc", quad.s, quad.graphset))
            if (quad.p, quad.o) == ("a", "rdf:Property"):
                known.add(Quad(quad.s, "sp", quad.s, quad.graphset))
            for axiom in axioms:
                if axiom.s in (quad.p, quad.o):
                    known |= {Quad(*each, quad.graphset | axiom.graphset) for each in _conclusions(quad, axiom, mode)}
    graphsets = {}
    for quad in known:
        graphsets.setdefault(quad.triple, []).append(quad.graphset)
    return held | {quad for quad in known if not any(other < quad.graphset for other in graphsets[quad.triple])}


def effects(fact, axioms, mode):
    """The facts that follow from this one alone, itself included."""
    return facts(closure({fact} | axioms, mode))


def disjoint_pairs(stated):
    """Each pair of disjoint classes, both ways round."""
    pairs = {(quad.s, quad.o) for quad in stated if quad.p == "disjointWith"}
    for group, kind in types(stated):
        if kind == "owl:AllDisjointClasses":
            cells, size = {quad.o for quad in stated if (quad.s, quad.p) == (group, "owl:members")}, None
            while size != len(cells):
                size = len(cells)
                cells |= {quad.o for quad in stated if quad.s in cells and quad.p == "rdf:rest"}
            pairs |= set(combinations({quad.o for quad in stated if quad.s in cells and quad.p == "rdf:first"}, 2))
    return pairs | {(b, a) for a, b in pairs}


def clashing(some, others, pairs):
    """Those of some types that clash with one of the others."""
    return {(x, a) for x, a in some for y, b in others if x == y and (a, b) in pairs}


def missing_types(edge, held):
    """Strict mode: the domains and ranges of an edge, and of its superproperties, that its ends do not have."""
    have = types(closure(held, "strict"))
    properties = {effect.p for effect in effects(edge, schema(held), "strict")}
    needed = {
        (edge.s if axiom.p == "domain" else edge.o, axiom.o)
        for axiom in held
        if axiom.p in ("domain", "range") and axiom.s in properties and not is_inert(axiom)
    }
    return {(x, kind) for x, kind in needed - have if kind not in _always_met(x)}


def _always_met(term):
    if is_literal(term):
        return {"rdfs:Resource", "rdfs:Literal", term.partition("^^")[2] or "xsd:string"}
    return {"rdfs:Resource", "owl:Thing"}


def breach(held):
    """Strict mode: the first rule that these quads break, if any."""
    everything = closure(held, "strict")
    classes = {x for x, kind in types(everything) if kind in ("rdfs:Class", "owl:Class")}
    properties = {x for x, kind in types(everything) if kind == "rdf:Property"} | {quad.p for quad in everything}
    for s, p, o, _ in schema(everything):
        classes |= {"sc": {s, o}, "disjointWith": {s, o}, "domain": {o}, "range": {o}}.get(p, set())
        properties |= {"sp": {s, o}, "domain": {s}, "range": {s}}.get(p, set())
    below = {quad.triple for quad in everything if quad.p in ("sc", "sp") and quad.s != quad.o and not is_inert(quad)}
    if any(kind not in classes and not kind.startswith(("rdf:", "rdfs:", "owl:")) for _, kind in types(everything)):
        return "undeclared class"
    if any(missing_types(edge, held) for edge in facts(held)):
        return "domain or range"
    if classes & properties:
        return "class and property"
    if any((o, p, s) in below for s, p, o in below):
        return "cycle"
    return None
