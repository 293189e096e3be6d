"""One URL for every protocol, URLs for past versions, and no 200 for something that was not asked."""

import pytest
from rdflib import Graph, URIRef

import quadlog
from tests.app.server.servers import EX, serving
from tests.support.command import cli

TURTLE, TRIG = {"Content-Type": "text/turtle"}, {"Content-Type": "application/trig"}
SD = "http://www.w3.org/ns/sparql-service-description#"


def test_the_sparql_endpoint_is_a_graph_store_too(harbour):
    url = "/sparql?graph=a:one"
    assert harbour.put(url, content='<a:s> <a:p> "1" .', headers=TURTLE).status_code == 201
    assert harbour.post(url, content='<a:s> <a:p> "2" .').status_code == 200
    assert sorted(harbour.get(url + "&format=nt").text.splitlines()) == ['<a:s> <a:p> "1" .', '<a:s> <a:p> "2" .']
    assert '<a:s> <a:p> "2" <a:one> .' in harbour.get("/sparql", headers={"Accept": "application/n-quads"}).text
    assert (harbour.delete(url).status_code, harbour.get(url).status_code) == (200, 404)
    location = harbour.post("/sparql", content='<a:s> <a:p> "3" .', headers=TURTLE).headers["location"]
    assert '"3"' in harbour.get(location).text


@pytest.mark.parametrize(
    ("url", "accept"),
    [
        ("/?query=ASK{}", "*/*"),
        ("/?graph=a:g", "*/*"),
        ("/?default", "*/*"),
        ("/", "text/turtle, */*;q=0.5"),
        ("/console/index.html?query=ASK{}", "*/*"),
        ("/store?query=ASK{}", "*/*"),
        ("/store?update=CLEAR+ALL", "*/*"),
        ("/export?default", "*/*"),
        ("/info?query=ASK{}", "*/*"),
        ("/health?graph=a:g", "*/*"),
        ("/sparql?q=ASK{}", "*/*"),
        ("/sparql?default-graph-uri=a:g", "*/*"),
        ("/history/sparql?graph=a:g", "*/*"),
        ("/history/sparql", "application/trig"),
        ("/at/999/sparql", "*/*"),
        ("/at/1/sparql?query=ASK{}&at=2", "*/*"),
    ],
)
def test_no_url_answers_with_something_else(harbour, url, accept):
    response = harbour.get(url, headers={"Accept": accept})
    assert (response.status_code // 100, response.headers["content-type"]) == (4, "application/problem+json")


def test_a_version_has_an_endpoint_that_only_reads(harbour):
    with quadlog.connect(harbour.url) as db:
        db.name("before-crew", at=2)
        time = db.show(2).time.isoformat()
    before = harbour.version
    for at in (2, "before-crew", time):
        assert harbour.ask("ASK { :oldBess a :Vessel FILTER NOT EXISTS { :ida ?p ?o } }", path=f"/at/{at}/sparql")
    statuses = [harbour.get(f"/at/{at}/{to}?graph={EX}crew").status_code for at in (2, 3) for to in ("sparql", "store")]
    assert statuses == [404, 404, 200, 200]
    description = Graph().parse(data=harbour.get("/at/2/sparql").text)
    assert list(description.objects(None, URIRef(SD + "endpoint"))) == [URIRef(f"{harbour.url}/at/2/sparql")]
    assert (None, None, URIRef(SD + "SPARQL11Update")) not in description
    for refused in (
        harbour.post("/at/2/sparql", data={"update": "CLEAR ALL"}),
        harbour.put("/at/2/sparql?default", content="", headers=TURTLE),
        harbour.delete(f"/at/2/store?graph={EX}registry"),
    ):
        assert (refused.status_code, harbour.version) == (403, before)


def test_put_replaces_the_dataset_in_one_event(tmp_path):
    with serving(tmp_path / "kb") as server:
        server.post("/store", content='<a:s> <a:p> "0" . <a:one> { <a:s> <a:p> "1" } <a:two> { <a:s> <a:p> "2" }')
        new = '<a:two> { <a:s> <a:p> "2" } <a:three> { <a:s> <a:p> "3" }'
        for url, content, headers in (
            ("/store", '<a:s> <a:p> "3" .', TURTLE),
            ("/store", '<a:s> <a:p> "3" .', {}),
            ("/store?context=a:two", new, TRIG),
            ("/store?graph=", new, TRIG),
            ("/store", new[:-1], TRIG),
        ):
            assert server.put(url, content=content, headers=headers).status_code == 400
        receipt = server.put("/store", content=new, headers=TRIG).json()
        assert (receipt["version"], receipt["added"]["stated"], receipt["removed"]["stated"]) == (2, 1, 2)
        assert (server.rows("SELECT ?o { ?s ?p ?o }"), server.get("/graphs").json()) == (
            [("2",), ("3",)],
            ["a:three", "a:two"],
        )
        (file := tmp_path / "all.trig").write_text('<a:four> { <a:s> <a:p> "4" }')
        cli("load", server.url, file, "--replace-all", "--if-absent", "<a:four>")
        assert (server.rows("SELECT ?o { ?s ?p ?o }"), server.get("/graphs").json()) == ([("4",)], ["a:four"])
        assert "empty" in server.put("/store", content="", headers=TRIG).json()["warnings"][0]
        assert (server.get("/store").text, server.get("/graphs").json()) == ("", [])
