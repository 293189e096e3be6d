"""Conditional requests, and the statuses that depend on whether a graph exists."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import quadlog
from quadlog.server.served import Served
from tests.app.server.servers import EX, serving

CREATE = {"If-None-Match": "*"}


def racing(send):
    with ThreadPoolExecutor(4) as pool:
        return [response.status_code for response in pool.map(send, range(4))]


@pytest.mark.parametrize("round", range(5))
def test_of_racing_writers_one_creates_a_graph_and_one_drops_it(harbour, round):
    url = f"/store?graph=a:raced{round}&format=nt"
    statuses = racing(lambda n: harbour.put(url, content=f'<a:s> <a:p> "{n}" .', headers=CREATE))
    assert sorted(statuses) == [201, 412, 412, 412]
    assert harbour.get(url).text == f'<a:s> <a:p> "{statuses.index(201)}" .\n'
    assert sorted(racing(lambda _: harbour.delete(url))) == [200, 404, 404, 404]
    assert sorted(racing(lambda n: harbour.post(url, content=f"<a:s> <a:p> {n} ."))) == [200, 200, 200, 201]


@pytest.mark.parametrize(
    ("method", "headers", "between", "status"),
    [
        ("PUT", CREATE, "CREATE", 412),
        ("POST", {"If-Match": "*"}, "DROP", 412),
        ("DELETE", {"If-Match": "*"}, "DROP", 412),
        ("DELETE", {}, "DROP", 404),
    ],
)
def test_a_writer_who_comes_between_is_seen_by_the_projector(harbour, monkeypatch, method, headers, between, status):
    harbour.update(f"{'DROP' if between == 'CREATE' else 'CREATE'} SILENT GRAPH <a:late>").raise_for_status()
    write = Served.write

    async def overtaken(served, event, dry_run):
        await write(served, quadlog.Event(body={"type": "update", "text": f"{between} GRAPH <a:late>"}), False)
        return await write(served, event, dry_run)

    monkeypatch.setattr(Served, "write", overtaken)
    response = harbour.request(method, "/store?graph=a:late", content="<a:late> <a:p> 1 .", headers=headers)
    assert (response.status_code, response.json()["status"]) == (status, "rejected")
    assert not harbour.ask("ASK { <a:late> ?p ?o }")


def test_a_creation_that_is_sent_again_gets_its_first_answer(harbour):
    put = {"content": "<a:s> <a:p> 1 .", "headers": {"Idempotency-Key": "create once", **CREATE}}
    first, again = (harbour.put("/store?graph=a:once", **put) for _ in range(2))
    assert (again.status_code, again.json()) == (201, first.json())


def test_every_write_heeds_a_tag(harbour):
    text = "INSERT DATA { <a:tagged> <a:p> 1 }"
    for send in (
        lambda headers: harbour.update(text, headers),
        lambda headers: harbour.post("/events", json={"body": {"type": "update", "text": text}}, headers=headers),
        lambda headers: harbour.put("/store?default", content="<a:tagged> <a:p> 1 .", headers=headers),
        lambda headers: harbour.post("/restore?to=1", headers=headers),
    ):
        assert send({"If-None-Match": f'"0", W/"{harbour.version}"'}).status_code == 412
        assert (send(CREATE).status_code, send({"If-Match": '"0"'}).status_code) == (412, 409)
    assert harbour.ask("ASK { :ida ?p ?o FILTER NOT EXISTS { <a:tagged> ?q ?v } }")
    assert harbour.update(text, {"If-None-Match": '"0"'}).status_code == 200


def test_a_read_heeds_a_tag(harbour):
    for url in (f"/store?graph={EX}crew", "/sparql?query=ASK{}"):
        conditions = CREATE, {"If-Match": '"0"'}, {"If-Match": f'"0", "{harbour.version}"'}
        assert [harbour.get(url, headers=each).status_code for each in conditions] == [304, 412, 200]


def test_a_remote_database_raises_what_a_local_one_does(harbour):
    with quadlog.connect(harbour.url) as db:
        with pytest.raises(quadlog.Rejected, match=":crew exists already"):
            db.update("CLEAR ALL", if_absent=":crew")
        with pytest.raises(quadlog.Rejected, match=":nowhere does not exist"):
            db.restore(1, if_exists=":nowhere")


def test_a_replica_judges_by_the_log(tmp_path):
    log = f"sqlite://{tmp_path}/log.sqlite"
    with serving(tmp_path / "a", log=log) as leader, serving(tmp_path / "b", log=log, replica=True) as replica:
        for _ in range(3):
            assert leader.put("/store?graph=a:g", content="<a:s> <a:p> 1 .", headers=CREATE).status_code == 201
            assert replica.delete("/store?graph=a:g").status_code == 200
            assert leader.get("/store?graph=a:g").status_code == 404
