"""Held quads without which the closure would be the same."""

from collections.abc import Collection

from quadlog_projector.semantics.ledger import Facts
from quadlog_projector.semantics.reasoner import Cause, Reasoner
from quadlog_schemas.graphsets import minimal
from quadlog_schemas.records import Kind
from quadlog_schemas.settings import Mode
from quadlog_schemas.terms import Quad, Triple


def prunable(mode: Mode) -> frozenset[Kind]:
    """The kinds of quad that become inferred when they are redundant."""
    return frozenset((Kind.STATED, Kind.KEPT) if mode is Mode.STRICT else (Kind.KEPT,))


def redundant(facts: Collection[Triple], ledger: Facts, reasoner: Reasoner) -> dict[Quad, Kind]:
    kinds, rows, found = prunable(reasoner.schema.mode), ledger.rows(facts), {}
    for fact, causes in reasoner.causes([fact for fact in rows if not kinds.isdisjoint(rows[fact].values())]).items():
        if len(causes) == 1:
            continue
        smallest = minimal(rows[fact])
        for g, kind in rows[fact].items():
            quad = (*fact, g)
            if kind in kinds and g in smallest and any(_upholds(each, quad, ledger, reasoner) for each in causes):
                found[quad] = kind
    return found


def _upholds(cause: Cause, quad: Quad, ledger: Facts, reasoner: Reasoner) -> bool:
    """Two kept quads that follow from each other both stay, as there is nothing to choose between them."""
    if quad[3] not in cause.graphsets or cause[:4] == quad:
        return False
    if cause.kind is Kind.STATED:
        return True
    twins = {effect for effect in reasoner.effects(quad) if effect[1] == cause.p} | {quad}
    if cause.kind is Kind.KEPT:
        return cause[:4] not in twins
    if len(twins) == 1 and cause.p != quad[1]:
        return True
    edges = ledger.held(*cause[:4], limit=len(twins) + 1)
    return any(edge != quad and (kind is Kind.STATED or edge not in twins) for edge, kind in edges.items())
