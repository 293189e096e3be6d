"""Inferred types whose class is a blank node reach every store, and no user."""

import asyncio
import shutil

import pyoxigraph as ox
import pytest

import quadlog
from tests.app.owl.staff import fill
from tests.support.examples import EX, insert, select, update

HIDDEN = "#type> _:"


def test_no_answer_has_one(either):
    insert(either, ":ann a :Person", "hr")
    assert either.query("ASK { :ann a :Chair }")
    dry = update(either, "DELETE DATA { :lab a :Dept }", dry_run=True)
    assert dry.removed.inferred == 1
    update(either, "DELETE DATA { :lab a :Dept }")
    records = [*either.changes(), *either.changes(subject=EX + "ann"), *map(either.show, range(7))]
    for answer in (dry, *records, either.diff(0, 5, inferred=True), *either.blame(":ann", inferred=True)):
        assert HIDDEN not in answer.model_dump_json()
        assert "hidden" not in answer.model_dump_json()
    for at in (None, 3, 5):
        quads = list(either.export(at, inferred=True))
        assert not [q for q in quads if q.predicate.value.endswith("#type") and isinstance(q.object, ox.BlankNode)]
        assert either.stats(at).closure.quads == len(quads)
        assert not either.query("ASK { { ?x a ?c } UNION { GRAPH ?g { ?x a ?c } } FILTER isBlank(?c) }", at=at)
        assert len(select(either, "SELECT DISTINCT ?g { GRAPH ?g { } }", at=at)) == len({q.graph_name for q in quads})


def test_a_subscriber_to_the_log_gets_none(closed):
    async def read():
        return [record async for record in quadlog.subscribe(closed, follow=False)]

    assert [operation.hidden for record in asyncio.run(read()) for operation in record.operations] == [None] * 3


@pytest.mark.parametrize("way", ["replica", "rebuilt", "copied", "replayed"])
@pytest.mark.parametrize("log", ["embedded", "kafka"])
def test_a_store_made_from_records_reasons_on(way, log, tmp_path, request):
    first, second = tmp_path / "first", tmp_path / "second"
    url = request.getfixturevalue("kafka_url") if log == "kafka" else None
    with quadlog.open(first, mode="owl", log=url) as db:
        fill(db).configure(equality=True, policy="tolerant")
        if way == "replayed":
            db.replay(second)
    if way == "copied":
        quadlog.copy_log(first, second)
    elif way != "replayed":
        second = first
        for store in ("state", "history"):
            shutil.rmtree(first / store)
        if way == "replica":
            with quadlog.open(first, replica=True) as replica:
                assert replica.sync() == 5
    with quadlog.open(second, create=False) as db:
        reasons_on(db)


@pytest.mark.parametrize("log", ["embedded", "kafka"])
def test_a_standby_that_takes_over_reasons_on(log, tmp_path, request):
    url = request.getfixturevalue("kafka_url") if log == "kafka" else f"sqlite:///{tmp_path}/log.sqlite"
    with quadlog.open(tmp_path / "first", mode="owl", log=url) as first:
        fill(first)
        with quadlog.open(tmp_path / "second", log=url) as second:
            first.configure(equality=True, policy="tolerant")
            assert second.sync() == 5
            first.close()
            reasons_on(second)


def reasons_on(db):
    insert(db, ":ann a :Person . :cyril :likes :tea", "hr")
    assert db.query("ASK { :ann a :Chair . :cy :likes :tea }")
    assert len(db.clashes()) == 2
    assert update(db, "DELETE DATA { :cy :born 1970 . :lab a :Dept }").clashes_closed == 2
    assert not db.query("ASK { :ann a :Chair }")
    assert db.verify().problems == ()
