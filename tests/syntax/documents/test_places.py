"""A syntax error has its place or its value."""

import pytest

from quadlog_schemas.errors import InvalidSyntax
from quadlog_syntax.documents import read_document


@pytest.mark.parametrize(
    ("member", "shown"),
    [
        ('"@id": 5', '"@id": 5'),
        ('"@type": [true]', "true"),
        ('"@reverse": 4', '"@reverse": 4'),
        ('"p": {"@value": 1, "@language": "en"}', '"@value": 1'),
        ('"p": {"@list": [1], "q": 1}', '"@list"'),
        ('"@context": {"fine": "a:fine", "x": {"@id": "a:x", "@container": "@bag"}}', "@bag"),
        ('"@context": {"@vocab": 5}', '"@vocab": 5'),
        ('"@id": "a:1", "@id": "a:2"', '"@id" twice'),
        ('"q": 1, "q": 2, "r": {"@id": 5}', '"@id": 5'),
        ('"link": "10.0.0.1:80"', "10.0.0.1:80"),
    ],
)
def test_a_fault_in_json_ld_has_its_line_and_its_value(member, shown):
    fine = '{"@id": "a:fine", "q": [1, {"q": "}"}]},\n' * 20
    context = '{"@vocab": "a:", "link": {"@type": "@id"}}'
    text = f'{{"@graph": [\n{fine}{{"in": {{\n{member}\n}}}},\n{fine}{{}}],\n"@context": {context}}}'
    with pytest.raises(InvalidSyntax) as caught:
        read_document(text.encode(), base="http://example.org/")
    assert caught.value.line == 23
    assert shown in str(caught.value)


def test_a_quote_that_is_never_closed_has_its_line():
    with pytest.raises(InvalidSyntax, match=r"line 2: .*16 MiB"):
        read_document(b'<a:s> <a:p> "x" .\n<a:s> <a:p> """' + b"text\n" * (4 << 20), format="turtle")


@pytest.mark.parametrize("label", ["_:", "_:a b"])
def test_any_blank_node_label_of_json_ld_is_read(label):
    text = f'{{"@id": "{label}", "a:p": [{{"@id": "{label}"}}, "{label}"]}}'
    assert read_document(text.encode()).quads == f'_:b0 <a:p> _:b0 .\n_:b0 <a:p> "{label}" .\n'
