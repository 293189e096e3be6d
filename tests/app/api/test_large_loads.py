"""Loads whose quads are in a temporary file: every way in, their progress, and Ctrl-C."""

import asyncio
import gzip
import io
import re
import signal
import subprocess
import sys
import zipfile

import pytest

import quadlog
from quadlog.api import writable
from quadlog.cli.terminal import phase_text
from quadlog_eventlog import large
from quadlog_producers import building, files
from quadlog_producers.delivery import patience
from quadlog_projector.storage import progress
from quadlog_schemas import lines
from quadlog_schemas.settings import Limits
from quadlog_syntax.documents import data
from tests.app.server.servers import serving
from tests.support.command import cli, running


def document(count, graph=""):
    return "".join(f'<http://a/s{n}> <http://a/p> "é{n}" {graph}.\n' for n in range(count)).encode()


def count(db):
    return len(list(db.export()))


@pytest.fixture(autouse=True)
def _small_pieces(monkeypatch):
    for module, name in ((lines, "PIECE"), (data, "IN_MEMORY"), (files, "IN_MEMORY"), (data, "CHUNK")):
        monkeypatch.setattr(module, name, 2000)
    monkeypatch.setattr(large, "LARGE", 5000)
    monkeypatch.setattr(writable, "_DIFFERENCE_BYTES", 5000)


@pytest.fixture
def _never_whole(monkeypatch):
    monkeypatch.setattr(lines.Spool, "__str__", lambda _: pytest.fail("the whole text was asked for"))


@pytest.mark.usefixtures("_never_whole")
def test_paths_streams_and_archives(tmp_path):
    (tmp_path / "a.nt").write_bytes(document(300))
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as zipped:
        zipped.writestr("a.nt", document(500))
        zipped.writestr("b.nt", document(600))
    with quadlog.open(tmp_path / "kb") as db:
        assert db.load(tmp_path / "a.nt").added.stated == 300
        assert db.load(io.BytesIO(gzip.compress(document(400)))).added.stated == 100
        assert db.load(io.BytesIO(archive.getvalue()), follow_imports=True).added.stated == 200
        assert db.load(tmp_path / "a.nt", replace=True).removed.stated == 300
        assert "No triple went to" in db.load(document(300, "<http://a/g>"), "http://a/h").warnings[0]
        assert count(db) == 600


@pytest.mark.usefixtures("_never_whole")
def test_a_patch(tmp_path):
    rows = b"".join(b"A " + line for line in document(300).splitlines(keepends=True))
    with serving(tmp_path / "kb") as client, quadlog.connect(client.url) as db:
        client.post("/store", content=rows).raise_for_status()
        assert count(db) == 300
        assert db.load(rows.replace(b"A ", b"D ")).removed.stated == 300


@pytest.mark.usefixtures("_never_whole")
def test_uploads(tmp_path):
    steps = []
    with serving(tmp_path / "kb") as client, quadlog.connect(client.url) as db:
        assert db.load(document(300), progress=steps.append).added.stated == 300
        client.put("/store?default", content=iter([gzip.compress(document(400))])).raise_for_status()
        form = [("file", ("a.nq", document(200, "<http://a/g>"))), ("file", ("b.nq", document(0)))]
        client.post("/store", files=form).raise_for_status()
        assert "<http://a/g>" in client.put("/store?default", content=document(300, "<http://a/g>")).text
        assert count(db) == 600
    assert {"reading", "logging", "sending", "waiting"} <= {step.phase for step in steps}


def test_an_upload_past_the_servers_limit_says_so(tmp_path):
    with serving(tmp_path / "kb", request_bytes=9000) as client, quadlog.connect(client.url) as db:
        with pytest.raises(quadlog.Refused, match="--max-request-mb"):
            db.load(document(50_000))
        assert db.version == 0


def test_progress_goes_through_each_phase(tmp_path):
    steps = []

    def watch(step):
        steps.append(step)
        if step.phase == "waiting":
            progress.report("deciding", 1, 2)

    with quadlog.open(tmp_path / "kb") as db:
        db.load(gzip.compress(document(300)), progress=watch)
    phases = list(dict.fromkeys(step.phase for step in steps))
    assert phases[:4] == ["unpacking", "reading", "logging", "waiting"]
    assert phases[4] in ("deciding", "storing")
    reading = [step for step in steps if step.phase == "reading"]
    assert reading[-1].done == reading[-1].total == len(document(300))
    assert reading[1].seconds_left > 0 == reading[-1].seconds_left
    assert phase_text(quadlog.LoadProgress("deciding", 250, 1000, 10)) == "deciding 25%, 10 quads/s, 0:01:15 left"


@pytest.mark.usefixtures("_never_whole")
def test_a_producer_loads_with_progress(tmp_path):
    async def load():
        async with quadlog.Producer(tmp_path / "kb") as producer:
            await producer.send_load(document(300), progress=steps.append)

    steps = []
    quadlog.open(tmp_path / "kb").close()
    asyncio.run(load())
    assert list(dict.fromkeys(step.phase for step in steps)) == ["reading", "logging", "waiting"]
    with quadlog.open(tmp_path / "kb") as db:
        assert count(db) == 300


def test_a_wait_goes_on_while_there_is_progress(tmp_path, monkeypatch):
    quadlog.open(tmp_path / "kb").close()
    reports = [("deciding", done, 9) for done in range(4)]
    with serving(tmp_path / "kb", replica=True) as client:
        client.engine.timeout = 0.01
        monkeypatch.setattr(progress, "latest", lambda: reports.pop(0) if len(reports) > 1 else reports[0])
        with pytest.raises(quadlog.OutcomeUnknown):
            client.engine.submit([quadlog.Event(body=quadlog.Patch())])
    assert reports == [("deciding", 3, 9)]
    assert [patience(60, size) for size in (1000, 160 << 20)] == [60, 660]


def test_a_withdrawn_load_cannot_be_logged(tmp_path):
    body = building.outgoing(building.load(document(300), Limits()))
    assert body.text_of("quads").withdraw()
    with quadlog.open(tmp_path / "kb") as db:
        with pytest.raises(quadlog.Error, match="withdrawn"):
            db.submit(quadlog.Event(body=body))
        assert db.version == 0


INTERRUPTED = """
import os, signal, sys, threading, time
from quadlog import cli
from quadlog.cli import terminal
from quadlog_schemas import lines, progress

lines.PIECE, phase, report, told = 2000, sys.argv.pop(1), progress._Meter.report, threading.Event()
signal.signal(signal.SIGINT, signal.default_int_handler)
complain, terminal.complain = terminal.complain, lambda message: (complain(message), told.set())

def interrupt(meter, now, *rest):
    report(meter, now, *rest)
    if now == phase and not told.is_set():
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        told.wait(60)

progress._Meter.report = interrupt
cli.main()
"""


@pytest.mark.parametrize("phase", ["reading", "logging", "waiting"])
def test_ctrl_c_leaves_a_load_whole_or_absent(tmp_path, phase):
    (tmp_path / "a.nt").write_bytes(document(300))
    command = [sys.executable, "-c", INTERRUPTED, phase, "load", "kb", "a.nt"]
    quadlog.open(tmp_path / "kb").close()
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 130, done.stderr
    assert "Traceback" not in done.stderr
    with quadlog.open(tmp_path / "kb") as db:
        loaded = count(db)
    if phase == "waiting":
        found = cli("log", tmp_path / "kb", "--id", re.search(r"--id (\w+)", done.stderr)[1], code=None)
        assert (loaded, found.code) in ((300, 0), (0, 1))
    else:
        assert "none of it is loaded" in done.stderr
        assert loaded == 0


def test_ctrl_c_while_standard_input_is_read(tmp_path):
    quadlog.open(tmp_path / "kb").close()
    with running("load", tmp_path / "kb", "-", stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(document(50_000))  # More than a pipe holds, so the command is reading by now.
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert b"none of them is loaded" in process.communicate()[1]
    with quadlog.open(tmp_path / "kb") as db:
        assert db.version == 0
