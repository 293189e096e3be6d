"""An update that skips the draft has the record, and leaves the store, that a draft gives."""

import random
from collections import Counter

import pytest

import quadlog
from quadlog_projector.state import decider
from quadlog_projector.state.shortcuts import stage_at_once
from quadlog_schemas.graphsets import graphset_of

PREFIX = "PREFIX : <urn:x:> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> "
DISJOINT = "<http://www.w3.org/2002/07/owl#disjointWith>"
GRAPHS = [None, None, ":g", ":g", ":h", ":schema", graphset_of({"<urn:x:g>", "<urn:x:schema>"})]
AXIOMS = [
    *(":p rdfs:domain :A", ":q rdfs:range :B", ":p rdfs:subPropertyOf :r", ":A rdfs:subClassOf :C"),
    *(":C rdfs:subClassOf :A", ":B rdfs:subClassOf :D", f":D {DISJOINT} :E", ":r rdfs:subPropertyOf rdfs:subClassOf"),
]


def events(chance, count):
    def triple(step):
        s, o = (f":n{step // 8 + chance.randrange(3)}" for _ in range(2))
        value = chance.choice([o, o, o, "1", "01", '"x"', "<<( :a :p 1 )>>"])
        fact = chance.choice([f"{s} a :{chance.choice('ABCDE')}", f"{s} :{chance.choice('pqrv')} {value}"])
        return chance.choice(AXIOMS) if chance.random() < 0.05 else fact

    def block(step):
        graph = chance.choice(GRAPHS)
        return f"GRAPH {graph} {{ {triple(step)} }}" if graph else f"{triple(step)} ."

    def edit(step):
        place = chance.choice(["{}", "{}", "GRAPH ?g {{ {} }}", "GRAPH ?g {{ {} }}", "GRAPH :g {{ {} }}"])
        start = f":n{step // 8 + chance.randrange(2)} :{chance.choice('ppqqrv')}"
        value = chance.choice(["1", "01", "2", '"x"', f'"{step}"', f":n{step // 8}"])
        old, new = place.format(f"{start} ?x"), chance.choice([place] * 5 + ["{}"]).format(f"{start} {value}")
        return f"{chance.choice(['', '', '', 'WITH :g'])} DELETE {{ {old} }} INSERT {{ {new} }} WHERE {{ {old} }}"

    texts = [f"INSERT DATA {{ GRAPH :schema {{ {' . '.join(AXIOMS[:7])} }} }}"]
    for step in range(count):
        blocks = " ".join(block(step) for _ in range(chance.randint(1, 3)))
        texts.append(chance.choice([f"INSERT DATA {{ {blocks} }}"] * 12 + [f"DELETE DATA {{ {blocks} }}"] * 5))
        texts += [edit(step) for _ in range(2)]
        if step % 20 == 0:  # While a clash is open, no edit skips the draft.
            texts.append("DELETE WHERE { ?s a :E }")
        if chance.random() < 0.03:
            texts.append("DROP SILENT GRAPH :h")
    options = [quadlog.Options(policy=policy) for policy in quadlog.Policy]
    options += [
        quadlog.Options(inferences="drop"),
        quadlog.Options(deletes="named"),
        quadlog.Options(tripleset="urn:t"),
    ]
    return [quadlog.Event(body=quadlog.Update(text=PREFIX + text), options=chance.choice(options)) for text in texts]


def outcome(folder, mode, limits, history):
    with quadlog.open(folder, mode=mode) as db:
        db.configure(limits=limits)
        receipts = db.submit_many(history)
        records = [db.show(each.version).model_dump(exclude={"time"}) for each in receipts]
        rows = db.query("SELECT * { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }")
        return records, sorted(str(tuple(row)) for row in rows)


@pytest.mark.parametrize(
    ("mode", "limits"), [("plain", {"changes": 3}), ("rdfs", {"changes": 1000}), ("rdfs", {"graphsets": 2})]
)
def test_skipping_the_draft_changes_no_outcome(tmp_path, monkeypatch, mode, limits):
    history, taken = events(random.Random(str(limits)), 200), []
    monkeypatch.setattr(decider, "stage_at_once", lambda *given: taken.append(stage_at_once(*given)) or taken[-1])
    records, quads = outcome(tmp_path / "short", mode, limits, history)
    monkeypatch.setattr(decider, "stage_at_once", lambda *_: None)
    expected_records, expected_quads = outcome(tmp_path / "long", mode, limits, history)
    for record, expected in zip(records, expected_records, strict=True):
        assert record == expected
    assert quads == expected_quads
    kinds = Counter(operation.type for operation in taken if operation)
    assert kinds["insert"] > 30 and kinds["modify"] > 5


def test_a_dry_run_that_skips_the_draft_leaves_nothing(db):
    text = f"{PREFIX}INSERT DATA {{ :a :p 1 }}"
    assert db.update(text, dry_run=True).added.stated == 1
    assert db.update(text).added.stated == 1
