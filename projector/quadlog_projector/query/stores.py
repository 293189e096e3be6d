"""Choosing the store on which a query runs. A local database and a server's query workers both do it this way."""

import operator
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import NamedTuple

import pyoxigraph as ox

from quadlog_projector.history.reader import Reader, View
from quadlog_projector.query.evaluation import Results, evaluate
from quadlog_schemas.graphsets import sources_of
from quadlog_schemas.settings import Mode
from quadlog_schemas.terms import Term, Triple
from quadlog_syntax.sparql.algebra import Query


class Stores(NamedTuple):
    present: Callable[[], AbstractContextManager[tuple[ox.Store, int]]]
    """The whole closure, and its version."""
    past: Callable[[Query, View], ox.Store]
    reader: Callable[[int], AbstractContextManager[Reader]]
    start: Callable[[Callable[[], Results]], Results] = operator.call
    """Runs the evaluation, whose results belong to the thread that it is run on."""


def answer(query: Query, view: View, stores: Stores, *, pinned: bool, mode: Mode) -> tuple[Results, int]:
    """The results, and the version that they are of. Unless `pinned`, that may be later than the view's."""
    if mode is Mode.OWL and query.default_graphs:
        query = replace(query, default_graphs=sorted(sources_of(query.default_graphs)))

    def is_tagged(name: Term, triple: Triple, graph: Term | None) -> bool:
        with stores.reader(view.version) as reader:
            return reader.is_tagged(view.version, name, triple, graph)

    def results_on(store: ox.Store) -> Results:
        return stores.start(lambda: evaluate(query, store, is_tagged, plain=mode is Mode.PLAIN))

    if view == View(view.version) and len(query.default_graphs or ()) < 2:
        with stores.present() as (store, version):
            if not pinned or version == view.version:
                view = View(version)
                return results_on(store), version
    return results_on(stores.past(query, view)), view.version
