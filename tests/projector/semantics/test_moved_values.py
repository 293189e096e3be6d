"""What DELETE/INSERT writes: moved values as held, computed ones as computed, and nothing for what is no term."""

import pyoxigraph as ox
import pytest

from quadlog_projector.state.sandbox import Sandbox

PREFIX = "PREFIX : <http://example.org/> "
INT, BYTE, LONG = '"01"^^xsd:int', '"1"^^xsd:byte', '"2"^^xsd:long'
COPY = "INSERT { :n :v ?o } WHERE "


def held(db):
    return sorted(map(str, db.export()))


def check(db, before, update, added, removed=""):
    db.update(f"{PREFIX} DROP ALL ; INSERT DATA {{ {before} }}")
    old = set(held(db))
    db.update(PREFIX + update)
    new = set(held(db))
    for difference, expected in ((new - old, added), (old - new, removed)):
        db.update(f"{PREFIX} DROP ALL ; INSERT DATA {{ {expected} }}")
        assert sorted(difference) == held(db)


@pytest.mark.parametrize(
    "values",
    [
        '"1"^^xsd:nonNegativeInteger',
        '1.50, 1.0E0, "1"^^xsd:boolean, "2020-01-01T00:00:00+00:00"^^xsd:dateTime, "P12M"^^xsd:duration',
        f"{INT}, {BYTE}, 1",
        f'<<( :a :b {INT} )>>, <<( :a :b <<( :c :d {BYTE} )>> )>>, "text", :iri, 7',
    ],
)
def test_a_rename_keeps_every_datatype_and_spelling(db, values):
    rename = "DELETE { :old ?p ?o } INSERT { :new ?p ?o } WHERE { :old ?p ?o }"
    check(db, f":old :p {values} . :other :p +1", rename, f":new :p {values}", f":old :p {values}")


@pytest.mark.parametrize(
    ("where", "written"),
    [
        ("{ ?s :p ?o FILTER(?s = :a) }", INT),
        ("{ ?s :p ?o FILTER(?s = :b) }", BYTE),
        ("{ ?s :p ?o FILTER(?s = :c) }", "1"),
        ("{ ?s :p ?o }", f"{INT}, {BYTE}, 1"),
        ("{ :a :p ?o . :b :p ?o }", INT),
        ("{ VALUES ?o { 1 } :b :p ?o }", BYTE),
        ("{ :top :has [ :p ?o ] }", BYTE),
        ("{ :top :has/:p ?o }", BYTE),
        ("{ :top :has*/(:p|:q) ?o }", BYTE),
        ("{ :top (:has|:p)+ ?o FILTER isLiteral(?o) }", BYTE),
        ("{ :a :p|:q ?o }", f"{INT}, {LONG}"),
        ("{ { :a :p ?o } UNION { :b :p ?o } }", f"{INT}, {BYTE}"),
        ("{ :top :has ?s OPTIONAL { ?s :p ?o } }", BYTE),
        ("{ :a :p ?o FILTER EXISTS { :b :p ?o } }", INT),
        ("{ :a :p ?x BIND(?x AS ?y) BIND(($y) as ?o) }", INT),
        ("{ :a :p ?x OPTIONAL { :a :none ?y } BIND(COALESCE(?y, ?x, 0) AS ?o) }", INT),
        ("{ :a :p ?x ; :q ?y BIND(IF(?x > ?y, ?x, ?y) AS ?o) }", LONG),
        ("{ SELECT (MAX(?x) AS ?o) { :a ?p ?x } }", LONG),
        ("{ ?s :p ?x { SELECT (MAX(?x) AS ?o) { ?s :q ?x } } }", LONG),
        ("{ { SELECT ?s ?o { ?s :p ?o } } FILTER(?s = :b) }", BYTE),
        ("{ SELECT ?o { ?s :p ?o FILTER(?s = :b) } }", BYTE),
        ("{ :t :says <<( ?s ?p ?o )>> }", '"+1"^^xsd:short'),
        ("{ :t :says ?t BIND(OBJECT(?t) AS ?o) }", '"+1"^^xsd:short'),
        ("{ :a :p ?x BIND(TRIPLE(:a, :p, ?x) AS ?o) }", f"<<( :a :p {INT} )>>"),
        ("{ :a :p ?x BIND(<<( :a :p ?x )>> AS ?o) }", f"<<( :a :p {INT} )>>"),
        ('{ BIND("5"^^xsd:short AS ?o) }', '"5"^^xsd:short'),
        ('{ VALUES (?s ?o) { (:a 05) (:b "5"^^xsd:short) (UNDEF 6.0) } FILTER(?s = :a || ?o = 6) }', "05, 6.0"),
        ("{ OPTIONAL { :a :none ?x } BIND(COALESCE(?x, '0'^^xsd:byte) AS ?o) }", '"0"^^xsd:byte'),
        ("{ :a ?p ?x BIND(IF(?x = 1, 0.50, -1.0e0) AS ?o) }", "0.50, -1.0e0"),
        (f"{{ BIND(TRIPLE(:a, :p, {LONG}) AS ?o) }}", f"<<( :a :p {LONG} )>>"),
        (f"{{ VALUES ?o {{ <<( :a :p {LONG} )>> }} }}", f"<<( :a :p {LONG} )>>"),
        ("{ :a :p ?x BIND(?x + 0 AS ?o) }", "1"),
        ("{ :a :p ?x BIND((?x) * (?x) AS ?o) }", "1"),
        ("{ :a :p ?x BIND(ABS(?x) AS ?o) }", "1"),
        ("{ SELECT (COUNT(?x) AS ?o) { :a :p ?x } }", "1"),
    ],
)
def test_a_copy_has_the_spelling_of_the_quad_that_it_matched(db, where, written):
    data = f':a :p {INT} ; :q {LONG} . :b :p {BYTE} . :c :p 1 . :top :has :b . :t :says <<( :x :y "+1"^^xsd:short )>>'
    check(db, data, COPY + where, f":n :v {written}")


@pytest.mark.parametrize(
    ("update", "added"),
    [
        (COPY + "{ GRAPH :g { :a :p ?o } }", f":n :v {INT}"),
        (COPY + "{ GRAPH ?g { :a :p ?o } FILTER(?g = :h) }", f":n :v {BYTE}"),
        ("INSERT { :n :v ?o } USING :h WHERE { :a :p ?o }", f":n :v {BYTE}"),
        ("WITH :g " + COPY + "{ :a :p ?o }", f"GRAPH :g {{ :n :v {INT} }}"),
        ("INSERT { :n :v <<( :a :p ?o )>> } USING :g WHERE { :a :p ?o }", f":n :v <<( :a :p {INT} )>>"),
        (f"INSERT DATA {{ :z :p {LONG} }} ; {COPY} {{ :z :p ?o }}", f":z :p {LONG} . :n :v {LONG}"),
    ],
)
def test_each_graph_gives_its_own_spelling(db, update, added):
    check(db, f"GRAPH :g {{ :a :p {INT} }} GRAPH :h {{ :a :p {BYTE} }}", update, added)


def test_of_two_patterns_the_deleted_one_gives_the_spelling(db):
    move = "DELETE { :b :p ?o } INSERT { :n :v ?o } WHERE { :a :p ?o . :b :p ?o }"
    check(db, f":a :p {INT} . :b :p {BYTE}", move, f":n :v {BYTE}", f":b :p {BYTE}")


def test_the_values_of_blank_nodes_and_lists_are_copied_as_held(db):
    update = COPY + "{ { :a :list/rdf:rest*/rdf:first ?o } UNION { ?r :max ?o } }"
    check(db, f":a :list ({INT} {LONG}) . [] :max 3.0", update, f":n :v {INT}, {LONG}, 3.0")


def test_a_parameter_is_written_as_given(db):
    value = ox.Literal("01", datatype=ox.NamedNode("http://www.w3.org/2001/XMLSchema#int"))
    db.update(PREFIX + "DROP ALL ; INSERT DATA { :a :p 1 }")
    db.update(PREFIX + "DELETE { ?s :p ?x } INSERT { ?s :v ?o } WHERE { ?s :p ?x }", parameters={"o": value})
    assert [quad.object for quad in db.export()] == [value]


def test_an_update_that_moves_no_other_spelling_is_evaluated_once(db, monkeypatch):
    db.update(PREFIX + f'DROP ALL ; INSERT DATA {{ :a :p 77, "x", :b ; :q {INT} }}')
    asked, ask = [], Sandbox.ask
    monkeypatch.setattr(Sandbox, "ask", lambda *arguments: asked.append(arguments) or ask(*arguments))
    db.update(PREFIX + COPY + "{ ?s :p ?o }")
    db.update(PREFIX + COPY + "{ ?s :q ?x BIND(?x + 0 AS ?o) }")
    assert len(asked) == 2


@pytest.mark.parametrize(
    ("template", "expression"),
    [
        (":n :v ?x", 'IRI("not an iri")'),
        (":n :v ?x", 'IRI("relative")'),
        (":n :v ?x", 'IRI("http://example.org/%zz")'),
        *[(":n :v ?x", f'STRLANG("a", "{tag}")') for tag in ("", "no good", "en-", "en--ltr", "abcdefghi", "1")],
        (":n :v ?x", 'STRLANGDIR("a", "en", "up")'),
        (":n :v ?x", 'STRDT("a", rdf:langString)'),
        (":n :v ?x", 'STRDT("a", rdf:dirLangString)'),
        (":n :v ?x", 'TRIPLE(:a, :b, STRDT("a", rdf:langString))'),
        (":n :v <<( :a :b ?x )>>", 'STRDT("a", rdf:langString)'),
        (":n :v <<( ?x :b :c )>>", "1"),
        (":n :v <<( :a ?x :c )>>", "BNODE()"),
        ("?x :v :n", '"a"'),
        ("?x :v :n", "TRIPLE(:a, :b, :c)"),
        ('"a" :v ?x', "1"),
        (":n ?x :n", "BNODE()"),
        ("GRAPH ?x { :n :v :n }", '"a"'),
        ("GRAPH ?x { :n :v :n }", "TRIPLE(:a, :b, :c)"),
    ],
)
def test_a_term_that_cannot_be_made_leaves_only_its_quad_out(db, template, expression):
    templates = f"{{ :n :made :this . {template} }}"
    check(
        db, ":a :p :b", f"DELETE {templates} INSERT {templates} WHERE {{ BIND({expression} AS ?x) }}", ":n :made :this"
    )


@pytest.mark.parametrize(
    ("template", "where", "count"),
    [
        ("?s :id ?id", "?s :p ?o BIND(STRUUID() AS ?id)", 2),
        ("?s :id ?id", "?s ?p 4 BIND(UUID() AS ?id)", 1),
        ("?s :id ?id", "?s ?p ?o BIND(BNODE() AS ?id)", 3),
        ("?s :id ?id", '?s :p ?o BIND(BNODE("x") AS ?id)', 2),
        ("?s :id ?id", "?s :p ?o BIND(RAND() AS ?id)", 2),
        (":n :id []", "?s :p ?o OPTIONAL { ?s :q ?z } FILTER NOT EXISTS { ?s :p 5 }", 1),
        (":n :id []", ":a :none* ?o", 1),
        (":n :id []", "4 ^:p/:q/!:q ?o", 1),
        (":n :id ?o", ":a :q/:p ?o", 1),
        (":n :id ?n", "{ SELECT (COUNT(*) AS ?n) { ?s :p ?o } } FILTER(?n = 2)", 1),
    ],
)
def test_several_using_graphs_are_merged(db, template, where, count):
    db.update(PREFIX + "DROP ALL ; INSERT DATA { GRAPH :g { :a :p 4 ; :q :b } GRAPH :h { :a :p 4 . :b :p 5 } }")
    assert db.update(f"{PREFIX} INSERT {{ {template} }} USING :g USING :h WHERE {{ {where} }}").added.stated == count


def test_a_triple_of_two_using_graphs_is_skipped_once(database):
    db = database("rdfs")
    data = ":A owl:disjointWith :B . :a a :A . GRAPH :g { :a :p 4 } GRAPH :h { :a :p 4 . :b :p 5 }"
    db.update(f"{PREFIX} DROP ALL ; INSERT DATA {{ {data} }}")
    assert (
        db.update(PREFIX + "INSERT { ?s a :B } USING :g USING :h WHERE { ?s :p ?o }", policy="fainthearted").skipped
        == 1
    )
