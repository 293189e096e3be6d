"""Axioms and values that no ontology editor would write. None may stop the projector, or draw what does not follow."""

import inspect
import sys

import pytest

import quadlog
from quadlog_projector.reasoner.engine import closure_of
from quadlog_projector.semantics.rules import CHAIN, INTERSECTION
from quadlog_projector.semantics.schema import Schema
from quadlog_schemas.settings import Limits, Mode
from quadlog_schemas.vocabulary import FIRST, NIL, REST, TYPE
from tests.support.examples import insert, select, update


@pytest.fixture
def db(owl):
    update(owl, "DROP ALL")
    return owl


@pytest.mark.parametrize("text", ["sNaN", "1_0", "1e1"])
def test_what_is_no_number_in_xsd_equals_no_number(db, text):
    insert(db, ":age a owl:FunctionalProperty . :x :age 10")
    with pytest.raises(quadlog.Rejected, match="at most one value"):
        insert(db, f':x :age "{text}"^^xsd:integer')
    receipt = insert(db, f':R owl:onProperty :p ; owl:maxCardinality "{text}"^^xsd:integer')
    assert "is not a number" in receipt.warnings[0]


def test_no_literal_is_mistaken_for_another(db):
    insert(db, ':R owl:onProperty :kind ; owl:hasValue "object" . :x :kind "array" . :y :kind "object" . :z a :R')
    assert select(db, "SELECT ?x { ?x a :R }") == [":y", ":z"]
    assert select(db, "SELECT ?kind { :z :kind ?kind }") == ['"object"']


@pytest.mark.parametrize("axiom", [INTERSECTION, CHAIN])
def test_a_long_list_takes_no_deep_stack(axiom):
    length, triples = 60, [("<urn:whole>", axiom, "_:0")]
    for n in range(length):
        member = f"<urn:member{n}>"
        triples += [(f"_:{n}", FIRST, member), (f"_:{n}", REST, f"_:{n + 1}" if n + 1 < length else NIL)]
        triples.append((f"<urn:n{n}>", member, f"<urn:n{n + 1}>") if axiom == CHAIN else ("<urn:n0>", TYPE, member))
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(len(inspect.stack(0)) + length)
    try:
        closure = closure_of([(*triple, "<urn:g>") for triple in triples], Schema(Mode.OWL, 16), Limits())
    finally:
        sys.setrecursionlimit(limit)
    assert closure.rows(
        [("<urn:n0>", "<urn:whole>", f"<urn:n{length}>") if axiom == CHAIN else ("<urn:n0>", TYPE, "<urn:whole>")]
    )


def test_a_clash_is_reported_though_the_event_takes_away_the_premise_by_which_it_opened(db):
    insert(db, ":R owl:onProperty :p, :q ; owl:maxCardinality 0 ; owl:unionOf :list . :x a :A ; :p :y")
    insert(db, ":list rdf:first :A ; rdf:rest rdf:nil")
    denial = "[] owl:sourceIndividual :x ; owl:assertionProperty :p ; owl:targetIndividual :y"
    with pytest.raises(quadlog.Rejected, match=":x :p :y"):
        update(db, f"DELETE {{ :R owl:onProperty :q }} INSERT {{ :list rdf:first :B . {denial} }} WHERE {{}}")
