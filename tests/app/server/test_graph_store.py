"""What quadlog adds to the Graph Store Protocol."""

import gzip
from datetime import UTC, datetime
from email.utils import format_datetime

import pyoxigraph as ox
import pytest

import quadlog
from tests.app.server.servers import EX, until

TURTLE = {"Content-Type": "text/turtle"}


def objects(response):
    quads = ox.parse(
        response.raise_for_status().content, ox.RdfFormat.from_media_type(response.headers["content-type"])
    )
    return sorted(quad.object.value for quad in quads)


def test_memento_gives_a_graph_as_it_was(harbour):
    graph = {"graph": "urn:x:tides"}
    low = harbour.put("/store", params=graph, content='<a:tide> <a:is> "low" .').json()
    then = format_datetime(datetime.fromisoformat(low["time"]), usegmt=True)
    until(lambda: format_datetime(datetime.now(UTC), usegmt=True) != then)
    harbour.put("/store", params=graph, content='<a:tide> <a:is> "high" .')
    memento = harbour.get("/store", params=graph, headers={"Accept-Datetime": then})
    assert (objects(memento), memento.headers["memento-datetime"]) == (["low"], then)
    assert "accept-datetime" in memento.headers["vary"].lower()
    assert objects(harbour.get(memento.headers["content-location"])) == ["low"]
    assert objects(harbour.get(memento.links["original timegate"]["url"])) == ["high"]
    for date, status in (("Thu, 01 Jan 1998 00:00:00 GMT", 404), ("yesterday", 400)):
        assert harbour.get("/store", params=graph, headers={"Accept-Datetime": date}).status_code == status


def test_a_graphset_is_read_with_its_inferences(harbour):
    graph = quadlog.graphset(EX + "ontology", EX + "crew")
    assert objects(harbour.get("/store", params={"graph": graph, "inferred": "true"})) == [
        EX + "Mariner",
        EX + "Vessel",
    ]


def test_a_dataset_goes_into_its_own_graphs_and_comes_back(harbour):
    trig = '<urn:x:one> { <a:s> <a:p> "1" } <urn:x:two> { <a:s> <a:p> "2" }'
    assert harbour.put("/store", params={"graph": "urn:x:one"}, content=trig).status_code == 400
    assert harbour.post("/store", content=gzip.compress(trig.encode())).status_code == 200
    assert '<a:s> <a:p> "2" <urn:x:two> .' in harbour.get("/store").text
    assert harbour.get("/store", params={"graph": "urn:x:two", "format": "nquads"}).text == '<a:s> <a:p> "2" .\n'


def test_the_files_of_a_form_are_one_event_with_their_blank_nodes_apart(harbour):
    before, files = harbour.version, [("file", (f"{n}.ttl", f'[] <a:part> "{n}" .', "text/turtle")) for n in (1, 2)]
    assert harbour.post("/store/parts", files=files).json()["version"] == before + 1
    assert len(harbour.rows("SELECT DISTINCT ?s { ?s <a:part> ?n }")) == 2


def test_an_rdf_patch_is_applied(harbour):
    patch = 'TX .\nA <a:s> <a:patched> "yes" <urn:x:patched> .\nTC .\n'
    harbour.patch("/store", content=patch, headers={"Content-Type": "application/rdf-patch"}).raise_for_status()
    assert objects(harbour.get("/store", params={"graph": "urn:x:patched"})) == ["yes"]


def test_writes_can_be_repeated_with_their_key(harbour):
    post = {"content": "<a:s> <a:p> [] .", "headers": {"Idempotency-Key": "new graph", **TURTLE}}
    first, again = harbour.post("/store", **post), harbour.post("/store", **post)
    assert (first.headers["location"], first.json()) == (again.headers["location"], again.json())
    first, again = (harbour.delete(first.headers["location"], headers={"Idempotency-Key": "drop"}) for _ in range(2))
    assert (again.status_code, again.json()) == (200, first.json())


def test_a_put_takes_options_and_conditions(harbour):
    guide = {"params": {"graph": "urn:x:guide"}, "content": f"<{EX}oldBess> a <{EX}Museum> ."}
    assert harbour.put("/store", **guide).status_code == 409
    assert harbour.put("/store", **guide, headers={"If-Match": "*"}).status_code == 412
    assert harbour.put(f"/store?graph={EX}crew", content="", headers={"If-None-Match": "*"}).status_code == 412


def test_an_empty_put_says_what_it_removed(harbour):
    harbour.put("/store/emptied", content="<a:s> <a:p> 1 .")
    assert "empty" in harbour.put("/store/emptied", content="", headers=TURTLE).json()["warnings"][0]


@pytest.mark.parametrize(
    ("method", "path", "content", "content_type", "status"),
    [
        ("PUT", "/store", "", "text/turtle", 400),
        ("DELETE", "/store", "", "", 400),
        ("DELETE", "/store?graph=urn:x:a>;CLEAR ALL;DROP GRAPH <urn:x:b", "", "", 400),
        ("PUT", "/store?graph=urn:quadlog:mine", "", "text/turtle", 400),
        ("PUT", "/store?graph=urn:x:a&default", "", "text/turtle", 400),
        ("PUT", "/store?default", "<a:s> <a:p> .", "text/turtle", 400),
        ("PUT", "/store?default", "x", "image/png", 415),
        ("POST", "/store?default", "CLEAR ALL", "", 415),
        ("POST", "/store?default", "junk", "multipart/form-data; boundary=b", 400),
        ("PATCH", "/store", "<a:s> <a:p> 1 .", "text/turtle", 415),
    ],
)
def test_a_bad_request_is_not_logged(harbour, method, path, content, content_type, status):
    before = harbour.version
    response = harbour.request(method, path, content=content, headers={"Content-Type": content_type})
    assert (response.status_code, harbour.version) == (status, before), response.text
