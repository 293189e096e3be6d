"""Timing, scratch folders and figures."""

import shutil
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, NamedTuple

import quadlog


class Size(NamedTuple):
    universities: int
    versions: int
    updates: int
    repeats: int
    streamed: int = 2_000_000
    """Triples in the larger file of the case `streaming`."""
    bulk: int = 1_000_000
    nodes: int = 100_000


QUICK = Size(universities=3, versions=10_000, updates=1000, repeats=3)
FULL = Size(universities=50, versions=100_000, updates=3000, repeats=5, streamed=20_000_000)


class Figure(NamedTuple):
    """One measurement beside another from the same run."""

    work: str
    ours: float
    beside: str
    theirs: float
    unit: Literal["s", "/s", "B"]
    most: float | None = None
    """The target: the most that `cost` may be."""

    @property
    def cost(self) -> float:
        """Ours as a multiple of theirs, so that less is always better."""
        return self.theirs / self.ours if self.unit == "/s" else self.ours / self.theirs

    def row(self) -> list[str]:
        target = "" if self.most is None else f"{self.most:.3g} {'met' if self.cost <= self.most else '**missed**'}"
        return [
            self.work,
            shown(self.ours, self.unit),
            self.beside,
            shown(self.theirs, self.unit),
            f"{self.cost:.3g}",
            target,
        ]


def shown(value: float, unit: str) -> str:
    if unit == "s":
        return f"{value:.3g} s" if value >= 1 else f"{value * 1000:.3g} ms"
    return f"{value:,.0f}/s" if unit == "/s" else f"{value / 1e6:,.1f} MB"


def timed(work: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def medians(repeats: int, *works: Callable[[], float]) -> list[float]:
    """Each work gives its own measurement. They take turns at going first, so that a busy spell falls on all alike."""
    rounds = []
    for turn in range(repeats):
        step = -1 if turn % 2 else 1
        rounds.append([work() for work in works[::step]][::step])
    return [statistics.median(each) for each in zip(*rounds, strict=True)]


@contextmanager
def scratch() -> Iterator[Path]:
    folder = Path(tempfile.mkdtemp(prefix="quadlog-bench-"))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def disk(folder: Path) -> int:
    """Hard links count once."""
    return sum({path.stat().st_ino: path.stat().st_size for path in folder.rglob("*") if path.is_file()}.values())


def settle(db: quadlog.Database) -> None:
    """Return once the store and the history both have the newest version."""
    db.query("ASK {}")
    next(db.log(limit=1))


def agree(what: str, ours: object, theirs: object) -> None:
    if ours != theirs:
        raise SystemExit(f"The answers differ on {what}, so their times cannot be compared: {ours} against {theirs}")
