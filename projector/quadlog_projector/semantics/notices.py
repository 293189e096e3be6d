"""Warnings of what an operation did, or did not do, beyond what it said."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from heapq import nsmallest

from quadlog_projector.semantics.deletes import Retraction
from quadlog_projector.semantics.draft import Draft
from quadlog_schemas.graphsets import members, sources_of
from quadlog_schemas.records import Kind
from quadlog_schemas.terms import Quad, Term, Triple
from quadlog_schemas.vocabulary import DEFAULT
from quadlog_syntax.sparql.algebra import Template

_SHOWN = 3


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


class _Sample:
    """Counts triples that come a page at a time, and remembers the first few."""

    def __init__(self, pages: Iterable[Iterable[Quad | Triple]]) -> None:
        self.count = self.triples = 0
        self.first: list[Triple] = []
        for page in map(set, pages):
            triples = {each[:3] for each in page}
            self.count, self.triples = self.count + len(page), self.triples + len(triples)
            self.first = nsmallest(_SHOWN, triples.union(self.first))

    def shown(self, draft: Draft) -> str:
        more = f" and {self.triples - _SHOWN:,} more" if self.triples > _SHOWN else ""
        return ", ".join(map(draft.display.triple, self.first)) + more


def after_deletes(asked: Retraction, beaten: Retraction | None, draft: Draft) -> None:
    """`beaten` is what the brave policy removed. The operation is complete."""
    if asked.unnamed:
        unnamed_causes([asked.unnamed], draft)
    if beaten:
        advice = "Use --policy cautious to be stopped instead, or --policy tolerant to hold both sides."
        unnamed([beaten.unnamed], "as they clash with new facts", advice, draft)
    if asked.unheld:
        only_inferred(asked.unheld, draft)
    if asked.named:
        still_follow([asked.named], draft)
    if asked.kept or (beaten and beaten.kept):
        kept([[*asked.kept, *(beaten.kept if beaten else ())]], draft)


def unnamed_causes(pages: Iterable[Collection[Quad]], draft: Draft) -> None:
    unnamed(pages, "as the deleted facts follow from them", "Use --deletes named to remove only what is named.", draft)


def unnamed(pages: Iterable[Collection[Quad]], why: str, advice: str, draft: Draft) -> None:
    """The quads were stated."""
    if (gone := _Sample(set(page).difference(draft.stated(page)) for page in pages)).count:
        draft.warn(
            f"Removed {counted(gone.count, 'stated quad')} that the event did not name, {why}: "
            f"{gone.shown(draft)}. {advice}"
        )


def _still_kept(pages: Iterable[Collection[Quad]], draft: Draft) -> _Sample:
    draft.prune()
    return _Sample([quad for quad, kind in draft.kinds(page).items() if kind is Kind.KEPT] for page in pages)


def kept(pages: Iterable[Collection[Quad]], draft: Draft) -> None:
    if (staying := _still_kept(pages, draft)).count:
        draft.warn(
            f"Kept {counted(staying.count, 'quad')} that had followed from what was deleted: "
            f"{staying.shown(draft)}. Use --inferences drop to let such quads go."
        )


def left_by_replace(quads: Collection[Quad], draft: Draft) -> None:
    """`quads` were kept, and owned in part by a source that the operation has replaced."""
    if (staying := _still_kept([quads], draft)).count:
        draft.warn(
            f"The replace left {counted(staying.count, 'kept quad')} that had followed from what the source once said: "
            f"{staying.shown(draft)}. Replace with --inferences drop to remove such quads."
        )


def moved_to_default(inserts: Iterable[Iterable[Quad]], draft: Draft) -> None:
    """Of an operation that deletes, and that inserts with no GRAPH."""
    graphsets = {quad[3] for quad, kind in draft.undone() if kind is Kind.STATED}
    sources = sources_of(graphset for graphset in graphsets if DEFAULT not in members(graphset))
    if sources and (moved := _Sample([quad for quad in page if quad[3] == DEFAULT] for page in inserts)).count:
        more = f" and {len(sources) - _SHOWN:,} more" if len(sources) > _SHOWN else ""
        draft.warn(
            f"Deleted from {draft.display.sources(nsmallest(_SHOWN, sources))}{more}, but inserted "
            f"{counted(moved.count, 'triple')} into the default source: {moved.shown(draft)}. "
            "Put GRAPH around the inserts, or use WITH, to say where they belong."
        )


def not_replaced(deleted: Mapping[Term, Iterable[Triple]], draft: Draft) -> None:
    """`deleted` has, for each variable whose expression failed, the deletes of the bindings in which it did."""
    for variable, triples in sorted(deleted.items()):
        if (lost := _Sample([set(triples).intersection(quad[:3] for quad, _ in draft.undone())])).count:
            draft.warn(
                f"Deleted {counted(lost.count, 'triple')} but left out the insert that uses {variable}, as its "
                f"expression failed: {lost.shown(draft)}. Add FILTER(BOUND({variable})) to leave those alone."
            )


def only_inferred(triples: Collection[Triple], draft: Draft) -> None:
    for triple in nsmallest(100, triples):
        shown = draft.display.triple(triple)
        draft.warn(f"{shown} is only inferred, so deleting it does nothing. Delete what it follows from.")


def still_follow(pages: Iterable[Collection[Template]], draft: Draft) -> None:
    """Of the targets of deletes. One that is stated has been inserted again."""

    def inferred(targets: Collection[Template]) -> Iterator[Triple]:
        rows = draft.ledger.rows({target[:3] for target in targets})
        for s, p, o, g in targets if rows else ():
            own = rows.get((s, p, o), {})
            if own.get(g) is Kind.INFERRED if g else own and Kind.STATED not in own.values():
                yield s, p, o

    if not (left := _Sample(map(inferred, pages))).count:
        return
    display, schema = draft.display, draft.schema.predicates
    for triple, grounds in sorted(draft.reasoner.grounds(left.first, _SHOWN).items()):
        reasons = [f"{display.triple(quad[:3])} (from {display.sources(members(quad[3]))})" for quad, _ in grounds]
        advice = "Delete one of those to remove it."
        if triple[1] not in schema and all(step.is_from_one_fact for each in grounds for step in each.steps):
            advice = "Use --deletes causes to remove what it follows from too."
        stays = f"{display.triple(triple)} stays as inferred, as it still follows from"
        draft.warn(f"{stays} {', '.join(reasons)}. {advice}" if grounds else f"{stays} the schema.")
    if left.count > _SHOWN:
        draft.warn(f"In all, {left.count:,} deleted triples stay as inferred.")
