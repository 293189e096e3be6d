"""A small INSERT DATA that only adds needs no draft. A differential test holds its record to the one a draft gives."""

from quadlog_projector.reasoner.additions import only_additions
from quadlog_projector.semantics.ledger import Rejection
from quadlog_projector.state.sizes import foreseen_size
from quadlog_projector.state.state import State
from quadlog_projector.storage.deltas import to_operation
from quadlog_schemas.events import Update
from quadlog_schemas.graphsets import members
from quadlog_schemas.records import Operation
from quadlog_schemas.settings import Mode
from quadlog_schemas.vocabulary import DEFAULT
from quadlog_syntax.sparql.algebra import Modify, Request

_QUADS = 200
_BYTES = 1 << 16


def insert_at_once(state: State, update: Update, request: Request) -> Operation | None:
    """Stage the update's one operation. With None, nothing has changed."""
    operation = request.operations[0] if len(request.operations) == 1 and not update.documents else None
    if not isinstance(operation, Modify) or operation.where or operation.delete or operation.has_blank_nodes:
        return None
    head, ledger, tables = state.head, state.ledger, state.tables()
    if not 0 < len(operation.insert) <= _QUADS:
        return None
    inserts = [(s, p, o, g or DEFAULT) for s, p, o, g in operation.insert]
    for graph in {quad[3] for quad in inserts}:
        for source in (graph,) if head.mode is Mode.PLAIN else members(graph):
            if source != DEFAULT and not ledger.has_graph(source):
                return None
    try:
        delta = only_additions(inserts, ledger, tables, min(_QUADS, head.limits.changes, head.limits.in_memory))
    except Rejection:
        return None
    # A quad as text is less than twice its terms.
    if delta is None or len(update.text) + 2 * foreseen_size(delta) > min(_BYTES, head.limits.record_bytes):
        return None
    ledger.write({quad: kind for kind, quads in delta.added.items() for quad in quads})
    state.stage(delta, tables)
    return to_operation(operation.type, delta, (), ())
