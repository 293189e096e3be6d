"""Existing tools, unchanged."""

import json
import shutil
import subprocess

import pytest
import rdflib
from rdflib.plugins.stores.sparqlstore import SPARQLUpdateStore
from SPARQLWrapper import CSV, GET, JSON, JSONLD, POST, POSTDIRECTLY, TURTLE, URLENCODED, XML, SPARQLWrapper

from tests.app.server import servers
from tests.support.shared import missing

EX = rdflib.Namespace(servers.EX)
NAME = f"SELECT ?name {{ <{EX.ida}> <{EX.name}> ?name }}"


@pytest.fixture
def endpoint(harbour, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return f"{harbour.url}/sparql"


@pytest.mark.parametrize(("method", "form"), [(GET, URLENCODED), (POST, URLENCODED), (POST, POSTDIRECTLY)])
def test_sparqlwrapper_queries(endpoint, method, form):
    def ask(query, format):
        client = SPARQLWrapper(endpoint, returnFormat=format)
        client.setMethod(method)
        client.setRequestMethod(form)
        client.setQuery(query)
        return client.queryAndConvert()

    assert ask(NAME, JSON)["results"]["bindings"] == [{"name": {"type": "literal", "value": "Ida"}}]
    assert ask(NAME, XML).getElementsByTagName("literal")[0].firstChild.data == "Ida"
    assert ask(NAME, CSV) == b"name\r\nIda\r\n"
    describe = f"DESCRIBE <{EX.ida}>"
    for graph in (ask(describe, XML), ask(describe, JSONLD), rdflib.Graph().parse(data=ask(describe, TURTLE))):
        assert (EX.ida, rdflib.RDF.type, EX.Mariner) in graph


@pytest.mark.parametrize("form", [URLENCODED, POSTDIRECTLY])
def test_sparqlwrapper_updates(endpoint, harbour, form):
    client = SPARQLWrapper(endpoint)
    client.setMethod(POST)
    client.setRequestMethod(form)
    client.setQuery(f"INSERT DATA {{ <{EX[form]}> a <{EX.Ferry}> }}")
    assert client.query().response.status == 200
    assert harbour.ask(f"ASK {{ :{form} a :Vessel }}")


@pytest.mark.parametrize("options", [{}, {"method": "POST", "returnFormat": "json"}, {"autocommit": False}])
def test_rdflibs_sparql_store(endpoint, harbour, options):
    graph = rdflib.Graph(SPARQLUpdateStore(endpoint, endpoint, **options), EX.fleet)
    name = rdflib.Literal('Tärn "II"', lang="sv")
    graph.add((EX.tern, EX.name, name))
    graph.update(f"INSERT DATA {{ <{EX.tern}> a <{EX.Ferry}> }}")
    graph.commit()
    assert (len(graph), graph.value(EX.tern, EX.name)) == (2, name)
    assert [row.kind for row in graph.query("SELECT ?kind { ?s a ?kind }")] == [EX.Ferry]
    assert harbour.ask("ASK { :tern a :Vessel }")
    graph.remove((EX.tern, None, None))
    graph.commit()
    assert len(graph) == 0


def test_curl(endpoint, harbour, tmp_path):
    if not shutil.which("curl"):
        missing("curl is absent")

    def curl(*arguments):
        command = ["curl", "--silent", "--fail", "--noproxy", "*", *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    assert (
        json.loads(curl(endpoint, "--data-urlencode", "update=INSERT DATA { :skua a :Ferry }"))["status"] == "applied"
    )
    assert json.loads(curl("-G", endpoint, "--data-urlencode", "query=ASK { :skua a :Vessel }"))["boolean"]
    assert (
        curl(endpoint, "-H", "Content-Type: application/sparql-query", "-H", "Accept: text/csv", "-d", NAME)
        == "name\nIda\n"
    )
    (file := tmp_path / "buoys.ttl").write_text("".join(f"<a:buoy> <a:number> {n} .\n" for n in range(200)))
    graph = f"{harbour.url}/store?graph=a:buoys"
    assert json.loads(curl("-T", file, graph))["added"]["stated"] == 200
    assert json.loads(curl("--data-binary", "<a:buoy> <a:number> 200 .", graph))["added"]["stated"] == 1
    assert len(rdflib.Graph().parse(data=curl(graph))) == 201
