"""Fuzz the RDF Patch reader: python -m tests.syntax.documents.fuzz_rdfpatch -max_total_time=600"""

import re

import pyoxigraph as ox

from quadlog_schemas.errors import InvalidSyntax
from quadlog_schemas.patches import write_patch
from quadlog_schemas.terms import from_quads
from quadlog_syntax.rdfpatch import read_patch
from tests.syntax.documents.fuzzing import explore
from tests.syntax.documents.samples import PATCH

SEEDS = [
    text.encode()
    for text in (
        PATCH,
        'H id <uuid:1> .\nTB .\nPA "" "a:" .\nPD "x" .\nD <_:-1:a> <a:p> 1.5 <a:g> .\nTC.\nTX .\nA _:x <a:p> 1.\nTA .',
        '"a\\n\\u00e9\\""@en-GB--rtl',
        "'''a\n'b'''^^<a:t>",
        "<<( _:a.b <a:p> <<( <a:\\u0073> <a:p> -1.e+3 )>> )>>",
        "_:hex-2d31",
        "true",
        "+.5",
    )
]
FRAGMENTS = [
    fragment.encode()
    for fragment in (
        *("<<(", ")>>", "<_:", "_:", '"""', "'", '"', "\\", "\\u", "\\U0001F600", "\\uD800", "^^", "@en", "--ltr", "."),
        *("e", "#", "\n", "\r", " ", "TX .", "TC .", "TA .", "A ", "PA ", "H ", "\u2028", "\xb7", "\x00", "hex-", "1"),
    )
]
_LABEL = re.compile(r"_:[^ ]+")


def check(data):
    text = data.decode(errors="ignore")
    check_patch(text)
    check_term(text)


def check_patch(text):
    """What is accepted is canonical N-Quads, and survives being written and read again."""
    try:
        patch = read_patch(text)
    except InvalidSyntax as error:
        assert error.line and error.column
        return
    sides = []
    for side in (patch.remove, patch.add):
        quads = list(ox.parse(side, ox.RdfFormat.N_QUADS))
        assert ox.serialize(quads, format=ox.RdfFormat.N_QUADS).decode() == side
        sides.append(from_quads(quads))
    assert read_patch("".join(write_patch(*sides, prefixes=patch.prefixes))) == patch


def check_term(text):
    """As an object, a term means what it does in Turtle. The exceptions are each syntax's own extras."""
    try:
        theirs = list(ox.parse(f"<a:s> <a:p> {text}\n.", ox.RdfFormat.TURTLE))
    except SyntaxError:
        theirs = None
    try:
        ours = read_patch(f"A <a:s> <a:p> {text}\n.").add
    except InvalidSyntax:
        ours = None
    if theirs is not None and ours is not None:
        expected = ox.serialize(theirs, format=ox.RdfFormat.N_QUADS).decode()
        assert _LABEL.sub("_", ours) == _LABEL.sub("_", expected) if "_:hex-" in text else ours == expected
    elif ours is not None:
        is_patch_only = "_:" in text or re.search(r"\.\s*(#.*\s*)*[A-Z]", text)
        assert (
            is_patch_only
            or next(ox.parse(ours, ox.RdfFormat.N_QUADS)).graph_name != ox.DefaultGraph()
            or "default" in text
        )
    elif theirs is not None:
        is_turtle_only = re.search(r"[\[;,~|]|(?<!<)\(|<<(?!\()|(?<![\w])a(?![\w:])|\.\s*(#.*\s*)*[@<_A-Za-z]", text)
        assert is_turtle_only


if __name__ == "__main__":
    explore(check, SEEDS, FRAGMENTS)
