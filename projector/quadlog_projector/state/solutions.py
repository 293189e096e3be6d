"""The solutions of one event's WHERE clauses, from the ledger where it can give them, and else from the sandbox."""

from dataclasses import replace
from datetime import datetime

from quadlog_projector.semantics.draft import Draft
from quadlog_projector.semantics.ledger import Rejection
from quadlog_projector.state.matching import match
from quadlog_projector.state.probes import probes_of, reach_of
from quadlog_projector.state.questions import Question
from quadlog_projector.state.sandbox import Answer, Sandbox
from quadlog_projector.state.sizes import check_size, triple_terms_size
from quadlog_projector.state.spellings import Row
from quadlog_projector.state.templates import well_formed
from quadlog_projector.storage import piles
from quadlog_projector.storage.piles import Pile
from quadlog_schemas.graphsets import members, sources_of
from quadlog_schemas.settings import Mode, Options, Policy
from quadlog_schemas.terms import Term, Triple
from quadlog_syntax.sparql.algebra import Clause, Group, Modify


class Solver:
    def __init__(self, draft: Draft, sandbox: Sandbox, options: Options, time: datetime) -> None:
        self._draft = draft
        self._sandbox = sandbox
        self._options = options
        self._time = time
        self._seconds = draft.limits.seconds
        self.random = False
        """Whether another projector might have found other solutions."""

    def with_graphsets(self, operation: Modify) -> Modify:
        """In `owl` mode, USING sees what follows from its graphs together."""
        if self._draft.mode is not Mode.OWL or len(sources := sources_of(operation.default_graphs or ())) < 2:
            return operation
        within = [graphset for graphset in self._draft.ledger.graphsets() if members(graphset) <= sources]
        return replace(operation, default_graphs=sorted({*sources, *within}))

    def select(self, operation: Modify, variables: list[Term], pattern: str) -> Pile[Row]:
        return self.evaluate(operation, variables, pattern)[0]

    def evaluate(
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


def _has_subquery(group: Group) -> bool:
    return any(nested.role == "select" or _has_subquery(nested.group) for nested in group.nested)
