"""Which graphs an update is recorded as having consulted."""

import pyoxigraph as ox
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quadlog
from tests.support.examples import DISPLAY, EX, PREFIX, SCHEMA, insert, rows, update


def sources(db, where, using=""):
    receipt = update(db, f"DELETE {{ :nothing :at :all }} {using} WHERE {{ {where} }}")
    return db.show(receipt.version).operations[0].sources


@pytest.fixture(scope="module", params=["plain", "rdfs"])
def either(request, tmp_path_factory):
    with quadlog.open(tmp_path_factory.mktemp("sources"), mode=request.param) as db:
        yield db


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("{ GRAPH :a { ?s :p ?o } } UNION { GRAPH :b { ?s :absent ?o } }", ":a"),
        ("GRAPH ?g { ?s :p ?o }", ":a, :b"),
        ("GRAPH ?g { :x :p ?o }", ":a"),
        ("GRAPH :a { ?s :p ?o } OPTIONAL { GRAPH :b { ?o :p ?z } }", ":a, :b"),
        ("GRAPH :a { ?s :p ?o } FILTER(false)", ":a"),
        ("GRAPH :a { ?s :p ?o } GRAPH :b { ?s :absent ?z }", ""),
        ("GRAPH :a { ?s :p ?o } FILTER EXISTS { GRAPH :b { ?o :p ?z } }", ":a, :b"),
        ("?s :q ?o", "default"),
        ("GRAPH ?g { ?s :many ?o }", ":a, :last"),
    ],
)
def test_sources_are_the_graphs_that_matched(either, where, expected):
    update(either, "DROP ALL")
    many = ", ".join(map(str, range(300)))
    insert(
        either, f":d :q 1 GRAPH :a {{ :x :p :y ; :many {many} }} GRAPH :b {{ :y :p :z }} GRAPH :last {{ :l :many 1 }}"
    )
    assert DISPLAY.sources(sources(either, where)) == expected


def test_an_inferred_match_counts_its_graphsets_members(db):
    insert(db, f"GRAPH :onto {{ {SCHEMA} }} GRAPH :lab {{ :n a :Neuron }} GRAPH :other {{ :x :y :z }}")
    assert DISPLAY.sources(sources(db, "?x a :Cell")) == ":lab, :onto"
    assert DISPLAY.sources(sources(db, "?x a :Neuron")) == ":lab"
    assert DISPLAY.sources(sources(db, "?x a :Neuron", "USING :lab USING :other")) == ":lab"


NODES = st.sampled_from([":n1", ":n2", ":A"])
PREDICATES = st.sampled_from([":p", ":q", "a"])
GRAPHS = st.sampled_from([":g1", ":g2", ":g3", ":g4"])
AXIOMS = st.sampled_from([":p rdfs:subPropertyOf :q", ":q rdfs:domain :A", ":n1 rdfs:subClassOf :n2"])
TRIPLES = st.tuples(NODES, PREDICATES, NODES).map(" ".join) | AXIOMS
DATA = st.lists(
    st.tuples(GRAPHS, TRIPLES).map(lambda q: f"GRAPH {q[0]} {{ {q[1]} }}") | TRIPLES.map("{} .".format),
    min_size=6,
    max_size=14,
)
ENDS = st.sampled_from(["?x", "?y", "?z", "?x", "?y", ":n1", ":A"])
PATTERNS = st.tuples(ENDS, PREDICATES | st.sampled_from(["?v", ":p+", ":p/:q"]), ENDS).map(lambda t: " ".join(t) + " .")
MONOTONE = st.recursive(
    PATTERNS | st.tuples(GRAPHS | st.just("?g"), PATTERNS).map(lambda t: f"GRAPH {t[0]} {{ {t[1]} }}"),
    lambda inner: st.tuples(
        st.sampled_from(
            ["{} {}", "{{ {} }} UNION {{ {} }}", "{{ {} {} FILTER(?x != :n2) }}", "{{ {} FILTER EXISTS {{ {} }} }}"]
        ),
        inner,
        inner,
    ).map(lambda t: t[0].format(*t[1:])),
    max_leaves=4,
)


@settings(max_examples=150)
@given(data=DATA, where=MONOTONE)
def test_a_monotone_where_has_the_same_solutions_on_its_sources_alone(either, data, where):
    update(either, f"DROP ALL ; INSERT DATA {{ {' '.join(data)} }}")
    query = f"{PREFIX} SELECT ?x ?y ?z ?v ?g {{ {where} }}"
    recorded = [source[1:-1] for source in sources(either, where)]
    if either.mode == "plain":
        store = ox.Store()
        store.extend(either.export(sources=recorded))
        assert rows(store.query(query)) == rows(either.query(query))
    else:
        assert rows(either.query(query, sources=recorded)) == rows(either.query(query))
    assert set(recorded) <= {*either.graphs(), "urn:quadlog:default"} - {EX + "nothing"}
