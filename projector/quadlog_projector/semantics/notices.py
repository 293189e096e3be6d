"""Warnings of what an operation did, or did not do, beyond what it said."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from heapq import nsmallest

from quadlog_projector.semantics.deletes import Retraction
from quadlog_projector.semantics.draft import Draft
from quadlog_schemas.graphsets import members
from quadlog_schemas.records import Kind
from quadlog_schemas.terms import Quad, Term, Triple
from quadlog_schemas.vocabulary import DEFAULT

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


def left_by_replace(quads: Collection[Quad], draft: Draft) -> None:
    """`quads` were kept, and owned in part by a source that the operation has replaced."""
    draft.prune()
    if staying := [quad for quad, kind in draft.kinds(quads).items() if kind is Kind.KEPT]:
        draft.warn(
            f"The replace left {counted(len(staying), 'kept quad')} that had followed from what the source once said: "
            f"{first_few((quad[:3] for quad in staying), draft)}. Replace with --inferences drop to remove such quads."
        )


def moved_to_default(inserts: Iterable[Quad], draft: Draft) -> None:
    """Of an operation that deletes, and that inserts with no GRAPH."""
    graphsets = {quad[3] for quad, kind in _undone(draft) if kind is not Kind.INFERRED}
    sources = {source for graphset in graphsets if DEFAULT not in members(graphset) for source in members(graphset)}
    if sources and (triples := {quad[:3] for quad in inserts if quad[3] == DEFAULT}):
        more = f" and {len(sources) - _SHOWN:,} more" if len(sources) > _SHOWN else ""
        draft.warn(
            f"Deleted from {draft.display.sources(nsmallest(_SHOWN, sources))}{more}, but inserted "
            f"{counted(len(triples), 'triple')} into the default source: {first_few(triples, draft)}. "
            "Put GRAPH around the inserts, or use WITH, to say where they belong."
        )


def not_replaced(deleted: Mapping[Term, Iterable[Triple]], draft: Draft) -> None:
    """`deleted` has, for each variable whose expression failed, the deletes of the bindings in which it did."""
    gone = {quad[:3] for quad, _ in _undone(draft)}
    for variable, triples in sorted(deleted.items()):
        if lost := gone.intersection(triples):
            draft.warn(
                f"Deleted {counted(len(lost), 'triple')} but left out the insert that uses {variable}, as its "
                f"expression failed: {first_few(lost, draft)}. Add FILTER(BOUND({variable})) to leave those alone."
            )


def _undone(draft: Draft) -> Iterator[tuple[Quad, Kind]]:
    """The quads that the operation has removed, or that it has made less than stated, with the kinds that they had."""
    now = draft.edits.now
    return ((quad, kind) for quad, kind in draft.edits.was.items() if now[quad] not in (kind, Kind.STATED))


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
