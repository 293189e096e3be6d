"""GRAPH, MINUS and triple terms, where Oxigraph alone gives another answer than the standard."""

from random import Random

import pytest

from quadlog_schemas.settings import Limits
from quadlog_syntax.sparql import parse_query
from tests.syntax.sparql.reference import PREFIXES, Generator, bag, bag_of


def column(results):
    return [" ".join(value for _, value in row) for row in bag_of(results)]


def test_whatever_is_in_a_graph_is_evaluated_as_the_standard_defines(db, past):
    answered = 0
    for seed in range(400):
        graph = Generator(Random(seed)).graph(seed % 3)
        query, expected = f"SELECT * {{ {graph.text} }}", bag(graph.solve(None, [{}]))
        assert bag_of(db.query(query)) == bag_of(db.query(query, at=past)) == expected, query
        answered += bool(expected)
    assert answered > 100


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("SELECT (COUNT(*) AS ?n) { ?s :p ?o }", [":b 0", ":g 2", ":h 2"]),
        ("SELECT (COUNT(*) AS ?n) { ?s :p ?o } HAVING (COUNT(*) < 2)", [":b 0"]),
        ("SELECT ?o { ?s :p ?o } ORDER BY ?o LIMIT 1", [":g :b", ":h :a"]),
        ("SELECT (MAX(?n) * 1.5 AS ?m) { SELECT (COUNT(*) AS ?n) { ?s :p ?o } GROUP BY ?s }", [":b", ":g 3", ":h 1.5"]),
        ("?s :q 1 MINUS { ?x :p ?y }", [":g :b"]),
        ("?s :q 1 FILTER(!BOUND(?g))", [":g :b"]),
        ("VALUES ?g { :h :absent }", [":h"]),
        ("?s :q [] FILTER EXISTS { SELECT (COUNT(*) AS ?n) { ?x :p ?y } HAVING (COUNT(*) = 0) }", [":b :b"]),
    ],
)
def test_a_graph_variable_is_bound_after_the_body_is_evaluated(db, body, expected):
    assert column(db.query(f"SELECT * {{ GRAPH ?g {{ {body} }} }}")) == expected


def test_an_update_sees_each_graph_by_itself(db):
    db.update("DELETE { GRAPH ?g { ?s :p ?o } } WHERE { GRAPH ?g { SELECT * { ?s :p ?o } ORDER BY ?o LIMIT 1 } }")
    assert column(db.query("SELECT ?g ?o { GRAPH ?g { ?s :p ?o } }")) == [":g :g", ":h :g"]


def test_a_graph_that_is_absent_has_no_solutions(db):
    assert not db.query("ASK { GRAPH :absent { VALUES ?a { 1 } } }")
    assert db.query("ASK { GRAPH :g { VALUES ?a { 1 } } }")


def test_minus_in_exists_compares_only_its_own_variables(db):
    assert db.query("ASK { ?s :q 1 FILTER EXISTS { ?a :p ?b MINUS { ?c :q ?d } } }")


@pytest.mark.parametrize("number", ["+5", "+5.5", "+.5", "+5e0"])
def test_a_number_with_a_plus_is_no_path(db, number):
    version = db.update(f"INSERT DATA {{ :m :r :n . :n :r {number} }}").version
    query = f"SELECT ?s {{ ?s :r {number} }}"
    assert column(db.query(query)) == [":n"]
    assert db.update(f"DELETE {{ ?s :r ?o }} WHERE {{ ?s :r {number}, ?o }}").removed.stated == 1
    assert column(db.query(query, at=version)) == [":n"]


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        (":m :r ?o . << ?o :age 3 >> :source :x", [":n"]),
        ("<< ?o :age 3 >> :source :x . :m :r ?o", [":n"]),
        (":m :r ?o . ?o :age 3 {| :source :x |}", [":n"]),
        (":m :r ?o . << :n ?o 3 >> :source :x", [":age"]),
        (":m :r ?o . << :m :says <<( ?o :age 3 )>> >> :source :x", [":n"]),
        (":m :r ?o { << ?o :age 3 >> :source :x }", [":n"]),
        ("VALUES ?o { 1 :n } << ?o :age 3 >> :source :x", [":n"]),
        (":m :r ?v BIND(?v AS ?o) << ?o :age 3 >> :source :x", [":n"]),
        (":m :r ?o OPTIONAL { << ?o :age 3 >> :source ?x } FILTER(BOUND(?x))", [":n"]),
        (":m :r ?o OPTIONAL { ?r ?p <<( :n ?o 3 )>> ; :source ?x } FILTER(BOUND(?x))", [":age"]),
        (":m :r ?o OPTIONAL { << ?o :age 3 >> :source ?x BIND(1 AS ?y) } FILTER(BOUND(?x))", [":n"]),
        ("[] :r ?o OPTIONAL { << ?o :age 3 >> :source ?x } FILTER(!BOUND(?x) && isLITERAL(?o))", ["A"]),
        (":m :r ?o FILTER EXISTS { << ?o :age 3 >> :source :x }", [":n"]),
        (":m :r ?o FILTER NOT EXISTS { << ?o :age 3 >> :source :x } FILTER(isLITERAL(?o))", ["A"]),
    ],
)
def test_what_cannot_be_in_a_triple_term_matches_none(db, where, expected):
    version = db.update(
        """INSERT DATA { :m :r "A", :n, :age, [], <<( :a :b :c )>> . :n :age 3 {| :source :x |} .
        :m :says <<( :n :age 3 )>> {| :source :x |} }"""
    ).version
    query = f"SELECT ?o {{ {where} }}"
    assert column(db.query(query)) == expected
    db.update(f"INSERT {{ :it :found ?o }} WHERE {{ {where} }}")
    assert column(db.query("SELECT ?o { :it :found ?o }")) == column(db.query(query, at=version)) == expected


@pytest.mark.parametrize(
    "where",
    [
        "?s a :C . GRAPH ?g { ?s :p ?o OPTIONAL { ?o :q ?z } FILTER(?o > 1 + 2) }",
        "GRAPH ?g { VALUES ?s { :a } ?s :p ?o MINUS { ?s :q ?z } FILTER NOT EXISTS { ?o :p ?s } }",
        "GRAPH ?g { ?g :p ?o . }",
        "GRAPH :g { ?s :p ?o { SELECT (COUNT(*) AS ?n) { ?s :p/:q* ?o } } }",
        "?s ?p ?o OPTIONAL { << ?s ?p ?o >> :source ?x }",
        "?a :knows ?s . ?s :age ?o OPTIONAL { << ?s :age ?o >> :source ?x }",
    ],
)
def test_what_oxigraph_gets_right_is_handed_on_as_it_is(where):
    clause = parse_query(f"SELECT * {{ {where} }}", limits=Limits(), prefixes=PREFIXES).clause
    assert clause.text == clause.unedited
