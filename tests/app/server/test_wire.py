"""Requests byte for byte: offers to upgrade, bodies that break off, and repeated headers."""

import http.client
import socket
import urllib.request

import pytest

from tests.app.server.servers import READ, TOKEN_SETTINGS, WRITE, Client, serving, until

H2C = "Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAEAAEAA\r\n"
UPDATE = "Content-Type: application/sparql-update\r\n"
TURTLE = "Content-Type: text/turtle\r\n"


def connected(server):
    connection = socket.create_connection(("127.0.0.1", server.base_url.port), timeout=60)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def request(line, headers, body, *, chunked=False):
    framing = "Transfer-Encoding: chunked" if chunked else f"Content-Length: {len(body)}"
    body = f"{len(body):x}\r\n{body}\r\n0\r\n\r\n" if chunked else body
    return f"{line} HTTP/1.1\r\nHost: localhost\r\n{headers}{framing}\r\n\r\n{body}".encode()


def status(connection):
    with http.client.HTTPResponse(connection) as response:
        response.begin()
        response.read()
        return response.status


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("offer", [H2C, "Upgrade: websocket\r\nConnection: keep-alive\r\nConnection: upgrade\r\n"])
def test_a_body_follows_an_offer_to_upgrade_wherever_the_packets_end(harbour, offer, chunked):
    harbour.update("CLEAR SILENT GRAPH <a:h2c>")
    cuts = range(1, 330, 7)
    with connected(harbour) as connection:
        for cut in cuts:
            sent = request("POST /store?graph=a:h2c", offer + TURTLE, f"<a:s> <a:p> {cut} .", chunked=chunked)
            connection.sendall(sent[:cut])
            harbour.get("/health")  # Meanwhile the server reads the first part.
            connection.sendall(sent[cut:])
            assert status(connection) in (200, 201)
    assert harbour.rows("SELECT ?o { GRAPH <a:h2c> { ?s ?p ?o } }") == sorted((str(cut),) for cut in cuts)


def test_pipelined_requests_with_offers_are_each_applied(harbour):
    sent = [request("POST /sparql", H2C + UPDATE, f"INSERT DATA {{ <a:piped> <a:p> {n} }}") for n in range(3)]
    with connected(harbour) as connection:
        connection.sendall(b"".join(sent) + request("GET /health", H2C + "Connection: close\r\n", ""))
        with connection.makefile("rb") as answers:
            assert answers.read().count(b"HTTP/1.1 200") == 4
    assert harbour.rows("SELECT ?o { <a:piped> ?p ?o }") == [("0",), ("1",), ("2",)]


def test_connect_is_refused(harbour):
    with connected(harbour) as connection:
        connection.sendall(b"CONNECT / HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert status(connection) == 400


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("offer", ["", H2C])
def test_a_body_that_breaks_off_is_not_logged(harbour, offer, chunked):
    before, padding = harbour.version, " " * 20
    for line, headers, body in (
        ("PUT /store?default", TURTLE, "<a:s> <a:p> 1 ."),
        ("POST /sparql", UPDATE, "CLEAR ALL"),
        ("POST /sparql", "Content-Type: application/x-www-form-urlencoded\r\n", "update=CLEAR+ALL"),
        ("POST /events", "Content-Type: application/json\r\n", '{"body": {"type": "update", "text": "CLEAR ALL"}}'),
    ):
        with connected(harbour) as connection:
            connection.sendall(request(line, offer + headers, body + padding, chunked=chunked)[:-10])
            connection.shutdown(socket.SHUT_WR)
            assert connection.recv(100) == b""
    until(lambda: harbour.get("/ready").json()["lag"]["updates"] == 0)
    assert harbour.update("INSERT DATA {}").json()["version"] == before + 1


PART = '--b\r\nContent-Disposition: form-data; name="f"; filename="f.ttl"\r\n\r\n<a:s> <a:p> 1 .\r\n'


@pytest.mark.parametrize(
    ("sent", "expected"),
    [
        (f"PUT /store?default HTTP/1.0\r\nHost: localhost\r\n{TURTLE}\r\n".encode(), 411),
        (f"POST /sparql HTTP/1.1\r\nHost: localhost\r\n{UPDATE}\r\n".encode(), 411),
        (request("PUT /store?default", "Content-Range: bytes 0-14/30\r\n", "<a:s> <a:p> 1 ."), 400),
        (request("PUT /store?default", "Content-Type: multipart/form-data; boundary=b\r\n", PART * 2), 400),
        (request("PUT /store?default", TURTLE + "Content-Type: application/trig\r\n", ""), 400),
        (request("POST /sparql", UPDATE + "Idempotency-Key: a\r\nIdempotency-Key: b\r\n", "CLEAR ALL"), 400),
        (request("POST /sparql", UPDATE + 'If-Match: "1"\r\nIf-Match: "2"\r\n', "CLEAR ALL"), 400),
        (request("GET /sparql", "Content-Type: application/sparql-query\r\n", "ASK {}"), 400),
    ],
)
def test_a_request_that_is_partial_or_ambiguous_is_not_logged(harbour, sent, expected):
    before = harbour.version
    with connected(harbour) as connection:
        connection.sendall(sent)
        assert (status(connection), harbour.version) == (expected, before)


def test_several_lines_of_a_header_are_one_list(harbour):
    accept = [("Accept", "image/png"), ("Accept", "text/csv;q=0.5"), ("Accept", "application/n-triples;q=0.4")]
    assert harbour.query("SELECT (1 AS ?n) {}", accept).text == "n\r\n1\r\n"
    assert harbour.get("/store?default", headers=accept).headers["content-type"] == "application/n-triples"
    known = [("If-None-Match", '"0"'), ("If-None-Match", f'"{harbour.version}"')]
    assert harbour.get("/store?default", headers=known).status_code == 304


def test_a_client_that_waits_for_the_challenge_sends_its_password(tmp_path):
    with serving(tmp_path / "kb", **TOKEN_SETTINGS) as server, Client(server.url, READ) as reader:
        passwords = urllib.request.HTTPPasswordMgrWithDefaultRealm()
        passwords.add_password(None, server.url, "anyone", WRITE)
        handlers = urllib.request.ProxyHandler({}), urllib.request.HTTPBasicAuthHandler(passwords)
        with urllib.request.build_opener(*handlers).open(f"{server.url}/info") as response:
            assert b'"walt"' in response.read()
        assert "Basic" not in server.get("/info", headers={"X-Requested-With": "console"}).headers["www-authenticate"]
        document = {"content": "<a:s> <a:p> 1 .", "headers": {"Content-Type": "text/turtle"}}
        for path in ("/sparql", "/sparql?graph=a:g", "/at/0/sparql?default"):
            assert reader.post(path, **document).status_code == 403
        assert reader.query("ASK { ?s ?p ?o }", path="/at/0/sparql").json()["boolean"] is False
        assert (server.get("/at/0/sparql").status_code, reader.version) == (401, 0)
