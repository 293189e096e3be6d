"""One large file as one event: its time beside Oxigraph's bulk loader, and the memory of all processes."""

import gzip
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, count, islice
from pathlib import Path
from typing import NamedTuple

import psutil
import pyoxigraph as ox

import quadlog
from benchmarks import universities
from benchmarks.harness import Figure, Size, agree, medians, scratch, settle, timed

_SAMPLE_SECONDS = 0.1
_TWO_MILLION = 2_000_000


class _Cost(NamedTuple):
    seconds: float
    memory: int


def _write_dump(path: Path, triples: int) -> Path:
    """The ontology and then universities, cut off after that many lines."""
    parts = chain([universities.ontology()], map(universities.university, count()))
    lines = chain.from_iterable(part.splitlines(keepends=True) for part in parts)
    with gzip.open(path, "wb", compresslevel=1) if path.suffix == ".gz" else path.open("wb") as file:
        for start in range(0, triples, 100_000):
            file.write(b"".join(islice(lines, min(100_000, triples - start))))
    return path


def bulk(size: Size) -> Iterator[Figure]:
    histories = []

    def ours(path: Path) -> float:
        with scratch() as folder, quadlog.open(folder) as db:
            start = time.perf_counter()
            receipt = db.load(path, universities.GRAPH)
            db.query("ASK { ?s ?p ?o }")
            queryable = time.perf_counter() - start
            settle(db)
            histories.append(time.perf_counter() - start)
        stated.add(receipt.added.stated)
        return queryable

    def theirs(path: Path) -> float:
        with scratch() as folder:
            store = ox.Store(folder)
            seconds = timed(partial(store.bulk_load, path=path))
            stated.add(len(store))
            return seconds

    with scratch() as folder:
        path, stated = _write_dump(folder / "dump.nt", size.bulk), set()
        queryable, bare = medians(3, partial(ours, path), partial(theirs, path))
    agree("the number of triples", min(stated), max(stated))
    beside = "`pyoxigraph.Store.bulk_load`"
    yield Figure(f"load {size.bulk:,} triples until queryable", queryable, beside, bare, "s", 4)
    yield Figure("the same, until the history has them too", sorted(histories)[1], beside, bare, "s", 5.5)


def _resident(root: psutil.Process) -> int:
    """A page that processes share counts once for each, so this errs on the high side."""
    total = 0
    with suppress(psutil.NoSuchProcess):
        for process in (root, *root.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                total += process.memory_info().rss
    return total


def _command(*arguments: object) -> _Cost:
    start, peak = time.perf_counter(), 0
    with subprocess.Popen([sys.executable, "-m", "quadlog", *map(str, arguments)], stdout=sys.stderr) as process:
        root = psutil.Process(process.pid)
        while process.returncode is None:
            peak = max(peak, _resident(root))
            with suppress(subprocess.TimeoutExpired):
                process.wait(_SAMPLE_SECONDS)
    if process.returncode:
        raise SystemExit(f"`quadlog {arguments[0]}` ended with exit code {process.returncode}.")
    return _Cost(time.perf_counter() - start, peak)


def _load_and_drop(triples: int) -> tuple[_Cost, _Cost]:
    with scratch() as folder:
        path, kb = _write_dump(folder / "dump.nt.gz", triples), folder / "kb"
        quadlog.open(kb).close()
        loading = _command("load", kb, path, "--graph", universities.GRAPH)
        dropping = _command("update", kb, f"DROP GRAPH <{universities.GRAPH}>")
        with quadlog.open(kb) as db:
            agree("what the drop left", False, bool(db.query("ASK { ?s ?p ?o }")))
    return loading, dropping


def streaming(size: Size) -> Iterator[Figure]:
    """Single runs, each from the start of a command to its end, with a new database's limits."""
    costs = []
    for triples in (size.streamed // 10, size.streamed):
        costs.append(_load_and_drop(triples))
        goal = 1 if triples <= _TWO_MILLION else 1.5
        works = f"`quadlog load` {triples:,} triples from one gzipped file", "drop them"
        for work, cost in zip(works, costs[-1], strict=True):
            yield Figure(f"memory of all processes to {work}", cost.memory, f"{goal} GB", goal * 1e9, "B", 1)
    for work, few, many in zip(("load", "drop"), *costs, strict=True):
        yield Figure(f"time to {work} {size.streamed:,} triples", many.seconds, "a tenth of them", few.seconds, "s", 12)
