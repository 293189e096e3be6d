"""How far this process's projector has got with a large event. Whoever waits for it looks, so none can hold it up."""

from typing import Literal, TypeAlias

Phase: TypeAlias = Literal["deciding", "storing"]

_latest: tuple[Phase, int, int | None] | None = None


def report(phase: Phase, done: int, total: int | None) -> None:
    """In quads, from any thread. `total` is None while it is not known."""
    global _latest
    _latest = phase, done, total


def latest() -> tuple[Phase, int, int | None] | None:
    """Each report is a new object, so `is` tells whether there has been another."""
    return _latest
