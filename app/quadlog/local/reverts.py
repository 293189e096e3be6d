"""Undoing versions, each time by a new event."""

from typing import Unpack, cast

from quadlog.api.database import Database
from quadlog.local.index import HistoryIndex
from quadlog_producers.building import EventOptions, event
from quadlog_projector.history import reverts
from quadlog_schemas.display import Display
from quadlog_schemas.errors import Contradicted, InvalidRequest
from quadlog_schemas.graphsets import graphset_of
from quadlog_schemas.moments import At
from quadlog_schemas.records import Receipt, Rejected
from quadlog_schemas.settings import Policy

_NAMED_VERSIONS = 10


def revert(
    db: Database, index: HistoryIndex, version: At, force: bool, dry_run: bool, options: EventOptions
) -> Receipt:
    target, newest = db.resolve(version), db.resolve(None)
    if target == 0:
        raise InvalidRequest("Version 0 created the database, and cannot be reverted.")
    with index.reader(newest) as reader:
        if not force and (later := reverts.contradictions(reader, target, newest)):
            raise _contradicted(db, target, later, "changed")
        patch = reverts.patch_between(reader, target, target - 1, "revert")
    options = _with_defaults(options, message=f"Revert version {target}", policy="brave" if force else None)
    if force:
        return db.submit(event(patch, options), dry_run=dry_run)
    # Only force, or a policy that the caller names, lets a revert delete a later fact or leave out some of its own.
    would_choose = db.defaults.policy in (Policy.BRAVE, Policy.FAINTHEARTED)
    options = _with_defaults(options, if_version=newest, policy=Policy.CAUTIOUS if would_choose else None)
    try:
        rehearsal = db.submit(event(patch, options), dry_run=True)
    except Rejected as rejected:
        facts = [fact for conflict in rejected.receipt.conflicts for side in conflict.facts for fact in side]
        if held := [(*fact.triple, graphset_of(fact.sources)) for fact in facts if not fact.new]:
            with index.reader(newest) as reader:
                later = reverts.added_by(reader, held, newest)
            raise _contradicted(db, target, later, "added a fact that would clash,") from rejected
        if dry_run:
            raise
    return rehearsal if dry_run else db.submit(event(patch, options), dry_run=False)


def _contradicted(db: Database, target: int, later: dict[int, reverts.Later], did: str) -> Contradicted:
    display, versions = Display(db.prefixes), sorted(later)
    lines = [f"Version {target} was not reverted, as later versions contradict that:"]
    for version in versions[:_NAMED_VERSIONS]:
        first, others = later[version]
        more = f" and {others:,} more" if others else ""
        lines.append(f"  version {version} {did} {display.triple(first[:3])} in {display.term(first[3])}{more}")
    if len(versions) > _NAMED_VERSIONS:
        lines.append(f"  and {len(versions) - _NAMED_VERSIONS:,} more versions")
    return Contradicted("\n".join([*lines, "Revert those first, or use --force to override them."]), versions)


def restore(db: Database, index: HistoryIndex, to: At, dry_run: bool, options: EventOptions) -> Receipt:
    target, newest = db.resolve(to), db.resolve(None)
    with index.reader(newest) as reader:
        patch = reverts.patch_between(reader, newest, target, "restore")
    return db.submit(
        event(patch, _with_defaults(options, message=f"Restore version {target}", if_version=newest)), dry_run=dry_run
    )


def _with_defaults(options: EventOptions, **defaults: Unpack[EventOptions]) -> EventOptions:
    return cast(EventOptions, {**defaults, **{name: value for name, value in options.items() if value is not None}})
