"""Deciding a log's events afresh: to ask what would have happened, or to check what did."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from quadlog_eventlog import Entry, Message
from quadlog_eventlog.codec import CONTENT_TYPE, encode_event
from quadlog_eventlog.copying import as_message
from quadlog_projector.history.journal import as_quads
from quadlog_projector.semantics.ledger import Delta
from quadlog_projector.state.decider import decide
from quadlog_projector.state.intake import Unreadable, read_event
from quadlog_projector.state.state import State
from quadlog_projector.storage.deltas import sorted_nquads, to_delta
from quadlog_schemas.events import Event, Patch, Settings
from quadlog_schemas.records import ChangeRecord, Kind, Status
from quadlog_schemas.reports import Correction, Diff, Divergence
from quadlog_schemas.settings import Defaults, Inferences, Mode, Options, Policy
from quadlog_schemas.terms import Quad, Term

_CORRECTED_QUADS = 1000


class WhatIf(NamedTuple):
    options: Defaults
    """Those that are set take the place of every event's."""
    skip: Collection[int] = ()
    mode: Mode | None = None


def settings_of(creation: ChangeRecord) -> Settings:
    return Settings(
        mode=creation.mode,
        limits=creation.limits,
        prefixes=creation.prefixes,
        defaults=creation.defaults,
        equality=creation.equality,
    )


def original_event(record: ChangeRecord, entry: Entry | None, state: State) -> Event | Unreadable:
    if entry is None:
        return Event(id=record.event_id, time=record.time, body=settings_of(record))
    return read_event(entry, record.event_id, state.head.limits)


def changed_event(
    record: ChangeRecord, entry: Entry | None, revision: int, state: State, what_if: WhatIf
) -> tuple[Event | Unreadable, Message]:
    """The event to decide in the original's place, and what the new updates log holds for it."""
    event: Event | Unreadable
    if record.version in what_if.skip:
        event = Unreadable(record.event_id, "The event was skipped when the log was replayed.")
    elif record.random and record.status is Status.REJECTED:
        event = Unreadable(record.event_id, record.reason or "")
    else:
        event = original_event(record, entry, state)
    if isinstance(event, Unreadable):
        # It stays as a rejected version, so that every version keeps its number.
        return event, Message(b"", {"quadlog-id": event.id})
    changed = event
    if record.random:
        changed = changed.model_copy(update={"body": _as_patch(record)})
    if what_if.mode and revision == 1:
        changed = changed.model_copy(update={"options": _as_chosen(event.options)})
    if what_if.mode and isinstance(event.body, Settings) and record.status is not Status.REJECTED:
        changed = changed.model_copy(update={"body": event.body.model_copy(update={"mode": None})})
    if options := what_if.options.model_dump(exclude_none=True):
        changed = with_options(changed, **options)
    is_untouched = changed is event and entry is not None and CONTENT_TYPE in entry.headers
    return changed, as_message(entry) if entry and is_untouched else encode_event(changed)


def _as_chosen(options: Options) -> Options:
    """In the days of revision 1 producers wrote the defaults out, so one of those is no sign of a choice."""
    given = options.model_dump(exclude_unset=True, exclude_none=True)
    unchosen = {"policy": Policy.CAUTIOUS, "inferences": Inferences.KEEP}
    return Options(**{name: value for name, value in given.items() if value != unchosen.get(name)})


def with_options(event: Event, **options: object) -> Event:
    return event.model_copy(update={"options": event.options.model_copy(update=options)})


def is_lost_to_a_clash(record: ChangeRecord, again: ChangeRecord) -> bool:
    return record.status is not Status.REJECTED and again.status is Status.REJECTED and again.conflict_count > 0


def decide_again(state: State, event: Event | Unreadable, record: ChangeRecord) -> ChangeRecord:
    """At the original's time, so that NOW() is what it was. The caller confirms or abandons the batch."""
    again = decide(state, event, record.position, time=record.time)
    state.receipts.note([again])
    return again


def same_outcome(a: ChangeRecord, b: ChangeRecord) -> bool:
    """Messages aside, which a later release may word otherwise."""
    fields = "status", "operations", "skipped", "limits", "name", "defaults", "equality"
    return all(getattr(a, field) == getattr(b, field) for field in fields)


def divergence(record: ChangeRecord, again: ChangeRecord, drift: "Drift") -> Divergence | None:
    """It advances the drift."""
    differing = drift.advance(record, again)
    tolerated = 0 if record.receipt().clashes_opened else again.receipt().clashes_opened
    if not (differing or tolerated or again.status is not record.status):
        return None
    return Divergence(
        version=record.version,
        was=record.status,
        now=again.status,
        reason=again.reason,
        only_inferred=differing == {Kind.INFERRED} and again.status is record.status and not tolerated,
        tolerated=tolerated,
    )


def correction(record: ChangeRecord, again: ChangeRecord, revision: int) -> Correction:
    """How today's rules differ from those that gave the record, from the same state."""
    drift = Drift()
    drift.advance(record, again)
    return Correction(
        version=record.version,
        revision=revision,
        was=record.status,
        now=again.status,
        reason=again.reason,
        difference=drift.diff(record.version) if len(drift) <= _CORRECTED_QUADS else None,
    )


def net_change(deltas: Iterable[Delta]) -> dict[Quad, tuple[Kind | None, Kind | None]]:
    """Each changed quad's kind before and after."""
    net: dict[Quad, tuple[Kind | None, Kind | None]] = {}
    for delta in deltas:
        for kind, quads in delta.removed.items():
            net.update({quad: (net[quad][0] if quad in net else kind, None) for quad in quads})
        for kind, quads in delta.added.items():
            net.update({quad: (net[quad][0] if quad in net else None, kind) for quad in quads})
    return {quad: kinds for quad, kinds in net.items() if kinds[0] is not kinds[1]}


def _as_patch(record: ChangeRecord) -> Patch:
    deltas = [to_delta(operation) for operation in record.operations]
    net = net_change(deltas)
    tags: dict[tuple[Term, Quad], bool] = {}
    graphs: dict[Term, bool] = {}
    for delta in deltas:
        for present, tagged, named in ((False, delta.untagged, delta.dropped), (True, delta.tagged, delta.created)):
            tags.update({(tripleset, quad): present for tripleset, quads in tagged.items() for quad in quads})
            graphs.update(dict.fromkeys(named, present))
    untag, tag = (
        {
            name[1:-1]: sorted_nquads(quad for (each, quad), now in tags.items() if each == name and now is present)
            for name in sorted({name for (name, _), now in tags.items() if now is present})
        }
        for present in (False, True)
    )
    return Patch(
        remove=sorted_nquads(quad for quad, (old, _) in net.items() if old in (Kind.STATED, Kind.KEPT)),
        add=sorted_nquads(quad for quad, (_, new) in net.items() if new is Kind.STATED),
        keep=sorted_nquads(quad for quad, (_, new) in net.items() if new is Kind.KEPT),
        tag=tag,
        untag=untag,
        create=tuple(graph for graph, exists in graphs.items() if exists),
        drop=tuple(graph for graph, exists in graphs.items() if not exists),
    )


def _of_kind(net: dict[Quad, tuple[Kind | None, Kind | None]], kind: Kind) -> dict[Quad, bool]:
    """The quads that came to be of that kind, or ceased to."""
    return {quad: kinds[1] is kind for quad, kinds in net.items() if kind in kinds}


class Drift:
    """How two databases that started alike differ, in memory that grows with the difference alone."""

    def __init__(self) -> None:
        self._kinds: dict[Quad, tuple[Kind | None, Kind | None]] = {}

    def __len__(self) -> int:
        return len(self._kinds)

    def advance(self, original: ChangeRecord, again: ChangeRecord) -> set[Kind]:
        """The kinds of quad that the two versions changed differently."""
        if not self._kinds and original.operations == again.operations:
            return set()
        theirs, ours = (net_change(map(to_delta, record.operations)) for record in (original, again))
        for quad in theirs.keys() | ours.keys():
            shared = (theirs.get(quad) or ours[quad])[0]
            a, b = self._kinds.pop(quad, (shared, shared))
            a, b = theirs[quad][1] if quad in theirs else a, ours[quad][1] if quad in ours else b
            if a is not b:
                self._kinds[quad] = a, b
        return {kind for kind in Kind if _of_kind(theirs, kind) != _of_kind(ours, kind)}

    def diff(self, version: int) -> Diff:
        lost, gained = (
            as_quads({quad: kind for quad, kinds in self._kinds.items() if (kind := kinds[side])}) for side in (0, 1)
        )
        return Diff(start=version, end=version, lost=lost, gained=gained)
