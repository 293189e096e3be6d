"""The W3C's protocol, graph store and service description tests, in plain mode."""

from urllib.parse import quote, urlsplit
from urllib.request import url2pathname

import pytest
from rdflib import RDF, RDFS, Graph, Namespace, URIRef
from rdflib.compare import isomorphic

from tests.app.server.servers import serving
from tests.support.shared import shared_data

SUITE = shared_data("w3c") / "sparql11"
MF = Namespace("http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#")
HT = Namespace("http://www.w3.org/2011/http#")
UT = Namespace("http://www.w3.org/2009/sparql/tests/test-update#")
SD = Namespace("http://www.w3.org/ns/sparql-service-description#")
CNT = Namespace("http://www.w3.org/2011/content#")
APPROVAL = URIRef("http://www.w3.org/2001/sw/DataAccess/tests/test-dawg#approval")
STATUSES = {"OK": [200], "Created": [201], "NoContent": [204], "NotFound": [404]} | {
    f"StatusCode{n}xx": range(100 * n, 100 * n + 100) for n in (2, 3, 4)
}
RESULTS = ("application/sparql-results+json", "application/sparql-results+xml")
FORMATS = {
    "boolean": RESULTS,
    "tabular": (*RESULTS, "text/csv", "text/tab-separated-values"),
    "RDF": ("text/turtle", "application/rdf+xml", "application/n-triples"),
}


def cases(*manifests):
    for name in manifests:
        manifest = Graph().parse(SUITE / name)
        for test in sorted(manifest.subjects(MF.name)):
            is_deprecated = str(manifest.value(test, APPROVAL)).endswith("Deprecated")
            reason = "the W3C has replaced it with those of graph-store-protocol/, which run"
            yield pytest.param(manifest, test, id=test.fragment, marks=pytest.mark.skipif(is_deprecated, reason=reason))


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("w3c") / "kb", "plain", allowed_hosts=frozenset({"www.example"})) as client:
        yield client


def headers_of(manifest, message):
    listed = manifest.value(message, HT.headers)
    fields = manifest.items(listed) if listed else ()
    return {str(manifest.value(each, HT.fieldName)): str(manifest.value(each, HT.fieldValue)) for each in fields}


def body_of(manifest, message):
    body = manifest.value(message, HT.body)
    if body is None:
        return None
    return str(manifest.value(body, CNT.chars)).encode(str(manifest.value(body, CNT.characterEncoding) or "utf-8"))


@pytest.mark.parametrize(
    ("manifest", "test"),
    list(
        cases(
            "protocol/manifest.ttl",
            "graph-store-protocol/manifest-direct.ttl",
            "graph-store-protocol/manifest-indirect.ttl",
            "http-rdf-update/manifest.ttl",
        )
    ),
)
def test_protocols(server, manifest, test):
    server.update("DROP ALL").raise_for_status()
    for data in manifest.objects(test, UT.graphData):
        with open(url2pathname(urlsplit(manifest.value(data, UT.graph)).path), "rb") as file:
            graph = str(manifest.value(data, RDFS.label))
            server.put("/store", params={"graph": graph}, content=file.read()).raise_for_status()
    connection, location = manifest.value(test, MF.action), ""
    requests = list(manifest.items(manifest.value(connection, HT.requests)))
    assert requests
    for request in requests:
        path = str(manifest.value(request, HT.absolutePath)).replace("$LOCATION$", quote(location, safe=""))
        response = server.request(
            str(manifest.value(request, HT.methodName)),
            "/store" + path[4:] if path.startswith("/gsp") else path.replace("/sparql/", "/sparql", 1),
            headers={"Host": str(manifest.value(connection, HT.connectionAuthority)), **headers_of(manifest, request)},
            content=body_of(manifest, request),
        )
        expected = manifest.value(request, HT.resp)
        statuses = [code for each in manifest.objects(expected, MF.expectedStatus) for code in STATUSES[each.fragment]]
        assert response.status_code in statuses, response.text
        if format := manifest.value(expected, MF.expectedFormat):
            assert response.headers["content-type"].partition(";")[0] in FORMATS[str(format)]
        if (answer := manifest.value(expected, MF.expectedBoolean)) is not None:
            assert response.json()["boolean"] is answer.toPython()
        if manifest.value(expected, MF.expectedLocation):
            location = response.headers["location"]
        for name, value in headers_of(manifest, expected).items():
            assert response.headers[name] == value
        if (body := body_of(manifest, expected)) is not None:
            assert isomorphic(
                Graph().parse(data=response.text, format="turtle"), Graph().parse(data=body, format="turtle")
            )


@pytest.fixture(scope="module")
def description(server):
    return Graph().parse(f"{server.url}/sparql")


def test_service_description_returns_rdf(description):
    assert (None, RDF.type, SD.Service) in description


def test_service_description_has_endpoint_triple(server, description):
    assert list(description.objects(None, SD.endpoint)) == [URIRef(f"{server.url}/sparql")]


def test_service_description_conforms_to_schema(description):
    service = description.value(None, RDF.type, SD.Service)
    own = {
        SD.endpoint,
        SD.supportedLanguage,
        SD.resultFormat,
        SD.feature,
        SD.defaultEntailmentRegime,
        SD.defaultDataset,
    }
    assert set(description.predicates(service)) == {RDF.type, *own}
    assert set(description.objects(service, SD.supportedLanguage)) == {SD.SPARQL11Query, SD.SPARQL11Update}
    assert set(description.objects(service, SD.feature)) == {SD.EmptyGraphs}
    assert (description.value(service, SD.defaultDataset / SD.defaultGraph), RDF.type, SD.Graph) in description
