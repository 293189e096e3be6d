"""What `owl` mode costs."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import quadlog
from benchmarks.harness import Figure, Size, agree, medians, scratch, settle
from benchmarks.loading import load_seconds
from benchmarks.universities import GRAPH, NAMESPACE
from benchmarks.updating import each_of
from quadlog_schemas.vocabulary import TYPE
from tests.support.lubm import lubm_ntriples

_WITHIN = f"<{NAMESPACE}within>"
_SMALL = 1000
_ROUND = 50


def owl(size: Size) -> Iterator[Figure]:
    with scratch() as folder:
        (path := folder / "lubm.nt").write_bytes(lubm_ntriples())
        ours, rdfs = medians(size.repeats, *(partial(load_seconds, path, mode=mode) for mode in ("owl", "rdfs")))
    yield Figure("load LUBM(1) until queryable, in `owl` mode", ours, "in `rdfs` mode", rdfs, "s", 1.5)


def _edge(node: int) -> str:
    """Node 0 is the root, and each node has ten children."""
    return f"<{NAMESPACE}n{node}> {_WITHIN} <{NAMESPACE}n{(node - 1) // 10}> .\n"


@contextmanager
def _tree(nodes: int) -> Iterator[quadlog.Database]:
    """Whatever its size, it has twigs: nodes without children that are three edges from the root."""
    axiom = f"{_WITHIN} {TYPE} <http://www.w3.org/2002/07/owl#TransitiveProperty> .\n"
    with scratch() as folder, quadlog.open(folder, mode="owl") as db:
        db.load("".join([axiom, *map(_edge, range(1, nodes)), *map(_twig, range(_SMALL))]).encode(), GRAPH)
        settle(db)
        yield db


def _twig(number: int) -> str:
    return f"<{NAMESPACE}twig{number}> {_WITHIN} <{NAMESPACE}n{11 + number % 100}> .\n"


def hierarchy(size: Size) -> Iterator[Figure]:
    """Each delete takes a twig's edge, and so the same two inferred triples from either tree."""

    def deletes(db: quadlog.Database, numbers: Iterator[int]) -> float:
        return each_of(db, [f"DELETE DATA {{ {_twig(n)} }}" for n in itertools.islice(numbers, _ROUND)])

    with _tree(size.nodes) as large, _tree(_SMALL) as small:
        sides = [partial(deletes, db, itertools.count()) for db in (large, small)]
        medians(1, *sides)
        many, few = medians(3 * size.repeats, *sides)
        for db in (large, small):
            removed = db.update(f"DELETE DATA {{ {_twig(_SMALL - 1)} }}").removed
            agree("what one delete removes", (1, 2), (removed.stated, removed.inferred))
    work = f"delete one edge of a transitive hierarchy of {size.nodes:,} nodes"
    yield Figure(work, many, f"of {_SMALL:,} nodes", few, "s", 1.5)
