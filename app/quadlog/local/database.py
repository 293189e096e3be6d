"""A database in a local folder."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any, Unpack

import pyoxigraph as ox
from pydantic import ValidationError

from quadlog.api.answers import at_once, lazily, when_few
from quadlog.api.database import Database, Progress, Sources
from quadlog.api.datasets import with_dataset
from quadlog.api.warnings import warn_caller
from quadlog.local import reverts
from quadlog.local.index import HistoryIndex
from quadlog.local.provenance import LocalHistory
from quadlog.runtime import replay
from quadlog.runtime.engine import Engine
from quadlog.runtime.folder import Folder
from quadlog_eventlog.codec import describe
from quadlog_producers.building import EventOptions
from quadlog_producers.feed import records
from quadlog_producers.selection import Filters, Selection
from quadlog_producers.values import Graph, as_graph, as_named, as_parameters, check_choice, one_or_more
from quadlog_projector.audit import digests
from quadlog_projector.history import derivations, journal, statistics
from quadlog_projector.history.clashes import open_clashes
from quadlog_projector.history.reader import View
from quadlog_projector.query.evaluation import Results, needs_no_options, read_query
from quadlog_projector.query.stores import Stores, answer
from quadlog_projector.state.decider import rehearse
from quadlog_projector.state.documents import as_difference
from quadlog_projector.state.large_documents import is_large
from quadlog_projector.storage.head import first_record
from quadlog_schemas.display import Display
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import Event, Load, Settings
from quadlog_schemas.graphsets import members
from quadlog_schemas.moments import At
from quadlog_schemas.records import ChangeRecord, Receipt, Rejected, Status
from quadlog_schemas.reports import Derivation, Diff, Interval, OpenClash, Replay, Stats, Tally, Verification, Version
from quadlog_schemas.settings import Defaults, Limits, Mode
from quadlog_schemas.terms import Quad, to_quads
from quadlog_schemas.vocabulary import TYPE
from quadlog_syntax.documents import rdf_format, write_document
from quadlog_syntax.documents.reading import is_empty

_BARE_QUERIES = 256


class LocalDatabase(Database):
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._index = HistoryIndex(engine)
        self.history = LocalHistory(engine)
        self._bare: dict[str, tuple[object, object, str]] = {}
        """Small queries that Oxigraph can take as they are, with the prefixes and limits that each was read under.

        A selective query takes Oxigraph less time than it takes to choose a store and a thread for it.
        """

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
    def defaults(self) -> Defaults:
        return self._engine.head.defaults.in_force(self.mode)

    @property
    def equality(self) -> bool:
        return self._engine.head.equality

    @property
    def limits(self) -> Limits:
        return self._engine.head.limits

    @property
    def prefixes(self) -> dict[str, str]:
        return dict(self._engine.head.prefixes)

    def receipt(self, id: str) -> Receipt | None:
        self._engine.catch_up()
        return self._engine.with_state(lambda state: state.receipts.of(id))

    def sync(self) -> int:
        self._engine.catch_up()
        return self.version

    def submit_many(self, events: Sequence[Event]) -> list[Receipt]:
        return self._engine.submit(events) if events else []

    def _receipt_for(self, event: Event, dry_run: bool) -> Receipt:
        if dry_run:
            return self._engine.with_state(
                lambda s: s.receipts.of(event.id) or rehearse(s, event).receipt(dry_run=True)
            )
        return self._engine.submit([event])[0]

    def _replace(self, event: Event, load: Load, *, may_retry: bool) -> Receipt:
        """Log just the difference, which is only right for the version that it was taken from."""
        if is_empty(quads := load.text_of("quads")) or is_large(quads):
            return self.submit(event)
        patch, version = self._engine.with_state(lambda s: (as_difference(load, s.ledger, event.id), s.head.version))
        if patch is None or event.if_version not in (None, version):
            return self.submit(event)
        try:
            return self.submit(event.model_copy(update={"body": patch, "if_version": version}))
        except Rejected as rejected:
            if not may_retry or event.if_version is not None or rejected.receipt.version == version + 1:
                raise
        # Another writer came between. The whole document cannot lose such a race.
        return self.submit(event.model_copy(update={"id": f"{event.id}-whole"}))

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
            state.store.reading, self._index.store_for, self._index.reader, partial(lazily, store=state.folder)
        )
        results = answer(query, view, stores, pinned=at is not None, mode=head.mode)[0]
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

    def export(
        self,
        at: At | None = None,
        graph: Graph | None = None,
        inferred: bool = False,
        *,
        sources: Sources | None = None,
        tripleset: Graph | None = None,
    ) -> Iterator[ox.Quad]:
        pages = self._pages(self._view(at, sources, tripleset, inferred), graph)
        return (quad for page in pages for quad in to_quads(page))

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
        rdf_format(format)
        view = self._view(at, sources, tripleset, inferred)
        with self._index.reader(view.version) as reader:
            tagged = reader.tags(view.version) if tags else {}
        quads = (quad for page in self._pages(view, graph) for quad in page)
        write_document(quads, format, output, prefixes=self.prefixes, tags=tagged)

    def _pages(self, view: View, graph: Graph | None) -> Iterator[list[Quad]]:
        with self._index.reader(view.version) as reader:
            for page in reader.scan(view, None if graph is None else as_graph(graph)):
                yield [quad for quad, _ in page]
                self._engine.check_process()

    def changes(self, since: At = 0, follow: bool = False, **filters: Unpack[Filters]) -> Iterator[ChangeRecord]:
        start = -1 if since == -1 else self._index.first_after(since) - 1
        return self._changes(start, follow, self._primed(Selection(filters), start))

    def _primed(self, selection: Selection, version: int) -> Selection:
        if selection.needs_state and version >= 0:
            with self._index.reader(version) as reader:
                typed = reader.match(View(version), {"p": [TYPE], "o": selection.classes}) or ()
                selection.prime(typed, [quad for name in selection.triplesets for quad in reader.tags(version, name)])
        return selection

    def _changes(self, since: int, follow: bool, selection: Selection) -> Iterator[ChangeRecord]:
        engine = self._engine
        for batch in engine.feed.iterate(records(engine.log, since, follow=follow)):
            if batch[-1].version > self.version:
                engine.catch_up()  # Whoever is told of a version can read it.
            yield from filter(None, map(selection.select, batch))

    def resolve(self, at: At | None) -> int:
        return self._index.resolve(at)

    def graphs(self, at: At | None = None) -> list[str]:
        version = self.resolve(at)
        with self._index.reader(version) as reader:
            return [graph.strip("<>") for graph in reader.graphs(version)]

    def names(self) -> dict[str, int]:
        with self._index.reader(self.resolve(None)) as reader:
            return reader.names()

    def log(
        self,
        *,
        graph: Graph | None = None,
        subject: Any = None,
        user: str | None = None,
        status: str | None = None,
        since: At | None = None,
        until: At | None = None,
        id: str | None = None,
        limit: int | None = None,
    ) -> Iterator[Version]:
        check_choice(status, "a status", Status)
        first, last = self._index.first_after(since), self.resolve(until)
        if id is not None:
            receipt = self._engine.with_state(lambda state: state.receipts.of(id))
            first, last = (max(first, receipt.version), min(last, receipt.version)) if receipt else (1, 0)
        wanted = journal.LogFilter(
            first,
            last,
            None if graph is None else as_graph(graph),
            None if subject is None else as_named(subject, self.prefixes),
            user,
            None if status is None else Status(status),
        )
        return islice(self._versions(wanted), limit and max(limit, 0))

    def _versions(self, wanted: journal.LogFilter) -> Iterator[Version]:
        with self._index.reader(wanted.last) as reader:
            yield from journal.log(reader, wanted)

    def show(self, at: At | None = None) -> ChangeRecord:
        version = self.resolve(at)
        with self._index.reader(version) as reader:
            position = reader.position(version)
        record = self._engine.feed.run(first_record(self._engine.log, position))
        assert record is not None
        return record.without_hidden()

    def diff(self, a: At, b: At | None = None, *, inferred: bool = False, graph: Graph | None = None) -> Diff:
        start, end = self.resolve(a), self.resolve(b)
        with self._index.reader(max(start, end)) as reader:
            return journal.diff(reader, start, end, None if graph is None else as_graph(graph), inferred=inferred)

    def blame(
        self, s: Any, p: Any = None, o: Any = None, *, graph: Graph | None = None, inferred: bool = False
    ) -> list[Interval]:
        newest, prefixes = self.resolve(None), self.prefixes
        terms = {
            column: as_named(term, prefixes) for column, term in zip("spo", (s, p, o), strict=True) if term is not None
        }
        if not terms:
            raise InvalidRequest("Say what to blame: a resource, or the terms of a triple.")
        within = {} if graph is None else {"g": [as_graph(graph)]}
        with self._index.reader(newest) as reader:
            patterns = [{**{column: reader.terms.spellings(term) for column, term in terms.items()}, **within}]
            if terms.keys() == {"s"}:
                patterns.append({"o": [terms["s"]], **within})
            return journal.blame(reader, patterns, newest, inferred=inferred)

    def why(self, s: Any, p: Any, o: Any, *, at: At | None = None) -> list[Derivation]:
        version, prefixes = self.resolve(at), self.prefixes
        triple = as_named(s, prefixes), as_named(p, prefixes), as_named(o, prefixes)
        with self._index.reader(version) as reader:
            return derivations.why(reader, triple, version, self.mode, Display(prefixes))

    def clashes(self, at: At | None = None, sources: Sources | None = None) -> list[OpenClash]:
        view = self._view(at, sources, None, True)
        with self._index.reader(view.version) as reader:
            return open_clashes(reader, view, self.mode, Display(self.prefixes))

    def stats(self, at: At | None = None) -> Stats:
        version = self.resolve(at)
        with self._index.reader(version) as reader:
            return statistics.stats(reader, version)

    def triplesets(self, at: At | None = None) -> dict[str, Tally]:
        version = self.resolve(at)
        with self._index.reader(version) as reader:
            return {name[1:-1]: tally for name, tally in statistics.triplesets(reader, version).items()}

    def entails(self, a: Graph, b: Graph, *, at: At | None = None) -> bool:
        version, head = self.resolve(at), self._engine.head
        with self._index.reader(version) as reader:
            return statistics.entails(reader, as_graph(a), as_graph(b), version, head.mode, head.limits)

    def revert(
        self, version: At, *, force: bool = False, dry_run: bool = False, **options: Unpack[EventOptions]
    ) -> Receipt:
        return reverts.revert(self, self._index, version, force, dry_run, options)

    def restore(self, to: At, *, dry_run: bool = False, **options: Unpack[EventOptions]) -> Receipt:
        return reverts.restore(self, self._index, to, dry_run, options)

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
        engine, last, skipped = self._engine, self.resolve(to), set(map(self.resolve, one_or_more(skip)))
        return replay.replay_folder(
            engine.folder,
            str(into),
            last,
            recompute,
            policy,
            skipped,
            engine.log_settings,
            progress,
            mode=mode,
            deletes=deletes,
            inferences=inferences,
        )

    def verify(self, *, progress: Progress | None = None) -> Verification:
        engine = self._engine
        live, version = engine.with_state(lambda state: (digests.of_state(state), state.published.version))
        engine.await_history(version)
        return engine.feed.run(replay.verify(engine.log, engine.folder, version, live, progress or replay.quietly))

    def snapshot(self) -> Path:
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
) -> LocalDatabase:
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
    return LocalDatabase(engine)
