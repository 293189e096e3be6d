"""Fuzz decoding and format detection: python -m tests.syntax.documents.fuzz_documents -max_total_time=600"""

import bz2
import gzip
import lzma
import re

import pyoxigraph as ox

from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import Load
from quadlog_syntax.documents import read_document
from tests.syntax.documents.fuzzing import explore
from tests.syntax.documents.samples import BY_EXTENSION, TURTLE

BASE = "http://example.org/base/"
_TAGGED = "PREFIX : <a:> :g { [] :p <<( :a :b 1 )>> ~ _:r {| <urn:quadlog:tripleset> :t |} . _:r :q (1 <x>) }"
_SCOPED = '{"@context": [{"a": "a:", "t": {"@id": "a:t", "@context": {"u": "a:u"}}}], "t": {"u": {"@list": [1.5]}}}'
SEEDS = [
    *(text.encode() for text in (*BY_EXTENSION.values(), _TAGGED, _SCOPED, "<a> <b> <c> .", "[] <a:p> 1 .")),
    *(TURTLE.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
    gzip.compress(TURTLE.encode(), mtime=0),
    bz2.compress(TURTLE.encode()),
    lzma.compress(TURTLE.encode()),
]
FRAGMENTS = [
    *(b"<<(", b")>>", b"{|", b"|}", b"<![CDATA[", b"]]>", b"<!--", b"-->", b"&ex;", b"&#13;", b"%p;", b" SYSTEM 'x'"),
    *(b' encoding="latin1"', b'"@context"', b'"@graph"', b'"@reverse"', b'"@json"', b"null", b"\\ud800", b"_:", b"#"),
    *(b"\xef\xbb\xbf", b"\xff\xfe", b"\x00", b"\r\n", b"BASE ", b"PREFIX ", b"A ", b"add:", b"<html>", b"{", b"["),
    *(b' rdf:parseType="Literal"', b' rdf:parseType="Collection"', b' xml:base="a/"', b' rdf:nodeID="a."', b"rdf:li"),
]
_LABEL = re.compile(r'(".*"|<[^ <>]*>)|_:[^ ]+')


def check(data):
    try:
        body = read_document(data, base=BASE)
    except InvalidRequest:
        body = None
    if isinstance(body, Load):
        for quads in (body.quads, *body.tags.values()):
            assert _nquads(quads, ox.RdfFormat.N_QUADS) == quads
            assert set(quads.split("\n")) <= set(body.quads.split("\n"))
        assert read_document(data, base=BASE) == body
    # On purpose, tags are taken out of the quads and CR out of literals, and comments too must be UTF-8.
    if b"tripleset" in data or b"\r" in data or data.decode(errors="ignore").encode() != data:
        return
    # This is UTF-16 or UTF-32 to us, and a comment to Oxigraph.
    if data.startswith(b"#\x00"):
        return
    for format in (ox.RdfFormat.TRIG, ox.RdfFormat.N_QUADS):
        if (expected := _nquads(data, format)) is not None and not re.search(rb"<[^<>]{1024}", data):
            assert isinstance(body, Load)
            assert _numbered(body.quads) == _numbered(expected)
    # In XML, Oxigraph leaves line ends and tabs in attributes as they are, and mishandles comments and CDATA.
    if isinstance(body, Load) and body.quads:
        for format in (ox.RdfFormat.JSON_LD, ox.RdfFormat.RDF_XML):
            if (expected := _nquads(data, format)) and not re.search(rb"<!--|<!\[|Literal|encoding|.<\?", data):
                assert body.quads.count("\n") == expected.count("\n")
                assert format == ox.RdfFormat.RDF_XML or _numbered(body.quads) == _numbered(expected)


def _nquads(data, format):
    try:
        return ox.serialize(ox.parse(data, format, base_iri=BASE), format=ox.RdfFormat.N_QUADS).decode()
    except SyntaxError:
        return None


def _numbered(quads):
    labels = {}
    return _LABEL.sub(lambda token: token[1] or labels.setdefault(token[0], f"_:{len(labels)}"), quads)


if __name__ == "__main__":
    explore(check, SEEDS, FRAGMENTS)
