"""What quadlog adds to the SPARQL Protocol."""

from concurrent.futures import ThreadPoolExecutor

import pyoxigraph as ox
import pytest

from tests.app.server.servers import CLASH, EX, serving

KINDS = "SELECT ?class { :oldBess a ?class }"


@pytest.mark.parametrize(
    ("accept", "given"),
    [
        ("*/*", "application/sparql-results+json"),
        ("application/json", "application/sparql-results+json"),
        ("text/csv;q=0.4, application/sparql-results+xml;q=0.5", "application/sparql-results+xml"),
        ("text/*", "text/tab-separated-values; charset=utf-8"),
        ("text/tab-separated-values, */*;q=0.1", "text/tab-separated-values; charset=utf-8"),
        ("application/sparql-results+json;q=0, application/*", "application/sparql-results+xml"),
    ],
)
def test_solutions_come_in_the_format_that_is_preferred(harbour, accept, given):
    response = harbour.query(KINDS, {"Accept": accept})
    assert response.headers["content-type"] == given
    rows = ox.parse_query_results(response.content, ox.QueryResultsFormat.from_media_type(given))
    assert {row[0].value for row in rows} == {EX + "Lightship", EX + "Vessel"}


@pytest.mark.parametrize("format", ["turtle", "ntriples", "rdfxml", "jsonld", "nquads", "trig"])
def test_triples_come_in_every_format(harbour, format):
    response = harbour.query("CONSTRUCT WHERE { :oldBess a ?class }", format=format)
    assert len(list(ox.parse(response.content, ox.RdfFormat.from_media_type(response.headers["content-type"])))) == 2


def test_an_unacceptable_format_is_refused_with_the_choices(harbour):
    response = harbour.query(KINDS, {"Accept": "image/png"})
    assert (response.status_code, "text/csv" in response.json()["detail"]) == (406, True)


def test_formulas_are_escaped_in_csv_on_request(harbour):
    query = 'SELECT ("=1+1" AS ?cell) {}'
    assert harbour.query(query, format="csv").text == "cell\r\n=1+1\r\n"
    assert harbour.query(query, format="csv", escape_formulas="true").text == "cell\r\n'=1+1\r\n"


def test_a_large_answer_is_streamed_whole(harbour):
    numbers = " ".join(map(str, range(300)))
    response = harbour.query(f"SELECT * {{ VALUES ?a {{ {numbers} }} VALUES ?b {{ {numbers} }} }}", format="tsv")
    assert response.headers["transfer-encoding"] == "chunked"
    assert len(set(response.text.splitlines())) == 1 + 300 * 300


def test_parameters_choose_the_view(harbour):
    assert harbour.rows(KINDS, at=1) == []
    assert harbour.rows(KINDS, at=2) == [("Lightship",), ("Vessel",)]
    assert harbour.rows(KINDS, sources=":registry") == harbour.rows(KINDS, inferred="false") == [("Lightship",)]
    assert harbour.rows(KINDS, sources="{:registry, :ontology}") == [("Lightship",), ("Vessel",)]
    assert harbour.rows("SELECT ?s { ?s :name ?name }", **{"$name": '"Ida"'}) == [("ida",)]
    assert harbour.query(KINDS, at=2).headers["etag"] == '"2"'
    assert harbour.query(KINDS, at=999).status_code == 404


def test_a_write_answers_with_its_receipt_and_can_be_read_at_once(harbour):
    for number in range(20):
        written = harbour.update(f"INSERT DATA {{ :boat{number} a :Ferry }}", message="one more", tripleset=":new")
        assert (written.json()["status"], written.json()["added"]["inferred"]) == ("applied", 1)
        read = harbour.query(f"ASK {{ :boat{number} a :Vessel }}")
        assert read.json()["boolean"]
        assert read.headers["etag"] == written.headers["etag"] == f'"{written.json()["version"]}"'
    assert len(harbour.rows("SELECT * { ?s ?p ?o }", tripleset=":new")) == 20


def test_a_rejection_is_409_with_its_receipt(harbour):
    response = harbour.update(CLASH)
    assert (response.status_code, response.json()["conflicts"][0]["individual"]) == (409, f"<{EX}oldBess>")
    assert harbour.update(CLASH, policy="fainthearted").json()["status"] == "partial"


def test_a_dry_run_and_a_preview_log_nothing(harbour):
    before = harbour.version
    receipt = harbour.update(CLASH, policy="brave", dry_run="true").json()
    record = harbour.post("/preview", data={"update": CLASH, "policy": "brave"}).json()
    assert (receipt["dry_run"], receipt["removed"]["stated"]) == (True, 1)
    assert "Lightship" in record["operations"][0]["removed"]["stated"]
    assert harbour.version == before


def test_if_match_is_if_version(harbour):
    tag = harbour.query("ASK {}").headers["etag"]
    assert harbour.get("/sparql", params={"query": "ASK {}"}, headers={"If-None-Match": tag}).status_code == 304
    assert harbour.update("INSERT DATA { :a :b 1 }", {"If-Match": tag}).status_code == 200
    assert harbour.update("INSERT DATA { :a :b 2 }", {"If-Match": tag}).status_code == 409
    assert harbour.update("INSERT DATA { :a :b 2 }", {"If-Match": '"1", "2"'}).status_code == 400
    assert harbour.rows("SELECT ?n { :a :b ?n }") == [("1",)]


def test_an_idempotency_key_is_the_event_id(harbour):
    first, again = (harbour.update("INSERT DATA { [] :count 1 }", {"Idempotency-Key": '"once"'}) for _ in range(2))
    assert first.json() == again.json() == harbour.get("/receipt", params={"id": "once"}).json()
    assert len(harbour.rows("SELECT ?s { ?s :count 1 }")) == 1


@pytest.mark.parametrize(
    ("parameters", "says"),
    [({"polcy": "brave"}, "'policy'"), ({"policy": "bold"}, "brave"), ({"if_version": "x"}, "if_version")],
)
def test_a_bad_option_is_refused_and_not_logged(harbour, parameters, says):
    before, response = harbour.version, harbour.update(CLASH, **parameters)
    assert (response.status_code, says in response.json()["detail"], harbour.version) == (400, True, before)


def test_a_syntax_error_says_where(harbour):
    for response in (harbour.query("SELECT *\n{ ?s ?p }"), harbour.update("INSERT DATA\n{ :a :b }")):
        assert (response.status_code, response.headers["content-type"]) == (400, "application/problem+json")
        assert response.json()["line"] == 2


def test_the_provenance_graph_can_be_queried_and_not_written(harbour):
    assert harbour.ask('ASK { ?meta upd:user ?user FILTER(CONTAINS(STR(?user), "olga")) }', path="/history/sparql")
    assert harbour.post("/history/sparql", data={"update": "CLEAR ALL"}).status_code == 403
    assert "SPARQL11Update" not in harbour.get("/history/sparql").raise_for_status().text


def test_a_worker_that_is_far_behind_starts_from_a_new_copy(harbour):
    assert not harbour.ask("ASK { ?s :bulk ?o }")
    data = "".join(f"<urn:x:{n}> <{EX}bulk> <urn:x:o> .\n" for n in range(21_000))
    version = harbour.put("/store", params={"graph": "urn:x:bulk"}, content=data).json()["version"]
    count = "SELECT (COUNT(*) AS ?n) { ?s :bulk ?o }"
    assert harbour.rows(count) == [("21000",)]
    harbour.update("DELETE DATA { <urn:x:0> :bulk <urn:x:o> }")
    assert (harbour.rows(count), harbour.rows(count, at=version)) == ([("20999",)], [("21000",)])


def test_an_event_that_is_too_large_fails_alone(folder):
    with serving(folder) as server, ThreadPoolExecutor(8) as threads:
        settings = {"body": {"type": "settings", "limits": {"request_bytes": 1 << 16}}}
        server.post("/events", json=settings).raise_for_status()
        sizes = [70_000 if n % 4 == 0 else n for n in range(40)]
        done = threads.map(lambda size: server.update(f'INSERT DATA {{ <a:s> <a:p> "{"x" * size}" }}'), sizes)
        assert [response.status_code for response in done] == [400 if size == 70_000 else 200 for size in sizes]
        assert server.version == 31
