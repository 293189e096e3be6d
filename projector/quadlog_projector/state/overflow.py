"""The parts of a large operation, set aside on disk as sorted runs of N-Quads, and merged into its net change."""

from bisect import bisect_right
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

from quadlog_projector.semantics.ledger import Delta, Rejection
from quadlog_projector.storage import piles
from quadlog_projector.storage.deltas import Section, as_delta, sections_of
from quadlog_projector.storage.piles import Blocks, Pile
from quadlog_schemas.lines import Spool
from quadlog_schemas.records import Kind
from quadlog_schemas.terms import LONGEST_QUAD, Quad, Triple, split_nquads

RUN_BYTES = 32 << 20
"""No more text than this is built at once."""
_MERGED_BYTES = 16 << 20
_LEAST_READ = 16 << 10


class _Run(NamedTuple):
    part: int
    added: bool
    section: Section
    start: int
    end: int


class Overflow:
    """Implements `semantics.edits.Overflow`, for one operation at a time."""

    def __init__(self, taken: Callable[[Delta], None], undone: Callable[[Iterator[Delta], int], None]) -> None:
        """`taken` is given each piece that is set aside. `undone` is given their inverses, and the parts that stay."""
        self._taken = taken
        self._undone = undone
        self.check_size: Callable[[int], None] = lambda _: None
        self.clear()

    def clear(self) -> None:
        self._blocks = Blocks()
        self._runs: list[_Run] = []
        self._suspects = Pile[Triple]()
        self.parts = 0

    def is_due(self, quads: int) -> bool:
        return quads >= piles.PAGE

    def add(self, delta: Delta, suspects: Collection[Triple]) -> None:
        self._suspects.add(list(suspects))
        self.parts += 1
        pieces = [(added, section, some) for added, section, quads in sections_of(delta) for some in _sized(quads)]
        # All are on disk before any can be refused, so that all can be taken back.
        longest = max([self._write(*piece) for piece in pieces], default=0)
        if longest > LONGEST_QUAD:
            raise Rejection(f"The event holds a quad that is longer than {LONGEST_QUAD >> 20} MiB.")
        self.check_size(self._blocks.size // 2)
        if len(pieces) > len({piece[:2] for piece in pieces}):
            for piece in pieces:
                self._taken(as_delta(*piece))
        else:
            self._taken(delta)

    def _write(self, added: bool, section: Section, quads: Sequence[Quad]) -> int:
        """Gives the size of the longest line, if that may be too long."""
        lines = sorted([f"{s} {p} {o} {g} .\n" for s, p, o, g in quads])
        self._runs.append(_Run(self.parts, added, section, *self._blocks.append("".join(lines).encode())))
        is_long = max(map(len, lines)) > LONGEST_QUAD // 4
        return max(len(line.encode()) for line in lines) if is_long else 0

    def suspects(self) -> Iterator[list[Triple]]:
        taken, self._suspects = self._suspects, Pile()
        return taken.pages()

    def undo(self, parts: int) -> None:
        """Take back all parts after so many."""
        if parts < self.parts:
            undone, self._runs = [r for r in self._runs if r.part > parts], [r for r in self._runs if r.part <= parts]
            self.parts = parts
            self._undone((as_delta(not run.added, run.section, self._quads(run)) for run in reversed(undone)), parts)

    def _quads(self, run: _Run) -> list[Quad]:
        return split_nquads(self._blocks.read(run.start, run.end).decode())

    def removed(self) -> Iterator[tuple[Quad, Kind]]:
        """Only the stated quads, as others come and go between the parts."""
        runs = [run for run in self._runs if not run.added and run.section == Kind.STATED]
        return ((quad, Kind.STATED) for run in runs for quad in self._quads(run))

    def net(self) -> dict[tuple[bool, Section], Spool]:
        """The sorted lines that were removed, and that were added, in each section."""
        found: dict[tuple[bool, Section], Spool] = {}
        for block in _in_step(self._runs, self._blocks):
            for key, lines in _net(block).items():
                if lines:
                    if key not in found:
                        found[key] = Spool()
                    found[key].write("\n".join(sorted(lines)) + "\n")
        return found


def _sized(quads: Sequence[Quad]) -> Iterator[Sequence[Quad]]:
    if sum([len(s) + len(p) + len(o) + len(g) for s, p, o, g in quads]) <= RUN_BYTES or len(quads) == 1:
        yield quads
    else:
        yield from _sized(quads[: len(quads) // 2])
        yield from _sized(quads[len(quads) // 2 :])


def _in_step(runs: list[_Run], blocks: Blocks) -> Iterator[list[tuple[_Run, list[str]]]]:
    """Lines of each run, in the runs' order. Each block has all the lines of some stretch of the whole."""
    size = max(_MERGED_BYTES // max(len(runs), 1), _LEAST_READ)
    readers = [(run, _pieces(run, blocks, size), list[str]()) for run in runs]
    while readers := [each for each in readers if each[2] or _refilled(each[2], each[1])]:
        last = min(lines[-1] for _, _, lines in readers)
        block = []
        for run, _, lines in readers:
            if lines[0] <= last:
                end = bisect_right(lines, last)
                block.append((run, lines[:end]))
                del lines[:end]
        yield block


def _refilled(lines: list[str], pieces: Iterator[list[str]]) -> bool:
    lines += next(pieces, ())
    return bool(lines)


def _pieces(run: _Run, blocks: Blocks, size: int) -> Iterator[list[str]]:
    at, rest = run.start, b""
    while at < run.end:
        data = blocks.read(at, min(at + max(size, len(rest)), run.end))
        at += len(data)
        whole, newline, rest = (rest + data).rpartition(b"\n")
        if newline:
            yield whole.decode().split("\n")


def _net(block: list[tuple[_Run, list[str]]]) -> dict[tuple[bool, Section], list[str]]:
    found: dict[tuple[bool, Section], list[str]] = {}
    if len({run.added for run, _ in block}) == 1:  # A quad cannot come twice unless it went between.
        for run, lines in block:
            found.setdefault((run.added, run.section), []).extend(lines)
        return found
    was: dict[str, Section] = {}
    now: dict[str, Section | None] = {}
    for run, lines in block:
        if not run.added:
            was.update({line: run.section for line in lines if line not in now})
        now.update(dict.fromkeys(lines, run.section if run.added else None))
    for line, section in now.items():
        if (old := was.get(line)) != section:
            if old:
                found.setdefault((False, old), []).append(line)
            if section:
                found.setdefault((True, section), []).append(line)
    return found
