"""The quads and clashes that one operation has changed so far."""

from collections.abc import Mapping
from typing import Protocol

from quadlog_projector.semantics.ledger import Rejection, Sides
from quadlog_schemas.records import Kind
from quadlog_schemas.terms import Quad, Triple


class Target(Protocol):
    def write(self, changes: Mapping[Quad, Kind | None]) -> None: ...

    def set_clashes(self, changes: Mapping[Sides, str | None]) -> None: ...


class Edits:
    """Every change passes through here on its way to the ledger, so that it can be counted and taken back."""

    def __init__(self, target: Target, limit: int) -> None:
        self._target = target
        self._limit = limit
        self.earlier = 0
        """The changes of the event's finished operations."""
        self.clear()

    def clear(self) -> None:
        self.was: dict[Quad, Kind] = {}
        """The kinds that the changed quads had before the operation."""
        self.now: dict[Quad, Kind | None] = {}
        self.closed: dict[Sides, str] = {}
        self.opened: dict[Sides, str] = {}
        self.suspects: set[Triple] = set()
        """At least those facts that may have come to have a redundant quad."""
        self.familiar: set[Triple] = set()
        """Some changed triples that the closure had before."""

    def write(self, changes: dict[Quad, Kind | None], was: Mapping[Quad, Kind]) -> None:
        """`was` has the kind of each of those quads that is in the closure."""
        if not changes:
            return
        if was:
            self.was.update({quad: old for quad, old in was.items() if quad not in self.now})
        self.now.update(changes)
        if self.earlier + len(self.now) > self._limit:
            raise Rejection(
                f"The event would change more than {self._limit:,} quads, which is the limit `changes`. "
                "Split it, or raise the limit."
            )
        self._target.write(changes)

    def open(self, clashes: Mapping[Sides, str]) -> None:
        # One that closes and opens again in one operation has been open all along.
        rules = {sides: self.closed.get(sides, rule) for sides, rule in clashes.items()}
        self.opened.update({sides: rule for sides, rule in rules.items() if not self.closed.pop(sides, None)})
        self._target.set_clashes(rules)

    def close(self, clashes: Mapping[Sides, str]) -> None:
        self.closed.update({sides: rule for sides, rule in clashes.items() if not self.opened.pop(sides, None)})
        self._target.set_clashes(dict.fromkeys(clashes))

    def undo(self) -> None:
        if self.now:
            self._target.write({quad: self.was.get(quad) for quad in self.now})
        if self.opened or self.closed:
            self._target.set_clashes({**dict.fromkeys(self.opened), **self.closed})
        self.clear()
