"""Loading, disk, and queries of the present."""

import statistics
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import owlrl
import oxilite
import pyoxigraph as ox
import rdflib
import reasonable

import quadlog
from benchmarks import universities
from benchmarks.harness import Figure, Size, agree, disk, medians, scratch, settle, timed
from tests.support.lubm import lubm_ntriples
from tests.support.shared import shared_data

ROWS = [4, 0, 6, 34, 719, 6463, 61, 6463, 134, 0, 0, 0, 0, 5916]


def lubm_queries() -> list[str]:
    return [(shared_data("lubm") / "queries" / f"q{n}.rq").read_text() for n in range(1, 15)]


def count(store: ox.Store | quadlog.Database | oxilite.Store, query: str, **options: object) -> int:
    return len(list(store.query(query, **options)))


def load_seconds(path: Path, *, history: bool = False, mode: str = "rdfs") -> float:
    def work() -> None:
        db.load(path, universities.GRAPH)
        settle(db) if history else db.query("ASK { ?s ?p ?o }")

    with scratch() as folder, quadlog.open(folder, mode=mode) as db:
        return timed(work)


def _bare_load(path: Path) -> float:
    with scratch() as folder:
        return timed(partial(ox.Store(folder).load, path=path))


def _oxilite_load(path: Path) -> float:
    with scratch() as folder:
        store = oxilite.Store(str(folder / "db"), versioning="log", as_of_index=True)
        return timed(lambda: store.load(path.read_bytes(), format=oxilite.RdfFormat.N_TRIPLES))


def _answers(triples: object) -> list[int]:
    graph = rdflib.Graph()
    graph += (triple for triple in triples if not isinstance(triple[0], rdflib.Literal))
    store = ox.Store()
    store.load(graph.serialize(format="nt"), ox.RdfFormat.N_TRIPLES)
    return [count(store, query) for query in lubm_queries()]


def load(size: Size) -> Iterator[Figure]:
    with scratch() as folder:
        (path := folder / "lubm.nt").write_bytes(lubm_ntriples())
        ours, settled, bare, versioned = medians(
            size.repeats,
            partial(load_seconds, path),
            partial(load_seconds, path, history=True),
            partial(_bare_load, path),
            partial(_oxilite_load, path),
        )
        yield Figure("load LUBM(1) until queryable", ours, "`pyoxigraph.Store.load`", bare, "s", 5)
        yield Figure(
            "the same, until the history has it too", settled, "oxilite, which does not reason", versioned, "s"
        )
        # owlrl takes too long to repeat, so ours is timed again on both sides of it.
        graph, around = rdflib.Graph(), [load_seconds(path) for _ in range(2)]
        closing = timed(lambda: owlrl.DeductiveClosure(owlrl.RDFS_Semantics).expand(graph.parse(path)))
        agree("owlrl's closure", ROWS, _answers(graph))
        ours = statistics.median(around + [load_seconds(path) for _ in range(2)])
        yield Figure("load LUBM(1) until queryable", ours, "rdflib with owlrl, in memory", closing, "s", 0.1)
        (turtle := folder / "lubm.ttl").symlink_to(path)
        reasoner, inferred = reasonable.PyReasoner(), []
        reasoning = timed(lambda: (reasoner.load_file(str(turtle)), inferred.extend(reasoner.reason())))
        # It applies OWL 2 RL, so it may find more, but never less.
        agree("reasonable's closure", True, all(a >= b for a, b in zip(_answers(inferred), ROWS, strict=True)))
        yield Figure("load LUBM(1) until queryable", ours, "reasonable, in memory", reasoning, "s")


def scaling(size: Size) -> Iterator[Figure]:
    with scratch() as folder:
        small, large = folder / "1.nt", folder / "10.nt"
        small.write_bytes(universities.ontology() + universities.university(0))
        large.write_bytes(universities.ontology() + b"".join(map(universities.university, range(10))))
        (once,) = medians(3, partial(load_seconds, small))
        yield Figure("load 10 universities as one event", load_seconds(large), "1 university", once, "s", 12)


def queries(size: Size) -> Iterator[Figure]:
    with scratch() as folder:
        with quadlog.open(folder / "ours") as db:
            db.load(lubm_ntriples(), universities.GRAPH)
            closure = ox.Store(folder / "closure")
            closure.bulk_extend(ox.Quad(*quad.triple) for quad in db.export(inferred=True))
            times = []
            for query, rows in zip(lubm_queries(), ROWS, strict=True):
                agree(query, [rows, rows], [count(db, query), count(closure, query)])
                times.append(medians(3 * size.repeats, *(partial(timed, count, each, query) for each in (db, closure))))
        ours, theirs = (statistics.geometric_mean(each) for each in zip(*times, strict=True))
        yield Figure("the 14 LUBM queries, geometric mean", ours, "pyoxigraph on the same closure", theirs, "s", 1.2)
        bare = ox.Store(folder / "bare")
        bare.bulk_load(lubm_ntriples(), ox.RdfFormat.N_TRIPLES)
        del bare
        yield Figure(
            "disk for LUBM(1): logs, store and history",
            disk(folder / "ours"),
            "pyoxigraph, bulk loaded",
            disk(folder / "bare"),
            "B",
            6,
        )


def graphsets(size: Size) -> Iterator[Figure]:
    """Sources that each hold their own copy of the LUBM ontology and some data, and data in one more."""
    lines = lubm_ntriples().splitlines(keepends=True)
    ontology = (shared_data("lubm") / "univ-bench.owl").read_bytes()

    def build(sources: int) -> tuple[float, float]:
        def work() -> None:
            for n in range(sources + 1):
                if n < sources:
                    db.load(ontology, f"http://example.org/source{n}", base="http://example.org/")
                db.load(b"".join(lines[1000 * n : 1000 * n + 1000]), f"http://example.org/source{n}")
            db.close()  # A small database would otherwise still have much of its writing before it.

        with scratch() as folder:
            with quadlog.open(folder) as db:
                seconds = timed(work)
            used = disk(folder)
            with quadlog.open(folder) as db:
                quads = db.stats().closure.quads
            return 1000 * seconds / quads, 1000 * used / quads

    rounds = [(build(30), build(5)) for _ in range(size.repeats)]
    many, few = ([statistics.median(each) for each in zip(*side, strict=True)] for side in zip(*rounds, strict=True))
    yield Figure(
        "30 sources with one ontology each: time for 1,000 quads of closure", many[0], "5 sources", few[0], "s", 1.5
    )
    yield Figure("the same: disk for 1,000,000", 1000 * many[1], "5 sources", 1000 * few[1], "B", 1.5)
