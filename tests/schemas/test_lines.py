"""Long text in a model reads as a string to a program that does not know of it."""

from quadlog_schemas import lines
from quadlog_schemas.events import Event, Load
from quadlog_schemas.lines import Spool, count_of, gathered, pieces_of
from quadlog_schemas.records import Kind, Operation, Quads

TEXT = "".join(f'<urn:s> <urn:p> "é{"x" * (n % 50)}{n}" <urn:g> .\n' for n in range(500))


def spooled(text):
    spool = Spool()
    spool.write(text)
    return spool


def test_pieces_have_whole_lines_and_nothing_is_lost(monkeypatch):
    monkeypatch.setattr(lines, "PIECE", 30)
    for pieces in (list(spooled(TEXT).pieces(30)), list(pieces_of(TEXT))):
        assert "".join(pieces) == TEXT
        assert len(pieces) > 100
        assert all(piece.endswith("\n") for piece in pieces)
    assert isinstance(long := gathered(TEXT.splitlines(keepends=True)), Spool)
    assert (count_of(long), str(long)) == (500, TEXT)


def test_a_model_with_long_text_equals_and_serialises_as_one_with_a_string():
    short, long = Operation(type="load", added=Quads(stated=TEXT)), Quads().with_texts(stated=spooled(TEXT))
    operation = Operation(type="load", added=long)
    assert isinstance(operation.added.text_of("stated"), Spool)
    assert operation.added.stated == TEXT
    assert operation == short != Operation(type="load", added=Quads(stated=TEXT[:-3]))
    assert (operation.model_dump_json(), operation.model_dump()) == (short.model_dump_json(), short.model_dump())
    assert [kind for kind, _ in long.by_kind()] == [Kind.STATED]
    event = Event(body=Load(quads="").with_texts(quads=spooled(TEXT)))
    assert Event.model_validate_json(event.model_dump_json()).body.quads == TEXT
    assert event.body.model_copy(update={"replace": True}).quads == TEXT
