"""Writing quads so that a triple's inferred ones are the minimal ones that are not held (Graphsets, Definition 5)."""

from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from quadlog_projector.semantics.edits import Edits
from quadlog_projector.semantics.ledger import Facts
from quadlog_projector.semantics.redundancy import prunable
from quadlog_projector.semantics.schema import Schema
from quadlog_schemas.graphsets import minimal
from quadlog_schemas.records import Kind
from quadlog_schemas.terms import Quad, Term, Triple

_INFERRED = Kind.INFERRED
REMEMBERED_GRAPHSETS = 16
Kinds: TypeAlias = tuple[tuple[Term, Kind], ...]
"""Graphsets of one triple, each with a kind."""


class Settled(NamedTuple):
    changes: tuple[tuple[Term, Kind | None, Kind | None], ...]
    """Graphsets, each with its old kind and its new one."""
    kinds: frozenset[Kind]
    """All that the triple has afterwards."""


def settle(held: Mapping[Quad, Kind], derivable: set[Quad], facts: Facts, edits: Edits, schema: Schema) -> list[Quad]:
    """Hold some quads, and infer those of the others that are minimal. Gives the quads that the closure lacked."""
    offered = {**dict.fromkeys(derivable, _INFERRED), **held} if derivable else held
    triples = [quad[:3] for quad in offered]
    rows = facts.rows(triples)
    # Most triples are new and come just once, and then there is nothing to weigh.
    weighed: dict[Triple, list[tuple[Term, Kind]]] = {triple: [] for triple in rows}
    if len(set(triples)) < len(triples):
        weighed.update({triple: [] for triple, count in Counter(triples).items() if count > 1})
    if len(offered) < len(held) + len(derivable):
        weighed.update({quad[:3]: [] for quad in derivable.intersection(held)})
    changes: dict[Quad, Kind | None] = {}
    for triple, (quad, kind) in zip(triples, offered.items(), strict=True):
        if triple in weighed:
            weighed[triple].append((quad[3], kind))
        else:
            changes[quad] = kind
    was: dict[Quad, Kind] = {}
    suspect = prunable(schema.mode)
    for triple, offers in weighed.items():
        known = tuple(rows[triple].items()) if triple in rows else ()
        is_small = len(known) + len(offers) <= REMEMBERED_GRAPHSETS
        changed, kinds = (settled if is_small else settled.__wrapped__)(known, tuple(offers))
        s, p, o = triple
        if changed and known and (s, p, o, known[0][0]) not in edits.now:
            edits.familiar.add(triple)
        for g, old, new in changed:
            changes[quad := (s, p, o, g)] = new
            if old:
                was[quad] = old
        if not kinds.isdisjoint(suspect) and p not in schema.predicates:
            edits.suspects.add(triple)
    edits.write(changes, was)
    return [quad for quad in changes if quad not in was] if was else list(changes)


@lru_cache(maxsize=1 << 14)
def settled(known: Kinds, offered: Kinds) -> Settled:
    before = dict(known)
    after = {g: kind for g, kind in known + offered if kind is not _INFERRED}
    for g in minimal([g for g, _ in known + offered]):
        after.setdefault(g, _INFERRED)
    changes = tuple((g, before.get(g), after.get(g)) for g in before | after if before.get(g) is not after.get(g))
    return Settled(changes, frozenset(after.values()))
