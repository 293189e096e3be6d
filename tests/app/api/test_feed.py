import asyncio
import threading
from itertools import islice

import pytest

import quadlog
from tests.support.examples import EX, SCHEMA, ex, insert, short, update


@pytest.fixture
def story(db):
    insert(db, SCHEMA, "onto")
    insert(db, ':n a :Neuron . :rock :name "rock"', "lab")
    insert(db, ':n :name "n" . :m :feeds :liver', "clinic", tripleset=EX + "new")
    update(db, "DELETE WHERE { :n ?p ?o }")
    insert(db, ':n :name "gone"')
    return db


def summary(records):
    return {
        record.version: [("+" if added else "-") + short([quad])[0] for added, _, quad in record.changes()]
        for record in records
    }


def test_the_feed_marks_inferred_changes(story):
    (record,) = islice(story.changes(since=1), 1)
    assert [(change.kind, *short([change.quad])) for change in record.changes()] == [
        ("stated", ":n a :Neuron @:lab"),
        ("stated", ':rock :name "rock" @:lab'),
        ("inferred", ":n a :Cell @{:lab, :onto}"),
    ]


def test_the_feed_starts_after_a_version(story):
    assert [[record.version for record in story.changes(since)] for since in (-1, 3, 5)] == [
        [0, 1, 2, 3, 4, 5],
        [4, 5],
        [],
    ]
    assert [record.version for record in story.changes(story.show(4).time)] == [4, 5]
    with pytest.raises(quadlog.UnknownVersion, match="0 to 5"):
        story.changes(since=6)


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({"subject": ex("liver")}, {3: ["+:liver a :Organ @{:clinic, :onto}"]}),
        ({"predicate": ex("touches"), "kind": "stated"}, {}),
        ({"graph": EX + "lab", "kind": "inferred"}, {4: ["-:n a :Cell @{:lab, :onto}"]}),
        ({"cls": ex("Cell"), "predicate": ex("name")}, {3: ['+:n :name "n" @:clinic'], 4: ['-:n :name "n" @:clinic']}),
        (
            {"tripleset": EX + "new", "subject": [ex("n")]},
            {3: ['+:n :name "n" @:clinic'], 4: ['-:n :name "n" @:clinic']},
        ),
    ],
)
def test_filters_agree_on_a_database_and_on_its_log(story, folder, filters, expected):
    async def from_log(since):
        return [record async for record in quadlog.subscribe(folder, since, follow=False, **filters)]

    for since in (2, 3):
        later = {version: changes for version, changes in expected.items() if version > since}
        assert summary(story.changes(since, **filters)) == summary(asyncio.run(from_log(since))) == later


def test_following_waits_for_what_comes(db):
    feed = db.changes(follow=True)
    writer = threading.Timer(0.05, insert, (db, ":a :p 1"))
    writer.start()
    assert next(feed).version == 1
    writer.join()
    feed.close()
