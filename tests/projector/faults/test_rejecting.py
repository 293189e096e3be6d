"""An operator's way past an event that stops the projector."""

import asyncio
import signal
import subprocess
import sys

import pytest

import quadlog
from quadlog.runtime.folder import log_of
from quadlog_eventlog import open_log
from quadlog_eventlog.codec import encode_event
from quadlog_projector.state import worker
from tests.support.command import cli, eventually
from tests.support.examples import PREFIX, held, insert
from tests.support.kafka import broker, kafka_url  # noqa: F401

KILLED = """
import os, signal, sys
import quadlog
from quadlog_projector.state import worker
decide = worker.decide
worker.decide = lambda state, event, *a, **k: (
    os.kill(os.getpid(), signal.SIGKILL) if event.id == "bad" else decide(state, event, *a, **k)
)
quadlog.open(sys.argv[1])
"""


def waiting(folder, *ids, log=None):
    with quadlog.open(folder, log=log) as db:
        insert(db, ":first :p 1", id="first")
    bodies = [quadlog.Update(text=f"{PREFIX}INSERT DATA {{ :{id} :p 1 }}") for id in ids]

    async def append():
        async with await open_log(log_of(folder)) as opened:
            await opened.append([encode_event(quadlog.Event(id=id, body=b)) for id, b in zip(ids, bodies, strict=True)])

    asyncio.run(append())


def subjects(db):
    return [line.split()[0] for line in held(db)]


@pytest.mark.parametrize("kind", ["embedded", "kafka"])
def test_the_event_that_stops_a_projector_is_named_and_rejected_alone(folder, tmp_path, monkeypatch, request, kind):
    waiting(folder, "before", "bad", "behind", log=request.getfixturevalue("kafka_url") if kind == "kafka" else None)
    decide = worker.decide

    def starved(state, event, *arguments, **options):
        if isinstance(event, quadlog.Event) and event.id == "bad":
            raise MemoryError
        return decide(state, event, *arguments, **options)

    monkeypatch.setattr(worker, "decide", starved)
    advice = f"(?s)Memory ran out.*event 'bad'.*`quadlog reject {folder}`"
    with pytest.raises(quadlog.Fault, match=advice), quadlog.open(folder) as db:
        eventually(lambda: db.receipt("behind"))
    receipt = quadlog.reject(folder)
    assert (receipt.event_id, receipt.status, receipt.version) == ("bad", "rejected", 3)
    with quadlog.open(folder) as db:
        eventually(lambda: db.receipt("behind"))
        assert (subjects(db), db.receipt("bad"), db.verify().problems) == (
            [":before", ":behind", ":first"],
            receipt,
            (),
        )
        for recompute in False, True:
            assert db.replay(tmp_path / str(recompute), recompute=recompute).divergences == ()
            with quadlog.open(tmp_path / str(recompute)) as copy:
                assert (held(copy), copy.version, copy.verify().problems) == (held(db), 4, ())


def test_a_killed_projector_names_its_event_at_the_next_start(folder):
    waiting(folder, "before", "bad", "behind")
    first, second = (subprocess.run([sys.executable, "-c", KILLED, folder], capture_output=True) for _ in range(2))
    assert (first.returncode, first.stderr) == (-signal.SIGKILL, b"")
    assert b"event 'bad'" in second.stderr.replace(b"\\", b"")
    assert f"quadlog reject {folder}".encode() in second.stderr
    assert "'bad' no longer waits" in cli("reject", folder).out
    with quadlog.open(folder) as db:
        assert subjects(db) == [":before", ":behind", ":first"]


def test_with_no_stop_to_go_by_the_first_waiting_event_is_rejected_and_a_repeat_keeps_its_receipt(folder):
    waiting(folder, "first", "next", "behind")
    receipts = [quadlog.reject(folder) for _ in range(2)]
    assert [(each.event_id, each.status) for each in receipts] == [("first", "applied"), ("next", "rejected")]
    with quadlog.open(folder) as db:
        assert (subjects(db), db.verify().problems) == ([":behind", ":first"], ())
        with pytest.raises(quadlog.Locked, match="Stop it before"):
            quadlog.reject(folder)
    assert "nothing to reject" in cli("reject", folder, code=2).err


def test_a_replay_counts_the_events_that_it_leaves_out(folder, tmp_path):
    waiting(folder, "one", "two")
    assert "leaves out 3 later events" in cli("replay", folder, "--to", 0, "--into", tmp_path / "a").out
    with quadlog.open(folder) as db:
        assert [db.replay(tmp_path / str(to), to).left_out for to in (2, 3)] == [1, 0]
