"""The methods that write. Each builds one event and submits it, which needs a log but no store."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, Unpack

from pydantic import ValidationError

from quadlog.api.following import fate_of, following_the_projector
from quadlog.api.loaded import Loaded
from quadlog.api.prefixes import prefixed
from quadlog_eventlog.codec import describe
from quadlog_producers import building
from quadlog_producers.building import EventOptions, Quads
from quadlog_producers.contexts import ContextFiles
from quadlog_producers.loading import Loadable, Loading
from quadlog_producers.values import Graph, as_iri, expanded, one_or_more
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import Body, Event, Load, Materialise, Name, Patch, Settings, Update
from quadlog_schemas.graphsets import is_joint
from quadlog_schemas.lines import size_of
from quadlog_schemas.moments import At, check_name
from quadlog_schemas.progress import Watcher, report, watching
from quadlog_schemas.records import Receipt, Rejected, Status
from quadlog_schemas.settings import Defaults, Limits
from quadlog_schemas.terms import Term
from quadlog_schemas.vocabulary import DEFAULT
from quadlog_syntax.documents import misses_its_graph

_DIFFERENCE_BYTES = 16 << 20
"""The most N-Quads for which the difference that a replace makes is worked out before it is logged."""


class Writable(ABC):
    """Each method returns once the change is durable and readable, and raises Rejected if the event was rejected.

    With `dry_run`, it logs nothing, and gives or raises the receipt that the event would get.
    """

    @property
    @abstractmethod
    def limits(self) -> Limits: ...

    @property
    @abstractmethod
    def prefixes(self) -> dict[str, str]:
        """Those remembered from loaded files, or set with `configure`."""

    @abstractmethod
    def graphs(self, at: At | None = None) -> list[str]:
        """The IRIs of the named graphs, empty ones too."""

    @abstractmethod
    def resolve(self, at: At | None) -> int:
        """The version that a number, time or name means. Raises UnknownVersion."""

    @abstractmethod
    def _receipt_for(self, event: Event, dry_run: bool) -> Receipt: ...

    def submit(self, event: Event, *, dry_run: bool = False) -> Receipt:
        """Write an event that is already built."""
        try:
            receipt = self._receipt_for(event, dry_run)
        except KeyboardInterrupt as interrupt:
            if not dry_run:
                interrupt.add_note(fate_of(event))
            raise
        if receipt.status is Status.REJECTED:
            raise Rejected(receipt)
        return receipt

    def _write(self, body: Body, dry_run: bool, options: EventOptions) -> Receipt:
        return self.submit(building.event(body, options), dry_run=dry_run)

    @prefixed()
    def update(
        self,
        sparql: str,
        *,
        parameters: Mapping[str, Any] | None = None,
        base: str | None = None,
        using: Iterable[Graph] = (),
        using_named: Iterable[Graph] = (),
        fetch: bool = True,
        dry_run: bool = False,
        **options: Unpack[EventOptions],
    ) -> Receipt:
        """Run a SPARQL update. `parameters` give variables values; `fetch` lets LOAD read a file or an address."""
        body = building.update(
            sparql,
            self.limits,
            base=base,
            parameters=parameters,
            prefixes=self.prefixes,
            using=using,
            using_named=using_named,
            needs_fetch=self._is_outside if fetch else None,
        )
        return self._write(body, dry_run, options)

    def _is_outside(self, source: Term) -> bool | None:
        return source != DEFAULT and not is_joint(source) and source[1:-1] not in self.graphs()

    @prefixed()
    def load(
        self,
        source: Loadable,
        graph: Graph | None = None,
        *,
        replace: bool = False,
        replace_all: bool = False,
        allow_empty: bool = False,
        format: str | None = None,
        base: str | None = None,
        encoding: str | None = None,
        graph_per_file: bool = False,
        follow_imports: bool = False,
        contexts: ContextFiles | None = None,
        fetch_contexts: bool = False,
        progress: Watcher | None = None,
        dry_run: bool = False,
        **options: Unpack[EventOptions],
    ) -> Receipt:
        """Load RDF, an RDF Patch or a SPARQL update from a path, bytes or a stream.

        With `replace`, the graph becomes equal to the document. With `replace_all`, the whole database does.
        `contexts` has a file for each remote JSON-LD context.

        A folder, a zip archive or a list gives an event for each file, and a `Loaded`, which sums up their receipts.
        `graph_per_file` names each file's graph by its path, under `graph` if that is given. `follow_imports` loads
        each file after those that it imports.

        `progress` is called with a `LoadProgress` as the work goes on, perhaps on another thread.
        """
        with (
            watching(progress),
            Loading(
                source,
                self.limits,
                None if graph is None else partial(expanded, graph),
                replace=replace,
                replace_all=replace_all,
                allow_empty=allow_empty,
                format=format,
                base=base,
                encoding=encoding,
                graph_per_file=graph_per_file,
                follow_imports=follow_imports,
                contexts=contexts,
                fetch_contexts=fetch_contexts,
            ) as loading,
        ):
            receipts = [self._load_file(loading, number, dry_run, options) for number in range(len(loading.files))]
        if loading.is_one_document:
            return receipts[0]
        return Loaded.of([file.name for file in loading.files], receipts, loading.skipped)

    def _load_file(self, loading: Loading, number: int, dry_run: bool, options: EventOptions) -> Receipt:
        if len(loading.files) > 1 and (options.get("id") or options.get("if_version") is not None):
            raise InvalidRequest("--id and --if-version are about one event, so they take one file.")
        with loading.at(number, dry_run=dry_run):
            try:
                body = loading.body(loading.files[number])
            except KeyboardInterrupt as interrupt:
                interrupt.add_note(f"Interrupted while {loading.files[number].name} was read, so none of it is loaded.")
                raise
            with following_the_projector():
                return self._load_body(body, dry_run, options)

    def _load_body(self, body: Load | Patch | Update, dry_run: bool, options: EventOptions) -> Receipt:
        if not isinstance(body, Load) or isinstance(body.text_of("quads"), str) or dry_run:
            report("waiting", 0, None)
        if isinstance(body, Update):
            return self.update(body.text, base=body.base, dry_run=dry_run, **options)
        if not isinstance(body, Load) or dry_run:
            return self._write(body, dry_run, options)
        is_small = size_of(body.text_of("quads")) <= _DIFFERENCE_BYTES
        # From a mere difference, the projector could not tell what to remark on.
        has_remarks = body.warnings or body.resolved_imports
        if body.replace and is_small and not (body.scope or has_remarks or misses_its_graph(body)):
            return self._replace(building.event(body, options), body, may_retry=options.get("id") is None)
        return self._write(building.outgoing(body), False, options)

    def _replace(self, event: Event, load: Load, *, may_retry: bool) -> Receipt:
        return self.submit(event)

    @prefixed()
    def patch(
        self,
        add: Quads = (),
        remove: Quads = (),
        *,
        graph: Graph | None = None,
        dry_run: bool = False,
        **options: Unpack[EventOptions],
    ) -> Receipt:
        """Remove exactly these held quads, with no causes and nothing kept, then add those. Triples go in `graph`."""
        return self._write(building.patch(add, remove, graph), dry_run, options)

    @prefixed("name")
    def tag(
        self,
        name: Graph,
        quads: Quads | None = None,
        *,
        pattern: str | None = None,
        where: str | None = None,
        parameters: Mapping[str, Any] | None = None,
        dry_run: bool = False,
        **options: Unpack[EventOptions],
    ) -> Receipt:
        """Put held quads in a tripleset: the given ones, or those that a SPARQL pattern matches.

        With `where`, the pattern is a template that the solutions of that clause fill.
        """
        selection = {"quads": quads, "pattern": pattern, "where": where, "parameters": parameters}
        return self._tagging(name, False, selection, dry_run, options)

    @prefixed("name")
    def untag(
        self,
        name: Graph,
        quads: Quads | None = None,
        *,
        pattern: str | None = None,
        where: str | None = None,
        parameters: Mapping[str, Any] | None = None,
        dry_run: bool = False,
        **options: Unpack[EventOptions],
    ) -> Receipt:
        """The reverse of `tag`."""
        selection = {"quads": quads, "pattern": pattern, "where": where, "parameters": parameters}
        return self._tagging(name, True, selection, dry_run, options)

    def _tagging(
        self, name: Graph, untag: bool, selection: dict[str, Any], dry_run: bool, options: EventOptions
    ) -> Receipt:
        body = building.tagging(name, self.limits, untag=untag, prefixes=self.prefixes, **selection)
        return self._write(body, dry_run, options)

    @prefixed()
    def materialise(
        self, graphset: Graph, graph: Graph, *, dry_run: bool = False, **options: Unpack[EventOptions]
    ) -> Receipt:
        """State, in a new source, every triple of the closure that has this graphset."""
        return self._write(Materialise(graphset=as_iri(graphset), graph=as_iri(graph)), dry_run, options)

    def name(
        self, name: str, at: At | None = None, *, dry_run: bool = False, **options: Unpack[EventOptions]
    ) -> Receipt:
        """Give a version, by default the present one, a name that `at` then takes."""
        check_name(name)
        return self._write(Name(name=name, version=self.resolve(at)), dry_run, options)

    def configure(
        self,
        *,
        limits: Mapping[str, float] | None = None,
        prefixes: Mapping[str, str] | None = None,
        equality: bool | None = None,
        reset: Iterable[str] | str = (),
        **options: Unpack[EventOptions],
    ) -> Receipt:
        """Change some of the limits, what some prefixes mean, or whether `owl:sameAs` is reasoned with.

        `policy`, `deletes`, `inferences` and `self_conflict` become the database's defaults, from this event on.
        `reset` names those to put back to the mode's.
        """
        given = {name: value for name, value in options.items() if name in Defaults.model_fields and value is not None}
        try:
            defaults = Defaults.model_validate(given) if given else None
            fields = {"defaults": defaults, "reset": tuple(one_or_more(reset)) or None, "equality": equality}
            settings = Settings.model_validate({"prefixes": dict(prefixes or {}), **fields})
        except ValidationError as error:
            raise InvalidRequest(f"{describe(error)}.") from None
        try:
            changed = Limits(**{**dict(self.limits), **limits}) if limits else None
        except ValidationError as error:
            raise InvalidRequest(f"{describe(error)}. The limits are {', '.join(Limits.model_fields)}.") from None
        return self._write(settings.model_copy(update={"limits": changed}), False, options)
