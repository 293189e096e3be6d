"""Deciding a log's events afresh: to ask what would have happened, or to check what did."""

from collections.abc import Collection
from heapq import merge
from typing import NamedTuple

from quadlog_eventlog import Entry, Message
from quadlog_eventlog.codec import CONTENT_TYPE, encode_event
from quadlog_eventlog.copying import as_message
from quadlog_projector.audit.digests import digest
from quadlog_projector.state.decider import decide
from quadlog_projector.state.intake import Unreadable, read_event
from quadlog_projector.state.state import State
from quadlog_schemas.balances import Balance, in_pieces, quads_in
from quadlog_schemas.events import Event, Patch, Settings
from quadlog_schemas.lines import count_of, gathered, lines_of
from quadlog_schemas.records import ChangeRecord, Hidden, Kind, Operation, Quads, Status
from quadlog_schemas.reports import Correction, Diff, Divergence
from quadlog_schemas.settings import Defaults, Inferences, Mode, Options, Policy
from quadlog_schemas.terms import Term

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
    fields = "status", "skipped", "limits", "name", "defaults", "equality"
    return all(getattr(a, field) == getattr(b, field) for field in fields) and _same_operations(a, b)


def _same_operations(a: ChangeRecord, b: ChangeRecord) -> bool:
    """The order of a text's lines aside."""
    return a.operations == b.operations or list(map(_summary, a.operations)) == list(map(_summary, b.operations))


def _summary(operation: Operation) -> tuple[object, ...]:
    hidden = operation.hidden or Hidden()
    texts = *operation.removed.texts(), *operation.added.texts(), hidden.text_of("removed"), hidden.text_of("added")
    rest = [value for field, value in operation if field not in ("removed", "added", "hidden")]
    return rest, [digest(lines_of(text)) for text in texts]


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
    difference = drift.diff(record.version)
    texts = difference.lost.texts() + difference.gained.texts()
    is_small = sum(map(count_of, texts)) <= 2 * _CORRECTED_QUADS and len(set(quads_in(texts))) <= _CORRECTED_QUADS
    return Correction(
        version=record.version,
        revision=revision,
        was=record.status,
        now=again.status,
        reason=again.reason,
        difference=difference if is_small else None,
    )


def _balance(kind: Kind, *records: tuple[ChangeRecord, int]) -> Balance:
    """The records' changes to quads of one kind, each counted so many times."""
    balance = Balance()
    for record, times in records:
        for operation in record.operations:
            balance.add(operation.removed.text_of(kind), -times)
            balance.add(operation.added.text_of(kind), times)
    return balance


def _as_patch(record: ChangeRecord) -> Patch:
    tags: dict[tuple[str, str], bool] = {}
    graphs: dict[Term, bool] = {}
    for each in record.operations:
        for present, tagged, named in ((False, each.untagged, each.dropped), (True, each.tagged, each.created)):
            tags.update({(tripleset, line): present for tripleset, text in tagged.items() for line in lines_of(text)})
            graphs.update(dict.fromkeys(named, present))
    untag, tag = (
        {
            name: "".join(sorted(f"{line}\n" for (each, line), now in tags.items() if each == name and now is present))
            for name in sorted({name for (name, _), now in tags.items() if now is present})
        }
        for present in (False, True)
    )
    stated, kept = (_balance(kind, (record, 1)) for kind in (Kind.STATED, Kind.KEPT))
    removed = merge(*(lines_of(each.side(added=False, in_order=True)) for each in (stated, kept)))
    return Patch(
        tag=tag,
        untag=untag,
        create=tuple(graph for graph, exists in graphs.items() if exists),
        drop=tuple(graph for graph, exists in graphs.items() if not exists),
    ).with_texts(
        remove=gathered(in_pieces(f"{line}\n" for line in removed)),
        add=stated.side(added=True, in_order=True),
        keep=kept.side(added=True, in_order=True),
    )


class Drift:
    """How two databases that started alike differ."""

    def __init__(self) -> None:
        self._kinds = {kind: Balance() for kind in Kind}

    def advance(self, original: ChangeRecord, again: ChangeRecord) -> set[Kind]:
        """The kinds of quad that the two versions changed differently."""
        if _same_operations(original, again):
            return set()
        return {kind for kind in Kind if self._kinds[kind].include(_balance(kind, (original, -1), (again, 1)))}

    def diff(self, version: int) -> Diff:
        lost, gained = (
            Quads().with_texts(
                **{kind.value: each.side(added=added, in_order=True) for kind, each in self._kinds.items()}
            )
            for added in (False, True)
        )
        return Diff(start=version, end=version, lost=lost, gained=gained)
