"""Change records: what the changes log holds. A receipt is a record's summary, for the event's producer."""

from collections.abc import Iterator, Sequence
from enum import StrEnum
from typing import Literal, NamedTuple

import pyoxigraph as ox
from pydantic import AwareDatetime, Field

from quadlog_schemas.display import Display
from quadlog_schemas.errors import Error, InvalidRequest
from quadlog_schemas.events import Name
from quadlog_schemas.lines import Text, count_of, pieces_of
from quadlog_schemas.settings import Defaults, Limits, Mode, Model, Options, unless_default
from quadlog_schemas.terms import Quad, split_nquads, to_quads

RECORD_MEDIA_TYPE = "application/vnd.quadlog.record+json"
DUPLICATE_MEDIA_TYPE = "application/vnd.quadlog.duplicate+json"
REVISION = 2
"""Of the rules that decide events. It rises with each release that would decide some logged event otherwise."""
_EXPLAINED_FACTS = 4


class Status(StrEnum):
    APPLIED = "applied"
    PARTIAL = "partial"
    REJECTED = "rejected"


class Kind(StrEnum):
    STATED = "stated"
    KEPT = "kept"
    INFERRED = "inferred"


_KINDS = tuple(Kind)
HELD = frozenset({Kind.STATED, Kind.KEPT})


class Evidence(Model):
    """A quad that is behind one side of a clash."""

    triple: tuple[str, str, str]
    sources: tuple[str, ...]
    new: bool
    """Whether the event brings it. If not, the database held it."""
    because: str | None = None
    """The axioms that lead from the triple to that side, step by step, in words."""


Resolution = Literal["rejected", "skipped", "replaced", "tolerated"]


class Conflict(Model):
    """A clash that an event met. All terms are in N-Triples syntax."""

    individual: str
    classes: tuple[str, str] | None = None
    """If they are what clashes, as they always are outside `owl` mode. Else see `rule` and `sides`."""
    axiom: tuple[str, str, str] | None = None
    """Such as the `owl:disjointWith` triple, or the type triple of the `owl:AllDisjointClasses`."""
    axiom_sources: tuple[str, ...]
    facts: tuple[tuple[Evidence, ...], tuple[Evidence, ...]]
    """What gives the first class or side, and what gives the second, or makes the axiom apply."""
    resolution: Resolution
    rule: str | None = unless_default(None)
    """Its name in OWL 2 RL."""
    sides: tuple[tuple[str, str, str], ...] | None = unless_default(None)
    because: str | None = unless_default(None)
    """What the axiom says, in words."""

    def explain(self, display: Display) -> str:
        sources, one_source = display.sources(self.axiom_sources), len(self.axiom_sources) == 1
        if self.classes:
            one, other = map(display.term, self.classes)
            lines = [
                f"{display.term(self.individual)} would be both a {one} and a {other}, "
                f"which {sources} {'declares' if one_source else 'declare'} disjoint."
            ]
        else:
            sides = [display.triple(side) for side in self.sides or ()]
            said = f", as {sources} {'says' if one_source else 'say'}" if sources else ""
            lines = [f"{' and '.join(sides)} cannot {'both ' * (len(sides) > 1)}hold: {self.because}{said}."]
        facts = list(dict.fromkeys(fact for side in self.facts for fact in side[:_EXPLAINED_FACTS]))
        width = max((len(display.triple(fact.triple)) for fact in facts), default=0)
        for fact in facts:
            notes = [fact.because, None if fact.new else f"from {display.sources(fact.sources)}"]
            remark = "; ".join(filter(None, notes))
            line = f"  {'new: ' if fact.new else 'held:'} {display.triple(fact.triple):{width}}"
            lines.append(f"{line}   ({remark})" if remark else line.rstrip())
        return "\n".join(lines)


class ClashSides(Model):
    """A clash of the closure. Its sides alone tell it from any other."""

    rule: str
    """The name in OWL 2 RL of the rule that opened it."""
    sides: tuple[tuple[str, str, str], ...]
    """The one or two triples that cannot stand, in order."""


class Hidden(Model):
    """Inferred quads that serve the rules alone, as N-Quads. Only a store that may come to reason needs them."""

    removed: str = ""
    added: str = ""


class Quads(Model):
    """Quads by kind, as canonical N-Quads. Every line has a graph."""

    stated: str = ""
    kept: str = ""
    inferred: str = ""

    def texts(self, *, inferred: bool = True) -> list[Text]:
        return [self.text_of(kind) for kind in (_KINDS if inferred else _KINDS[:2])]

    def by_kind(self, *, inferred: bool = True) -> Iterator[tuple[Kind, list[Quad]]]:
        """A kind that has many quads comes several times in a row."""
        for kind in _KINDS if inferred else _KINDS[:2]:
            if text := self.text_of(kind):
                yield from ((kind, split_nquads(piece)) for piece in pieces_of(text))


OperationType = Literal[
    "insert", "delete", "modify", "load", "clear", "create", "drop", "add", "copy", "move",
    "patch", "replace", "revert", "restore", "materialise", "tag", "untag", "equality",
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
    closed: tuple[ClashSides, ...] = unless_default(())
    opened: tuple[ClashSides, ...] = unless_default(())
    hidden: Hidden | None = unless_default(None)


class Change(NamedTuple):
    added: bool
    kind: Kind
    quad: ox.Quad


def _changes(operations: Sequence[Operation], inferred: bool) -> Iterator[Change]:
    for operation in operations:
        for added, quads in ((False, operation.removed), (True, operation.added)):
            for kind, some in quads.by_kind(inferred=inferred):
                yield from (Change(added, kind, quad) for quad in to_quads(some))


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
            clashes_opened=sum(counts[6:7]),
            clashes_closed=sum(counts[7:8]),
            dry_run=dry_run,
        )


def clash_changes(opened: int, closed: int) -> list[str]:
    counts = (("opened", opened), ("closed", closed))
    return [f"{count:,} clash{'es' * (count != 1)} {verb}" for verb, count in counts if count]


class Receipt(Outcome):
    added: Counts = Counts()
    removed: Counts = Counts()
    clashes_opened: int = unless_default(0)
    clashes_closed: int = unless_default(0)
    dry_run: bool = False
    operations: tuple[Operation, ...] = unless_default(())
    """Of a dry run: what each operation would change. For a logged event, its record has them."""

    def __eq__(self, other: object) -> bool:
        """`operations` aside, so that a dry run's receipt can be held against the real one."""
        return isinstance(other, Receipt) and self._summary() == other._summary()

    def __hash__(self) -> int:
        return hash(self._summary())

    def _summary(self) -> tuple[object, ...]:
        return tuple(value for name, value in self if name != "operations")

    def changes(self, *, inferred: bool = True) -> Iterator[Change]:
        """Of a dry run: each quad that it would remove and add."""
        if not self.dry_run:
            raise InvalidRequest(f"Only a dry run's receipt lists quads. Use show({self.version}).changes().")
        return _changes(self.operations, inferred)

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
        parts += clash_changes(self.clashes_opened, self.clashes_closed)
        partly = " in part" if self.status is Status.PARTIAL else ""
        return f"{done}{partly} as version {self.version}{skipped}: {', '.join(parts) or 'no quad changed'}."


class Rejected(Error):
    """The event is on the record as a rejected version, and changed nothing."""

    def __init__(self, receipt: Receipt) -> None:
        super().__init__(receipt)
        self.receipt = receipt

    def _message(self) -> str:
        return self.receipt.explain()


class ChangeRecord(Outcome):
    format: Literal[1] = 1
    position: int
    """The event's position in the updates log."""
    request: str
    """The type of the event's body, or `unreadable`, or `undecided` if an operator rejected it."""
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
    defaults: Defaults | None = None
    """All of the database's, if the event changed any."""
    equality: bool | None = None

    def changes(self, *, inferred: bool = True) -> Iterator[Change]:
        """Each quad removed and added, in the order in which to apply them."""
        return _changes(self.operations, inferred)

    def counts(self) -> list[int]:
        """The stated, kept and inferred quads added, then those removed, then the clashes opened and closed, if any."""
        totals = [0] * 6
        for operation in self.operations:
            for first, quads in ((0, operation.added), (3, operation.removed)):
                for at, kind in enumerate(_KINDS, first):
                    if text := quads.text_of(kind):
                        totals[at] += count_of(text)
        opened = sum(len(operation.opened) for operation in self.operations)
        closed = sum(len(operation.closed) for operation in self.operations)
        return [*totals, opened, closed] if opened or closed else totals

    def without_hidden(self) -> "ChangeRecord":
        """As users get it. No store can be built from that."""
        if not any(operation.hidden for operation in self.operations):
            return self
        operations = tuple(operation.model_copy(update={"hidden": None}) for operation in self.operations)
        return self.model_copy(update={"operations": operations})

    def receipt(self, *, dry_run: bool = False) -> Receipt:
        receipt = self.with_counts(self.counts(), dry_run=dry_run)
        return receipt.model_copy(update={"operations": self.without_hidden().operations}) if dry_run else receipt


class Duplicate(Model):
    """Answers an event whose id was seen before. It is not a version, and only the event's producer needs it."""

    format: Literal[1] = 1
    position: int
    """The repeated event's position in the updates log."""
    receipt: Receipt


_SHARED = tuple(Outcome.model_fields)
