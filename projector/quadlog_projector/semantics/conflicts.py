"""Telling the user about clashes: as data in the receipt, and in words."""

from collections.abc import Collection, Sequence
from heapq import nsmallest

from quadlog_projector.semantics.axioms import BoundRule
from quadlog_projector.semantics.draft import Draft
from quadlog_projector.semantics.ledger import Rejection
from quadlog_projector.semantics.reasoner import Clash, Clashes, Ground, Trial
from quadlog_schemas.graphsets import members, sources_of
from quadlog_schemas.records import Conflict, Evidence, Resolution
from quadlog_schemas.settings import Policy
from quadlog_schemas.terms import Quad, Triple
from quadlog_schemas.vocabulary import TYPE

NAMED_CONFLICTS = 1000
_NAMED_BYTES = 8 << 20
_FACTS_EACH_SIDE = 5
_EXPLAINED_CONFLICTS = 3
_WAY_IN = "Or use --policy tolerant to hold both sides, which `quadlog clashes` then lists."
_OF_DISJOINT_CLASSES = ("cax-dw", "cax-adc", "cls-com")


def judge_schema(clashes: Clashes, draft: Draft, policy: Policy) -> None:
    """No policy can choose between old facts that a change of schema makes clash."""
    if not clashes:
        return
    report = Report(draft, clashes, None, ())
    if policy is not Policy.TOLERANT:
        raise report.reject("The schema change makes facts that are already held clash. Delete one side of each first.")
    report.note("tolerated")


class Report:
    """Adds clashes to a draft's conflicts. It must see the draft before any clashing fact is deleted."""

    def __init__(
        self, draft: Draft, clashes: Clashes, trial: Trial | None, inserts: Collection[Quad], *, all_new: bool = False
    ) -> None:
        """Unless `all_new`, a side that the draft has is told by what is held."""
        self._draft = draft
        self._clashes = clashes
        self._trial = trial
        self._inserts = inserts
        self._all_new = all_new
        self._display = draft.display
        self._words: dict[tuple[BoundRule, ...], str | None] = {}

    def note(self, how: Resolution) -> None:
        draft = self._draft
        draft.conflict_count += len(self._clashes)
        named = nsmallest(NAMED_CONFLICTS - len(draft.conflicts), self._clashes)
        triples = {premise for sides in named for premise in self._clashes[sides].premises}
        old = set() if self._all_new else set(draft.ledger.rows(triples))
        grounds = draft.reasoner.grounds(old, _FACTS_EACH_SIDE)
        if self._trial:
            grounds |= self._trial.grounds(triples - old, _FACTS_EACH_SIDE)
        inserts = set(self._inserts)
        # A clash may have lost the premise by which it opened, and hold in another way.
        evidence: dict[Triple, tuple[Evidence, ...]] = dict.fromkeys(triples, ())
        for triple, some in grounds.items():
            evidence[triple] = tuple(self._evidence(each, triple not in old and each.quad in inserts) for each in some)
        for sides in named:
            if draft.conflict_bytes > _NAMED_BYTES:
                break
            ordered = sorted(sides, key=old.__contains__)
            draft.conflicts.append(self._conflict(self._clashes[sides], ordered, evidence, how))
            draft.conflict_bytes += len(draft.conflicts[-1].model_dump_json())

    def reject(self, advice: str) -> Rejection:
        draft, count = self._draft, len(self._clashes)
        draft.conflicts, draft.conflict_count, draft.conflict_bytes = [], 0, 0
        self.note("rejected")
        lines = [conflict.explain(self._display) for conflict in draft.conflicts[:_EXPLAINED_CONFLICTS]]
        if (more := count - len(lines)) > 0:
            lines.append(f"There {'is 1 more conflict' if more == 1 else f'are {more:,} more conflicts'}.")
        return Rejection("\n".join([*lines, advice, _WAY_IN]), draft.conflicts, count)

    def _conflict(
        self, clash: Clash, sides: Sequence[Triple], evidence: dict[Triple, tuple[Evidence, ...]], how: Resolution
    ) -> Conflict:
        rule, first, last = clash.rule, sides[0], sides[-1]
        axiom = rule.axiom[0] if rule.axiom else None
        graphs = self._draft.schema.graphs_of(axiom) if axiom else ()
        shared = {
            "individual": first[0],
            "axiom": axiom,
            "axiom_sources": tuple(sorted(sources_of(graphs))),
            "resolution": how,
        }
        if rule.rule.name in _OF_DISJOINT_CLASSES and first[1] == TYPE:
            return Conflict(**shared, classes=(first[2], last[2]), facts=(evidence[first], evidence[last]))
        others = [fact for premise in clash.premises if premise not in sides for fact in evidence[premise]]
        return Conflict(
            **shared,
            rule=rule.rule.name,
            sides=tuple(sides),
            because=rule.in_words(self._display),
            facts=(evidence[first], (*(evidence[last] if last != first else ()), *others)),
        )

    def _evidence(self, ground: Ground, new: bool) -> Evidence:
        steps = tuple(ground.steps)
        if steps not in self._words:
            self._words[steps] = "; ".join(dict.fromkeys(step.in_words(self._display) for step in steps)) or None
        quad = ground.quad
        return Evidence(triple=quad[:3], sources=tuple(sorted(members(quad[3]))), new=new, because=self._words[steps])
