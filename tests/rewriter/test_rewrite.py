"""What the paper is silent on, and what is refused."""

import io
import re
from pathlib import Path

import pytest
from rdflib.plugins.sparql import prepareUpdate

import quadlog
from tests.rewriter.stores import PROLOGUE, SETTINGS, after, assert_agrees, document, facts_of, materialised

T = """:studentOf rdfs:domain :Student; rdfs:range :Professor . :Professor owl:disjointWith :Student .
    :Student rdfs:subClassOf :Person, [ a owl:Restriction ] . :advisedBy rdfs:subPropertyOf :studentOf ."""
FACTS = ':jim :aCo :ann, "nobody"; a :Professor . :bob :aCo :eve; :advisedBy :jim, "nobody" .'
U = "INSERT { ?X :studentOf ?Y } WHERE { ?X :aCo ?Y }"

AWKWARD = {
    "constants": "INSERT DATA { :jim :studentOf :ann . :tom :studentOf :ann . :bob a :Professor }",
    "a constant that meets a variable": "INSERT { :eve a :Student . ?Y a :Professor } WHERE { ?X :aCo ?Y }",
    "a constant and no binding": "INSERT { :jim a :Student } WHERE { ?X :absent ?Y }",
    "a constant insert beside deletes": "DELETE { ?X :aCo ?Y } INSERT { :jim a :Student } WHERE { ?X :aCo ?Y }",
    "a literal subject": "INSERT { ?Y :studentOf ?X . 1 :studentOf :bob } WHERE { ?X :aCo ?Y }",
    "a literal in a range": "DELETE { ?Y a :Professor } WHERE { ?X :aCo ?Y }",
    "an unbound delete": "DELETE { ?V a :Professor } WHERE { { ?X :aCo ?Y } UNION { ?V :aCo :eve } }",
    "an unbound object": "INSERT { ?X :studentOf ?Z } WHERE { ?X :aCo ?Y OPTIONAL { ?X :advisedBy ?Z } }",
    "a clash that one branch escapes": """DELETE { ?V :aCo :eve } INSERT { ?X a :Student, :Professor }
        WHERE { { ?X :aCo :ann } UNION { ?V :aCo :eve } }""",
    "blank nodes": "DELETE { ?X a :Student } INSERT { [] :studentOf ?X } WHERE { ?X :aCo _:any }",
    "a blank node that clashes": "INSERT { [ :studentOf ?Z; a :Professor ] } WHERE { VALUES ?Z { :ann UNDEF } }",
    "names like ours": "INSERT { ?X_1 :studentOf ?node_1 } WHERE { ?X_1 :aCo $node_1, ?proceed_1, ?unbound_1 }",
    "tokens that look like syntax": """INSERT { ?X :studentOf ?Y; :note "} ?X\\n^^<a>"@en, '<b>'^^:t } WHERE {
        ?X :aCo? ?Y # }
        FILTER(STRLEN(STR(?X))<99&&2>1 && STR(?Y) != "?X {" && YEAR(NOW()) +1 > 2000) ?X a [] }""",
    "a base": "BASE <http://example.org/> INSERT { ?X a <Student> } WHERE { BIND(IRI('jim') AS ?X) }",
}


@pytest.mark.parametrize("update", AWKWARD.values(), ids=AWKWARD)
def test_awkward_updates_agree_with_the_projector(db, update):
    for options in SETTINGS:
        assert_agrees(db, update, T, FACTS, **options)
    assert prepareUpdate(quadlog.rewrite(PROLOGUE + update, document(T), policy="fainthearted")).algebra


@pytest.mark.parametrize(
    ("update", "construct"),
    [
        ("INSERT DATA { GRAPH :g { :a :p :b } }", "GRAPH in a template"),
        ("INSERT { ?x :p ?y } WHERE { FILTER EXISTS { GRAPH ?g { ?x :q ?y } } }", "GRAPH in WHERE"),
        ("WITH :g INSERT { ?x :p ?y } WHERE { ?x :q ?y }", "WITH or USING"),
        ("INSERT { ?x :p ?y } USING NAMED :g WHERE { ?x :q ?y }", "WITH or USING"),
        ("DELETE WHERE { :a ?p ?o }", "the variable predicate ?p"),
        ("INSERT { :a a ?c } WHERE { :b a ?c }", "the variable class ?c"),
        ("INSERT DATA { :a a [] }", "a blank node as a class"),
        ("DELETE DATA { :A rdfs:subClassOf :B }", "a schema triple (rdfs:subClassOf)"),
        ("INSERT DATA { :g owl:members (:A :B) }", "a schema triple (owl:members)"),
        ("INSERT DATA { :A a rdfs:Class }", "an rdfs:Class"),
        ("DROP ALL", "the graph operation DROP"),
        ("LOAD <urn:example:data>", "the graph operation LOAD"),
        ("INSERT DATA { :a :p <<( :a :p :b )>> }", "a triple term"),
        ("INSERT { ?x :p ?y } WHERE { ?x :q ?y FILTER(isTRIPLE(?y)) }", "ISTRIPLE in WHERE"),
        ("INSERT { ?x :p ?y } WHERE { ?x :q ?y FILTER(ql:size(?y) > 1) }", "ql:size in an expression"),
        ("INSERT { ?x :studentOf ?y } WHERE { ?x :q ?y FILTER(RAND() < 0.5) }", "RAND"),
        (f"DELETE DATA {{ :a :p :b }}; {U}", "several operations"),
        ("INSERT { ?x :p ?y } WHERE { ?x :q ?y FILTER(1 +) }", "Syntax error"),
    ],
)
def test_what_is_outside_the_fragment_is_named(update, construct):
    with pytest.raises(quadlog.InvalidRequest, match=re.escape(construct)):
        quadlog.rewrite(update, document(T))


def test_a_random_clause_is_rewritten_if_one_copy_is_enough():
    update = "INSERT { ?new a :Student } WHERE { ?x :aCo :eve BIND(IRI(CONCAT(STR(:), STRUUID())) AS ?new) }"
    rewritten = quadlog.rewrite(update, document(T), policy="brave")
    assert len(after(rewritten, T, FACTS)) == len(facts_of(materialised(T, FACTS))) + 2


def test_operations_that_cannot_be_rejected_run_in_order():
    update = "INSERT DATA { :jim a :Student }; INSERT { ?x :is :young } WHERE { ?x a :Person }"
    rewritten = quadlog.rewrite(update, document(T), policy="brave")
    assert after(rewritten, T, ":jim a :Professor .") == facts_of(materialised(T, ":jim a :Student; :is :young ."))
    with pytest.raises(quadlog.InvalidRequest, match="2 operations"):
        quadlog.rejection_ask(update, document(T))


def test_an_anonymous_class_is_refused_only_if_it_can_have_members():
    idle = ":A owl:disjointWith _:r ."
    assert after(quadlog.rewrite("INSERT DATA { :a a :A }", document(idle)), idle, "") == after("", idle, ":a a :A .")
    with pytest.raises(quadlog.InvalidRequest, match="anonymous class"):
        quadlog.rewrite("INSERT DATA { :a a :A }", document(f"{idle} :B rdfs:subClassOf _:r ."))


def test_a_large_insert_data_has_a_pattern_for_each_kind_of_individual_not_for_each_individual(db):
    update = f"INSERT DATA {{ :jim a :Student . {' '.join(f':s{n} :studentOf :p{n} .' for n in range(500))} }}"
    for policy in ("cautious", "brave", "fainthearted"):
        assert_agrees(db, update, T, FACTS, policy=policy)
        assert quadlog.rewrite(update, document(T), policy=policy).count("{") < 30


def test_several_ontologies_keep_their_blank_nodes_apart(tmp_path):
    first = tmp_path / "first.ttl"
    first.write_bytes(document("[] a owl:AllDisjointClasses; owl:members (:A :B) ."))
    second = io.BytesIO(document("[] a owl:AllDisjointClasses; owl:members (:C :D) ."))
    rewritten = quadlog.rewrite("INSERT DATA { :a a :A, :C }", [str(first), second], policy="brave")
    assert after(rewritten, "", ":a a :B, :D .") == facts_of(materialised("", ":a a :A, :C ."))


@pytest.mark.parametrize(
    ("ontology", "options", "message"),
    [
        ([], {}, "at least one ontology"),
        ("absent.ttl", {}, "no such file"),
        (b"INSERT DATA { <a:a> <a:a> <a:a> }", {}, "must be RDF"),
        (b"", {"policy": "bold"}, "policy"),
    ],
)
def test_bad_arguments_are_invalid_requests(ontology, options, message):
    with pytest.raises(quadlog.InvalidRequest, match=message):
        quadlog.rewrite(PROLOGUE + U, ontology, **options)


def test_the_manual_shows_the_real_output():
    manual = (Path(__file__).parents[2] / "docs" / "rewriting.md").read_text()
    ontology, output = (re.search(f"```{kind}\n(.*?)```", manual, re.DOTALL)[1] for kind in ("turtle", "sparql"))
    update = re.search("quadlog rewrite '(.*?)'", manual)[1]
    assert quadlog.rewrite(update, ontology.encode(), policy="brave") == output
