"""Reasoning costs what it changes. The measures are counts of steps and calls, which never vary."""

import pytest

import quadlog
from quadlog_projector.reasoner.effects import Effects
from tests.app.api.test_costs import steps
from tests.support.examples import EX, insert, select


@pytest.fixture
def db(folder):
    with quadlog.open(folder, mode="owl") as opened:
        yield opened


def test_deleting_an_edge_of_a_transitive_hierarchy_costs_the_same_whatever_its_size(db):
    insert(db, ":partOf a owl:TransitiveProperty ; owl:inverseOf :hasPart ; rdfs:range :Whole", "onto")
    costs = []
    for tree, size in (("small", 100), ("large", 5000)):
        # Both the root and the node that loses a part have more parts in the larger tree.
        edges = "".join(f":{tree}{n} :partOf :{tree}{0 if n < 10 else n % 9 + 1} . " for n in range(1, size))
        db.load(f"@prefix : <{EX}> . {edges} :{tree}Leaf :partOf :{tree}18 .".encode(), EX + "parts")
        costs.append(steps(db, f"DELETE DATA {{ :{tree}18 :partOf :{tree}1 }}"))
        assert select(db, f"SELECT ?whole {{ ?whole :hasPart :{tree}Leaf }}") == [f":{tree}18"]
    assert 0 < costs[1] < 1.5 * costs[0]


def test_finding_the_bindings_to_skip_costs_the_same_for_each_clash(db, monkeypatch):
    insert(db, ":Childless owl:onProperty :child ; owl:maxCardinality 0 . :Red owl:onProperty :hue ; owl:hasValue :red")
    calls, of, costs = [], Effects.of, []
    monkeypatch.setattr(Effects, "of", lambda *arguments: calls.append(1) or of(*arguments))
    for group, size in (("few", 20), ("many", 200)):
        insert(db, "".join(f":{group}{n} :child :kid . " for n in range(size)))
        calls.clear()
        types = "".join(f":{group}{n} a :Childless . " for n in range(size))
        assert db.load(f"@prefix : <{EX}> . {types}".encode(), policy="fainthearted").skipped == size
        costs.append(len(calls) / size)
    assert 0 < costs[1] < 1.5 * costs[0]


def test_a_qualified_maximum_costs_the_same_however_many_values_are_of_other_classes(db):
    insert(db, ":Firm owl:onProperty :employs ; owl:maxQualifiedCardinality 1 ; owl:onClass :Boss", "onto")
    costs = []
    for firm, size in (("small", 50), ("large", 1000)):
        insert(db, f":{firm} a :Firm ; :employs " + ", ".join(f":{firm}{n}" for n in range(size)))
        db._engine.with_state(lambda state: (state.flush(), state.ledger._memory.forget()))
        costs.append(steps(db, f"INSERT DATA {{ :{firm}1 a :Boss }}"))
        with pytest.raises(quadlog.Rejected, match="at most one"):
            insert(db, f":{firm}{size - 1} a :Boss")
    assert 0 < costs[1] < 1.5 * costs[0]
