"""Small updates: their rate, and what their cost must not depend on."""

import asyncio
import itertools
import multiprocessing
import random
import shutil
import statistics
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import oxilite

import quadlog
from benchmarks import universities
from benchmarks.harness import Figure, Size, agree, medians, scratch, settle, timed
from benchmarks.universities import PREFIX, small_update
from quadlog_eventlog import Message, Stream, open_log
from tests.support.kafka_local import LocalBroker

_NUMBERS = itertools.count()
_NEW = f"{PREFIX} SELECT ?s ?c {{ ?s :takesCourse ?c FILTER CONTAINS(STR(?s), 'New') }}"


def texts(count: int) -> list[str]:
    return [small_update(next(_NUMBERS)) for _ in range(count)]


@contextmanager
def seeded(folder: Path, log: str | None = None, departments: int = 1) -> Iterator[quadlog.Database]:
    with quadlog.open(folder, log=log) as db:
        db.load(universities.ontology(), "http://example.org/ontology")
        db.load(universities.university(0, departments), universities.GRAPH)
        settle(db)
        yield db


def each_of(db: quadlog.Database, updates: list[str]) -> float:
    """The mean time of one, with the work that is put off until later."""
    return timed(lambda: ([db.update(text) for text in updates], settle(db))) / len(updates)


def _produce(url: str, updates: list[str]) -> float:
    """Gives the moment at which it began, connected, to send all but the first."""

    async def send() -> float:
        async with quadlog.Producer(url) as producer:
            await producer.update(updates[0])
            start = time.monotonic()
            for text in updates[1:-1]:
                await producer.send_update(text)
            await producer.update(updates[-1])
            return start

    return asyncio.run(send())


def in_flight(db: quadlog.Database, url: str, updates: list[str]) -> float:
    """From a producer in a process of its own, until the history has them all."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        start = pool.submit(_produce, url, texts(1) + updates).result()
        db.sync()
        settle(db)
        return len(updates) / (time.monotonic() - start)


@contextmanager
def kafka(folder: Path) -> Iterator[str]:
    (folder / "broker").mkdir()
    broker = LocalBroker(folder / "broker")
    broker.start()
    try:
        yield f"kafka://{broker.address}/bench"
    finally:
        broker.stop(kill=True)


def _oxilite(path: Path) -> oxilite.Store:
    peer = oxilite.Store(str(path), versioning="log", as_of_index=True)
    peer.load(universities.university(0, 1), format=oxilite.RdfFormat.N_TRIPLES)
    return peer


def _peers(peer: oxilite.Store, updates: list[str]) -> float:
    return timed(lambda: [peer.update(text) for text in updates]) / len(updates)


def rates(size: Size) -> Iterator[Figure]:
    with scratch() as folder:
        with seeded(folder / "one") as db:
            peer, first = _oxilite(folder / "oxilite"), texts(50)
            each_of(db, first), _peers(peer, first)
            agree("small updates", *({tuple(map(str, row)) for row in each.query(_NEW)} for each in (db, peer)))
            ours, theirs = medians(
                size.repeats, lambda: each_of(db, texts(size.updates)), lambda: _peers(peer, texts(size.updates))
            )
        yield Figure("three-triple updates, one at a time", ours, "oxilite's versioned commit", theirs, "s", 2)


def _on_each_log() -> Iterator[tuple[str, quadlog.Database, str]]:
    with scratch() as folder:
        with seeded(folder / "embedded") as db:
            yield "embedded log", db, str(folder / "embedded")
        with kafka(folder) as url, seeded(folder / "kafka", url) as db:
            yield "Kafka", db, url


def flight(size: Size) -> Iterator[Figure]:
    def measure(db: quadlog.Database, url: str) -> list[float]:
        with scratch() as folder:
            peer = _oxilite(folder / "oxilite")
            return medians(
                size.repeats,
                lambda: in_flight(db, url, texts(3 * size.updates)),
                lambda: _peers(peer, texts(size.updates)),
            )

    for (name, db, url), times in zip(_on_each_log(), (4, 3), strict=True):
        rate, each = measure(db, url)
        yield Figure(f"three-triple updates, many in flight, {name}", rate, "oxilite", 1 / each, "/s", 1 / times)


def subscriber(_: Size) -> Iterator[Figure]:
    beside = "the bare log's round trip"
    for name, _db, url in _on_each_log():
        mine, theirs = _latencies(url, rounds=4, pauses=[0.005] * 170, warming=20)
        for label, at in (("median", 49), ("99th percentile", 98)):
            yield Figure(f"append to subscriber, {name}, {label}", mine[at], beside, theirs[at], "s", 4)
        mine, theirs = _latencies(url, rounds=3, pauses=[0.005] * 5 + [1] * 5, warming=5)
        yield Figure(f"append to subscriber after a quiet second, {name}, median", mine[49], beside, theirs[49], "s", 4)


def _latencies(url: str, *, rounds: int, pauses: list[float], warming: int) -> list[list[float]]:
    """Our percentiles and the bare log's, each with the same pauses. The first trips of a round only warm it."""
    chance = random.Random(0)

    async def ours() -> list[float]:
        async with quadlog.Producer(url) as producer:
            version = (await producer.update(texts(1)[0])).version
            records = quadlog.subscribe(url, version)
            times = [await trip(producer.send_update(*texts(1)), anext(records), pause) for pause in pauses]
            await records.aclose()
            return times

    async def bare() -> list[float]:
        bare_url = f"{url}-bare{next(_NUMBERS)}"  # A new one, or the reader would find the last round's entries.
        async with await open_log(bare_url, create=True) as writing, await open_log(bare_url) as reading:
            reader = await reading.reader(Stream.UPDATES)

            async def arrival() -> None:
                while not await reader.read(1):
                    pass

            return [await trip(writing.append([Message(texts(1)[0].encode(), {})]), arrival(), p) for p in pauses]

    async def trip(sending: object, arriving: object, pause: float) -> float:
        arrived = asyncio.ensure_future(arriving)
        # A fixed pause would keep in step with those who poll.
        await asyncio.sleep(pause + chance.uniform(0, max(0.01, pause / 10)))
        start = time.perf_counter()
        await sending
        await arrived
        return time.perf_counter() - start

    times = [[asyncio.run(each())[warming:] for each in (ours, bare)] for _ in range(rounds)]
    return [statistics.quantiles(itertools.chain(*side), n=100) for side in zip(*times, strict=True)]


def add_versions(db: quadlog.Database, count: int, text_of: Callable[[int], str] = small_update) -> None:
    for start in range(0, count, 5000):
        numbers = [next(_NUMBERS) for _ in range(min(5000, count - start))]
        db.submit_many([quadlog.Event(body=quadlog.Update(text=text_of(n))) for n in numbers])
    settle(db)


def long_logs(size: Size) -> Iterator[Figure]:
    with scratch() as folder:
        with seeded(folder / "long") as long, seeded(folder / "short") as short:
            add_versions(short, 100)
            deciding = size.versions / timed(add_versions, long, size.versions)
            after, before = medians(size.repeats, *(lambda db=db: each_of(db, texts(300)) for db in (long, short)))
            versions = long.version
        yield Figure(f"a small update after {size.versions:,} versions", after, "after 100", before, "s", 1.5)

        def reopen(name: str) -> float:
            start = time.perf_counter()
            with quadlog.open(folder / name) as db:
                db.query("ASK { ?s ?p ?o }")
                return time.perf_counter() - start

        after, before = medians(3 * size.repeats, partial(reopen, "long"), partial(reopen, "short"))
        yield Figure(f"restart after {size.versions:,} versions", after, "after 100", before, "s", 1.5)
        for store in ("state", "snapshots"):
            shutil.rmtree(folder / "long" / store, ignore_errors=True)
        work, rate = "rebuild the store from the changes log", versions / reopen("long")
        yield Figure(work, rate, "deciding the same events", deciding, "/s", 0.2)
        commits = 1 / _peers(_oxilite(folder / "oxilite"), texts(size.updates))
        yield Figure(f"{work} (either target will do)", rate, "oxilite's commits", commits, "/s", 0.1)


def degree(size: Size) -> Iterator[Figure]:
    def edge(node: str, n: int) -> str:
        return f"<http://example.org/{node}> <{universities.NAMESPACE}mentors> <http://example.org/p{n}> .\n"

    with scratch() as folder, seeded(folder) as db:
        db.load("".join(edge("hub", n) for n in range(100_000)).encode(), universities.GRAPH)
        db.load("".join(edge(f"leaf{n}", m) for n in range(3000) for m in (n, n + 1)).encode(), universities.GRAPH)
        settle(db)
        numbers = itertools.count()

        def deletes(node_of: Callable[[int], str]) -> float:
            return each_of(db, [f"DELETE DATA {{ {edge(node_of(n), n)} }}" for n in itertools.islice(numbers, 200)])

        hub, leaf = medians(size.repeats, partial(deletes, lambda _: "hub"), partial(deletes, "leaf{}".format))
        yield Figure("delete one edge of a node that has 100,000", hub, "of a node that has 2", leaf, "s", 1.5)


def axioms(size: Size) -> Iterator[Figure]:
    with scratch() as folder, seeded(folder, departments=universities.DEPARTMENTS) as db:
        for count in (500, 20_000):
            members = (
                f"<http://example.org/m{count}-{n}> a <{universities.NAMESPACE}Of{count}> ." for n in range(count)
            )
            db.load("\n".join(members).encode(), universities.GRAPH)
        settle(db)

        def for_each_thousand(count: int) -> float:
            axiom = f"DATA {{ :Of{count} rdfs:subClassOf :Extra }}"
            return 1000 * each_of(db, [f"{PREFIX} INSERT {axiom}", f"{PREFIX} DELETE {axiom}"]) / count

        few, many = medians(size.repeats, partial(for_each_thousand, 500), partial(for_each_thousand, 20_000))
        yield Figure(
            "add or remove an axiom that changes 500 quads: time for 1,000",
            few,
            "one that changes 20,000",
            many,
            "s",
            1.5,
        )
