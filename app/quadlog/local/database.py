"""A database in a local folder."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import IO, Any, Self, Unpack

import pyoxigraph as ox
from pydantic import ValidationError

from quadlog.api.answers import at_once, lazily, when_few
from quadlog.api.datasets import with_dataset
from quadlog.api.prefixes import prefixed
from quadlog.api.warnings import warn_caller
from quadlog.local import replay
from quadlog.local.history import Recalling
from quadlog.local.index import Past
from quadlog.local.provenance import History
from quadlog.local.replay import Progress, quietly, replay_folder
from quadlog.runtime.folder import Folder
from quadlog.runtime.instance import Engine
from quadlog_eventlog.codec import describe
from quadlog_producers.feed import records
from quadlog_producers.selection import Filters, Selection
from quadlog_producers.values import Graph, as_graph, as_parameters, one_or_more
from quadlog_projector.audit import digests
from quadlog_projector.history.reader import View
from quadlog_projector.query.evaluation import Results, needs_no_options, read_query
from quadlog_projector.query.stores import Stores, answer
from quadlog_projector.state.decider import rehearse
from quadlog_projector.state.documents import as_difference
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import Event, Load, Settings
from quadlog_schemas.graphsets import members
from quadlog_schemas.moments import At
from quadlog_schemas.records import ChangeRecord, Receipt, Rejected
from quadlog_schemas.reports import Replay, Verification
from quadlog_schemas.settings import Limits, Mode
from quadlog_schemas.terms import Quad, to_quads
from quadlog_schemas.vocabulary import TYPE
from quadlog_syntax.documents import rdf_format, write_document

_BARE_QUERIES = 256
Sources = Iterable[Graph] | Graph


class Database(Recalling):
    """Made by `quadlog.open`. Threads may share it and its results, but a forked process may use neither."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._past = Past(engine)
        self.history = History(engine)
        self._bare: dict[str, tuple[object, object, str]] = {}
        """Small queries that Oxigraph can take as they are, with the prefixes and limits that each was read under.

        A selective query takes Oxigraph less time than it takes to choose a store and a thread for it.
        """

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        self._engine.close(finish_history=error is None)

    def close(self) -> None:
        self._engine.close(finish_history=True)

    def __repr__(self) -> str:
        return f"<quadlog.Database {self._engine.folder.name!r} at version {self._engine.states.version}>"

    @property
    def version(self) -> int:
        return self._engine.head.version

    @property
    def id(self) -> str:
        return self._engine.head.database

    @property
    def mode(self) -> Mode:
        return self._engine.head.mode

    @property
    def limits(self) -> Limits:
        return self._engine.head.limits

    @property
    def prefixes(self) -> dict[str, str]:
        return dict(self._engine.head.prefixes)

    def receipt(self, id: str) -> Receipt | None:
        """The receipt of the event with this id, if it has been decided."""
        self._engine.catch_up()
        return self._engine.with_state(lambda state: state.receipts.of(id))

    def sync(self) -> int:
        """Wait for what other processes have written so far, and give the version."""
        self._engine.catch_up()
        return self.version

    def submit_many(self, events: Sequence[Event]) -> list[Receipt]:
        """Write events that are already built, with one commit for many. A rejection is returned, not raised."""
        return self._engine.submit(events) if events else []

    def _receipt_for(self, event: Event, dry_run: bool) -> Receipt:
        if dry_run:
            return self._engine.with_state(
                lambda s: s.receipts.of(event.id) or rehearse(s, event).receipt(dry_run=True)
            )
        return self._engine.submit([event])[0]

    def _replace(self, event: Event, load: Load, *, may_retry: bool) -> Receipt:
        """Log just the difference, which is only right for the version that it was taken from."""
        patch, version = self._engine.with_state(lambda s: (as_difference(load, s.ledger, event.id), s.head.version))
        if not load.quads.strip() or event.if_version not in (None, version):
            return self.submit(event)
        try:
            return self.submit(event.model_copy(update={"body": patch, "if_version": version}))
        except Rejected as rejected:
            if not may_retry or event.if_version is not None or rejected.receipt.version == version + 1:
                raise
        # Another writer came between. The whole document cannot lose such a race.
        return self.submit(event.model_copy(update={"id": f"{event.id}-whole"}))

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
        """Solutions or triples as pyoxigraph gives them, or for ASK a bool.

        `at`, `sources`, `tripleset` and `inferred=False` each narrow the quads that the query sees.
        `default_graphs` and `named_graphs` take the place of its FROM and FROM NAMED.
        """
        state = self._engine.state
        head = state.published
        options: tuple[object, ...] = at, sources, tripleset, parameters, base, default_graphs, named_graphs
        is_bare = inferred and options.count(None) == len(options)
        known = self._bare.get(sparql) if is_bare and type(sparql) is str else None
        if known and known[0] is head.prefixes and known[1] is head.limits:
            if (results := at_once(partial(state.store.query, known[2]))) is not None:
                return results
            self._bare.pop(sparql, None)
        query = read_query(sparql, base, tuple(head.prefixes.items()), as_parameters(parameters), head.limits)
        warn_caller(query.warning)
        query, view = with_dataset(query, default_graphs, named_graphs), self._view(at, sources, tripleset, inferred)
        stores = Stores(
            state.store.reading, self._past.store_for, self._past.reader, partial(lazily, store=state.folder)
        )
        results = answer(query, view, stores, pinned=at is not None, plain=head.mode is Mode.PLAIN)[0]
        if is_bare and needs_no_options(query):
            self._bare = {} if len(self._bare) > _BARE_QUERIES else self._bare
            when_few(results, partial(self._bare.__setitem__, sparql, (head.prefixes, head.limits, query.clause.text)))
        return results

    def _view(self, at: At | None, sources: Sources | None, tripleset: Graph | None, inferred: bool) -> View:
        trusted = None
        if sources is not None:
            trusted = frozenset(
                source for graph in map(as_graph, one_or_more(sources)) for source in (graph, *members(graph))
            )
        tag = None if tripleset is None else as_graph(tripleset)
        return View(self.resolve(at), trusted, tag, inferred or self.mode is Mode.PLAIN)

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
        """The held quads, or with `inferred` the closure, as written. The default source is the default graph."""
        pages = self._pages(self._view(at, sources, tripleset, inferred), graph)
        return (quad for page in pages for quad in to_quads(page))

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
        """Write what `export` gives as a document, with tags as RDF 1.2 annotations that `load` reads back."""
        rdf_format(format)
        view = self._view(at, sources, tripleset, inferred)
        with self._past.reader(view.version) as reader:
            tagged = reader.tags(view.version) if tags else {}
        quads = (quad for page in self._pages(view, graph) for quad in page)
        write_document(quads, format, output, prefixes=self.prefixes, tags=tagged)

    def _pages(self, view: View, graph: Graph | None) -> Iterator[list[Quad]]:
        with self._past.reader(view.version) as reader:
            for page in reader.scan(view, None if graph is None else as_graph(graph)):
                yield [quad for quad, _ in page]
                self._engine.check_process()

    @prefixed()
    def changes(self, since: At = 0, follow: bool = False, **filters: Unpack[Filters]) -> Iterator[ChangeRecord]:
        """The change records after version `since`, in order; with `follow`, waiting for more.

        With filters, a record has only its matching quads, and one that has none is left out.
        """
        start = -1 if since == -1 else self._after(since) - 1
        return self._changes(start, follow, self._primed(Selection(filters), start))

    def _primed(self, selection: Selection, version: int) -> Selection:
        if selection.needs_state and version >= 0:
            with self._past.reader(version) as reader:
                typed = reader.match(View(version), {"p": [TYPE], "o": selection.classes}) or ()
                selection.prime(typed, [quad for name in selection.triplesets for quad in reader.tags(version, name)])
        return selection

    def _changes(self, since: int, follow: bool, selection: Selection) -> Iterator[ChangeRecord]:
        engine = self._engine
        for batch in engine.feed.iterate(records(engine.log, since, follow=follow)):
            if batch[-1].version > self.version:
                engine.catch_up()  # Whoever is told of a version can read it.
            yield from filter(None, map(selection.select, batch))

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
        """Make a new database, in a folder or on Kafka, of this one's versions up to `to`.

        With `recompute`, each event is decided afresh: under `policy` if one is given, and without those in `skip`.
        """
        engine, last, skipped = self._engine, self.resolve(to), set(map(self.resolve, one_or_more(skip)))
        return replay_folder(engine.folder, str(into), last, recompute, policy, skipped, engine.log_settings, progress)

    def verify(self, *, progress: Progress | None = None) -> Verification:
        """Check the stores against the changes log, and that against its events, by deciding each one again."""
        engine = self._engine
        live, version = engine.with_state(lambda state: (digests.of_state(state), state.published.version))
        engine.await_history(version)
        return engine.feed.run(replay.verify(engine.log, engine.folder, version, live, progress or quietly))

    def snapshot(self) -> Path:
        """Take a snapshot now, from which a replica can start, and give its folder."""
        return self._engine.with_state(lambda state: state.snapshot(self._engine.folder.snapshots))


def open(
    folder: str | os.PathLike[str],
    mode: str | None = None,
    *,
    log: str | None = None,
    create: bool = True,
    replica: bool = False,
    log_settings: Mapping[str, str] | None = None,
    timeout: float | None = 120,
    wait: float = 0,
) -> Database:
    """Open the database in a folder, creating it in `mode` (by default rdfs) if it is absent.

    `log` puts the logs elsewhere, as on `kafka://host:9092/name`; the folder remembers it. This process decides
    events whenever no other projector does, unless it is a `replica`. `timeout` bounds a wait for a worker in another
    process, and `wait` a wait for another process to close the folder.
    """
    try:
        settings = Settings.model_validate({"mode": mode})
    except ValidationError as error:
        raise InvalidRequest(f"{describe(error)}.") from None
    place = Folder(folder)
    engine = Engine(
        place,
        log=log,
        settings=settings if create else None,
        log_settings=log_settings,
        may_lead=not replica,
        timeout=timeout,
        wait=wait,
    )
    return Database(engine)
