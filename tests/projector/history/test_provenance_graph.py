"""Halpin and Cheney's Figure 1, and their translation of each operation."""

import io
import shutil

import prov.model
import pyoxigraph as ox
import pytest

import quadlog
from tests.support.examples import EX, PREFIX, SCHEMA, insert, rows, update


@pytest.fixture
def db(folder):
    with quadlog.open(folder, mode="plain") as opened:
        yield opened


def ask(db, text):
    return rows(db.history.query(PREFIX + text))


def updates(db, version):
    """Each update node of a version: its type and graph, and which links it has."""
    return ask(
        db,
        f"""SELECT ?type ?graph (BOUND(?in) AS ?input) (BOUND(?out) AS ?output) {{
            ?u a upd:update ; ql:version {version} ; upd:type ?type ; ql:graph ?graph ; upd:meta ?meta
            OPTIONAL {{ ?u upd:input ?in }} OPTIONAL {{ ?u upd:output ?out }} }}""",
    )


def content(db, version, link, kind="?any"):
    return ask(
        db, f"SELECT ?s ?p ?o {{ ?u ql:version {version} ; upd:type {kind} ; {link} ?g GRAPH ?g {{ ?s ?p ?o }} }}"
    )


def test_figure_1(db):
    insert(db, ":a :r :b . :a :s :c . :c :u :d . :a :t :d", "g")
    update(db, "DELETE WHERE { GRAPH :g { ?X :s ?Y . ?Y :u ?Z } }", user="James")
    update(db, "INSERT { GRAPH :g { ?X :u ?Y } } WHERE { GRAPH :g { ?X :t ?Y } }", user="Harry")

    assert content(db, 2, "upd:input") == [":a :r :b", ":a :s :c", ":a :t :d", ":c :u :d"]
    assert content(db, 2, "upd:data", "upd:delete") == [":a :s :c", ":c :u :d"]
    assert content(db, 2, "upd:output") == content(db, 3, "upd:input") == [":a :r :b", ":a :t :d"]
    assert content(db, 3, "upd:data", "upd:insert") == [":a :u :d"]
    assert content(db, 3, "upd:output") == [":a :r :b", ":a :t :d", ":a :u :d"]
    assert ask(
        db,
        """SELECT ?who1 ?who2 ?source {
            ?u1 upd:input ?v0 ; upd:output ?v1 ; upd:meta [ upd:user ?who1 ; upd:time ?t1 ; upd:text ?text ] .
            ?u2 upd:input ?v1 ; upd:output ?v2 ; upd:meta [ upd:user ?who2 ; upd:time ?t2 ] ; upd:source ?source .
            ?v0 upd:version ?v1 . ?v1 upd:version ?v2 ; upd:prevVersion ?v0 . ?v2 upd:prevVersion ?v1 .
            :g upd:current ?v2 ; upd:version ?v0, ?v1, ?v2 FILTER(?t1 <= ?t2 && CONTAINS(?text, "DELETE WHERE")) }""",
    ) == ['"James" "Harry" :g']


@pytest.mark.parametrize(
    ("text", "nodes", "outputs"),
    [
        ("CREATE GRAPH :new", ["upd:create :new false true"], []),
        ("DROP GRAPH :g", ["upd:drop :g true false"], []),
        ("CLEAR GRAPH :g", ["upd:clear :g true true"], []),
        ("CLEAR DEFAULT", ["upd:clear ql:default true true"], []),
        ("LOAD :h INTO GRAPH :g", ["upd:load :g true true"], [":g :p 1", ":h :p 2"]),
        ("LOAD :h INTO GRAPH :new", ["upd:create :new false true", "upd:load :new true true"], [":h :p 2"]),
        (
            "INSERT { GRAPH :g { ?s :q ?o } } WHERE { GRAPH :h { ?s :p ?o } }",
            ["upd:insert :g true true"],
            [":g :p 1", ":h :q 2"],
        ),
        ("INSERT DATA { :d :p 3 }", ["upd:insert ql:default true true"], [":d :p 3"]),
        ("DELETE WHERE { GRAPH :g { ?s ?p ?o } }", ["upd:delete :g true true"], []),
        (
            "WITH :g DELETE { ?s :p ?o } INSERT { ?s :q ?o } WHERE { ?s :p ?o }",
            ["upd:delete :g true true", "upd:insert :g true true"],
            [":g :q 1"],
        ),
        ("COPY :h TO :g", ["upd:copy :g true true"], [":h :p 2"]),
        ("COPY :g TO :g", ["upd:copy :g true true"], [":g :p 1"]),
        ("MOVE :h TO :g", ["upd:drop :h true false", "upd:move :g true true"], [":h :p 2"]),
        ("MOVE :g TO :g", ["upd:move :g true true"], [":g :p 1"]),
        ("ADD :h TO :g", ["upd:add :g true true"], [":g :p 1", ":h :p 2"]),
    ],
)
def test_each_operation_is_translated_as_in_the_paper(db, text, nodes, outputs):
    insert(db, "GRAPH :g { :g :p 1 } GRAPH :h { :h :p 2 }")
    assert len(ask(db, "SELECT ?g { ?g upd:current ?v }")) == 3
    update(db, text)
    assert (updates(db, 2), content(db, 2, "upd:output")) == (nodes, outputs)
    assert ask(db, "SELECT DISTINCT ?meta { ?u ql:version 2 ; upd:meta ?meta }") == ["<urn:quadlog:event:2>"]
    ends = ask(db, "SELECT ?g { ?g upd:current ?v FILTER NOT EXISTS { ?next upd:input ?v } }")
    assert ends == ask(db, "SELECT ?g { ?g upd:current ?v }")
    assert ends == sorted([":" + graph.removeprefix(EX) for graph in db.graphs()] + ["ql:default"])


def test_a_loads_source_is_the_version_that_it_loaded(db):
    insert(db, ":h :p 2", "h")
    update(db, "LOAD :h INTO GRAPH :g")
    assert ask(
        db, "SELECT ?s { ?u upd:type upd:load ; upd:source :h, ?v . :h upd:current ?v GRAPH ?v { ?s ?p ?o } }"
    ) == [":h"]


def test_drop_ends_a_chain_and_create_starts_another(db):
    insert(db, ":a :p 1", "g")
    update(db, "DROP GRAPH :g ; CREATE GRAPH :g")
    assert ask(
        db, "SELECT ?n { :g upd:version ?v . ?v ql:version ?n FILTER NOT EXISTS { ?v upd:prevVersion [] } }"
    ) == ["1", "2"]
    assert ask(db, "SELECT ?n { :g upd:current/upd:prevVersion*/ql:version ?n }") == ["2"]


def test_a_rejected_event_is_recorded_with_its_reason(db):
    with pytest.raises(quadlog.Rejected):
        update(db, "DROP GRAPH :absent", message="oops")
    assert ask(
        db, 'SELECT ?m { ?e ql:status "rejected" ; ql:message ?m ; ql:reason ?r FILTER(CONTAINS(?r, "not exist")) }'
    ) == ['"oops"']
    assert updates(db, 1) == []


def test_a_producers_metadata_joins_the_graph_and_cannot_forge_it(db):
    insert(db, ":a :p 1", metadata=f"<> <{EX}ticket> [ <{EX}number> 7 ] .")
    assert ask(db, "SELECT ?n { ?u upd:type upd:insert ; upd:meta/:ticket/:number ?n }") == ["7"]
    for forged in ('<> <urn:quadlog:upd:user> "boss" .', f"<urn:quadlog:event:1> <{EX}p> 1 ."):
        with pytest.raises(quadlog.Error, match="quadlog's own"):
            insert(db, ":a :p 2", metadata=forged)


def test_one_query_compares_two_versions(folder, tmp_path):
    with quadlog.open(tmp_path / "rdfs") as db:
        insert(db, SCHEMA + ":a a :Neuron")
        db.name("v1.0")
        insert(db, ":b a :Neuron", "lab")
        new = "SELECT ?x { GRAPH ql:version:3 { ?x a :Cell } MINUS { GRAPH ql:version:v1.0 { ?x a :Cell } } }"
        assert ask(db, new) == [":b"]
        both = f"FROM <urn:quadlog:version:3:{EX}lab> FROM <urn:quadlog:version:3>"
        assert ask(db, f"SELECT ?x {both} {{ ?x a :Neuron }}") == [":a", ":b"]
        assert ask(db, "SELECT ?n ?x { ?e ql:version ?n ; ql:state ?v GRAPH ?v { ?x a :Cell } }") == [
            "1 :a",
            "2 :a",
            "3 :a",
            "3 :b",
        ]
        assert ask(db, "SELECT DISTINCT ?x { GRAPH ?any { ?x a :Neuron } }") == [":a", ":b"]
        with pytest.raises(quadlog.UnknownVersion, match="0 to 3"):
            ask(db, "ASK { GRAPH <urn:quadlog:version:9> { ?s ?p ?o } }")


def test_the_graph_is_the_same_however_it_was_built(folder):
    with quadlog.open(folder) as db:
        for text in (
            "INSERT DATA { GRAPH :g { :a a :Neuron } GRAPH :o {" + SCHEMA + "} }",
            "DELETE DATA { :a a :Neuron }",
            "MOVE :g TO :h",
            "DROP GRAPH :o",
        ):
            update(db, text)
            stepwise = set(db.history.export())
    shutil.rmtree(folder / "provenance")
    with quadlog.open(folder) as db:
        assert set(db.history.export()) == stepwise


def test_the_prov_package_reads_the_export(db):
    insert(db, ":a :p 1", "g", user="ann")
    update(db, "INSERT { GRAPH :h { ?s ?p ?o } } WHERE { GRAPH :g { ?s ?p ?o } }", user="bob")
    db.history.dump(turtle := io.BytesIO())
    document = prov.model.ProvDocument.deserialize(content=turtle.getvalue(), format="rdf", rdf_format="turtle")

    def found(kind):
        return {record.identifier.uri for record in document.get_records(kind)}

    def ours(name):
        return {row[0].value for row in db.history.query(f"SELECT ?x {{ ?x a prov:{name} }}")}

    assert found(prov.model.ProvAgent) == {"urn:quadlog:user:ann", "urn:quadlog:user:bob"}
    assert found(prov.model.ProvActivity) == ours("Activity")
    assert found(prov.model.ProvEntity) == ours("Entity")
    assert (len(ours("Activity")), len(ours("Entity"))) == (8, 10)
    assert len(list(document.get_records(prov.model.ProvGeneration))) == 5


def test_the_vocabulary_defines_every_term_in_use(db):
    insert(db, ":a :p 1", "g", user="ann", message="m", time="2020-01-01", tripleset=EX + "t")
    update(db, "COPY :g TO :h ; MOVE :h TO :i ; ADD :i TO :g ; CLEAR ALL ; DROP ALL")
    db.name("v1")
    defined = {quad.subject for quad in ox.parse(quadlog.vocabulary(), ox.RdfFormat.TURTLE)}
    used = db.history.query("SELECT DISTINCT ?t { { [] ?t [] } UNION { [] a|upd:type ?t } }")
    assert {row[0] for row in used if row[0].value.startswith("urn:quadlog:")} <= defined
