"""How many pairs some edges will join at the least, in linear time, so that an explosion is seen coming."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from quadlog_schemas.terms import Term


def fewest_pairs(edges: Sequence[tuple[Term, Term]]) -> int:
    """It is exact for chains, trees and cliques."""
    return max(_along(edges), _along((b, a) for a, b in edges))


def _along(edges: Iterable[tuple[Term, Term]]) -> int:
    """A node reaches its own circle, and all that its best successor does."""
    successors: dict[Term, list[Term]] = {}
    for a, b in edges:
        successors.setdefault(a, []).append(b)
    reach: dict[Term, int] = {}
    for circle in _circles(successors):
        beyond = max((reach.get(b, 0) for a in circle for b in successors.get(a, ())), default=0)
        reach.update(dict.fromkeys(circle, len(circle) + beyond))
    return sum(reach.values()) - len(reach)


def _circles(successors: Mapping[Term, list[Term]]) -> Iterator[list[Term]]:
    """Strongly connected components, each after those that it leads to (Tarjan's algorithm, without recursion)."""
    lowest: dict[Term, float] = {}
    open_: list[Term] = []
    for root in successors:
        path: list[tuple[Term, int, Iterator[Term]]] = []
        entering = None if root in lowest else root
        while entering or path:
            if entering:
                lowest[entering] = len(open_)
                path.append((entering, len(open_), iter(successors.get(entering, ()))))
                open_.append(entering)
            node, place, rest = path[-1]
            if entering := next((each for each in rest if each not in lowest), None):
                continue
            path.pop()
            lowest[node] = min([place, *(lowest[each] for each in successors.get(node, ()))])
            if lowest[node] == place:
                circle, open_[place:] = open_[place:], []
                lowest.update(dict.fromkeys(circle, float("inf")))
                yield circle
