"""Ids, preconditions, dry runs, parameters and bad input."""

import shutil
import threading
from datetime import UTC, date, datetime
from decimal import Decimal

import pyoxigraph as ox
import pytest
import rdflib

import quadlog
from tests.support.examples import EX, PREFIX, SCHEMA, ex, held, insert, select, update


def test_an_id_seen_before_gets_its_first_receipt_even_after_a_rebuild(folder):
    with quadlog.open(folder) as db:
        first = insert(db, ":a :p []", id="once")
        assert insert(db, ":b :p :c", id="once") == first
    shutil.rmtree(folder / "state")
    with quadlog.open(folder) as db:
        assert insert(db, ":a :p []", id="once") == first == db.receipt("once")
        assert (db.version, len(held(db)), db.receipt("never")) == (1, 1, None)


def test_a_repeated_id_within_one_batch_takes_effect_once(db):
    event = quadlog.Event(body=quadlog.Update(text=PREFIX + "INSERT DATA { :a :p [] }"))
    assert [receipt.version for receipt in db.submit_many([event, event, event])] == [1, 1, 1]
    assert len(held(db)) == 1


def test_an_id_is_known_again_in_a_later_batch_however_many_came_between(db):
    events = [quadlog.Event(body=quadlog.Update(text=f"{PREFIX} INSERT DATA {{ :a :p {n} }}")) for n in range(1200)]
    first = db.submit_many(events)
    assert db.submit_many([events[-1], events[0], events[600]]) == [first[-1], first[0], first[600]]
    assert db.version == 1200


def test_new_limits_hold_for_the_next_event_of_the_same_batch(db):
    def deep():
        return quadlog.Event(body=quadlog.Update(text=f"{PREFIX} INSERT DATA {{ :a :p {'[ :p ' * 10} 1 {']' * 10} }}"))

    limits = quadlog.Event(body=quadlog.Settings(limits=quadlog.Limits(nesting=8)))
    broken = quadlog.Event(body=quadlog.Update(text="INSERT DATA {"))
    receipts = db.submit_many([deep(), broken, limits, deep(), deep()])
    assert [receipt.status for receipt in receipts] == ["applied", "rejected", "applied", "rejected", "rejected"]
    assert "Syntax error" in receipts[1].reason
    assert "`nesting`" in receipts[3].reason


def test_a_rejected_id_stays_rejected(db):
    for text in ("DROP GRAPH :absent", "CREATE GRAPH :fine"):
        with pytest.raises(quadlog.Rejected) as caught:
            update(db, text, id="x")
        assert caught.value.receipt.version == 1


def test_if_version_rejects_a_write_that_is_out_of_date(db):
    insert(db, ":a :p 1", if_version=0)
    with pytest.raises(quadlog.Rejected, match="meant for version 0, but the database had reached version 1"):
        insert(db, ":a :p 2", if_version=0)
    assert (db.version, held(db)) == (2, [":a :p 1 @default"])


def test_a_dry_run_gives_the_real_receipt_and_logs_nothing(db):
    insert(db, SCHEMA + ":n a :Neuron")
    text = "INSERT DATA { :m :feeds :liver } ; INSERT { ?x a :Organ } WHERE { ?x a :Cell FILTER(?x = :n) }"
    with pytest.raises(quadlog.Rejected, match="Would be rejected as version 2"):
        update(db, text, dry_run=True)
    rehearsal = update(db, text, policy="brave", dry_run=True, id="e")
    assert (db.version, len(list(db.changes())), select(db, "SELECT ?x { ?x a :Organ }")) == (1, 1, [])
    assert update(db, "INSERT { :seen :is ?x } WHERE { ?x a :Organ }", dry_run=True).added.stated == 0
    real = update(db, text, policy="brave", id="e")
    assert rehearsal.model_copy(update={"dry_run": False, "time": real.time}) == real


def test_a_rejected_event_changes_nothing_and_is_on_the_record(db):
    insert(db, SCHEMA + ":n a :Neuron")
    before = held(db, inferred=True)
    with pytest.raises(quadlog.Rejected) as caught:
        update(db, "CREATE GRAPH :g ; DELETE WHERE { ?s rdfs:domain ?o } ; INSERT { ?x a :Organ } WHERE { ?x a :Cell }")
    (conflict,) = caught.value.receipt.conflicts
    assert (conflict.individual, conflict.resolution) == (f"<{EX}n>", "rejected")
    assert (held(db, inferred=True), db.graphs()) == (before, [])
    assert db.show(2).status is quadlog.Status.REJECTED
    assert update(db, "INSERT { ?s a :Typing } WHERE { ?s rdfs:domain ?o }").added.stated == 1


@pytest.mark.parametrize(
    ("text", "line", "column"),
    [
        ("INSERT DATA {\n  <a:s> <a:p> }", 2, 15),
        ("INSERT DATA { ex:s <a:p> 1 }", 1, 15),
        ('INSERT DATA { <a:s> <a:p> "open }', 1, 27),
        ("INSERT DATA { <a:s> <a:p> ?o }", 1, 27),
        ("DELETE DATA { _:b <a:p> 1 }", 1, 15),
        ("INSERT { ?s ?p ?o } WHERE {\n ?s ?p ?o\n FILTER(STRLEN(?o, 2)) }", 3, 18),
        ("SELECT * { ?s ?p ?o }", 1, 1),
    ],
)
def test_a_syntax_error_gives_line_and_column_and_is_not_logged(db, text, line, column):
    with pytest.raises(quadlog.InvalidSyntax, match=f"line {line}, column {column}") as caught:
        db.update(text)
    assert (caught.value.line, caught.value.column, db.version) == (line, column, 0)


@pytest.mark.parametrize(
    "options", [{"policy": "bold"}, {"inferences": "some"}, {"tripleset": "no iri"}, {"id": ""}, {"time": "2026-13-01"}]
)
def test_a_bad_option_is_not_logged(db, options):
    with pytest.raises(quadlog.InvalidRequest):
        insert(db, ":a :p 1", **options)
    assert db.version == 0


@pytest.mark.parametrize("graph", ["urn:quadlog:version:1", "urn:quadlog:graphset:not%20an%20iri,a%3Ab"])
def test_quadlogs_own_graphs_cannot_be_written(db, graph):
    with pytest.raises(quadlog.InvalidRequest):
        db.update(f"INSERT DATA {{ GRAPH <{graph}> {{ <a:s> <a:p> 1 }} }}")
    with pytest.raises(quadlog.InvalidRequest):
        db.load(f"<a:s> <a:p> <a:o> <{graph}> .".encode())
    with pytest.raises(quadlog.Rejected):
        db.update(f"INSERT {{ GRAPH ?g {{ <a:s> <a:p> 1 }} }} WHERE {{ BIND(<{graph}> AS ?g) }}")
    assert held(db) == []


def test_parameters_stay_values(db):
    hostile = '" } ; DROP ALL ; INSERT DATA { <a:b> <a:c> "\\u0022\n'
    update(db, "INSERT DATA { ?who :says ?what }", parameters={"who": ex("eve"), "what": hostile})
    assert [quad.object.value for quad in db.export()] == [hostile]
    text = "INSERT { ?s :again ?what } WHERE { { SELECT ?s { ?s :says ?what } } FILTER(BOUND(?what)) }"
    assert update(db, text, parameters={"what": hostile}).added.stated == 1
    assert select(db, "SELECT ?s { ?s :again ?what }", parameters={"what": hostile}) == [":eve"]
    assert hostile not in db.show(1).text
    with pytest.raises(quadlog.InvalidRequest, match=r"no variable \?typo"):
        update(db, "INSERT DATA { :a :b :c }", parameters={"typo": 1})


@pytest.mark.parametrize(
    ("value", "term"),
    [
        (2**70, "1180591620717411303424"),
        (True, "true"),
        (Decimal("1.50"), "1.50"),
        (date(2026, 3, 1), '"2026-03-01"^^xsd:date'),
        (datetime(2026, 3, 1, tzinfo=UTC), '"2026-03-01T00:00:00+00:00"^^xsd:dateTime'),
        (rdflib.Literal("chat", lang="fr"), '"chat"@fr'),
        (rdflib.URIRef(EX + "o"), ":o"),
        (EX + "o", f'"{EX}o"'),
    ],
)
def test_python_values_become_terms(db, value, term):
    db.patch([(ex("s"), ex("p"), value)])
    assert held(db) == [f":s :p {term} @default"]


def test_an_rdflib_dataset_keeps_its_graphs(db):
    dataset = rdflib.Dataset().parse(data=f"@prefix : <{EX}> . :a :p 1 . :g {{ :b :p 2 }}", format="trig")
    db.patch(dataset)
    assert held(db) == [":a :p 1 @default", ":b :p 2 @:g"]


def test_load_reads_a_file_at_the_producer_and_a_graph_in_the_projector(db, tmp_path):
    path = tmp_path / "data.ttl"
    path.write_text(f"<{EX}a> <{EX}p> 1 .")
    update(db, f"LOAD <{path.as_uri()}> INTO GRAPH :g ; LOAD :g INTO GRAPH :h")
    assert held(db) == [":a :p 1 @:g", ":a :p 1 @:h"]
    with pytest.raises(quadlog.Rejected, match="does not carry its content"):
        update(db, f"LOAD <{path.as_uri()}>", fetch=False)
    path.unlink()
    assert db.verify().ok
    with pytest.raises(quadlog.InvalidRequest, match="no such file"):
        update(db, f"LOAD <{path.as_uri()}>")


def test_now_is_the_versions_time(db):
    receipt = update(db, "INSERT { :a :at ?now } WHERE { BIND(NOW() AS ?now) }")
    (quad,) = db.export()
    assert datetime.fromisoformat(quad.object.value) == receipt.time


def test_prefixes_of_files_are_remembered_and_keep_their_meaning(db):
    db.load(f"@prefix x: <{EX}> . x:a x:p 1 .".encode())
    db.load(b"@prefix x: <http://other.example/> . x:a x:p 2 .")
    db.update("INSERT DATA { x:b x:p 3 }")
    assert select(db, "SELECT ?o { ?s x:p ?o }") == ["1", "3"]
    db.configure(prefixes={"x": "http://other.example/"})
    assert select(db, "SELECT ?o { ?s x:p ?o }") == ["2"]
    assert db.verify().ok


def test_readers_never_see_half_an_event(db):
    insert(db, ":a :has 100 . :b :has 0")
    totals, done = set(), threading.Event()

    def read():
        while not done.is_set():
            totals.update(select(db, "SELECT (SUM(?n) AS ?sum) (COUNT(*) AS ?rows) { ?s :has ?n }"))

    def write():
        move = "DELETE {{ :{0} :has ?n }} INSERT {{ :{0} :has ?m }} WHERE {{ :{0} :has ?n BIND(?n + {1} AS ?m) }}"
        for _ in range(20):
            update(db, f"{move.format('a', -1)} ; {move.format('b', 1)}")

    reader, *writers = [threading.Thread(target=work) for work in (read, write, write)]
    for thread in (reader, *writers):
        thread.start()
    for thread in writers:
        thread.join()
    done.set()
    reader.join()
    assert totals == {"100 2"}
    assert held(db) == [":a :has 60 @default", ":b :has 40 @default"]


def test_ask_is_a_bool_and_construct_gives_triples(db):
    insert(db, ":a :p :b")
    assert db.query("ASK { ?s ?p ?o }") is True
    assert list(db.query("CONSTRUCT WHERE { ?s ?p ?o }")) == [ox.Triple(ex("a"), ex("p"), ex("b"))]


@pytest.mark.parametrize(("second", "nodes"), [("?a", 4), ("BNODE(STR(:x))", 4), ('BNODE("Ann Lee")', 8)])
def test_bnode_of_a_text_is_one_new_node_for_each_text_and_solution(db, second, nodes):
    for _ in range(2):
        update(
            db,
            f"INSERT {{ :s :p ?a, ?b }} WHERE {{ VALUES ?n {{1 2}} BIND(BNODE(STR(:x)) AS ?a) BIND({second} AS ?b) }}",
        )
    assert len(select(db, "SELECT ?b { :s :p ?b FILTER isBlank(?b) }")) == nodes


def test_arguments_take_prefixed_names_and_single_values(db, tmp_path):
    db.configure(prefixes={"ex": EX})
    db.load(b"<a:s> <a:p> 1 .", "ex:g", tripleset="ex:t")
    db.update("INSERT { GRAPH <tag:x> { ?s ?p 2 } } WHERE { ?s ?p ?o }", using="ex:g")
    assert (db.graphs(), list(db.triplesets())) == ([EX + "g", "tag:x"], [EX + "t"])
    for view in ({"sources": "ex:g"}, {"sources": ["{ex:g, ex:h}"]}, {"default_graphs": "ex:g"}, {"tripleset": "ex:t"}):
        assert select(db, "SELECT ?o { ?s ?p ?o }", **view) == ["1"]
    assert (
        [record.version for record in db.changes(graph="ex:g")]
        == [each.version for each in db.log(graph="ex:g")]
        == [2]
    )
    with pytest.raises(quadlog.UnknownVersion, match="no version 12"):
        db.replay(tmp_path / "new", skip="12")


def test_an_argument_of_the_wrong_type_is_an_invalid_request(db):
    for slip in (db.query, db.update, db.load, db.name, lambda value: db.configure(prefixes={"x": value})):
        with pytest.raises(quadlog.InvalidRequest):
            slip(3)
