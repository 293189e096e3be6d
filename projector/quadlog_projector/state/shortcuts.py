"""The two commonest updates need no draft: a small INSERT DATA that only adds, and an edit of one value.

Whatever else might happen, a warning or a rejection included, is left to the draft. A differential test holds the
records to those that it gives.
"""

from collections.abc import Iterable

from quadlog_projector.reasoner.shortcuts import only_additions, only_replacement
from quadlog_projector.semantics.ledger import Delta, Rejection
from quadlog_projector.state.matching import match
from quadlog_projector.state.sizes import foreseen_size
from quadlog_projector.state.state import State
from quadlog_projector.state.templates import fill, variables_of
from quadlog_projector.storage.deltas import to_operation
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import Update
from quadlog_schemas.graphsets import members
from quadlog_schemas.records import Kind, Operation
from quadlog_schemas.settings import Mode
from quadlog_schemas.terms import Term, has_spellings
from quadlog_schemas.vocabulary import DEFAULT
from quadlog_syntax.sparql.algebra import Modify, Request

_MODES = Mode.PLAIN, Mode.RDFS
_QUADS = 200
_BYTES = 1 << 16
"""The least that the limit `record_bytes` can be."""


def stage_at_once(state: State, update: Update, request: Request) -> Operation | None:
    """Decide and stage the update's one operation. With None, nothing has changed."""
    operation = request.operations[0] if len(request.operations) == 1 and not update.documents else None
    if not isinstance(operation, Modify) or operation.has_blank_nodes or state.head.mode not in _MODES:
        return None
    most = min(_QUADS, state.head.limits.changes, state.head.limits.in_memory)
    try:
        delta, sources = _edit(state, operation, most) if operation.where else (_insert(state, operation, most), [])
    except (InvalidRequest, Rejection):
        return None
    # A quad as text is less than twice its terms.
    if delta is None or len(update.text) + 2 * foreseen_size(delta) > _BYTES:
        return None
    state.ledger.apply([delta])
    state.stage(delta, state.tables())
    return to_operation(operation.type, delta, (), sources)


def _insert(state: State, operation: Modify, most: int) -> Delta | None:
    if not 0 < len(operation.insert) <= most:
        return None
    inserts = [(s, p, o, g or DEFAULT) for s, p, o, g in operation.insert]
    if not _exist(state, {quad[3] for quad in inserts}):
        return None
    return only_additions(inserts, state.ledger, state.tables(), most)


def _edit(state: State, operation: Modify, most: int) -> tuple[Delta | None, list[Term]]:
    """One stated quad gives way to one in the same graph, whose value is written in the update."""
    head, ledger = state.head, state.ledger
    if len(operation.delete) != 1 or len(operation.insert) != 1 or operation.insert[0][2].startswith(("?", "<<")):
        return None, []
    variables = variables_of(operation)
    answer = match(operation, variables, ledger, head.mode, head.limits)
    if not answer or len(answer.rows) != 1 or ledger.has_clashes:
        return None, []
    values = dict(zip(variables, answer.rows[0], strict=True))
    if len(filled := fill([*operation.delete, *operation.insert], values, str)) != 2:
        return None, []
    (s, p, o, named), graph = filled[0], filled[1][3] or DEFAULT
    found = ledger.rows([(s, p, each) for each in (ledger.spellings(o) if has_spellings(o) else [o])])
    if list(found.values()) != [{graph: Kind.STATED}] or not _exist(state, [graph]):
        return None, []
    old = (*next(iter(found)), graph)
    if (named or (DEFAULT if head.mode is Mode.PLAIN else graph)) != graph or ledger.tags([old]):
        return None, []
    return only_replacement(old, (*filled[1][:3], graph), ledger, state.tables(), most), answer.sources


def _exist(state: State, graphsets: Iterable[Term]) -> bool:
    for graphset in graphsets:
        for source in (graphset,) if state.head.mode is Mode.PLAIN else members(graphset):
            if source != DEFAULT and not state.ledger.has_graph(source):
                return False
    return True
