"""The quads and clashes that one operation has changed so far."""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Protocol

from quadlog_projector.semantics.ledger import Delta, Rejection, Sides
from quadlog_schemas.records import Kind
from quadlog_schemas.settings import Limits
from quadlog_schemas.terms import Quad, Triple


class Target(Protocol):
    def write(self, changes: Mapping[Quad, Kind | None]) -> None: ...

    def set_clashes(self, changes: Mapping[Sides, str | None]) -> None: ...


class Overflow(Protocol):
    """Where the earlier parts of a large operation go. Whoever gave it to the draft works out their net change."""

    parts: int

    def is_due(self, quads: int) -> bool: ...

    def add(self, delta: Delta, suspects: Collection[Triple]) -> None: ...

    def suspects(self) -> Iterator[list[Triple]]:
        """It gives each page once."""

    def removed(self) -> Iterator[tuple[Quad, Kind]]: ...

    def undo(self, parts: int) -> None:
        """Take back all parts after so many."""


def check_memory(quads: int, limits: Limits) -> None:
    if quads > limits.in_memory:
        raise Rejection(
            f"One step of the event would hold more than {limits.in_memory:,} quads in memory, which is the limit "
            "`in_memory`. Split it, or raise the limit."
        )


class Edits:
    """Every change passes through here on its way to the ledger, so that it can be counted and taken back."""

    def __init__(self, target: Target, limits: Limits) -> None:
        self._target = target
        self._limits = limits
        self.earlier = 0
        """The changes of the event that are no longer here."""
        self.relieve: Callable[[], None] = _nothing
        """To be called where the quads may be set aside, and this object emptied of them."""
        self.clear()

    def clear(self) -> None:
        self.closed: dict[Sides, str] = {}
        self.opened: dict[Sides, str] = {}
        self.clear_quads()

    def clear_quads(self) -> None:
        self.was: dict[Quad, Kind] = {}
        """The kinds that the changed quads had before."""
        self.now: dict[Quad, Kind | None] = {}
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
        if self.earlier + len(self.now) > self._limits.changes:
            raise too_many_changes(self._limits.changes)
        check_memory(len(self.now) + len(self.opened), self._limits)
        self._target.write(changes)

    def open(self, clashes: Mapping[Sides, str]) -> None:
        # One that closes and opens again in one operation has been open all along.
        rules = {sides: self.closed.get(sides, rule) for sides, rule in clashes.items()}
        self.opened.update({sides: rule for sides, rule in rules.items() if not self.closed.pop(sides, None)})
        self._target.set_clashes(rules)

    def close(self, clashes: Mapping[Sides, str]) -> None:
        self.closed.update({sides: rule for sides, rule in clashes.items() if not self.opened.pop(sides, None)})
        self._target.set_clashes(dict.fromkeys(clashes))

    def undo(self, opened: Mapping[Sides, str], closed: Mapping[Sides, str]) -> None:
        """Take back the quads that are here, and the clashes as far as when these had been opened and closed."""
        if self.now:
            self._target.write({quad: self.was.get(quad) for quad in self.now})
        if self.opened or self.closed or opened or closed:
            self._target.set_clashes({**dict.fromkeys(self.opened), **self.closed, **dict.fromkeys(closed), **opened})
        self.opened, self.closed = dict(opened), dict(closed)
        self.clear_quads()


def too_many_changes(limit: int) -> Rejection:
    return Rejection(
        f"The event would change more than {limit:,} quads, which is the limit `changes`. Split it, or raise the limit."
    )


def _nothing() -> None:
    pass
