"""Sixteen clients for 30 s, beside an endless query and a subscriber that has stopped reading."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx

from tests.app.server.servers import PRODUCT, Client, children, resident_mib, serve_process, until

SECONDS = 30
CLIENTS = 16
PADDING = "x" * 4000
"""So that the stalled subscriber's buffers fill, and what a queue for it held would show."""


def work(url, me, stop):
    """Each event states a pair, of which nobody may ever see half. Gives the versions acknowledged."""
    versions = []
    with Client(url) as client:
        while not stop.is_set():
            item = f"<urn:item:{me}:{len(versions)}>"
            update = f"INSERT DATA {{ {item} <urn:left> {me} }}; INSERT DATA {{ {item} <urn:right> {me} }}"
            versions.append(client.update(update, message=PADDING).raise_for_status().json()["version"])
            assert client.ask(f"ASK {{ {item} <urn:left> {me}; <urn:right> {me} }}")
            if len(versions) % 10 == 0:
                sides = client.rows("SELECT (COUNT(*) AS ?n) { ?item ?side ?who } GROUP BY ?side")
                assert sides[0] == sides[1]
    return versions


def run_away(url, stop):
    """Sends endless queries, that stream and that do not, and gives how many were ended."""
    ended = 0
    with Client(url) as client:
        while not stop.is_set():
            query = f"SELECT {'*' if ended % 2 else '(COUNT(*) AS ?n)'} {{ {PRODUCT} }}"
            try:
                with client.stream("POST", "/sparql", data={"query": query}) as response:
                    for _ in response.iter_raw():
                        pass
                assert response.status_code == 422
            except httpx.RemoteProtocolError:
                assert ended % 2
            ended += 1
    return ended


def test_nobody_is_disturbed_and_memory_stays_flat(folder):
    stop = threading.Event()
    with serve_process(folder, "--query-seconds", 8) as server, socket.socket() as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        stalled.connect(("127.0.0.1", server.base_url.port))
        stalled.sendall(b"GET /changes?format=sse HTTP/1.1\r\nHost: localhost\r\n\r\n")
        until(lambda: server.metric("quadlog_subscribers") == 1)
        own, largest_worker = [], 0
        with ThreadPoolExecutor(CLIENTS + 1) as threads:
            clients = [threads.submit(work, server.url, me, stop) for me in range(CLIENTS)]
            runaway = threads.submit(run_away, server.url, stop)
            try:
                for _ in range(SECONDS // 2):
                    stop.wait(2)
                    own.append(resident_mib(server.process.pid))
                    largest_worker = max(largest_worker, *map(resident_mib, children(server.process.pid)))
            finally:
                stop.set()
        written = [client.result() for client in clients]
        assert runaway.result() >= 2
        assert all(written)
        total = sum(map(len, written))
        assert sorted(version for versions in written for version in versions) == list(range(1, total + 1))
        counts = server.rows("SELECT ?who (COUNT(*) AS ?n) { ?item <urn:left> ?who; <urn:right> ?who } GROUP BY ?who")
        assert counts == sorted((str(me), str(len(versions))) for me, versions in enumerate(written))
        assert server.metric("quadlog_subscribers") == 1
        # The data itself grows, and caches with it. Holding the endless answer would take gigabytes.
        assert max(own) - own[2] < 150, own
        assert largest_worker < 400
        print(f"{total} writes; the server from {own[2]:.0f} to {max(own):.0f} MiB; a worker {largest_worker:.0f} MiB")
