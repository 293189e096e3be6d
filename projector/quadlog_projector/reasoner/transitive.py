"""Transitive rules. A join would find a path once for each node on it. Here an edge costs the paths that it adds."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import TypeAlias

from quadlog_projector.reasoner.effects import is_allowed
from quadlog_projector.semantics.axioms import BoundRule
from quadlog_projector.semantics.ledger import Facts, Links
from quadlog_schemas.graphsets import Graphsets, TooManyGraphsets, joined, members, minimal
from quadlog_schemas.terms import Quad, Term, Triple
from quadlog_schemas.vocabulary import SAME_AS

_MANY_EDGES = 64
Ends: TypeAlias = dict[Term, Graphsets]


class Paths:
    """The triples of one transitive predicate, read as they are needed. What is added here is not written anywhere."""

    def __init__(self, facts: Facts | None, rule: BoundRule, graphsets: Graphsets, limit: int) -> None:
        """`graphsets` are the axiom's. With no `facts` it starts empty."""
        assert rule.head
        self._facts = facts
        self._p = rule.head[1]
        self._tests = [test for test, _ in rule.when]
        self._graphsets = graphsets
        self._limit = limit
        self._read: tuple[dict[Term, Ends], dict[Term, Ends]] = {}, {}
        """Successors, and predecessors."""
        self._added: tuple[dict[Term, Ends], dict[Term, Ends]] = {}, {}
        self._doubted: set[tuple[Term, Term]] = set()

    def _usable(self, triples: Iterable[Triple]) -> list[Triple]:
        return [each for each in triples if all(test(each[0], each[2]) for test in self._tests)]

    def _fetch(self, nodes: Iterable[Term], incoming: bool) -> None:
        read = self._read[incoming]
        if unknown := set(nodes).difference(read):
            found = self._facts.links(self._p, unknown, incoming=incoming) if self._facts else {}
            for node in unknown:
                ends = found.get(node) or Links()
                read[node] = {end: tuple(ends[end]) for end in ends if all(test(end) for test in self._tests)}

    def _ends(self, node: Term, incoming: bool) -> Ends:
        added = self._added[incoming].get(node)
        return self._read[incoming][node] | added if added else self._read[incoming][node]

    def close(self, edges: Mapping[Triple, Graphsets], spend: Callable[[int, int, int], None]) -> set[Quad]:
        """The paths through these edges, which the facts, closed as they are, do not have yet.

        `spend` is told how many pairs of nodes each edge joins, for owl:sameAs how many it makes equal, and how many
        paths there are so far.
        """
        usable, axiom, limit = self._usable(edges), self._graphsets, self._limit
        self._fetch((a for a, _, _ in usable), incoming=True)
        self._fetch((b for _, _, b in usable), incoming=False)
        stored = _Stored(self._facts, self._p)
        if len(usable) > _MANY_EDGES:
            stored.survey({a for a, _, _ in usable}, {b for _, _, b in usable})
        stored.fetch((a, b) for a, _, b in usable)
        found: set[Quad] = set()
        successors, predecessors = self._added

        def gain(x: Term, z: Term, graphsets: Graphsets) -> Graphsets:
            known = successors[x].get(z) if x in successors else None
            if known := known or stored.get((x, z)):
                if known == graphsets or not (graphsets := _uncovered(graphsets, known)):
                    return ()
                known = tuple(sorted(minimal((*known, *graphsets))))
            successors.setdefault(x, {})[z] = predecessors.setdefault(z, {})[x] = known or graphsets
            return graphsets

        for a, p, b in sorted(usable):
            before, after = list(self._ends(a, True).items()), list(self._ends(b, False).items())
            if not (own := gain(a, b, edges[a, p, b])) or not (before or after):
                continue
            step = joined(own, axiom, limit)
            stored.fetch([(x, b) for x, _ in before] + [(a, z) for z, _ in after])
            # Where a path to the edge's far end gains nothing, no longer one can.
            left = [(x, new) for x, some in before if (new := gain(x, b, joined(some, step, limit)))]
            right = [(z, new, some) for z, some in after if (new := gain(a, z, joined(step, some, limit)))]
            equal = len({a, b, *dict(before), *dict(after)}) if p == SAME_AS else 0
            spend((len(left) + 1) * (len(right) + 1), equal, len(found))
            paths = [(x, b, new) for x, new in left] + [(a, z, new) for z, new, _ in right]
            if left and right:
                stored.fetch((x, z) for x, _ in left for z, _, _ in right)
                paths += [(x, z, gain(x, z, joined(new, some, limit))) for x, new in left for z, _, some in right]
            if any(new and len(successors[x][z]) > limit for x, z, new in paths):
                raise TooManyGraphsets
            found.update([(x, p, z, g) for x, z, new in paths if x != z or is_allowed(x, p, z) for g in new])
        return found

    def through(self, edges: Collection[Triple]) -> set[Triple]:
        """The paths that may lead through these edges, less those that it has given before."""
        doubted, usable = self._doubted, self._usable(edge for edge in edges if edge[::2] not in self._doubted)
        self._fetch((a for a, _, _ in usable), incoming=True)
        self._fetch((b for _, _, b in usable), incoming=False)
        found: set[Triple] = set()
        for a, p, b in usable:
            if (a, b) not in doubted:
                left = [x for x in (a, *self._read[True][a]) if (x, b) not in doubted]
                right = [z for z in (b, *self._read[False][b]) if (a, z) not in doubted]
                doubted.update([(x, z) for x in left for z in right])
                found.update([(x, p, z) for x in left for z in right])
        return found

    def restore(self, seeds: Mapping[Triple, Graphsets]) -> set[Quad]:
        """Close the facts again after some paths were taken out, given those that two remaining triples give."""
        known, fresh, p = dict(seeds), dict(seeds), self._p
        while fresh:
            self._fetch((y for _, _, y in fresh), incoming=False)
            longer = [
                ((x, p, z), joined(graphsets, some, self._limit))
                for (x, _, y), graphsets in fresh.items()
                for z, some in self._read[False][y].items()
            ]
            stored = self._facts.rows({triple for triple, _ in longer}) if self._facts else {}
            fresh = {}
            for triple, graphsets in longer:
                if new := _uncovered(graphsets, (*known.get(triple, ()), *stored.get(triple, ()))):
                    known[triple], fresh[triple] = known.get(triple, ()) + new, fresh.get(triple, ()) + new
        return {(*triple, g) for triple, graphsets in known.items() if is_allowed(*triple) for g in graphsets}


class _Stored:
    """The graphsets that the facts have for single pairs, so that a node with many paths is never read whole."""

    def __init__(self, facts: Facts | None, p: Term) -> None:
        self._facts = facts
        self._p = p
        self._known: dict[tuple[Term, Term], Graphsets] = {}
        self.get = self._known.get
        self._no_way_out: set[Term] = set()
        self._no_way_in: set[Term] = set()

    def survey(self, subjects: set[Term], objects: set[Term]) -> None:
        """Note which of these have no triple at all, as most have not in a load."""
        if self._facts:
            self._no_way_out = subjects.difference(self._facts.links(self._p, subjects, limit=0))
            self._no_way_in = objects.difference(self._facts.links(self._p, objects, incoming=True, limit=0))

    def fetch(self, pairs: Iterable[tuple[Term, Term]]) -> None:
        wanted = [(x, self._p, z) for x, z in pairs if x not in self._no_way_out and z not in self._no_way_in]
        if self._facts and wanted:
            rows = self._facts.rows(wanted)
            self._known.update({(x, z): tuple(own) for (x, _, z), own in rows.items()})


def _uncovered(graphsets: Graphsets, known: Graphsets) -> Graphsets:
    if not known:
        return graphsets
    same, smaller = set(known), [members(each) for each in known]
    return tuple(g for g in graphsets if g not in same and not any(map(members(g).issuperset, smaller)))
