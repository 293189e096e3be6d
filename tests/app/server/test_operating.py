import asyncio

import quadlog
from quadlog.server.app import ROUTERS
from tests.app.server.servers import CLASH, serving, until
from tests.support.kafka import broker, kafka_url  # noqa: F401

INSERT = "INSERT DATA { <a:s> <a:p> %d }"


def test_openapi_describes_every_route(harbour):
    document = harbour.get("/openapi.json").json()
    assert set(document["paths"]) == {
        each.path for router in ROUTERS for each in router.routes if each.include_in_schema
    }
    assert {"policy", "at", "using-graph-uri"} <= {
        each["name"] for each in document["paths"]["/sparql"]["post"]["parameters"]
    }


def test_an_unknown_route_or_a_missing_parameter_is_a_problem(harbour):
    for path, status in (("/nowhere", 404), ("/why", 400), ("/log?limit=many", 400), ("/revert", 405)):
        response = harbour.get(path)
        assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")


def test_metrics_count_events_and_time_requests(harbour):
    harbour.update(CLASH)
    harbour.update(CLASH, policy="fainthearted")
    until(lambda: harbour.metric('quadlog_events_total{status="partial"}') == 1)
    assert harbour.metric('quadlog_events_total{status="rejected"}') == 1
    assert harbour.metric('quadlog_events_total{status="applied"}') == 4
    assert harbour.metric('quadlog_request_seconds_count{method="POST",route="/sparql",status="409"}') == 1
    assert harbour.metric('quadlog_lag{stage="state"}') == 0


def test_status_shows_the_servers_workers(harbour):
    def running():
        return {each.role for each in quadlog.status(harbour.engine.folder.path).workers if each.state == "running"}

    until(lambda: running() == {"projector", "history"})
    assert {each["role"] for each in harbour.get("/status").json()["workers"]} == {"projector", "history"}


def test_it_is_not_ready_while_far_behind(tmp_path):
    async def send_three():
        async with quadlog.Producer(tmp_path / "main") as producer:
            for number in range(3):
                await producer.send(quadlog.Event(body=quadlog.Update(text=INSERT % number)))

    quadlog.open(tmp_path / "main").close()
    with serving(tmp_path / "copy", log=str(tmp_path / "main"), replica=True, max_lag=2) as replica:
        assert replica.get("/ready").status_code == 200
        asyncio.run(send_three())
        behind = replica.get("/ready")
        assert (behind.status_code, behind.json()["lag"]["updates"]) == (503, 3)
        assert replica.get("/health").status_code == 200
        quadlog.open(tmp_path / "main").close()
        until(lambda: replica.get("/ready").status_code == 200)


def test_it_is_not_healthy_once_a_worker_has_stopped(folder):
    with serving(folder) as server:
        thread, service = server.engine.services[0]
        thread.loop.call_soon_threadsafe(service.task.cancel)
        until(lambda: server.get("/health").status_code == 503)
        assert server.get("/ready").status_code == server.update(INSERT % 1).status_code == 503
        assert server.metric("quadlog_up") == 0


def test_a_replica_on_kafka_forwards_writes_and_reads_them(tmp_path, kafka_url):  # noqa: F811
    with (
        quadlog.open(tmp_path / "projector", log=kafka_url) as projector,
        serving(tmp_path / "replica", log=kafka_url, replica=True) as replica,
        quadlog.connect(replica.url) as db,
    ):
        following = db.changes(follow=True)
        assert replica.update(INSERT % 1).json()["version"] == 1
        assert replica.ask("ASK { <a:s> <a:p> 1 }")
        assert db.update(INSERT % 2, dry_run=True).version == projector.update(INSERT % 3).version == 2
        assert [next(following).version, next(following).version] == [1, 2]
        assert replica.ask("ASK { <a:s> <a:p> 3 }")
        assert replica.get("/ready").json()["ready"]
        assert "replica" in {each.role for each in db.status().workers}
        following.close()
