"""Death at each step and at random moments, and a disk that fills up."""

import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import quadlog
from tests.support.examples import SCHEMA, insert, select

VICTIM = [sys.executable, Path(__file__).with_name("victim.py")]
KILLS = int(os.environ.get("QUADLOG_KILLS", "10"))
KILLS_EACH_DATABASE = 10
STATE = "quadlog_projector.state"
STORAGE = "quadlog_projector.storage"


def create(folder):
    with quadlog.open(folder) as db:
        insert(db, SCHEMA, "onto")


def assert_whole(folder, output):
    acknowledged = {tuple(line.split()) for line in output.splitlines() if line != "starting"}
    with quadlog.open(folder) as db:
        decided = [(record.event_id, str(record.version)) for record in db.changes(1)]
        assert acknowledged <= set(decided)
        ids = sorted(f'"{id}"' for id, _ in decided)
        assert len(set(ids)) == len(ids)
        for side in ("left", "right"):
            assert select(db, f"SELECT ?id {{ GRAPH :{side} {{ :event :marked ?id }} }}") == ids
        assert db.verify().problems == ()
    return len(acknowledged)


@pytest.mark.parametrize(
    ("step", "when", "count"),
    [
        ("quadlog_eventlog.sqlite.log:SqliteLog.append", "before", 12),
        ("quadlog_eventlog.sqlite.log:SqliteLog.append", "after", 12),
        (f"{STATE}.state:State.stage", "after", 32),
        ("quadlog_eventlog.sqlite.log:_Writer.publish", "before", 12),
        ("quadlog_eventlog.sqlite.log:_Writer.publish", "after", 12),
        (f"{STATE}.state:State.confirm_batch", "after", 12),
        (f"{STORAGE}.writes.to_graph", "before", 6),  # Between a write's removals and its additions.
        (f"{STORAGE}.writes:Writes.apply", "after", 5),
        (f"{STORAGE}.store:Store.sync", "after", 2),
        (f"{STATE}.state:State.checkpoint", "after", 2),
        (f"{STATE}.snapshots.complete", "before", 2),
        (f"{STATE}.snapshots.complete", "after", 2),
        ("quadlog_projector.history.index:Index._write_added", "after", 6),
    ],
)
def test_dying_at_any_step_loses_and_doubles_nothing(folder, step, when, count):
    create(folder)
    done = subprocess.run([*VICTIM, folder, "v", step, when, str(count)], capture_output=True, text=True)
    assert done.returncode == -signal.SIGKILL, done.stderr
    assert assert_whole(folder, done.stdout) > 0


@pytest.mark.timeout(60 * KILLS)
def test_sigkill_at_random_moments_loses_and_doubles_nothing(tmp_path):
    chance, acknowledged = random.Random(8), 0
    for kill in range(KILLS):
        folder = tmp_path / str(kill // KILLS_EACH_DATABASE)
        if not folder.exists():
            create(folder)
        with subprocess.Popen([*VICTIM, folder, f"k{kill}"], stdout=subprocess.PIPE, text=True) as victim:
            # Some die while they open the database, and the rest after some events and a part of the next.
            output = "".join(victim.stdout.readline() for _ in range(chance.choice([1, *range(2, 40, 6)])))
            time.sleep(chance.uniform(0, 0.05))
            victim.kill()
            output += victim.stdout.read()
        assert victim.returncode == -signal.SIGKILL
        acknowledged += assert_whole(folder, output)
    assert acknowledged > KILLS


def test_files_that_a_killed_projectors_sandbox_goes_on_writing_do_not_stop_the_next(folder, monkeypatch):
    text, remove = "INSERT { <a:s> <a:p> [] } WHERE { FILTER (true) }", shutil.rmtree
    with quadlog.open(folder) as db:
        db.update(text)
        (orphans,) = (folder / "state" / "sandbox").iterdir()

    def outrun(path, **options):
        remove(path, **options)
        if path == orphans.parent:
            orphans.mkdir(parents=True)
            (orphans / "000099.sst").touch()

    monkeypatch.setattr(shutil, "rmtree", outrun)
    with quadlog.open(folder) as db:
        assert db.update(text).version == 2


@pytest.mark.parametrize("room", [200_000, 600_000, 2_000_000])
def test_a_full_disk_stops_the_writer_with_a_clear_message_and_rejects_nothing(folder, room):
    create(folder)

    def fill():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    done = subprocess.run([*VICTIM, folder, "v"], capture_output=True, text=True, preexec_fn=fill)
    assert done.returncode == 1
    assert "disk is full" in done.stderr
    assert "Traceback" not in done.stderr
    assert_whole(folder, done.stdout)
    with quadlog.open(folder) as db:
        assert list(db.log(status="rejected")) == []
        insert(db, ":room :again true")
