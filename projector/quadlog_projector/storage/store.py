"""The Oxigraph store that readers query. It only ever gets published versions."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pyoxigraph as ox

from quadlog_projector.storage.generations import next_generation, open_store, publish_generation
from quadlog_projector.storage.staging import Staging
from quadlog_projector.storage.tables import is_damage
from quadlog_projector.storage.writes import Writes
from quadlog_schemas.errors import Fault, Unavailable

DAMAGED = "damaged"
_PENDING = 20_000


class Store:
    """Writes wait until someone reads or enough have gathered, as a batch costs a fraction of its parts.

    A full batch is written on a thread of its own, while the next events are decided. Readers wait for it.
    """

    def __init__(self, folder: Path, version: int) -> None:
        self._folder = folder
        self._lock = threading.Lock()
        self._store: ox.Store | None = open_store(folder)
        self._pending = Writes()
        self._writer: threading.Thread | None = None
        self._unwritten: Writes | None = None
        """What the thread was given, until it has written it all."""
        self._version = version
        self._marker = os.open(folder / "furthest", os.O_RDWR | os.O_CREAT, 0o644)
        marked = os.pread(self._marker, 20, 0).strip()
        self.furthest = int(marked) if marked.isdigit() else version
        """The newest version of which Oxigraph may hold anything. After a crash it can be past the ledger's."""

    def advance(self, writes: Writes, version: int) -> None:
        with self._lock:
            if self._pending:
                self._pending.then(writes)
            else:
                self._pending = writes
            self._version = version
            if len(self._pending) >= _PENDING:
                store = self._ready()
                self._unwritten, self._pending = self._pending, Writes()
                writer = threading.Thread(
                    target=self._write_behind, args=(store, self._unwritten), name="quadlog-store"
                )
                writer.start()
                self._writer = writer

    def stage(self, *, empty: bool = False) -> Staging:
        path = next_generation(self._folder)
        with self._faults():
            if not empty:
                self.clone(path)
            return Staging(path)

    def switch_to(self, staging: Staging, version: int) -> None:
        """It has everything up to the version, which is published."""
        with self._faults():
            store = staging.current()
            store.flush()
            with self._lock:
                self._ready()
                os.pwrite(self._marker, b"%20d" % max(version, self.furthest), 0)
                os.fsync(self._marker)
                publish_generation(staging.path)
                self._store, self._pending, self._version = store, Writes(), version
                self.furthest = max(version, self.furthest)
        staging.end()

    @contextmanager
    def reading(self) -> Iterator[tuple[ox.Store, int]]:
        """The store and its version. A query started inside has its own snapshot, and may end outside."""
        with self._lock:
            yield self._current(), self._version

    def query(self, text: str) -> ox.QuerySolutions | ox.QueryTriples | bool:
        with self._lock:
            results = self._current().query(text)
        return bool(results) if isinstance(results, ox.QueryBoolean) else results

    def clone(self, target: Path) -> int:
        """Make a copy, of hard links where it can, and give its version."""
        with self.reading() as (store, version):
            store.backup(target)
            return version

    @property
    def is_writing(self) -> bool:
        writer = self._writer
        return writer is not None and writer.is_alive()

    def wait(self) -> None:
        """Return once no batch is being written."""
        with self._lock:
            self._join()

    def sync(self) -> None:
        with self.reading() as (store, _):
            store.flush()

    def close(self) -> None:
        with self._lock:
            self._join()
            if self._store is not None:
                self._store = None
                os.close(self._marker)

    def _current(self) -> ox.Store:
        store = self._ready()
        if self._pending:
            with self._faults():
                self._pending.apply(store)
            self._pending = Writes()
        return store

    def _ready(self) -> ox.Store:
        """The store, once it lacks only the pending writes and may be given them."""
        self._join()
        if self._store is None:
            raise Unavailable("The database is closed.")
        if self._unwritten:  # The thread failed. If the cause is still there, this says what it is.
            with self._faults():
                self._unwritten.apply(self._store)
            self._unwritten = None
        if self._pending and self._version > self.furthest:
            with self._faults():
                os.pwrite(self._marker, b"%20d" % self._version, 0)
            self.furthest = self._version
        return self._store

    def _write_behind(self, store: ox.Store, writes: Writes) -> None:
        with suppress(Exception):
            writes.apply(store)
            self._unwritten = None

    def _join(self) -> None:
        if self._writer:
            self._writer.join()
            self._writer = None

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError) as error:
            raise store_fault(self._folder, error) from error


def store_fault(folder: Path, error: Exception) -> Fault:
    """If the cause is damage, this also marks the store, so that whoever opens it next rebuilds it."""
    if is_damage(error):
        with suppress(OSError):
            (folder / DAMAGED).touch()
        return Fault(f"The store {folder} is damaged: {error}. The log is unharmed: start again to rebuild from it.")
    return Fault(
        f"The store {folder} cannot be used: {error}. The log is unharmed. If the disk is full, free some space and "
        "start again."
    )
