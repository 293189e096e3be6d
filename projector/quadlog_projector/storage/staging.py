"""A copy of the store that takes a large version while it is still being decided or read, and then takes its place."""

import queue
import threading
from pathlib import Path

import pyoxigraph as ox

from quadlog_projector.storage.generations import discard_generation
from quadlog_projector.storage.writes import Writes


class Staging:
    """Its writes are made on a thread of its own. Readers never see it until `Store.switch_to`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.size = 0
        self.last = Writes()
        self._store: ox.Store | None = ox.Store(path)
        self._waiting = queue.Queue[Writes | None](maxsize=1)
        self._failure: BaseException | None = None
        self._thread = threading.Thread(target=self._write_all, name="quadlog-store", daemon=True)
        self._thread.start()

    def write(self, writes: Writes) -> None:
        self._check()
        self.size += len(writes)
        self.last = writes.tail() if writes.lines else self.last
        self._waiting.put(writes)

    def _write_all(self) -> None:
        while (writes := self._waiting.get()) is not None:
            try:
                if self._store is not None and not self._failure:
                    writes.apply(self._store)
            except BaseException as failure:
                self._failure = failure
            del writes
            self._waiting.task_done()

    def _check(self) -> None:
        if self._failure:
            raise OSError(str(self._failure) or type(self._failure).__name__) from self._failure

    def current(self) -> ox.Store:
        """The store, once it has all the writes."""
        self._waiting.join()
        self._check()
        assert self._store is not None
        return self._store

    def end(self) -> None:
        self._store = None
        self._waiting.put(None)
        self._thread.join()

    def discard(self) -> None:
        self.end()
        discard_generation(self.path)
