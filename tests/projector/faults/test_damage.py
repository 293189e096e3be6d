"""Stores that disagree with the log, and a log that is damaged itself."""

import shutil
import sqlite3
from contextlib import closing

import pytest

import quadlog
from tests.support.examples import SCHEMA, held, insert, select, update


@pytest.fixture
def early(folder, tmp_path):
    """A copy of the folder at version 2. The folder itself goes on to version 4."""
    with quadlog.open(folder) as db:
        insert(db, SCHEMA, "onto")
        insert(db, " ".join(f":n{n} a :Neuron ." for n in range(300)), "lab")
    shutil.copytree(folder, tmp_path / "early")
    with quadlog.open(folder) as db:
        update(db, "DELETE DATA { :n1 a :Neuron }")
        insert(db, ":m :feeds [] ", "clinic")
    return tmp_path / "early"


def assert_rebuilt(folder, version, cells):
    with quadlog.open(folder) as db:
        assert (db.version, len(select(db, "SELECT ?x { ?x a :Cell }"))) == (version, cells)
        assert db.verify().problems == ()


@pytest.mark.parametrize("part", ["state", "state/quads", "state/ledger.sqlite", "history"])
def test_a_store_that_lost_its_tail_catches_up(folder, early, part):
    if (folder / part).is_dir():
        shutil.rmtree(folder / part)
        shutil.copytree(early / part, folder / part)
    else:
        shutil.copy(early / part, folder / part)
    assert_rebuilt(folder, 4, 301)


@pytest.mark.parametrize("older", [["log.sqlite"], ["log.sqlite", "state/ledger.sqlite"]])
def test_a_store_that_ran_ahead_of_the_log_is_set_aside_and_rebuilt(folder, early, older, caplog):
    for part in older:
        shutil.copy(early / part, folder / part)
    assert_rebuilt(folder, 2, 300)
    assert (folder / "state.ahead-4").is_dir()
    assert "ahead of the log" in caplog.text


def scribble(path, start=0.0):
    data = bytearray(path.read_bytes())
    first = int(len(data) * start)
    data[first : first + len(data) // 2] = b"\xa5" * (len(data) // 2)
    path.write_bytes(data)


@pytest.mark.parametrize(
    "files", ["state/ledger.sqlite", "state/quads/CURRENT", "state/quads/MANIFEST-*", "history/index.sqlite"]
)
@pytest.mark.parametrize("harm", [scribble, lambda path: path.unlink(), lambda path: path.write_bytes(b"")])
def test_a_damaged_store_is_rebuilt_from_the_log(folder, early, files, harm):
    for path in folder.glob(files):
        harm(path)
    assert_rebuilt(folder, 4, 301)


@pytest.mark.parametrize("files", ["state/ledger.sqlite", "state/quads/*.sst", "history/index.sqlite"])
def test_damage_that_shows_only_in_use_is_a_fault_and_then_rebuilt(folder, early, files):
    scribble(max(folder.glob(files), key=lambda path: path.stat().st_size), 0.25)
    try:
        with quadlog.open(folder) as db:
            assert all("is damaged" in problem for problem in db.verify().problems)
    except quadlog.Fault as fault:
        assert "is damaged" in str(fault)
    assert_rebuilt(folder, 4, 301)


@pytest.mark.parametrize("sql", ["UPDATE changes SET body = zeroblob(length(body))", "DELETE FROM changes"])
def test_a_damaged_record_is_reported_and_never_skipped(folder, early, sql):
    with closing(sqlite3.connect(folder / "log.sqlite")) as log, log:
        log.execute(f"{sql} WHERE position = 3")
    with quadlog.open(folder) as db:
        assert len(held(db)) > 300
        with pytest.raises(quadlog.Fault, match="position 3 of the changes log"):
            list(db.changes())
    shutil.rmtree(folder / "state")
    with pytest.raises(quadlog.Fault, match=r"position 3 of the changes log.*is damaged"):
        quadlog.open(folder)
