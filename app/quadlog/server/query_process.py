"""What a query worker does in its isolated process: it runs clients' queries.

It is a replica without a log: it starts from a copy of the server's store, and follows the history index.
"""

import io
import shutil
import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, cast

import pyoxigraph as ox

from quadlog.api.datasets import with_dataset
from quadlog.api.formats import write_results
from quadlog.api.wire import Problem
from quadlog.server.jobs import Clone, Job, Piece, Signal
from quadlog.server.negotiation import SOLUTIONS, TRIPLES, choose
from quadlog_projector.history.reader import Reader, View
from quadlog_projector.query.evaluation import Results, read_query
from quadlog_projector.query.provenance_store import ProvenanceStore
from quadlog_projector.query.stores import Stores, answer
from quadlog_projector.query.views import Views, move
from quadlog_projector.storage.isolated import Parent, resident_bytes
from quadlog_projector.storage.store import store_fault
from quadlog_schemas.errors import Error, InvalidRequest
from quadlog_schemas.vocabulary import HISTORY_PREFIXES
from quadlog_syntax.sparql.algebra import Query

_PIECE = 1 << 18
_MAY_REFUSE = "application/sparql-results+xml", "application/rdf+xml", "application/ld+json"
_HELD_BACK = 16 << 20
"""So much of a format that cannot express every term is written before the status goes, so that it can be a 400."""
_WORTH_CLONING = 20_000
"""Past this many changed quads, a new copy of the store is cheaper than bringing the old one up to date."""


def serve(parent: Parent, history: str, scratch: str, provenance: str, memory_bytes: str) -> None:
    parent.limit(memory_bytes=int(memory_bytes))
    shutil.rmtree(scratch, ignore_errors=True)
    Path(scratch).mkdir(parents=True, exist_ok=True)  # A killed server's worker may still be writing there.
    replica = Replica(parent, Path(history), Path(scratch), Path(provenance))
    while True:
        replica.take(parent.receive())


class Replica:
    def __init__(self, parent: Parent, history: Path, scratch: Path, provenance: Path) -> None:
        self._parent = parent
        self._history = history
        self._scratch = scratch
        self._provenance_folder = provenance
        self._reader = Reader(history)
        self._store: ox.Store | None = None
        self._path = scratch / "none"
        self._version = -1
        self._views: Views | None = None
        self._provenance: ProvenanceStore | None = None

    def take(self, job: Job) -> None:
        self._job = job
        try:
            self._run()
        except Error as error:
            self._parent.send(Problem.of(error))
        self._reader.terms.trim()

    def _run(self) -> None:
        job = self._job
        try:
            results, version, query = self._evaluate()
            offers = TRIPLES if isinstance(results, ox.QueryTriples) else SOLUTIONS
            media_type = choose(offers, job.accept, job.formats)
            output = _Output(self._parent, Piece(media_type, version, b"", False, query.warning))
            write_results(
                results,
                media_type,
                cast(IO[bytes], output),
                prefixes=query.prefixes,
                escape_formulas=job.escape_formulas,
            )
        except ConnectionError:
            raise
        except (sqlite3.Error, OSError) as error:
            raise store_fault(self._scratch, error) from error
        except (RuntimeError, SyntaxError, ValueError) as error:
            raise InvalidRequest(f"The query cannot be evaluated: {error}.") from None
        if 2 * resident_bytes() > self._parent.memory_bytes:  # Or its caches would be held against the next query.
            self._parent.send(Signal.RETIRING)
        output.send(last=True)

    def _evaluate(self) -> tuple[Results, int, Query]:
        """The query that it gives has the database's prefixes beside its own."""
        job, head = self._job, self._job.head
        if job.view is None:
            if self._provenance is None:
                self._provenance = ProvenanceStore(
                    Reader(self._history), head.mode, self._provenance_folder, self._scratch / "provenance"
                )
            self._provenance.catch_up(head.version)
        elif job.view == View(job.view.version):
            self._catch_up()
        self._parent.send(Signal.STARTED)
        prefixes = head.prefixes if job.view else head.prefixes | HISTORY_PREFIXES
        query = read_query(job.sparql, job.base, tuple(prefixes.items()), job.parameters, head.limits)
        query = replace(with_dataset(query, job.default_graphs, job.named_graphs), prefixes=prefixes | query.prefixes)
        if job.view is None:
            assert self._provenance
            return self._provenance.query(query, head.version), head.version, query
        if self._views is None:
            self._views = Views(Reader(self._history), head.mode, self._scratch / "views", self._copy)
        stores = Stores(self._present, self._views.store_for, lambda _: nullcontext(self._reader))
        return *answer(query, job.view, stores, pinned=job.pinned, mode=head.mode), query

    def _catch_up(self) -> ox.Store:
        head = self._job.head
        if self._store is not None and self._version >= head.version:
            return self._store
        # Until it is done, the store is at no version, and a failure must not leave it to be used.
        store, self._store = self._store, None
        if store is None or self._reader.changes_after(self._version, _WORTH_CLONING) >= _WORTH_CLONING:
            del store
            shutil.rmtree(self._path, ignore_errors=True)
            self._path = self._scratch / f"store-{uuid.uuid4().hex}"
            self._parent.send(Clone(str(self._path)))
            self._version = self._parent.receive()
            store = ox.Store(self._path)
        if self._version < head.version:
            move(store, self._version, head.version, self._reader, head.mode)
            self._version = head.version
        self._store = store
        return store

    @contextmanager
    def _present(self) -> Iterator[tuple[ox.Store, int]]:
        yield self._catch_up(), self._version

    def _copy(self, path: Path) -> int:
        self._catch_up().backup(path)
        return self._version


class _Output(io.RawIOBase):
    """Sends what is written in pieces. The socket blocks while the client is behind, and evaluation with it."""

    def __init__(self, parent: Parent, piece: Piece) -> None:
        self._parent = parent
        self._piece = piece
        self._data = bytearray()
        self._enough = _HELD_BACK if piece.media_type in _MAY_REFUSE else _PIECE

    def write(self, chunk: Any, /) -> int:
        self._data += chunk
        if len(self._data) >= self._enough:
            self.send(last=False)
        return len(chunk)

    def send(self, *, last: bool) -> None:
        self._parent.send(self._piece._replace(data=bytes(self._data), last=last))
        self._data.clear()
        self._enough = _PIECE
