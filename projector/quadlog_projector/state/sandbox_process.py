"""The process in which WHERE clauses run, on a private copy of the store.

Oxigraph cannot be interrupted, and some texts crash it. Here either costs a process that holds nothing of value.
It reads pickled requests from standard input, and ends when that closes.
"""

import os
import pickle
import resource
import signal
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice, product
from pathlib import Path
from typing import IO, Any, cast

import pyoxigraph as ox

from quadlog_projector.state.questions import OUT_OF_MEMORY, Question
from quadlog_projector.state.sources import matched_sources
from quadlog_schemas.terms import Term, Triple, from_node, map_blank_nodes, to_graph, to_node
from quadlog_schemas.vocabulary import QL
from quadlog_syntax.functions import functions

_STACK = 128 << 20
_PAGE = 1000
_PRINT_AS_TERMS = frozenset({ox.NamedNode, ox.BlankNode, ox.Literal})
_PLACEHOLDER = "_:quadlog-labelled"
_MERGED = ox.NamedNode(f"{QL}merged")


class Server:
    def __init__(self, requests: IO[bytes], replies: IO[bytes]) -> None:
        self._requests = requests
        self._replies = replies
        self._store = ox.Store()
        self.memory_limit = 0

    def serve(self) -> None:
        try:
            while True:
                folder, writes, question = pickle.load(self._requests)
                try:
                    if folder:
                        self._store = ox.Store(folder)
                    writes.apply(self._store)
                except (OSError, RuntimeError) as error:
                    self._reply("fault", str(error))
                else:
                    self._reply("started", None)
                    self._reply(*self._answer(question))
        except MemoryError:
            os._exit(OUT_OF_MEMORY)
        except (EOFError, BrokenPipeError):
            os._exit(0)

    def _reply(self, kind: str, value: object) -> None:
        pickle.dump((kind, value), self._replies, pickle.HIGHEST_PROTOCOL)
        self._replies.flush()

    def _is_tagged(self, tripleset: Term, triple: Triple, graph: Term | None) -> bool:
        self._reply("tagged?", (tripleset, triple, graph))
        return bool(pickle.load(self._requests))

    def _answer(self, question: Question) -> tuple[str, object]:
        # Processor time, not the clock's: a busy or suspended machine must not make a good event look slow.
        signal.setitimer(signal.ITIMER_PROF, max(question.seconds, 0.001))
        self.memory_limit = question.memory_bytes
        started = time.process_time()
        now = ox.Literal(question.now, datatype=ox.NamedNode("http://www.w3.org/2001/XMLSchema#dateTime"))
        shares_labels = question.select.count(f"<{QL}bnode>") > 1
        options: dict[str, Any] = {
            "base_iri": question.base,
            "custom_functions": {
                **functions(self._is_tagged),
                ox.NamedNode(f"{QL}now"): lambda: now,
                # With one call, no two can be in the same solution.
                ox.NamedNode(f"{QL}bnode"): _placeholder if shares_labels else lambda _: ox.BlankNode(),
            },
        }
        try:
            rows = self._solutions(question, options)
            if len(rows) > question.bindings:
                return "too many", None
            if shares_labels:
                rows = [_with_own_nodes(row) for row in rows]
            sources = matched_sources(self._store, question)
            return "answer", (rows, sources, time.process_time() - started)
        except SyntaxError as error:
            return "syntax", str(error)
        except OSError as error:
            return "fault", str(error)
        except (RuntimeError, ValueError) as error:
            return "fault" if "orruption" in str(error) else "error", str(error)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
            self.memory_limit = 0

    def _solutions(self, question: Question, options: dict[str, Any]) -> list[tuple[Term | None, ...]]:
        store = self._store
        if question.default_graphs is not None:
            options["default_graph"] = [to_graph(g, plain=question.plain) for g in question.default_graphs]
        if question.named_graphs is not None:
            options["named_graphs"] = [to_graph(g, plain=False) for g in question.named_graphs]
        if question.merge:
            for graph, triple in product(options["default_graph"], question.merge):
                s, p, o = cast(Any, [term and to_node(term) for term in triple])
                quads = store.quads_for_pattern(s, p, o, graph)
                store.extend(ox.Quad(quad.subject, quad.predicate, quad.object, _MERGED) for quad in quads)
            options["default_graph"] = _MERGED
        try:
            solutions = store.query(question.select, **options)
            assert isinstance(solutions, ox.QuerySolutions)
            return _as_rows(islice(solutions, question.bindings + 1), len(solutions.variables))
        finally:
            if question.merge:
                store.remove_graph(_MERGED)


def _placeholder(label: ox.Literal) -> ox.BlankNode:
    return ox.BlankNode(_PLACEHOLDER[2:] + label.value.encode().hex())


def _with_own_nodes(row: tuple[Term | None, ...]) -> tuple[Term | None, ...]:
    """BNODE(text) is the same node for the same text within a solution, and a new one in each."""
    nodes: defaultdict[Term, Term] = defaultdict(lambda: str(ox.BlankNode()))
    return tuple(
        term and map_blank_nodes(term, lambda n: nodes[n] if n.startswith(_PLACEHOLDER) else n) for term in row
    )


def _as_rows(solutions: Iterator[ox.QuerySolution], width: int) -> list[tuple[Term | None, ...]]:
    """With one string for each distinct term, which pickle then sends once."""
    rows: list[tuple[Term | None, ...]] = []
    share = dict[Term | None, Term | None]().setdefault
    while nodes := list(chain.from_iterable(islice(solutions, _PAGE))):
        if _PRINT_AS_TERMS.issuperset(map(type, nodes)):
            terms: list[Term | None] = list(map(str, nodes))
        else:
            terms = [None if node is None else from_node(node) for node in nodes]
        rows += zip(*[map(share, terms, terms)] * width, strict=True)
    return rows


def _resident_bytes() -> int:
    try:
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
    except OSError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # macOS, which counts it in bytes.


def main() -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")  # If memory runs out, this process goes first.
    parent = os.getppid()
    server = Server(sys.stdin.buffer, sys.stdout.buffer)
    threading.stack_size(_STACK)
    thread = threading.Thread(target=server.serve, daemon=True)
    thread.start()
    while thread.is_alive() and os.getppid() == parent:
        thread.join(0.05)
        if (limit := server.memory_limit) and _resident_bytes() > limit:
            os._exit(OUT_OF_MEMORY)
    os._exit(1)


if __name__ == "__main__":
    main()
