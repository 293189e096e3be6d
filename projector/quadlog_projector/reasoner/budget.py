"""The limits that stop an explosion of inferences early, and name the axiom that is to blame."""

from collections import Counter
from collections.abc import Mapping

from quadlog_projector.semantics.axioms import BoundRule
from quadlog_projector.semantics.edits import check_memory, too_many_changes
from quadlog_projector.semantics.ledger import Rejection, too_many_graphsets
from quadlog_schemas.display import Display
from quadlog_schemas.graphsets import TooManyGraphsets
from quadlog_schemas.settings import Limits
from quadlog_schemas.vocabulary import SAME_AS


class Budget:
    """Of one event, or of one page of a large one."""

    def __init__(self, limits: Limits, prefixes: Mapping[str, str] | None = None) -> None:
        self.limits = limits
        self.prefixes = prefixes
        self.renew()

    def renew(self) -> None:
        self.spent = Counter[BoundRule]()
        self._total = 0

    def spend(self, rule: BoundRule, count: int) -> None:
        self.spent[rule] += count
        self._total += count
        if self._total > self.limits.joins:
            raise Rejection(
                f"The rules would join facts in more than {self.limits.joins:,} ways, which is the limit `joins`. "
                f"Most come from {self._named(self.spent.most_common(1)[0][0])}. "
                "Check that axiom and the facts that it applies to, split the event, or raise the limit."
            )

    def foresee(self, rule: BoundRule, count: int) -> None:
        """So much will be spent at the least."""
        if self._total + count > self.limits.joins:
            self.spend(rule, count)

    def make_room(self, quads: int) -> None:
        """So many will be written at once."""
        if quads > self.limits.changes:
            raise too_many_changes(self.limits.changes)
        check_memory(quads, self.limits)

    def equate(self, rule: BoundRule, individuals: int) -> None:
        """`rule` is to blame if no axiom has made any equal."""
        if individuals > self.limits.equals:
            axioms = [
                each for each, _ in self.spent.most_common() if each.axiom and each.head and each.head[1] == SAME_AS
            ]
            raise Rejection(
                f"More than {self.limits.equals:,} individuals would all be the same, which is the limit `equals`. "
                f"That comes from {self._named(axioms[0] if axioms else rule)}. "
                "Look for a value that many share by mistake, or raise the limit."
            )

    def too_many_graphsets(self, error: TooManyGraphsets) -> Rejection:
        """The error's argument is the rule that was at work."""
        what = f"By {self._named(error.args[0])}, a triple would follow" if error.args else "A triple would follow"
        return too_many_graphsets(what, self.limits.graphsets)

    def _named(self, rule: BoundRule) -> str:
        display = Display(self.prefixes)
        what = f"the axiom {display.triple(rule.axiom[0])}" if rule.axiom else "the rule"
        return f"{what} ({rule.rule.name}: {rule.in_words(display)})"
