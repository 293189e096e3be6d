"""A short cut for removals: most types that a fact gave are also given by a stated type that stays."""

from collections.abc import Callable, Collection, Iterable
from functools import cache

from quadlog_projector.reasoner.effects import SUBJECT, Effects, Pairs
from quadlog_projector.semantics.ledger import Facts
from quadlog_schemas.graphsets import members
from quadlog_schemas.terms import Quad, Term
from quadlog_schemas.vocabulary import TYPE

_NO_PAIRS: Pairs = frozenset()


def effects_not_upheld(
    removed: Collection[Quad], facts: Facts, effects: Effects, always: Callable[[Term, Term], bool] | None = None
) -> set[Quad]:
    """The effects of these quads, less the types that a stated type which stays gives under the same graphset.

    Those for whose class and graphset `always` is true are not left out.
    """
    typings, found = effects.grouped(removed)
    if not typings:
        return found
    going: dict[Term, list[tuple[Term, Term]]] = {}
    for s, p, o, g in removed:
        if p == TYPE:
            going.setdefault(s, []).append((o, g))

    @cache
    def upheld_by(stated: Pairs, gone: Pairs) -> Pairs:
        staying = stated - gone
        return staying.union(*(effects.table((SUBJECT, TYPE, cls), g).subject_classes for cls, g in staying)) - gone

    types = facts.links(TYPE, set[Term]().union(*(nodes for _, nodes in typings)))
    upheld = {x: upheld_by(own.stated, frozenset(going[x]) if x in going else _NO_PAIRS) for x, own in types.items()}
    for classes, nodes in typings:
        exposed = frozenset(pair for pair in classes if always(*pair)) if always else _NO_PAIRS
        for x in nodes:
            if exposed or not classes <= upheld.get(x, _NO_PAIRS):
                found.update([(x, TYPE, cls, g) for cls, g in (classes - upheld.get(x, _NO_PAIRS)) | exposed])
    return found


def may_be_outdone(inserts: Iterable[Quad], effects: Effects) -> Callable[[Term, Term], bool]:
    """Whether the inserts give any node at all a class under a graphset that is smaller than a given one."""
    fewest: dict[Term, int] = {}
    for shape, g in {(effects.shape(s, p, o), g) for s, p, o, g in inserts}:
        for (_, p, cls), graphsets in effects.table(shape, g).graphsets.items():
            if p == TYPE:
                size = min(len(members(each)) for each in graphsets)
                fewest[cls] = min(fewest.get(cls, size), size)
    return lambda cls, graphset: cls in fewest and fewest[cls] < len(members(graphset))
