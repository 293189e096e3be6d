import json
import shutil
import sqlite3
from contextlib import closing

import pytest

import quadlog
from tests.support.examples import held, insert


def test_the_mode_is_set_once(folder):
    quadlog.open(folder, mode="plain").close()
    with quadlog.open(folder) as db:
        assert db.mode is quadlog.Mode.PLAIN
    with pytest.raises(quadlog.InvalidRequest, match="is in plain mode, not rdfs"):
        quadlog.open(folder, mode="rdfs")
    with quadlog.open(folder) as db:
        assert db.version == 0


def test_a_folder_takes_one_process_at_a_time(db, folder):
    with pytest.raises(quadlog.Locked, match="quadlog serve"):
        quadlog.open(folder)
    assert insert(db, ":a :p 1").version == 1


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / "thesis.txt").write_text("mine")
    with pytest.raises(quadlog.InvalidRequest, match="holds other files"):
        quadlog.open(tmp_path)
    assert [path.name for path in tmp_path.rglob("*")] == ["state", "thesis.txt"]


def test_without_create_nothing_is_made(folder):
    with pytest.raises(quadlog.InvalidRequest, match="There is no database"):
        quadlog.open(folder, create=False)
    assert not folder.exists()


def test_a_closed_database_says_so(folder):
    db = quadlog.open(folder)
    db.close()
    db.close()
    for use in (
        lambda: insert(db, ":a :p 1"),
        lambda: db.query("ASK {}"),
        lambda: held(db),
        lambda: list(db.changes()),
    ):
        with pytest.raises(quadlog.Unavailable, match="closed"):
            use()


def test_results_that_outlive_the_database_do_not_keep_it_from_reopening(folder):
    with quadlog.open(folder) as db:
        insert(db, ":a :p 1, 2, 3")
        results = db.query("SELECT * { ?s ?p ?o }")
        next(results)
    with quadlog.open(folder) as db:
        insert(db, ":a :p 4")
        assert (len(held(db)), len(list(results))) == (4, 2)


def test_a_folder_can_be_moved_and_the_log_alone_is_enough(folder, tmp_path):
    with quadlog.open(folder) as db:
        insert(db, ":a :p [ :q 01 ]")
        before = held(db)
    moved = folder.rename(tmp_path / "moved")
    (tmp_path / "bare").mkdir()
    shutil.copy(moved / "log.sqlite", tmp_path / "bare")
    for place in (moved, tmp_path / "bare"):
        with quadlog.open(place, create=False) as db:
            assert held(db) == before


def test_a_lost_log_is_not_replaced_by_an_empty_one(folder):
    with quadlog.open(folder) as db:
        insert(db, ":a :p 1")
    (folder / "log.sqlite").unlink()
    with pytest.raises(quadlog.Error, match="There is no log"):
        quadlog.open(folder)
    assert (folder / "state" / "ledger.sqlite").exists()


@pytest.mark.parametrize("file", ["log.sqlite", "state/ledger.sqlite", "history/index.sqlite", "quadlog.json"])
def test_a_newer_format_is_refused(folder, file):
    quadlog.open(folder).close()
    if file.endswith("json"):
        (folder / file).write_text(json.dumps({"format": 99}))
    else:
        with closing(sqlite3.connect(folder / file)) as connection:
            connection.execute("PRAGMA user_version = 99")
    with pytest.raises(quadlog.UnknownFormat, match=r"format 99.*Upgrade quadlog"):
        quadlog.open(folder)
    assert (folder / file).exists()
