"""Each view, alone and combined with the others, answers as a bare store of the model's filtered quads does."""

from collections import Counter

from hypothesis import given, note

import quadlog
from quadlog_projector.query.evaluation import evaluate
from quadlog_syntax.sparql import parse_query
from tests.projector.semantics.driver import EVERYTHING, as_logged, rows
from tests.projector.semantics.histories import SOURCES, TRIPLESETS, examples, history, randoms
from tests.projector.semantics.model import normal
from tests.projector.semantics.notation import from_ox, iri, sparql_term
from tests.projector.semantics.queries import query


def views(db, mode, random, count):
    """Plays a history, then gives models, each with a filter for it and the same view as the API's arguments."""
    db.update("DROP ALL")
    steps = history(random, mode, length=10)
    receipts = db.submit_many([as_logged(step.event) for step in steps])
    for _ in range(count):
        index = random.randrange(2, len(steps)) if random.random() < 0.6 else None
        model = steps[index or -1].after
        sources = random.sample(SOURCES, random.randint(1, 4)) if random.random() < 0.4 else None
        tripleset = random.choice(TRIPLESETS) if model.tags and random.random() < 0.25 else None
        view = {"sources": sources, "tripleset": tripleset, "inferred": random.random() < 0.7}
        arguments = {"sources": sources and list(map(iri, sources)), "tripleset": tripleset and iri(tripleset)}
        note(f"{view} of {model}")
        yield model, view, view | arguments | {"at": index and receipts[index].version}


def answer_on(store, text):
    """Bare Oxigraph's, unless the text needs edits for that to be the standard's. `test_scopes.py` checks those."""
    parsed = parse_query(text, limits=quadlog.Limits())
    if parsed.clause.text == parsed.clause.unedited:
        return store.query(text)
    return evaluate(parsed, store, lambda *_: False, plain=False)


@examples(12)
@given(random=randoms)
def test_a_view_holds_the_quads_that_pass_its_filters(db, mode, random):
    for model, view, arguments in views(db, mode, random, 10):
        assert rows(db.query(EVERYTHING, **arguments)) == rows(model.store(**view).query(EVERYTHING))
        assert Counter(map(from_ox, db.export(**arguments))) == Counter(model.view(**view))


@examples(20)
@given(random=randoms)
def test_a_query_of_a_view_answers_as_on_a_store_of_just_those_quads(db, mode, random):
    # One query for each view: after a broad one the whole view is cached, and no later query would copy just its part.
    for model, view, arguments in views(db, mode, random, 40):
        text = query(random)
        assert rows(db.query(text, **arguments)) == rows(answer_on(model.store(**view), text)), text


@examples(8)
@given(random=randoms)
def test_several_froms_give_each_triple_once(db, mode, random):
    for model, view, arguments in views(db, mode, random, 8):
        graphs = random.choices([*SOURCES[1:], "1,2"], k=3)
        text = f"SELECT * {' '.join(f'FROM {sparql_term(graph)}' for graph in graphs)} {{ ?s ?p ?o }}"
        merged = {normal(quad.triple) for quad in model.view(**view) if ",".join(sorted(quad.graphset)) in graphs}
        assert rows(db.query(text, **arguments)) == Counter((o, p, s) for s, p, o in merged), text


def test_one_query_text_under_two_bases_gets_two_answers(db):
    version = db.update(
        "DROP ALL ; INSERT DATA { <http://a.example/s> <urn:p> 1 . <http://b.example/s> <urn:p> 2 }"
    ).version
    db.update("DROP ALL")
    answers = [db.query("SELECT ?o { <s> <urn:p> ?o }", base=f"http://{host}.example/", at=version) for host in "ab"]
    assert [[row["o"].value for row in answer] for answer in answers] == [["1"], ["2"]]
