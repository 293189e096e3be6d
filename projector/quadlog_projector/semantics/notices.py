"""Warnings of what an operation did, or did not do, beyond what it said."""

from collections.abc import Collection, Iterable, Sequence
from heapq import nsmallest

from quadlog_projector.semantics.deletes import Retraction
from quadlog_projector.semantics.draft import Draft
from quadlog_schemas.graphsets import members
from quadlog_schemas.records import Kind
from quadlog_schemas.terms import Quad, Triple

_SHOWN = 3


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def first_few(triples: Iterable[Triple], draft: Draft) -> str:
    *shown, last = map(draft.display.triple, nsmallest(_SHOWN + 1, distinct := set(triples)))
    return (
        ", ".join(shown) + f" and {len(distinct) - _SHOWN:,} more"
        if len(shown) == _SHOWN
        else ", ".join([*shown, last])
    )


def after_deletes(asked: Retraction, beaten: Retraction | None, inserts: Sequence[Quad], draft: Draft) -> None:
    """`beaten` is what the brave policy removed. The operation is complete."""
    if asked.unnamed:
        advice = "Use --deletes named to remove only what is named."
        unnamed(asked.unnamed, "as the deleted facts follow from them", advice, draft)
    if beaten:
        advice = "Use --policy cautious to be stopped instead, or --policy tolerant to hold both sides."
        unnamed(beaten.removed, "as they clash with new facts", advice, draft)
    if asked.kept or (beaten and beaten.kept):
        kept([*asked.kept, *(beaten.kept if beaten else ())], draft)
    if asked.named:
        _still_follow(asked, inserts, draft)


def unnamed(removed: Iterable[Quad], why: str, advice: str, draft: Draft) -> None:
    was, now = draft.edits.was, draft.edits.now
    if gone := [quad for quad in removed if was.get(quad) is Kind.STATED and now[quad] is not Kind.STATED]:
        draft.warn(
            f"Removed {counted(len(gone), 'stated quad')} that the event did not name, {why}: "
            f"{first_few((quad[:3] for quad in gone), draft)}. {advice}"
        )


def kept(quads: Collection[Quad], draft: Draft) -> None:
    draft.prune()
    if staying := {quad for quad in quads if draft.edits.now.get(quad) is Kind.KEPT}:
        draft.warn(
            f"Kept {counted(len(staying), 'quad')} that had followed from what was deleted: "
            f"{first_few((quad[:3] for quad in staying), draft)}. Use --inferences drop to let such quads go."
        )


def _still_follow(asked: Retraction, inserts: Sequence[Quad], draft: Draft) -> None:
    rows, schema = draft.ledger.rows({target[:3] for target in asked.named}), draft.schema.predicates
    left = {(s, p, o) for s, p, o, g in asked.named if (s, p, o) in rows and (g is None or g in rows[s, p, o])}
    if not left or not (left := left.difference(quad[:3] for quad in inserts)):
        return
    display, held = draft.display, {quad[:3] for quad in asked.removed}
    for triple in nsmallest(100, (triple for triple in left - held if triple[1] in schema)):
        draft.warn(
            f"{display.triple(triple)} is only inferred, so deleting it does nothing. Delete what it follows from."
        )
        left.remove(triple)
    shown = nsmallest(_SHOWN, left)
    for triple, grounds in draft.reasoner.grounds(shown, _SHOWN).items():
        reasons = [
            f"{display.triple(each.quad[:3])} (from {display.sources(members(each.quad[3]))})" for each in grounds
        ]
        advice = "Delete one of those to remove it."
        if (
            grounds
            and triple[1] not in schema
            and all(step.is_from_one_fact for each in grounds for step in each.steps)
        ):
            advice = "Use --deletes causes to remove what it follows from too."
        because = ", ".join(reasons) if grounds else "the schema"
        stays = f"{display.triple(triple)} stays as inferred, as it still follows from {because}."
        draft.warn(f"{stays} {advice}" if grounds else stays)
    if len(left) > len(shown):
        draft.warn(f"In all, {len(left):,} deleted triples stay as inferred.")
