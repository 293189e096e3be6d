from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quadlog
from tests.support.examples import EX, SCHEMA, held, insert, update


def test_a_revert_that_later_changes_contradict_names_them_and_changes_nothing(db):
    insert(db, ":a :p 1, 2")
    insert(db, ":b :p 1")
    update(db, "DELETE DATA { :a :p 2 }")
    with pytest.raises(quadlog.Contradicted, match="version 3 changed") as caught:
        db.revert(1)
    assert (caught.value.versions, db.version) == ([3], 3)
    db.revert(1, force=True)
    assert held(db) == [":b :p 1 @default"]


def test_a_revert_that_would_clash_names_the_version_of_the_other_fact(db):
    insert(db, SCHEMA + ":n a :Neuron")
    update(db, "DELETE DATA { :n a :Cell }")
    insert(db, ":m :feeds :n", "clinic")
    with pytest.raises(quadlog.Contradicted, match="version 3 added a fact that would clash") as caught:
        db.revert(2)
    assert (caught.value.versions, db.version) == ([3], 3)
    db.revert(2, force=True)
    assert ":n a :Neuron @default" in held(db)
    assert ":m :feeds :n @:clinic" not in held(db)


def test_later_changes_that_cancel_out_do_not_stand_in_the_way(db):
    insert(db, ":a :p 1")
    update(db, "DELETE DATA { :a :p 1 }")
    db.revert(2)
    assert db.revert(1, dry_run=True).removed.stated == 1
    assert (db.revert(1).version, held(db), db.show().message) == (4, [], "Revert version 1")


def test_restore_is_a_new_event(db):
    insert(db, SCHEMA + ":n a :Neuron", "g", tripleset=EX + "t")
    update(db, "DROP ALL ; INSERT DATA { GRAPH :h { :n a :Organ } }")
    assert db.restore(to=1).version == 3
    assert not db.diff(1, 3, inferred=True)
    assert (db.graphs(), db.triplesets(), held(db, at=2)) == ([EX + "g"], db.triplesets(1), [":n a :Organ @:h"])


CLASSES = st.sampled_from([":A", ":B", ":C", ":D"])
PROPERTIES = st.sampled_from([":p", ":q"])
NODES = st.sampled_from([":x", ":y"])
GRAPHS = st.sampled_from([":g", ":h", f"<{quadlog.graphset(EX + 'g', EX + 'h')}>"])
TRIPLES = st.one_of(
    st.tuples(NODES, st.just("a"), CLASSES),
    st.tuples(NODES, st.just("a"), CLASSES),
    st.tuples(NODES, PROPERTIES, NODES | st.sampled_from(["1", "01"])),
    st.tuples(CLASSES, st.sampled_from(["rdfs:subClassOf", "rdfs:subClassOf", "owl:disjointWith"]), CLASSES),
    st.tuples(PROPERTIES, st.sampled_from(["rdfs:domain", "rdfs:range"]), CLASSES),
    st.just((":p", "rdfs:subPropertyOf", ":q")),
).map(" ".join)
QUADS = st.lists(
    TRIPLES.map("{} .".format) | st.tuples(GRAPHS, TRIPLES).map(lambda q: f"GRAPH {q[0]} {{ {q[1]} }}"),
    min_size=1,
    max_size=4,
).map(" ".join)
OPERATIONS = st.one_of(
    QUADS.map("INSERT DATA {{ {} }}".format),
    QUADS.map("INSERT DATA {{ {} }}".format),
    QUADS.map("DELETE DATA {{ {} }}".format),
    st.tuples(CLASSES, CLASSES).map(
        lambda c: f"DELETE {{ ?x a {c[0]} }} INSERT {{ ?x a {c[1]} ; :q [] }} WHERE {{ ?x a {c[0]} }}"
    ),
    st.sampled_from(
        [
            "DELETE WHERE { :x :p ?o }",
            "DROP SILENT GRAPH :g",
            "MOVE SILENT :g TO :h",
            "COPY SILENT :h TO DEFAULT",
            "CREATE SILENT GRAPH :i",
        ]
    ),
)
EVENTS = st.fixed_dictionaries(
    {
        "text": st.lists(OPERATIONS, min_size=1, max_size=2).map(" ; ".join),
        "policy": st.sampled_from(list(quadlog.Policy)),
        "inferences": st.sampled_from(["keep", "keep", "drop"]),
        "tripleset": st.sampled_from([None, EX + "t"]),
    }
)
START = ":A rdfs:subClassOf :B . :C rdfs:subClassOf :D . :x a :A ; :p :y . :q a rdf:Property"


@pytest.fixture(scope="module", params=list(quadlog.Mode))
def any_mode(request, tmp_path_factory):
    with quadlog.open(tmp_path_factory.mktemp("revert"), mode=request.param) as db:
        yield db
        assert db.verify().problems == ()


@settings(max_examples=60)
@given(events=st.lists(EVENTS, min_size=2, max_size=5))
def test_any_event_and_its_revert_restore_the_held_quads_and_their_kinds(any_mode, events):
    db = any_mode
    update(db, f"DROP ALL ; INSERT DATA {{ GRAPH :g {{ {START} }} }}")
    for event in events:
        before = db.version
        with suppress(quadlog.Rejected):
            update(db, **event)
        assert db.revert(before + 1).warnings or db.show(before + 1).status != "rejected"
        assert not db.diff(before, inferred=True)
        assert (db.graphs(), held(db, tripleset=EX + "t")) == (
            db.graphs(before),
            held(db, tripleset=EX + "t", at=before),
        )
        db.revert(db.version)
        assert not db.diff(before + 1, inferred=True)
