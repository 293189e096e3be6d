"""Servers for tests, always on loopback: on a thread of this process, or as `quadlog serve`."""

import os
import re
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from importlib.resources import files
from pathlib import Path

import httpx

from quadlog.runtime.engine import Engine
from quadlog.runtime.folder import Folder
from quadlog.server.running import Server, bind
from quadlog.server.settings import ServerSettings, read_tokens
from quadlog_schemas.events import Settings

EX = "http://example.org/harbour/"
READ, WRITE = "secret-of-rita", "secret-of-walt"
TOKENS = f"rita:read:{READ},walt:write:{WRITE}"
TOKEN_SETTINGS = {"tokens": read_tokens(TOKENS, "the tests")}
CLASH = "INSERT DATA { GRAPH :guide { :oldBess a :Museum } }"
_DIGITS = " ".join(map(str, range(100)))
PRODUCT = " ".join(f"VALUES ?{name} {{ {_DIGITS} }}" for name in "abcdefg")
"""A pattern with 10^14 solutions."""


class Client(httpx.Client):
    def __init__(self, url, token=None):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        super().__init__(base_url=url, headers=headers, timeout=120, trust_env=False, verify=False)
        self.url = url

    def update(self, sparql, headers=None, **parameters):
        headers = {"Content-Type": "application/sparql-update", **(headers or {})}
        return self.post("/sparql", content=sparql, params=parameters, headers=headers)

    def query(self, sparql, headers=None, path="/sparql", **parameters):
        return self.post(path, data={"query": sparql, **parameters}, headers=headers)

    def rows(self, sparql, **parameters):
        bindings = self.query(sparql, **parameters).raise_for_status().json()["results"]["bindings"]
        return sorted(tuple(term["value"].removeprefix(EX) for term in row.values()) for row in bindings)

    def ask(self, sparql, **parameters):
        return self.query(sparql, **parameters).raise_for_status().json()["boolean"]

    @property
    def version(self):
        return self.get("/info").raise_for_status().json()["version"]

    def metric(self, series):
        return float(re.search(f"^{re.escape(series)} (.*)$", self.get("/metrics").text, re.MULTILINE)[1])


def load_harbour(db):
    """Versions 1 to 3."""
    for source, user in (("ontology", "olga"), ("registry", "harbourmaster"), ("crew", "purser")):
        db.load(files("quadlog.cli").joinpath("harbour", f"{source}.ttl").read_bytes(), EX + source, user=user)


@contextmanager
def serving(folder, mode=None, *, log=None, replica=False, **settings):
    """Gives a client, whose `engine` is the server's."""
    settings = ServerSettings(**{"port": 0, **settings})
    engine = Engine(
        Folder(folder),
        log=log,
        settings=Settings(mode=mode),
        log_settings=None,
        may_lead=not replica,
        timeout=60,
        wait=0,
    )
    with closing(engine), bind(settings) as listener:
        server, ready = Server(engine, settings, listener), threading.Event()
        thread = threading.Thread(target=server.run, args=(ready.set,))
        thread.start()
        try:
            assert ready.wait(60)
            with Client(server.url) as client:
                client.engine = engine
                yield client
        finally:
            server.stop()
            thread.join()


@contextmanager
def serve_process(folder, *arguments, **environment):
    """Gives a client, whose `process` is the server. Unless a test has killed it, it must stop cleanly."""
    output = Path(f"{folder}.output")
    command = [sys.executable, "-m", "quadlog", "serve", str(folder), "--port", "0", *map(str, arguments)]
    with output.open("w") as file, subprocess.Popen(command, stderr=file, env={**os.environ, **environment}) as process:
        try:
            until(lambda: "Serving" in output.read_text() or process.poll() is not None)
            assert process.poll() is None, output.read_text()
            with Client(re.search(r"http://\S+", output.read_text())[0]) as client:
                client.process = process
                yield client
            process.terminate()
            assert process.wait(60) in (0, -signal.SIGKILL), output.read_text()
            assert "Traceback" not in output.read_text()
        finally:
            process.kill()


def until(condition):
    deadline = time.monotonic() + 90
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


def children(pid):
    """The ids and command lines of a process's children."""
    listing = subprocess.run(["ps", "-A", "-ww", "-o", "pid=,ppid=,args="], capture_output=True, text=True, check=True)
    rows = (line.split(None, 2) for line in listing.stdout.splitlines())
    return {int(row[0]): row[2] for row in rows if int(row[1]) == pid}


def resident_mib(pid):
    listing = subprocess.run(["ps", "-o", "rss=", "-p", str(pid)], capture_output=True, text=True, check=False)
    return int(listing.stdout.strip() or 0) / 1024
