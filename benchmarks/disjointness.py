"""The experiment of Ahmeti, Calvanese, Polleres and Savenkov, with seven updates of our own."""

import multiprocessing
import os
import re
import shutil
import statistics
import sys
import time
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pyoxigraph as ox

import quadlog
from benchmarks import universities
from benchmarks.harness import Figure, Size, agree, medians, scratch, settle, timed
from benchmarks.jena import Tdb2
from benchmarks.universities import PREFIX, department
from benchmarks.updating import each_of, seeded, texts

POLICIES = quadlog.Policy.CAUTIOUS, quadlog.Policy.BRAVE, quadlog.Policy.FAINTHEARTED
UPDATES = [
    f"INSERT {{ ?p :worksFor {department(0, 1)} }} WHERE {{ ?p :worksFor {department(0, 0)} ; a :FullProfessor }}",
    f"INSERT {{ ?p a :FullProfessor }} WHERE {{ ?p :worksFor {department(0, 0)} ; a :AssociateProfessor }}",
    "INSERT { ?c a :Subj4Course } WHERE { ?p a :Subj4Professor ; :teacherOf ?c }",
    "DELETE { ?p a :AssistantProfessor } INSERT { ?p a :AssociateProfessor } WHERE { ?p a :AssistantProfessor }",
    "INSERT { ?s a :Subj1Student } WHERE { ?p a :FullProfessor . ?s :advisor ?p }",
    "DELETE { ?s :advisor ?p } INSERT { ?p :mentors ?s } WHERE { ?s :advisor ?p }",
    "INSERT { ?s :attends ?c } WHERE { ?s :takesCourse ?c }",
]
PEER_SECONDS = 240
"""An update that TDB2 has not finished by then counts as taking that long."""
_WORTH_REPEATING = 2
"""Seconds. An update is run again until its runs add up to this, or there are enough."""
_WORTH_COPYING = 100_000
_SUMMED_UP_TO = 5
"""Up to this many universities, the answers are compared by a checksum of every triple, and above by their number."""


def _load(folder: Path, count: int) -> int:
    """Gives the most memory that this process has used."""
    with quadlog.open(folder) as db:
        db.configure(limits={"seconds": 600})
        db.load(universities.ontology(), "http://example.org/ontology")
        for number in range(count):
            db.load(universities.university(number), universities.GRAPH)
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def _fingerprint(db: quadlog.Database, *, summed: bool) -> str:
    if summed:
        return str(sum(zlib.crc32(f"{triple} .".encode()) for triple in db.query("CONSTRUCT WHERE { ?s ?p ?o }")))
    return next(db.query("SELECT (COUNT(*) AS ?n) { ?s ?p ?o }"))[0].value


class _Ours:
    """A database that is put back as it was after each update."""

    def __init__(self, original: Path, *, summed: bool) -> None:
        self._original = original
        self._copy = original.with_name("copy")
        self._summed = summed
        self._open()
        self.unchanged = _fingerprint(self.db, summed=summed)

    def _open(self) -> None:
        shutil.rmtree(self._copy, ignore_errors=True)
        shutil.copytree(self._original, self._copy, ignore=shutil.ignore_patterns("snapshots"))
        os.sync()
        self.db = quadlog.open(self._copy)
        self.db.update(PREFIX + UPDATES[0], dry_run=True)  # Starts the sandbox.

    def run(self, text: str, policy: str, *, checked: bool) -> float:
        """The time until the change is durable and queryable."""
        db, start = self.db, time.perf_counter()
        try:
            self.receipt = db.update(text, policy=policy)
        except quadlog.Rejected as rejected:
            seconds, self.receipt, self.answer = time.perf_counter() - start, rejected.receipt, self.unchanged
            settle(db)
            return seconds
        db.query("ASK {}")
        seconds = time.perf_counter() - start
        if checked:
            self.answer = _fingerprint(db, summed=self._summed)
        if self.receipt.added.stated > _WORTH_COPYING:
            db.close()
            self._open()
        else:
            db.revert(self.receipt.version, force=True)
            db.update(PREFIX + UPDATES[0], dry_run=True)
            settle(db)
        return seconds


class _Theirs:
    """The same for the paper's method. Its `answer` is None if it was stopped."""

    def __init__(self, jena: Tdb2, file: Path, *, summed: bool) -> None:
        self._jena = jena
        self._file = file
        self._fingerprint = "sum" if summed else "count"
        self._is_warm = False

    def fingerprint(self) -> str:
        return self._jena(self._fingerprint)

    def run(self, text: str, policy: str, *, checked: bool) -> float:
        if not self._is_warm:
            self._is_warm = True
            self.run(PREFIX + UPDATES[2], "brave", checked=False)
        self._file.write_text(quadlog.rewrite(text, universities.ontology(), policy=policy))
        try:
            seconds = float(self._jena("update", self._file, seconds=PEER_SECONDS))
        except TimeoutError:
            self.answer, self._is_warm = None, False
            return PEER_SECONDS
        if checked:
            self.answer = self.fingerprint()
        self._jena("undo")
        return seconds


def _median(run: Callable[..., float], repeats: int) -> float:
    times = [run(checked=True)]
    while len(times) < repeats and sum(times) < _WORTH_REPEATING:
        times.append(run(checked=False))
    return statistics.median(times)


def large(size: Size) -> Iterator[Figure]:
    count, summed = size.universities, size.universities <= _SUMMED_UP_TO
    with scratch() as folder:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            peak = pool.submit(_load, folder / "ours", count).result()
        yield Figure(f"memory to load {count} universities, one event each", peak, "4 GB", 4e9, "B", 1)
        with quadlog.open(folder / "ours") as db:
            db.query("CONSTRUCT WHERE { ?s ?p ?o }").serialize(folder / "closure.nt", ox.RdfFormat.N_TRIPLES)
        yield from _seven(folder, size, summed)
        with quadlog.open(folder / "ours") as db, seeded(folder / "one", departments=universities.DEPARTMENTS) as one:
            times = medians(size.repeats, *(lambda each=each: each_of(each, texts(300)) for each in (db, one)))
        yield Figure(f"a small update on {count} universities", times[0], "on 1", times[1], "s", 1.5)


def _seven(folder: Path, size: Size, summed: bool) -> Iterator[Figure]:
    figures, count = [], size.universities
    with Tdb2(folder / "tdb2") as jena:
        print(f"TDB2 loaded the closure in {timed(jena, 'load', folder / 'closure.nt'):.0f} s", file=sys.stderr)
        sides = database, peer = _Ours(folder / "ours", summed=summed), _Theirs(jena, folder / "u.ru", summed=summed)
        for number, text in enumerate(UPDATES, 1):
            for policy in POLICIES:
                ours, theirs = (_median(partial(side.run, PREFIX + text, policy), size.repeats) for side in sides)
                if peer.answer is not None:
                    agree(f"update {number}, {policy}", database.answer, peer.answer)
                receipt = database.receipt
                outcome = f"{receipt.status}, +{receipt.added.stated:,} stated, {receipt.conflict_count:,} clashes"
                beside = "the rewriting on TDB2" + (", stopped" if peer.answer is None else "")
                most = 2 if receipt.status == "rejected" else 1
                figures.append(Figure(f"update {number}, {policy}: {outcome}", ours, beside, theirs, "s", most))
                yield figures[-1]
        agree("the data once all is undone", database.unchanged, peer.fingerprint())
    database.db.close()
    ours, theirs = (
        statistics.geometric_mean(each) for each in zip(*((f.ours, f.theirs) for f in figures), strict=True)
    )
    yield Figure(f"those 21 on {count} universities, geometric mean", ours, "the rewriting on TDB2", theirs, "s", 1 / 3)
