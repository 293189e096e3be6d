"""Producers and subscribers, on both logs."""

import asyncio
import json
import os
import socket
from contextlib import aclosing

import pytest
import rdflib

import quadlog
from quadlog_eventlog import Message, open_log
from quadlog_schemas.events import EVENT_MEDIA_TYPE
from tests.support.command import eventually
from tests.support.examples import EX, PREFIX, SCHEMA, ex, held, insert, update

pytestmark = pytest.mark.anyio


@pytest.fixture
def db(folder, log_url):
    with quadlog.open(folder, log=log_url) as opened:
        yield opened


async def test_updates_files_and_quads_get_their_receipts(db, log_url):
    async with quadlog.Producer(log_url, user="app") as producer:
        await producer.load(f"@prefix : <{EX}> . :a :p 1, 2 .".encode(), EX + "g")
        await producer.load(f"@prefix : <{EX}> . :a :p 2 .".encode(), EX + "g", replace=True)
        await producer.update(PREFIX + "INSERT DATA { :a :says ?text }", parameters={"text": '"} ; DROP ALL'})
        graph = rdflib.Graph().add((rdflib.URIRef(EX + "b"), rdflib.RDF.type, rdflib.URIRef(EX + "C")))
        receipt = await producer.patch(graph, [(ex("a"), ex("p"), 2)], graph=EX + "g", id="last")
        with pytest.raises(quadlog.Rejected):
            await producer.update("DROP GRAPH <a:absent>")
        with pytest.raises(quadlog.InvalidSyntax):
            await producer.update("DROP")
        assert (await producer.receipt("last"), await producer.receipt("none")) == (receipt, None)
    assert (db.sync(), db.show(4).user) == (5, "app")
    assert held(db) == [':a :says "\\"} ; DROP ALL" @default', ":b a :C @:g"]


async def test_many_in_flight_keep_their_order_under_back_pressure(db, log_url):
    async with quadlog.Producer(log_url, max_in_flight=8) as producer:
        deliveries, most = [], 0
        for n in range(200):
            deliveries.append(await producer.send_patch([(ex("a"), ex("p"), n)]))
            most = max(most, sum(not each._appended.done() for each in deliveries))
        assert most == 8
        assert [(await each).version for each in deliveries] == list(range(1, 201))


async def test_what_is_sent_and_forgotten_is_durable_once_the_block_ends(db, folder):
    async with quadlog.Producer(folder) as producer:
        for n in range(50):
            await producer.send_patch([(ex("a"), ex("p"), n)])
    assert db.sync() == 50


async def test_a_timeout_says_that_the_outcome_is_unknown_and_a_retry_is_safe(folder, log_url):
    quadlog.open(folder, log=log_url).close()
    text = PREFIX + "INSERT DATA { :a :p [] }"
    async with quadlog.Producer(log_url, timeout=0.2) as producer:
        with pytest.raises(quadlog.OutcomeUnknown, match=r"unknown.*same id.*quadlog log DB --id once") as caught:
            await producer.update(text, id="once")
    with quadlog.open(folder) as db:
        await asyncio.to_thread(eventually, lambda: db.version == 1)
        async with quadlog.Producer(log_url) as producer:
            assert (await producer.update(text, id=caught.value.event_id)).version == 1
        assert (db.sync(), len(held(db))) == (1, 1)


async def test_a_producer_needs_a_database(log_url):
    with pytest.raises(quadlog.InvalidRequest):
        async with quadlog.Producer(log_url):
            pass


async def test_bare_records_are_events_and_unreadable_ones_block_nothing(db, log_url):
    def bare(content_type, body, **headers):
        named = {f"quadlog-{name}": value for name, value in headers.items()}
        return Message(body if isinstance(body, bytes) else body.encode(), {"Content-Type": content_type, **named})

    good = [
        bare("application/sparql-update", PREFIX + "INSERT DATA { :a :p 1 }", id="first", user="java"),
        bare("application/rdf-patch", f"TX .\nA <{EX}a> <{EX}p> 2 .\nTC .\n"),
        bare("text/turtle; charset=utf-8", f"<{EX}a> <{EX}p> 3 .", graph=EX + "g"),
        bare(EVENT_MEDIA_TYPE, json.dumps({"body": {"type": "update", "text": PREFIX + "INSERT DATA { :a :p 4 }"}})),
    ]
    bad = [
        Message(os.urandom(300), {}),
        bare("application/sparql-update", b"\xff\xfe\xfd"),
        bare("application/sparql-update", "INSERT DATA {"),
        bare("application/sparql-update", "CLEAR ALL", policy="bold"),
        bare("image/png", "x"),
        bare(EVENT_MEDIA_TYPE, "[" * 100_000),
        bare(EVENT_MEDIA_TYPE, json.dumps({"id": "mine", "body": {"type": "load", "quad": ""}})),
        bare(EVENT_MEDIA_TYPE, json.dumps({"body": {"type": "load", "quads": "<a> <b> <c> ."}})),
        bare(EVENT_MEDIA_TYPE, json.dumps({"body": {"type": "load", "quads": "", "graph": "not an iri"}})),
        bare(EVENT_MEDIA_TYPE, json.dumps({"body": {"type": "patch", "create": ['"text"']}})),
        bare(EVENT_MEDIA_TYPE, json.dumps({"body": {"type": "settings", "mode": "plain"}})),
    ]
    async with await open_log(log_url) as log:
        await log.append([*bad, *good])
    db.sync()
    records = list(db.changes())
    assert [record.status for record in records] == ["rejected"] * len(bad) + ["applied"] * len(good)
    assert all(record.reason for record in records[: len(bad)])
    assert held(db) == [":a :p 1 @default", ":a :p 2 @default", ":a :p 3 @:g", ":a :p 4 @default"]
    assert (db.show(db.receipt("first").version).user, db.receipt("mine").status) == ("java", "rejected")
    assert db.verify().problems == ()


async def test_an_event_of_a_newer_format_stops_the_projector(db, log_url):
    async with await open_log(log_url) as log:
        await log.append([Message(b'{"format": 2}', {"Content-Type": EVENT_MEDIA_TYPE})])
    with pytest.raises(quadlog.UnknownFormat, match="Upgrade quadlog"):
        insert(db, ":a :p 1")


async def versions(url, *arguments, **options):
    return [record.version async for record in quadlog.subscribe(url, *arguments, follow=False, **options)]


async def test_a_subscription_starts_at_a_version_a_name_a_time_or_now(db, log_url):
    insert(db, SCHEMA)
    db.name("v1")
    insert(db, ":n a :Neuron")
    starts = (1, "v1", db.show(3).time, "2001-01-01", "now")
    assert [await versions(log_url, since) for since in starts] == [[2, 3], [2, 3], [3], [0, 1, 2, 3], []]
    with pytest.raises(quadlog.UnknownVersion, match="0 to 3"):
        await versions(log_url, 4)


async def test_a_named_subscription_resumes_at_the_first_record_that_it_had_not_finished(db, log_url):
    for n in range(4):
        insert(db, f":a :p {n}")
    async with aclosing(quadlog.subscribe(log_url, name="mail")) as records:
        async for record in records:
            if record.version == 3:
                break
    assert await versions(log_url, name="mail") == [3, 4]
    update(db, "CLEAR ALL")
    assert await versions(log_url, name="mail") == [5]
    assert await versions(log_url, 4, name="other") == [5]


async def test_load_of_a_graph_copies_it_though_its_name_cannot_be_fetched(db, log_url):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        graph = f"<http://127.0.0.1:{closed.getsockname()[1]}/g>"
        update(db, f"INSERT DATA {{ GRAPH {graph} {{ :a :p 1 }} }}")
        async with quadlog.Producer(log_url) as producer:
            assert (await producer.update(f"LOAD {graph}")).added.stated == 1
