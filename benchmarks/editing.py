"""Small writes to LUBM(1), one at a time, beside Fluree. Both sides get the same texts, through their Python calls."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import fluree

import quadlog
from benchmarks.harness import Figure, Size, agree, medians, scratch, settle, timed
from benchmarks.loading import lubm_queries
from benchmarks.updating import each_of
from tests.support.lubm import lubm_ntriples

_PREFIX = "PREFIX ub: <http://www.lehigh.edu/~zhp2/2004/0401/univ-bench.owl#> "
_HOME = "http://www.Department0.University0.edu/"
_ROUND = 100


def insertion(n: int, course: int = 1) -> str:
    """Three triples about a new student."""
    facts = f'a ub:GraduateStudent ; ub:name "New{n}" ; ub:takesCourse <{_HOME}GraduateCourse{course}>'
    return f"{_PREFIX}INSERT DATA {{ <{_HOME}New{n}> {facts} }}"


def edit(n: int) -> str:
    """Another telephone number for one of 3,000 students, each in turn."""
    student = f"<http://www.Department{n % 15}.University0.edu/UndergraduateStudent{n % 3000 // 15}> ub:telephone"
    return f'{_PREFIX}DELETE {{ {student} ?old }} INSERT {{ {student} "555-{n}" }} WHERE {{ {student} ?old }}'


@contextmanager
def _both(mode: str) -> Iterator[tuple[quadlog.Database, fluree.Ledger]]:
    """The data is in the default graph of each, which is where the updates write."""
    with scratch() as folder, quadlog.open(folder / "ours", mode=mode) as db, fluree.connect(folder / "peer") as peer:
        ledger = peer.create("lubm")
        ledger.insert(lubm_ntriples().decode(), format="turtle")
        db.load(lubm_ntriples())
        settle(db)
        yield db, ledger


def _compare(db: quadlog.Database, ledger: fluree.Ledger, query: str) -> None:
    ours = sorted(tuple(term.value for term in row) for row in db.query(query))
    agree(query, ours, sorted(tuple(map(str, row)) for row in ledger.select(query)))
    agree(f"whether there is an answer to {query}", True, bool(ours))


def edits(size: Size) -> Iterator[Figure]:
    """Our time includes what is put off until a reader comes. Fluree's indexing in the background is not waited for."""

    def rounds(text_of: Callable[[int], str]) -> Iterator[list[str]]:
        return ([text_of(n) for n in range(start, start + _ROUND)] for start in itertools.count(0, _ROUND))

    def ours(texts: Iterator[list[str]]) -> float:
        return each_of(db, next(texts))

    def theirs(texts: Iterator[list[str]]) -> float:
        return timed(list, map(ledger.update, next(texts))) / _ROUND

    with _both("rdfs") as (db, ledger):
        for work, text_of, changed, target in (
            ("`INSERT DATA` of three triples", insertion, 'ub:name ?o FILTER STRSTARTS(?o, "New")', 0.4),
            ("`DELETE … INSERT … WHERE` of one value", edit, 'ub:telephone ?o FILTER STRSTARTS(?o, "555")', 0.5),
        ):
            sides = partial(ours, rounds(text_of)), partial(theirs, rounds(text_of))
            medians(1, *sides)
            times = medians(3 * size.repeats, *sides)
            _compare(db, ledger, f"{_PREFIX}SELECT ?s ?o {{ ?s {changed} }}")
            yield Figure(f"{work} on LUBM(1), one at a time", times[0], "Fluree", times[1], "s", target)


def fresh(size: Size) -> Iterator[Figure]:
    """Each update adds a row to the query's answer."""
    query = f"# PRAGMA reasoning: owl2rl\n{lubm_queries()[0]}"

    def step(update: Callable[[str], object], select: Callable[[str], object], numbers: Iterator[int]) -> float:
        text = insertion(next(numbers), course=0)
        return timed(lambda: (update(text), list(select(query))))

    with _both("owl") as (db, ledger):
        sides = (
            partial(step, db.update, db.query, itertools.count()),
            partial(step, ledger.update, ledger.select, itertools.count()),
        )
        medians(1, *sides)
        ours, theirs = medians(3 * size.repeats, *sides)
        _compare(db, ledger, query)
    yield Figure("a small update and then LUBM query 1, in `owl` mode", ours, "Fluree with OWL 2 RL", theirs, "s", 0.01)
