"""Whatever reads a large record gives what it gives for a small one, and never has its N-Quads as one string."""

import asyncio
from contextlib import closing, contextmanager

import pyoxigraph as ox
import pytest

import quadlog
from quadlog.remote.feed import _events
from quadlog_eventlog import Entry, large, long_json
from quadlog_eventlog.codec import encode_record
from quadlog_producers import relaying
from quadlog_projector.audit import digests
from quadlog_projector.audit.what_if import Drift, same_outcome
from quadlog_projector.history import index, reverts
from quadlog_projector.history.reader import Reader
from quadlog_projector.query.views import move
from quadlog_projector.storage import tables
from quadlog_schemas import lines
from quadlog_schemas.errors import Unavailable
from quadlog_schemas.records import Kind
from quadlog_schemas.settings import Mode
from quadlog_syntax.rdfpatch import record_to_patch
from tests.app.server.servers import serving
from tests.support.command import cli

EX = "http://example.org/"
PREFIXES = f"PREFIX : <{EX}> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> "
COUNT = 150


@contextmanager
def shrunk(*, whole=False):
    """A few kilobytes count as large."""

    def refuse(_):
        raise AssertionError("a long text was made whole")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lines, "PIECE", 700)
        patch.setattr(large, "LARGE", 3000)
        patch.setattr(long_json, "LONG", 1000)
        patch.setattr(tables, "_CACHED_BYTES", 5000)
        patch.setattr(tables, "_BULK", 100)
        patch.setattr(index, "_MANY", 1)
        if not whole:
            patch.setattr(lines.Lines, "__str__", refuse)
        yield


def fill(db):
    facts = " ".join(f':s{n} :name "é \\"{n}\\" <a> .\\n\u2028" ; :age {n:03} .' for n in range(COUNT))
    db.load(f"{PREFIXES} :name rdfs:domain :Person . {facts}".encode(), format="turtle")
    db.update(PREFIXES + "DELETE { ?s :name ?o } INSERT { ?s :label ?o } WHERE { ?s :name ?o }")
    db.update(PREFIXES + "DELETE WHERE { ?s :age ?n } ; INSERT DATA { :s1 :age 001 }")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("large") / "db") as client:
        with quadlog.connect(client.url) as db:
            fill(db)
        yield client


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("large") / "db"
    with quadlog.open(folder) as db:
        fill(db)
    return folder


def is_long(quads):
    return isinstance(quads.text_of("stated"), lines.Lines)


@pytest.mark.parametrize(
    "path",
    [
        "/show?at=2",
        "/show?at=2&max_quads=100",
        "/diff?a=1&b=3&inferred=true",
        "/diff?a=1&b=3&format=patch",
        "/changes",
        f"/changes?class={EX}Person&kind=held",
    ],
)
def test_an_answer_is_the_same_when_it_is_streamed(server, path):
    expected = server.get(path).raise_for_status().content
    with shrunk():
        assert sorted(server.get(path).content.split(b"\n")) == sorted(expected.split(b"\n"))
    assert len(expected) > 10_000


def test_a_remote_database_holds_long_texts_in_files(server):
    with quadlog.connect(server.url) as db:

        def read():
            following = db.changes(1, follow=True)
            return db.show(2), db.diff(0, 3), list(db.changes()), next(following)

        expected = read()
        with shrunk():
            record, diff, records, _ = found = read()
            assert found == expected
            assert all(map(is_long, (record.operations[0].added, diff.gained, records[0].operations[0].added)))
            assert diff.counts() == (len(expected[1].added), 0)


@pytest.mark.parametrize("size", [1, 7, 5000, 100_000])
def test_a_long_event_is_read_wherever_its_chunks_end(size):
    data = [b"a" * 4000, b"b", b"c" * 3500]
    stream = b"".join(b"id: %d\ndata: %b\n\n" % each for each in enumerate(data))
    with shrunk():
        events = _events(stream[at : at + size] for at in range(0, len(stream), size))
        assert [(int(event[b"id"]), bytes(event[b"data"])) for event in events if b"id" in event] == [*enumerate(data)]
        with pytest.raises(Unavailable):
            list(_events(iter([stream[:3900]])))


@pytest.mark.parametrize(
    "arguments",
    [
        ["show", "2"],
        ["show", "2", "--json"],
        ["show", "3", "--format", "patch"],
        ["diff", "1", "--json"],
        ["diff", "1", "--format", "patch"],
        ["subscribe", "--json"],
    ],
)
def test_a_command_prints_the_same_when_it_streams(filled, arguments):
    expected = cli(arguments[0], filled, *arguments[1:])
    with shrunk():
        found = cli(arguments[0], filled, *arguments[1:])
    assert (sorted(found.out.split("\n")), found.err) == (sorted(expected.out.split("\n")), expected.err)
    if "--json" in arguments:
        assert found.json_lines()


def test_a_subscriber_filters_a_long_record(filled):
    async def read():
        return [each async for each in quadlog.subscribe(filled, follow=False, cls=EX + "Person", kind="stated")]

    expected = asyncio.run(read())
    with shrunk():
        found = asyncio.run(read())
        assert found == expected
        assert is_long(found[0].operations[0].added)
        assert record_to_patch(found[2], database="d").count("\nD ") == COUNT - 1


def test_a_relay_refuses_a_patch_that_no_kafka_record_holds(filled, monkeypatch):
    with quadlog.open(filled) as db:
        first, second = db.show(0), db.show(1)
    monkeypatch.setattr(relaying, "_LARGEST", 5000)
    relay = relaying.Relay(None, "topic", inferred=False)
    assert relay._patch(first, "d") == record_to_patch(first, database="d").encode()
    with pytest.raises(quadlog.Fault, match="Version 1 cannot be relayed"):
        relay._patch(second, "d")


def test_the_history_takes_long_records_a_piece_at_a_time(filled, tmp_path):
    with quadlog.open(filled) as db:
        records = list(db.changes(-1))
    with shrunk(), closing(index.Index(tmp_path)) as built:
        for at, (body, headers) in enumerate(map(encode_record, records)):
            built.apply([Entry(at, large.packed(large.slices(body, 100)), headers)])
            assert len(built._terms.ids) < 50
    with closing(Reader(tmp_path)) as found, closing(Reader(filled / "history")) as expected:
        assert digests.of_history(found.db, 3) == digests.of_history(expected.db, 3)
        assert found.one("SELECT count(*) - count(DISTINCT text) FROM terms") == 0
        assert found.terms.spellings('"7"^^<http://www.w3.org/2001/XMLSchema#integer>')[1:]


def test_a_large_revert_is_spooled_and_names_what_contradicts_it(db):
    fill(db)
    before = set(db.export(at=1))
    with shrunk():
        with closing(Reader(db._engine.folder.history)) as reader:
            db.diff(0, 3)
            patch = reverts.patch_between(reader, 2, 1, "revert")
        assert all(isinstance(patch.text_of(field), lines.Lines) for field in ("add", "remove"))
        with pytest.raises(quadlog.Contradicted, match=f"version 3 changed .* and {COUNT - 2} more") as caught:
            db.revert(1)
        assert caught.value.versions == [2, 3]
    with shrunk(whole=True):
        db.revert(2)
        db.revert(3)
    assert set(db.export()) == before


def test_records_are_compared_on_disk_and_whatever_the_order_of_their_lines(filled):
    with quadlog.open(filled) as db:
        record = db.show(1)
    (operation,) = record.operations
    stated = operation.added.stated.split("\n")[:-1]

    def with_stated(some):
        added = operation.added.with_texts(stated=lines.gathered(f"{line}\n" for line in some))
        return record.model_copy(update={"operations": (operation.model_copy(update={"added": added}),)})

    with shrunk():
        assert same_outcome(record, with_stated(stated[::-1]))
        assert not same_outcome(record, with_stated(stated[1:]))
        drift = Drift()
        assert drift.advance(record, with_stated(stated[100:])) == {Kind.STATED}
        assert list(lines.lines_of(drift.diff(1).lost.text_of("stated"))) == sorted(stated[:100])
        drift.advance(with_stated(stated[100:]), record)
        assert not drift.diff(2)


def test_a_store_is_moved_over_large_versions_in_pages(filled):
    def contents(store):
        return set(store), set(store.named_graphs())

    with closing(Reader(filled / "history")) as reader:
        moved, stores = ox.Store(), {version: ox.Store() for version in (0, 1, 3)}
        for version, store in stores.items():
            move(store, 0, version, reader, Mode.RDFS)
        with shrunk():
            for start, end in ((0, 3), (3, 1), (1, 0)):
                move(moved, start, end, reader, Mode.RDFS)
                assert contents(moved) == contents(stores[end])
    assert len(stores[1]) > 4 * COUNT


def test_building_indexes_again_leaves_the_connection_as_it_was(tmp_path):
    settings = "SELECT * FROM pragma_temp_store, pragma_cache_size"
    with closing(tables.connect(tmp_path / "file", "CREATE TABLE t (n); CREATE INDEX i ON t (n);", 1)) as db, shrunk():
        before = db.execute(settings).fetchall()
        db.execute("BEGIN")
        with tables.adding(db, "t", 500):
            tables.run_flat(db, "INSERT INTO t {rows}", 1, range(500))
        assert db.execute("SELECT count(*) FROM t INDEXED BY i WHERE n >= 100").fetchone() == (400,)
        assert db.execute(settings).fetchall() == before
