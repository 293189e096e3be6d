"""Sixteen worked examples of docs/semantics.md. 4 to 9 follow the Graphsets paper, 10 to 16 the Disjointness paper."""

import pytest

NEURO = "d a Neuro @1; Neuro sc Cell @2"
SCHOOL = "studentOf domain Student @1; studentOf range Professor @1; Professor disjointWith Student @1;"
MUTUAL = SCHOOL + "jim aCo ann; ann aCo jim;"
PROFESSOR = SCHOOL + "jim aCo ann; jim a Professor;"
ENROL = {"insert": "?X studentOf ?Y", "where": "?X aCo ?Y"}
DEMOTE = {"delete": "?Y a Professor", "insert": "?X a Student", "where": "?X aCo ?Y"}
any_policy = pytest.mark.parametrize("policy", ["cautious", "brave", "fainthearted"])


def types(kb):
    return {fact.removesuffix(",1").removesuffix(" @0") for fact in kb.facts() if " a " in fact}


def test_1_an_inference_belongs_to_the_sources_of_its_premises(holding):
    assert holding(NEURO).facts("inferred") == {"d a Cell @1,2"}


@pytest.mark.parametrize(("inferences", "left"), [("keep", {"d a Cell @1,2"}), ("drop", set())])
def test_2_deleting_a_fact_keeps_or_drops_its_effects(holding, inferences, left):
    kb = holding(NEURO)
    kb.delete("d a Neuro @1", inferences=inferences)
    assert kb.facts() == kb.facts("kept") == left


def test_3_stating_a_deleted_fact_again_restores_the_earlier_state(holding):
    kb = holding(NEURO)
    before = kb.feed.closure()
    kb.delete("d a Neuro @1")
    kb.insert("d a Neuro @1")
    assert kb.feed.closure() == before


def test_4_only_minimal_graphsets_are_inferred(holding):
    kb = holding("r a A @1; C sc D @1; A sc B @2; B sc C @3; r a D @1,2,3")
    assert kb.graphset("1,2,3") == {"r a C", "A sc D", "r a D"}
    kb.insert("A sc B @1")
    assert kb.graphset("1,2,3") == {"r a D"}


def test_5_strict_mode_lets_go_of_a_type_that_a_new_one_gives(holding):
    kb = holding("x a z @1,2; y sc z @2", "strict")
    kb.insert("x a y @1")
    assert kb.held_facts() == {"x a y @1"}


def test_6_strict_mode_lets_go_of_an_edge_that_a_new_one_gives(holding):
    kb = holding("x q y @1,2; p sp q @2", "strict")
    kb.insert("x p y @1")
    assert kb.held_facts() == {"x p y @1"}


def test_7_an_edge_that_would_give_the_deleted_one_is_not_kept(holding):
    kb = holding("x p1 y @1; p1 sp q @2; q sp p @2", "strict")
    kb.delete("x p y @1,2")
    assert kb.held_facts() == set()


def test_8_only_types_that_do_not_give_the_deleted_one_are_kept(holding):
    kb = holding("x a y1 @1; y1 sc z @2; z sc y @2; y1 sc w @2", "strict")
    kb.delete("x a y @1,2")
    assert kb.held_facts() == {"x a w @1,2"}


def test_9_an_edge_that_loses_its_domain_leaves_its_valid_effects(holding):
    kb = holding("x a A @1; x p y @1; A sc B @2; p sp q @2; p domain A @2; q domain B @2", "strict")
    kb.delete("x a A @1")
    assert kb.held_facts() == {"x a B @1,2", "x q y @1,2"}


@any_policy
def test_10_an_update_with_only_unsafe_bindings_is_rejected(holding, policy):
    assert holding(MUTUAL).modify(**ENROL, policy=policy).status == "rejected"


def test_11_skipping_unsafe_bindings_leaves_the_safe_ones(holding):
    kb = holding(MUTUAL + "bob aCo alice")
    before = kb.facts()
    receipt = kb.modify(**ENROL, self_conflict="skip")
    assert (receipt.status, receipt.skipped) == ("partial", 2)
    assert kb.facts() == before | {"bob studentOf alice @0", "bob a Student @0,1", "alice a Professor @0,1"}


def test_12_cautious_rejects_a_clash_with_an_old_fact(holding):
    assert holding(PROFESSOR).modify(**ENROL, policy="cautious").status == "rejected"


def test_13_brave_replaces_the_old_fact(holding):
    kb = holding(PROFESSOR)
    assert kb.modify(**ENROL, policy="brave").status == "applied"
    assert types(kb) == {"jim a Student", "ann a Professor"}


def test_14_fainthearted_skips_the_new_fact(holding):
    kb = holding(PROFESSOR)
    before = kb.feed.closure()
    assert kb.modify(**ENROL, policy="fainthearted").status == "partial"
    assert kb.feed.closure() == before


@any_policy
def test_15_one_bindings_delete_clears_the_way_for_anothers_insert(holding, policy):
    kb = holding(PROFESSOR + "bob aCo jim")
    assert kb.modify(**DEMOTE, policy=policy).status == "applied"
    assert types(kb) == {"jim a Student", "bob a Student"}


def test_16_the_deletes_of_a_skipped_binding_stand(holding):
    kb = holding(PROFESSOR + "bob aCo jim; bob a Professor")
    assert kb.modify(**DEMOTE, policy="fainthearted").status == "partial"
    assert types(kb) == {"jim a Student", "bob a Professor"}
