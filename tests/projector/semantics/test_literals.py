"""Literals are held as written, and SPARQL sees them in the store's normal form."""

import shutil
from collections import Counter

import pytest

import quadlog
from tests.projector.semantics.driver import rows
from tests.projector.semantics.notation import from_ox, quads, sparql_quads, to_ox

SPELLINGS = {
    '"01"^^xsd:int': '"1"^^xsd:integer',
    '"+1"^^xsd:integer': '"1"^^xsd:integer',
    '"1.50"^^xsd:decimal': '"1.5"^^xsd:decimal',
    '"1.0E0"^^xsd:double': '"1"^^xsd:double',
    '"1"^^xsd:boolean': '"true"^^xsd:boolean',
    '"2020-01-01T00:00:00+00:00"^^xsd:dateTime': '"2020-01-01T00:00:00Z"^^xsd:dateTime',
    '"one"^^xsd:integer': '"one"^^xsd:integer',
}
ONES = 'x p "01"^^xsd:int @1; x p "+1"^^xsd:integer @1; x p "1"^^xsd:integer @1'
OBJECTS = "SELECT ?o { GRAPH ?g { ?s <http://example.org/p> ?o } }"


def holding_only(db, text):
    return db.update(f"DROP ALL ; INSERT DATA {{ {sparql_quads(quads(text))} }}")


def exported(db, **view):
    return set(map(from_ox, db.export(**view)))


@pytest.mark.parametrize(("written", "seen"), SPELLINGS.items())
def test_exports_and_the_feed_keep_a_spelling_that_sparql_does_not_see(db, written, seen):
    version = holding_only(db, f"x p {written} @1").version
    expected = set(quads(f"x p {written} @1"))
    assert exported(db) == expected
    assert rows(db.query(OBJECTS)) == Counter([(seen,)])
    db.update("DROP ALL")
    assert exported(db, at=version) == expected
    stating, dropping = db.changes(since=version - 1)
    assert {from_ox(change.quad) for change in stating.changes() if change.added} == expected
    assert {from_ox(change.quad) for change in dropping.changes()} == expected


def test_an_effect_has_the_spelling_of_its_cause(database):
    holding_only(db := database("rdfs"), 'x p "01"^^xsd:int @1; p sp q @2')
    assert exported(db, inferred=True) - exported(db) == set(quads('x q "01"^^xsd:int @1,2'))


@pytest.mark.parametrize(
    "delete", ['DELETE DATA { GRAPH :1 { :x :p "001"^^xsd:byte } }', "DELETE WHERE { GRAPH ?g { ?s :p ?o } }"]
)
def test_sparql_sees_and_deletes_all_spellings_as_one(db, delete):
    holding_only(db, ONES)
    assert exported(db) == set(quads(ONES))
    assert rows(db.query(OBJECTS)).total() == 1
    db.update(f"PREFIX : <http://example.org/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> {delete}")
    assert exported(db) == set()


def test_a_patch_removes_one_spelling_and_the_value_stays_until_the_last_goes(db):
    holding_only(db, ONES)
    left = list(quads(ONES))
    while left:
        assert rows(db.query(OBJECTS)).total() == 1
        db.patch(remove=[to_ox(left.pop())])
        assert exported(db) == set(left)
    assert rows(db.query(OBJECTS)).total() == 0


def test_spellings_survive_a_rebuild(folder):
    with quadlog.open(folder) as db:
        holding_only(db, ONES)
    shutil.rmtree(folder / "state")
    with quadlog.open(folder) as db:
        assert exported(db) == set(quads(ONES))
