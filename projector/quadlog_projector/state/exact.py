"""Loads and patches. They remove just the held quads that they name, with no causes and nothing kept."""

from collections.abc import Collection, Sequence
from itertools import chain

from quadlog_projector.reasoner.engine import Engine
from quadlog_projector.semantics import graphs, notices
from quadlog_projector.semantics.draft import Draft
from quadlog_projector.semantics.edits import check_memory
from quadlog_projector.semantics.ledger import Rejection
from quadlog_projector.semantics.modify import decide
from quadlog_projector.state.documents import BlankNodes, read_load, replaces_many
from quadlog_projector.state.large_documents import LargeDocument, is_large, patch_in_pages
from quadlog_projector.state.paging import Operation, decide_in_pages
from quadlog_projector.state.step import Step
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import Load, Patch
from quadlog_schemas.graphsets import sources_of, writable
from quadlog_schemas.lines import count_of
from quadlog_schemas.records import Kind
from quadlog_schemas.settings import Inferences, Mode, Options, Policy
from quadlog_schemas.terms import Quad, Term, iri, is_resource, parse_term
from quadlog_syntax.nquads import read_quads, read_tags


class ExactChanges:
    def __init__(self, draft: Draft, engine: Engine, options: Options, blank_nodes: BlankNodes) -> None:
        self._draft = draft
        self._engine = engine
        self._options = options
        self._blank_nodes = blank_nodes

    def load(self, load: Load) -> Step:
        draft = self._draft
        draft.prefixes.update(load.prefixes)
        text = load.text_of("quads")
        count = count_of(text)
        if load.scope and not load.replace:
            raise InvalidRequest("A load's scope says what it replaces, so it needs `replace`.")
        if not load.replace and count > draft.limits.changes:
            raise Rejection(
                f"The document has more than {draft.limits.changes:,} quads, which is the limit `changes`. Split it."
            )
        if draft.mode is not Mode.STRICT and (is_large(text) or replaces_many(load, draft.ledger)):
            large = LargeDocument(load, draft, self._blank_nodes)
            draft.ledger.expect(0 if load.replace else count)
            self._in_pages(large.operation, large.graphs if load.replace else [])
            named, tags, gone = large.graphs, large.tags(), len(large.operation.exact)
        else:
            check_memory(count, draft.limits)
            document = read_load(load, draft.ledger, self._blank_nodes)
            named, tags, removed = document.graphs, document.tags, document.removed
            if load.scope:
                own = set(named)
                removed = removed + [quad for quad in draft.ledger.held() if quad[3] not in own]
            self._exactly(removed, document.quads, [], named if load.replace else [])
            gone = len(removed)
        if gone and isinstance(text, str) and not text.strip():
            draft.warn(f"The document is empty, so all {gone:,} quads of the {load.scope or 'graph'} were removed.")
        dropped = sorted(set(draft.ledger.graphs()).difference(named, sources_of(named))) if load.scope else []
        self._label(tags, named)
        for graph in dropped:
            draft.set_graph(graph, exists=False)
        origin = [iri(load.origin)] if load.origin else []
        return Step("replace" if load.replace else "load", named + dropped, origin)

    def patch(self, patch: Patch) -> Step:
        draft = self._draft
        draft.prefixes.update(patch.prefixes)
        draft.excused = frozenset(patch.reopens or ())
        texts = [patch.text_of(field) for field in ("add", "keep", "remove")]
        create, drop = _graph_names(patch.create), _graph_names(patch.drop)
        replaced = create if patch.purpose == "replace" else []
        for tripleset, quads in read_tags(patch.untag).items():
            draft.untag(tripleset, quads)
        if draft.mode is not Mode.STRICT and is_large(*texts):
            self._in_pages(patch_in_pages(patch), replaced)
        else:
            check_memory(sum(map(count_of, texts)), draft.limits)
            stated, kept = read_quads(patch.add), read_quads(patch.keep)
            self._exactly(draft.kinds(read_quads(patch.remove)), stated, kept, replaced)
        self._label(read_tags(patch.tag), create)
        for graph in drop:
            if graphs.is_unused(graph, draft):
                draft.set_graph(graph, exists=False)
        if patch.purpose == "revert" and not any(texts) and patch == Patch(purpose="revert"):
            draft.warn("That version changed no quad, tag or graph, so there was nothing to revert.")
        if patch.purpose == "patch" and (patch.tag or patch.untag) and not any(texts):
            return Step("tag" if patch.tag else "untag")
        return Step(patch.purpose, create, [iri(patch.origin)] if patch.origin else [])

    def _staying(self, replaced: Sequence[Term], removed: Collection[Quad]) -> list[Quad]:
        """The quads of a replacing document that its graphs state already. They are as much its bindings as the rest.

        Where no fact can lose to another and nothing is tagged, they make no difference, and reading them is spared.
        """
        options = self._options
        if options.policy in (Policy.CAUTIOUS, Policy.TOLERANT) and not (
            options.skips_self_conflicts or options.tripleset
        ):
            return []
        held = {quad for g in replaced for quad, kind in self._draft.ledger.held(g=g).items() if kind is Kind.STATED}
        return sorted(held.difference(removed))

    def _exactly(self, removed: Collection[Quad], stated: list[Quad], kept: list[Quad], replaced: list[Term]) -> None:
        """The changes make the `replaced` graphs equal to a document."""
        going, staying = self._leftovers(replaced)
        bindings = [((), (quad,)) for quad in chain(stated, self._staying(replaced, removed), kept)]
        as_kept = set(kept).difference(stated) if kept else ()
        decide(bindings, self._draft, self._options, exact={*removed, *going}, as_kept=as_kept)
        if staying:
            notices.left_by_replace(staying, self._draft)

    def _in_pages(self, operation: Operation, replaced: list[Term]) -> None:
        going, staying = self._leftovers(replaced)
        operation.exact.add(going)
        decide_in_pages(operation, self._draft, self._engine, self._options)
        if staying:
            notices.left_by_replace(staying, self._draft)

    def _leftovers(self, replaced: list[Term]) -> tuple[list[Quad], list[Quad]]:
        """The kept quads that the replaced graphs own with other sources: those that go, and those that stay."""
        quads = graphs.kept_with_others(replaced, self._draft) if replaced else []
        return (quads, []) if self._options.inferences is Inferences.DROP else ([], quads)

    def _label(self, tags: dict[Term, list[Quad]], create: list[Term]) -> None:
        for tripleset, quads in tags.items():
            self._draft.tag(tripleset, quads)
        for graph in create:
            self._draft.ensure_graph(graph)


def _graph_names(names: Sequence[str]) -> list[Term]:
    terms = [parse_term(name) for name in names]
    for term in terms:
        if not is_resource(term):
            raise InvalidRequest(f"{term} cannot name a graph.")
    return list(map(writable, terms))
