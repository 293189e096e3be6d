"""The interface of a database. Each method is declared and documented here, or in `Writable`, and nowhere else."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, Self, TypeAlias, Unpack

import pyoxigraph as ox

from quadlog.api.prefixes import prefixed
from quadlog.api.writable import Writable
from quadlog_producers.building import EventOptions
from quadlog_producers.selection import Filters
from quadlog_producers.values import Graph
from quadlog_projector.query.evaluation import Results
from quadlog_schemas.events import Event
from quadlog_schemas.moments import At
from quadlog_schemas.records import ChangeRecord, Receipt
from quadlog_schemas.reports import Derivation, Diff, Interval, OpenClash, Replay, Stats, Tally, Verification, Version
from quadlog_schemas.settings import Defaults, Mode
from quadlog_schemas.vocabulary import HISTORY_PREFIXES, PREFIXES
from quadlog_syntax.documents import rdf_format
from quadlog_syntax.documents.writing import write_nodes

Sources: TypeAlias = Iterable[Graph] | Graph
Progress: TypeAlias = Callable[[int, int], object]
"""Called with the version reached and the last one."""


class History(ABC):
    """`db.history`. Its queries may use the prefixes upd:, prov: and ql: without declaring them."""

    @abstractmethod
    def query(self, sparql: str, *, parameters: Mapping[str, Any] | None = None, base: str | None = None) -> Results:
        """The default graph is the provenance graph. GRAPH and FROM can name version graphs and data graphs."""

    @abstractmethod
    def export(self) -> Iterator[ox.Quad]:
        """The provenance graph."""

    def dump(self, output: IO[bytes], format: str = "turtle") -> None:
        write_nodes(self.export(), rdf_format(format), output, PREFIXES | HISTORY_PREFIXES)


class Database(Writable):
    """Made by `quadlog.open` or `quadlog.connect`. Threads may share it and its results.

    A forked process may use neither, if the database is local. Files, and the documents that LOAD names, are read by
    the caller and never by a server.

    A term is a pyoxigraph or rdflib object, or text: an IRI, a prefixed name, `a`, or a literal as SPARQL has it.
    """

    history: History

    def __init_subclass__(cls) -> None:
        for name in vars(cls).keys() & vars(Database).keys():
            if hasattr(vars(Database)[name], "prefixed"):
                setattr(cls, name, as_declared(name, vars(cls)[name]))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        self.close()

    @abstractmethod
    def close(self) -> None:
        """Give up the folder, or the connections to the server."""

    @property
    @abstractmethod
    def version(self) -> int:
        """The newest one."""

    @property
    @abstractmethod
    def id(self) -> str:
        """The identity that each of its change records carries."""

    @property
    @abstractmethod
    def mode(self) -> Mode:
        """Which rules give the closure."""

    @property
    @abstractmethod
    def defaults(self) -> Defaults:
        """The options of an event that gives none: those set with `configure`, or else the mode's."""

    @property
    @abstractmethod
    def equality(self) -> bool:
        """Whether `owl:sameAs` is reasoned with."""

    @abstractmethod
    def sync(self) -> int:
        """Wait for what other processes have written so far, and give the version."""

    @abstractmethod
    def receipt(self, id: str) -> Receipt | None:
        """The receipt of the event with this id, if it has been decided."""

    @abstractmethod
    def submit_many(self, events: Sequence[Event]) -> list[Receipt]:
        """Write events that are already built, in order; locally, with one commit for many.

        A rejection is returned, not raised.
        """

    @abstractmethod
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

    @abstractmethod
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

    @abstractmethod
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

    @abstractmethod
    @prefixed()
    def changes(self, since: At = 0, follow: bool = False, **filters: Unpack[Filters]) -> Iterator[ChangeRecord]:
        """The change records after version `since`, in order; with `follow`, waiting for more.

        With filters, a record has only its matching quads, and one that has none is left out.
        """

    @abstractmethod
    def names(self) -> dict[str, int]:
        """The named versions."""

    @abstractmethod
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

    @abstractmethod
    def show(self, at: At | None = None) -> ChangeRecord:
        """One version's change record."""

    @abstractmethod
    @prefixed()
    def diff(self, a: At, b: At | None = None, *, inferred: bool = False, graph: Graph | None = None) -> Diff:
        """How the held quads, or with `inferred` the closure, differ from `a` to `b`, by default the present."""

    @abstractmethod
    @prefixed()
    def blame(
        self, s: Any, p: Any = None, o: Any = None, *, graph: Graph | None = None, inferred: bool = False
    ) -> list[Interval]:
        """Every interval in which a matching quad was held, oldest first. Given `s` alone, it may be the object too."""

    @abstractmethod
    def why(self, s: Any, p: Any, o: Any, *, at: At | None = None) -> list[Derivation]:
        """A derivation for each graphset under which the closure has the triple; none if it does not."""

    @abstractmethod
    @prefixed()
    def clashes(self, at: At | None = None, sources: Sources | None = None) -> list[OpenClash]:
        """The open clashes, oldest first. With `sources`, those for which they suffice."""

    @abstractmethod
    def stats(self, at: At | None = None) -> Stats:
        """How many quads there are, by kind and by source."""

    @abstractmethod
    def triplesets(self, at: At | None = None) -> dict[str, Tally]:
        """Each tripleset's IRI and size."""

    @abstractmethod
    @prefixed("a", "b")
    def entails(self, a: Graph, b: Graph, *, at: At | None = None) -> bool:
        """Whether every triple of graphset `b` follows from the triples of graphset `a` alone."""

    @abstractmethod
    @prefixed()
    def revert(
        self, version: At, *, force: bool = False, dry_run: bool = False, **options: Unpack[EventOptions]
    ) -> Receipt:
        """Undo one version's changes to held quads, tags and graphs, as a new event.

        Raises Contradicted, and logs nothing, if later versions changed the same quads or added facts that would
        clash. With `force`, the revert wins over them.
        """

    @abstractmethod
    @prefixed()
    def restore(self, to: At, *, dry_run: bool = False, **options: Unpack[EventOptions]) -> Receipt:
        """Make the held quads, tags and graphs what they were at a version, as a new event."""

    @abstractmethod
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
        """Make a new database, in a folder or on Kafka, of this one's versions up to `to`.

        With `recompute`, each event is decided afresh: without those in `skip`, and under any `policy`, `deletes` and
        `inferences` that are given. With `mode`, the new database is as if it had been in that mode from the start,
        except that a clash which would now reject an accepted event is tolerated.
        It reads the logs, so a server does not offer it.
        """

    @abstractmethod
    def verify(self, *, progress: Progress | None = None) -> Verification:
        """Check the stores against the changes log, and that against its events, by deciding each one again.

        A server needs a write token for it, and `progress` then hears only of the end.
        """

    @abstractmethod
    def snapshot(self) -> Path:
        """Take a snapshot now, from which a replica can start, and give its folder.

        A server needs a write token for it, and the folder is on the server's disk.
        """


def as_declared(name: str, method: Callable[..., Any]) -> Callable[..., Any]:
    """What is `prefixed` in the interface is so in each implementation."""
    others = getattr(getattr(Database, name), "prefixed", None)
    return method if others is None else prefixed(*others)(method)
