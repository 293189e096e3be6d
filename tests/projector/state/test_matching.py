"""A WHERE clause that the ledger answers has the solutions and sources that the sandbox gives."""

import random
from collections import Counter

import pytest

import quadlog
from quadlog_projector.state import solutions
from quadlog_projector.state.matching import match
from quadlog_projector.state.sandbox import Sandbox
from quadlog_schemas.graphsets import graphset_of
from quadlog_schemas.vocabulary import DEFAULT

PREFIX = "PREFIX : <urn:x:> "
NODES = [":a", ":b", ":c"]
LITERALS = [
    *("1", '"01"^^xsd:int', "1.0", "1.00", "1e0", '"NaN"^^xsd:double', "true", '"1"^^xsd:boolean', '"x"^^xsd:int'),
    *('"x"', '"x"^^xsd:string', '"x"@en-GB', '"x"@en-gb', '"x"@en--ltr', "'\\u0078\\t'"),
    *('"2020-01-01T00:00:00Z"^^xsd:dateTime', '"2020-01-01T00:00:00+00:00"^^xsd:dateTime'),
    '"2020-01-01T01:00:00+01:00"^^xsd:dateTime',
]
GRAPHS = [":g", ":h", ":schema", DEFAULT, graphset_of({"<urn:x:g>", "<urn:x:schema>"})]
SCHEMA = """:p rdfs:subPropertyOf :q ; rdfs:domain :C . :C rdfs:subClassOf :D, [ owl:onProperty :r ; owl:hasValue :a ] .
    :r a owl:TransitiveProperty ; owl:inverseOf [ rdfs:domain :D ]"""


def fact(chance):
    ends = chance.choice([NODES, NODES, LITERALS, ["<<( :a :p 01 )>>", "<<( :a :p 1 )>>"]])
    return f"{chance.choice(NODES)} {chance.choice([':p', ':q', ':r'])} {chance.choice(ends)}"


def clause(chance):
    def pattern(subjects):
        p = chance.choice([":p", ":q", ":q", ":r", "a", "rdfs:subClassOf"])
        ends = chance.choice([["?x", "?y", "?g"]] * 4 + [NODES, LITERALS, [":C", ":D"]])
        triple = f"{chance.choice(subjects)} {p} {chance.choice(ends)} ."
        graph = chance.choice([None] * 12 + ["?g", "?g", "?g", "?x", *GRAPHS])
        return f"GRAPH {graph} {{ {triple} }}" if graph else triple

    first = pattern([*NODES, *NODES, ":C", "?x", "?x"])
    return " ".join([first, *(pattern([*NODES, "?x", "?y"]) for _ in range(chance.choice([0, 0, 1, 1, 2])))])


@pytest.fixture
def compared(monkeypatch):
    """Has both answer each clause that the ledger takes, and lists the pairs."""
    pairs = []

    def both(operation, variables, *rest):
        if answer := match(operation, variables, *rest):
            pairs.append([operation.where.source, answer])

    def ask(self, question, *rest, real=Sandbox.ask):
        answer = real(self, question, *rest)
        if pairs and len(pairs[-1]) == 2:
            pairs[-1].append(answer)
        return answer

    monkeypatch.setattr(solutions, "match", both)
    monkeypatch.setattr(Sandbox, "ask", ask)
    return pairs


@pytest.mark.parametrize("mode", ["plain", "rdfs", "owl"])
def test_the_ledger_answers_as_the_sandbox_does(folder, compared, mode):
    chance = random.Random(mode)
    with quadlog.open(folder, mode=mode) as db:
        db.update(f"{PREFIX}INSERT DATA {{ GRAPH :schema {{ {SCHEMA} }} :a :p [ :q :b ] }}")
        db.update(f"{PREFIX}INSERT DATA {{ {' . '.join(fact(chance) for _ in range(12))} }}")
        for _ in range(30):
            steps = []
            for verb in ("INSERT", "INSERT", "INSERT", "DELETE"):
                graph = chance.choice(["GRAPH :g {{ {} }}", "GRAPH :h {{ {} }}", "{}"])
                steps.append(f"{verb} DATA {{ {graph.format(fact(chance))} }}")
            for _ in range(12):
                graph = chance.choice(GRAPHS)
                before, after = chance.choice([("", "")] * 4 + [("WITH :g", ""), ("", f"USING {graph}")])
                steps.append(f"{before} DELETE {{ ?x :none ?y, ?g }} {after} WHERE {{ {clause(chance)} }}")
            db.update(PREFIX + " ;\n".join(steps))
    for text, ours, theirs in compared:
        assert (Counter(ours.rows), ours.sources) == (Counter(theirs.rows), theirs.sources), text
    assert sum(bool(ours.rows) for _, ours, _ in compared) > 25


def test_any_other_clause_is_left_to_the_sandbox(db, compared):
    clauses = [
        ":a :p ?x FILTER (?x > 1)",
        "GRAPH ?g { :a :p ?x FILTER (?x > 1) }",
        ":a :p ?x BIND (2 AS ?y)",
        ":a :p ?x VALUES ?x { 2 }",
        ":a :p ?x OPTIONAL { :b :p ?y }",
        ":a :p ?x MINUS { :a :p ?x }",
        ":a :p ?x GRAPH ?g { }",
        "{ :a :p ?x } UNION { :b :p ?x }",
        "SELECT ?x { :a :p ?x } LIMIT 0",
        "GRAPH :g { SELECT ?x { :a :p ?x } LIMIT 0 }",
        ":a :p+ ?x",
        ":a ^:p ?x",
        ":a :p/:p ?x",
        ":a ?y ?x",
        "?x :p ?y",
        ":a :p []",
        ":a :p <<( :a :p ?x )>>",
        ":hub :p ?x",
    ]
    db.update(f"{PREFIX}INSERT DATA {{ :a :p 1 . :hub :p {', '.join(map(str, range(100)))} }}")
    db.update(PREFIX + " ; ".join(f"INSERT {{ :b :q ?x }} WHERE {{ {where} }}" for where in clauses))
    assert not compared


def test_an_edit_of_one_value_needs_no_sandbox(db, monkeypatch):
    monkeypatch.delattr(Sandbox, "ask")
    db.update(f'{PREFIX}INSERT DATA {{ GRAPH :g {{ :a :p "old" }} }}')
    edit = "DELETE { GRAPH ?g { :a :p ?x } } INSERT { GRAPH ?g { :a :p 2 } } WHERE { GRAPH ?g { :a :p ?x } }"
    receipt = db.update(PREFIX + edit)
    assert db.show(receipt.version).operations[0].sources == ("<urn:x:g>",)
    assert [row[0].value for row in db.query("SELECT ?o { GRAPH <urn:x:g> { ?s ?p ?o } }")] == ["2"]


def test_parameters_are_answered_alike(db, compared):
    db.update(f"{PREFIX}INSERT DATA {{ :a :p 1 . :b :p 1, 2 }}")
    receipt = db.update(f"{PREFIX}DELETE {{ ?s :p ?x }} WHERE {{ ?s :p ?x }}", parameters={"x": 1})
    ((_, ours, theirs),) = compared
    assert (sorted(ours.rows), receipt.removed.stated) == (sorted(theirs.rows), 2)
