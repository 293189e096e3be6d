"""Operations on whole graphs. They move held quads about and bring no new triple, so only axioms can bring a clash."""

from collections.abc import Collection, Iterable, Mapping
from itertools import chain
from typing import TypeAlias

from quadlog_projector.semantics import strict
from quadlog_projector.semantics.conflicts import judge_schema
from quadlog_projector.semantics.draft import Draft
from quadlog_projector.semantics.ledger import Rejection
from quadlog_projector.semantics.reasoner import Clashes
from quadlog_projector.semantics.rules import is_hidden
from quadlog_schemas.graphsets import graphset_of, is_joint, members
from quadlog_schemas.records import Kind
from quadlog_schemas.settings import Inferences, Mode, Options
from quadlog_schemas.terms import Quad, Term
from quadlog_schemas.vocabulary import DEFAULT

_Change: TypeAlias = tuple[Collection[Quad], Mapping[Quad, Kind]]
"""Quads to remove, and quads to hold."""


class Failure(Rejection):
    """What SILENT turns into doing nothing. It is raised before anything has changed."""


def exists(graph: Term, draft: Draft) -> bool:
    return all(source == DEFAULT or draft.ledger.has_graph(source) for source in _sources(graph, draft))


def is_unused(graph: Term, draft: Draft) -> bool:
    return not any(draft.ledger.held(g=graphset, limit=1) for graphset in _containing(graph, draft))


def kept_with_others(graphs: Collection[Term], draft: Draft) -> list[Quad]:
    """The kept quads that one of the graphs owns together with other sources."""
    graphsets = {graphset for graph in graphs for graphset in _containing(graph, draft)}.difference(graphs)
    return [quad for page in draft.ledger.scan(graphsets=graphsets) for quad in page if page[quad] is Kind.KEPT]


def create(graph: Term, draft: Draft) -> None:
    if draft.mode is not Mode.PLAIN and is_joint(graph):
        raise Failure(f"{draft.display.term(graph)} is a set of sources, and only a source can be created.")
    if exists(graph, draft):
        raise Failure(f"The graph {draft.display.term(graph)} already exists. Use CREATE SILENT if it may.")
    draft.set_graph(graph, exists=True)


def withdraw(target: Term, draft: Draft, options: Options, *, drop: bool) -> list[Term]:
    """CLEAR or DROP a graph, `NAMED` or `ALL`. Gives the graphs that it applied to."""
    if target in ("NAMED", "ALL"):
        graphs = sorted(draft.ledger.graphs()) + [DEFAULT] * (target == "ALL")
    else:
        _require(target, draft)
        graphs = [target]
    graphsets = {graphset for graph in graphs for graphset in _containing(graph, draft)}
    if draft.mode is not Mode.PLAIN and is_joint(target):
        _change(draft, options, ((page, {}) for page in draft.ledger.scan(graphsets=graphsets)))
    else:
        judge_schema(draft.reasoner.withdraw(graphsets), draft, options.policy)
        _change(draft, options, ())
    if drop:
        for graph in graphs:
            draft.set_graph(graph, exists=False)
    return graphs


def copy(source: Term, target: Term, draft: Draft, options: Options, *, replace: bool) -> None:
    """ADD, or with `replace` COPY."""
    _require(source, draft)
    if source != target:
        stale = draft.ledger.scan(graphsets=[target]) if replace else ()
        removed = (_not_in(source, page, draft) for page in stale)
        _state(target, draft.ledger.scan(graphsets=[source]), removed, draft, options)


def _not_in(graph: Term, quads: Collection[Quad], draft: Draft) -> list[Quad]:
    held = draft.kinds([(*quad[:3], graph) for quad in quads])
    return [quad for quad in quads if (*quad[:3], graph) not in held]


def move(source: Term, target: Term, draft: Draft, options: Options) -> None:
    _require(source, draft)
    if source == target:
        return
    names = {
        graphset: graphset_of((_sources(graphset, draft) - _sources(source, draft)) | _sources(target, draft))
        for graphset in set(_containing(source, draft)) - {target}
    }
    emptied, moved = draft.ledger.scan(graphsets=[target]), draft.ledger.scan(graphsets=names)
    _change(draft, options, chain(((page, {}) for page in emptied), (_renamed(page, names, draft) for page in moved)))
    draft.ensure_graph(target)
    if source not in _sources(target, draft):
        draft.set_graph(source, exists=False)


def _renamed(quads: Mapping[Quad, Kind], names: Mapping[Term, Term], draft: Draft) -> _Change:
    """Where two quads become one, stated wins."""
    renamed = {quad: (*quad[:3], names[quad[3]]) for quad in quads}
    held = {renamed[quad]: kind for quad, kind in sorted(quads.items(), key=lambda each: each[1] is Kind.STATED)}
    held.update(dict.fromkeys(draft.stated(held.keys() - quads.keys()), Kind.STATED))
    for quad, triplesets in draft.ledger.tags(quads).items():
        for tripleset in triplesets:
            draft.tag(tripleset, [renamed[quad]])
    return quads.keys() - held.keys(), held


def materialise(graphset: Term, target: Term, draft: Draft, options: Options) -> None:
    _require(graphset, draft)
    if is_joint(target) or draft.ledger.held(g=target, limit=1):
        raise Failure(f"{draft.display.term(target)} is not a new source. Materialise into a graph that is empty.")
    pages, hides = draft.ledger.scan(graphsets=[graphset], inferred=True), draft.mode is Mode.OWL
    shown = ([q for q in page if not (hides and page[q] is Kind.INFERRED and is_hidden(q[1], q[2]))] for page in pages)
    _state(target, shown, (), draft, options)


def _state(
    target: Term, pages: Iterable[Iterable[Quad]], removed: Iterable[Collection[Quad]], draft: Draft, options: Options
) -> None:
    """Remove some quads, and then state the triples of others in the target."""
    inserts: list[Quad] = []

    def stated(page: Iterable[Quad]) -> _Change:
        quads = {(*quad[:3], target): Kind.STATED for quad in page}
        inserts.extend(quads if options.tripleset or draft.mode is Mode.STRICT else ())
        return (), quads

    _change(draft, options, chain(((page, {}) for page in removed), map(stated, pages)), inserts)
    draft.ensure_graph(target)
    if options.tripleset:
        draft.tag(f"<{options.tripleset}>", inserts)


def _change(draft: Draft, options: Options, pages: Iterable[_Change], inserts: Collection[Quad] = ()) -> None:
    # Stating a quad that was kept or inferred can complete an axiom, and removing one can mend it.
    opened: Clashes = {}
    for removed, held in pages:
        opened |= draft.change(removed, held)
        draft.relieve()
    judge_schema({sides: opened[sides] for sides in opened if sides in draft.edits.opened}, draft, options.policy)
    if draft.mode is Mode.STRICT:
        strict.enforce(draft, inserts, Inferences.DROP)


def _sources(graph: Term, draft: Draft) -> frozenset[Term]:
    return frozenset({graph}) if draft.mode is Mode.PLAIN else members(graph)


def _containing(graph: Term, draft: Draft) -> list[Term]:
    if draft.mode is Mode.PLAIN:
        return [graph]
    return [each for each in draft.ledger.graphsets(min(members(graph))) if members(graph) <= members(each)]


def _require(graph: Term, draft: Draft) -> None:
    if not exists(graph, draft):
        raise Failure(f"The graph {draft.display.term(graph)} does not exist. Use SILENT if it may be absent.")
