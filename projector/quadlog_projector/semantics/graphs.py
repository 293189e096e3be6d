"""Operations on whole graphs. They move held quads about and bring no new triple, so only axioms can bring a clash."""

from collections.abc import Collection, Mapping

from quadlog_projector.semantics import strict
from quadlog_projector.semantics.conflicts import judge_schema
from quadlog_projector.semantics.draft import Draft
from quadlog_projector.semantics.ledger import Rejection
from quadlog_schemas.graphsets import graphset_of, is_joint, members
from quadlog_schemas.records import Kind
from quadlog_schemas.settings import Inferences, Mode, Options
from quadlog_schemas.terms import Quad, Term
from quadlog_schemas.vocabulary import DEFAULT


class Failure(Rejection):
    """What SILENT turns into doing nothing. It is raised before anything has changed."""


def exists(graph: Term, draft: Draft) -> bool:
    return all(source == DEFAULT or draft.ledger.has_graph(source) for source in _sources(graph, draft))


def is_unused(graph: Term, draft: Draft) -> bool:
    return not any(draft.ledger.held(g=graphset, limit=1) for graphset in _containing(graph, draft))


def kept_with_others(graphs: Collection[Term], draft: Draft) -> list[Quad]:
    """The kept quads that one of the graphs owns together with other sources."""
    graphsets = {graphset for graph in graphs for graphset in _containing(graph, draft)}.difference(graphs)
    return [quad for g in graphsets for quad, kind in draft.ledger.held(g=g).items() if kind is Kind.KEPT]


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
    _change(draft, options, {quad for graphset in graphsets for quad in draft.ledger.held(g=graphset)}, {})
    if drop:
        for graph in graphs:
            draft.set_graph(graph, exists=False)
    return graphs


def copy(source: Term, target: Term, draft: Draft, options: Options, *, replace: bool) -> None:
    """ADD, or with `replace` COPY."""
    _require(source, draft)
    if source != target:
        copied = {(*quad[:3], target): Kind.STATED for quad in draft.ledger.held(g=source)}
        _change(
            draft,
            options,
            draft.ledger.held(g=target).keys() - copied.keys() if replace else (),
            copied,
            inserts=copied,
        )
        _finish(target, copied, draft, options)


def move(source: Term, target: Term, draft: Draft, options: Options) -> None:
    _require(source, draft)
    if source == target:
        return
    ledger = draft.ledger
    removed = set(ledger.held(g=target))
    renamed: dict[Quad, Quad] = {}
    held: dict[Quad, Kind] = {}
    for graphset in set(_containing(source, draft)) - {target}:
        name = graphset_of((_sources(graphset, draft) - _sources(source, draft)) | _sources(target, draft))
        for quad, kind in ledger.held(g=graphset).items():
            renamed[quad] = (*quad[:3], name)
            if held.get(renamed[quad]) is not Kind.STATED:
                held[renamed[quad]] = kind
    removed.update(renamed)
    held.update({quad: kind for quad, kind in draft.kinds(held.keys() - removed).items() if kind is Kind.STATED})
    for quad, triplesets in ledger.tags(renamed).items():
        for tripleset in triplesets:
            draft.tag(tripleset, [renamed[quad]])
    _change(draft, options, removed - held.keys(), held)
    draft.ensure_graph(target)
    if source not in _sources(target, draft):
        draft.set_graph(source, exists=False)


def materialise(graphset: Term, target: Term, draft: Draft, options: Options) -> None:
    _require(graphset, draft)
    if is_joint(target) or draft.ledger.held(g=target, limit=1):
        raise Failure(f"{draft.display.term(target)} is not a new source. Materialise into a graph that is empty.")
    stated = {(*triple, target): Kind.STATED for triple in draft.ledger.triples_in(graphset)}
    _change(draft, options, (), stated, inserts=stated)
    _finish(target, stated, draft, options)


def _finish(target: Term, stated: Collection[Quad], draft: Draft, options: Options) -> None:
    draft.ensure_graph(target)
    if options.tripleset:
        draft.tag(f"<{options.tripleset}>", stated)


def _change(
    draft: Draft, options: Options, removed: Collection[Quad], held: Mapping[Quad, Kind], inserts: Collection[Quad] = ()
) -> None:
    # Stating a quad that was kept or inferred can complete an axiom.
    judge_schema(draft.change(removed, held), draft, options.policy)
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
