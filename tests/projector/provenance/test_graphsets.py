from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quadlog
from quadlog_schemas.terms import from_quads, to_node
from tests.projector.history.test_undoing import EVENTS
from tests.support.examples import DISPLAY, EX, SCHEMA, held, insert, select, update
from tests.support.shared import shared_data

LAB_ONTO = quadlog.graphset(EX + "lab", EX + "onto")


@pytest.fixture
def story(db):
    insert(db, SCHEMA, "onto", user="olga")
    insert(db, ":n a :Neuron", "lab", user="lea")
    insert(db, ":n :feeds :liver", "clinic", user="carl")
    return db


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("ql:within(:lab, ?i)", [":Cell {:lab, :onto}", ":Neuron :lab"]),
        ("ql:within(?i, ql:graphset(:onto, :clinic, :more))", [":Cell {:clinic, :onto}"]),
        ("?i = ql:graphset(:onto, :lab)", [":Cell {:lab, :onto}"]),
        ("ql:size(?i) = 1", [":Neuron :lab"]),
        ('ql:size("text") = 1', []),
    ],
)
def test_graphset_functions_work_in_queries_in_the_past_and_in_updates(story, condition, expected):
    where = f"{{ GRAPH ?i {{ :n a ?c }} FILTER({condition}) }}"
    assert select(story, f"SELECT ?c ?i {where}") == expected
    update(story, f"INSERT {{ ?c :seen ?i }} WHERE {where} ; DROP GRAPH :lab")
    assert select(story, "SELECT ?c ?i { ?c :seen ?i }") == select(story, f"SELECT ?c ?i {where}", at=3) == expected


def test_a_materialised_graphset_is_a_source_of_its_own(story):
    story.materialise(LAB_ONTO, EX + "copy")
    update(story, "DROP GRAPH :lab")
    assert held(story, graph=EX + "copy") == [":n a :Cell @:copy"]
    with pytest.raises(quadlog.Rejected, match="not a new source"):
        story.materialise(EX + "clinic", EX + "copy")


def test_a_graphset_entails_another_by_its_own_triples(story):
    insert(story, ":n a :Neuron . :Neuron rdfs:subClassOf :Cell", "whole")
    assert story.entails(EX + "whole", LAB_ONTO)
    assert story.entails(EX + "whole", EX + "lab")
    assert not story.entails(EX + "lab", LAB_ONTO)
    assert not story.entails(LAB_ONTO, EX + "whole")
    assert not story.entails(EX + "whole", EX + "lab", at=3)


def outline(derivation):
    text = f"{DISPLAY.triple(derivation.triple)} @{DISPLAY.term(derivation.graph)}"
    if derivation.since:
        return f"{text} {derivation.kind} by {derivation.since.user}"
    return {f"{text} {derivation.rule}": [outline(premise) for premise in derivation.premises]}


def test_why_gives_a_tree_for_each_graphset(story):
    assert [outline(each) for each in story.why(EX + "n", "a", EX + "Cell")] == [
        {
            ":n a :Cell @{:clinic, :onto} domain": [
                {
                    ":n :touches :liver @{:clinic, :onto} subproperty": [
                        ":n :feeds :liver @:clinic stated by carl",
                        ":feeds rdfs:subPropertyOf :touches @:onto stated by olga",
                    ]
                },
                ":touches rdfs:domain :Cell @:onto stated by olga",
            ]
        },
        {
            ":n a :Cell @{:lab, :onto} subclass": [
                ":n a :Neuron @:lab stated by lea",
                ":Neuron rdfs:subClassOf :Cell @:onto stated by olga",
            ]
        },
    ]
    assert [len(story.why(EX + "n", "a", EX + "Cell", at=at)) for at in (1, 2)] == [0, 1]


def test_why_names_the_deletion_that_left_a_kept_quad(story):
    update(story, "DELETE DATA { :n :touches :liver . :n a :Neuron }", user="dan")
    (kept,) = story.why(EX + "liver", "a", EX + "Organ")
    assert (kept.kind, kept.since.version, kept.since.user) == ("kept", 4, "dan")
    assert [DISPLAY.triple(quad[:3]) for quad in kept.left_by] == [":n :feeds :liver"]


def leaves(derivation):
    return [leaf for premise in derivation.premises for leaf in leaves(premise)] or [derivation]


@pytest.fixture(scope="module")
def reused(tmp_path_factory):
    with quadlog.open(tmp_path_factory.mktemp("why")) as db:
        yield db


@settings(max_examples=40)
@given(events=st.lists(EVENTS, min_size=3, max_size=6))
def test_every_quad_of_the_closure_has_a_derivation_from_held_quads(reused, events):
    update(reused, "DROP ALL ; INSERT DATA { GRAPH :o { :A a rdfs:Class ; rdfs:subClassOf :B . :p rdfs:range :A } }")
    for event in events:
        with suppress(quadlog.Rejected):
            update(reused, **event)
    closure, holding = (set(from_quads(reused.export(inferred=inferred))) for inferred in (True, False))
    explained = set()
    for triple in {quad[:3] for quad in closure}:
        for derivation in reused.why(*map(to_node, triple)):
            explained.add((*derivation.triple, derivation.graph))
            assert {(*leaf.triple, leaf.graph) for leaf in leaves(derivation)} <= holding
    assert explained == closure


def test_too_many_graphsets_for_one_triple_reject_the_event(db):
    steps = "".join(f"GRAPH :s{n}{way} {{ :C{n} rdfs:subClassOf :C{n + 1} }}" for n in range(40) for way in "ab")
    with pytest.raises(
        quadlog.Rejected, match="more than 1,024 different sets of sources, which is the limit `graphsets`"
    ):
        insert(db, steps)
    assert insert(db, ":x a :C0").version == 2


def test_check_lists_what_a_load_would_meet(story):
    file = f"""@prefix : <{EX}> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
        :n a :Organ . :both :feeds :both . :Chimera rdfs:subClassOf :Neuron, :Organ . :u a :Undeclared .""".encode()
    found = quadlog.check(file, db=story)
    assert sorted(DISPLAY.term(conflict.individual) for conflict in found.conflicts) == [":both", ":n"]
    assert ([DISPLAY.term(each.cls) for each in found.empty_classes], found.violations, story.version) == (
        [":Chimera"],
        (),
        3,
    )
    alone = quadlog.check(file)
    assert (alone.conflicts, len(alone.violations)) == ((), 1)
    assert "Undeclared" in alone.violations[0]


def test_check_finds_the_pizza_ontologys_empty_class():
    found = quadlog.check(shared_data("ontologies") / "pizza/pizza.owl")
    assert [each.cls.rpartition("#")[2] for each in found.empty_classes] == ["CheeseyVegetableTopping>"]
