"""One DELETE/INSERT, step by step (Disjointness, sections 3 and 4)."""

from collections.abc import Collection, Mapping, Sequence
from typing import TypeAlias

from quadlog_projector.semantics import conflicts, notices, strict
from quadlog_projector.semantics.deletes import Retraction, plan_retraction
from quadlog_projector.semantics.draft import Draft
from quadlog_projector.semantics.reasoner import Clashes, Trial
from quadlog_schemas.records import Kind
from quadlog_schemas.settings import Deletes, Inferences, Mode, Options, Policy
from quadlog_schemas.terms import Quad
from quadlog_syntax.sparql.algebra import Template

Binding: TypeAlias = tuple[Sequence[Template], Sequence[Quad]]
"""What one solution of WHERE deletes, and what it inserts."""


def decide(
    bindings: Sequence[Binding],
    draft: Draft,
    options: Options,
    *,
    exact: Collection[Quad] | None = None,
    as_kept: Collection[Quad] = (),
) -> list[Quad]:
    """Apply one operation to the draft and give the inserts that took effect, or raise Rejection.

    `exact` are held quads to remove just so, with no causes and nothing kept.
    """
    start = draft.mark()
    while True:
        step = _Step(bindings, draft, options, exact, as_kept)
        if not (safe := step.without_self_conflicts()):
            break
        draft.back_to(start)  # A dropped binding takes its deletes and its axioms with it.
        bindings = safe
    conflicts.judge_schema(step.among_old_facts, draft, options.policy)
    step.resolve()
    step.trial.commit(_kinds(step.inserts, as_kept, draft))
    if draft.mode is Mode.STRICT:
        strict.enforce(draft, step.inserts, Inferences.DROP if exact else options.inferences)
    notices.after_deletes(step.retraction, step.beaten, draft)
    if options.tripleset:
        draft.tag(f"<{options.tripleset}>", step.inserts)
    return step.inserts


def _kinds(inserts: list[Quad], as_kept: Collection[Quad], draft: Draft) -> Mapping[Quad, Kind]:
    kinds = dict.fromkeys(inserts, Kind.STATED)
    if as_kept and draft.mode is not Mode.PLAIN:
        facts = [quad for quad in as_kept if quad in kinds and quad[1] not in draft.schema.predicates]
        kinds.update(dict.fromkeys(facts, Kind.KEPT) | draft.kinds(facts))
    return kinds


class _Step:
    """An operation whose deletes are made, and whose inserts are on trial under the schema that they will leave."""

    def __init__(
        self,
        bindings: Sequence[Binding],
        draft: Draft,
        options: Options,
        exact: Collection[Quad] | None,
        as_kept: Collection[Quad],
    ) -> None:
        self._draft, self._options, self._as_kept = draft, options, as_kept
        if exact is None:
            targets = (target for deletes, _ in bindings for target in deletes)
            self.retraction = plan_retraction(
                targets, _inserts_of(bindings), draft, options.deletes, options.inferences
            )
        else:
            self.retraction = Retraction(exact, {})
        self.beaten: Retraction | None = None
        self._excused = draft.excused
        self._opened = draft.change(self.retraction.removed, self.retraction.kept)
        self._after_deletes = draft.schema
        self._try(bindings)

    def _try(self, bindings: Sequence[Binding]) -> None:
        draft = self._draft
        self._bindings, self.inserts = bindings, _inserts_of(bindings)
        stated = [quad for quad in self.inserts if quad not in self._as_kept] if self._as_kept else self.inserts
        self._opened |= draft.adopt(self._after_deletes.after(draft.ledger, (), stated))
        self.trial = draft.reasoner.try_inserts(self.inserts)
        self._clashes = self._unexcused(self.trial.clashes)

    def _unexcused(self, clashes: Clashes) -> Clashes:
        excused = self._excused
        return {sides: clash for sides, clash in clashes.items() if sides not in excused} if excused else clashes

    @property
    def among_old_facts(self) -> Clashes:
        """The new clashes that the change of schema gives without the inserts."""
        opened = self._draft.edits.opened
        return self._unexcused({sides: clash for sides, clash in self._opened.items() if sides in opened})

    def without_self_conflicts(self) -> Sequence[Binding]:
        """The safe bindings, or none if all are safe."""
        new = self._clashes.keys() | self.among_old_facts.keys() if self._opened else self._clashes
        if not new or self._options.policy is Policy.TOLERANT:
            return ()
        alone = self._draft.reasoner.try_alone(self.inserts)
        clashes = {sides: clash for sides, clash in alone.clashes.items() if sides in new}
        if not clashes or len(safe := self._uninvolved(clashes, alone)) == len(self._bindings):
            return ()
        report = conflicts.Report(self._draft, clashes, alone, self.inserts, all_new=True)
        if not self._options.skips_self_conflicts:
            raise report.reject(
                "The event contradicts itself. Mend it, or use --self-conflict skip to leave out what clashes."
            )
        if not safe:
            raise report.reject("The event contradicts itself, and nothing is left without what clashes.")
        report.note("skipped")
        self._draft.skipped += len(self._bindings) - len(safe)
        return safe

    def resolve(self) -> None:
        """Let the policy decide between the inserts and what is left."""
        draft, policy = self._draft, self._options.policy
        while clashes := self._clashes:
            report = conflicts.Report(draft, clashes, self.trial, self.inserts)
            if policy is Policy.TOLERANT:
                report.note("tolerated")
                return
            if policy is Policy.CAUTIOUS:
                raise report.reject(
                    "Use --policy brave to replace the old fact, or --policy fainthearted to skip the new one."
                )
            if policy is Policy.BRAVE:
                self._beat(clashes, report)
                continue
            rest = self._uninvolved(clashes, self.trial)
            if len(rest) == len(self._bindings):
                raise report.reject("No binding can be skipped to avoid this.")
            report.note("skipped")
            draft.skipped += len(self._bindings) - len(rest)
            self._try(rest)
            conflicts.judge_schema(self.among_old_facts, draft, policy)

    def _beat(self, clashes: Clashes, report: conflicts.Report) -> None:
        """Delete, with its causes, each side that alone held before the inserts."""
        draft = self._draft
        held = draft.ledger.rows({side for sides in clashes for side in sides})
        old = ([side for side in sides if side in held] for sides in clashes)
        losers = [(*some[0], None) for some in old if len(some) == 1]
        retraction = plan_retraction(losers, self.inserts, draft, Deletes.CAUSES, self._options.inferences)
        if self.beaten or self.trial.implying([loser[:3] for loser in losers]):
            raise report.reject(
                "The brave policy finds no old fact whose deletion would settle this. Delete one yourself."
            )
        report.note("replaced")
        self.beaten = retraction._replace(unnamed=draft.stated(retraction.removed))
        closed = set(draft.edits.closed)
        self._opened |= draft.change(retraction.removed, retraction.kept)
        self._excused |= draft.edits.closed.keys() - closed
        self._after_deletes = self._after_deletes.after(draft.ledger, retraction.removed, ())
        self._try(self._bindings)
        conflicts.judge_schema(self.among_old_facts, draft, Policy.BRAVE)

    def _uninvolved(self, clashes: Clashes, trial: Trial) -> list[Binding]:
        """The bindings that insert no fact behind a clash's sides or, if none does, behind its other premises."""
        starts, inserted = {side for sides in clashes for side in sides}, None
        for sides, clash in clashes.items():
            if len(clash.premises) > len(clash.rule.rule.sides):
                inserted = inserted or {quad[:3] for quad in self.inserts}
                if inserted.isdisjoint(sides) and not trial.behind(sides):
                    starts.update(clash.premises)
        behind = trial.behind(starts)
        return [binding for binding in self._bindings if behind.isdisjoint(binding[1])]


def _inserts_of(bindings: Sequence[Binding]) -> list[Quad]:
    return [quad for _, inserts in bindings for quad in inserts]
