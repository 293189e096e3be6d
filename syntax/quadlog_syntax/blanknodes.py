"""Recognising a file's blank nodes among those that the database holds.

A **structure** is a largest set of quads connected by blank nodes, such as an OWL restriction or a list. Each is put
into a form that does not depend on its labels or order, and structures of equal form are the same. Equal forms prove
an isomorphism, so a match is never wrong; on highly symmetric structures one may be missed.
"""

import random
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeAlias

from quadlog_schemas.terms import Quad, Term, map_blank_nodes

_Edge: TypeAlias = tuple[str, tuple[Term, ...]]
"""A quad's shape, which is its text with its blank nodes numbered, and those nodes."""
_Form: TypeAlias = tuple[tuple[str, tuple[int, ...]], ...]

_RETRIES = 200
_RETRIED_QUADS = 100_000


def match_blank_nodes(new: Sequence[Quad], old: Iterable[Quad], fresh: Callable[[Term], Term]) -> list[Quad]:
    """Relabel `new`, in order: a structure that `old` has too takes its labels from there, and others from `fresh`.

    `fresh` is called once for each unmatched node, and must return distinct labels that `old` does not use.
    The result does not depend on the order of `old`.
    """
    labels = _match(_structures(new), old)

    def rename(node: Term) -> Term:
        if node not in labels:
            labels[node] = fresh(node)
        return labels[node]

    return [_renamed(quad, rename) if _may_have_blank_nodes(quad) else quad for quad in new]


def _match(structures: list[list[_Edge]], old: Iterable[Quad]) -> dict[Term, Term]:
    if not structures:
        return {}
    # By outline, then by form: the nodes of each old structure that is still unclaimed.
    held: dict[_Form, dict[_Form, list[list[Term]]]] = defaultdict(dict)
    for edges in reversed(_structures(old)):
        outline, form, nodes = _canonical(edges)
        held[outline].setdefault(form, []).append(nodes)

    labels: dict[Term, Term] = {}
    budget = _RETRIED_QUADS
    shuffle = random.Random(0).shuffle
    for edges in structures:
        for _ in range(_RETRIES):
            outline, form, nodes = _canonical(edges)
            candidates = held.get(outline, {})
            if twins := candidates.get(form):
                labels.update(zip(nodes, twins.pop(), strict=True))
                if not twins:
                    del candidates[form]
                break
            # With the same outline, the forms may differ only by how ties were broken, which follows the order.
            if not candidates or budget < len(edges):
                break
            budget -= len(edges)
            shuffle(edges)
    return labels


def _may_have_blank_nodes(quad: Quad) -> bool:
    return quad[0][0] == "_" or quad[3][0] == "_" or quad[2].startswith(("_", "<<"))


def _renamed(quad: Quad, rename: Callable[[Term], Term]) -> Quad:
    s, p, o, g = quad
    return map_blank_nodes(s, rename), p, map_blank_nodes(o, rename), map_blank_nodes(g, rename)


def _edge(quad: Quad) -> _Edge:
    numbers: dict[Term, Term] = {}
    shape = _renamed(quad, lambda node: numbers.setdefault(node, f"_:{len(numbers)}"))
    return " ".join(shape), tuple(numbers)


def _incidence(edges: Iterable[_Edge]) -> dict[Term, list[_Edge]]:
    around = defaultdict(list)
    for edge in edges:
        for node in edge[1]:
            around[node].append(edge)
    return around


def _structures(quads: Iterable[Quad]) -> list[list[_Edge]]:
    around = _incidence(map(_edge, sorted(set(filter(_may_have_blank_nodes, quads)))))
    structures = []
    for start in list(around):
        edges: dict[_Edge, None] = {}
        pending = [start]
        while pending:
            for edge in around.pop(pending.pop(), ()):
                if edge not in edges:
                    edges[edge] = None
                    pending.extend(edge[1])
        if edges:
            structures.append(list(edges))
    return structures


def _canonical(edges: list[_Edge]) -> tuple[_Form, _Form, list[Term]]:
    """A structure's outline, its form, and its nodes in the order in which the form numbers them.

    Isomorphic structures always have one outline. They have one form if nodes that refinement cannot tell apart are
    interchangeable, as they are in every tree and ring.
    """
    colouring = _Colouring(edges)
    outline = form = colouring.form()
    if len(colouring.cells) < len(colouring.colour):
        colouring.break_ties()
        form = colouring.form()
    return outline, form, [next(iter(cell)) for cell in colouring.cells]


class _Colouring:
    """Colour refinement: nodes share a colour until their surroundings tell them apart.

    As in Hopcroft's algorithm, the largest part of a split cell keeps its colour, and only the neighbours of
    recoloured nodes are looked at again. So a list of n equal members costs n log n steps, and not n squared.
    """

    def __init__(self, edges: list[_Edge]) -> None:
        self._edges = edges
        self._around = _incidence(edges)
        self.colour = dict.fromkeys(self._around, 0)
        self.cells = [dict.fromkeys(self._around)]
        if len(self.colour) > 1:
            self._refine(list(self.colour))

    def form(self) -> _Form:
        return tuple(sorted([(shape, tuple([self.colour[node] for node in nodes])) for shape, nodes in self._edges]))

    def break_ties(self) -> None:
        colour = 0
        while colour < len(self.cells):
            if len(self.cells[colour]) == 1:
                colour += 1
            else:
                node, _ = self.cells[colour].popitem()
                self._refine(self._recolour({node: None}))

    def _refine(self, changed: list[Term]) -> None:
        while changed:
            seen = defaultdict(list)
            for shape, nodes in dict.fromkeys(edge for node in changed for edge in self._around[node]):
                colours = [self.colour[node] for node in nodes]
                for position, node in enumerate(nodes):
                    if len(self.cells[colours[position]]) > 1:
                        seen[node].append((shape, position, *colours))
            parts: dict[int, dict[tuple[object, ...], dict[Term, None]]] = defaultdict(dict)
            for node, surroundings in seen.items():
                parts[self.colour[node]].setdefault(tuple(sorted(surroundings)), {})[node] = None
            changed = [node for colour in sorted(parts) for node in self._split(colour, parts[colour])]

    def _split(self, colour: int, by_surroundings: dict[tuple[object, ...], dict[Term, None]]) -> Iterator[Term]:
        rest = self.cells[colour]
        parts = [by_surroundings[key] for key in sorted(by_surroundings)]
        for part in parts:
            for node in part:
                del rest[node]
        self.cells[colour] = largest = max([rest, *parts], key=len)
        for part in (rest, *parts):
            if part and part is not largest:
                yield from self._recolour(part)

    def _recolour(self, part: dict[Term, None]) -> list[Term]:
        self.colour.update(dict.fromkeys(part, len(self.cells)))
        self.cells.append(part)
        return list(part)
