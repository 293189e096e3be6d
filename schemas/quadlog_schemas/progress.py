"""How far a load has got. Its parts report to whoever is watching in their context."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, NamedTuple, TypeAlias

from quadlog_schemas.errors import Error
from quadlog_schemas.lines import Lines

Phase: TypeAlias = Literal["copying", "unpacking", "reading", "logging", "sending", "waiting", "deciding", "storing"]


class LoadProgress(NamedTuple):
    phase: Phase
    done: int
    total: int | None
    """None if it is not known."""
    rate: float | None
    """For each second, since the phase began."""

    @property
    def unit(self) -> Literal["bytes", "quads"]:
        return "quads" if self.phase in ("deciding", "storing") else "bytes"

    @property
    def seconds_left(self) -> float | None:
        """In this phase."""
        return max(self.total - self.done, 0) / self.rate if self.rate and self.total is not None else None


Watcher: TypeAlias = Callable[[LoadProgress], object]


class _Meter:
    def __init__(self, watcher: Watcher) -> None:
        self._watcher = watcher
        self._phase: Phase | None = None
        self._began = self._first = self._last = 0.0

    def report(self, phase: Phase, done: int, total: int | None) -> None:
        now = time.monotonic()
        if phase != self._phase or done < self._last:
            self._phase, self._began, self._first = phase, now, done
        self._last = done
        rate = (done - self._first) / (now - self._began) if done > self._first and now > self._began else None
        self._watcher(LoadProgress(phase, done, total, rate))


_meter: ContextVar[_Meter | None] = ContextVar("meter", default=None)


@contextmanager
def watching(watcher: Watcher | None) -> Iterator[None]:
    token = _meter.set(_Meter(watcher) if watcher else _meter.get())
    try:
        yield
    finally:
        _meter.reset(token)


def is_watched() -> bool:
    return _meter.get() is not None


def report(phase: Phase, done: int, total: int | None) -> None:
    if meter := _meter.get():
        meter.report(phase, done, total)


class Outgoing(Lines):
    """Lines on their way to a log. They report how far they are, and can be withdrawn until the last is taken."""

    def __init__(self, lines: Lines) -> None:
        self._lines, self.count, self.size = lines, lines.count, lines.size
        self._fate: dict[str, bool] = {}  # `setdefault` settles a race between threads.

    def withdraw(self) -> bool:
        """Whether that came in time."""
        return self._fate.setdefault("withdrawn", True)

    def pieces(self) -> Iterator[str]:
        done = 0
        for piece in self._lines.pieces():
            if self._fate.get("withdrawn"):
                break
            report("logging", done, self.size)
            yield piece
            done += len(piece)
        if self._fate.setdefault("withdrawn", False):
            raise Error("The load was withdrawn.")
        report("logging", self.size, self.size)
        report("waiting", 0, None)
