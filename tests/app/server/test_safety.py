import gzip
import logging
import os
import re
import socket

import pytest

import quadlog
from quadlog.server.app import ROUTERS
from quadlog.server.settings import ServerSettings, read_tokens
from tests.app.server.servers import EX, READ, TOKEN_SETTINGS, WRITE, Client, load_harbour, serving, until

INSERT = "INSERT DATA { <a:s> <a:p> 1 }"
TURTLE = {"content": "<a:s> <a:p> 1 .", "headers": {"Content-Type": "text/turtle"}}
FRIEND = "https://friend.example"
ROUTES = sorted(
    (method, re.sub(r"\{.*\}", "graph", route.path))
    for router in ROUTERS
    for route in router.routes
    for method in route.methods
    if route.path not in ("/health", "/ready")
)
WRITES = {
    ("POST", "/sparql"): {"data": {"update": INSERT}},
    ("POST", "/preview"): {"data": {"update": INSERT}},
    ("POST", "/events"): {"json": {"user": "forged", "body": {"type": "update", "text": INSERT}}},
    ("PUT", "/store"): {"params": {"graph": "a:g"}, **TURTLE},
    ("POST", "/store"): {"params": {"graph": "a:g"}, **TURTLE},
    ("PATCH", "/store"): {"content": "A <a:s> <a:p> <a:o> <a:g> ."},
    ("DELETE", "/store"): {"params": {"graph": "a:g"}},
    ("PUT", "/store/graph"): TURTLE,
    ("POST", "/store/graph"): TURTLE,
    ("DELETE", "/store/graph"): {},
    ("POST", "/revert"): {"params": {"version": 3, "force": True}},
    ("POST", "/restore"): {"params": {"to": 3}},
    ("POST", "/verify"): {},
    ("POST", "/snapshot"): {},
}


@pytest.fixture(scope="module")
def anonymous(tmp_path_factory):
    limits = {"request_bytes": 1 << 16, "cors_origins": frozenset({FRIEND})}
    with serving(tmp_path_factory.mktemp("safety") / "kb", **TOKEN_SETTINGS, **limits) as client:
        with quadlog.connect(client.url, WRITE) as db:
            load_harbour(db)
        yield client


@pytest.fixture
def reader(anonymous):
    with Client(anonymous.url, READ) as client:
        yield client


@pytest.fixture
def writer(anonymous):
    with Client(anonymous.url, WRITE) as client:
        yield client


@pytest.mark.parametrize(("method", "path"), [*ROUTES, ("POST", "/sparql/"), ("GET", "/console"), ("POST", "/health")])
def test_every_route_refuses_a_missing_or_wrong_token(anonymous, method, path):
    for headers in ({}, {"Authorization": "Bearer guess"}, {"Authorization": "Basic !"}, {"Authorization": WRITE}):
        response = anonymous.request(method, path, headers=headers)
        assert (response.status_code, response.headers["www-authenticate"][:6]) == (401, "Bearer")


def test_the_writes_here_are_all_that_there_are():
    assert {route for route in ROUTES if route[0] not in ("GET", "HEAD")} == {*WRITES, ("POST", "/history/sparql")}


@pytest.mark.parametrize(("method", "path"), WRITES)
def test_every_write_refuses_a_read_token_and_another_origin_and_records_the_tokens_name(reader, writer, method, path):
    before, request = reader.version, WRITES[method, path]
    assert reader.request(method, path, **request).status_code == 403
    for foreign in ({"Origin": "https://other.example"}, {"Origin": "null"}, {"Sec-Fetch-Site": "cross-site"}):
        headers = foreign | request.get("headers", {})
        assert writer.request(method, path, **{**request, "headers": headers}).status_code == 403
    assert reader.version == before
    for graph in ("/store/graph", "/store?graph=a:g") if method == "DELETE" else ():
        before = writer.put(graph, **TURTLE).json()["version"]
    forged = {"user": "forged", **request.get("params", {})}
    writer.request(method, path, **{**request, "params": forged}).raise_for_status()
    made = reader.get("/log", params={"since": before}).json()
    assert [each["user"] for each in made] == ([] if path in ("/preview", "/verify", "/snapshot") else ["walt"])


def test_a_read_token_reads_and_cannot_update_in_any_way(reader):
    assert reader.ask("ASK {}")
    assert reader.ask("ASK {}", path="/history/sparql")
    before = reader.version
    assert reader.update(INSERT).status_code == reader.update(INSERT, dry_run="true").status_code == 403
    assert reader.post("/sparql/", data={"update": INSERT}).status_code == 403
    assert reader.get("/sparql", params={"update": INSERT}).status_code == 400
    assert reader.query(INSERT).status_code == reader.query("ASK {}", update=INSERT).status_code == 400
    assert reader.version == before


@pytest.mark.parametrize("claim", ['<urn:quadlog:upd:user> "rita"', "prov:wasAssociatedWith <urn:quadlog:user:rita>"])
def test_metadata_cannot_name_another_author(writer, claim):
    response = writer.update(INSERT, metadata=f"PREFIX prov: <http://www.w3.org/ns/prov#> <> {claim} .")
    assert (response.status_code, "quadlog's own" in response.json()["reason"]) == (409, True)


def test_a_failure_of_ours_is_logged_without_the_token(writer, monkeypatch, caplog):
    monkeypatch.setattr("quadlog.server.served.Served.names", lambda _: 1 / 0)
    logger = logging.getLogger("quadlog")
    monkeypatch.setattr(logger, "handlers", [caplog.handler])
    response = writer.get("/names")
    assert (response.status_code, "Zero" in response.text) == (500, False)
    until(lambda: "ZeroDivisionError" in caplog.text)
    assert WRITE not in caplog.text


def test_what_needs_no_token_says_nothing_of_the_data(anonymous):
    for path in ("/", "/console/index.html", "/health", "/ready", "/openapi.json"):
        assert "harbour" not in anonymous.get(path).raise_for_status().text
    assert anonymous.get("/console/%2e%2e/guard.py").status_code == 404


def test_a_token_can_be_a_basic_password(anonymous):
    assert anonymous.get("/info", auth=("anyone", READ)).json()["user"] == "rita"


def test_the_client_takes_its_token_from_the_environment(anonymous, monkeypatch):
    with pytest.raises(quadlog.Refused) as refusal:
        quadlog.connect(anonymous.url)
    assert refusal.value.status == 401
    monkeypatch.setenv("QUADLOG_TOKEN", WRITE)
    with quadlog.connect(anonymous.url) as db:
        assert db.show(db.update(INSERT, user="forged").version).user == "walt"


def test_without_tokens_too_another_origin_cannot_write_or_read_the_answer(harbour):
    before, foreign = harbour.version, {"Origin": "http://127.0.0.1:1"}
    assert harbour.post("/sparql", data={"update": INSERT}, headers=foreign).status_code == 403
    assert "access-control-allow-origin" not in harbour.query("ASK {}", foreign).headers
    assert harbour.version == before
    assert harbour.update(INSERT, {"Origin": harbour.url}).status_code == 200


def test_cors_is_for_the_origins_that_are_named(anonymous, writer):
    asking = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization"}
    assert anonymous.options("/sparql", headers={"Origin": FRIEND, **asking}).status_code == 200
    assert anonymous.options("/sparql", headers={"Origin": "https://other.example", **asking}).status_code == 400
    response = writer.update(INSERT, {"Origin": FRIEND})
    assert (response.status_code, response.headers["access-control-allow-origin"]) == (200, FRIEND)


def test_cors_for_every_origin_only_reads(folder):
    with serving(folder, cors_origins=frozenset({"*"})) as server:
        assert server.get("/log", headers={"Origin": FRIEND}).headers["access-control-allow-origin"] == "*"
        assert server.update(INSERT, {"Origin": FRIEND}).status_code == 403


@pytest.mark.parametrize(
    ("host", "status"),
    [("localhost:1", 200), ("[::1]:1", 200), ("other.example", 400), ("localhost.other.example", 400), ("", 400)],
)
def test_only_known_hosts_are_answered(harbour, host, status):
    assert [harbour.get(path, headers={"Host": host}).status_code for path in ("/", "/log")] == [status, status]


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "db.example"])
def test_settings_beyond_loopback_need_tokens_or_saying_so(host):
    with pytest.raises(quadlog.InvalidRequest, match="--allow-anonymous"):
        ServerSettings(host=host)
    assert ServerSettings(host=host, allow_anonymous=True).host == ServerSettings(host=host, **TOKEN_SETTINGS).host


@pytest.mark.parametrize(
    "text", ["", "# none", "ann:write:short", "ann:all:hidden-word", "a:read:hidden-word,b:write:hidden-word"]
)
def test_bad_tokens_are_refused_without_being_shown(text):
    with pytest.raises(quadlog.InvalidRequest) as refusal:
        read_tokens(text, "the file")
    assert "hidden" not in str(refusal.value)


def test_the_server_reads_no_address_or_file_for_a_client(writer, tmp_path):
    (file := tmp_path / "private.ttl").write_text("<a:private> <a:p> 1 .")
    before = writer.version
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"http://127.0.0.1:{listener.getsockname()[1]}/data"
        for source in (address, file.as_uri()):
            for load in (f"LOAD <{source}>", f"{INSERT}; load<{source}>INTO GRAPH <a:g>"):
                assert writer.update(load).status_code == 403
                assert writer.post("/events", json={"body": {"type": "update", "text": load}}).status_code == 403
            assert writer.update(f"LOAD SILENT <{source}>").status_code == 403
            assert writer.rows(f"SELECT * FROM <{source}> {{ ?s ?p ?o }}") == []
        service = f"{{ SERVICE <{address}> {{ ?s ?p ?o }} }}"
        for response in (
            writer.query(f"SELECT * {service}"),
            writer.query(f"SELECT * {service}", path="/history/sparql"),
            writer.update(f"INSERT {{ ?s ?p ?o }} WHERE {service}"),
            writer.post("/events", json={"body": {"type": "update", "text": f"INSERT {{}} WHERE {service}"}}),
        ):
            assert (response.status_code, "SERVICE" in response.json()["detail"]) == (400, True)
        assert writer.post("/store", json={"@context": address, "@id": "a:s"}).status_code == 400
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
    assert writer.version == before


def test_load_may_name_a_graph_of_the_database(writer):
    assert writer.update(f"LOAD <{EX}registry> INTO GRAPH <a:copy>").json()["added"]["stated"] == 4


def test_a_request_is_limited_in_size_however_it_comes(writer):
    before, text = writer.version, f'INSERT DATA {{ <a:s> <a:p> "{os.urandom(40_000).hex()}" }}'
    assert writer.update(text).status_code == 413
    assert writer.update(iter([text.encode()])).status_code == 413
    assert writer.put("/store?default", content=iter([text.encode()])).status_code == 413
    assert writer.put("/store?default", content=gzip.compress(b"<a:s> <a:p> 1 .\n" * 100_000)).status_code == 400
    assert writer.version == before
