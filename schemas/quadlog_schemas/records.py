"""Change records: what the changes log holds. A receipt is a record's summary, for the event's producer."""

from collections.abc import Iterator, Sequence
from enum import StrEnum
from typing import Literal, NamedTuple

import pyoxigraph as ox
from pydantic import AwareDatetime, Field

from quadlog_schemas.events import Name
from quadlog_schemas.settings import Limits, Mode, Model, Options
from quadlog_schemas.terms import Quad, split_nquads, to_quads

RECORD_MEDIA_TYPE = "application/vnd.quadlog.record+json"
DUPLICATE_MEDIA_TYPE = "application/vnd.quadlog.duplicate+json"
REVISION = 2
"""Of the rules that decide events. It rises with each release that would decide some logged event otherwise."""


class Status(StrEnum):
    APPLIED = "applied"
    PARTIAL = "partial"
    REJECTED = "rejected"


class Kind(StrEnum):
    STATED = "stated"
    KEPT = "kept"
    INFERRED = "inferred"


HELD = frozenset({Kind.STATED, Kind.KEPT})


class Evidence(Model):
    """A quad that gives an individual one of two clashing classes."""

    triple: tuple[str, str, str]
    sources: tuple[str, ...]
    new: bool
    """Whether the event brings it. If not, the database held it."""
    because: str | None = None
    """How the class follows from the triple, in words."""


class Conflict(Model):
    """A clash that an event met. All terms are in N-Triples syntax."""

    individual: str
    classes: tuple[str, str]
    axiom: tuple[str, str, str]
    """The `owl:disjointWith` triple, or the type triple of the `owl:AllDisjointClasses`."""
    axiom_sources: tuple[str, ...]
    facts: tuple[tuple[Evidence, ...], tuple[Evidence, ...]]
    """What gives the individual the first class, and what gives it the second."""
    resolution: Literal["rejected", "skipped", "replaced"]


class Quads(Model):
    """Quads by kind, as canonical N-Quads. Every line has a graph."""

    stated: str = ""
    kept: str = ""
    inferred: str = ""

    def by_kind(self, *, inferred: bool = True) -> Iterator[tuple[Kind, list[Quad]]]:
        for kind, text in ((Kind.STATED, self.stated), (Kind.KEPT, self.kept), (Kind.INFERRED, self.inferred)):
            if text and (inferred or kind is not Kind.INFERRED):
                yield kind, split_nquads(text)


OperationType = Literal[
    "insert", "delete", "modify", "load", "clear", "create", "drop", "add", "copy", "move",
    "patch", "replace", "revert", "restore", "materialise", "tag", "untag",
]  # fmt: skip


class Operation(Model):
    """The net effect of one operation. Removals come first: a quad that changes kind is removed, then added."""

    type: OperationType
    removed: Quads = Quads()
    added: Quads = Quads()
    untagged: dict[str, str] = Field(default_factory=dict)
    """For each tripleset's IRI, the quads that lose the tag, as N-Quads."""
    tagged: dict[str, str] = Field(default_factory=dict)
    created: tuple[str, ...] = ()
    """Graphs, here and below as N-Triples terms."""
    dropped: tuple[str, ...] = ()
    targets: tuple[str, ...] = ()
    """The graphs that a graph operation or a load was aimed at, whether or not they changed."""
    sources: tuple[str, ...] = ()
    """The graphs that matched in WHERE, or that were copied or loaded from."""


class Counts(Model):
    stated: int = 0
    kept: int = 0
    inferred: int = 0


class Outcome(Model):
    """What a record and its receipt share."""

    version: int
    time: AwareDatetime
    event_id: str
    status: Status
    reason: str | None = None
    """Why the event was rejected."""
    conflicts: tuple[Conflict, ...] = ()
    """The first 1,000."""
    conflict_count: int = 0
    skipped: int = 0
    """The number of bindings that were skipped."""
    warnings: tuple[str, ...] = ()

    def with_counts(self, counts: Sequence[int], *, dry_run: bool = False) -> "Receipt":
        """The receipt, given the counts as `ChangeRecord.counts` lists them."""
        return Receipt(
            **{field: getattr(self, field) for field in _SHARED},
            added=Counts(stated=counts[0], kept=counts[1], inferred=counts[2]),
            removed=Counts(stated=counts[3], kept=counts[4], inferred=counts[5]),
            dry_run=dry_run,
        )


class Receipt(Outcome):
    added: Counts = Counts()
    removed: Counts = Counts()
    dry_run: bool = False

    def explain(self) -> str:
        """What happened, for a person."""
        if self.status is Status.REJECTED:
            return f"{'Would be rejected' if self.dry_run else 'Rejected'} as version {self.version}: {self.reason}"
        done = "Would be applied" if self.dry_run else "Applied"
        skipped = f" ({self.skipped:,} binding{'s' * (self.skipped != 1)} skipped)" if self.skipped else ""
        parts = [
            f"{sign}{count:,} {kind}"
            for sign, counts in (("+", self.added), ("-", self.removed))
            for kind, count in counts
            if count
        ]
        partly = " in part" if self.status is Status.PARTIAL else ""
        return f"{done}{partly} as version {self.version}{skipped}: {', '.join(parts) or 'no quad changed'}."


class Change(NamedTuple):
    added: bool
    kind: Kind
    quad: ox.Quad


class ChangeRecord(Outcome):
    format: Literal[1] = 1
    position: int
    """The event's position in the updates log."""
    request: str
    """The type of the event's body, or `unreadable`."""
    user: str | None = None
    message: str | None = None
    metadata: str | None = None
    issued: AwareDatetime | None = None
    options: Options = Options()
    text: str | None = None
    """The SPARQL text of an update."""
    random: bool = False
    """Whether deciding the event again could give another result, as with RAND(), UUID() or LIMIT."""
    operations: tuple[Operation, ...] = ()
    database: str | None = None
    """In version 0: the id of the database."""
    mode: Mode | None = None
    limits: Limits | None = None
    prefixes: dict[str, str] = Field(default_factory=dict)
    name: Name | None = None

    def changes(self, *, inferred: bool = True) -> Iterator[Change]:
        """Each quad removed and added, in the order in which to apply them."""
        for operation in self.operations:
            for added, quads in ((False, operation.removed), (True, operation.added)):
                for kind, some in quads.by_kind(inferred=inferred):
                    yield from (Change(added, kind, quad) for quad in to_quads(some))

    def counts(self) -> list[int]:
        """The stated, kept and inferred quads added, and then those removed."""
        totals = [0] * 6
        for operation in self.operations:
            for first, quads in ((0, operation.added), (3, operation.removed)):
                totals[first] += quads.stated.count("\n")
                totals[first + 1] += quads.kept.count("\n")
                totals[first + 2] += quads.inferred.count("\n")
        return totals

    def receipt(self, *, dry_run: bool = False) -> Receipt:
        return self.with_counts(self.counts(), dry_run=dry_run)


class Duplicate(Model):
    """Answers an event whose id was seen before. It is not a version, and only the event's producer needs it."""

    format: Literal[1] = 1
    position: int
    """The repeated event's position in the updates log."""
    receipt: Receipt


_SHARED = tuple(Outcome.model_fields)
