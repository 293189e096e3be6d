"""A query that runs away, or takes its process with it."""

import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import httpx
import pytest

import quadlog
from tests.app.server.servers import PRODUCT, children, serve_process, serving, until

COUNTING = f"SELECT (COUNT(*) AS ?n) {{ {PRODUCT} }}"
STREAMING = f"SELECT * {{ {PRODUCT} }}"


def ended(server, cause):
    return server.metric(f'quadlog_queries_ended_total{{cause="{cause}"}}')


@pytest.fixture(scope="module")
def hasty(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("limits") / "kb", query_seconds=1) as client:
        yield client


@pytest.fixture(scope="module")
def patient(tmp_path_factory):
    limits = "--query-seconds", 600, "--query-memory-mb", 256, "--query-workers", 2
    with serve_process(tmp_path_factory.mktemp("limits") / "kb", *limits) as client:
        yield client


def workers(server):
    return [pid for pid, command in children(server.process.pid).items() if "query_process" in command]


@pytest.mark.parametrize("path", ["/sparql", "/history/sparql"])
def test_a_query_is_ended_at_the_time_limit(hasty, path):
    response = hasty.query(COUNTING, path=path)
    assert (response.status_code, "after 1 s" in response.json()["detail"]) == (422, True)
    assert hasty.ask("ASK {}", path=path)


def test_a_stream_that_is_ended_cannot_pass_for_whole(hasty):
    with pytest.raises(httpx.RemoteProtocolError):
        hasty.query(STREAMING)
    with quadlog.connect(hasty.url) as db, pytest.raises(quadlog.InvalidRequest, match="after 1 s"):
        db.query(STREAMING)


def test_a_client_that_stops_reading_keeps_no_worker(hasty):
    before = ended(hasty, "time")
    with socket.create_connection(("127.0.0.1", hasty.base_url.port)) as stalled:
        stalled.sendall(f"GET /sparql?query={quote(STREAMING)} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        until(lambda: ended(hasty, "time") == before + 1)
        until(lambda: hasty.metric("quadlog_queries_running") == 0)


def test_a_query_is_ended_at_the_memory_limit(patient):
    response = patient.query(f"SELECT * {{ {PRODUCT} }} ORDER BY ?g")
    assert (response.status_code, "256 MiB" in response.json()["detail"]) == (422, True)
    assert patient.ask("ASK {}")


def test_a_query_is_ended_when_its_client_leaves(patient):
    with pytest.raises(httpx.ReadTimeout):
        patient.post("/sparql", data={"query": COUNTING}, timeout=0.3)
    until(lambda: ended(patient, "disconnect") == 1)
    until(lambda: patient.metric("quadlog_queries_running") == 0)


def test_a_crash_is_one_clients_error_and_disturbs_no_other(patient):
    with ThreadPoolExecutor(1) as thread:
        doomed = thread.submit(patient.query, COUNTING)
        until(lambda: patient.metric("quadlog_queries_running") == 1)
        assert patient.update("INSERT DATA { <a:s> <a:p> 1 }").status_code == 200
        assert patient.ask("ASK { <a:s> <a:p> 1 }")
        for pid in (killed := workers(patient)):
            os.kill(pid, signal.SIGSEGV)
        response = doomed.result()
    until(lambda: set(killed).isdisjoint(workers(patient)))
    assert (response.status_code, "died" in response.json()["detail"]) == (500, True)
    assert patient.ask("ASK { <a:s> <a:p> 1 }")


def test_a_worker_that_dies_before_it_takes_up_a_query_costs_the_client_nothing(patient):
    assert patient.ask("ASK {}")
    until(lambda: patient.metric("quadlog_queries_running") == 0)
    idle = workers(patient)
    for pid in idle:
        os.kill(pid, signal.SIGSTOP)
    with ThreadPoolExecutor(1) as thread:
        try:
            answer = thread.submit(patient.ask, "ASK {}")
            until(lambda: patient.metric("quadlog_queries_running") == 1)
        finally:
            for pid in idle:
                os.kill(pid, signal.SIGKILL)
        assert answer.result()


def test_stopping_ends_a_runaway_query_and_tells_its_client(folder):
    with ThreadPoolExecutor(1) as thread, serve_process(folder) as server:
        doomed = thread.submit(server.get, "/sparql", params={"query": COUNTING})
        until(lambda: server.metric("quadlog_queries_running") == 1)
        server.process.terminate()
        assert doomed.result().status_code == 503


CRASHING = {
    "nested": "{" * 20_000 + "}" * 20_000,
    "union": "{" + " UNION ".join(["{ ?s ?p ?o }"] * 10_000) + "}",
    "filters": "{" + "FILTER(1)" * 400_000 + "}",
    "binds": "{" + "".join(f"BIND(1 AS ?v{n})" for n in range(30_000)) + "}",
}


@pytest.mark.parametrize("pattern", CRASHING.values(), ids=CRASHING)
def test_what_would_crash_the_engine_is_refused(patient, pattern):
    assert patient.query(f"SELECT * {pattern}").status_code == 400
    assert patient.update(f"INSERT {{}} WHERE {pattern}").status_code == 400
