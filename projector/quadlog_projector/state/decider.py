"""Deciding events: each becomes one change record, whole or not at all."""

import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

from quadlog_projector.reasoner.tables import Tables
from quadlog_projector.semantics import graphs
from quadlog_projector.semantics.draft import abridged
from quadlog_projector.semantics.ledger import Delta, Rejection
from quadlog_projector.state.intake import Unreadable
from quadlog_projector.state.operations import Run
from quadlog_projector.state.overflow import RUN_BYTES
from quadlog_projector.state.remarks import remarks_on
from quadlog_projector.state.shortcuts import stage_at_once
from quadlog_projector.state.sizes import check_size, clashes_size, foreseen_size, written_size
from quadlog_projector.state.state import State
from quadlog_projector.state.step import Step
from quadlog_projector.storage.deltas import texts_of, to_operation, with_quads
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import UNMET, Event, Load, Name, Patch, Settings, Tag, Update
from quadlog_schemas.graphsets import writable
from quadlog_schemas.lines import pieces_of, size_of
from quadlog_schemas.moments import check_name
from quadlog_schemas.patches import is_prefix
from quadlog_schemas.records import ChangeRecord, Operation, Status
from quadlog_schemas.settings import Mode
from quadlog_schemas.terms import iri
from quadlog_syntax.nquads import read_metadata, read_quads
from quadlog_syntax.sparql import parse_update
from quadlog_syntax.sparql.algebra import Request


class _DryRun(Exception):
    pass


def decide(
    state: State,
    event: Event | Unreadable,
    position: int,
    *,
    time: datetime | None = None,
    request: Request | None = None,
) -> ChangeRecord:
    """Apply the event to the state as the next version. The record is not published, nor its receipt noted.

    `request` is its update, if that is parsed already.
    """
    state.ledger.tidy()
    head = state.head
    time = max(time or datetime.now(UTC), head.time)
    fields: dict[str, Any] = {"version": head.version + 1, "time": time, "event_id": event.id, "position": position}
    if isinstance(event, Unreadable):
        # Nothing in an undecided event gives its outcome, so `random` has every audit take that from the record.
        fields |= {"request": "undecided", "random": True} if event.undecided else {"request": "unreadable"}
        record = ChangeRecord(**fields, status=Status.REJECTED, reason=event.reason)
    else:
        record = _record(state, event, request, fields)
    state.head = head.after(record, head.record_position)
    return record


def rehearse(state: State, event: Event) -> ChangeRecord:
    """The record that the event would get, as users see it, with nothing changed."""
    with suppress(_DryRun), state.tentatively():
        record = decide(state, event, state.head.next_update)
        raise _DryRun
    return record.without_hidden()


def database_id(creation: Event) -> str:
    return str(uuid.uuid5(uuid.NAMESPACE_URL, f"{creation.id} {creation.time.isoformat()}"))


def _record(state: State, event: Event, request: Request | None, fields: dict[str, Any]) -> ChangeRecord:
    body = event.body
    fields |= {
        "request": body.type,
        "user": event.user,
        "message": event.message,
        "issued": event.issued,
        "options": event.options.over(state.head.defaults, state.head.mode),
        "text": body.text if isinstance(body, Update) else body.selection.text if isinstance(body, Tag) else None,
    }
    if state.head.version < 0:
        assert isinstance(body, Settings)
        fields |= {"database": database_id(event), "mode": body.mode or Mode.RDFS}
        return ChangeRecord(**fields, **_settings(state, body.model_copy(update={"mode": None}), fields["mode"]))
    try:
        if event.metadata is not None:
            read_metadata(event.metadata)
            fields["metadata"] = event.metadata
        _check_conditions(state, event)
        with state.tentatively():
            return ChangeRecord(**_outcome(state, event, request, fields), **fields)
    except Rejection as rejection:
        fields |= {"conflicts": tuple(rejection.conflicts), "conflict_count": rejection.conflict_count}
        reason = abridged(str(rejection))
    except InvalidRequest as error:
        reason = str(error)
    except RecursionError:
        reason = "The event holds a term that is nested too deeply."
    return ChangeRecord(**fields, status=Status.REJECTED, reason=reason)


def _check_conditions(state: State, event: Event) -> None:
    head = state.head
    if event.if_version not in (None, head.version):
        raise Rejection(
            f"The event was meant for version {event.if_version}, but the database had reached version "
            f"{head.version}. Read it again, and retry."
        )
    if head.version in (event.unless_versions or ()):
        raise Rejection(f"{UNMET}the database is at version {head.version}.")
    for name, wanted in ((event.if_exists, True), (event.if_absent, False)):
        if name is not None:
            graph, draft = writable(iri(name)), state.draft()[0]
            if graphs.exists(graph, draft) != wanted:
                found = "does not exist" if wanted else "exists already"
                raise Rejection(f"{UNMET}the graph {draft.display.term(graph)} {found}.")


def _outcome(state: State, event: Event, request: Request | None, fields: dict[str, Any]) -> dict[str, Any]:
    body, head = event.body, state.head
    settings = _settings(state, body, head.mode) if isinstance(body, Settings) else {}
    if isinstance(body, Settings) and body.equality in (None, head.equality):
        return settings
    if isinstance(body, Name):
        return _name(state, body)
    if event.options.tripleset is not None:
        iri(event.options.tripleset)
    elif isinstance(body, Update):
        request = request or parse_update(body, head.limits)
        if staged := stage_at_once(state, body, request):
            return {"status": Status.APPLIED, "operations": (staged,)}
    draft, engine = state.draft()
    if isinstance(body, Settings) and body.limits:
        draft.limits = engine.budget.limits = body.limits
    run = Run(event, fields["options"], fields["time"], draft, engine, state.sandbox)
    draft.overflow_into(state.overflow)
    state.overflow.check_size = partial(check_size, limits=draft.limits)
    remarks = list(remarks_on(body, head.prefixes, state.ledger))
    operations: list[Operation] = []
    size = len(fields["text"] or "")
    try:
        for step in run.steps(body, request):
            delta = draft.finish()
            foreseen = foreseen_size(delta)
            stage = _stage_large if state.overflow.parts or foreseen > RUN_BYTES else _stage
            operation, written = stage(
                state, step, delta, engine.tables, partial(check_size, size + foreseen, draft.limits)
            )
            check_size(size := size + written + clashes_size(delta), draft.limits)
            operations.append(operation)
    finally:
        draft.abandon()
        state.overflow.clear()
        fields["random"] = run.random
    offered = body.prefixes if isinstance(body, Load | Patch) else {}
    return {
        "status": Status.PARTIAL if draft.skipped else Status.APPLIED,
        "operations": tuple(operations),
        "conflicts": tuple(draft.conflicts),
        "conflict_count": draft.conflict_count,
        "skipped": draft.skipped,
        "warnings": (*draft.warnings, *remarks),
        # A file never changes what a prefix means, or saved queries would change their meaning under their users.
        "prefixes": _valid({prefix: offered[prefix] for prefix in offered if prefix not in head.prefixes}),
        **settings,
    }


def _stage(state: State, step: Step, delta: Delta, tables: Tables, check: Callable[[], None]) -> tuple[Operation, int]:
    """The operation as its record has it, and its size there."""
    try:
        check()
        operation = to_operation(step.type, delta, step.targets, step.sources)
        if step.computed:  # Functions such as STRDT can make terms that no RDF syntax can hold.
            read_quads(operation.added.stated)
    except (InvalidRequest, Rejection):
        state.ledger.apply([delta.inverse()])
        raise
    return operation, written_size(operation, state.stage(delta, tables))


def _stage_large(
    state: State, step: Step, last: Delta, tables: Tables, check: Callable[[], None]
) -> tuple[Operation, int]:
    """Likewise, given its last part."""
    rest = replace(last, removed={}, added={}, hidden_removed=(), hidden_added=())
    try:
        check()
    except Rejection:
        state.ledger.apply([last.inverse()])
        raise
    try:
        state.overflow.add(replace(last, created=(), dropped=()), ())
    except Rejection:
        state.ledger.apply([rest.inverse()])
        raise
    operation = with_quads(to_operation(step.type, rest, step.targets, step.sources), state.overflow.net())
    state.stage_large(operation, rest, tables)
    for piece in pieces_of(operation.added.text_of("stated")) if step.computed else ():
        read_quads(piece)
    tags = sum(map(len, (*operation.tagged.values(), *operation.untagged.values())))
    return operation, tags + sum(size_of(text) for _, _, text in texts_of(operation))


def _valid(prefixes: Mapping[str, str]) -> dict[str, str]:
    return {prefix: namespace for prefix, namespace in prefixes.items() if is_prefix(prefix, namespace)}


def _settings(state: State, settings: Settings, mode: Mode) -> dict[str, Any]:
    if settings.mode not in (None, state.head.mode):
        raise Rejection(
            f"The database is in {state.head.mode} mode, and a mode cannot change. "
            "`quadlog replay --recompute --mode` makes a copy in another."
        )
    prefixes = _valid(settings.prefixes)
    if state.head.version >= 0 and (bad := settings.prefixes.keys() - prefixes.keys()):
        raise Rejection(f"{min(bad)}: <{settings.prefixes[min(bad)]}> is not a valid prefix and namespace.")
    if settings.equality and mode is not Mode.OWL and state.head.version >= 0:
        raise Rejection(f"Equality needs owl mode, and the database is in {mode} mode.")
    changes: dict[str, Any] = dict.fromkeys(settings.reset or ())
    changes |= settings.defaults.model_dump(exclude_none=True) if settings.defaults else {}
    return {
        "status": Status.APPLIED,
        "limits": settings.limits,
        "prefixes": prefixes,
        "defaults": state.head.defaults.model_copy(update=changes) if changes else None,
        "equality": settings.equality if mode is Mode.OWL else None,
    }


def _name(state: State, name: Name) -> dict[str, Any]:
    check_name(name.name)
    version = state.head.version if name.version is None else name.version
    if version > state.head.version:
        raise Rejection(f"There is no version {version}: the versions are 0 to {state.head.version}.")
    if (taken := state.receipts.named(name.name)) not in (None, version):
        raise Rejection(f"The name {name.name!r} is version {taken}'s, and a name never moves. Choose another.")
    return {"status": Status.APPLIED, "name": Name(name=name.name, version=version)}
