"""Oxigraph gets small and large batches by different routes, and some on another thread."""

import pyoxigraph as ox
import pytest

from quadlog_projector.storage.oxigraph import change, parse_lines
from quadlog_projector.storage.store import Store
from quadlog_projector.storage.writes import Writes
from quadlog_schemas.errors import Fault

XSD = "http://www.w3.org/2001/XMLSchema#"
OBJECTS = [
    "<urn:o>",
    "<http://example.org/é?a=%20#b>",
    "_:b1",
    '""',
    '"a b"',
    '"a <urn:g>"',
    '"a <urn:b> <urn:c> ."',
    '"} } ; DROP ALL #"',
    "\"'''\"",
    '"_:b1"',
    r'"\"quoted\" \\u0041 \n\t"',
    '"\u2028 \U0001f600"',
    '"a b"@en',
    '"a b"@ar--rtl',
    '"a b"^^<urn:type>',
    f'"-1.5"^^<{XSD}decimal>',
    f'"not a number"^^<{XSD}integer>',
    '<<( <urn:s> <urn:p> "a b" )>>',
    f'"{"long " * 500}"',
]


@pytest.mark.parametrize("blank_nodes", [False, True])
@pytest.mark.parametrize("count", [1, 150])
def test_exactly_the_lines_given_come_and_go(tmp_path, count, blank_nodes):
    def about(subject):
        lines = [f"{subject} <urn:p> {o}{graph} .\n" for o in OBJECTS for graph in ("", " <urn:g>", " _:g")]
        return [line for line in lines if blank_nodes or "_:" not in line]

    going, staying, coming = ([line for n in range(count) for line in about(f"<urn:{x}{n}>")] for x in "abc")
    going += about("_:s")
    store = ox.Store(tmp_path)
    change(store, [], going + staying)
    assert set(store) == set(parse_lines(going + staying))
    change(store, going, coming)
    assert set(store) == set(parse_lines(staying + coming))


def batch(numbers, *, present=True):
    writes = Writes()
    writes.lines = {f"<urn:s{n}> <urn:p> <urn:o> .\n": present for n in numbers}
    return writes


def size_and_version(store):
    with store.reading() as (quads, version):
        return len(quads), version


def test_a_reader_sees_all_batches_whole_and_in_order(tmp_path):
    store = Store(tmp_path, 0)
    store.advance(batch(range(30_000)), 1)
    store.advance(batch(range(25_000), present=False), 2)
    store.advance(batch(range(10)), 3)
    assert size_and_version(store) == (5010, 3)
    store.close()


def test_a_batch_that_failed_behind_the_scenes_is_reported_and_not_lost(tmp_path, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    store = Store(tmp_path, 0)
    with monkeypatch.context() as patch:
        patch.setattr(Writes, "apply", full)
        store.advance(batch(range(30_000)), 1)
        for use in (store.sync, lambda: store.query("ASK {}")):
            with pytest.raises(Fault, match="No space left"):
                use()
    assert size_and_version(store) == (30_000, 1)
    store.close()
