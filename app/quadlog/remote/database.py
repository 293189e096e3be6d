"""A database behind a server."""

import inspect
import os
import shutil
import uuid
from abc import update_abstractmethods
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, Unpack

import pyoxigraph as ox

from quadlog.api.database import Database, Progress, as_declared
from quadlog.api.wire import Info
from quadlog.remote import feed
from quadlog.remote.arguments import at_text, sending
from quadlog.remote.queries import RemoteHistory, ask, quads_in
from quadlog.remote.transport import Transport
from quadlog.runtime.folder import Folder
from quadlog.runtime.replay import replay_folder
from quadlog_eventlog.codec import encode_event
from quadlog_producers import building
from quadlog_producers.building import EventOptions
from quadlog_producers.selection import Filters
from quadlog_producers.values import as_iri, one_or_more
from quadlog_projector.query.evaluation import Results
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import Event, Patch
from quadlog_schemas.moments import At
from quadlog_schemas.records import ChangeRecord, Receipt, Rejected, Status
from quadlog_schemas.reports import LogStatus, Replay, Verification, Version
from quadlog_schemas.settings import Defaults, Limits, Mode
from quadlog_schemas.vocabulary import QL
from quadlog_syntax.documents import rdf_format

_PAGE = 1000
_REHEARSAL = {"dry_run": True, "changes": True}
_EMPTY_GRAPH = f"{QL}nothing"
"""The protocol cannot say that a dataset has no graphs, but nobody can write to this one."""


def _by_route(declared: Callable[..., Any]) -> Callable[..., Any]:
    kind, path = inspect.signature(declared).return_annotation, f"/{declared.__name__}"
    return sending(declared)(lambda db, /, **sent: db._transport.get(kind, path, **sent))


class RemoteDatabase(Database):
    """A method that is not written out here is `GET /method?argument=value`, which answers with its result as JSON."""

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
    def defaults(self) -> Defaults:
        return self._info().defaults.in_force(self.mode)

    @property
    def equality(self) -> bool:
        return self._info().equality

    @property
    def limits(self) -> Limits:
        return self._info().limits

    @property
    def prefixes(self) -> dict[str, str]:
        return self._info().prefixes

    def sync(self) -> int:
        return self._transport.get(int, "/resolve", sync=True)

    def submit_many(self, events: Sequence[Event]) -> list[Receipt]:
        return [self._receipt_for(event, False) for event in events]

    def _receipt_for(self, event: Event, dry_run: bool) -> Receipt:
        return self._transport.write("/events", event.id, _REHEARSAL if dry_run else {}, encode_event(event).body)

    @sending(Database.query)
    def query(self, sparql: str, parameters: Any, default_graphs: Any, named_graphs: Any, **sent: Any) -> Results:
        if default_graphs is not None or named_graphs is not None:
            sent["default-graph-uri"] = list(map(as_iri, one_or_more(default_graphs))) or [_EMPTY_GRAPH]
            sent["named-graph-uri"] = list(map(as_iri, one_or_more(named_graphs)))
        return ask(self._transport, "/sparql", sparql, parameters, sent)

    @sending(Database.export)
    def export(self, **sent: Any) -> Iterator[ox.Quad]:
        return quads_in(self._transport.download("GET", "/export", sent, ox.RdfFormat.N_QUADS.media_type)[0])

    @sending(Database.dump)
    def dump(self, output: IO[bytes], format: str, **sent: Any) -> None:
        with self._transport.download("GET", "/export", sent, rdf_format(format).media_type)[0] as file:
            shutil.copyfileobj(file, output)

    def changes(self, since: At = 0, follow: bool = False, **filters: Unpack[Filters]) -> Iterator[ChangeRecord]:
        return feed.changes(self._transport, at_text(since) or "0", follow, feed.filters_text(filters))

    @sending(Database.log)
    def log(self, until: str | None, limit: int | None, **filters: Any) -> Iterator[Version]:
        def fetch(last: At | None, given: int) -> list[Version]:
            size = _PAGE if limit is None else min(limit - given, _PAGE)
            return self._transport.get(list[Version], "/log", until=last, limit=size, **filters)

        def versions(page: list[Version]) -> Iterator[Version]:
            given = 0
            while True:
                yield from page
                given += len(page)
                if len(page) < _PAGE or page[-1].version == 0:
                    return
                page = fetch(page[-1].version - 1, given)

        return versions(fetch(until, 0))

    def revert(
        self, version: At, *, force: bool = False, dry_run: bool = False, **options: Unpack[EventOptions]
    ) -> Receipt:
        return self._undo(
            "/revert", {"version": at_text(version), "force": force, **(_REHEARSAL if dry_run else {})}, options
        )

    def restore(self, to: At, *, dry_run: bool = False, **options: Unpack[EventOptions]) -> Receipt:
        return self._undo("/restore", {"to": at_text(to), **(_REHEARSAL if dry_run else {})}, options)

    def _undo(self, path: str, parameters: dict[str, Any], options: EventOptions) -> Receipt:
        # The server makes the patch. This event only checks the options, and turns them into text.
        event = building.event(Patch(), options)
        key = options.get("id") or str(uuid.uuid4())
        texts = {
            "id": key,
            "tripleset": event.options.tripleset,
            "unless_versions": event.unless_versions,
            "if_exists": event.if_exists,
            "if_absent": event.if_absent,
            "time": event.issued and event.issued.isoformat(),
            "metadata": event.metadata,
        }
        receipt = self._transport.write(path, key, {**options, **texts, **parameters})
        if receipt.status is Status.REJECTED:
            raise Rejected(receipt)
        return receipt

    def replay(
        self,
        into: str | os.PathLike[str],
        to: At | None = None,
        *,
        recompute: bool = False,
        policy: str | None = None,
        skip: Iterable[At] | At = (),
        mode: str | None = None,
        deletes: str | None = None,
        inferences: str | None = None,
        progress: Progress | None = None,
    ) -> Replay:
        if self._folder is None:
            raise InvalidRequest(
                "Replaying needs the logs, which a server does not offer. Run `quadlog replay` on the server's "
                "machine, and give it the database's folder. The server can stay up meanwhile."
            )
        last, skipped = self.resolve(to), set(map(self.resolve, one_or_more(skip)))
        return replay_folder(
            self._folder,
            str(into),
            last,
            recompute,
            policy,
            skipped,
            None,
            progress,
            mode=mode,
            deletes=deletes,
            inferences=inferences,
        )

    def verify(self, *, progress: Progress | None = None) -> Verification:
        found = self._transport.post(Verification, "/verify")
        if progress:
            progress(found.version, found.version)
        return found

    def snapshot(self) -> Path:
        return Path(self._transport.post(str, "/snapshot"))

    def status(self) -> LogStatus:
        """As `quadlog.status` gives for the server's log."""
        return self._transport.get(LogStatus, "/status")


for _name in RemoteDatabase.__abstractmethods__:
    setattr(RemoteDatabase, _name, as_declared(_name, _by_route(getattr(Database, _name))))
update_abstractmethods(RemoteDatabase)  # type: ignore[type-abstract]
