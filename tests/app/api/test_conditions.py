"""Conditions on an event, and replacing the whole dataset."""

import pytest

import quadlog

BEFORE = b"""PREFIX : <urn:x:> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
:loose :p 1 .
:onto { :Ferry rdfs:subClassOf :Ship }
:fleet { :tern a :Ferry ; :hull [ :length 30 ] . :skua a :Ferry }
:old { :a :b :c }
"""


@pytest.fixture(params=["rdfs", "plain"])
def db(request, tmp_path):
    with quadlog.open(tmp_path / "kb", mode=request.param) as db:
        db.load(BEFORE, format="trig")
        yield db


@pytest.mark.parametrize(
    ("unmet", "reason", "met"),
    [
        ({"if_absent": ":old"}, "the graph :old exists already", {"if_absent": ":new"}),
        ({"if_exists": ":new"}, "the graph :new does not exist", {"if_exists": ":old"}),
        ({"unless_versions": [0, 1]}, "the database is at version 1", {"unless_versions": [0, 1]}),
    ],
)
def test_an_event_takes_effect_only_if_its_condition_is_met(db, unmet, reason, met):
    with pytest.raises(quadlog.Rejected, match=reason):
        db.update("INSERT DATA { :s :p :o }", **unmet)
    assert not db.query("ASK { :s :p :o }")
    db.update("INSERT DATA { :s :p :o }", **met)
    assert db.query("ASK { :s :p :o }")


def test_replacing_the_dataset_is_one_event_that_changes_only_what_differs(db):
    db.update("CREATE GRAPH :empty ; DELETE DATA { GRAPH :fleet { :skua a :Ferry } }")  # That she is a :Ship is kept.
    after = BEFORE.replace(b":loose :p 1 .", b"").replace(b":old", b":new").replace(b":skua a :Ferry", b"")
    receipt = db.load(after, format="trig", replace_all=True)
    assert (receipt.version, receipt.added.stated, receipt.removed.stated) == (3, 1, 2)
    assert db.graphs() == ["urn:x:fleet", "urn:x:new", "urn:x:onto"]
    assert not db.query("ASK { { :skua ?p ?o } UNION { :loose ?p ?o } UNION { GRAPH ?g { :skua ?p ?o } } }")
    assert db.verify().ok
    db.revert(3)
    assert db.graphs() == db.graphs(at=2)
    assert db.query("ASK { :loose :p 1 }")
