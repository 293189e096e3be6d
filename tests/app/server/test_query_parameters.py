"""Parameters and edited clauses by each way in."""

import warnings

import pyoxigraph as ox
import pytest

import quadlog
from tests.app.server.servers import EX
from tests.support.command import cli

ASK = "ASK { ?who ?p ?o FILTER(BOUND(?only) && 1<?least&&?least>1) } # ?whom"
USED = {"who": ox.NamedNode(EX + "ida"), "only": 1, "least": 2}


@pytest.fixture(params=["local", "remote"])
def place(request, folder, harbour):
    if request.param == "remote":
        return harbour.url
    quadlog.open(folder).close()
    return folder


@pytest.fixture
def db(place):
    with quadlog.connect(place) if isinstance(place, str) else quadlog.open(place) as db:
        yield db


def test_an_unused_parameter_is_a_warning_at_the_line_that_asks(db):
    for ask in db.query, db.query, db.history.query:
        with pytest.warns(quadlog.UnusedParameter, match=r"no variables \?whom, \?é, so") as caught:
            assert ask("ASK { FILTER('?é' = ?text) }", parameters={"whom": 1, "é": 2, "text": "?é"})
        assert [each.filename for each in caught if each.category is quadlog.UnusedParameter] == [__file__]


def test_used_parameters_give_no_warning(db):
    with warnings.catch_warnings(action="error", category=quadlog.UnusedParameter):
        db.query(ASK, parameters=USED)


def test_the_command_line_warns_beside_the_answer(place):
    done = cli("query", place, "SELECT ?n {}", "-p", "n=7", "-p", "m=8", "--format", "csv")
    assert done.out.split() == ["n", "7"]
    assert done.err == "Warning: The query has no variable ?m, so that parameter has no effect.\n"


def test_http_warns_in_a_header(harbour):
    assert "quadlog-warning" not in harbour.query(ASK, **{"$who": ":ida"}).raise_for_status().headers
    response = harbour.query(ASK, **{"$whom": ":ida"}).raise_for_status()
    assert response.headers["quadlog-warning"] == "The query has no variable ?whom, so that parameter has no effect."


def test_edits_hold_now_and_in_the_past(db):
    version = db.update("INSERT DATA { GRAPH <urn:shop> { <urn:tea> <urn:price> 19.99 ; <urn:locked> true } }").version
    query = """SELECT ?s ?g ?new { GRAPH ?g { SELECT (SUM(?old) / 1.19 * 1.07 AS ?new) { ?s <urn:price> ?old } }
        FILTER(?new > 0) FILTER NOT EXISTS { ?s <urn:price> ?p MINUS { ?s <urn:locked> true } } }"""
    for at in None, version:
        rows = db.query(query, parameters={"s": ox.NamedNode("urn:tea")}, at=at)
        assert [[node.value for node in row] for row in rows] == [["urn:tea", "urn:shop", "17.974201680672268907"]]
        db.update("DROP SILENT GRAPH <urn:shop>")
