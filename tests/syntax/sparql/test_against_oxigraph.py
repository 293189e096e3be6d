"""Our SPARQL parser beside Oxigraph's, on mutated requests. QUADLOG_FUZZ_SECONDS makes it a long run."""

import os
import re
import time
from contextlib import suppress
from pathlib import Path

import pyoxigraph as ox
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from quadlog_projector.history.names import read_name
from quadlog_projector.query.evaluation import evaluate
from quadlog_projector.state.documents import BlankNodes
from quadlog_projector.state.probes import probes_of
from quadlog_projector.state.templates import instantiate, variables_of
from quadlog_schemas import graphsets
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import Update
from quadlog_schemas.moments import read_at
from quadlog_schemas.settings import Limits
from quadlog_schemas.terms import from_node, parse_term, to_graph, to_quads
from quadlog_schemas.vocabulary import DEFAULT
from quadlog_syntax.sparql import check_update, parse_query, parse_update
from quadlog_syntax.sparql.algebra import Modify
from quadlog_syntax.sparql.naming import read_graph, read_term

BASE, PREFIXES, LIMITS = "http://e/d/", {"": "http://e/", "x": "http://www.w3.org/2001/XMLSchema#"}, Limits()
DATA = """@prefix : <http://e/> . :a :p :b, 1, "t"@en ; :q :c ; a :C . :b :p :c ; :q 2.5, true .
    :g { :a :p :c . :c :q "t" . :c :r <<( :a :p :b )>> } :h { :a :p :c, :d }"""
SEEDS = Path(__file__).with_name("seeds.txt").read_text().splitlines()
WORDS = sorted(
    {word for text in SEEDS for word in text.split()}
    | {"#c\n", "$s", ":a\\-b", ":%41", "1.", ".5", "?", "||", "<=", "BASE", "DESCRIBE"}
)
EDITS = st.lists(
    st.tuples(st.sampled_from(["drop", "put", "swap", "swap"]), st.integers(0, 80), st.sampled_from(WORDS)), max_size=3
)
SCRIBBLES = st.lists(
    st.tuples(st.integers(0, 200), st.integers(0, 2), st.text("<>\"'\\#:.?{}()@^_ \n0aeué-+", max_size=2)), max_size=3
)
LOOSE_SIGN = re.compile(r" [+-] \.?[0-9]")
"""Oxigraph reads `+ 1` as the ill-typed integer "+ 1"."""


def edited(text, edits):
    words = text.split()
    for action, at, word in edits:
        at %= len(words)
        words[at : at + (action != "put")] = [] if action == "drop" else [word]
    return " ".join(words)


def new_store():
    store = ox.Store()
    store.load(DATA, ox.RdfFormat.TRIG)
    return store


def canonical(quads):
    dataset = ox.Dataset(quads)
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return set(dataset)


def answer(results):
    if isinstance(results, ox.QuerySolutions):
        return sorted(sorted((v.value, str(row[v])) for v in results.variables) for row in results)
    return canonical(ox.Quad(*triple) for triple in results) if isinstance(results, ox.QueryTriples) else bool(results)


def run_modify(operation, store, blank_nodes):
    variables, rows = variables_of(operation), [()]
    if operation.where:
        options = {"base_iri": operation.where.base}
        for name, graphs in (("default_graph", operation.default_graphs), ("named_graphs", operation.named_graphs)):
            options[name] = None if graphs is None else [to_graph(graph, plain=True) for graph in graphs]
        solutions = store.query(f"SELECT {' '.join(variables) or '?none'} WHERE {operation.where.text}", **options)
        rows = [tuple(None if node is None else from_node(node) for node in row)[: len(variables)] for row in solutions]
        for probe in probes_of(operation.where.group):
            store.query(f"ASK {{ {probe.context} {probe.triple} }}")
    bindings = instantiate(operation, variables, rows, blank_nodes)
    for quad in to_quads((s, p, o, g or DEFAULT) for deletes, _ in bindings for s, p, o, g in deletes):
        store.remove(quad)
    store.extend(to_quads(quad for _, inserts in bindings for quad in inserts))


def ours(text, is_query):
    """What the text means, or None where that depends on more than parsing."""
    store = new_store()
    if is_query:
        query = parse_query(text, limits=LIMITS, base=BASE, prefixes=PREFIXES)
        results = answer(evaluate(query, store, None, plain=True))
        return None if query.clause.random or len(query.default_graphs or ()) > 1 else results
    request = parse_update(Update(text=text, base=BASE, prefixes=PREFIXES), LIMITS)
    check_update(request)
    if not all(isinstance(operation, Modify) for operation in request.operations):
        return None
    blank_nodes = BlankNodes("event")
    for operation in request.operations:
        run_modify(operation, store, blank_nodes)
    return canonical(store)


def theirs(text, is_query):
    text = text.replace(" CONCAT (", " CONCAT(")  # SPARQL allows the space, and Oxigraph does not.
    store = new_store()
    if is_query:
        return answer(store.query(text, base_iri=BASE, prefixes=PREFIXES))
    store.update(text, base_iri=BASE, prefixes=PREFIXES)
    return canonical(store)


def lacks_a_dot(text, is_query, expected):
    """Oxigraph lets the dot between two triples of a template go, and can take one from `.5`. SPARQL does neither."""
    for gap in re.finditer(r" |(?<=\.)5", text):
        with suppress(InvalidRequest):
            if ours(text[: gap.start()] + (" . " if gap[0] == " " else " 5") + text[gap.end() :], is_query) == expected:
                return True
    return False


def compare(text, is_query, *, same_acceptance):
    assert not re.search("service|load", text, re.IGNORECASE)
    try:
        meaning, refusal = ours(text, is_query), None
    except InvalidRequest as error:
        meaning, refusal = None, str(error)
    except RuntimeError as error:
        assert "custom function" in str(error)
        return
    try:
        expected = theirs(text, is_query)
    except SyntaxError as error:
        assert refusal or not same_acceptance, error
    except RuntimeError:
        pass  # It parses, and names a graph or a function that does not exist.
    else:
        same_acceptance &= not (refusal and LOOSE_SIGN.search(text))
        assert not (refusal and same_acceptance) or lacks_a_dot(text, is_query, expected), refusal
        assert meaning is None or meaning == expected


def fuzz(test, examples):
    if "QUADLOG_FUZZ_SECONDS" not in os.environ:
        settings(max_examples=examples)(test())()
        return
    deadline, round = time.monotonic() + float(os.environ["QUADLOG_FUZZ_SECONDS"]), 0
    while time.monotonic() < deadline:
        seed(round := round + 1)(settings(max_examples=2000, derandomize=False)(test()))()
    print(f"{round * 2000} examples")


def test_whole_tokens_changed_are_accepted_and_meant_as_oxigraph_does():
    def test():
        @given(st.sampled_from(SEEDS), EDITS)
        def check(text, edits):
            compare(edited(text, edits), text.startswith(("SELECT", "ASK", "CONSTRUCT")), same_acceptance=True)

        return check

    fuzz(test, 1000)


def test_characters_changed_never_give_another_meaning():
    """Oxigraph has no tokens, and so accepts what SPARQL's longest-match rule does not, such as `INSERTDATA`."""

    def test():
        @given(st.sampled_from(SEEDS), SCRIBBLES)
        def check(original, scribbles):
            text = original
            for at, length, more in scribbles:
                text = text[: at % len(text)] + more + text[at % len(text) + length :]
            compare(text, original.startswith(("SELECT", "ASK", "CONSTRUCT")), same_acceptance=False)

        return check

    fuzz(test, 1000)


def test_the_small_parsers_give_a_valid_term_or_a_clear_error():
    pieces = st.sampled_from(
        [*WORDS, ",", "urn:quadlog:graphset:", "urn:quadlog:version:", "2026-03-01", "T14:00", "%3A", "<", ">"]
    )

    def test():
        @given(st.lists(pieces | st.text(max_size=3), max_size=4).map("".join))
        def check(text):
            for read in (read_term, read_graph):
                with suppress(InvalidRequest):
                    term = read(text, PREFIXES)
                    assert parse_term_or_none(term) == term
            with suppress(InvalidRequest):
                read_at(text)
            with suppress(InvalidRequest):
                assert graphsets.writable(name := graphsets.writable(f"<{text}>")) == name
            read_name(f"<{text}>")

        return check

    fuzz(test, 500)


def parse_term_or_none(term):
    with suppress(InvalidRequest):
        return parse_term(term)
    return None


@pytest.mark.parametrize(
    "text",
    ["INSERT DATA { :a :p + 1 }", "INSERT DATA { :a :p :b :c :p :d }", f"DELETE {{}} WHERE {{ {'FILTER(1)' * 2000} }}"],
)
def test_what_oxigraph_would_misread_or_choke_on_is_refused(text):
    with pytest.raises(InvalidRequest):
        ours(text, is_query=False)
