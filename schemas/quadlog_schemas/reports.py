"""What questions about the history and the provenance answer with. Terms are in N-Triples syntax."""

from collections.abc import Iterator
from typing import Literal

import pyoxigraph as ox
from pydantic import AwareDatetime, Field, field_serializer

from quadlog_schemas.balances import in_pieces, net, quads_in
from quadlog_schemas.lines import Text, count_of
from quadlog_schemas.patches import write_patch
from quadlog_schemas.records import Change, Conflict, Counts, Kind, Quads, Status
from quadlog_schemas.settings import Model, unless_default
from quadlog_schemas.terms import to_quads


class Version(Model):
    """One line of the log."""

    version: int
    time: AwareDatetime
    event_id: str
    status: Status
    request: str
    operations: tuple[str, ...] = ()
    """Their types."""
    user: str | None = None
    message: str | None = None
    issued: AwareDatetime | None = None
    reason: str | None = None
    conflict_count: int = 0
    added: Counts = Counts()
    removed: Counts = Counts()
    names: tuple[str, ...] = ()
    clashes_opened: int = unless_default(0)
    clashes_closed: int = unless_default(0)


class Diff(Model):
    """What turns version `start` into version `end`. A quad whose kind differs is both lost and gained."""

    start: int
    end: int
    lost: Quads
    gained: Quads

    def __bool__(self) -> bool:
        return any(self.lost.texts() + self.gained.texts())

    @property
    def added(self) -> list[ox.Quad]:
        """The quads that only `end` has, of whatever kind."""
        return list(to_quads(quads_in(self._net()[1])))

    @property
    def removed(self) -> list[ox.Quad]:
        return list(to_quads(quads_in(self._net()[0])))

    def changes(self) -> Iterator[Change]:
        for added, quads in ((False, self.lost), (True, self.gained)):
            for kind, some in quads.by_kind():
                yield from (Change(added, kind, quad) for quad in to_quads(some))

    def to_patch(self) -> str:
        """As RDF Patch, which knows no kinds."""
        return "".join(self.patch_pieces())

    def patch_pieces(self) -> Iterator[str]:
        """The same text, a few megabytes at a time."""
        removed, added = self._net()
        return in_pieces(write_patch(quads_in(removed), quads_in(added)))

    def counts(self) -> tuple[int, int]:
        """The lengths of `added` and `removed`, without making those lists."""
        removed, added = self._net()
        return sum(map(count_of, added)), sum(map(count_of, removed))

    def _net(self) -> tuple[list[Text], list[Text]]:
        return net(
            [(added, text) for added, side in ((False, self.lost), (True, self.gained)) for text in side.texts()]
        )


class Interval(Model):
    """A stretch of versions in which a quad held, as one kind."""

    triple: tuple[str, str, str]
    graph: str
    kind: Kind
    added: Version
    removed: Version | None = None


class Derivation(Model):
    """Why the closure has a triple under one graphset. The leaves of the tree are held quads."""

    triple: tuple[str, str, str]
    graph: str
    sources: tuple[str, ...]
    kind: Kind
    rule: Literal["subclass", "subproperty", "domain", "range", "transitivity", "reflexivity"] | str | None = None
    """Any other is a name from OWL 2 RL."""
    premises: tuple["Derivation", ...] = ()
    since: Version | None = None
    """For a held quad: the version that stated it or, if it is kept, the deletion that left it behind."""
    left_by: tuple[tuple[str, str, str, str], ...] = ()
    """For a kept quad: the removed quads that it had followed from."""
    because: str | None = unless_default(None)
    """What the axiom says, in words, if the rule has a name from OWL 2 RL."""


class OpenClash(Model):
    """A clash that a version's closure has."""

    rule: str
    """Its name in OWL 2 RL."""
    sides: tuple[tuple[str, str, str], ...]
    """The one or two triples that cannot stand."""
    graphs: tuple[tuple[str, ...], ...]
    """The minimal graphsets of each side."""
    owners: list[frozenset[str]]
    """The minimal sets of sources that suffice for it, the axiom's included. Each source is a bare IRI."""
    owned_since: tuple[int, ...]
    """For each of the owners, the version since which those sources have sufficed."""
    because: str
    """What the axiom says, in words."""
    since: int
    """The version since which it has been open."""
    opened_by: Version
    """That version's line of the log."""

    @field_serializer("owners", when_used="json")
    def _in_order(self, owners: list[frozenset[str]]) -> list[list[str]]:
        return [sorted(owner) for owner in owners]


class Tally(Model):
    quads: int
    triples: int
    """Distinct ones."""


class Stats(Model):
    version: int
    held: Tally
    closure: Tally
    kinds: Counts
    sources: dict[str, Tally]
    """The quads held in exactly each source."""
    graphsets: dict[str, Tally]
    """The quads of the closure in each graphset."""
    triplesets: dict[str, Tally]


class EmptyClass(Model):
    """A class that can have no member, as each would belong to two disjoint classes."""

    cls: str
    classes: tuple[str, str]


class Findings(Model):
    """What a load would meet."""

    conflicts: tuple[Conflict, ...] = ()
    conflict_count: int = 0
    violations: tuple[str, ...] = ()
    """Of strict mode's rules."""
    empty_classes: tuple[EmptyClass, ...] = ()
    warnings: tuple[str, ...] = ()
    """Of malformed axioms."""
    prefixes: dict[str, str] = Field(default_factory=dict)


class Divergence(Model):
    """A version that came out otherwise when it was decided again."""

    version: int
    was: Status
    now: Status
    reason: str | None = None
    """Why it is now rejected."""
    only_inferred: bool = unless_default(False)
    """Whether inferred quads are all that differ."""
    tolerated: int = unless_default(0)
    """The clashes that it now opens, if it opened none."""


class Replay(Model):
    version: int
    """The last version of the new database."""
    divergences: tuple[Divergence, ...] = ()
    random: tuple[int, ...] = ()
    """Versions that were taken from their records, as deciding them again could give anything."""
    difference: Diff | None = None
    """After a recomputation: from the original's closure to the new one's."""
    left_out: int = 0
    """The events that the original's log has after that version, decided or still waiting."""


class Correction(Divergence):
    """A version that earlier rules decided, and today's would decide otherwise. It stays as it was recorded."""

    revision: int
    """Of the rules that decided it."""
    difference: Diff | None = None
    """From the recorded closure to the one that today's rules give, unless that is more than 1,000 quads."""


class Verification(Model):
    version: int
    problems: tuple[str, ...] = ()
    random: tuple[int, ...] = ()
    corrections: tuple[Correction, ...] = ()
    """These are not problems."""

    @property
    def ok(self) -> bool:
        return not self.problems


WorkerRole = Literal["projector", "standby", "replica", "history", "relay"]


class WorkerStatus(Model):
    role: WorkerRole
    place: str
    """Its host and folder."""
    version: int
    lag: int = 0
    """In versions."""
    state: Literal["running", "stopped", "silent", "failed"]
    seen: AwareDatetime | None = None
    fault: str | None = None


class LogStatus(Model):
    log: str
    version: int | None
    undecided: int
    """At most this many events wait for the projector."""
    workers: tuple[WorkerStatus, ...] = ()
    subscriptions: dict[str, int] = Field(default_factory=dict)
    """The version that each named subscription has reached."""
