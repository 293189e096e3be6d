"""A parameter means what binding its variable means."""

from random import Random

import pyoxigraph as ox
import pytest

import quadlog
from tests.syntax.sparql.reference import NODES, PREFIXES, VARIABLES, Generator, bag, bag_of, join

ELEMENTS = [
    "?x :p ?y .",
    "?y ?z ?w .",
    "?x :p+ ?w .",
    "OPTIONAL { ?x :q ?w }",
    "OPTIONAL { ?y :q ?v FILTER(?v != ?x) }",
    "MINUS { ?x :q :a }",
    "MINUS { ?y :q [] }",
    "MINUS { { ?x :q 1 } UNION { ?u :q :a } }",
    "MINUS { SELECT ?x { ?x :p :g } }",
    "MINUS { GRAPH ?x { ?u :p ?t } }",
    "MINUS { VALUES ?x { :a :g } }",
    "FILTER EXISTS { ?x :q ?t }",
    "FILTER NOT EXISTS { ?y :p ?x }",
    "FILTER BOUND(?x)",
    "FILTER(?x != ?y)",
    "{ ?x :q ?y } UNION { ?y :q ?w }",
    "{ SELECT ?x (COUNT(*) AS ?n) { ?x ?e ?f } GROUP BY ?x }",
    "GRAPH ?x { ?y :p ?w }",
    "VALUES (?x ?y) { (:a :b) (UNDEF :g) (:b UNDEF) }",
]
QUERIES = [
    "SELECT * { %s }",
    "SELECT DISTINCT ?y ?x ?z { %s } ORDER BY ?x DESC(?y) ?z",
    "SELECT ?x (COUNT(?y) AS ?c) (COUNT(DISTINCT ?x) AS ?d) { %s } GROUP BY ?x HAVING (isIRI(?x))",
    "SELECT ?y (MIN(STR(?x)) AS ?c) { %s } GROUP BY (?y)",
    "SELECT ?x ?y { %s } VALUES ?x { :a :b }",
    "CONSTRUCT { ?x :r ?y . ?y ?x :c . :c ?z <<( ?x :r ?y )>> } { %s }",
    "DESCRIBE ?x ?y { %s }",
    "ASK { %s }",
]
UPDATE = (
    "DELETE { ?x :p ?y . ?y ?z ?w } INSERT { ?y :r ?x . GRAPH ?x { :c ?y :d } ?x :r <<( ?y :r ?x )>> } WHERE { %s }"
)

pytestmark = pytest.mark.filterwarnings("ignore::quadlog.UnusedParameter")


def node(value):
    return ox.Literal(1) if value == "1" else ox.NamedNode(PREFIXES[""] + value[1:])


def case(seed):
    """A WHERE clause, the same after VALUES, and the parameters that say what the VALUES does."""
    random = Random(seed)
    where = "?x ?p ?y . " * (seed % 2) + " ".join(random.sample(ELEMENTS, random.randint(1, 3)))
    names = ["?x", *random.sample(["?y", "?z"], random.randint(0, 1))]
    values = {name: random.choice([":p", "1"] if name == "?z" else [*NODES, *NODES, "1"]) for name in names}
    where += f" FILTER({' && '.join(f'BOUND({name})' for name in names)})"
    table = f"VALUES ({' '.join(values)}) {{ ({' '.join(values.values())}) }} "
    return where, table + where, {name: node(value) for name, value in values.items()}


def answer(results):
    if isinstance(results, bool):
        return results
    return bag_of(results) if hasattr(results, "variables") else set(results)


def test_a_query_with_parameters_equals_the_same_with_values(db, past):
    answered = 0
    for seed in range(800):
        (where, bound, parameters), form = case(seed), QUERIES[seed // 2 % len(QUERIES)]
        expected = answer(db.query(form % bound))
        for at in None, past:
            assert answer(db.query(form % where, parameters=parameters, at=at)) == expected, form % bound
        answered += bool(expected)
    assert answered > 200


def test_an_update_with_parameters_equals_the_same_with_values(db, past):
    def outcome(where, parameters):
        db.update(UPDATE % where, parameters=parameters)
        quads = set(db.export())
        db.restore(past)
        return quads

    before, changed = set(db.export()), 0
    for seed in range(60):
        where, bound, parameters = case(seed)
        expected = outcome(bound, None)
        assert outcome(where, parameters) == expected, bound
        changed += expected != before
    assert changed > 15


def test_a_parameter_is_bound_however_deep_it_stands(db):
    for seed in range(1, 500):
        random = Random(seed)
        name, value = random.choice(VARIABLES), random.choice([*NODES, "1"])
        group = Generator(random, {name: value}).group(2)
        if name in group.text:
            found = db.query(f"SELECT * {group.text}", parameters={name: node(value)})
            assert bag_of(found) == bag(join(group.solve(None), [{name: value}])), (group.text, name, value)


def test_a_parameter_reaches_a_subquery_that_does_not_project_it(db):
    query = "SELECT ?n { { SELECT (COUNT(*) AS ?n) { ?x ?p ?o } HAVING (COUNT(*) > ?least) } }"
    assert bag_of(db.query(query, parameters={"x": node(":a"), "least": 1})) == [[("?n", "2")]]


def test_the_short_forms_take_parameters(db):
    assert len(list(db.query("CONSTRUCT WHERE { ?x ?p ?o }", parameters={"x": node(":a")}))) == 2
    assert not list(db.query("CONSTRUCT WHERE { ?x ?p ?o }", parameters={"p": "text"}))
    assert len(list(db.query("DESCRIBE ?x", parameters={"x": node(":a")}))) == 2
    assert db.update("DELETE WHERE { ?x ?p ?o }", parameters={"p": "text"}).removed.stated == 0
    assert db.update("DELETE WHERE { ?x ?p ?o }", parameters={"x": node(":a")}).removed.stated == 2


def test_a_literal_as_the_subject_of_an_annotated_triple_matches_nothing(db):
    assert not db.query("ASK { ?x :p ?o {| :source ?s |} . << ?x :p ?o >> :q ?r }", parameters={"x": "text"})


@pytest.mark.parametrize("query", ["ASK { BIND(1 AS ?x) }", "SELECT (1 AS ?x) {}"])
def test_a_parameter_cannot_be_bound_again(db, query):
    with pytest.raises(quadlog.InvalidSyntax, match=r"\?x is a parameter"):
        db.query(query, parameters={"x": 1})


def test_data_with_a_literal_for_a_predicate_is_refused(db):
    with pytest.raises(quadlog.InvalidSyntax, match="expected a predicate"):
        db.update("INSERT DATA { :a ?p 1 }", parameters={"p": "text"})
