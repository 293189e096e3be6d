import asyncio
import json

import confluent_kafka
import jsonschema
import pytest

import quadlog
from quadlog_syntax.rdfpatch import record_to_patch
from tests.support.command import cli, eventually, running
from tests.support.examples import EX, PREFIX, SCHEMA, held, insert, select
from tests.support.kafka import fresh_url
from tests.support.lubm import lubm_ntriples
from tests.support.shared import ROOT

TEXTS = [
    f"INSERT DATA {{ GRAPH :onto {{ {SCHEMA} }} }}",
    "INSERT DATA { GRAPH :lab { :n a :Neuron ; :size 01, [ :unit :mm ] . :m :feeds :liver } }",
    "INSERT DATA { :n a :Organ }",
    "INSERT { ?x :record [ :of ?x ] } WHERE { ?x a :Cell }",
    "DELETE WHERE { ?x :feeds ?y } ; MOVE :lab TO :clinic",
    "DROP GRAPH :absent",
]
EVENTS = [quadlog.Event(id=f"e{n}", body=quadlog.Update(text=PREFIX + text)) for n, text in enumerate(TEXTS)]


def timeless(db, *more):
    return [record.model_dump(exclude={"time", "position", *more}) for record in db.changes()]


def test_the_same_events_give_the_same_records_on_both_logs(db, tmp_path, kafka_url):
    with quadlog.open(tmp_path / "other", log=kafka_url) as other:
        for each in (db, other):
            each.submit_many([*EVENTS, EVENTS[1]])
        assert timeless(db) == timeless(other)
        assert [record.status for record in other.changes()].count("rejected") == 2


def test_a_database_moves_to_kafka_and_back(db, folder, tmp_path, kafka_url):
    db.submit_many([*EVENTS, EVENTS[1]])
    cli("copy-log", folder, kafka_url)
    with quadlog.open(tmp_path / "on-kafka", log=kafka_url) as moved:
        assert (moved.id, timeless(moved)) == (db.id, timeless(db))
        assert (insert(moved, "", id="e3").version, insert(moved, ":new :p 1").version) == (4, 7)
        cli("copy-log", tmp_path / "on-kafka", tmp_path / "back")
        with quadlog.open(tmp_path / "back") as back:
            assert [record.time for record in back.changes()] == [record.time for record in moved.changes()]
            assert (timeless(back), back.verify().problems, moved.verify().problems) == (timeless(moved), (), ())


def consume(broker, topic, count):
    settings = {"bootstrap.servers": broker.address, "group.id": "unused", "isolation.level": "read_committed"}
    consumer = confluent_kafka.Consumer(settings)
    consumer.assign([confluent_kafka.TopicPartition(topic, 0, 0)])
    try:
        found = []
        while len(found) < count:
            if not (
                message := eventually(lambda: [each for each in [consumer.poll(0.2)] if each is not None])[0]
            ).error():
                found.append(message)
        return found
    finally:
        consumer.close()


def test_another_client_writes_and_reads_by_the_format_page_alone(folder, broker, kafka_url):
    name = kafka_url.rpartition("/")[2]
    page = (ROOT / "docs" / "formats.md").read_text()
    event = page.split("```json\n")[1].split("```")[0]
    with quadlog.open(folder, log=kafka_url):
        producer = confluent_kafka.Producer({"bootstrap.servers": broker.address})
        producer.produce(f"{name}.updates", event, headers={"Content-Type": "application/vnd.quadlog.event+json"})
        headers = {"Content-Type": "application/sparql-update", "quadlog-id": "bare"}
        producer.produce(f"{name}.updates", "CLEAR ALL", headers=headers)
        assert producer.flush(30) == 0
        _, first, second = consume(broker, f"{name}.changes", 3)
    record, documented = json.loads(first.value()), json.loads(page.split("```json\n")[2].split("```")[0])
    assert record == documented | {"time": record["time"]}
    assert dict(second.headers())["quadlog-version"] == b"2"
    assert json.loads(second.value())["event_id"] == "bare"
    for instance, schema in ((json.loads(event), "event"), (record, "record")):
        jsonschema.validate(instance, json.loads((ROOT / "docs" / "schemas" / f"{schema}.json").read_text()))


def test_the_relay_writes_each_version_once_across_a_restart(db, folder, broker):
    topic = fresh_url(broker)
    for events, count in ((EVENTS[:3], 4), (EVENTS[3:], 7)):
        db.submit_many(events)
        with running("worker", "relay", folder, "--to", topic):
            messages = consume(broker, topic.rpartition("/")[2], count)
    assert [message.value().decode() for message in messages] == [
        record_to_patch(each, database=db.id) for each in db.changes(-1)
    ]
    assert {dict(message.headers())["Content-Type"] for message in messages} == {b"application/rdf-patch"}


@pytest.mark.anyio
async def test_lubm_goes_through_as_one_event_among_small_ones(folder, kafka_url):
    data = lubm_ntriples()
    with quadlog.open(folder, log=kafka_url) as db:
        async with quadlog.Producer(kafka_url) as bulk, quadlog.Producer(kafka_url) as small:
            load, deliveries = asyncio.ensure_future(bulk.load(data, EX + "lubm")), []
            while not load.done():
                deliveries.append(await small.send_update(f"{PREFIX} INSERT DATA {{ :tick :is {len(deliveries)} }}"))
                await asyncio.sleep(0.005)
            receipt, ticks = await load, [(await each).version for each in deliveries]
        assert len(data) > 16 << 20
        assert ticks[0] < receipt.version < ticks[-1]
        assert sorted([*ticks, receipt.version]) == list(range(1, db.sync() + 1))
        assert receipt.added.stated == len(held(db, graph=EX + "lubm")) == len(set(data.splitlines()))
        assert select(db, "SELECT (COUNT(*) AS ?n) { :tick :is ?o }") == [str(len(ticks))]
