"""A loaded document as quads to state and remove, with blank node labels that every replay repeats."""

import hashlib
from collections.abc import Callable
from typing import NamedTuple

from quadlog_projector.semantics.ledger import Ledger
from quadlog_projector.storage import piles
from quadlog_schemas.events import Load, Patch
from quadlog_schemas.graphsets import writable
from quadlog_schemas.records import Kind
from quadlog_schemas.terms import Quad, Term, iri, map_blank_nodes, write_nquads
from quadlog_schemas.vocabulary import DEFAULT
from quadlog_syntax.blanknodes import match_blank_nodes
from quadlog_syntax.nquads import read_quads, read_tags


class BlankNodes:
    """The new blank nodes of one event."""

    def __init__(self, event_id: str) -> None:
        self._event_id = event_id
        self._stem = ""
        self.count = 0

    def new(self) -> Term:
        self.count += 1
        return self.numbered(self.count)

    def numbered(self, number: int) -> Term:
        self._stem = self._stem or "_:b" + hashlib.sha256(self._event_id.encode()).hexdigest()[:20]
        return f"{self._stem}n{number}"

    def scope(self) -> Callable[[Term], Term]:
        """Gives the same node for the same label."""
        nodes: dict[Term, Term] = {}
        return lambda label: nodes.get(label) or nodes.setdefault(label, self.new())


class Document(NamedTuple):
    quads: list[Quad]
    """To state."""
    removed: list[Quad]
    tags: dict[Term, list[Quad]]
    graphs: list[Term]


def read_load(load: Load, ledger: Ledger, blank_nodes: BlankNodes) -> Document:
    """With `replace`, just the difference from what the document's graphs hold."""
    target = writable(iri(load.graph)) if load.graph is not None else DEFAULT
    written, tags = read_quads(load.quads, target), read_tags(load.tags, target)
    named = {quad[3] for quad in written}
    graphs = named | {target} if load.graph is not None or not named else named
    old = {quad: kind for graph in graphs for quad, kind in ledger.held(g=graph).items()} if load.replace else {}
    quads = written
    if "_:" in load.quads:
        rename = blank_nodes.scope()
        quads = match_blank_nodes(written, old, rename) if load.replace else [renamed(q, rename) for q in written]
        graphs = {graph for graph in graphs if graph[0] != "_"} | {quad[3] for quad in quads}
        if tags:
            relabelled = dict(zip(written, quads, strict=True))
            tags = {tag: [relabelled[quad] for quad in some if quad in relabelled] for tag, some in tags.items()}
    if not old:
        return Document(quads, [], tags, sorted(graphs))
    added = [quad for quad in quads if old.get(quad) is not Kind.STATED]
    return Document(added, list(old.keys() - set(quads)), tags, sorted(graphs))


def renamed(quad: Quad, rename: Callable[[Term], Term]) -> Quad:
    s, p, o, g = quad
    if s[0] == "_" or g[0] == "_" or "_:" in o:
        return map_blank_nodes(s, rename), p, map_blank_nodes(o, rename), map_blank_nodes(g, rename)
    return quad


def replaces_many(load: Load, ledger: Ledger) -> bool:
    """Whether a load that is not large itself replaces more than a page of quads."""
    if not load.replace:
        return False
    target = writable(iri(load.graph)) if load.graph is not None else DEFAULT
    graphs = {target, *(quad[3] for quad in read_quads(load.quads, target))}
    return ledger.holds_more(ledger.graphsets() if load.scope else graphs, piles.PAGE)


def as_difference(load: Load, ledger: Ledger, event_id: str) -> Patch | None:
    """A load that replaces, as the patch that has the same effect on this state, unless the graphs are large."""
    if replaces_many(load, ledger):
        return None
    document = read_load(load, ledger, BlankNodes(event_id))
    return Patch(
        remove=write_nquads(sorted(document.removed)),
        add=write_nquads(document.quads),
        tag={tripleset[1:-1]: write_nquads(quads) for tripleset, quads in document.tags.items()},
        create=tuple(document.graphs),
        prefixes=load.prefixes,
        purpose="replace",
        origin=load.origin,
    )
