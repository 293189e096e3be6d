"""Running the operations of one event against a draft."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import partial

from quadlog_projector.reasoner.engine import Engine
from quadlog_projector.semantics import graphs, notices
from quadlog_projector.semantics.conflicts import judge_schema
from quadlog_projector.semantics.deletes import in_every_spelling
from quadlog_projector.semantics.draft import Draft
from quadlog_projector.semantics.edits import check_memory
from quadlog_projector.semantics.modify import decide
from quadlog_projector.semantics.schema import Schema
from quadlog_projector.state.documents import BlankNodes
from quadlog_projector.state.exact import ExactChanges
from quadlog_projector.state.failures import unreplaced
from quadlog_projector.state.paging import Operation, decide_in_pages
from quadlog_projector.state.sandbox import Sandbox
from quadlog_projector.state.solutions import Solver
from quadlog_projector.state.spellings import as_written
from quadlog_projector.state.step import Step
from quadlog_projector.state.templates import are_many, bindings_in_pages, fill, instantiate, variables_of
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import Event, Load, Materialise, Patch, Settings, Tag, Update
from quadlog_schemas.graphsets import LONGEST_NAME, writable
from quadlog_schemas.records import Kind
from quadlog_schemas.settings import Mode, Options
from quadlog_schemas.terms import Quad, iri
from quadlog_schemas.vocabulary import DEFAULT
from quadlog_syntax.sparql import parse_update
from quadlog_syntax.sparql.algebra import Manage, Modify, Request


class Run:
    def __init__(
        self, event: Event, options: Options, time: datetime, draft: Draft, engine: Engine, sandbox: Sandbox
    ) -> None:
        self._engine = engine
        self._options = options
        self._draft = draft
        self._blank_nodes = BlankNodes(event.id)
        self._solver = Solver(draft, sandbox, options, time)
        self._exact = ExactChanges(draft, engine, options, self._blank_nodes)

    @property
    def random(self) -> bool:
        return self._solver.random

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
            yield self._exact.load(body)
        elif isinstance(body, Patch):
            yield self._exact.patch(body)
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

    def _modify(self, operation: Modify) -> Step:
        operation = self._solver.with_graphsets(operation)
        variables = variables_of(operation) if operation.where else []
        if operation.where is None:
            draft, bindings = self._draft, instantiate(operation, [], [()], self._blank_nodes)
            inserts = decide(bindings, draft, self._options)
            if operation.delete and any(template[3] is None for template in operation.insert):
                notices.moved_to_default([inserts], draft)
            return Step(operation.type)
        (rows, sources), draft = self._solver.evaluate(operation, variables), self._draft
        if variables:
            select = partial(self._solver.select, operation)
            rows = as_written(operation, variables, rows, select, draft.ledger, plain=draft.mode is Mode.PLAIN)
        inserted: Iterable[Iterable[Quad]]
        if draft.mode is not Mode.STRICT and are_many(operation, rows):
            pile = bindings_in_pages(operation, variables, rows, self._blank_nodes)
            paged = Operation(lambda: ((page, ()) for page in pile.pages()), deletes=bool(operation.delete))
            decide_in_pages(paged, draft, self._engine, self._options)
            inserted = (draft.stated([quad for _, some in page for quad in some]) for page in pile.pages())
        else:
            check_memory(len(rows) * (len(operation.delete) + len(operation.insert)), draft.limits)
            inserted = [decide(instantiate(operation, variables, list(rows), self._blank_nodes), draft, self._options)]
        if operation.delete and any(template[3] is None for template in operation.insert):
            notices.moved_to_default(inserted, draft)
        if failed := unreplaced(operation, variables, rows):
            notices.not_replaced(failed, draft)
        return Step(operation.type, (), sources, _computes(operation))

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
                return self._exact.load(Load(quads=quads, graph=operation.target and target[1:-1], origin=origin))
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

    def _tag(self, tag: Tag) -> Step:
        draft = self._draft
        operations = parse_update(tag.selection, draft.limits).operations
        operation = operations[0] if len(operations) == 1 else None
        if not isinstance(operation, Modify) or operation.type != "insert" or operation.has_blank_nodes:
            raise InvalidRequest("A tag's selection must be one INSERT operation, with no blank nodes in its template.")
        variables = variables_of(operation)
        found, sources = self._solver.evaluate(self._solver.with_graphsets(operation), variables)
        check_memory(len(found) * len(operation.insert), draft.limits)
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


def _computes(operation: Modify) -> bool:
    """Whether its inserts may hold a term that neither the store nor our parser has seen."""
    if operation.where is None:
        return False
    return "AS\n" in operation.where.unedited.upper() or any(o.startswith("<<") for _, _, o, _ in operation.insert)
