"""A local database's methods that answer from its history."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import islice
from typing import Any, Unpack, cast

from quadlog.api.prefixes import prefixed
from quadlog.api.writes import Writing
from quadlog.local.index import Past
from quadlog.runtime.instance import Engine
from quadlog_producers.building import EventOptions
from quadlog_producers.values import Graph, as_graph, as_named
from quadlog_projector.history import derivations, journal, reverts, statistics
from quadlog_projector.storage.head import first_record
from quadlog_schemas.display import Display
from quadlog_schemas.errors import Contradicted, InvalidRequest, UnknownVersion
from quadlog_schemas.graphsets import graphset_of
from quadlog_schemas.moments import At, first_moment
from quadlog_schemas.records import ChangeRecord, Receipt, Rejected, Status
from quadlog_schemas.reports import Derivation, Diff, Interval, Stats, Tally, Version
from quadlog_schemas.terms import Quad

_NAMED_VERSIONS = 10


class Recalling(Writing):
    """A term is a pyoxigraph or rdflib object, or text: an IRI, a prefixed name, `a`, or a literal as SPARQL has it."""

    _engine: Engine
    _past: Past

    def resolve(self, at: At | None) -> int:
        return self._past.resolve(at)

    def graphs(self, at: At | None = None) -> list[str]:
        version = self.resolve(at)
        with self._past.reader(version) as reader:
            return [graph.strip("<>") for graph in reader.graphs(version)]

    def names(self) -> dict[str, int]:
        """The named versions."""
        with self._past.reader(self.resolve(None)) as reader:
            return reader.names()

    @prefixed()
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
        """The versions that pass every filter, newest first: those after `since`, up to and including `until`."""
        if status is not None and status not in list(Status):
            raise InvalidRequest(f"{status!r} is not a status. Choose from {', '.join(Status)}.")
        first, last = self._after(since), self.resolve(until)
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

    def _after(self, since: At | None) -> int:
        if since is None:
            return 0
        if (time := first_moment(since)) is None:
            return self.resolve(since) + 1
        try:
            return self.resolve(time - timedelta(microseconds=1)) + 1
        except (UnknownVersion, OverflowError):
            return 0

    def _versions(self, wanted: journal.LogFilter) -> Iterator[Version]:
        with self._past.reader(wanted.last) as reader:
            yield from journal.log(reader, wanted)

    def show(self, at: At | None = None) -> ChangeRecord:
        """One version's change record."""
        version = self.resolve(at)
        with self._past.reader(version) as reader:
            position = reader.position(version)
        record = self._engine.feed.run(first_record(self._engine.log, position))
        assert record is not None
        return record

    @prefixed()
    def diff(self, a: At, b: At | None = None, *, inferred: bool = False, graph: Graph | None = None) -> Diff:
        """How the held quads, or with `inferred` the closure, differ from `a` to `b`, by default the present."""
        start, end = self.resolve(a), self.resolve(b)
        with self._past.reader(max(start, end)) as reader:
            return journal.diff(reader, start, end, None if graph is None else as_graph(graph), inferred=inferred)

    @prefixed()
    def blame(
        self, s: Any, p: Any = None, o: Any = None, *, graph: Graph | None = None, inferred: bool = False
    ) -> list[Interval]:
        """Every interval in which a matching quad was held, oldest first. Given `s` alone, it may be the object too."""
        newest, prefixes = self.resolve(None), self.prefixes
        terms = {
            column: as_named(term, prefixes) for column, term in zip("spo", (s, p, o), strict=True) if term is not None
        }
        if not terms:
            raise InvalidRequest("Say what to blame: a resource, or the terms of a triple.")
        within = {} if graph is None else {"g": [as_graph(graph)]}
        with self._past.reader(newest) as reader:
            patterns = [{**{column: reader.terms.spellings(term) for column, term in terms.items()}, **within}]
            if terms.keys() == {"s"}:
                patterns.append({"o": [terms["s"]], **within})
            return journal.blame(reader, patterns, newest, inferred=inferred)

    def why(self, s: Any, p: Any, o: Any, *, at: At | None = None) -> list[Derivation]:
        """A derivation for each graphset under which the closure has the triple; none if it does not."""
        version, prefixes = self.resolve(at), self.prefixes
        triple = as_named(s, prefixes), as_named(p, prefixes), as_named(o, prefixes)
        with self._past.reader(version) as reader:
            return derivations.why(reader, triple, version, self._engine.head.mode)

    def stats(self, at: At | None = None) -> Stats:
        version = self.resolve(at)
        with self._past.reader(version) as reader:
            return statistics.stats(reader, version)

    def triplesets(self, at: At | None = None) -> dict[str, Tally]:
        """Each tripleset's IRI and size."""
        version = self.resolve(at)
        with self._past.reader(version) as reader:
            return {name[1:-1]: tally for name, tally in statistics.triplesets(reader, version).items()}

    @prefixed("a", "b")
    def entails(self, a: Graph, b: Graph, *, at: At | None = None) -> bool:
        """Whether every triple of graphset `b` follows from the triples of graphset `a` alone."""
        version, head = self.resolve(at), self._engine.head
        with self._past.reader(version) as reader:
            return statistics.entails(reader, as_graph(a), as_graph(b), version, head.mode, head.limits)

    @prefixed()
    def revert(
        self, version: At, *, force: bool = False, dry_run: bool = False, **options: Unpack[EventOptions]
    ) -> Receipt:
        """Undo one version's changes to held quads, tags and graphs, as a new event.

        Raises Contradicted, and logs nothing, if later versions changed the same quads or added facts that would
        clash. With `force`, the revert wins over them.
        """
        target, newest = self.resolve(version), self.resolve(None)
        if target == 0:
            raise InvalidRequest("Version 0 created the database, and cannot be reverted.")
        with self._past.reader(newest) as reader:
            patch = reverts.patch_between(reader, target, target - 1, "revert")
            later = {} if force else reverts.contradictions(reader, target, newest)
        if later:
            raise self._contradicted(target, later, "changed")
        options = _with_defaults(options, message=f"Revert version {target}", policy="brave" if force else None)
        if force:
            return self._write(patch, dry_run, options)
        options = _with_defaults(options, if_version=newest)
        try:
            rehearsal = self._write(patch, True, options)
        except Rejected as rejected:
            facts = [fact for conflict in rejected.receipt.conflicts for side in conflict.facts for fact in side]
            if held := [(*fact.triple, graphset_of(fact.sources)) for fact in facts if not fact.new]:
                with self._past.reader(newest) as reader:
                    later = reverts.added_by(reader, held, newest)
                raise self._contradicted(target, later, "added a fact that would clash,") from rejected
            if dry_run:
                raise
        return rehearsal if dry_run else self._write(patch, False, options)

    def _contradicted(self, target: int, later: dict[int, list[Quad]], did: str) -> Contradicted:
        display, versions = Display(self.prefixes), sorted(later)
        lines = [f"Version {target} was not reverted, as later versions contradict that:"]
        for version in versions[:_NAMED_VERSIONS]:
            first, *others = later[version]
            more = f" and {len(others):,} more" if others else ""
            lines.append(f"  version {version} {did} {display.triple(first[:3])} in {display.term(first[3])}{more}")
        if len(versions) > _NAMED_VERSIONS:
            lines.append(f"  and {len(versions) - _NAMED_VERSIONS:,} more versions")
        return Contradicted("\n".join([*lines, "Revert those first, or use --force to override them."]), versions)

    @prefixed()
    def restore(self, to: At, *, dry_run: bool = False, **options: Unpack[EventOptions]) -> Receipt:
        """Make the held quads, tags and graphs what they were at a version, as a new event."""
        target, newest = self.resolve(to), self.resolve(None)
        with self._past.reader(newest) as reader:
            patch = reverts.patch_between(reader, newest, target, "restore")
        return self._write(
            patch, dry_run, _with_defaults(options, message=f"Restore version {target}", if_version=newest)
        )


def _with_defaults(options: EventOptions, **defaults: Unpack[EventOptions]) -> EventOptions:
    return cast(EventOptions, {**defaults, **{name: value for name, value in options.items() if value is not None}})
