import json
import random

import pytest
from pydantic import ValidationError

from quadlog_eventlog import Entry, LargeBody, large, long_json
from quadlog_eventlog.codec import decode_change, decode_heading, encode_event, encode_record
from quadlog_eventlog.large import PackedBody
from quadlog_schemas import lines
from quadlog_schemas.errors import InvalidRequest, UnknownFormat
from quadlog_schemas.events import Event, Load, Patch
from quadlog_schemas.lines import Lines, Spool
from quadlog_schemas.records import ChangeRecord, Hidden, Operation, Quads

TEXT = "".join(f'<a:s{n}> <a:p> "é😀\u2028 \\\\n \\"{n}\\\\" <a:g> .\n' for n in range(40))


@pytest.fixture(autouse=True)
def small(monkeypatch):
    monkeypatch.setattr(large, "LARGE", 500)
    monkeypatch.setattr(long_json, "LONG", 60)
    monkeypatch.setattr(lines, "PIECE", 100)


def spooled(text=TEXT):
    spool = Spool()
    spool.write(text)
    return spool


def record(text):
    quads = Quads(kept="<a:s> <a:p> <a:o> <a:g> .\n").with_texts(stated=text, inferred=text)
    operation = Operation(type="load", tagged={"added": TEXT}).model_copy(
        update={"added": quads, "removed": quads, "hidden": Hidden().with_texts(added=text)}
    )
    fields = {"version": 1, "time": "2020-01-01T00:00:00Z", "event_id": "e", "status": "applied", "position": 0}
    return ChangeRecord(**fields, request="load", message=TEXT, operations=(Operation(type="drop"), operation))


@pytest.mark.parametrize(("body", "field"), [(Load(quads=""), "quads"), (Patch(add="x"), "remove")])
def test_an_event_with_lines_has_the_same_json(body, field):
    event = Event(body=body.with_texts(**{field: TEXT}), options={"policy": "brave"})
    long = event.model_copy(update={"body": body.with_texts(**{field: spooled()})})
    written = encode_event(long).body
    assert isinstance(written, LargeBody)
    assert bytes(written) == encode_event(event).body
    read = long_json.load(Event, written)
    assert isinstance(read.body.text_of(field), Lines)
    assert read == event
    assert len(encode_event(long, len(written)).body) == len(written)
    with pytest.raises(InvalidRequest, match="request_bytes"):
        encode_event(long, len(written) - 1)


def test_a_record_with_lines_has_the_same_json():
    message = encode_record(record(spooled()))
    assert bytes(message.body) == encode_record(record(TEXT)).body
    read = decode_change(Entry(0, *message))
    operation = read.operations[1]
    held = operation.added.text_of("stated"), operation.removed.text_of("inferred"), operation.hidden.text_of("added")
    assert all(isinstance(text, Lines) and str(text) == TEXT for text in held)
    assert type(read.text_of("message")) is type(operation.tagged["added"]) is str
    assert read == record(TEXT)
    assert read.receipt() == record(TEXT).receipt()


def test_a_heading_is_read_from_the_first_piece_alone():
    whole = record(spooled()).model_copy(update={"user": 'a,"operations":['})
    body = encode_record(whole).body
    first = next(body.pieces())[:-500]
    body.pieces = lambda: iter([first])
    assert decode_heading(Entry(0, body, {})) == whole.model_copy(update={"operations": ()})


@pytest.mark.parametrize("piece", [1, 2, 3, 7, 64, 5000])
@pytest.mark.parametrize("newline", ["\\n", "\\u000a", "\\u000A", "\\r\\n"])
def test_any_spelling_of_json_is_read_alike(monkeypatch, piece, newline):
    monkeypatch.setattr(lines, "PIECE", piece)
    quads = newline.join(json.dumps(line)[1:-1] for line in TEXT.split("\n")[:8])
    other = json.dumps(TEXT[:200])
    data = f""" {{ "body" : {{"quads": {other}, "prefixes": {{"quads": {other}, {other}: ""}},\r\n\t"type": "load",
        "\\u0071uads" : "{quads}" }}, "id": "e", "time": "2020-01-01T00:00:00Z" }} """.encode()
    read = long_json.load(Event, PackedBody([data]))
    assert read.model_dump() == Event.model_validate_json(data).model_dump()
    pieces = list(read.body.text_of("quads").pieces())
    assert all(each.endswith("\n") for each in pieces[:-1])
    assert len(pieces) > 1 or piece != 64


def test_mangled_json_is_judged_as_it_would_be_in_memory(monkeypatch):
    def outcome(body):
        try:
            return long_json.load(Event, body).model_dump(exclude={"id", "time"})
        except ValidationError:
            return None

    whole, chance = encode_event(Event(user="u" * 70, body=Load(quads=TEXT[:300]))).body, random.Random(0)
    for _ in range(600):
        monkeypatch.setattr(lines, "PIECE", chance.randint(1, 200))
        at = chance.randrange(len(whole) + 1)
        junk = chance.choice([b"", b'"', b"\\", b"\\ud83d", b"\\u12", b"\xff", b"\n", b"}", b"x" * 2000])
        data = whole[:at] + junk + chance.choice([b"", whole[at:], whole[at:], whole[at + 1 :]])
        assert outcome(PackedBody([data])) == outcome(data), data


def test_a_large_record_of_a_newer_format_is_told_from_damage():
    body = PackedBody([json.dumps({"new": TEXT, "format": 2}).encode()])
    with pytest.raises(UnknownFormat):
        decode_change(Entry(0, body, {}))
