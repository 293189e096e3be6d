import sqlite3
from contextlib import closing

import pyoxigraph as ox
import pytest

import quadlog
from quadlog_eventlog import Message
from quadlog_eventlog.codec import encode_record
from quadlog_eventlog.sqlite.rows import to_row
from tests.support.examples import SCHEMA, ex, held, insert, short, update


@pytest.fixture
def story(db):
    insert(db, SCHEMA, "onto")
    insert(db, ":bad a :Neuron", "import", id="bad")
    update(db, "INSERT { GRAPH :report { ?x :checked [ :at ?now ] } } WHERE { ?x a :Cell BIND(NOW() AS ?now) }")
    with pytest.raises(quadlog.Rejected):
        insert(db, ":bad a :Organ", "clinic")
    update(db, "INSERT { GRAPH :ids { :a :id ?id } } WHERE { BIND(UUID() AS ?id) }")
    insert(db, "", id="bad")
    return db


def test_a_replay_has_the_same_versions_and_goes_its_own_way(story, tmp_path):
    assert story.replay(tmp_path / "new", to=story.show(3).time).version == 3
    with quadlog.open(tmp_path / "new") as new:
        assert list(new.changes()) == list(story.changes())[:3]
        assert new.id != story.id
        assert (insert(new, "", id="bad").version, insert(new, ":x :y :z").version) == (2, 4)
        assert new.verify().ok
    with pytest.raises(quadlog.InvalidRequest, match="a database already"):
        story.replay(tmp_path / "new")


def test_a_plain_recomputation_changes_nothing(story, tmp_path):
    found = story.replay(tmp_path / "new", recompute=True)
    assert (found.divergences, found.random, bool(found.difference)) == ((), (5,), False)
    with quadlog.open(tmp_path / "new") as new:
        assert held(new, inferred=True) == held(story, inferred=True)


def test_skipping_an_import_takes_what_depended_on_it_too(story, tmp_path):
    found = story.replay(tmp_path / "new", skip=[2])
    assert [(each.version, each.was, each.now) for each in found.divergences] == [
        (2, "applied", "rejected"),
        (3, "applied", "applied"),
        (4, "rejected", "applied"),
    ]
    with quadlog.open(tmp_path / "new") as new:
        ours, theirs = set(held(new, inferred=True)), set(held(story, inferred=True))
        assert not [quad for quad in ours if "checked" in quad]
        assert set(short(found.difference.added)) == ours - theirs == {":bad a :Organ @:clinic"}
        assert set(short(found.difference.removed)) == theirs - ours
        assert new.verify().problems == ()


def test_another_policy_decides_otherwise(story, tmp_path):
    found = story.replay(tmp_path / "new", policy="brave")
    assert [each.version for each in found.divergences] == [4]
    assert short(found.difference.removed) == [":bad a :Cell @{:import, :onto}", ":bad a :Neuron @:import"]
    with quadlog.open(tmp_path / "new") as new:
        assert new.verify().problems == ()


def test_verify_passes_and_names_what_is_random(story):
    assert story.verify() == quadlog.Verification(version=5, random=(5,))


def tamper(path, sql, *parameters):
    with closing(sqlite3.connect(path)) as connection, connection:
        assert connection.execute(sql, parameters).rowcount


@pytest.mark.parametrize("part", ["ledger", "oxigraph", "history", "record", "checksum"])
def test_verify_finds_what_was_tampered_with(story, folder, part):
    record = story.show(4)
    story.close()
    if part == "ledger":
        tamper(folder / "state/ledger.sqlite", "UPDATE quads SET kind = 1 WHERE kind = 2")
    elif part == "oxigraph":
        ox.Store(folder / "state/quads").add(ox.Quad(ex("not"), ex("in"), ex("log")))
    elif part == "history":
        tamper(folder / "history/index.sqlite", "UPDATE quads SET since = since + 1 WHERE id = 1")
    elif part == "record":
        forged: Message = encode_record(record.model_copy(update={"status": quadlog.Status.APPLIED}))
        sql = "UPDATE changes SET headers = ?, size = ?, checksum = ?, body = ? WHERE position = 4"
        tamper(folder / "log.sqlite", sql, *to_row(forged)[0])
    else:
        tamper(folder / "log.sqlite", "UPDATE updates SET checksum = checksum + 1 WHERE position = 2")
    with quadlog.open(folder) as db:
        problem = db.verify().problems[0]
    expected = {
        "ledger": "The quads in",
        "oxigraph": "The queryable quads in",
        "history": "The intervals in",
        "record": "Version 4 is not what its event gives",
        "checksum": "position 2 of the updates log",
    }
    assert expected[part] in problem


def test_a_copy_is_a_backup_that_can_be_brought_up_to_date(story, folder, tmp_path):
    backup = tmp_path / "backup"
    assert quadlog.copy_log(folder, backup) == 5
    insert(story, ":later :p 1")
    assert [quadlog.copy_log(folder, backup) for _ in range(2)] == [6, 6]
    with quadlog.open(backup) as copy:
        assert (copy.id, list(copy.changes(-1))) == (story.id, list(story.changes(-1)))
        insert(copy, ":own :p 1")
    insert(story, ":other :p 1")
    with pytest.raises(quadlog.InvalidRequest, match="written to since"):
        quadlog.copy_log(folder, backup)
    with pytest.raises(quadlog.Locked, match="A projector is running"):
        quadlog.copy_log(backup, folder)
