"""Corners that random histories seldom reach, and what quadlog chooses where the papers are silent."""

import pytest

from tests.projector.semantics.events import Load, Manage, Materialise, Modify, Patch, Tag, Transfer
from tests.projector.semantics.notation import iri, quads


def test_two_kept_quads_that_follow_from_each_other_both_stay_until_the_cycle_breaks(holding):
    kb = holding("x a A @1; A sc B @1; B sc C @1; C sc B @1")
    kb.delete("x a A")
    assert kb.facts("kept") == {"x a B @1", "x a C @1"}
    kb.delete("C sc B")
    assert (kb.facts("kept"), kb.facts("inferred")) == ({"x a B @1"}, {"x a C @1"})


def test_a_type_that_a_stated_one_still_gives_is_not_kept(holding):
    kb = holding("x a A @1; x p y @1; A sc C @2; p domain C @2; p range D @2")
    kb.delete("x p y")
    assert (kb.facts("kept"), kb.facts("inferred")) == ({"y a D @1,2"}, {"x a C @1,2"})


@pytest.mark.parametrize(
    ("change", "kept"),
    [
        ({"delete": "x p y", "insert": "x a C @1"}, {"x a C @1,2"}),
        ({"delete": "x p y", "insert": "x q y @2"}, {"x a C @1,2"}),
        ({"delete": "x p y; A sc C"}, {"x a C @1,2"}),
        ({"delete": "x p y; x a A"}, {"x a C @1,2"}),
        ({"delete": "x p y", "insert": "x a B @1", "policy": "brave"}, {"x a C @1,2"}),
        ({"delete": "x p y", "insert": "z a C @1"}, set()),
    ],
)
def test_a_type_is_kept_if_the_rest_of_the_operation_takes_away_what_still_gave_it(holding, change, kept):
    kb = holding("x a A @1; x p y @1; A sc C @2; p domain C @2; q domain C @2; A disjointWith B @2")
    kb.modify(**change)
    assert kb.facts("kept") == kept


def test_a_reflexive_subclass_triple_is_not_kept(holding):
    kb = holding("A a rdfs:Class @1")
    assert kb.graphset("1") == {"A a rdfs:Class", "A sc A"}
    kb.delete("A a rdfs:Class")
    assert kb.graphset("1") == set()


def test_deleting_an_inferred_schema_triple_only_warns(holding):
    kb = holding("A sc B @1; B sc C @1")
    (warning,) = kb.delete("A sc C").warnings
    assert "only inferred" in warning
    assert "A sc C" in kb.graphset("1")


def test_deleting_under_a_graphset_that_is_not_minimal_does_nothing(holding):
    kb = holding("x a A @1; A sc B @2; x a B @2")
    kb.delete("x a B @1,2")
    assert kb.held_facts() == {"x a A @1", "x a B @2"}


def test_a_loop_is_deleted_only_under_its_smaller_graphset(holding):
    kb = holding("x p x @1; p domain A @1; p range A @2; x a A @1,2")
    kb.delete("x a A @1,2")
    assert kb.held_facts() == {"x p x @1"}


def test_a_class_disjoint_with_itself_can_have_no_member(holding):
    assert holding("A disjointWith A @1").insert("x a A").status == "rejected"


@pytest.mark.parametrize("policy", ["cautious", "brave", "fainthearted"])
@pytest.mark.parametrize("axiom", ["A disjointWith C", "A sc B", "p domain B"])
def test_a_schema_change_that_makes_held_facts_clash_is_rejected(holding, policy, axiom):
    kb = holding("x a A; x a C; x p y; B disjointWith C")
    receipt = kb.insert(axiom, policy=policy)
    assert receipt.status == "rejected"
    assert {conflict.individual for conflict in receipt.conflicts} == {f"<{iri('x')}>"}
    assert kb.modify(delete="x a C", insert=axiom, policy=policy).status == "applied"


def test_a_conflict_names_the_classes_the_axiom_and_both_sides(holding):
    (conflict,) = holding("p domain A @1; A disjointWith B @2; x a B @3").insert("x p y @4").conflicts
    term = {name: f"<{iri(name)}>" for name in ["x", "y", "p", "a", "A", "B", "disjointWith", "2", "3", "4"]}.get
    assert (conflict.individual, conflict.classes) == (term("x"), (term("A"), term("B")))
    assert (conflict.axiom, conflict.axiom_sources) == (tuple(map(term, ["A", "disjointWith", "B"])), (term("2"),))
    assert [[(fact.triple, fact.sources, fact.new) for fact in side] for side in conflict.facts] == [
        [(tuple(map(term, "xpy")), (term("4"),), True)],
        [(tuple(map(term, "xaB")), (term("3"),), False)],
    ]


def test_bindings_are_judged_again_when_a_dropped_one_takes_its_schema_delete_along(holding):
    kb = holding("A disjointWith B; C disjointWith D; b1 l A; b1 r B; b2 l C; b2 r D; b2 frees A; b3 l E; b3 r F")
    where = f"?b <{iri('l')}> ?l ; <{iri('r')}> ?r OPTIONAL {{ ?b <{iri('frees')}> ?f }}"
    receipt = kb.run(Modify(quads("?f disjointWith B"), quads("?b a ?l; ?b a ?r"), where), self_conflict="skip")
    assert (receipt.status, receipt.skipped) == ("partial", 2)
    assert {fact for fact in kb.facts() if " a " in fact} == {"b3 a E @0", "b3 a F @0"}


def test_a_binding_that_fainthearted_skips_changes_no_schema(holding):
    kb = holding("x a A")
    assert kb.insert("A disjointWith B; x a B", policy="fainthearted").status == "partial"
    assert kb.graphset("0") == {"x a A"}


def test_brave_deletes_under_the_schema_as_it_will_be(holding):
    kb = holding("x p y @1; A disjointWith B @1")
    kb.insert("p domain A @1; A sc C @1; x a B @1", policy="brave")
    assert (kb.facts("stated"), kb.facts("kept")) == ({"x a B @1"}, {"x a C @1"})


def test_a_later_operations_rejection_undoes_the_earlier_ones(holding):
    kb = holding("A disjointWith B")
    assert kb.run(Modify(insert=quads("x a A")), Modify(insert=quads("x a B"))).status == "rejected"
    assert kb.facts() == set()


def test_move_keeps_kinds_and_tags_while_copy_states(holding):
    kb = holding("x a A @1; A sc B @1; y a C @1,2")
    kb.delete("x a A")
    kb.run(Tag("red", quads("x a B @1")))
    kb.run(Transfer("MOVE", "1", "3"), Transfer("COPY", "3", "4"))
    assert (kb.facts("kept"), kb.facts("stated")) == ({"x a B @3"}, {"y a C @2,3", "x a B @4"})
    assert kb.model.tags == {("red", *quads("x a B @3"))}


def test_a_quad_deleted_and_inserted_by_one_operation_keeps_its_tags(holding):
    kb = holding("x p y")
    kb.run(Tag("red", quads("x p y @0")))
    kb.modify(delete="x p y", insert="x p y")
    assert len(list(kb.db.export(tripleset=iri("red")))) == 1
    kb.run(Modify(delete=quads("x p y")), Modify(insert=quads("x p y")))
    assert list(kb.db.export(tripleset=iri("red"))) == []


EDGE = "x a A @1; x p y @1; p sp q @1; p domain A @1; A disjointWith B @1"


@pytest.mark.parametrize(
    "operation",
    [Modify(insert=quads("x a B @1")), Load("1", quads("x a B")), Patch(add=quads("x a B @1"))],
    ids=["update", "load", "patch"],
)
def test_strict_brave_keeps_an_orphaned_edges_effects_however_the_new_fact_arrives(holding, operation):
    kb = holding(EDGE, "strict")
    kb.run(operation, policy="brave")
    assert kb.held_facts() == {"x a B @1", "x q y @1"}


def test_strict_keeps_nothing_of_an_edge_that_an_exact_removal_orphans(holding):
    kb = holding(EDGE, "strict")
    kb.run(Patch(remove=quads("x a A @1")))
    assert kb.held_facts() == set()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x a Unknown", "not a class"),
        ("y p x", "domain"),
        ("p range B", "range"),
        ("x A y", "both a class and a property"),
        ("q sp p", "cycle"),
        ("A sc C; C sc A", "cycle"),
    ],
)
def test_strict_rejects_a_breach_and_names_the_rule(holding, text, words):
    receipt = holding(EDGE, "strict").insert(text)
    assert receipt.status == "rejected"
    assert words in receipt.reason


def test_strict_refuses_to_drop_the_source_that_declares_a_class_in_use(holding):
    assert holding("A a owl:Class @1; x a A @2", "strict").run(Manage("DROP", "1")).status == "rejected"


def test_stating_an_inferred_all_disjoint_classes_is_a_schema_change(holding):
    group = "all a Partition; all owl:members l1; l1 rdf:first A; l1 rdf:rest l2; l2 rdf:first B"
    kb = holding(f"Partition sc owl:AllDisjointClasses; {group}; x a A; x a B")
    assert kb.run(Materialise(frozenset("0"), "1")).status == "rejected"
    kb.delete("all a Partition")
    assert kb.run(Transfer("ADD", "0", "1")).status == "rejected"
    kb.delete("x a B")
    assert kb.run(Transfer("ADD", "0", "1")).status == "applied"
    assert kb.insert("x a B").status == "rejected"


def test_strict_rejects_a_copy_that_overwrites_the_type_which_its_own_edge_needs(holding):
    kb = holding("p range B @3; x a B @1; y p x @2", "strict")
    assert kb.run(Transfer("COPY", "2", "1")).status == "rejected"
