"""The quickest ways to get N-Quads lines into and out of an Oxigraph store.

`remove` and `bulk_extend` need the interpreter for each quad, and so wait their turn behind every busy thread.
`update` and `bulk_load` do not, but they cannot name a blank node.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import pyoxigraph as ox

Task = Callable[[], object]

_BULK = 5000
"""From here on, writing sorted files beats a transaction."""
_LOADED_AT_ONCE = 500_000
_REMOVED_AT_ONCE = 5000
_LONGEST_IN_SPARQL = 1000


def parse_lines(lines: list[str]) -> Iterable[ox.Quad]:
    return ox.parse("".join(lines).encode(), ox.RdfFormat.N_QUADS, lenient=True)


def change(store: ox.Store, removed: list[str], added: list[str]) -> None:
    """No line may be in both, as they are written in any order."""
    tasks = [*_additions(store, added), *_removals(store, removed)]
    if len(removed) + len(added) >= _BULK and len(tasks) > 1:
        _two_at_a_time(tasks)
    else:
        for task in tasks:
            task()


def _additions(store: ox.Store, lines: list[str]) -> Iterator[Task]:
    def load(some: list[str]) -> None:
        store.bulk_load("".join(some).encode(), ox.RdfFormat.N_QUADS, lenient=True)

    if len(lines) < _BULK:
        if lines:
            yield lambda: store.extend(parse_lines(lines))
    elif any("_:" in line for line in lines):
        # All of them: written apart, the two parts would leave two files for each look-up to read.
        yield lambda: store.bulk_extend(parse_lines(lines))
    else:
        for start in range(0, len(lines), _LOADED_AT_ONCE):
            yield partial(load, lines[start : start + _LOADED_AT_ONCE])


def _removals(store: ox.Store, lines: list[str]) -> Iterator[Task]:
    by_graph: dict[str | None, list[str]] = {}
    others = []
    for line in lines:
        if "_:" in line or "\\" in line or "<<(" in line or len(line) > _LONGEST_IN_SPARQL:
            others.append(line)
            continue
        triple, _, last = line[:-3].rpartition(" ")
        if '"' in last or triple.count(" ") == 1:
            by_graph.setdefault(None, []).append(line[:-3])
        else:
            by_graph.setdefault(last, []).append(triple)

    def delete(graph: str | None, triples: list[str]) -> None:
        text = " .\n".join(triples)
        store.update(f"DELETE DATA {{ GRAPH {graph} {{ {text} }} }}" if graph else f"DELETE DATA {{ {text} }}")

    def remove(some: list[str]) -> None:
        for quad in parse_lines(some):
            store.remove(quad)

    for graph, triples in by_graph.items():
        for start in range(0, len(triples), _REMOVED_AT_ONCE):
            yield partial(delete, graph, triples[start : start + _REMOVED_AT_ONCE])
    if others:
        yield partial(remove, others)


def _two_at_a_time(tasks: list[Task]) -> None:
    """Not with an executor, which refuses work while the interpreter exits, as it does when a database is left open."""
    waiting, failures = iter(tasks), list[BaseException]()

    def work() -> None:
        try:
            for task in waiting:
                task()
        except BaseException as failure:
            failures.append(failure)

    helper = threading.Thread(target=work, name="quadlog-store")
    try:
        helper.start()
    except RuntimeError:  # Some releases of Python refuse a thread then too.
        work()
    else:
        work()
        helper.join()
    if failures:
        raise failures[0]
