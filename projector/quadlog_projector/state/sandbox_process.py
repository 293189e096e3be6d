"""What the sandbox does in its isolated process: it runs WHERE clauses on a private copy of the store."""

import time
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, islice, product
from typing import Any, cast

import pyoxigraph as ox

from quadlog_projector.state.questions import Question
from quadlog_projector.state.sources import matched_sources
from quadlog_projector.storage.isolated import Parent
from quadlog_schemas.terms import Term, Triple, from_node, map_blank_nodes, to_graph, to_node
from quadlog_schemas.vocabulary import QL
from quadlog_syntax.functions import functions

_AT_ONCE = 100
_PAGE_BYTES = 32 << 20
_PRINT_AS_TERMS = frozenset({ox.NamedNode, ox.BlankNode, ox.Literal})
_PLACEHOLDER = "_:quadlog-labelled"
_MERGED = ox.NamedNode(f"{QL}merged")


class _TooLong(Exception):
    pass


def serve(parent: Parent) -> None:
    store = ox.Store()
    while True:
        folder, writes, question = parent.receive()
        try:
            if folder:
                store = ox.Store(folder)
            writes.apply(store)
        except (OSError, RuntimeError) as error:
            parent.send(("fault", str(error)))
        else:
            parent.send(("started", None))
            parent.send(_answer(parent, store, question))


def _answer(parent: Parent, store: ox.Store, question: Question) -> tuple[str, object]:
    def is_tagged(tripleset: Term, triple: Triple, graph: Term | None) -> bool:
        parent.send(("tagged?", (tripleset, triple, graph)))
        return bool(parent.receive())

    parent.limit(seconds=max(question.seconds, 0.001), memory_bytes=question.memory_bytes)
    started = time.process_time()
    now = ox.Literal(question.now, datatype=ox.NamedNode("http://www.w3.org/2001/XMLSchema#dateTime"))
    shares_labels = question.select.count(f"<{QL}bnode>") > 1
    options: dict[str, Any] = {
        "base_iri": question.base,
        "custom_functions": {
            **functions(is_tagged),
            ox.NamedNode(f"{QL}now"): lambda: now,
            # With one call, no two can be in the same solution.
            ox.NamedNode(f"{QL}bnode"): _placeholder if shares_labels else lambda _: ox.BlankNode(),
        },
    }
    try:
        rows: list[tuple[Term | None, ...]] = []
        count = 0
        for page in _solutions(store, question, options):
            if rows:
                parent.send(("page", rows))
            rows, count = [_with_own_nodes(row) for row in page] if shares_labels else page, count + len(page)
        if count > question.bindings:
            return "too many", None
        sources = matched_sources(store, question)
        return "answer", (rows, sources, time.process_time() - started)
    except _TooLong:
        return "too long", None
    except SyntaxError as error:
        return "syntax", str(error)
    except OSError as error:
        return "fault", str(error)
    except (RuntimeError, ValueError) as error:
        return "fault" if "orruption" in str(error) else "error", str(error)
    finally:
        parent.limit()


def _solutions(store: ox.Store, question: Question, options: dict[str, Any]) -> Iterator[list[tuple[Term | None, ...]]]:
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
        yield from _as_rows(islice(solutions, question.bindings + 1), len(solutions.variables), question)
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


def _as_rows(
    solutions: Iterator[ox.QuerySolution], width: int, question: Question
) -> Iterator[list[tuple[Term | None, ...]]]:
    """In pages, each with one string for each distinct term, which pickle then sends once."""
    rows: list[tuple[Term | None, ...]] = []
    distinct: dict[Term | None, Term | None] = {}
    size = sent = 0
    while nodes := list(chain.from_iterable(islice(solutions, min(_AT_ONCE, question.page)))):
        if _PRINT_AS_TERMS.issuperset(map(type, nodes)):
            terms: list[Term | None] = list(map(str, nodes))
        else:
            terms = [None if node is None else from_node(node) for node in nodes]
        known = len(distinct)
        rows += zip(*[map(distinct.setdefault, terms, terms)] * width, strict=True)
        size += sum(map(len, filter(None, islice(reversed(distinct), len(distinct) - known))))
        if sent + size > question.answer_bytes:
            raise _TooLong
        if len(rows) >= question.page or size > _PAGE_BYTES:
            yield rows
            rows, distinct, size, sent = [], {}, 0, sent + size
    if rows:
        yield rows
