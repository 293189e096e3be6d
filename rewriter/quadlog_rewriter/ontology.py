"""The schema of a store that has one graph: the paper's TBox."""

from collections.abc import Iterable
from typing import TypeAlias

from quadlog_schemas.terms import Quad, Term
from quadlog_schemas.vocabulary import (
    ALL_DISJOINT,
    DISJOINT,
    DOMAIN,
    FIRST,
    MEMBERS,
    RANGE,
    REST,
    SCHEMA_PREDICATES,
    SUBCLASS,
    SUBPROPERTY,
    TYPE,
)

_Edges: TypeAlias = dict[tuple[Term, Term], set[Term]]
"""From a predicate and one end to the other ends."""


class Ontology:
    """Its answers include anonymous classes and properties, which can be reasoned through but not written."""

    def __init__(self, quads: Iterable[Quad]) -> None:
        self._up: _Edges = {}
        self._down: _Edges = {}
        groups = set()
        for quad in quads:
            s, p, o, _ = quad
            if p == TYPE and o == ALL_DISJOINT:
                groups.add(s)
            elif p in (MEMBERS, FIRST, REST) or (p in SCHEMA_PREDICATES and _draws_inference(quad)):
                self._up.setdefault((p, s), set()).add(o)
                self._down.setdefault((p, o), set()).add(s)
        self._groups = [
            _step(self._up, FIRST, _reach(self._up, REST, _step(self._up, MEMBERS, [group]))) for group in groups
        ]

    def superclasses(self, cls: Term) -> set[Term]:
        """Here and below, a class or property is above and beneath itself."""
        return _reach(self._up, SUBCLASS, [cls])

    def subclasses(self, classes: Iterable[Term]) -> set[Term]:
        return _reach(self._down, SUBCLASS, classes)

    def superproperties(self, predicate: Term) -> set[Term]:
        return _reach(self._up, SUBPROPERTY, [predicate])

    def subproperties(self, predicate: Term) -> set[Term]:
        return _reach(self._down, SUBPROPERTY, [predicate])

    def classes_given(self, predicate: Term, side: Term) -> set[Term]:
        """The classes that an edge gives its subject (the side is DOMAIN) or its object (RANGE)."""
        return _reach(self._up, SUBCLASS, _step(self._up, side, self.superproperties(predicate)))

    def properties_giving(self, classes: Iterable[Term], side: Term) -> set[Term]:
        """The reverse of `classes_given`."""
        return _reach(self._down, SUBPROPERTY, _step(self._down, side, self.subclasses(classes)))

    def opponents(self, classes: frozenset[Term]) -> set[Term]:
        """The classes that are declared disjoint with one of these."""
        found = _step(self._up, DISJOINT, classes) | _step(self._down, DISJOINT, classes)
        for group in self._groups:
            if shared := group & classes:
                found |= group - shared if len(shared) == 1 else group
        return found

    def is_implied(self, cls: Term) -> bool:
        """Whether some other fact can make an individual a member."""
        return any((predicate, cls) in self._down for predicate in (SUBCLASS, DOMAIN, RANGE))


def _step(edges: _Edges, predicate: Term, starts: Iterable[Term]) -> set[Term]:
    return {end for start in starts for end in edges.get((predicate, start), ())}


def _reach(edges: _Edges, predicate: Term, starts: Iterable[Term]) -> set[Term]:
    found = set(starts)
    fresh = set(found)
    while fresh := _step(edges, predicate, fresh) - found:
        found |= fresh
    return found


def _draws_inference(quad: Quad) -> bool:
    """A triple that would redefine rdf:type or the schema's own predicates does not."""
    s, p, o, _ = quad
    return p in (SUBCLASS, DISJOINT) or (SCHEMA_PREDICATES | {TYPE}).isdisjoint((s, o))
