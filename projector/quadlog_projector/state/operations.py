"""Running the operations of one event against a draft."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import NamedTuple

from quadlog_projector.semantics import graphs, notices
from quadlog_projector.semantics.conflicts import judge_schema
from quadlog_projector.semantics.deletes import in_every_spelling
from quadlog_projector.semantics.draft import Draft
from quadlog_projector.semantics.ledger import Rejection
from quadlog_projector.semantics.modify import decide
from quadlog_projector.semantics.schema import Schema
from quadlog_projector.state.documents import BlankNodes, read_load
from quadlog_projector.state.failures import unreplaced
from quadlog_projector.state.matching import match
from quadlog_projector.state.probes import probes_of, reach_of
from quadlog_projector.state.questions import Question
from quadlog_projector.state.sandbox import Answer, Sandbox
from quadlog_projector.state.sizes import check_size, triple_terms_size
from quadlog_projector.state.spellings import Row, as_written
from quadlog_projector.state.templates import fill, instantiate, variables_of, well_formed
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import Event, Load, Materialise, Patch, Settings, Tag, Update
from quadlog_schemas.graphsets import LONGEST_NAME, members, sources_of, writable
from quadlog_schemas.records import Kind, OperationType
from quadlog_schemas.settings import Inferences, Mode, Options, Policy
from quadlog_schemas.terms import Quad, Term, Triple, iri, is_resource, parse_term
from quadlog_schemas.vocabulary import DEFAULT
from quadlog_syntax.nquads import read_quads, read_tags
from quadlog_syntax.sparql import parse_update
from quadlog_syntax.sparql.algebra import Clause, Group, Manage, Modify, Request

_NO_WHERE = Answer([()], [], 0)


class Step(NamedTuple):
    """An operation that has been applied to the draft."""

    type: OperationType
    targets: Sequence[Term] = ()
    sources: Sequence[Term] = ()
    computed: bool = False
    """Whether its terms came from evaluating expressions."""


class Run:
    def __init__(self, event: Event, options: Options, time: datetime, draft: Draft, sandbox: Sandbox) -> None:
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
        answer = self._evaluate(operation, variables)
        rows, draft = answer.rows, self._draft
        if variables:
            select = partial(self._select, operation)
            rows = as_written(operation, variables, rows, select, draft.ledger, plain=draft.mode is Mode.PLAIN)
        inserts = decide(instantiate(operation, variables, rows, self._blank_nodes), draft, self._options)
        if operation.delete and any(template[3] is None for template in operation.insert):
            notices.moved_to_default(inserts, draft)
        if failed := unreplaced(operation, variables, rows):
            notices.not_replaced(failed, draft)
        return Step(operation.type, (), answer.sources, _computes(operation))

    def _select(self, operation: Modify, variables: list[Term], pattern: str) -> list[Row]:
        return self._evaluate(operation, variables, pattern).rows

    def _evaluate(self, operation: Modify, variables: list[Term], pattern: str | None = None) -> Answer:
        """With a `pattern` in place of the operation's own, no sources are sought."""
        where, limits = operation.where, self._draft.limits
        if where is None:
            return _NO_WHERE
        self.random |= where.random
        answer = None if pattern else match(operation, variables, self._draft.ledger, self._draft.mode, limits)
        answer = answer or self._ask(operation, where, variables, pattern)
        if not pattern and len(answer.rows) * (len(operation.delete) + len(operation.insert)) > limits.changes:
            raise Rejection(f"The templates give more than {limits.changes:,} quads, which is the limit `changes`.")
        if not pattern:
            check_size(triple_terms_size(operation, variables, answer.rows), limits)
        if "STRDT" in where.text.upper():
            answer = answer._replace(rows=well_formed(answer.rows))
        return answer if variables else answer._replace(rows=[()] * len(answer.rows))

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
            limits.record_bytes,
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
        if not load.replace and load.quads.count("\n") > draft.limits.changes:  # Before they fill the memory.
            raise Rejection(
                f"The document has more than {draft.limits.changes:,} quads, which is the limit `changes`. Split it."
            )
        document = read_load(load, draft.ledger, self._blank_nodes)
        removed, dropped = document.removed, []
        if load.scope:
            if not load.replace:
                raise InvalidRequest("A load's scope says what it replaces, so it needs `replace`.")
            named = set(document.graphs)
            removed = removed + [quad for quad in draft.ledger.held() if quad[3] not in named]
            dropped = sorted(set(draft.ledger.graphs()).difference(named, *map(members, named)))
        if removed and not load.quads.strip():
            draft.warn(
                f"The document is empty, so all {len(removed):,} quads of the {load.scope or 'graph'} were removed."
            )
        self._exactly(removed, document.quads, [], document.tags, document.graphs, replace=load.replace)
        for graph in dropped:
            draft.set_graph(graph, exists=False)
        origin = [iri(load.origin)] if load.origin else []
        return Step("replace" if load.replace else "load", document.graphs + dropped, origin)

    def _patch(self, patch: Patch) -> Step:
        draft = self._draft
        draft.prefixes.update(patch.prefixes)
        draft.excused = frozenset(patch.reopens or ())
        stated, kept = read_quads(patch.add), read_quads(patch.keep)
        removed = draft.kinds(read_quads(patch.remove))
        create, drop = _graph_names(patch.create), _graph_names(patch.drop)
        for tripleset, quads in read_tags(patch.untag).items():
            draft.untag(tripleset, quads)
        self._exactly(removed, stated, kept, read_tags(patch.tag), create, replace=patch.purpose == "replace")
        for graph in drop:
            if graphs.is_unused(graph, draft):
                draft.set_graph(graph, exists=False)
        if patch.purpose == "revert" and patch == Patch(purpose="revert"):
            draft.warn("That version changed no quad, tag or graph, so there was nothing to revert.")
        if patch.purpose == "patch" and (patch.tag or patch.untag) and not (patch.remove or stated or kept):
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

    def _exactly(
        self,
        removed: Collection[Quad],
        stated: list[Quad],
        kept: list[Quad],
        tags: dict[Term, list[Quad]],
        create: list[Term],
        *,
        replace: bool,
    ) -> None:
        """With `replace`, the changes make the graphs of `create` equal to a document."""
        exact, leftovers = set(removed), []
        if replace:
            stated = stated + self._staying(create, removed)
            leftovers = graphs.kept_with_others(create, self._draft)
            if self._options.inferences is Inferences.DROP:
                exact.update(leftovers)
        bindings = [((), (quad,)) for quad in stated + kept]
        decide(bindings, self._draft, self._options, exact=exact, as_kept=set(kept).difference(stated) if kept else ())
        if leftovers := [quad for quad in leftovers if quad not in exact]:
            notices.left_by_replace(leftovers, self._draft)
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
        answer = self._evaluate(self._with_graphsets(operation), variables)
        solutions = (dict(zip(variables, row, strict=True)) for row in answer.rows)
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
        return Step("untag" if tag.untag else "tag", (), answer.sources)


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
