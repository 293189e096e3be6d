"""A local database's provenance graph."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.resources import files
from typing import Any

import pyoxigraph as ox

from quadlog.api.answers import lazily, lazy_quads
from quadlog.api.database import History
from quadlog.api.formats import query_errors
from quadlog.api.warnings import warn_caller
from quadlog.runtime.engine import Engine
from quadlog_producers.values import as_parameters
from quadlog_projector.history.reader import Reader
from quadlog_projector.query.evaluation import Results, read_query
from quadlog_projector.query.provenance_store import ProvenanceStore
from quadlog_schemas.vocabulary import HISTORY_PREFIXES


def vocabulary() -> str:
    """The terms of the provenance graph, in Turtle."""
    return files("quadlog_schemas").joinpath("provenance.ttl").read_text("utf-8")


class LocalHistory(History):
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._lock = threading.Lock()
        self._store: ProvenanceStore | None = None
        engine.on_close(self._close)

    @contextmanager
    def _opened(self) -> Iterator[tuple[ProvenanceStore, int]]:
        engine, folder, head = self._engine, self._engine.folder, self._engine.state.published
        engine.await_history(head.version)
        with self._lock:
            with query_errors(folder.provenance):
                if self._store is None:
                    self._store = ProvenanceStore(
                        Reader(folder.history), head.mode, folder.provenance, folder.scratch / "provenance"
                    )
                self._store.catch_up(head.version)
            yield self._store, head.version

    def query(self, sparql: str, *, parameters: Mapping[str, Any] | None = None, base: str | None = None) -> Results:
        head = self._engine.head
        query = read_query(
            sparql, base, tuple((head.prefixes | HISTORY_PREFIXES).items()), as_parameters(parameters), head.limits
        )
        warn_caller(query.warning)
        with self._opened() as (store, version):
            return lazily(lambda: store.query(query, version), self._engine.folder.provenance)

    def export(self) -> Iterator[ox.Quad]:
        with self._opened() as (store, version):
            return lazy_quads(lambda: store.export(version), self._engine.folder.provenance)

    def _close(self) -> None:
        with self._lock:
            if self._store:
                self._store.close()
