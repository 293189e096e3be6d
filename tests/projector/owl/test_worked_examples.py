"""Worked examples 17 to 25: everyday edits, joins, open clashes and equality. The schema is in source 1."""

import pytest

from tests.projector.owl.scenario import Scenario
from tests.projector.semantics.notation import iri

PARTS = "hasPart owl:inverseOf partOf @1; partOf a owl:TransitiveProperty @1; ax partOf b @2; c hasPart b @3"
"""The individual that the examples call `a` is `ax`, as `a` is rdf:type."""
BORN = 'born a owl:FunctionalProperty @1; x born "1970" @2'
MAILBOXES = 'mbox a owl:InverseFunctionalProperty @1; x mbox m @2; y mbox m @3; y age "5" @3'
CHAIR = (
    "Chair owl:equivalentClass _:both @1; _:both owl:intersectionOf _:l1 @1;"
    "_:l1 rdf:first Person @1; _:l1 rdf:rest _:l2 @1; _:l2 rdf:first _:heads @1; _:l2 rdf:rest rdf:nil @1;"
    "_:heads owl:onProperty headOf @1; _:heads owl:someValuesFrom Dept @1; Chair disjointWith Student @1;"
    "x a Person @2; x a Student @2; x headOf d @2"
)


def test_17_changing_a_type_leaves_the_salary(holding):
    kb = holding('salary domain Employee @1; Manager sc Employee @1; cy a Employee; cy salary "1"')
    assert kb.modify(delete="cy a Employee", insert="cy a Manager") == "applied"
    assert kb.about("cy", "stated", "kept") == {'cy salary "1" @0', "cy a Manager @0"}
    assert kb.about("cy", "inferred") == {"cy a Employee @0,1"}


def test_18_a_corrected_value_takes_its_consequences_along(holding):
    kb = holding("headOf sp worksFor @1; ann headOf sales")
    kb.modify(delete="ann headOf sales", insert="ann headOf legal")
    assert kb.about("ann") == {"ann headOf legal @0", "ann worksFor legal @0,1"}


def test_19_a_join_belongs_to_the_sources_of_all_its_premises(holding):
    assert holding(PARTS).about("ax c", "inferred") == {"ax partOf c @1,2,3", "c hasPart ax @1,2,3"}


@pytest.mark.parametrize("deletes", [None, "causes"])
def test_20_a_deleted_fact_that_follows_through_a_join_stays_with_a_warning(holding, deletes):
    kb = holding(PARTS + "; ax partOf c @2")
    assert kb.about("ax") == {"ax partOf b @2", "ax partOf c @2"}
    assert kb.delete("ax partOf c", deletes=deletes) == "applied"
    assert (kb.about("ax", "stated"), kb.about("ax", "inferred")) == ({"ax partOf b @2"}, {"ax partOf c @1,2,3"})
    if kb.receipt:
        assert any("partOf" in warning for warning in kb.receipt.warnings)


def test_21_deleting_a_cause_takes_what_followed_through_a_join(holding):
    kb = holding(PARTS)
    kb.delete("b partOf c", deletes="causes")
    assert kb.about("ax b c") == {"ax partOf b @2", "b hasPart ax @1,2"}


@pytest.mark.parametrize(
    ("policy", "status", "left"),
    [
        (None, "rejected", {'x born "1970" @2'}),
        ("brave", "applied", {'x born "1971" @3'}),
        ("fainthearted", "partial", {'x born "1970" @2'}),
        ("tolerant", "applied", {'x born "1970" @2', 'x born "1971" @3'}),
    ],
)
def test_22_the_policy_decides_on_a_second_value(holding, policy, status, left):
    kb = holding(BORN)
    assert (kb.insert('x born "1971" @3', policy=policy), kb.about("x")) == (status, left)


def test_22_a_tolerated_clash_is_owned_by_both_values_and_the_axiom(holding):
    kb = holding(BORN)
    kb.insert('x born "1971" @3', policy="tolerant")
    assert kb.clashes() == {'x born "1970" | x born "1971"  owned by 1,2,3'}


def test_23_an_open_clash_blocks_no_clean_event(holding):
    kb = holding(BORN)
    kb.insert('x born "1971" @3', policy="tolerant")
    assert kb.insert('y born "1980"', policy="cautious") == "applied"


def test_24_equality_belongs_to_the_sources_that_show_it(holding):
    kb = holding(MAILBOXES, equality=True)
    assert kb.about("x", "inferred") == {"x owl:sameAs y @1,2,3", 'x age "5" @1,2,3'}
    assert kb.about("x", sources="12") == {"x mbox m @2"}


@pytest.mark.parametrize(("sources", "follows"), [("123", True), ("12", False), ("23", False)])
def test_24_from_sees_what_follows_from_its_graphs_together(owl, sources, follows):
    Scenario(owl, MAILBOXES, equality=True)
    graphs = " ".join(f"FROM <{iri(source)}>" for source in sources)
    assert bool(owl.query(f'ASK {graphs} {{ <{iri("x")}> <{iri("age")}> "5" }}')) is follows


@pytest.mark.parametrize(
    ("policy", "status", "types"),
    [
        (None, "rejected", {"x a Student @2"}),
        ("brave", "applied", {"x a Chair @1,2,3", "d a Dept @3"}),
        ("fainthearted", "partial", {"x a Student @2"}),
    ],
)
def test_25_a_clash_through_a_join_far_from_the_insert(holding, policy, status, types):
    kb = holding(CHAIR)
    assert kb.insert("d a Dept @3", policy=policy) == status
    assert kb.about("x d") == {"x a Person @2", "x headOf d @2"} | types
