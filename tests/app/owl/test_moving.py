"""Replaying into owl mode, and within it."""

import tarfile
from pathlib import Path

import pytest

import quadlog
from tests import golden
from tests.support.command import cli
from tests.support.examples import EX, insert, update


@pytest.fixture
def old(db):
    db.configure(prefixes={"": EX})
    insert(db, ":salary rdfs:domain :Employee . :born a owl:FunctionalProperty . :boss owl:inverseOf :leads", "onto")
    insert(db, ":cy a :Employee ; :salary 1 ; :born 1970 ; :boss :ann", "hr")
    insert(db, ":cy :born 1971 ; :likes :tea", "crm", user="rita")
    update(db, "DELETE DATA { :cy a :Employee }")
    return db


def test_a_move_keeps_what_was_accepted_and_reports_what_differs(old, tmp_path):
    found = old.replay(tmp_path / "new", recompute=True, mode="owl")
    assert [(each.version, each.only_inferred, each.tolerated) for each in found.divergences] == [
        (3, True, 0),
        (4, False, 1),
        (5, False, 0),
    ]
    assert "salary" in found.difference.gained.stated
    with quadlog.open(tmp_path / "new", create=False) as new:
        assert new.mode == "owl"
        assert [(v.time, v.user, v.status) for v in new.log()] == [(v.time, v.user, v.status) for v in old.log()]
        assert new.query("ASK { :ann :leads :cy . :cy :likes :tea ; :salary 1 }")
        assert [clash.since for clash in new.clashes()] == [4]
        assert new.verify().problems == ()


def test_a_move_can_repeat_the_old_deletes_or_be_cautious(old, folder, tmp_path):
    old.close()
    move = "replay", folder, "--recompute", "--mode", "owl", "--into"
    told = cli(*move, tmp_path / "same", "--deletes", "causes", "--inferences", "keep").out
    assert "Only inferences differ in version 3.\nVersion 4 now opens 1 clash" in told
    assert "The stated quads are the same." in told
    told = cli(*move, tmp_path / "strict", "--policy", "cautious").out
    assert "Version 4 was applied, and is now rejected" in told
    assert "Of stated quads, it gains 1 and loses 2." in told


def test_an_unknown_mode_makes_nothing(db, tmp_path):
    with pytest.raises(quadlog.InvalidRequest, match="'owl2' is not a mode"):
        db.replay(tmp_path / "new", mode="owl2")
    assert not (tmp_path / "new").exists()


def test_the_defaults_that_the_first_release_wrote_out_count_as_not_chosen(tmp_path):
    with tarfile.open(Path(golden.__file__).with_name("format-1") / "database.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    with quadlog.open(tmp_path / "kb", create=False) as old:
        assert old.stats().kinds.kept
        old.replay(tmp_path / "new", mode="owl")
        policies = [record.options.policy for record in old.changes()]
    with quadlog.open(tmp_path / "new", create=False) as new:
        options = [record.options for record in new.changes() if record.request != "unreadable"]
        assert {(each.deletes, each.inferences) for each in options} == {("named", "drop")}
        assert [record.options.policy for record in new.changes()] == policies
        assert new.verify().problems == ()


def test_what_if_works_within_owl_mode(staff, tmp_path):
    staff.configure(equality=True, policy="tolerant")
    assert staff.replay(tmp_path / "same", recompute=True).divergences == ()
    staff.replay(tmp_path / "brave", policy="brave")
    with quadlog.open(tmp_path / "brave", create=False) as brave:
        assert (brave.clashes(), brave.query("ASK { :cyril :born 1971 }")) == ([], True)
        assert brave.verify().problems == ()


@pytest.mark.parametrize("recompute", [False, True])
def test_a_replay_keeps_the_settings_that_the_database_was_created_with(recompute, folder, tmp_path):
    cli("init", folder, "--mode", "owl", "--equality", "--policy", "brave")
    with quadlog.open(folder) as db:
        db.replay(tmp_path / "new", recompute=recompute)
    with quadlog.open(tmp_path / "new", create=False) as new:
        assert (new.equality, new.defaults.policy, new.verify().problems) == (True, "brave", ())
