"""Changes as Oxigraph takes them.

Oxigraph has each quad of the closure in its graphset's graph, and each triple once more in the default graph, so that
it answers queries about the present unaided. In plain mode it has just the quads. The sandbox imports this module, so
it stays clear of anything slow to import.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import compress, filterfalse, islice
from typing import Protocol

import pyoxigraph as ox

from quadlog_projector.storage.oxigraph import change
from quadlog_schemas.graphsets import is_joint
from quadlog_schemas.terms import Quad, Term, Triple, has_spellings, normal_form, to_graph
from quadlog_schemas.vocabulary import DEFAULT

_TAIL = 16


class Closure(Protocol):
    def shown(self, triples: Iterable[Triple]) -> Mapping[Triple, Collection[Term]]: ...

    def spellings(self, term: Term) -> list[Term]: ...

    def is_empty(self, graphset: Term) -> bool: ...


class Writes:
    """Whether each of some quads and graphs is to be there. Applying them twice is the same as once."""

    __slots__ = ("graphs", "lines")

    def __init__(self) -> None:
        self.lines: dict[str, bool] = {}
        """N-Quads lines, with literals in normal form."""
        self.graphs: dict[Term, bool] = {}

    def __len__(self) -> int:
        return len(self.lines) + len(self.graphs)

    def then(self, later: "Writes") -> None:
        self.lines.update(later.lines)
        self.graphs.update(later.graphs)

    def tail(self) -> "Writes":
        """The last few lines."""
        last = Writes()
        last.lines = dict(islice(reversed(self.lines.items()), _TAIL))
        return last

    def add(self, quads: Sequence[Quad], familiar: Collection[Triple] = (), *, plain: bool) -> None:
        """The default graph has the `familiar` triples already."""
        if normal := {o: normal_form(o) for o in {quad[2] for quad in quads} if has_spellings(o)}:
            quads = [(s, p, normal.get(o, o), g) for s, p, o, g in quads]
        if plain:
            lines = [f"{s} {p} {o} .\n" if g == DEFAULT else f"{s} {p} {o} {g} .\n" for s, p, o, g in quads]
        else:
            lines = [f"{s} {p} {o} {g} .\n" for s, p, o, g in quads]
            lines += [f"{s} {p} {o} .\n" for s, p, o, _ in quads if not familiar or (s, p, o) not in familiar]
        self.lines.update(dict.fromkeys(lines, True))

    def remove(self, quads: Collection[Quad], after: Closure, *, plain: bool) -> None:
        """Remove what only these quads gave, given the closure without them."""
        spellings = {o: after.spellings(o) for o in {quad[2] for quad in quads} if has_spellings(o)}
        left = after.shown({(s, p, each) for s, p, o, _ in quads for each in spellings.get(o, (o,))})
        for s, p, o, g in quads:
            graphs: Collection[Term] = left.get((s, p, o), ())
            if o in spellings:
                graphs = [graph for each in spellings[o] for graph in left.get((s, p, each), ())]
                o = normal_form(o)
            if g not in graphs:
                self.lines[f"{s} {p} {o} .\n" if plain and g == DEFAULT else f"{s} {p} {o} {g} .\n"] = False
            if not graphs and not plain:
                self.lines[f"{s} {p} {o} .\n"] = False
        if not plain:
            # Only sources are created and dropped. Any other graphset is a graph for as long as it has a quad.
            unlisted = [g for g in {quad[3] for quad in quads} if g == DEFAULT or is_joint(g)]
            self.graphs.update({g: False for g in unlisted if after.is_empty(g)})

    def apply(self, store: ox.Store) -> None:
        """Not atomic: keep readers from starting meanwhile."""
        added = list(compress(self.lines, self.lines.values()))
        removed = list(filterfalse(self.lines.__getitem__, self.lines)) if len(added) < len(self.lines) else []
        if not all(self.graphs.values()):  # Or a graph's quads would all go in one transaction, held in memory.
            change(store, removed, [])
            removed = []
        for graph, exists in self.graphs.items():
            name = to_graph(graph, plain=False)
            store.add_graph(name) if exists else store.remove_graph(name)
        change(store, removed, added)
