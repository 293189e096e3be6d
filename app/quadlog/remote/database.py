"""A database behind a server."""

import os
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, Self, Unpack

import pyoxigraph as ox

from quadlog.api.prefixes import prefixed
from quadlog.api.wire import Info
from quadlog.local.database import Sources
from quadlog.local.replay import Progress, replay_folder
from quadlog.remote import feed
from quadlog.remote.history import RemoteRecalling
from quadlog.remote.queries import RemoteHistory, ask, at_text, graph_text, quads_in, view_of
from quadlog.remote.transport import Transport
from quadlog.runtime.folder import Folder
from quadlog_eventlog.codec import encode_event
from quadlog_producers.selection import Filters
from quadlog_producers.values import Graph, as_iri, one_or_more
from quadlog_projector.query.evaluation import Results
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import Event
from quadlog_schemas.moments import At
from quadlog_schemas.records import ChangeRecord, Receipt
from quadlog_schemas.reports import LogStatus, Replay, Verification
from quadlog_schemas.settings import Limits, Mode
from quadlog_schemas.vocabulary import QL
from quadlog_syntax.documents import rdf_format

_EMPTY_GRAPH = f"{QL}nothing"
"""The protocol cannot say that a dataset has no graphs, but nobody can write to this one."""


class RemoteDatabase(RemoteRecalling):
    """Made by `quadlog.connect`. Its methods are those of `quadlog.Database`, and threads may share it.

    Files, and the documents that LOAD names, are read here and not by the server.
    """

    def __init__(self, transport: Transport, folder: Folder | None = None) -> None:
        """`folder` is the server's own, if that is on this machine."""
        self._transport = transport
        self._folder = folder
        self.history = RemoteHistory(transport)
        try:
            self._first = self._info()
        except BaseException:
            transport.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._transport.close()

    def __repr__(self) -> str:
        return f"<quadlog database at {self._transport.url}>"

    def _info(self) -> Info:
        return self._transport.get(Info, "/info")

    @property
    def version(self) -> int:
        return self._info().version

    @property
    def id(self) -> str:
        return self._first.database

    @property
    def mode(self) -> Mode:
        return self._first.mode

    @property
    def limits(self) -> Limits:
        return self._info().limits

    @property
    def prefixes(self) -> dict[str, str]:
        return self._info().prefixes

    def sync(self) -> int:
        return self._transport.get(int, "/resolve", sync=True)

    def submit_many(self, events: Sequence[Event]) -> list[Receipt]:
        """In order, with a request for each. A rejection is returned, not raised."""
        return [self._receipt_for(event, False) for event in events]

    def _receipt_for(self, event: Event, dry_run: bool) -> Receipt:
        return self._transport.write("/events", event.id, {"dry_run": dry_run or None}, encode_event(event).body)

    @prefixed()
    def query(
        self,
        sparql: str,
        *,
        at: At | None = None,
        sources: Sources | None = None,
        tripleset: Graph | None = None,
        inferred: bool = True,
        parameters: Mapping[str, Any] | None = None,
        base: str | None = None,
        default_graphs: Iterable[Graph] | None = None,
        named_graphs: Iterable[Graph] | None = None,
    ) -> Results:
        options = {**view_of(at, sources, tripleset), "inferred": inferred, "base": base}
        if default_graphs is not None or named_graphs is not None:
            options["default-graph-uri"] = list(map(as_iri, one_or_more(default_graphs))) or [_EMPTY_GRAPH]
            options["named-graph-uri"] = list(map(as_iri, one_or_more(named_graphs)))
        return ask(self._transport, "/sparql", sparql, parameters, options)

    @prefixed()
    def export(
        self,
        at: At | None = None,
        graph: Graph | None = None,
        inferred: bool = False,
        *,
        sources: Sources | None = None,
        tripleset: Graph | None = None,
    ) -> Iterator[ox.Quad]:
        return quads_in(self._export("nquads", graph, inferred=inferred, **view_of(at, sources, tripleset)))

    @prefixed()
    def dump(
        self,
        output: IO[bytes],
        format: str = "nquads",
        *,
        at: At | None = None,
        graph: Graph | None = None,
        inferred: bool = False,
        sources: Sources | None = None,
        tripleset: Graph | None = None,
        tags: bool = True,
    ) -> None:
        with self._export(format, graph, inferred=inferred, tags=tags, **view_of(at, sources, tripleset)) as file:
            shutil.copyfileobj(file, output)

    def _export(self, format: str, graph: Graph | None, **options: Any) -> IO[bytes]:
        media_type = rdf_format(format).media_type
        return self._transport.download("GET", "/export", {"graph": graph_text(graph), **options}, media_type)[0]

    @prefixed()
    def changes(self, since: At = 0, follow: bool = False, **filters: Unpack[Filters]) -> Iterator[ChangeRecord]:
        return feed.changes(self._transport, at_text(since) or "0", follow, feed.filters_text(filters))

    def replay(
        self,
        into: str | os.PathLike[str],
        to: At | None = None,
        *,
        recompute: bool = False,
        policy: str | None = None,
        skip: Iterable[At] | At = (),
        progress: Progress | None = None,
    ) -> Replay:
        """Only where the server's folder is at hand, as it reads the logs."""
        if self._folder is None:
            raise InvalidRequest(
                "Replaying needs the logs, which a server does not offer. Run `quadlog replay` on the server's "
                "machine, and give it the database's folder. The server can stay up meanwhile."
            )
        last, skipped = self.resolve(to), set(map(self.resolve, one_or_more(skip)))
        return replay_folder(self._folder, str(into), last, recompute, policy, skipped, None, progress)

    def verify(self, *, progress: Progress | None = None) -> Verification:
        """The server does it, so `progress` hears only of the end. It needs a write token, as does `snapshot`."""
        found = self._transport.post(Verification, "/verify")
        if progress:
            progress(found.version, found.version)
        return found

    def snapshot(self) -> Path:
        """The folder is on the server's disk."""
        return Path(self._transport.post(str, "/snapshot"))

    def status(self) -> LogStatus:
        """As `quadlog.status` gives for the server's log."""
        return self._transport.get(LogStatus, "/status")
