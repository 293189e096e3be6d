"""Each row of Table 3 of the Graphsets paper, for each kind of predicate, as a GRAPH pattern."""

from collections import Counter

import pytest

import quadlog
from tests.projector.semantics.driver import rows
from tests.projector.semantics.notation import iri, quads, sparql_quads

CHAINS = {
    "a": "s a m @1; m sc o @2; s a o @3; t a m @1",
    "sc": "s sc m @1; m sc o @2; s sc o @3; t sc m @1",
    "sp": "s sp m @1; m sp o @2; s sp o @3; t sp m @1",
    "p": "s p m @1; s q o @1; q sp p @2; s p o @3; t q o @1",
}
"""In each, s has m in source 1 and o in source 3, and both s and t have o in graphset 1,2."""


@pytest.fixture(params=CHAINS)
def predicate(request):
    return request.param


@pytest.fixture(params=["rdfs", "strict"])
def match(request, holding, predicate):
    db = holding(CHAINS[predicate], request.param).db
    return lambda pattern: rows(db.query(f"SELECT * {{ {sparql_quads(quads(pattern.format(predicate)))} }}"))


def test_a_subject_gives_its_objects_and_their_graphsets(match):
    assert match("s {} ?y @?i") == Counter([("1", "m"), ("1,2", "o"), ("3", "o")])


def test_an_object_gives_its_subjects_and_their_graphsets(match, predicate):
    axiom = [("2", "m")] if predicate in ("sc", "sp") else []
    assert match("?x {} o @?i") == Counter([("1,2", "s"), ("1,2", "t"), ("3", "s"), *axiom])


def test_a_graphset_gives_its_subjects_and_objects(match):
    assert match("?x {} ?y @1,2") == Counter([("s", "o"), ("t", "o")])


def test_a_triple_gives_its_graphsets(match):
    assert match("s {} o @?i") == Counter([("1,2",), ("3",)])


def test_a_quad_gives_one_empty_solution_if_it_is_in_the_closure(match):
    assert match("s {} o @1,2") == Counter([()])
    assert match("s {} o @1") == match("s {} o @1,2,3") == Counter()


def test_a_graphsets_iri_lists_its_sources_in_order():
    assert quadlog.graphset(iri("1")) == quadlog.graphset(iri("1"), iri("1")) == iri("1")
    assert quadlog.graphset("urn:b,é", "urn:a~/") == "urn:quadlog:graphset:urn%3Aa~%2F,urn%3Ab%2C%C3%A9"
    assert quadlog.graphset(iri("2,3"), iri("1")) == iri("1,2,3")
