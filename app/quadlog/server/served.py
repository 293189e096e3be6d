"""The database as the routes use it: with the server's refusals, its query workers, and ways that do not block."""

import asyncio
import re
import tempfile
from collections.abc import Mapping
from typing import IO

from starlette.requests import Request

from quadlog.api.wire import Refused
from quadlog.local.database import LocalDatabase
from quadlog.runtime.engine import Engine
from quadlog.server.batching import Batcher
from quadlog.server.parameters import Viewing, graph_named, sources_named
from quadlog.server.pool import Pool
from quadlog.server.settings import ServerSettings
from quadlog_eventlog import Log
from quadlog_producers.selection import Filters, Selection
from quadlog_projector.history.reader import View
from quadlog_projector.state.decider import rehearse
from quadlog_schemas.events import Event, Update
from quadlog_schemas.graphsets import is_joint
from quadlog_schemas.records import ChangeRecord, Receipt
from quadlog_schemas.terms import Term
from quadlog_schemas.vocabulary import DEFAULT
from quadlog_syntax.documents import write_document
from quadlog_syntax.sparql import parse_update
from quadlog_syntax.sparql.algebra import Manage

_MAY_LOAD = re.compile(r"load|\\u", re.IGNORECASE)
_HISTORY_WORKERS = 2
_IN_MEMORY = 1 << 20


class Served(LocalDatabase):
    """Its inherited methods block, so they are for routes that run on threads."""

    def __init__(self, engine: Engine, settings: ServerSettings, log: Log) -> None:
        """`log` belongs to the server's loop, so that subscribers never keep a worker's loop busy."""
        super().__init__(engine)
        self.engine = engine
        self.settings = settings
        self.feed_log = log
        self.queries = Pool(engine, settings, "query", settings.query_workers)
        self.history_queries = Pool(engine, settings, "history", _HISTORY_WORKERS)
        self.subscribers = 0
        self.stopping = asyncio.Event()
        self._batcher = Batcher(engine)

    async def write(self, event: Event, dry_run: bool) -> Receipt:
        if dry_run:
            return await asyncio.to_thread(self._receipt_for, event, True)
        return await self._batcher.submit(event)

    def preview(self, event: Event) -> ChangeRecord:
        return self.engine.with_state(lambda state: rehearse(state, event))

    def refuse_loads(self, update: Update, *, allow_silent: bool = False) -> None:
        """LOAD may name a graph of the database, or a document that the event carries."""
        if not _MAY_LOAD.search(update.text):
            return
        known: set[Term | None] = {f"<{name}>" for name in update.documents}
        for operation in parse_update(update, self.limits).operations:
            if not isinstance(operation, Manage):
                known.update(template[3] for template in operation.insert)
                continue
            is_checked = operation.type == "load" and not (allow_silent and operation.silent)
            if is_checked and operation.source not in known and self._is_outside(operation.source):
                raise Refused(
                    403,
                    f"LOAD {operation.source} names no graph of this database, and a server reads no file or address "
                    "for a client. Send the document to /store, or use `quadlog load`.",
                )
            known.add(operation.target)

    def view(self, given: Viewing, *, inferred: bool, at: int | None = None) -> View:
        """Blocks only if `given` names a version."""
        prefixes = self.engine.head.prefixes
        sources = sources_named(given.sources, prefixes)
        tripleset = graph_named(given.tripleset, prefixes) if given.tripleset else None
        return self._view(given.at if at is None else at, sources, tripleset, inferred)

    def has_graph(self, graph: Term, version: int) -> bool:
        if graph == DEFAULT:
            return True
        with self._index.reader(version) as reader:
            if is_joint(graph):
                return reader.match(View(version), {"g": [graph]}, 1) is None
            return graph in reader.graphs(version)

    def document(self, view: View, graph: Term | None, format: str, *, tags: bool, as_triples: bool) -> IO[bytes]:
        """In a temporary file: a slow client then holds no thread, and a failure comes before the status does."""
        (scratch := self.engine.folder.scratch).mkdir(exist_ok=True)
        file = tempfile.SpooledTemporaryFile(_IN_MEMORY, dir=str(scratch))  # noqa: SIM115 (it is returned)
        try:
            with self._index.reader(view.version) as reader:
                tagged = reader.tags(view.version) if tags else {}
            quads = (quad for page in self._pages(view, graph) for quad in page)
            if as_triples:
                quads = ((s, p, o, DEFAULT) for s, p, o, _ in quads)
                tagged = {(s, p, o, DEFAULT): names for (s, p, o, g), names in tagged.items() if g == graph}
            write_document(quads, format, file, prefixes=self.prefixes, tags=tagged)
        except BaseException:
            file.close()
            raise
        return file

    def subscription(self, since: str, filters: Filters) -> tuple[int, Selection]:
        """The version after which to start, and the selection as of then."""
        start = -1 if since == "-1" else self._index.first_after(int(since) if since.isdecimal() else since) - 1
        return start, self._primed(Selection(filters), start)

    def statuses(self, after: int) -> tuple[int, Mapping[str, int]]:
        """The history's newest version, and how many of those up to it and after `after` have each status."""
        with self._index.reader(0) as reader:
            newest = reader.newest()
            counting = "SELECT status, count(*) FROM versions WHERE version > ? AND version <= ? GROUP BY status"
            return newest, dict(reader.db.execute(counting, (after, newest)).fetchall())

    async def await_history(self, version: int) -> None:
        if not self.engine.history_has(version):
            await asyncio.to_thread(self.engine.await_history, version)


def served_by(request: Request) -> Served:
    served: Served = request.scope["quadlog.served"]
    return served
