"""Readers of the embedded log are woken, and poll only for a writer that cannot wake them."""

import asyncio
import sys
import tempfile

import pytest

from quadlog_eventlog import Stream, open_log
from quadlog_eventlog.sqlite import log as sqlite_log
from quadlog_eventlog.sqlite.bell import Bell
from tests.eventlog.helpers import messages

APPEND = """
import asyncio, sys
from quadlog_eventlog import Message, open_log
async def main():
    async with await open_log(sys.argv[1]) as log:
        await log.append([Message(b"x", {})])
asyncio.run(main())
"""


@pytest.fixture(autouse=True)
def pipes(tmp_path, monkeypatch):
    (pipes := tmp_path / "pipes").mkdir()
    monkeypatch.setenv("TMPDIR", str(pipes))
    monkeypatch.setattr(tempfile, "tempdir", str(pipes))
    return pipes


@pytest.fixture
def no_polling(monkeypatch):
    monkeypatch.setattr(sqlite_log, "_QUICKEST_POLL", 600)
    monkeypatch.setattr(sqlite_log, "_SLOWEST_POLL", 600)


async def waiting(log, reader, stream=Stream.UPDATES):
    reading = asyncio.create_task(reader.read(600))
    while not log._waiters[stream] and not reading.done():
        await asyncio.sleep(0.001)
    return reading


async def arrived(reading):
    return [entry.body for entry in await asyncio.wait_for(reading, 30)]


async def test_another_process_wakes_a_reader(folder, no_polling):
    async with await open_log(folder, create=True) as log:
        reading = await waiting(log, await log.reader(Stream.UPDATES))
        process = await asyncio.create_subprocess_exec(sys.executable, "-c", APPEND, folder)
        assert await process.wait() == 0
        assert await arrived(reading) == [b"x"]


async def test_every_reader_is_woken_every_time(folder, no_polling):
    async with await open_log(folder, create=True) as log, await open_log(folder) as a, await open_log(folder) as b:
        writer, readers = await log.lead(), {each: await each.reader(Stream.CHANGES) for each in (a, b)}
        for body in (b"1", b"2", b"3"):
            readings = [await waiting(each, reader, Stream.CHANGES) for each, reader in readers.items()]
            await writer.publish(messages(body))
            assert [await arrived(reading) for reading in readings] == [[body], [body]]


async def test_no_ring_is_lost_between_reading_and_waiting(folder, no_polling):
    async with await open_log(folder, create=True) as log, await open_log(folder) as other:
        reader = await other.reader(Stream.UPDATES)
        for _ in range(200):
            reading = asyncio.create_task(reader.read(600))
            await log.append(messages(b"x"), sync=False)
            assert await arrived(reading) == [b"x"]


async def test_a_reader_that_leaves_does_not_deafen_the_rest_and_nothing_is_left(folder, no_polling, pipes):
    async with await open_log(folder, create=True) as log, await open_log(folder) as staying:
        reading = await waiting(staying, await staying.reader(Stream.UPDATES))
        async with await open_log(folder) as leaving:
            await (await leaving.reader(Stream.UPDATES)).read(0.02)
        await asyncio.sleep(0.02)
        await log.append(messages(b"x"))
        assert await arrived(reading) == [b"x"]
    assert not list(pipes.iterdir())


async def test_a_writer_that_cannot_ring_is_still_read(folder, monkeypatch):
    monkeypatch.setattr(Bell, "ring", lambda _: None)
    async with await open_log(folder, create=True) as log, await open_log(folder) as other:
        reading = await waiting(other, await other.reader(Stream.UPDATES))
        await log.append(messages(b"x"))
        assert await arrived(reading) == [b"x"]


@pytest.mark.parametrize("trouble", ["no folder", "a file in its place"])
async def test_reading_needs_no_pipe(folder, pipes, trouble):
    async with await open_log(folder, create=True) as log, await open_log(folder) as other:
        path = pipes / other._bells[Stream.UPDATES]._path
        pipes.rmdir() if trouble == "no folder" else path.write_text("mine")
        reading = await waiting(other, await other.reader(Stream.UPDATES))
        await log.append(messages(b"x"))
        assert await arrived(reading) == [b"x"]
    assert trouble == "no folder" or path.read_text() == "mine"
