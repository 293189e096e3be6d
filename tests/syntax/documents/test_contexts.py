"""Remote JSON-LD contexts: given, fetched on request, and otherwise left alone."""

import json
import re
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import quadlog
from quadlog_producers.contexts import GivenContexts
from quadlog_producers.files import read_source
from tests.app.server.servers import serving
from tests.support.command import cli
from tests.support.shared import shared_data

ADDRESS = "https://vocabulary.example/terms?v=1"
CONTEXT = {"@context": {"ex": "a:x/", "name": {"@id": "ex:name"}, "knows": {"@id": "ex:knows", "@type": "@id"}}}


def person(context, **more):
    return json.dumps({"@context": context, "@id": "a:ann", "name": "Ann", **more}, indent=1).encode()


def read(data, contexts=None, fetch=False):
    return read_source(data, contexts=GivenContexts(contexts, fetch=fetch)).quads


@pytest.fixture
def site(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(self.path)
            status, headers, body = server.pages.get(self.path, (404, {}, ""))
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write((body if isinstance(body, str) else json.dumps(body)).encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.url = [], f"http://127.0.0.1:{server.server_port}"
        server.pages = {
            "/": (200, {"Link": '</old>; rel="alternate"; type="application/ld+json"'}, "<html>"),
            "/old": (302, {"Location": "/v2/outer"}, ""),
            "/v2/outer": (200, {}, {"@context": ["inner"]}),
            "/v2/inner": (200, {}, CONTEXT),
            "/page": (200, {}, "<html>"),
            "/loop": (200, {}, {"@context": "loop"}),
        }
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


def test_a_given_context_is_used(any_db, write):
    write({"terms.json": json.dumps(CONTEXT)})
    any_db.load(person(ADDRESS, knows="ex:bo"), contexts={ADDRESS: "terms.json"})
    assert {(q.predicate.value, q.object.value) for q in any_db.export()} == {
        ("a:x/name", "Ann"),
        ("a:x/knows", "a:x/bo"),
    }


def test_the_command_takes_contexts_and_does_not_load_them(folder, write):
    write({"d/c=1.jsonld": json.dumps(CONTEXT), "d/a.json": person(ADDRESS).decode(), "d/b.json": '{"name": "Bo"}'})
    cli("init", folder)
    assert f"--context {ADDRESS}=FILE" in cli("load", folder, "d/a.json", code=2).err
    assert "names no file" in cli("load", folder, "d/a.json", "--context", "https://x.example/", code=2).err
    done = cli("load", folder, "d", "--context", f"{ADDRESS}=d/c=1.jsonld", "--context", "d/c=1.jsonld", "--json")
    assert [each["added"]["stated"] for each in done.json_lines()] == [1, 1]


@pytest.mark.parametrize(
    "context",
    [
        "http://v.example/",
        [None, "https://v.example", {"unused": "a:u"}],
        {"@import": "https://v.example", "knows": "a:other"},
        ["https://w.example", {"name": {"@id": "alias"}}],
    ],
)
def test_each_way_to_name_a_context(context):
    contexts = {"https://v.example": CONTEXT, "https://w.example": {"@context": {"alias": {"@id": "a:x/name"}}}}
    assert read(person(context), contexts) == '<a:ann> <a:x/name> "Ann" .\n'


def test_a_scoped_context_may_be_remote_and_a_json_literal_is_left_alone():
    context = {"name": {"@id": "a:n", "@type": "@json"}, "friend": {"@id": "a:f", "@context": ADDRESS}}
    quads = read(person(context, name={"@context": "a:no"}, friend={"knows": "ex:cy"}), {ADDRESS: CONTEXT})
    assert "<a:x/knows> <a:x/cy>" in quads
    assert r'"{\"@context\":\"a:no\"}"' in quads


def test_a_remote_context_does_not_set_the_base():
    contexts = GivenContexts({ADDRESS: {"@context": {"@base": "http://no.example/", "name": "a:n"}}}, fetch=False)
    body = read_source(person(ADDRESS, **{"@id": "ann"}), base="http://yes.example/", contexts=contexts)
    assert body.quads.startswith("<http://yes.example/ann>")


def test_errors_keep_their_lines():
    with pytest.raises(quadlog.InvalidSyntax, match=r'line 8: .*"@type": 5'):
        read(person([ADDRESS, {}], **{"@type": 5}), {ADDRESS: CONTEXT})


def test_contexts_are_fetched_on_request_and_once(any_db, site):
    any_db.load([person(site.url + "/"), person(site.url + "/", name="Anne")], fetch_contexts=True)
    assert {quad.object.value for quad in any_db.export()} == {"Ann", "Anne"}
    assert site.asked == ["/", "/old", "/v2/outer", "/v2/inner"]


def test_the_command_fetches_what_is_not_given(folder, write, site):
    write({"a.jsonld": person([site.url + "/v2/outer", "near.json"]).decode(), "near.json": json.dumps(CONTEXT)})
    cli("init", folder)
    cli("load", folder, "a.jsonld", "--fetch-contexts", "--context", f"{site.url}/v2/inner=near.json")
    assert site.asked == ["/v2/outer"]
    assert "Ann" in cli("export", folder).out


def test_nothing_else_fetches_one(folder, site):
    data = person(site.url + "/v2/inner")
    with serving(folder) as client, quadlog.connect(client.url) as db:
        with pytest.raises(quadlog.InvalidSyntax, match="--fetch-contexts"):
            db.load(data)
        assert "remote context" in client.post("/store?default", content=data).text
        assert client.post("/store?default&fetch_contexts=true", content=data).status_code == 400
    assert site.asked == []


@pytest.mark.parametrize(("path", "message"), [("/none", "404"), ("/page", "malformed"), ("/loop", "includes itself")])
def test_a_bad_context_is_named(site, path, message):
    with pytest.raises(quadlog.InvalidSyntax, match=f"the input, line 2.*{path}.*{message}"):
        read(person(site.url + path), fetch=True)


def test_a_fetched_context_cannot_name_a_local_file(site, write, tmp_path):
    write({"a.jsonld": person(site.url + "/local").decode(), "mine.json": json.dumps(CONTEXT)})
    site.pages["/local"] = 200, {}, {"@context": (tmp_path / "mine.json").as_uri()}
    with pytest.raises(quadlog.InvalidSyntax, match="is a local file"):
        read("a.jsonld", fetch=True)


def test_contexts_that_multiply_meet_a_limit():
    contexts = {f"a:{n}": {"@context": [f"a:{n + 1}"] * 10} for n in range(12)} | {"a:12": CONTEXT}
    with pytest.raises(quadlog.InvalidSyntax, match="limit of 16 MiB"):
        read(person("a:0"), contexts)


def test_the_examples_of_schema_org_load(folder):
    data = shared_data("real/schemaorg-examples")
    text = (data / "schemaorg-all-examples.txt").read_text()
    examples = re.findall(r'<script type="application/ld\+json">(.*?)</script>', text, re.DOTALL)
    addresses = "https://schema.org", "https://health-lifesci.schema.org", None
    contexts = GivenContexts(dict.fromkeys(addresses, data / "schemaorgcontext.jsonld"), fetch=False)
    loaded = 0
    with quadlog.open(folder) as db:
        for number, example in enumerate(examples):
            with suppress(quadlog.InvalidSyntax):
                body = read_source(example.encode(), base=f"https://example.org/{number}", contexts=contexts)
                loaded += db.submit(quadlog.Event(body=body)).added.stated > 0
        assert db.query('ASK { ?page <http://schema.org/mainEntity>/<http://schema.org/name> "Cath\'s Cafe" }')
    assert len(examples) == 455
    assert loaded >= 443
