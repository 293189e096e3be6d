"""Loads and patches that are too large for memory, as operations that can be read a page at a time."""

from collections.abc import Iterable, Iterator
from functools import partial

from quadlog_projector.semantics.draft import Draft
from quadlog_projector.semantics.edits import check_memory
from quadlog_projector.state.documents import BlankNodes, renamed
from quadlog_projector.state.overflow import RUN_BYTES
from quadlog_projector.state.paging import Operation, Page
from quadlog_projector.storage import piles, progress
from quadlog_projector.storage.piles import Numbering, Pile
from quadlog_schemas.events import Load, Patch
from quadlog_schemas.graphsets import writable
from quadlog_schemas.lines import Text, count_of, pieces_of, size_of
from quadlog_schemas.terms import Quad, Term, iri, map_blank_nodes
from quadlog_schemas.vocabulary import DEFAULT
from quadlog_syntax.blanknodes import match_blank_nodes
from quadlog_syntax.nquads import read_quads, read_tags

_PAGES_AT_ONCE = 3
"""A document of up to so many pages is quicker to decide in one piece."""


def is_large(*texts: Text) -> bool:
    size = sum(map(size_of, texts))
    return size > RUN_BYTES or (size > piles.PAGE and sum(map(count_of, texts)) > _PAGES_AT_ONCE * piles.PAGE)


def quad_pages(text: Text, graph: Term = DEFAULT) -> Iterator[list[Quad]]:
    page, size, done, total = list[Quad](), 0, 0, count_of(text)
    for piece in pieces_of(text):
        page += read_quads(piece, graph)
        if len(page) >= piles.PAGE or (size := size + len(piece)) > RUN_BYTES:
            whole, page, size = page, [], 0
            for some in piles.pages_of(whole) if len(whole) > 2 * piles.PAGE else [whole]:
                yield some
                progress.report("deciding", done := done + len(some), total)
    if page:
        yield page


def _as_page(quads: list[Quad], *, kept: bool = False) -> Page:
    return [((), (quad,)) for quad in quads], set(quads) if kept else ()


def patch_in_pages(patch: Patch) -> Operation:
    def pages() -> Iterator[Page]:
        # A quad that is both stated and kept ends up stated, whichever comes first.
        yield from map(_as_page, quad_pages(patch.text_of("add")))
        yield from map(partial(_as_page, kept=True), quad_pages(patch.text_of("keep")))

    return Operation(pages, Pile(quad_pages(patch.text_of("remove"))))


class LargeDocument:
    """What `documents.read_load` gives, with the same labels. `graphs` is known once the pages have been read."""

    def __init__(self, load: Load, draft: Draft, blank_nodes: BlankNodes) -> None:
        self._text, self._draft, self._blank_nodes = load.text_of("quads"), draft, blank_nodes
        self._target = writable(iri(load.graph)) if load.graph is not None else DEFAULT
        self._graphs = {self._target} if load.graph is not None else set()
        self._numbers, self._first = Numbering(), blank_nodes.count
        self._matched: dict[Quad, Quad] = {}
        self._replaces = load.replace
        self.operation = Operation(lambda: map(_as_page, self._quads()))
        if load.replace:
            self._find_removed(whole=bool(load.scope))
        self._tags = read_tags(load.tags, self._target)

    @property
    def graphs(self) -> list[Term]:
        return sorted(self._graphs or {self._target})

    def tags(self) -> dict[Term, list[Quad]]:
        return {tripleset: self._labelled(quads) for tripleset, quads in self._tags.items()}

    def _quads(self) -> Iterator[list[Quad]]:
        for page in map(self._labelled, quad_pages(self._text, self._target)):
            self._graphs.update({quad[3] for quad in page})
            yield page

    def _labelled(self, quads: list[Quad]) -> list[Quad]:
        if self._replaces:
            return [self._matched.get(quad, quad) for quad in quads] if self._matched else quads
        if not (blank := _with_blank_nodes(quads)):
            return quads
        labels: list[Term] = []
        for quad in blank:
            for term in quad:
                map_blank_nodes(term, lambda label: labels.append(label) or label)  # type: ignore[func-returns-value]
        nodes = {label: self._blank_nodes.numbered(self._first + n) for label, n in self._numbers.add(labels).items()}
        self._blank_nodes.count = self._first + self._numbers.count
        return [renamed(quad, nodes.__getitem__) for quad in quads]

    def _find_removed(self, *, whole: bool) -> None:
        """Blank node structures are matched in memory, and all else on disk."""
        draft, written, new = self._draft, Numbering(), list[Quad]()
        named: set[Term] = set()
        for page in quad_pages(self._text, self._target):
            named.update({quad[3] for quad in page})
            new += _with_blank_nodes(page)
            check_memory(len(new), draft.limits)
            written.add(map(" ".join, page))
        replaced = (named | self._graphs) or {self._target}
        old: list[Quad] = []
        for some in draft.ledger.scan(graphsets=replaced) if new else ():
            old += _with_blank_nodes(some)
            check_memory(len(old), draft.limits)
        self._matched = dict(zip(new, match_blank_nodes(new, old, self._blank_nodes.scope()), strict=True))
        staying = set(self._matched.values())
        self._graphs.update(graph for graph in replaced if graph[0] != "_")
        for some in draft.ledger.scan(graphsets=None if whole else replaced):
            blank = set(_with_blank_nodes(some))
            same = written.find([" ".join(quad) for quad in some if quad not in blank])
            self.operation.exact.add([quad for quad in some if " ".join(quad) not in same and quad not in staying])


def _with_blank_nodes(quads: Iterable[Quad]) -> list[Quad]:
    return [q for q in quads if q[0][0] == "_" or q[3][0] == "_" or q[2][0] == "_" or (q[2][1] == "<" and "_:" in q[2])]
