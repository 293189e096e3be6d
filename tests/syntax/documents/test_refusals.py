"""What cannot be read is refused with its cause, and nothing can crash or exhaust the reader."""

import bz2
import gzip
import io
import json
import lzma
import tarfile
import tracemalloc
import zipfile

import pytest

from quadlog_schemas.errors import InvalidRequest
from quadlog_syntax.documents import read_document
from tests.syntax.documents.samples import JSON_LD, N_QUADS, RDF_XML, TURTLE

OPEN = '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="a:" rdf:version="1.2">'
DEEP = 20_000


def zipped():
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr("x.ttl", TURTLE)
    return archive.getvalue()


def with_entities(declarations, text):
    return f"<!DOCTYPE rdf:RDF [{declarations}]>{OPEN}<A><p>{text}</p></A></rdf:RDF>"


def chained(count, uses):
    return '<!ENTITY e0 "x">' + "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * uses}">' for n in range(count))


def with_context(context, nodes=({"a:p": 1},)):
    return json.dumps({"@context": context, "@graph": nodes})


TERMS = {f"t{n}": f"http://a/{n}" for n in range(10_000)}
REFUSED = {
    "legacy encoding": (TURTLE.encode("cp1252"), r"line 4, column 8: the byte 0xE9.*--encoding"),
    "false declaration": (RDF_XML.replace('"1.0"', '"1.0" encoding="latin1"'), "look like UTF-8.*--encoding"),
    "unknown declaration": (RDF_XML.replace('"1.0"', '"1.0" encoding="zlib"'), "'zlib' is unknown"),
    "truncated UTF-16": (TURTLE.encode("utf-16")[:-1], "line 10.*not valid UTF-16"),
    "binary": (b"\x89PNG\r\n\x1a\n\x00\x00", "binary data"),
    "zip": (zipped(), "zip archive. Unpack"),
    "tar": (gzip.compress(tarfile.TarInfo("x.ttl").tobuf()), "tar archive"),
    "truncated gzip": (gzip.compress(TURTLE.encode())[:-9], "gzip data is truncated"),
    "truncated bzip2": (bz2.compress(TURTLE.encode())[:-9], "bzip2 data is truncated"),
    "truncated xz": (lzma.compress(TURTLE.encode())[:-9], "xz data is truncated"),
    "damaged second stream": (bz2.compress(TURTLE.encode()) + b"BZh9 damaged", "bzip2 data is damaged"),
    "compressed thrice": (gzip.compress(gzip.compress(gzip.compress(b""))), "more than twice"),
    "HTML": ("<!-- x -->\n<!doctype html>\n<title>Not found", "HTML page.*raw file"),
    "bare HTML": ("<html><body>Not found</body></html>", "HTML page"),
    "query": ("PREFIX : <a:>\nselect * {}", "SPARQL query.*quadlog query"),
    "invalid IRI": (TURTLE.replace(":Place", "<a:b c>"), "line 5, column 9: Invalid IRI.*%20"),
    "undeclared prefix": (TURTLE.replace(":Place", "x:Place"), "line 5.*x:.*@prefix"),
    "truncated Turtle": (TURTLE[:-12], "line 10.*truncated"),
    "bad N-Quads with no name": (N_QUADS + "<a:s> <a:p> .\n", "line 7"),
    "bad patch": ("TX .\nA <a:s> .\n", "line 2, column 9: expected an IRI"),
    "OWL/XML": (
        '<?xml version="1.0"?>\n<Ontology xmlns="http://www.w3.org/2002/07/owl#"/>',
        "line 2.*OWL/XML.*Save as",
    ),
    "OWL functional syntax": ("Prefix(:=<a:>)\nOntology(<a:o>)", "functional.*Save as"),
    "a long quad with many tags": (
        f'<a:s> <a:p> "{"x" * 100_000}" {{| <urn:quadlog:tripleset> {",".join(f"<a:{n}>" for n in range(DEEP))} |}} .',
        "fewer tags",
    ),
    "other XML": ("<catalog><book>x</book></catalog>", "not RDF/XML.*<catalog>"),
    "wrong RDF namespace": (RDF_XML.replace("ns#", "ns"), "namespace of <rdf:RDF>"),
    "truncated XML": (RDF_XML.removesuffix("</rdf:RDF>\n"), "line 14.*truncated"),
    "malformed XML": (RDF_XML.replace("</seats>", "</seat>"), "line 9.*mismatched tag"),
    "invalid IRI in XML": (RDF_XML.replace("&xsd;int", "a b"), "line 9: .*'a b'"),
    "undefined entity": (RDF_XML.replace("&xsd;", "&xs;"), "line 9.*undefined entity"),
    "external entity": (with_entities('<!ENTITY e SYSTEM "secret.txt">', "&e;"), "external.*never read"),
    "external DTD": (f'<!DOCTYPE rdf:RDF SYSTEM "x.dtd">{OPEN}</rdf:RDF>', "external DTD"),
    "parameter entity": (with_entities("%p;", "&e;"), "parameter entity"),
    "entity bomb": (with_entities(chained(10, 10), "&e10;"), "expands past the limit"),
    "entity chain": (with_entities(chained(DEEP, 1), f"&e{DEEP};"), "expands past the limit"),
    "entity used often": (with_entities(f'<!ENTITY e "{"x" * 60_000}">', "&e;" * DEEP), "past the limit"),
    "deep XML": (OPEN + "<A><p>" * DEEP, "nest deeper"),
    "deep triple terms in XML": (OPEN + '<A><p rdf:parseType="Triple">' * 100, "triple terms nest deeper"),
    "many attributes": (OPEN + "<A " + " ".join(f'a{n}=""' for n in range(DEEP)) + "/>", "attributes"),
    "growing XML base": (OPEN + '<A xml:base="http://a/">' + '<p xml:base="abc/"><A>' * 1000, "a base or a prefix"),
    "deep triple terms": ("<a:s> <a:p> " + "<<( <a:s> <a:p> " * DEEP + "1" + " )>>" * DEEP + ".", "nest deeper"),
    "depth hidden by comments": ("<a:s#'> <a:p> " + "<<( <a:s> <a:p> # )>>\n" * DEEP, "line 65: triple terms"),
    "deep triple terms in a patch": ("A <a:s> <a:p> " + "<<( <a:s> <a:p> " * DEEP, "nest deeper"),
    "long prefix": (f"@prefix : <a:{'x' * DEEP}> . :s :p " + "[ :p " * DEEP, "a base or a prefix"),
    "growing base": ("BASE <http://a/>\n" + "base <abc/>\n" * DEEP, "a base or a prefix"),
    "long literal": (f'<a:s> <a:p> "{"x" * (17 << 20)}" .', "16 MiB"),
    "plain JSON": ('{"name": "Zoë"}', "no triples.*@context"),
    "JSON array": ("[1, 2]", "no triples"),
    "truncated JSON": (JSON_LD[:-3], "line 8.*truncated"),
    "remote context": ('{\n"@context": "https://example.org/c", "a": 1}', "line 2.*<https://example.org/c>.*Download"),
    "imported context": (with_context({"@import": "https://example.org/c"}), "remote context"),
    "unmapped key": ('{"@id": "a:s", "a:p": 1,\n"name": 2}', 'line 2.*"name" has no IRI'),
    "repeated keyword": ('{"@id": "a:s",\n"@id": "a:t", "a:p": 2}', "line 2.*twice"),
    "repeated term": ('{"@context": [{"p": "a:p",\n"p": "a:q"}], "p": 2}', "line 2.*twice"),
    "invalid IRI in JSON": (JSON_LD.replace("/cafe", "/ca fe"), "line 3.*not a valid IRI"),
    "invalid language": (JSON_LD.replace('"fr"', '"fr_FR"'), "not a language tag"),
    "deep JSON": ('{"a:p": ' * DEEP, "nests deeper"),
    "chained terms": (with_context({f"t{n}": f"t{n + 1}:x" for n in range(DEEP)}), "through one another"),
    "context copied often": (with_context(TERMS, [{"@context": {}}] * DEEP), "limit on work"),
    "scoped context used often": (with_context({**TERMS, "a:s": {"@context": {}}}, [{"a:s": [1] * DEEP}]), "on work"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_refusal_names_the_file_and_the_cause(case):
    data, message = REFUSED[case]
    with pytest.raises(InvalidRequest, match=f"^Cannot read the-file.*{message}"):
        read_document(data.encode() if isinstance(data, str) else data, name="the-file")


def test_an_undeclared_jsonld_prefix_is_not_resolved_against_the_base():
    with pytest.raises(InvalidRequest, match="line 2, column 8: 'my_ns:x' is not a valid IRI"):
        read_document(b'{"a:p": 1,\n"@id": "my_ns:x"}', base="http://example.org/")


def test_the_extension_chooses_the_message_where_the_content_is_no_format():
    with pytest.raises(InvalidRequest, match="line 1, column 1: the JSON is malformed"):
        read_document(f"// comment\n{JSON_LD}".encode(), name="x.jsonld")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"format": "csv"}, "'csv' is not one of turtle, trig"),
        ({"base": "relative"}, "not a valid absolute IRI"),
        ({"encoding": "klingon"}, "'klingon' is unknown"),
        ({"encoding": "punycode"}, "'punycode' is unknown"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InvalidRequest, match=message):
        read_document(TURTLE.encode(), **options)


@pytest.mark.parametrize(("opening", "closing"), [("(", ")"), ("[ <a:p> ", "]"), ("<< <a:s> <a:p> ", ">>")])
def test_nesting_that_is_flat_as_triples_is_read(opening, closing):
    assert read_document(f"<a:s> <a:p> {opening * DEEP} 1 {closing * DEEP} .".encode()).quads.count("\n") > DEEP


def test_many_shallow_triple_terms_and_bases_are_read():
    text = 'BASE <http://example.org/> <s> <p> <<( <s> <p> "<<(" )>> . # <<(\n' * 200
    assert read_document(text.encode()).quads.count("\n") == 200


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_a_decompression_bomb_is_refused_in_little_memory(compress):
    bomb = compress(b" " * (4 << 20)) * 100
    tracemalloc.start()
    try:
        with pytest.raises(InvalidRequest, match="bomb"):
            read_document(bomb)
        assert tracemalloc.get_traced_memory()[1] < 200 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "data",
    [b" " * 5000, gzip.compress(b" " * 5000, mtime=0), f"PREFIX : <a:{'x' * 500}> :s :p 1, 2, 3, 4, 5 .".encode()],
    ids=["as it comes", "decompressed", "as N-Quads"],
)
def test_the_limit_holds_at_each_stage(data):
    with pytest.raises(InvalidRequest, match="larger than the limit of 4,000 bytes"):
        read_document(data, limit=4000)
