"""The Triplesets paper's claims, and the ways to tag."""

import io

import pyoxigraph as ox
import pytest

import quadlog
from tests.support.examples import EX, SCHEMA, ex, held, insert, select, update

TAG = EX + "reviewed"


@pytest.fixture
def story(db):
    insert(db, SCHEMA, "onto")
    insert(db, "GRAPH :lab { :n a :Neuron ; :size 01 . :m :size 2 } GRAPH :clinic { :n a :Neuron }")
    return db


def test_five_more_statements_make_the_data_set_five_larger_even_if_other_graphs_hold_them(db):
    five = ":a :p 1, 2, 3, 4, 5"
    insert(db, f"GRAPH :g {{ {five} }} GRAPH :h {{ :b :p 0 }}")
    before = db.stats()
    insert(db, five, "h")
    after = db.stats()
    assert (after.held.quads - before.held.quads, after.held.triples - before.held.triples) == (5, 0)
    assert {name: tally.quads for name, tally in after.sources.items()} == {f"<{EX}g>": 5, f"<{EX}h>": 6}


def test_tagging_and_untagging_change_no_count(story):
    def counts():
        return story.stats().model_dump(exclude={"version", "triplesets"})

    before = counts()
    story.tag(TAG, pattern="?s ?p ?o")
    assert (counts(), dict(story.triplesets()[TAG])) == (before, {"quads": 9, "triples": 8})
    story.untag(TAG, pattern="?s ?p ?o")
    assert (counts(), story.triplesets(), len(held(story, tripleset=TAG, at=3))) == (before, {}, 9)


@pytest.mark.parametrize(
    ("selection", "expected"),
    [
        ({"quads": [ox.Quad(ex("m"), ex("size"), ox.Literal(2), ex("lab"))]}, [":m :size 2 @:lab"]),
        ({"pattern": f"?s a <{EX}Neuron>"}, [":n a :Neuron @:clinic", ":n a :Neuron @:lab"]),
        ({"pattern": f"GRAPH <{EX}clinic> {{ ?s ?p ?o }}"}, [":n a :Neuron @:clinic"]),
        ({"pattern": f"?s <{EX}size> ?n", "where": f"?s a <{EX}Cell> ; <{EX}size> ?n"}, [":n :size 01 @:lab"]),
        ({"pattern": f"?s a <{EX}Cell>"}, []),
    ],
)
def test_quads_are_tagged_by_name_by_pattern_or_by_a_where(story, selection, expected):
    story.tag(TAG, **selection)
    assert held(story, tripleset=TAG) == expected


def test_a_write_can_tag_all_that_it_states(story):
    insert(story, ":k a :Neuron", tripleset=TAG)
    story.load(f"<{EX}m> <{EX}size> 2 .".encode(), EX + "lab", tripleset=TAG)
    assert held(story, tripleset=TAG, inferred=True) == [":k a :Neuron @default", ":m :size 2 @:lab"]
    assert select(story, "SELECT ?s { ?s ?p ?o }", tripleset=TAG) == [":k", ":m"]


def test_a_quad_that_stops_being_held_loses_its_tags(story):
    story.tag(TAG, pattern=f"?s <{EX}size> ?n")
    update(story, "DELETE DATA { :m :size 2 } ; INSERT DATA { GRAPH :lab { :m :size 2 } }")
    assert held(story, tripleset=TAG) == [":n :size 01 @:lab"]


def test_a_function_filters_by_tag_in_queries_and_updates(story):
    story.tag(TAG, pattern=f"GRAPH <{EX}lab> {{ <{EX}n> ?p ?o }}")
    assert select(story, "SELECT ?s ?n { ?s :size ?n FILTER ql:tagged(:reviewed, ?s, :size, ?n) }") == [":n 1"]
    where = "{ GRAPH ?g { ?s a ?c } FILTER ql:tagged(:reviewed, ?s, rdf:type, ?c, ?g) }"
    assert [select(story, f"SELECT ?g {where}", at=at) for at in (2, 3)] == [[], [":lab"]]
    update(story, f"INSERT {{ ?g a :Trusted }} WHERE {where}")
    assert select(story, "SELECT ?g { ?g a :Trusted }") == [":lab"]


def test_tags_survive_export_import_and_replay(story, tmp_path):
    insert(story, ":x :has [ :size 3 ]", "lab")
    story.tag(TAG, pattern=f"?s <{EX}size> ?n")
    story.tag(EX + "other", pattern=f"<{EX}n> ?p ?o")
    story.dump(trig := io.BytesIO(), "trig")
    story.replay(tmp_path / "replayed")
    story.replay(tmp_path / "recomputed", recompute=True)
    with quadlog.open(tmp_path / "imported") as imported:
        imported.load(trig.getvalue())
    for name in ("imported", "replayed", "recomputed"):
        with quadlog.open(tmp_path / name) as other:
            assert other.stats().model_dump(exclude={"version"}) == story.stats().model_dump(exclude={"version"})
            assert held(other, tripleset=EX + "other") == held(story, tripleset=EX + "other")
            assert other.triplesets()[TAG].quads == 3
