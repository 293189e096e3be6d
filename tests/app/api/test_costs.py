"""An update costs what it matches and changes. The measures are counts of steps and calls, which never vary."""

import cProfile
import pstats

import pytest

from tests.support.examples import EX, SCHEMA, insert, update


def steps(db, text):
    counted = []

    def count(state):
        state.flush()
        state.ledger.db.set_progress_handler(lambda: counted.append(1), 1)

    def stop(state):
        state.flush()
        state.ledger.db.set_progress_handler(None, 0)

    db._engine.with_state(count)
    update(db, text)
    db._engine.with_state(stop)
    return len(counted)


@pytest.mark.parametrize(
    "text",
    [
        "DELETE DATA {{ :{hub} :feeds :{hub}1 . :{hub}Cell2 :feeds :{hub}Organ }}",
        "DELETE DATA {{ GRAPH :other {{ :{hub} :feeds :{hub}Alone }} }}",
        "INSERT DATA {{ :{hub} :feeds :{hub}New }}",
        "DELETE DATA {{ :{hub}Rare a :{hub}Class }}",
        "INSERT DATA {{ :{hub}Class rdfs:subClassOf :Cell ; owl:disjointWith :Organ }}",
    ],
)
def test_the_cost_depends_on_neither_the_store_nor_a_nodes_degree(db, text):
    insert(db, SCHEMA, "onto")
    costs = []
    for hub, degree in (("small", 50), ("large", 5000)):
        edges = "".join(f":{hub} :feeds :{hub}{n} . :{hub}Cell{n} :feeds :{hub}Organ ." for n in range(degree))
        db.load(f"@prefix : <{EX}> . {edges} :{hub}Rare a :{hub}Class .".encode(), EX + "lab")
        insert(db, f":{hub} :feeds :{hub}Alone", "other")
        costs.append(steps(db, text.format(hub=hub)))
    assert 0 < costs[1] < 1.5 * costs[0]


@pytest.mark.parametrize(
    "text",
    [
        "DELETE DATA {{ :{hub} :feeds :liver }}",
        "DELETE {{ GRAPH ?g {{ ?x :feeds ?y }} }} INSERT {{ GRAPH ?g {{ ?x :touches :lung }} }} "
        "WHERE {{ VALUES ?x {{ :{hub} }} GRAPH ?g {{ ?x :feeds ?y }} }}",
    ],
)
def test_deleting_from_many_sources_costs_the_same_for_each(db, text):
    insert(db, ":feeds rdfs:domain :Cell . :touches rdfs:domain :Cell", "onto")
    costs = []
    for hub, sources in (("few", 50), ("many", 500)):
        update(
            db,
            ";".join(f"INSERT DATA {{ GRAPH :{hub}{n} {{ :{hub} a :Cell ; :feeds :liver }} }}" for n in range(sources)),
        )
        profile = cProfile.Profile()
        db._engine.with_state(lambda _, profile=profile: profile.enable())
        receipt = update(db, text.format(hub=hub))
        db._engine.with_state(lambda _, profile=profile: profile.disable())
        assert receipt.removed.stated == sources
        calls = pstats.Stats(profile).stats.items()
        costs.append(sum(counts[1] for (file, _, _), counts in calls if "semantics" in file) / sources)
    assert 0 < costs[1] < 1.5 * costs[0]
