import json
from contextlib import contextmanager

import quadlog
from quadlog_syntax.rdfpatch import read_patch
from tests.app.server.servers import EX, serving, until


@contextmanager
def events(client, headers=None, **parameters):
    """Gives an iterator of the ids and the data of the events that have any."""

    def parse(lines):
        fields = {}
        for line in lines:
            if line:
                fields.update([line.split(": ", 1)])
                continue
            if "data" in fields:
                yield int(fields["id"]), json.loads(fields["data"])
            fields = {}

    headers = {"Accept": "text/event-stream", **(headers or {})}
    with client.stream("GET", "/changes", params=parameters, headers=headers) as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        yield parse(response.iter_lines())


def test_events_give_the_past_and_then_each_new_version(harbour):
    with events(harbour, since=1) as stream:
        assert [next(stream)[0] for _ in range(2, harbour.version + 1)] == list(range(2, harbour.version + 1))
        written = harbour.update("INSERT DATA { :tern a :Ferry }").json()["version"]
        version, record = next(stream)
    assert version == record["version"] == written
    assert "Vessel" in record["operations"][0]["added"]["inferred"]


def test_last_event_id_resumes(harbour):
    with events(harbour, {"Last-Event-ID": "2"}, since=0) as stream:
        assert next(stream)[0] == 3


def test_events_are_filtered(harbour):
    with events(harbour, since="now", kind="held", **{"class": ":Mariner"}) as stream:
        harbour.update("INSERT DATA { :puffin :length 31 }")
        written = harbour.update("INSERT DATA { :ida :age 44 . :puffin :beam 9 }").json()["version"]
        version, record = next(stream)
    assert version == written
    assert [line.split()[1] for line in record["operations"][0]["added"]["stated"].splitlines()] == [f"<{EX}age>"]


def test_pages_link_up_without_a_gap(harbour):
    response, versions = harbour.get("/changes", params={"since": -1, "limit": 2}), []
    while True:
        versions += [record["version"] for record in response.json()["records"]]
        if not response.json()["more"]:
            break
        response = harbour.get(response.links["next"]["url"])
    assert versions == list(range(harbour.version + 1))


def test_a_page_of_rdf_patch(harbour):
    response = harbour.get("/changes", params={"since": 1, "limit": 2}, headers={"Accept": "application/rdf-patch"})
    assert response.headers["content-type"] == "application/rdf-patch"
    assert len(read_patch(response.text).add.splitlines()) == 6


def test_a_time_before_the_database_starts_from_version_0(harbour):
    assert harbour.get("/changes", params={"since": "0001-01-01"}).json()["records"][0]["version"] == 0


def test_records_can_be_abridged(harbour):
    (record,) = harbour.get("/changes", params={"limit": 1, "max_quads": 2}).json()["records"]
    assert record["operations"][0]["added"]["stated"].count("\n") == 2


def test_a_bad_start_or_filter_is_refused_before_the_stream_starts(harbour):
    for parameters, status in (({"since": 999}, 404), ({"kind": "imagined"}, 400), ({"subject": '"text"'}, 400)):
        assert harbour.get("/changes", params={"format": "sse", **parameters}).status_code == status


def test_subscribers_are_limited_and_one_that_leaves_makes_room(folder):
    with serving(folder, subscribers=1) as server:
        with events(server):
            assert server.get("/changes", params={"format": "sse"}).status_code == 503
        until(lambda: server.metric("quadlog_subscribers") == 0)
        with events(server, since=-1) as stream:
            assert next(stream)[0] == 0


def test_a_follower_outlasts_a_restart(folder):
    with serving(folder) as server:
        db = quadlog.connect(server.url)
        following = db.changes(follow=True)
        db.update('INSERT DATA { <a:s> <a:p> "line\u2028separator" }')
        assert "\u2028" in next(following).text
    with quadlog.open(folder) as local:
        local.update("INSERT DATA { <a:s> <a:p> 2 }")
    with db, serving(folder, port=server.base_url.port):
        db.update("INSERT DATA { <a:s> <a:p> 3 }")
        assert [next(following).version, next(following).version] == [2, 3]
        following.close()
