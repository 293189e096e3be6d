"""Short cuts for the commonest changes in `plain` and `rdfs` mode, where only the rules of one fact are at work."""

from collections.abc import Sequence

from quadlog_projector.reasoner.clashes import claims_of, clashes_of_claims
from quadlog_projector.reasoner.minimality import REMEMBERED_GRAPHSETS, settled
from quadlog_projector.reasoner.program import Role
from quadlog_projector.reasoner.tables import Tables
from quadlog_projector.semantics.ledger import Delta, Facts
from quadlog_schemas.records import Kind
from quadlog_schemas.terms import Quad, Term, Triple
from quadlog_schemas.vocabulary import TYPE

_STATED, _KEPT, _INFERRED = Kind


def only_additions(inserts: Sequence[Quad], facts: Facts, tables: Tables, most: int) -> Delta | None:
    """What stating the quads would add under any policy. Nothing is written.

    None if there may be more to it: an axiom, a join, a clash, a quad that gives way, or over `most` quads to weigh.
    """
    schema, program = tables.schema, tables.program
    if program.rules[Role.JOIN] or not program.clashes_by_tables:
        return None
    if schema.after(facts, (), inserts) is not schema:
        return None
    offers: dict[Triple, dict[Term, Kind]] = {}
    for kind, quads in (
        (_INFERRED, (effect for quad in inserts for effect in tables.effects.of(quad))),
        (_STATED, inserts),
    ):
        for s, p, o, g in quads:
            if p in program.transitive or (most := most - 1) < 0:
                return None
            offers.setdefault((s, p, o), {})[g] = kind
    if program.rules[Role.TYPE_CLASH] and clashes_of_claims(claims_of(inserts, tables), facts, tables):
        return None
    rows = facts.rows(offers)
    added: dict[Kind, list[Quad]] = {}
    for triple, offered in offers.items():
        known = rows.get(triple, {})
        if len(known) + len(offered) > REMEMBERED_GRAPHSETS:
            return None
        changes, kinds = settled(tuple(known.items()), tuple(offered.items()))
        if _KEPT in kinds:
            return None
        for g, old, new in changes:
            if old or not new:
                return None
            added.setdefault(new, []).append((*triple, g))
    return Delta(added=added, familiar=rows)


def only_replacement(old: Quad, new: Quad, facts: Facts, tables: Tables, most: int) -> Delta | None:
    """Putting a new triple in the place of one that only this stated quad gives, while no clash is open.

    None unless the two have the same effects. Then none of those is lost, kept or gained, and nothing can clash.
    """
    schema, program = tables.schema, tables.program
    if program.rules[Role.JOIN] or not program.clashes_by_tables:
        return None
    if any(p == TYPE or p in schema.predicates or program.gives((p, None)) for p in {old[1], new[1]}):
        return None
    effects = set(tables.effects.of(old))
    if len(effects) + 2 > most or effects != set(tables.effects.of(new)):
        return None
    if facts.rows([new[:3]]) or schema.after(facts, [old], [new]) is not schema:
        return None
    return Delta(removed={_STATED: [old]}, added={_STATED: [new]})
