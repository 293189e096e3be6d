"""Strict mode, where domain and range are constraints (Graphsets, sections 5.2 and 6.2)."""

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

from quadlog_projector.semantics import notices
from quadlog_projector.semantics.deletes import keepable
from quadlog_projector.semantics.draft import Draft
from quadlog_projector.semantics.ledger import Rejection
from quadlog_projector.semantics.schema import Schema
from quadlog_schemas.graphsets import members
from quadlog_schemas.records import Kind
from quadlog_schemas.settings import Inferences
from quadlog_schemas.terms import Quad, Term, is_iri, is_resource
from quadlog_schemas.vocabulary import (
    CLASS,
    DISJOINT,
    DOMAIN,
    LITERAL,
    OWL,
    PROPERTY,
    RANGE,
    RDF,
    RDFS,
    SCHEMA_PREDICATES,
    SUBCLASS,
    SUBPROPERTY,
    TYPE,
    XSD,
)

_VOCABULARY = (f"<{RDF}", f"<{RDFS}", f"<{OWL}")
_DECLARE_CLASS = {CLASS, f"<{OWL}Class>"}
_DECLARE_PROPERTY = {PROPERTY, *(f"<{OWL}{kind}Property>" for kind in ("Object", "Datatype", "Annotation"))}
_SHOWN = 5


class Violations(Rejection):
    def __init__(self, violations: list[str]) -> None:
        lines = violations[:_SHOWN]
        if len(violations) > _SHOWN:
            lines.append(f"There are {len(violations) - _SHOWN:,} more.")
        super().__init__("Strict mode: " + "\n  ".join(lines))
        self.violations = violations


class _Lack(NamedTuple):
    """An edge, one of whose ends lacks a class that is declared for it."""

    quad: Quad
    node: Term
    cls: Term
    side: Term
    declared_for: Term


def enforce(draft: Draft, inserts: Collection[Quad], inferences: Inferences) -> None:
    """Remove the older edges that deletes left without domain or range. Any other breach rejects the event."""
    changed = [quad for quad, kind in draft.edits.now.items() if kind is not draft.edits.was.get(quad)]
    lacks = _lacks(_edges_to_check(changed, draft), draft)
    deleted = _deleted_types(draft) if lacks else set()
    new = set(inserts)
    orphans = {lack.quad for lack in lacks if lack.quad not in new and (lack.node, lack.cls) in deleted}
    violations = [_describe(lack, draft) for lack in lacks if lack.quad not in orphans]
    violations += _cycles(changed, draft)
    violations += _misused_terms(changed, draft)
    if violations:
        raise Violations(sorted(set(violations)))
    kept: dict[Quad, Kind] = {}
    if orphans and inferences is Inferences.KEEP:
        effects = {effect for quad in orphans for effect in draft.reasoner.effects(quad)}
        kept = keepable(effects - {lack.quad for lack in _lacks(effects, draft)}, orphans, draft)
    stated = draft.stated(orphans)
    draft.change(orphans, kept)
    advice = "Insert a type that meets it in the same operation to keep them."
    notices.unnamed([stated], "as they lost their domain or range", advice, draft)
    if kept:
        notices.kept([kept], draft)


def _reached(starts: Iterable[Term], step: Callable[[Term], Iterable[Term]]) -> set[Term]:
    found = set(starts)
    waiting = list(found)
    while waiting:
        fresh = set(step(waiting.pop())) - found
        found |= fresh
        waiting += fresh
    return found


def _above(start: Term, relation: Term, schema: Schema) -> set[Term]:
    """The class or property itself, too."""
    return _reached([start], lambda node: schema.objects(node, relation))


def _below(properties: Iterable[Term], schema: Schema) -> set[Term]:
    return _reached(properties, lambda node: schema.subjects(SUBPROPERTY, node))


def _deleted_types(draft: Draft) -> set[tuple[Term, Term]]:
    """The types that followed from the facts which this operation removed."""
    removed = [
        quad
        for quad, kind in draft.edits.was.items()
        if quad[1] == TYPE and kind is not Kind.INFERRED and draft.edits.now[quad] in (None, Kind.INFERRED)
    ]
    old, new = draft.schema_was, draft.schema
    above = {o: _above(o, SUBCLASS, old) | _above(o, SUBCLASS, new) for o in {quad[2] for quad in removed}}
    return {(s, cls) for s, _, o, _ in removed for cls in above[o]}


def _edges_to_check(changed: list[Quad], draft: Draft) -> set[Quad]:
    ledger, schema = draft.ledger, draft.schema
    edges = {quad for quad in changed if draft.edits.now[quad] in (Kind.STATED, Kind.KEPT) and quad[1] != TYPE}
    constrained = {s for s, p, _, _ in edges if p in (SUBPROPERTY, DOMAIN, RANGE) and s not in schema.reserved}
    for predicate in _below(constrained, schema):
        edges.update(ledger.held(p=predicate))
    lost = {quad[:3] for quad in changed if quad[1] == TYPE and draft.edits.now[quad] is None}
    for x, _, cls in lost - ledger.rows(lost).keys():
        for side, s, o in ((DOMAIN, x, None), (RANGE, None, x)):
            for predicate in _below(schema.subjects(side, cls), schema):
                edges.update(ledger.held(s, predicate, o))
    return edges


def _constraints(predicate: Term, schema: Schema) -> list[tuple[Term, Term, Term]]:
    return [
        (side, cls, each)
        for each in _above(predicate, SUBPROPERTY, schema)
        for side in (DOMAIN, RANGE)
        for cls in schema.objects(each, side)
    ]


def _lacks(edges: Collection[Quad], draft: Draft) -> list[_Lack]:
    constraints = {predicate: _constraints(predicate, draft.schema) for predicate in {quad[1] for quad in edges}}
    needs = [
        _Lack(quad, quad[0 if side == DOMAIN else 2], cls, side, declared_for)
        for quad in edges
        for side, cls, declared_for in constraints[quad[1]]
    ]
    present = draft.ledger.rows({(need.node, TYPE, need.cls) for need in needs})
    return [need for need in needs if (need.node, TYPE, need.cls) not in present and not _is_a(need.node, need.cls)]


def _is_a(node: Term, cls: Term) -> bool:
    """What holds of a term without anyone saying so."""
    if cls == f"<{RDFS}Resource>":
        return True
    if node[0] != '"':
        return cls == f"<{OWL}Thing>" and is_resource(node)
    suffix = node[node.rindex('"') + 1 :]
    datatype = f"<{XSD}string>" if not suffix else f"<{RDF}langString>" if suffix[0] == "@" else suffix[2:]
    return cls in (LITERAL, datatype)


def _quad(quad: Quad, draft: Draft) -> str:
    return f"{draft.display.triple(quad[:3])} (in {draft.display.sources(members(quad[3]))})"


def _describe(lack: _Lack, draft: Draft) -> str:
    term = draft.display.term
    side = "domain" if lack.side == DOMAIN else "range"
    return (
        f"{_quad(lack.quad, draft)} breaks the {side} of {term(lack.declared_for)}: "
        f"{term(lack.node)} is not a {term(lack.cls)}."
    )


def _cycles(changed: list[Quad], draft: Draft) -> Iterator[str]:
    steps = [quad for quad in changed if quad[1] in (SUBCLASS, SUBPROPERTY) and draft.edits.now[quad] is Kind.STATED]
    back = draft.ledger.rows([(o, p, s) for s, p, o, _ in steps])
    for s, p, o, g in steps:
        if s != o and (o, p, s) in back and o in draft.schema.objects(s, p):
            yield f"{_quad((s, p, o, g), draft)} makes a cycle of {draft.display.term(p)}."


def _misused_terms(changed: Iterable[Quad], draft: Draft) -> Iterator[str]:
    """Types that are no classes, and classes that are also properties."""
    ledger, schema = draft.ledger, draft.schema
    terms: dict[Term, Quad] = {}
    for quad in sorted(changed):
        s, p, o, _ = quad
        terms.setdefault(p, quad)
        if p == TYPE or p in SCHEMA_PREDICATES:
            terms.setdefault(o, quad)
        if p in SCHEMA_PREDICATES or (p == TYPE and (o in _DECLARE_CLASS or o in _DECLARE_PROPERTY)):
            terms.setdefault(s, quad)
    types = ledger.links(TYPE, terms)
    for term, quad in terms.items():
        declared = types.get(term, {}).keys()
        is_class = (
            bool(declared & _DECLARE_CLASS)
            or any(schema.objects(term, relation) for relation in (SUBCLASS, DISJOINT))
            or any(schema.subjects(relation, term) for relation in (SUBCLASS, DISJOINT, DOMAIN, RANGE))
        )
        if not is_class:
            if not term.startswith(_VOCABULARY) and (typed := ledger.held(p=TYPE, o=term, limit=1)):
                yield (
                    f"{_quad(next(iter(typed)), draft)} has a type that is not a class. "
                    f"Declare {draft.display.term(term)} a rdfs:Class."
                )
        elif is_iri(term) and (
            declared & _DECLARE_PROPERTY
            or schema.subjects(SUBPROPERTY, term)
            or any(schema.objects(term, relation) for relation in (SUBPROPERTY, DOMAIN, RANGE))
            or ledger.held(p=term, limit=1)
        ):
            yield f"With {_quad(quad, draft)}, {draft.display.term(term)} is both a class and a property."
