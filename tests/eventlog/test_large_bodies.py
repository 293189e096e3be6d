"""Bodies of more than 16 MiB, on both logs."""

import asyncio
import errno
import functools
import json
import sqlite3
import tracemalloc
from contextlib import closing
from zlib import crc32

import pytest
from cramjam import zstd

import quadlog
from quadlog_eventlog import LargeBody, Message, Stream, large, open_log
from quadlog_eventlog.codec import decode_change, encode_event, encode_record
from quadlog_eventlog.copying import copy
from quadlog_eventlog.kafka import producer, writer
from quadlog_eventlog.large import PackedBody
from quadlog_projector.state.intake import Unreadable, read_event
from quadlog_schemas import lines
from quadlog_schemas.errors import Fault, Unavailable
from quadlog_schemas.events import EVENT_MEDIA_TYPE, Event, Load
from quadlog_schemas.lines import Lines
from quadlog_schemas.records import ChangeRecord, Operation, Quads
from quadlog_schemas.settings import Limits
from tests.eventlog.foreign import Foreign
from tests.eventlog.helpers import bodies, messages, noise, read_all

LINE = '<a:s%06d> <a:p> "' + "x" * 1000 + '" <a:g> .\n'


class Made(Lines):
    def __init__(self, count=18_000):
        self.count, self.size = count, count * len(LINE % 0)

    def pieces(self):
        return ("".join(LINE % n for n in range(at, at + 500)) for at in range(0, self.count, 500))


class Failing(LargeBody):
    size = 30 << 20

    def pieces(self):
        yield noise(5 << 20)
        raise OSError("the source failed")


def event(text):
    return Event(id="big", time="2020-01-01T00:00:00Z", body=Load(quads="").with_texts(quads=text))


def record(text, position=0):
    operation = Operation(type="load").model_copy(update={"added": Quads().with_texts(stated=text)})
    fields = {"version": 0, "time": "2020-01-01T00:00:00Z", "event_id": "big", "status": "applied"}
    return ChangeRecord(**fields, position=position, request="load", operations=(operation,))


@pytest.fixture(params=["sqlite", "kafka"])
def connect(request, folder):
    url = request.getfixturevalue("kafka_url") if request.param == "kafka" else folder
    return functools.partial(open_log, url, create=True)


async def test_an_event_and_its_record_are_logged_read_and_copied_without_being_whole(connect, tmp_path, monkeypatch):
    monkeypatch.setattr(Lines, "__str__", None)
    monkeypatch.setattr(LargeBody, "__bytes__", None)
    async with await connect() as log, await open_log(tmp_path / "copy", create=True) as target:
        [position] = await log.append([encode_event(event(Made()))])
        await (await log.lead()).publish([encode_record(record(Made(), position))])
        lead = await target.lead()
        for _ in range(2):
            await copy(log, target, lead, lambda _: None)
        for each in (log, target):
            [update], [change] = await read_all(each), await read_all(each, Stream.CHANGES)
            assert read_event(update, "other", Limits()) == event(Made())
            assert decode_change(change) == record(Made(), update.position)
    assert decode_change(change).receipt().added.stated == 18_000
    refused = read_event(update, "other", Limits(request_bytes=1 << 20))
    assert (refused.id, "request_bytes" in refused.reason) == ("big", True)


async def test_memory_does_not_grow_with_the_body(connect, monkeypatch):
    monkeypatch.setattr(lines, "PIECE", 1 << 20)
    async with await connect() as log:
        tracemalloc.start()
        try:
            await log.append([encode_event(event(Made(100_000)))])
            [entry] = await read_all(log)
            assert read_event(entry, "other", Limits()).body.text_of("quads").count == 100_000
            assert tracemalloc.get_traced_memory()[1] < 60 << 20
        finally:
            tracemalloc.stop()


async def test_a_source_that_fails_leaves_nothing(connect):
    async with await connect() as log:
        with pytest.raises(OSError, match="source failed"):
            await log.append(messages(Failing()))
        await log.append(messages(b"after"))
        assert await bodies(log) == [b"after"]


async def test_a_bad_large_event_is_rejected_under_its_id(folder):
    text = json.dumps({"body": {"type": "load", "quads": str(Made()) + "\ud800"}, "id": "mine"})
    async with await open_log(folder, create=True) as log:
        await log.append([Message(text.encode(), {"Content-Type": EVENT_MEDIA_TYPE})])
        [entry] = await read_all(log)
    found = read_event(entry, "other", Limits())
    assert isinstance(found, Unreadable)
    assert (found.id, "Invalid JSON" in found.reason) == ("mine", True)


async def test_a_bare_document_is_read_in_pieces(connect, monkeypatch):
    monkeypatch.setattr(Lines, "__str__", None)
    monkeypatch.setattr(LargeBody, "__bytes__", None)
    body = PackedBody(map(str.encode, Made().pieces()))
    async with await connect() as log:
        await log.append([Message(body, {"Content-Type": "application/n-quads", "quadlog-replace": "true"})])
        [entry] = await read_all(log)
    load = read_event(entry, "other", Limits()).body
    assert isinstance(load.text_of("quads"), Lines)
    assert (load.text_of("quads"), load.replace) == (Made(), True)

    def fail(*_):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(lines.Spool, "write", fail)
    with pytest.raises(Fault, match="temporary folder"):
        read_event(entry, "other", Limits())


async def test_a_producer_gets_the_receipt_of_a_large_event(connect, tmp_path):
    [url] = connect.args
    options = {"log": url} if isinstance(url, str) else {}
    with quadlog.open(tmp_path / "store" if options else url, **options) as db:
        async with quadlog.Producer(str(url)) as sender:
            receipt = await (await sender.send(event(Made())))
        assert (receipt.event_id, receipt.added.stated) == ("big", 18_000)
        assert db.submit(event(Made())) == receipt


async def test_a_large_row_is_as_the_format_says(folder):
    message = encode_event(event(Made()))
    async with await open_log(folder, create=True) as log:
        await log.append([message])
    with closing(sqlite3.connect(folder / "log.sqlite")) as db:
        [(_, headers, size, checksum, first)] = db.execute("SELECT * FROM updates")
        rest = [piece for (piece,) in db.execute("SELECT body FROM pieces ORDER BY number")]
    body = b"".join(bytes(zstd.decompress(piece)) for piece in (first, *rest))
    assert body == encode_event(event(str(Made()))).body
    assert (size, checksum) == (len(body), crc32(body, crc32(headers)))


@pytest.mark.parametrize(
    "damage",
    [
        "DELETE FROM pieces WHERE number = 4",
        "UPDATE pieces SET body = substr(body, 1, 50) WHERE number = 2",
        "UPDATE pieces SET body = (SELECT body FROM pieces WHERE number = 1) WHERE number = 2",
        "UPDATE updates SET checksum = 7",
        "UPDATE updates SET size = size - 1",
    ],
)
async def test_damage_to_a_large_event_stops_the_reader_and_is_no_rejection(folder, damage):
    async with await open_log(folder, create=True) as log:
        await log.append([encode_event(event(Made()))])
        with closing(sqlite3.connect(folder / "log.sqlite", isolation_level=None)) as db:
            db.execute(damage)
        [entry] = await read_all(log)
        with pytest.raises(Fault, match=r"position 0 of the updates log .* is damaged"):
            read_event(entry, "other", Limits())


async def test_closing_the_embedded_log_takes_back_a_write_that_is_under_way(folder, monkeypatch):
    body, log = PackedBody([bytes(20 << 20)]), await open_log(folder, create=True)
    get = large.Shelf.__getitem__

    def close_meanwhile(shelf, number):
        log._file.closing |= log._file._db.in_transaction and number == 3
        return get(shelf, number)

    monkeypatch.setattr(large.Shelf, "__getitem__", close_meanwhile)
    with pytest.raises(Unavailable):
        await log.append(messages(body))
    log._file.closing = False
    await log.append(messages(b"after"))
    assert await bodies(log) == [b"after"]
    await log.close()


async def test_one_frame_that_another_client_cut_anywhere_is_read(kafka_url):
    body = str(Made()).encode()
    frame = bytes(zstd.compress(body))
    last = {"quadlog-chunk": "a 3/3", "quadlog-size": str(len(body)), "quadlog-start": "0"}
    async with await open_log(kafka_url, create=True) as log:
        Foreign(kafka_url).send(
            (frame[:3], {"quadlog-chunk": "a 1/3"}), (b"", {"quadlog-chunk": "a 2/3"}), (frame[3:], last)
        )
        assert await bodies(log) == [body]


async def test_a_publish_that_takes_several_transactions_is_whole_or_absent(kafka_url, monkeypatch):
    monkeypatch.setattr(writer, "_AT_ONCE", 1_000_000)
    monkeypatch.setattr(producer, "_AHEAD_SECONDS", 0)
    sent = [b"before", noise(3_000_000), bytes(3_000_000), b"after"]
    async with await open_log(kafka_url, create=True) as log:
        lead = await log.lead()
        with pytest.raises(OSError, match="source failed"):
            await lead.publish(messages(*sent, Failing()))
        await lead.close()
        positions = await (await asyncio.wait_for(log.lead(force=True), 60)).publish(messages(*sent))
        assert [entry[:2] for entry in await read_all(log, Stream.CHANGES)] == list(zip(positions, sent, strict=True))
