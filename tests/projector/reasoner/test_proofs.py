"""A clash's explanation goes step by step, through axioms that were stated."""

import pytest

import quadlog
from tests.support.examples import insert

SCHEMA = """
    :headOf rdfs:subPropertyOf :worksFor . :worksFor rdfs:domain :Employee .
    :Employee rdfs:subClassOf :Person . :Person owl:disjointWith :Place .
"""
FACT, TYPING = ":ann :headOf :sales", ":ann a :Place"


@pytest.mark.parametrize("mode", ["rdfs", "owl"])
@pytest.mark.parametrize(("old", "new"), [(FACT, TYPING), (TYPING, FACT)])
def test_an_explanation_names_each_axiom_on_the_way_and_no_other(folder, mode, old, new):
    with quadlog.open(folder, mode=mode) as db:
        insert(db, SCHEMA, "onto")
        insert(db, old)
        with pytest.raises(quadlog.Rejected) as rejection:
            insert(db, new)
    (conflict,) = rejection.value.receipt.conflicts
    assert {fact.because for side in conflict.facts for fact in side} == {
        None,
        ":headOf is a subproperty of :worksFor; the domain of :worksFor is :Employee; "
        ":Employee is a subclass of :Person",
    }
