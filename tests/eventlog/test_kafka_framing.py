"""The framing of docs/kafka.md, as a second client sees it. Header names are spelled out, as they are public."""

import asyncio
from zlib import crc32

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy
from cramjam import zstd

from quadlog_eventlog import Message, Stream, open_log
from quadlog_eventlog.kafka.settings import Settings
from quadlog_schemas.errors import Fault, InvalidRequest
from tests.eventlog.foreign import Foreign
from tests.eventlog.helpers import bodies, messages, noise, read_all


def packed(data):
    return bytes(zstd.compress(data))


def last_chunk(chunk, size):
    return {"quadlog-chunk": chunk, "quadlog-size": str(size), "quadlog-start": "0"}


async def test_a_second_client_reads_small_and_large_messages(kafka_url):
    kafka, large = Foreign(kafka_url), noise(2_000_000)
    async with await open_log(kafka_url, create=True) as log:
        await (await log.lead()).publish([Message(b"{}", {"Content-Type": "a/b"}), Message(large, {"mine": "1"})])
    small, *chunks = kafka.receive(kafka.changes)
    assert small == (b"{}", {"Content-Type": b"a/b", "quadlog-crc32": b"a3a6bf43"})
    assert [headers["quadlog-chunk"].split()[1] for _, headers in chunks] == [b"1/3", b"2/3", b"3/3"]
    assert bytes(zstd.decompress(b"".join(value for value, _ in chunks))) == large
    last = chunks[-1][1]
    assert (last["mine"], last["quadlog-size"], int(last["quadlog-crc32"], 16)) == (b"1", b"2000000", crc32(large))


async def test_interleaved_and_orphaned_chunks_read_the_same_from_every_position(kafka_url):
    one, two = packed(b"one" * 50), packed(b"two" * 50)
    async with await open_log(kafka_url, create=True) as log:
        Foreign(kafka_url).send(
            (one[:5], {"quadlog-chunk": "one 1/3"}),
            (two[:9], {"quadlog-chunk": "two 1/2"}),
            (b"never finished", {"quadlog-chunk": "dead 1/2"}),
            (one[5:9], {"quadlog-chunk": "one 2/3"}),
            (b"small", {}),
            (one[5:9], {"quadlog-chunk": "one 2/3"}),
            (two[9:], last_chunk("two 2/2", 150)),
            (one[9:], last_chunk("one 3/3", 150)),
            (one, last_chunk("whole 1/1", 150)),
        )
        expected = [(4, b"small"), (6, b"two" * 50), (7, b"one" * 50), (8, b"one" * 50)]
        for start in range(10):
            found = [entry[:2] for entry in await read_all(log, position=start)]
            assert found == [entry for entry in expected if entry[0] >= start]


async def test_large_messages_from_several_producers_stay_whole(kafka_url):
    sent = [[noise(4_000_000, 1)], [noise(4_000_000, 2)], [b"%d" % number for number in range(30)]]

    async def produce(some):
        async with await open_log(kafka_url, create=True) as log:
            return [(*await log.append(messages(body)), body) for body in some]

    acknowledged = sorted(entry for some in await asyncio.gather(*map(produce, sent)) for entry in some)
    async with await open_log(kafka_url) as log:
        assert [entry[:2] for entry in await read_all(log)] == acknowledged


@pytest.mark.parametrize(("stream", "expected"), [("updates", [b"before", b"after"]), ("changes", [b"after"])])
async def test_a_writer_that_dies_half_way_leaves_no_part_behind(kafka_url, spawn, stream, expected):
    kafka = Foreign(kafka_url)
    async with await open_log(kafka_url, create=True) as log:
        assert spawn("die_writing", kafka_url, stream).wait() < 0
        assert len(kafka.receive(f"{kafka.name}.{stream}", "read_uncommitted")) == 3
        write = log.append if stream == "updates" else (await log.lead(force=True)).publish
        [position] = await write(messages(b"after"))
        assert await bodies(log, Stream(stream)) == expected
        for start in range(1, position + 1):
            assert await bodies(log, Stream(stream), start) == [b"after"]


async def test_bare_records_come_back_with_their_headers(kafka_url):
    async with await open_log(kafka_url, create=True) as log:
        Foreign(kafka_url).send(
            (b"no headers", None),
            (b"CLEAR ALL", {"content-TYPE": "application/sparql-update"}),
            (b"\xff\xfe", [("trace", b"\xff"), ("null", None), ("twice", b"1"), ("twice", b"2")]),
        )
        assert [entry[1:] for entry in await read_all(log)] == [
            (b"no headers", {}, None),
            (b"CLEAR ALL", {"Content-Type": "application/sparql-update"}, None),
            (b"\xff\xfe", {"trace": "\ufffd", "null": "", "twice": "2"}, None),
        ]


async def test_a_header_name_that_is_not_utf8_blocks_nothing(kafka_url):
    class Latin1(str):
        def encode(self, *_):
            return str.encode(self, "latin-1")

    kafka = Foreign(kafka_url)
    async with await open_log(kafka_url, create=True) as log, AIOKafkaProducer(bootstrap_servers=kafka.servers) as raw:
        batch = raw.create_batch()
        batch._builder = _DefaultRecordBatchBuilderPy(2, 0, 0, -1, -1, 0, 16384)
        batch.append(timestamp=None, key=None, value=b"x", headers=[(Latin1("café"), b"1")])
        await (await raw.send_batch(batch, kafka.updates, partition=0))
        assert [entry[1:] for entry in await read_all(log)] == [(b"x", {"caf\ufffd": "1"}, None)]


async def test_misframed_records_are_unreadable_and_block_nothing(kafka_url):
    bomb = packed(bytes(1 << 20)) * 4096
    cases = [
        (None, {}, "null"),
        (b"x", {"quadlog-crc32": "00000000"}, "does not match"),
        (b"x", {"quadlog-chunk": b"\xff"}, "not of the form"),
        (b"x", {"quadlog-chunk": "a 3/2"}, "not of the form"),
        (b"x", {"quadlog-chunk": "a 1/1"}, "lacks a number"),
        (b"x", last_chunk("a 1/1", 1), "not zstd"),
        (None, last_chunk("a 1/1", 1), "not zstd"),
        (packed(b"x"), last_chunk("a 1/1", 2), "not zstd"),
        (packed(b"x"), last_chunk("a 1/1", 1) | {"quadlog-crc32": "0"}, "does not match"),
        (packed(b"x"), last_chunk("b 2/2", 1), "chunk 1 of its 2 is missing"),
        (packed(b"x"), last_chunk("b 2/2", 1) | {"quadlog-start": "999"}, "missing"),
        (bomb, last_chunk("a 1/1", 1000), "not zstd data of the 1,000 bytes"),
        (bomb, last_chunk("a 1/1", 20 << 20), "not zstd data of the 20,971,520 bytes"),
        (packed(bytes(20 << 20))[:-9], last_chunk("a 1/1", 20 << 20), "not zstd"),
        (packed(bytes(20 << 20)) + b"junk junk", last_chunk("a 1/1", 20 << 20), "not zstd"),
        (packed(bytes(20 << 20)), last_chunk("a 1/1", 20 << 20) | {"quadlog-crc32": "0"}, "does not match"),
        (bomb, last_chunk("a 1/1", 2 << 40), "limit"),
    ]
    async with await open_log(kafka_url, create=True) as log:
        Foreign(kafka_url).send(*(case[:2] for case in cases), (b"fine", {}))
        *bad, fine = await read_all(log)
    assert (fine.body, fine.unreadable) == (b"fine", None)
    for entry, (*_, reason) in zip(bad, cases, strict=True):
        assert entry.body == b""
        assert reason in entry.unreadable


async def test_every_kafka_codec_is_read(kafka_url):
    kafka, codecs = Foreign(kafka_url), ["gzip", "snappy", "lz4", "zstd"]
    async with await open_log(kafka_url, create=True) as log:
        for codec in codecs:
            kafka.send(*[(codec.encode() * 40_000, {})] * 2, compression_type=codec)
        # This one frames snappy as the Java client does.
        async with AIOKafkaProducer(bootstrap_servers=kafka.servers, compression_type="snappy") as producer:
            await producer.send_and_wait(kafka.updates, b"java" * 40_000)
        sent = [codec.encode() * 40_000 for codec in codecs for _ in range(2)]
        assert await bodies(log) == [*sent, b"java" * 40_000]


async def test_a_batch_that_expands_too_far_is_unreadable(kafka_url):
    async with await open_log(kafka_url, create=True) as log:
        Foreign(kafka_url).send((bytes(70 << 20), {}), compression_type="zstd", message_max_bytes=100 << 20)
        await log.append(messages(b"fine"))
        bomb, fine = await read_all(log)
        assert ("expands" in bomb.unreadable, fine.body) == (True, b"fine")


async def test_a_foreign_transaction_counts_only_if_it_commits(kafka_url):
    kafka = Foreign(kafka_url)
    async with await open_log(kafka_url, create=True) as log:
        producer = kafka.producer(transactional_id=kafka.name)
        producer.init_transactions()
        for body, end in ((b"aborted", producer.abort_transaction), (b"committed", producer.commit_transaction)):
            producer.begin_transaction()
            producer.produce(kafka.updates, body)
            producer.flush()
            await log.append(messages(b"ours"))
            end()
        while await log.end(Stream.UPDATES) < 6:
            await asyncio.sleep(0.01)
        assert await bodies(log) == [b"ours", b"committed", b"ours"]


async def test_a_misframed_change_is_a_fault(kafka_url):
    kafka = Foreign(kafka_url)
    async with await open_log(kafka_url, create=True) as log:
        kafka.send((b"good", {}), (b"bad", {"quadlog-crc32": "00000000"}), topic=kafka.changes)
        reader = await log.reader(Stream.CHANGES)
        assert [entry.body for entry in await reader.read(30)] == [b"good"]
        for _ in range(2):
            with pytest.raises(Fault, match=f"position 1 of the topic {kafka.changes}"):
                await reader.read(30)


async def test_the_size_of_updates_can_be_limited(kafka_url):
    async with await open_log(kafka_url, create=True, settings={"max_update_bytes": "10"}) as log:
        with pytest.raises(InvalidRequest, match="limit of 10"):
            await log.append(messages(bytes(11)))
        Foreign(kafka_url).send((bytes(11), {}))
        assert [entry.unreadable for entry in await read_all(log)] == ["it holds 11 bytes, and the limit is 10"]


def test_updates_are_limited_to_2_gib_unless_the_setting_is_raised():
    url = "kafka://localhost:9092/kb"
    assert Settings.of(url, {}).max_update_bytes == 2 << 30
    assert Settings.of(url, {"max_update_bytes": str(64 << 30)}).max_update_bytes == 64 << 30


async def test_headers_that_cannot_travel_are_refused(kafka_url):
    async with await open_log(kafka_url, create=True) as log:
        for headers in ({"quadlog-chunk": "a 1/2"}, {"big": "x" * 70_000}, {"bad": "\ud800"}):
            with pytest.raises(InvalidRequest, match="header"):
                await log.append([Message(b"x", headers)])
