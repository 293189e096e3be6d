"""Corners of owl mode that random histories seldom reach, and what quadlog chooses where the W3C's rules are silent."""

import pytest

from tests.projector.semantics.events import Configure, Load, Manage, Patch
from tests.projector.semantics.notation import quads

SOME = "R owl:onProperty p @1; R owl:someValuesFrom B @1"
NONE = 'R owl:onProperty p @1; R owl:maxCardinality "0"^^xsd:nonNegativeInteger @1'
FUNCTIONAL = "p a owl:FunctionalProperty @1"


@pytest.mark.parametrize("second", ["R owl:onProperty q @3", "R owl:someValuesFrom C @3"])
def test_a_malformed_restriction_draws_nothing_until_it_is_mended(holding, second):
    kb = holding(f"{SOME}; x p y @2; y a B @2")
    kb.insert(second)
    assert kb.about("x", "inferred") == set()
    assert kb.receipt is None or kb.receipt.warnings
    kb.run(Manage("DROP", "3"))
    assert kb.about("x", "inferred") == {"x a R @1,2"}


@pytest.mark.parametrize("end", ["l rdf:rest l @1", "l rdf:rest m @1", "l rdf:rest rdf:nil @1; l rdf:first B @1"])
def test_a_malformed_list_draws_nothing(holding, end):
    assert holding(f"U owl:unionOf l @1; l rdf:first A @1; {end}; x a A @2").about("x A", "inferred") == set()


def test_a_delete_that_mends_an_axiom_is_a_schema_change(holding):
    kb = holding(f"{NONE}; R owl:onProperty q @1; x a R @2; x p y @3")
    assert kb.delete("R owl:onProperty q") == "rejected"
    assert kb.delete("R owl:onProperty q", policy="tolerant") == "applied"
    assert kb.clashes() == {"x p y  owned by 1,2,3"}


def test_an_inferred_characteristic_is_no_axiom_until_it_is_stated(holding):
    kb = holding("K sc owl:SymmetricProperty @1; p a K @1; x p y @2")
    assert kb.about("y") == set()
    kb.insert("p a owl:SymmetricProperty @3")
    assert kb.about("y") == {"y p x @2,3"}


def test_a_hidden_type_is_used_but_never_kept(holding):
    kb = holding("A sc _:c @1; _:c sc B @1; x a A @2")
    kb.delete("x a A", inferences="keep")
    assert kb.about("x") == kb.about("x", "kept") == {"x a B @1,2"}


def test_what_followed_through_a_join_is_not_kept(holding):
    kb = holding("p a owl:TransitiveProperty @1; p sp q @1; x p y @2; y p z @2")
    kb.delete("x p y", inferences="keep")
    assert kb.about("x") == kb.about("x", "kept") == {"x q y @1,2"}


@pytest.mark.parametrize(
    ("value", "equality", "status"),
    [
        ('"01"^^xsd:integer', False, "applied"),
        ('"1.0"^^xsd:decimal', True, "applied"),
        ('"2"^^xsd:integer', True, "rejected"),
        ("y", False, "rejected"),
        ("y", True, "applied"),
    ],
)
def test_when_a_second_value_differs_from_a_number(holding, value, equality, status):
    kb = holding(f'{FUNCTIONAL}; x p "1"^^xsd:integer @2', equality=equality)
    assert (kb.insert(f"x p {value} @3"), kb.about("x y", "inferred")) == (status, set())


def test_turning_equality_off_is_a_schema_change(holding):
    kb = holding(f"{FUNCTIONAL}; x p y @2; x p z @3", equality=True)
    assert kb.run(Configure(equality=False)) == "rejected"
    kb.delete("x p z")
    assert kb.run(Configure(equality=False)) == "applied"


def test_equality_rewrites_no_axiom(holding):
    kb = holding(f"{FUNCTIONAL}; p domain A @1; p a K @1; p owl:sameAs q @2", equality=True)
    assert kb.about("q") == {"q owl:sameAs p @2", "q a K @1,2"}


@pytest.mark.parametrize(
    ("policy", "status", "left"), [("brave", "applied", "x a R @3"), ("fainthearted", "partial", "x p y @2")]
)
def test_the_type_that_makes_a_cardinality_apply_is_no_side(holding, policy, status, left):
    kb = holding(f"{NONE}; x p y @2")
    assert (kb.insert("x a R @3", policy=policy), kb.about("x")) == (status, {left})


def test_brave_rejects_where_both_sides_held_before(holding):
    kb = holding(NONE.replace('"0"', '"1"') + "; x p y @2; x p z @2")
    assert kb.insert("x a R @3", policy="brave") == "rejected"


def test_brave_rejects_where_an_insert_is_a_cause_of_the_losing_side(holding):
    kb = holding(f"{SOME}; R disjointWith A @1; x a A @2; x p y @2")
    assert kb.insert("y a B @3; x a A @3", policy="brave") == "rejected"


def test_a_file_with_a_known_clash_can_be_synced_again(holding):
    kb = holding(FUNCTIONAL)
    kb.run(Load("2", quads("x p y; x p z")), policy="tolerant")
    assert kb.run(Load("2", quads("x p y; x p z; y p z"), replace=True)) == "applied"
    assert kb.clashes() == {"x p y | x p z  owned by 1,2"}


def test_tolerant_skips_nothing(holding):
    kb = holding(FUNCTIONAL)
    assert kb.run(Patch(add=quads("x p y @2; x p z @3")), policy="tolerant", self_conflict="skip") == "applied"
    assert kb.about("x") == {"x p y @2", "x p z @3"}


@pytest.mark.parametrize(("inferences", "left"), [("keep", {"x a B @1,2"}), ("drop", set())])
def test_a_replace_under_drop_removes_the_sources_kept_quads(holding, inferences, left):
    kb = holding("A sc B @1; x a A @2")
    kb.delete("x a A", inferences="keep")
    kb.run(Load("2", quads("y a A"), replace=True), inferences=inferences)
    assert kb.about("x") == left
