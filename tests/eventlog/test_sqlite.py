import asyncio
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from quadlog_eventlog import MAX_BODY, LargeBody, Stream, open_log
from quadlog_schemas.errors import Fault, InvalidRequest, UnknownFormat
from tests.eventlog.helpers import bodies, line_of, messages, noise


def alter(folder, script):
    with closing(sqlite3.connect(folder / "log.sqlite")) as db:
        db.executescript(script)


class Endless(LargeBody):
    size = MAX_BODY + 1

    def pieces(self):
        return iter(lambda: bytes(1 << 20), None)


async def fill(folder, *sent):
    async with await open_log(folder, create=True) as log:
        await log.append(messages(*sent))


async def test_a_file_can_be_named_by_url(tmp_path):
    await fill(tmp_path / "a b?", b"x")
    async with await open_log(f"sqlite://{tmp_path}/a%20b%3F/log.sqlite") as log:
        assert await bodies(log) == [b"x"]


async def test_an_unknown_scheme_is_refused_without_repeating_the_url():
    with pytest.raises(InvalidRequest, match="postgres://") as refusal:
        await open_log("postgres://me:hunter2@localhost/kb", create=True)
    assert "hunter2" not in str(refusal.value)


async def test_looking_for_a_log_creates_no_folder(folder):
    with pytest.raises(InvalidRequest):
        await open_log(folder)
    assert not folder.exists()


def test_the_embedded_log_does_not_import_aiokafka():
    script = "import sys, quadlog_eventlog.versions; print('aiokafka' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


async def test_a_newer_format_is_refused(folder):
    await fill(folder)
    alter(folder, "PRAGMA user_version = 2")
    with pytest.raises(UnknownFormat, match="Upgrade"):
        await open_log(folder)


@pytest.mark.parametrize("is_sqlite", [True, False])
async def test_another_kind_of_file_is_refused_and_left_alone(folder, is_sqlite):
    folder.mkdir()
    file = folder / "log.sqlite"
    alter(folder, "CREATE TABLE mine (x)") if is_sqlite else file.write_bytes(noise(8192))
    before = file.read_bytes()
    with pytest.raises(Fault, match=r"not a (quadlog )?log"):
        await open_log(folder, create=True)
    assert file.read_bytes() == before


@pytest.mark.parametrize(
    ("size", "damage"),
    [
        (3, "UPDATE updates SET body = x'000001' WHERE position = 1"),
        (3, "UPDATE updates SET body = NULL WHERE position = 1"),
        (3, 'UPDATE updates SET headers = CAST(\'{"a":"b"}\' AS BLOB) WHERE position = 1'),
        (3, "UPDATE updates SET size = -4 WHERE position = 1"),
        (3, "DELETE FROM updates WHERE position = 1"),
        (9000, "UPDATE updates SET body = substr(body, 1, 9) WHERE position = 1"),
        (20 << 20, "DELETE FROM pieces"),
    ],
)
async def test_damage_is_a_fault_at_its_position_every_time(folder, size, damage):
    await fill(folder, b"first", bytes(size), b"third")
    alter(folder, damage)
    async with await open_log(folder) as log:
        reader = await log.reader(Stream.UPDATES)
        assert [entry.body for entry in await reader.read()] == [b"first"]
        for _ in range(2):
            with pytest.raises(Fault, match="position 1 of the updates log"):
                await reader.read()


async def test_a_missing_head_is_a_fault(folder):
    await fill(folder, b"first", b"second")
    alter(folder, "DELETE FROM updates WHERE position = 0")
    async with await open_log(folder) as log:
        with pytest.raises(Fault, match=r"position 0 .* missing"):
            await bodies(log)


async def test_an_overwritten_page_is_a_fault(folder):
    await fill(folder, *(b"%04d" % number * 200 for number in range(100)))
    data = bytearray((folder / "log.sqlite").read_bytes())
    page = data.index(b"0050" * 200) // 4096 * 4096
    data[page : page + 4096] = noise(4096)
    (folder / "log.sqlite").write_bytes(data)
    async with await open_log(folder) as log:
        with pytest.raises(Fault, match=r"position \d+ of the updates log"):
            await bodies(log)


async def test_large_entries_come_in_short_lists_and_are_stored_compressed(folder):
    await fill(folder, *[bytes(5 << 20)] * 6)
    assert (folder / "log.sqlite").stat().st_size < 1 << 20
    async with await open_log(folder) as log:
        assert len(await (await log.reader(Stream.UPDATES)).read()) == 2


async def test_a_body_past_the_limit_is_refused(folder):
    async with await open_log(folder, create=True) as log:
        with pytest.raises(InvalidRequest, match="limit"):
            await log.append(messages(b"small", Endless()))
        assert await log.end(Stream.UPDATES) == 0


async def test_a_write_waits_for_another_without_stalling_the_loop(folder):
    async with await open_log(folder, create=True) as log:
        with closing(sqlite3.connect(folder / "log.sqlite")) as other:
            other.execute("BEGIN IMMEDIATE")
            appending = asyncio.create_task(log.append(messages(b"x")))
            assert not (await asyncio.wait([appending], timeout=0.1))[0]
        assert await appending == [0]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on file size to stand in for a full disk")
async def test_a_full_disk_is_explained_and_loses_nothing(folder, spawn):
    process = spawn("fill", folder)
    count, kind, text = (await line_of(process)).split(maxsplit=2)
    assert (kind, "disk is full" in text, process.wait()) == ("Fault", True, 0)
    async with await open_log(folder) as log:
        assert await bodies(log) == [*(noise(100_000, seed) for seed in range(int(count))), b"after"]


async def test_a_standby_takes_over_from_a_killed_leader(folder, spawn):
    async with await open_log(folder, create=True) as log:
        leader = spawn("lead", folder)
        assert await line_of(leader) == "leading"
        standby = asyncio.create_task(log.lead())
        assert not (await asyncio.wait([standby], timeout=0.2))[0]
        leader.kill()
        assert await (await standby).publish(messages(b"x")) == [0]
