from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from quadlog_schemas.errors import InvalidSyntax
from quadlog_schemas.events import Patch
from quadlog_schemas.patches import write_patch
from quadlog_schemas.records import ChangeRecord, Operation, Quads, Status
from quadlog_schemas.terms import to_quads, write_nquads
from quadlog_schemas.vocabulary import DEFAULT, XSD
from quadlog_syntax.documents import read_document
from quadlog_syntax.rdfpatch import patch_id, read_patch, record_to_patch
from tests.support.jena import apply_patches
from tests.support.shared import shared_data
from tests.syntax.documents.samples import canonical

A, B, C = (("<a:s>", "<a:p>", f"<a:{name}>", DEFAULT) for name in "abc")


def text(*quads):
    return "".join(f"{quad} .\n" for quad in to_quads(quads))


def quads(**by_kind):
    return Quads(**{kind: write_nquads(some) for kind, some in by_kind.items()})


def record(version, *changes, **fields):
    operations = tuple(Operation(type="modify", removed=removed, added=added) for removed, added in changes)
    outcome = {"time": datetime(2026, 1, 1, tzinfo=UTC), "event_id": "e", "status": Status.APPLIED}
    return ChangeRecord(version=version, position=0, request="update", operations=operations, **outcome, **fields)


def test_the_last_row_for_a_quad_counts():
    patch = read_patch(f"A {text(A)} D {text(A)} D {text(B)} A <a:s> <a:p> <a:b> {DEFAULT} .")
    assert patch == Patch(remove=text(A), add=text(B))


def test_an_aborted_transaction_leaves_no_trace():
    patch = read_patch(f'TX . A {text(A)} TC . TX . D {text(A)} A {text(B)} PA "x" <a:> . TA . A {text(C)}')
    assert patch == Patch(add=text(A, C))


def test_prefixes():
    patch = read_patch('PA "a" <a:> . PA b: "b:" <a:g> . PA "" <c:> . PD "a" . PA "not one" <d:> .')
    assert patch.prefixes == {"b": "b:", "": "c:"}


@pytest.mark.parametrize(
    ("written", "term"),
    [
        ("012", f'"012"^^<{XSD}integer>'),
        ("-1.50", f'"-1.50"^^<{XSD}decimal>'),
        ("1e3", f'"1e3"^^<{XSD}double>'),
        ("true", f'"true"^^<{XSD}boolean>'),
        ("'''a\n# b'''@EN", '"a\\n# b"@en'),
        (f'"\\u00e9"^^<{XSD}string>', '"é"'),
        ("<_:x.y>", "_:x.y"),
        ("_:x.y", "_:x.y"),
        ("<<(<_:x> <a:p> 'o')>>", '<<( _:x <a:p> "o" )>>'),
    ],
)
def test_terms(written, term):
    assert read_patch(f"A <a:s> <a:p> {written}.").add == f"<a:s> <a:p> {term} .\n"


@given(st.text("hex-2d1:.é/", min_size=1, max_size=6))
def test_a_label_never_collides_with_its_own_stored_form_and_is_written_as_it_came(label):
    stored = []
    for _ in range(3):
        node = read_patch(f"A <_:{label}> <a:p> <a:o> .").add.split()[0]
        assert f"A <_:{label}> <a:p> <a:o> .\n" in write_patch([], [(node, "<a:p>", "<a:o>", DEFAULT)])
        assert read_document(f"{node} <a:p> <a:o> .".encode()).quads
        stored.append((label, node))
        label = node[2:]
    assert len({node for _, node in stored}) == len({label for label, _ in stored})


@pytest.mark.parametrize(
    ("patch", "line", "message"),
    [
        ("H id <a:1> .\nTX .\nA <a:s> <a:p> 1 .\n", 2, "never ended"),
        ("TX .\nTX .", 2, "inside another"),
        ("TC .", 1, "no TX"),
        ("A <a:s> <a:p> 1", 1, "truncated"),
        ("\nA 1 <a:p> 1 .", 2, "subject"),
        ("A <a:s> _:p 1 .", 1, "predicate"),
        ("A <a:s> <a:p> 1 'g' .", 1, "graph"),
        ("A <s> <a:p> 1 .", 1, "'<s>' is not a valid term"),
        ('A <a:s> <a:p> "open .\nA <a:s> <a:p> "x" .', 1, "closed string"),
        ("A <a:s> <a:p> ex:o .", 1, "found 'ex:o'"),
        ("A <a:s> <a:p> _:a~ .", 1, "blank node"),
        ("X .", 1, "a row that begins"),
    ],
)
def test_errors_have_a_line(patch, line, message):
    with pytest.raises(InvalidSyntax, match=message) as caught:
        read_patch(patch)
    assert caught.value.line == line


def test_the_patches_of_jena_and_rdf_delta_read():
    patches = {path.name: read_document(path.read_bytes()) for path in shared_data("rdfpatch").rglob("*.rdfp")}
    assert all(isinstance(patch, Patch) for patch in patches.values())
    assert patches["patch.rdfp"].prefixes == {"": "http://example/"}
    assert f'"1816"^^<{XSD}integer>' in patches["patch.rdfp"].add
    assert patches["patch-empty.rdfp"] == Patch()
    assert (patches["syntax-1.rdfp"].add, patches["syntax-1.rdfp"].remove.count("\n")) == ("", 1)


def test_the_lines_of_a_patch():
    added = [("_:x", "<a:p>", '"_:x"', "<a:g>")]
    assert list(write_patch([A], added, id="a:2", prev="a:1", headers={"by": '"me"'}, prefixes={"a": "a:"})) == [
        "H id <a:2> .\n",
        "H prev <a:1> .\n",
        'H by "me" .\n',
        "TX .\n",
        'PA "a" "a:" .\n',
        "D <a:s> <a:p> <a:a> .\n",
        'A <_:x> <a:p> "_:x" <a:g> .\n',
        "TC .\n",
    ]


def test_a_change_of_kind_is_a_row_only_if_it_crosses_what_is_shown():
    change = record(1, (quads(stated=[A], kept=[B], inferred=[C]), quads(inferred=[A], stated=[B], kept=[C])))
    assert read_patch(record_to_patch(change, database="d")) == Patch(remove=text(A), add=text(C))
    assert read_patch(record_to_patch(change, database="d", inferred=True)) == Patch()


def test_operations_that_cancel_out_give_no_row():
    add, remove = (quads(), quads(stated=[A, B])), (quads(stated=[A]), quads())
    assert read_patch(record_to_patch(record(1, add, remove), database="d")) == Patch(add=text(B))


def test_patches_form_a_chain_within_one_database():
    first, second = (record_to_patch(record(version), database="d") for version in (0, 1))
    assert first.startswith(f"H id <{patch_id('d', 0)}> .\n") and "prev" not in first
    assert f"H prev <{patch_id('d', 0)}> .\n" in second
    assert len({patch_id("d", 0), patch_id("d", 1), patch_id("e", 0)}) == 3


def test_jena_arrives_at_the_same_quads(tmp_path):
    objects = [
        '"a\\n\\"\\\\\\t\\u0001 é😀\u2028"@en',
        '"x"@ar--rtl',
        f'"01"^^<{XSD}int>',
        "_:0a",
        "_:hex-2d313a61",
        '<<( _:0a <a:p> <<( <a:s> <a:p> "x" )>> )>>',
    ]
    staying = [("_:0a", "<a:p>", o, g) for o in objects for g in (DEFAULT, "<a:g>", "_:g")]
    leaving = [A, ("_:0a", "<a:q>", "_:x", "<a:g>")]
    records = [
        record(0, prefixes={"": "http://example.org/"}),
        record(1, (quads(), quads(stated=staying + leaving, inferred=[C]))),
        record(2, (quads(stated=leaving), quads(kept=[B]))),
    ]
    paths = [tmp_path / f"{each.version}.rdfp" for each in records]
    for path, each in zip(paths, records, strict=True):
        path.write_bytes(record_to_patch(each, database="d").encode())
    assert canonical(apply_patches(paths)) == canonical(to_quads([*staying, B]))
