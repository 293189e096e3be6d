"""Death at each step of a large event leaves it whole or absent, in the ledger, the store and the history alike."""

import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import quadlog
from tests.support.examples import SCHEMA, insert

VICTIM = [sys.executable, Path(__file__).with_name("large_victim.py")]
QUADS = 200
STORAGE = "quadlog_projector.storage"
PUBLISH = "quadlog_eventlog.sqlite.log:_Writer.publish"
SWITCH = [
    (f"{STORAGE}.store.publish_generation", "before", 1),
    (f"{STORAGE}.store.publish_generation", "after", 1),
    ("quadlog_projector.state.state:State.checkpoint", "before", 1),
]
DECIDING = [
    ("quadlog_projector.state.overflow:Overflow.add", "after", 3),
    ("quadlog_projector.state.overflow:Overflow.net", "after", 1),
    (PUBLISH, "before", 1),
    (PUBLISH, "after", 1),
]


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """A database before the load, and one after it."""
    before, after = (tmp_path_factory.mktemp(name) / "kb" for name in ("before", "after"))
    with quadlog.open(before) as db:
        insert(db, SCHEMA, "onto")
    shutil.copytree(before, after)
    subprocess.run([*VICTIM, after, "load", PUBLISH, "before", "99"], check=True)
    return before, after


@pytest.mark.parametrize(
    ("work", "step", "when", "count"),
    [
        *(("load", *point) for point in DECIDING + SWITCH),
        *(("drop", *point) for point in (DECIDING[0], DECIDING[3], *SWITCH[:2])),
        *(("open", *point) for point in ((f"{STORAGE}.staging:Staging.write", "after", 3), *SWITCH[:2])),
    ],
)
def test_a_large_event_is_whole_after_a_kill(originals, folder, work, step, when, count):
    shutil.copytree(originals[work != "load"], folder)
    if work == "open":  # It follows the log, as a replica does.
        shutil.rmtree(folder / "state")
    done = subprocess.run([*VICTIM, folder, work, step, when, str(count)], capture_output=True, text=True)
    assert done.returncode == -signal.SIGKILL, done.stderr

    # Each kill came after the event was logged, so it must now take effect, and just once.
    expected = 0 if work == "drop" else QUADS
    with quadlog.open(folder) as db:
        assert db.version == (3 if work == "drop" else 2)
        assert len(list(db.query("SELECT * { GRAPH <urn:large> { ?s ?p ?o } }"))) == expected
        assert sum(quad.graph_name.value == "urn:large" for quad in db.export()) == expected
        assert db.verify().problems == ()
    assert [path.name for path in (folder / "state").glob("unpublished-*")] == []
