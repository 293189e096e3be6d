import shutil
from datetime import UTC, datetime, timedelta, timezone

import pytest

import quadlog
from quadlog.runtime.folder import Folder
from quadlog_projector.state import snapshots
from quadlog_projector.state.state import State
from tests.support.examples import EX, SCHEMA, held, insert, select, short, update


@pytest.fixture
def story(db):
    insert(db, SCHEMA, "onto", user="olga")
    insert(db, ":n a :Neuron", "lab", user="lea", message="first cell", time="2020-05-01")
    update(db, "DELETE DATA { :n a :Neuron }", user="dan", message="unsure")
    with pytest.raises(quadlog.Rejected):
        insert(db, ":n a :Organ", "clinic", user="dan")
    insert(db, ":n a :Neuron . :m :feeds :n2", "lab", user="lea")
    return db


def test_a_version_is_found_by_number_time_or_name(story):
    story.name("v1.0", 2)
    time = story.show(2).time
    tokyo = time.astimezone(timezone(timedelta(hours=9)))
    for at in (
        2,
        "2",
        "v1.0",
        time,
        tokyo,
        tokyo.isoformat(),
        time.replace(tzinfo=None),
        f"{time:%Y-%m-%d %H:%M:%S.%f}",
    ):
        assert story.resolve(at) == 2
    tomorrow = datetime.now(UTC) + timedelta(days=1)
    assert {story.resolve(at) for at in (story.show().time.date(), f"{tomorrow:%Y-%m-%d %H:%M}", "now", None)} == {6}
    assert select(story, "SELECT ?c ?g { GRAPH ?g { :n a ?c } }", at="v1.0") == [":Cell {:lab, :onto}", ":Neuron :lab"]


@pytest.mark.parametrize(
    ("at", "message"),
    [
        (6, "0 to 5"),
        (-1, "0 to 5"),
        ("2001-01-01", r"before the database was created: the versions are 0 \(.*\) to 5"),
        ("v9", "from 0 to 5"),
        ("2026-02-30", "not a time"),
        (True, "not a version"),
    ],
)
def test_a_version_that_does_not_exist_names_the_range(story, at, message):
    with pytest.raises(quadlog.UnknownVersion, match=message):
        story.query("ASK {}", at=at)


def test_a_name_never_moves_and_cannot_pass_for_a_number(story):
    story.name("v1")
    with pytest.raises(quadlog.Rejected, match="is version 5's"):
        story.name("v1")
    for name in ("12", "2026-03-01", "now", ""):
        with pytest.raises(quadlog.InvalidRequest):
            story.name(name)
    assert story.names() == {"v1": 5}


@pytest.mark.parametrize(
    ("filters", "versions"),
    [
        ({}, [5, 4, 3, 2, 1, 0]),
        ({"graph": EX + "lab"}, [5, 3, 2]),
        ({"graph": EX + "onto"}, [5, 3, 1]),
        ({"subject": EX + "m"}, [5]),
        ({"user": "dan"}, [4, 3]),
        ({"status": "rejected"}, [4]),
        ({"since": 1, "until": 3}, [3, 2]),
        ({"since": "2001-01-01", "limit": 2}, [5, 4]),
        ({"user": "lea", "subject": EX + "n", "until": 4}, [2]),
        ({"graph": EX + "absent"}, []),
    ],
)
def test_the_log_is_filtered(story, filters, versions):
    assert [version.version for version in story.log(**filters)] == versions


def test_the_log_shows_an_imported_releases_date(story):
    (entry,) = story.log(until=2, limit=1)
    assert (entry.issued, entry.message, entry.added.inferred) == (datetime(2020, 5, 1, tzinfo=UTC), "first cell", 1)


def test_diff_is_the_net_change_in_either_direction(story):
    assert short(story.diff(2, 5).added) == short(story.diff(5, 2).removed) == [":m :feeds :n2 @:lab"]
    assert story.diff(2, 5).removed == []
    assert len(story.diff(2, 5, inferred=True).added) == 4
    assert (short(story.diff(2, 3).added), story.diff(2, 3, inferred=True).added) == ([":n a :Cell @{:lab, :onto}"], [])
    assert not story.diff(3, 4)
    assert not story.diff(0, 5, graph=EX + "clinic")


def test_blame_gives_every_interval(story):
    def intervals(*terms, **options):
        found = story.blame(*terms, **options)
        return [
            (each.kind, each.added.version, each.added.user, each.removed and each.removed.message) for each in found
        ]

    assert intervals(EX + "n", "a", EX + "Neuron") == [("stated", 2, "lea", "unsure"), ("stated", 5, "lea", None)]
    assert [each[:2] for each in intervals(EX + "n", "a", EX + "Cell", inferred=True)] == [
        ("inferred", 2),
        ("kept", 3),
        ("inferred", 5),
    ]
    assert intervals(EX + "n2") == [("stated", 5, "lea", None)]
    assert intervals(EX + "nobody") == []


def test_a_query_of_the_past_says_when_the_history_lags(folder):
    with quadlog.open(folder) as db:
        insert(db, ":a :p 1")
    place = Folder(folder)
    with place.lock(place.history), quadlog.open(folder, timeout=0.2) as db:
        insert(db, ":a :p 2")
        insert(db, ":a :p 3")
        assert select(db, "SELECT ?o { :a :p ?o }", at=1) == ["1"]
        with pytest.raises(quadlog.Unavailable, match="has reached version 1, not yet 2"):
            select(db, "SELECT ?o { :a :p ?o }", at=2)


def test_a_broad_query_of_a_large_past_version_is_exact(db):
    insert(db, SCHEMA, "onto")
    db.load("".join(f"<{EX}c{n}> <{EX}feeds> <{EX}o{n}> .\n" for n in range(4000)).encode(), EX + "lab")
    insert(db, ":c1 :weighs 01, 1 . :gone a :Neuron", "other")
    everything = "SELECT * { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } UNION { GRAPH ?g {} } }"
    then = select(db, everything)
    update(
        db,
        "DROP GRAPH :other ; DELETE WHERE { :c2 ?p ?o } ; INSERT DATA { GRAPH :new { :c1 :weighs 001 ; a :Neuron } }",
    )
    assert select(db, everything, at=3) == then != select(db, everything)


def test_snapshots_are_taken_and_pruned_and_start_a_store(folder, monkeypatch):
    monkeypatch.setattr(snapshots, "LEAST_WORK", 10)
    monkeypatch.setattr("quadlog_projector.state.state._CHECKPOINT_WORK", 10)
    with quadlog.open(folder) as db:
        for n in range(40):
            insert(db, f":a :p {n}, [ :q {n} ]")
        expected = held(db)
    kept = snapshots.newest_first(folder / "snapshots")
    assert len(kept) == len(list((folder / "snapshots").iterdir())) == snapshots.KEPT
    shutil.rmtree(folder / "state")
    monkeypatch.setattr("quadlog_projector.state.state.State.follow", _only_after(int(kept[0].name)))
    with quadlog.open(folder) as db:
        assert len(select(db, "SELECT * { ?s ?p ?o }")) == len(expected) == 120


def _only_after(version):
    follow = State.follow

    def checked(state, changes, positions):
        assert changes[0].version > version
        return follow(state, changes, positions)

    return checked
