"""Stores that hold one view, or as much of it as one query needs."""

import shutil
import uuid
from collections import OrderedDict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import pyoxigraph as ox

from quadlog_projector.history.differences import pages_only_in
from quadlog_projector.history.reader import ClosureAt, Reader, View
from quadlog_projector.query.slices import slice_for
from quadlog_projector.storage.oxigraph import parse_lines
from quadlog_projector.storage.writes import Writes
from quadlog_schemas.graphsets import members
from quadlog_schemas.settings import Mode
from quadlog_schemas.terms import Quad, Term, to_graph
from quadlog_schemas.vocabulary import DEFAULT
from quadlog_syntax.sparql.algebra import Query

WHOLE_VIEWS = 3
_SLICED_QUADS = 100_000
_ROWS_IN_MEMORY = 500_000
_ROWS_WORTH_CLONING = 10_000


class _Shape(NamedTuple):
    view: View
    merged: frozenset[Term] | None
    """The graphs that make up the default graph, where FROM names several. In `owl` mode, with their graphsets."""


class Views:
    """For one thread at a time. A store that it gives is never written to again."""

    def __init__(self, reader: Reader, mode: Mode, scratch: Path, clone: Callable[[Path], int]) -> None:
        """`clone` copies a store of the whole closure to a path, and gives its version. It owns the reader."""
        self._reader = reader
        self._mode = mode
        self._scratch = scratch
        self._clone = clone
        self._whole: OrderedDict[_Shape, tuple[ox.Store, Path | None]] = OrderedDict()
        self._slices: OrderedDict[tuple[_Shape, str], tuple[ox.Store | None, int]] = OrderedDict()
        self._sliced = 0

    def store_for(self, query: Query, view: View) -> ox.Store:
        """Where FROM names several graphs, the store's default graph is their merge."""
        graphs = query.default_graphs or ()
        # With `sources`, plain mode's default graph is their union, unless FROM asks for the default source itself.
        merges = len(graphs) > 1 or (DEFAULT in graphs and view.sources is not None)
        shape = _Shape(view, frozenset(graphs) if merges else None)
        key = shape, query.clause.text
        if key not in self._slices and shape not in self._whole:
            self._reader.terms.trim()
            quads = slice_for(query, view, self._reader)
            store = None
            if quads is not None:
                store = ox.Store()
                store.extend(parse_lines(self._lines(quads, shape)))
            self._slices[key] = store, 100 + len(quads or ())
            self._sliced += self._slices[key][1]
            while self._sliced > _SLICED_QUADS:
                self._sliced -= self._slices.popitem(last=False)[1][1]
        if key in self._slices:
            self._slices.move_to_end(key)
            if (store := self._slices[key][0]) is not None:
                return store
        return self._whole_view(shape)

    def _whole_view(self, shape: _Shape) -> ox.Store:
        if shape not in self._whole:
            while len(self._whole) >= WHOLE_VIEWS:
                if path := self._whole.popitem(last=False)[1][1]:
                    shutil.rmtree(path, ignore_errors=True)
            self._whole[shape] = self._build(shape)
        self._whole.move_to_end(shape)
        return self._whole[shape][0]

    def _build(self, shape: _Shape) -> tuple[ox.Store, Path | None]:
        reader, view = self._reader, shape.view
        rows = reader.last_row(view.version)
        self._scratch.mkdir(parents=True, exist_ok=True)
        path = self._scratch / uuid.uuid4().hex  # A result of an earlier owner may still hold a plainer name.
        if shape == (View(view.version), None) and rows > _ROWS_WORTH_CLONING and self._is_near(view.version, rows):
            start = self._clone(path)
            store = ox.Store(path)
            move(store, start, view.version, reader, self._mode)
            return store, path
        store = ox.Store() if rows <= _ROWS_IN_MEMORY else ox.Store(path)
        pages = ([quad for quad, _ in page] for page in reader.scan(view))
        store.bulk_extend(quad for page in pages for quad in parse_lines(self._lines(page, shape)))
        for graph in reader.graphs(view.version):
            if view.sources is None or graph in view.sources or members(graph) <= view.sources:
                store.add_graph(to_graph(graph, plain=False))
        return store, None if rows <= _ROWS_IN_MEMORY else path

    def _is_near(self, version: int, rows: int) -> bool:
        """Whether undoing what came after the version is less work than building it."""
        return 3 * self._reader.changes_after(version, rows) < rows

    def _lines(self, quads: Iterable[Quad], shape: _Shape) -> list[str]:
        plain = self._mode is Mode.PLAIN
        # Asked what some sources say, plain mode too answers from them all.
        everything = shape.merged is None and (not plain or shape.view.sources is not None)
        default = shape.merged or {DEFAULT}
        together = self._mode is Mode.OWL
        lines = []
        for s, p, o, g in quads:
            if everything or g in default or (together and members(g) <= default):
                lines.append(f"{s} {p} {o} .\n")
            if not plain or g != DEFAULT:
                lines.append(f"{s} {p} {o} {g} .\n")
        return lines

    def close(self) -> None:
        self._whole.clear()
        self._slices.clear()
        self._reader.close()
        shutil.rmtree(self._scratch, ignore_errors=True)


def move(store: ox.Store, start: int, end: int, reader: Reader, mode: Mode) -> None:
    """Turn a store of the whole closure at one version into that of another. The index must have both."""
    if start == end:
        return
    plain, after, graphs = mode is Mode.PLAIN, ClosureAt(reader, end), Writes()
    dropped, created = reader.graph_difference(start, end)
    graphs.graphs = dict.fromkeys(dropped, False) | dict.fromkeys(created, True)
    for quads in pages_only_in(reader, start, end):
        writes = Writes()
        writes.remove(quads, after, plain=plain)
        # A graph goes once it is empty, or all its quads would go in one transaction.
        graphs.graphs |= writes.graphs
        writes.graphs = {}
        writes.apply(store)
    graphs.apply(store)
    for quads in pages_only_in(reader, end, start):
        writes = Writes()
        writes.add(quads, plain=plain)
        writes.apply(store)
