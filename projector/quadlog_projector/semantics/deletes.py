"""Deleting: a fact goes alone or with its causes, and its effects are kept or dropped."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from quadlog_projector.semantics.draft import Draft
from quadlog_projector.semantics.rules import is_hidden
from quadlog_schemas.records import Kind
from quadlog_schemas.settings import Deletes, Inferences, Mode
from quadlog_schemas.terms import Quad, Triple, has_spellings
from quadlog_schemas.vocabulary import DEFAULT
from quadlog_syntax.sparql.algebra import Template


class Retraction(NamedTuple):
    removed: Collection[Quad]
    kept: dict[Quad, Kind]
    named: Collection[Template] = ()
    """The targets that the closure had, and that a rule could give again."""
    unnamed: Collection[Quad] = ()
    """The stated quads that are removed only as causes of a target."""
    unheld: Collection[Triple] = ()
    """The schema triples among the targets that are merely inferred."""


def in_every_spelling(targets: Iterable[Template], draft: Draft) -> set[Template]:
    """SPARQL cannot tell `1.5` from `1.50`, so what it says of one it says of both."""
    found = set(targets)
    for s, p, o, g in [target for target in found if has_spellings(target[2])]:
        found.update((s, p, spelling, g) for spelling in draft.ledger.spellings(o))
    return found


def plan_retraction(
    targets: Iterable[Template], inserts: Collection[Quad], draft: Draft, deletes: Deletes, inferences: Inferences
) -> Retraction:
    """What deleting the targets would do, before these inserts. A target with no graph is deleted from every source."""
    spelt = in_every_spelling(targets, draft)
    if not spelt:
        return Retraction((), {})
    if draft.mode is Mode.PLAIN:
        return Retraction(draft.kinds([(s, p, o, g or DEFAULT) for s, p, o, g in spelt]), {})
    rows, schema = draft.ledger.rows([target[:3] for target in spelt]), draft.schema.predicates
    inferable = set(filter(draft.reasoner.is_ever_inferred, {target[1] for target in spelt}))
    reasons: dict[Quad, Collection[Triple]] = {}
    named, unheld = [], []
    for target in spelt:
        s, p, o, g = target
        if (kinds := rows.get(triple := (s, p, o))) and (not g or g in kinds):
            is_held = False
            for each in (g,) if g else kinds:
                if kinds[each] is not Kind.INFERRED:
                    reasons[s, p, o, each], is_held = (triple,), True
            if p in schema and not is_held:
                unheld.append(triple)
            elif p in inferable:
                named.append(target)
    unnamed = []
    if deletes is Deletes.CAUSES:
        for quad, triples in _causes([target for target in named if target[1] not in schema], draft).items():
            unnamed += [] if quad in reasons else [quad]
            reasons[quad] = triples.union(reasons.get(quad, ()))
    elif inferences is Inferences.KEEP:  # Or deleting a type together with its supertype would keep the supertype.
        reasons = dict.fromkeys(reasons, frozenset(target[:3] for target in named).union(quad[:3] for quad in reasons))
    kept = _kept(reasons, inserts, draft) if reasons and inferences is Inferences.KEEP else {}
    return Retraction(reasons.keys(), kept, named, draft.stated(unnamed), unheld)


def _causes(targets: list[Template], draft: Draft) -> dict[Quad, set[Triple]]:
    """Each held quad to remove, with the triples for which it is removed."""
    causes, effects = draft.reasoner.causes({target[:3] for target in targets}), draft.reasoner.effects
    reasons: dict[Quad, set[Triple]] = {}
    for s, p, o, g in targets:
        for cause in causes[s, p, o]:
            if g is None or g in cause.graphsets:
                for quad in cause.quads(draft.ledger):
                    # An edge may be a loop, which gives the fact in two ways. Only the smaller graphset counts.
                    if g is None or cause.kind or (s, p, o, g) in effects(quad):
                        reasons.setdefault(quad, set()).add((s, p, o))
    return reasons


def _kept(reasons: dict[Quad, Collection[Triple]], inserts: Collection[Quad], draft: Draft) -> dict[Quad, Kind]:
    """The effects of the removed quads, apart from those that would give back what a quad was removed for."""
    effects, schema = draft.reasoner.effects, draft.schema.predicates
    does_more = draft.mode is Mode.STRICT or any(quad[1] in schema for some in (reasons, inserts) for quad in some)
    candidates = draft.reasoner.effects_to_keep(reasons, None if does_more else inserts)
    if not candidates:
        return {}
    innocent = {
        effect
        for quad, deleted in reasons.items()
        for effect in candidates.intersection(effects(quad))
        if effect[:3] not in deleted and not any(further[:3] in deleted for further in effects(effect))
    }
    return keepable(innocent, reasons, draft)


def keepable(effects: Collection[Quad], removed: Collection[Quad], draft: Draft) -> dict[Quad, Kind]:
    """Those effects of the removed quads that are facts which the closure shows, and will not be held anyway."""
    schema, hides = draft.schema.predicates, draft.mode is Mode.OWL
    rows = draft.ledger.rows(
        {(s, p, o) for s, p, o, _ in effects if p not in schema and not (hides and is_hidden(p, o))}
    )
    return {
        effect: Kind.KEPT
        for effect in effects
        if (kind := rows.get(effect[:3], {}).get(effect[3])) and (kind is Kind.INFERRED or effect in removed)
    }
