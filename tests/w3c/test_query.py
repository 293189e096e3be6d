"""The query tests of the W3C SPARQL 1.1 suite, in plain mode."""

import pyoxigraph as ox
import pytest

import quadlog
from tests.w3c.manifests import cases
from tests.w3c.results import answer, expected

EVALUATION = [case for case in cases("QueryEvaluationTest") if not case.regimes]
POSITIVE = cases("PositiveSyntaxTest11")
NEGATIVE = [case for case in cases("NegativeSyntaxTest11") if case.request.path.suffix == ".rq"]
DIFFERENT = {
    "functions/bnode01": "in a query, BNODE(text) is one node in all solutions",
    **{
        f"property-path/zero_or_{steps}_set_{end}": "a path of no steps does not match a term that the graph lacks"
        for steps in ("more", "one")
        for end in ("start", "end")
    },
}


def ask(store, case, **arguments):
    base = {"base_iri" if isinstance(store, ox.Store) else "base": case.request.iri}
    return answer(store.query(case.request.text(), **base, **arguments), case)


def bare_answer(case):
    """None if bare pyoxigraph refuses the query."""
    store = ox.Store()
    for file, graph in case.data:
        store.extend(file.quads(graph))
        if graph:
            store.add_graph(ox.NamedNode(graph))
    try:
        return ask(store, case)
    except (SyntaxError, RuntimeError):
        return None


def test_every_listed_query_test_is_found():
    assert (len(EVALUATION), len(POSITIVE), len(NEGATIVE)) == (232, 63, 40)


@pytest.mark.parametrize("case", EVALUATION, ids=str)
def test_a_query_has_the_expected_answer_now_and_as_a_past_version(db, case):
    if str(case) in DIFFERENT:
        assert ask(db, case) != expected(case), "This now passes. Take it out of DIFFERENT and docs/standard.md."
        pytest.skip(DIFFERENT[str(case)])
    assert ask(db, case) == expected(case)
    version = db.version
    db.update("DROP ALL ; INSERT DATA { <urn:later> <urn:later> 1 GRAPH <urn:later> { <urn:later> <urn:later> 2 } }")
    assert ask(db, case, at=version) == expected(case)


@pytest.mark.parametrize("case", POSITIVE, ids=str)
def test_a_well_formed_query_is_answered(db, case):
    bare = bare_answer(case)
    if bare is None:
        pytest.skip("bare pyoxigraph refuses it")
    assert ask(db, case) == ask(db, case, at=0) == bare


@pytest.mark.parametrize("case", NEGATIVE, ids=str)
def test_a_malformed_query_is_refused(db, case):
    if bare_answer(case) is not None:
        pytest.skip("bare pyoxigraph accepts it")
    with pytest.raises(quadlog.InvalidRequest):
        ask(db, case)
