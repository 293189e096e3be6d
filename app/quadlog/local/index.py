"""A local database's way to its history index."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from sqlite3 import Error as SqliteError

import pyoxigraph as ox

from quadlog.runtime.engine import Engine
from quadlog_projector.history.reader import Reader, View
from quadlog_projector.query.views import Views
from quadlog_projector.storage.store import store_fault
from quadlog_schemas.errors import UnknownVersion
from quadlog_schemas.moments import At, first_moment
from quadlog_syntax.sparql.algebra import Query


class HistoryIndex:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._idle: list[Reader] = []
        self._views: Views | None = None
        self._views_lock = threading.Lock()
        self._closed = False
        engine.on_close(self._close)

    @contextmanager
    def reader(self, version: int) -> Iterator[Reader]:
        """A reader of an index that has the version, for this thread alone until the block ends."""
        engine = self._engine
        engine.states.check()
        engine.await_history(version)
        try:
            try:
                reader = self._idle.pop()
            except IndexError:
                reader = Reader(engine.folder.history)
            try:
                yield reader
            finally:
                reader.terms.trim()
                reader.close() if self._closed else self._idle.append(reader)
        except SqliteError as error:
            raise store_fault(engine.folder.history, error) from error

    def resolve(self, at: At | None) -> int:
        newest = self._engine.state.published.version
        if at is None:
            return newest
        if type(at) is int and 0 <= at <= newest:
            return at
        if not self._engine.states.worker.leading:
            # The version may be one that another process has just been told of.
            self._engine.catch_up()
            newest = self._engine.head.version
        if type(at) is int and not 0 <= at <= newest:
            raise UnknownVersion(f"There is no version {at}: the versions are 0 to {newest}.")
        with self.reader(newest) as reader:
            return reader.resolve(at, newest)

    def first_after(self, since: At | None) -> int:
        if since is None:
            return 0
        if (time := first_moment(since)) is None:
            return self.resolve(since) + 1
        try:
            return self.resolve(time - timedelta(microseconds=1)) + 1
        except (UnknownVersion, OverflowError):
            return 0

    def store_for(self, query: Query, view: View) -> ox.Store:
        engine = self._engine
        engine.await_history(view.version)
        with self._views_lock:
            try:
                if self._views is None:
                    self._views = Views(
                        Reader(engine.folder.history), engine.head.mode, engine.folder.scratch / "views", self._clone
                    )
                return self._views.store_for(query, view)
            except (SqliteError, OSError) as error:
                raise store_fault(engine.folder.history, error) from error

    def _clone(self, path: Path) -> int:
        version = self._engine.state.store.clone(path)
        self._engine.await_history(version)
        return version

    def _close(self) -> None:
        self._closed = True
        with self._views_lock:
            if self._views:
                self._views.close()
        while self._idle:
            self._idle.pop().close()
