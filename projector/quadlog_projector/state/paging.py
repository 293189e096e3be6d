"""One DELETE/INSERT whose bindings do not fit in memory, decided by `semantics.modify` a page at a time.

The closure depends on the held quads alone, so pages can follow one another. Two things concern the operation as a
whole. What is deleted and kept is planned for every page before any is applied. And where a policy must choose
between clashing facts, the few bindings that are behind the clashes are found first, and decided together.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain

from quadlog_projector.reasoner.engine import Engine
from quadlog_projector.semantics import notices
from quadlog_projector.semantics.conflicts import judge_schema
from quadlog_projector.semantics.deletes import plan_retraction
from quadlog_projector.semantics.draft import Draft
from quadlog_projector.semantics.edits import check_memory
from quadlog_projector.semantics.modify import Binding, decide
from quadlog_projector.semantics.reasoner import Clashes
from quadlog_projector.storage.piles import Numbering, Pile
from quadlog_schemas.records import Kind
from quadlog_schemas.settings import Deletes, Inferences, Options, Policy, SelfConflict
from quadlog_schemas.terms import Quad
from quadlog_syntax.sparql.algebra import Template

Page = tuple[list[Binding], Collection[Quad]]
"""Bindings, and those of their inserts that are to be held as kept."""


@dataclass
class Operation:
    pages: Callable[[], Iterable[Page]]
    """Gives the same each time."""
    exact: Pile[Quad] = field(default_factory=Pile)
    """Quads to remove just so, if they are held."""
    deletes: bool = False
    """Whether any binding has some."""


@dataclass
class _Plan:
    removed: Pile[Quad] = field(default_factory=Pile)
    kept: Pile[Quad] = field(default_factory=Pile)
    unnamed: Pile[Quad] = field(default_factory=Pile)
    named: Pile[Template] = field(default_factory=Pile)


def decide_in_pages(operation: Operation, draft: Draft, engine: Engine, options: Options) -> None:
    mark = draft.mark()
    plan = _delete(operation, draft, engine, options)
    if options.policy is Policy.TOLERANT or (options.policy is Policy.CAUTIOUS and not options.skips_self_conflicts):
        _insert(operation.pages(), draft, engine, options)
    elif clashes := _try_all(operation.pages(), draft, engine, options):
        is_behind, watched = engine.test_for_behind(clashes), draft.schema.is_watched
        suspects, rest = list[Binding](), Pile[tuple[Binding, list[Quad]]]()
        as_kept: set[Quad] = set()
        for bindings, kept in operation.pages():
            behind = is_behind([quad for _, inserts in bindings for quad in inserts])
            others = []
            for binding in bindings:
                own = [quad for quad in binding[1] if quad in kept]
                if any(quad in behind or watched(quad) for quad in binding[1]):
                    suspects.append(binding)
                    as_kept.update(own)
                else:
                    others.append((binding, own))
            rest.add(others)
            check_memory(len(suspects), draft.limits)
        draft.back_to(mark)
        innocent = Operation(lambda: map(_as_page, rest.pages()), operation.exact, operation.deletes)
        plan = _delete(innocent, draft, engine, options)
        # The empty binding stands for the rest, so that something is left when every suspect is unsafe.
        decide([*suspects, *([((), ())] if rest else [])], draft, options, as_kept=as_kept)
        wary = options.model_copy(update={"policy": Policy.CAUTIOUS, "self_conflict": SelfConflict.REJECT})
        _insert(innocent.pages(), draft, engine, wary)
    notices.unnamed_causes(plan.unnamed.pages(), draft)
    notices.still_follow(plan.named.pages(), draft)
    notices.kept(plan.kept.pages(), draft)


def _as_page(some: list[tuple[Binding, list[Quad]]]) -> Page:
    return [binding for binding, _ in some], {quad for _, kept in some for quad in kept}


def _insert(pages: Iterable[Page], draft: Draft, engine: Engine, options: Options) -> None:
    for bindings, kept in pages:
        engine.renew_budget()
        decide([((), [quad for _, inserts in bindings for quad in inserts])], draft, options, as_kept=kept)
        draft.relieve()


def _try_all(pages: Iterable[Page], draft: Draft, engine: Engine, options: Options) -> Clashes:
    """Insert everything, whatever clashes. Gives the new clashes."""
    told = draft.conflicts[:], draft.conflict_count, draft.conflict_bytes
    engine.opened = {}
    _insert(pages, draft, engine, options.model_copy(update={"policy": Policy.TOLERANT}))
    draft.conflicts, draft.conflict_count, draft.conflict_bytes = told
    opened, engine.opened = engine.opened, None
    return {sides: opened[sides] for sides in draft.ledger.clashes(opened.keys() - draft.excused)}


def _delete(operation: Operation, draft: Draft, engine: Engine, options: Options) -> _Plan:
    plan = _planned(operation, draft, engine, options) if operation.deletes else _Plan()
    opened: Clashes = {}
    staying = Numbering()
    for page in plan.kept.pages():
        staying.add(map(" ".join, page))
        draft.change((), dict.fromkeys(page, Kind.KEPT))
        draft.relieve()
    for page in chain(operation.exact.pages(), plan.removed.pages()):
        kept = staying.find([" ".join(quad) for quad in page]) if staying.count else ()
        opened |= draft.change([quad for quad in draft.kinds(page) if not kept or " ".join(quad) not in kept], {})
        draft.relieve()
    judge_schema({sides: opened[sides] for sides in draft.ledger.clashes(opened)}, draft, options.policy)
    return plan


def _planned(operation: Operation, draft: Draft, engine: Engine, options: Options) -> _Plan:
    plan, keeps = _Plan(), options.inferences is Inferences.KEEP
    inserts = _one_of_each_shape(operation.pages(), engine) if keeps else []
    kept, deleted = Pile[Quad](), Numbering()
    for bindings, _ in operation.pages():
        targets = [target for deletes, _ in bindings for target in deletes]
        some = plan_retraction(targets, inserts, draft, options.deletes, options.inferences)
        plan.removed.add(list(some.removed))
        plan.named.add(list(some.named))
        kept.add(list(some.kept))
        plan.unnamed.add(list(some.unnamed))
        if keeps or options.deletes is Deletes.CAUSES:
            deleted.add(" ".join(target[:3]) for target in chain(targets, some.named))
        notices.only_inferred(some.unheld, draft)
        draft.relieve()
    # What one page keeps must not give back what another deletes, and what one names the other does not warn of.
    for page in _distinct(kept):
        follow = {quad: [" ".join(each[:3]) for each in (quad, *engine.effects(quad))] for quad in page}
        guilty = deleted.find({triple for triples in follow.values() for triple in triples}).keys()
        plan.kept.add([quad for quad, triples in follow.items() if guilty.isdisjoint(triples)])
    plan.unnamed = Pile(_not_among(page, deleted) for page in _distinct(plan.unnamed))
    return plan


def _distinct(quads: Pile[Quad]) -> Iterator[list[Quad]]:
    seen = Numbering()
    for page in quads.pages():
        before, numbers = seen.count, seen.add(map(" ".join, page))
        yield [quad for quad in page if numbers[" ".join(quad)] > before]


def _not_among(quads: list[Quad], triples: Numbering) -> list[Quad]:
    found = triples.find({" ".join(quad[:3]) for quad in quads})
    return [quad for quad in quads if " ".join(quad[:3]) not in found]


def _one_of_each_shape(pages: Iterable[Page], engine: Engine) -> list[Quad]:
    """All that planning a retraction needs to know of the inserts."""
    inserts: Iterator[Quad] = (quad for bindings, _ in pages for _, some in bindings for quad in some)
    return list({(engine.tables.effects.shape(s, p, o), g): (s, p, o, g) for s, p, o, g in inserts}.values())
