"""Running the operations of one event against a draft."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import chain
from typing import NamedTuple

from quadlog_projector.reasoner.engine import Engine
from quadlog_projector.semantics import graphs, notices
from quadlog_projector.semantics.conflicts import judge_schema
from quadlog_projector.semantics.deletes import in_every_spelling
from quadlog_projector.semantics.draft import Draft
from quadlog_projector.semantics.edits import too_much_in_memory
from quadlog_projector.semantics.ledger import Rejection
from quadlog_projector.semantics.modify import decide
from quadlog_projector.semantics.schema import Schema
from quadlog_projector.state.documents import BlankNodes, read_load, replaces_many
from quadlog_projector.state.failures import unreplaced
from quadlog_projector.state.large_documents import LargeDocument, is_large, patch_in_pages
from quadlog_projector.state.matching import match
from quadlog_projector.state.paging import Operation, decide_in_pages
from quadlog_projector.state.probes import probes_of, reach_of
from quadlog_projector.state.questions import Question
from quadlog_projector.state.sandbox import Answer, Sandbox
from quadlog_projector.state.sizes import check_size, triple_terms_size
from quadlog_projector.state.spellings import Row, as_written
from quadlog_projector.state.templates import are_many, bindings_in_pages, fill, instantiate, variables_of, well_formed
from quadlog_projector.storage import piles
from quadlog_projector.storage.piles import Pile
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import Event, Load, Materialise, Patch, Settings, Tag, Update
from quadlog_schemas.graphsets import LONGEST_NAME, members, sources_of, writable
from quadlog_schemas.lines import count_of
from quadlog_schemas.records import Kind, OperationType
from quadlog_schemas.settings import Inferences, Mode, Options, Policy
from quadlog_schemas.terms import Quad, Term, Triple, iri, is_resource, parse_term
from quadlog_schemas.vocabulary import DEFAULT
from quadlog_syntax.nquads import read_quads, read_tags
from quadlog_syntax.sparql import parse_update
from quadlog_syntax.sparql.algebra import Clause, Group, Manage, Modify, Request


class Step(NamedTuple):
    """An operation that has been applied to the draft."""

    type: OperationType
    targets: Sequence[Term] = ()
    sources: Sequence[Term] = ()
    computed: bool = False
    """Whether its terms came from evaluating expressions."""


class Run:
    def __init__(
        self, event: Event, options: Options, time: datetime, draft: Draft, engine: Engine, sandbox: Sandbox
    ) -> None:
        self._engine = engine
        self._options = options
        self._time = time
        self._draft = draft
        self._sandbox = sandbox
        self._blank_nodes = BlankNodes(event.id)
        self._seconds = draft.limits.seconds
        self.random = False

    def steps(
        self, body: Update | Load | Patch | Tag | Materialise | Settings, request: Request | None = None
    ) -> Iterator[Step]:
        """The caller finishes each operation on the draft before it asks for the next."""
        draft = self._draft
        if isinstance(body, Update):
            request = request or parse_update(body, draft.limits)
            draft.prefixes.update(request.prefixes)
            for operation in request.operations:
                yield self._modify(operation) if isinstance(operation, Modify) else self._manage(operation, body)
        elif isinstance(body, Load):
            yield self._load(body)
        elif isinstance(body, Patch):
            yield self._patch(body)
        elif isinstance(body, Tag):
            yield self._tag(body)
        elif isinstance(body, Settings):
            schema = Schema.read(draft.ledger, draft.mode, draft.schema.limit, equality=bool(body.equality))
            judge_schema(draft.adopt(schema), draft, self._options.policy)
            yield Step("equality")
        else:
            graphset, target = writable(iri(body.graphset)), writable(iri(body.graph))
            graphs.materialise(graphset, target, draft, self._options)
            yield Step("materialise", [target], [graphset])

    def _with_graphsets(self, operation: Modify) -> Modify:
        """In `owl` mode, USING sees what follows from its graphs together."""
        if self._draft.mode is not Mode.OWL or len(sources := sources_of(operation.default_graphs or ())) < 2:
            return operation
        within = [graphset for graphset in self._draft.ledger.graphsets() if members(graphset) <= sources]
        return replace(operation, default_graphs=sorted({*sources, *within}))

    def _modify(self, operation: Modify) -> Step:
        operation = self._with_graphsets(operation)
        variables = variables_of(operation) if operation.where else []
        if operation.where is None:
            draft, bindings = self._draft, instantiate(operation, [], [()], self._blank_nodes)
            inserts = decide(bindings, draft, self._options)
            if operation.delete and any(template[3] is None for template in operation.insert):
                notices.moved_to_default([inserts], draft)
            return Step(operation.type)
        (rows, sources), draft = self._evaluate(operation, variables), self._draft
        if variables:
            select = partial(self._select, operation)
            rows = as_written(operation, variables, rows, select, draft.ledger, plain=draft.mode is Mode.PLAIN)
        inserted: Iterable[Iterable[Quad]]
        if draft.mode is not Mode.STRICT and are_many(operation, rows):
            pile = bindings_in_pages(operation, variables, rows, self._blank_nodes)
            paged = Operation(lambda: ((page, ()) for page in pile.pages()), deletes=bool(operation.delete))
            decide_in_pages(paged, draft, self._engine, self._options)
            inserted = (draft.stated([quad for _, some in page for quad in some]) for page in pile.pages())
        else:
            self._check_memory(len(rows) * (len(operation.delete) + len(operation.insert)))
            inserted = [decide(instantiate(operation, variables, list(rows), self._blank_nodes), draft, self._options)]
        if operation.delete and any(template[3] is None for template in operation.insert):
            notices.moved_to_default(inserted, draft)
        if failed := unreplaced(operation, variables, rows):
            notices.not_replaced(failed, draft)
        return Step(operation.type, (), sources, _computes(operation))

    def _check_memory(self, quads: int) -> None:
        if quads > self._draft.limits.in_memory:
            raise too_much_in_memory(self._draft.limits.in_memory)

    def _select(self, operation: Modify, variables: list[Term], pattern: str) -> Pile[Row]:
        return self._evaluate(operation, variables, pattern)[0]

    def _evaluate(
        self, operation: Modify, variables: list[Term], pattern: str | None = None
    ) -> tuple[Pile[Row], list[Term]]:
        """The solutions, and the sources that matched. With a `pattern` in place of WHERE, no sources are sought."""
        where, limits = operation.where, self._draft.limits
        if where is None:
            return Pile([[()]]), []
        self.random |= where.random
        answer = None if pattern else match(operation, variables, self._draft.ledger, self._draft.mode, limits)
        answer = answer or self._ask(operation, where, variables, pattern)
        rows = answer.earlier or Pile[Row]()
        rows.add(answer.rows)
        if not pattern and len(rows) * (len(operation.delete) + len(operation.insert)) > limits.changes:
            raise Rejection(f"The templates give more than {limits.changes:,} quads, which is the limit `changes`.")
        if not pattern:
            check_size(sum(triple_terms_size(operation, variables, page) for page in rows.pages()), limits)
        if "STRDT" in where.text.upper():
            rows = Pile(map(well_formed, rows.pages()))
        return rows if variables else Pile[Row]([()] * len(page) for page in rows.pages()), answer.sources

    def _ask(self, operation: Modify, where: Clause, variables: list[Term], pattern: str | None) -> Answer:
        limits = self._draft.limits
        merges = len(operation.default_graphs or ()) > 1 and self._counts_solutions(operation, where)
        question = Question(
            f"SELECT {' '.join(variables) or '?_quadlog_none'} WHERE {pattern or where.text}",
            where.base,
            operation.default_graphs,
            operation.named_graphs,
            list(reach_of(where.group)) if merges else [],
            [] if pattern else probes_of(where.group),
            self._draft.mode is Mode.PLAIN,
            self._time.isoformat(),
            self._seconds,
            limits.bindings,
            limits.memory_bytes,
            max(piles.PAGE // max(len(operation.delete) + len(operation.insert), 1), 1),
            limits.largest_record,
        )
        try:
            answer = self._sandbox.ask(question, self._is_tagged, limits)
        except SyntaxError as error:
            raise where.explain(error) from None
        except Rejection:
            self.random = True  # A faster or larger machine might have finished.
            raise
        self._seconds -= answer.seconds
        return answer

    def _counts_solutions(self, operation: Modify, where: Clause) -> bool:
        """Whether a solution that came twice would show, in the quads or in the receipt."""
        may_skip = self._options.skips_self_conflicts or self._options.policy is Policy.FAINTHEARTED
        return may_skip or where.random or operation.has_blank_nodes or _has_subquery(where.group)

    def _is_tagged(self, tripleset: Term, triple: Triple, graph: Term | None) -> bool:
        ledger = self._draft.ledger
        rows = ledger.rows([(*triple[:2], spelling) for spelling in ledger.spellings(triple[2])])
        quads = [(*each, g) for each, kinds in rows.items() for g in kinds if graph in (None, g)]
        return any(tripleset in tags for tags in ledger.tags(quads).values())

    def _manage(self, operation: Manage, update: Update) -> Step:
        draft, source, target = self._draft, operation.source, operation.target or DEFAULT
        try:
            if operation.type == "create":
                graphs.create(target, draft)
            elif operation.type in ("clear", "drop"):
                return Step(
                    operation.type, graphs.withdraw(target, draft, self._options, drop=operation.type == "drop")
                )
            elif operation.type == "move":
                graphs.move(source, target, draft, self._options)
            elif operation.type != "load" or graphs.exists(source, draft):
                graphs.copy(source, target, draft, self._options, replace=operation.type == "copy")
            elif (quads := update.documents.get(source[1:-1])) is not None:
                origin = source[1:-1] if len(source) <= LONGEST_NAME else None
                return self._load(Load(quads=quads, graph=operation.target and target[1:-1], origin=origin))
            else:
                raise graphs.Failure(
                    f"LOAD {source}: that is no graph of this database, and the event does not carry its content. "
                    "A projector reads no file or address, and the producer did not or could not fetch it."
                )
        except graphs.Failure:
            if operation.silent:
                return Step(operation.type)
            raise
        return Step(operation.type, [target], [source] if source else [])

    def _load(self, load: Load) -> Step:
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
            self._check_memory(count)
            document = read_load(load, draft.ledger, self._blank_nodes)
            named, tags, removed = document.graphs, document.tags, document.removed
            if load.scope:
                own = set(named)
                removed = removed + [quad for quad in draft.ledger.held() if quad[3] not in own]
            self._exactly(removed, document.quads, [], named if load.replace else [])
            gone = len(removed)
        if gone and isinstance(text, str) and not text.strip():
            draft.warn(f"The document is empty, so all {gone:,} quads of the {load.scope or 'graph'} were removed.")
        dropped = sorted(set(draft.ledger.graphs()).difference(named, *map(members, named))) if load.scope else []
        self._label(tags, named)
        for graph in dropped:
            draft.set_graph(graph, exists=False)
        origin = [iri(load.origin)] if load.origin else []
        return Step("replace" if load.replace else "load", named + dropped, origin)

    def _patch(self, patch: Patch) -> Step:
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
            self._check_memory(sum(map(count_of, texts)))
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

    def _tag(self, tag: Tag) -> Step:
        draft = self._draft
        operations = parse_update(tag.selection, draft.limits).operations
        operation = operations[0] if len(operations) == 1 else None
        if not isinstance(operation, Modify) or operation.type != "insert" or operation.has_blank_nodes:
            raise InvalidRequest("A tag's selection must be one INSERT operation, with no blank nodes in its template.")
        variables = variables_of(operation)
        found, sources = self._evaluate(self._with_graphsets(operation), variables)
        self._check_memory(len(found) * len(operation.insert))
        solutions = (dict(zip(variables, row, strict=True)) for row in found)
        named = in_every_spelling((each for row in solutions for each in fill(operation.insert, row, str)), draft)
        rows = draft.ledger.rows({target[:3] for target in named})
        anywhere = DEFAULT if draft.mode is Mode.PLAIN else None
        quads = [
            (s, p, o, g)
            for s, p, o, graph in named
            for g, kind in rows.get((s, p, o), {}).items()
            if kind is not Kind.INFERRED and (graph or anywhere) in (None, g)
        ]
        if not quads:
            draft.warn("No held quad matches. Inferred quads cannot be tagged.")
        (draft.untag if tag.untag else draft.tag)(iri(tag.tripleset), quads)
        return Step("untag" if tag.untag else "tag", (), sources)


def _graph_names(names: Sequence[str]) -> list[Term]:
    terms = [parse_term(name) for name in names]
    for term in terms:
        if not is_resource(term):
            raise InvalidRequest(f"{term} cannot name a graph.")
    return list(map(writable, terms))


def _computes(operation: Modify) -> bool:
    """Whether its inserts may hold a term that neither the store nor our parser has seen."""
    if operation.where is None:
        return False
    return "AS\n" in operation.where.unedited.upper() or any(o.startswith("<<") for _, _, o, _ in operation.insert)


def _has_subquery(group: Group) -> bool:
    return any(nested.role == "select" or _has_subquery(nested.group) for nested in group.nested)
