import io
from xml.etree import ElementTree

import pyoxigraph as ox
import pytest

from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.terms import to_quads
from quadlog_schemas.vocabulary import DEFAULT, TYPE, XSD
from quadlog_syntax.documents import rdf_format, read_document, write_document
from tests.syntax.documents.samples import canonical

S, P, G = "<http://e/s>", "<http://e/p>", "<http://e/g>"
TRIPLES = [
    ("<http://e/numbered>", TYPE, "<http://e/42>"),
    (S, P, f'"01"^^<{XSD}int>'),
    (S, P, f'"1.50"^^<{XSD}decimal>'),
    (S, P, '" a\\r\\n\\t<&>\\"\\\\b é\u2028"@en-gb'),
    (S, P, '"x"@ar--rtl'),
    (S, P, "_:1"),
    ("_:1", P, "_:_1"),
]


def written(quads, format, **options):
    output = io.BytesIO()
    write_document(iter(quads), format, output, **options)
    return output.getvalue()


@pytest.mark.parametrize("format", ["ttl", "trig", "nt", "nq", "rdfxml", "jsonld"])
def test_what_is_written_reads_back(format):
    quads = [(*triple, graph) for graph in (DEFAULT, G) for triple in TRIPLES]
    expected = quads if rdf_format(format).supports_datasets else quads[: len(TRIPLES)]
    prefixes = {"e": "http://e/", "xml": "http://x/", "no good": "http://n/", "p": "http://e/p"}
    load = read_document(written(quads, format, prefixes=prefixes))
    assert load.quads.count("\n") == len(expected)
    assert canonical(load.quads) == canonical(to_quads(expected))


def test_rdfxml_is_well_formed_for_a_parser_that_knows_namespaces():
    quads = [(f"<http://e/s{n}>", TYPE, "<http://other/42>", G) for n in range(500)]
    data = written(quads, "rdfxml")
    assert len(ElementTree.fromstring(data)) == 500
    assert read_document(data).quads.count("<http://other/42>") == 500


@pytest.mark.parametrize("format", ["trig", "nq"])
def test_tags_read_back(format):
    quads = [("_:b0", P, '"a"', G), ("_:b0", P, '"a"', DEFAULT), (S, P, f"<<( _:b0 {P} {S} )>>", G)]
    tags = {quads[0]: {"<a:t>", "<a:u>"}, quads[2]: ["<a:t>"], (S, P, S, G): ["<a:not-written>"]}
    load = read_document(written(quads, format, tags=tags))
    lines = [f"{quad} .\n" for quad in to_quads(quads)]
    assert (load.quads, load.tags) == ("".join(lines), {"a:t": lines[0] + lines[2], "a:u": lines[0]})


@pytest.mark.parametrize("format", ["ttl", "nt", "rdfxml"])
def test_a_merged_triple_has_the_tags_of_all_its_quads(format):
    quads = [(S, P, S, G), (S, P, S, DEFAULT)]
    load = read_document(written(quads, format, tags={quads[0]: ["<a:t>"], quads[1]: ["<a:u>"]}))
    line = f"{S} {P} {S} .\n"
    assert (load.quads, load.tags) == (line, {"a:t": line, "a:u": line})


def test_prefixes_are_used():
    assert b"e:s e:p e:s" in written([(S, P, S, G)], "text/turtle", prefixes={"e": "http://e/"})


def test_output_begins_before_the_quads_end():
    output = io.BytesIO()

    def quads():
        yield from ((S, P, f'"{n}"', G) for n in range(15_000))
        assert output.tell() > 0

    write_document(quads(), "nq", output)
    assert output.getvalue().count(b"\n") == 15_000


@pytest.mark.parametrize(
    ("format", "quad"),
    [
        ("jsonld", (S, P, f"<<( {S} {P} {S} )>>", G)),
        ("rdfxml", (S, P, '"\\u0001"', G)),
        ("rdfxml", (S, "<http://e/42>", S, G)),
        ("rdfxml", (S, TYPE.replace("type", "li"), S, G)),
    ],
)
def test_what_a_format_cannot_express_is_refused(format, quad):
    with pytest.raises(InvalidRequest, match=r"cannot express.*Use Turtle"):
        written([quad], format)


def test_formats_by_name():
    assert rdf_format("NQ") == rdf_format("application/n-quads; charset=utf-8") == ox.RdfFormat.N_QUADS
    for name in ("csv", "patch"):
        with pytest.raises(InvalidRequest, match="turtle, trig, ntriples, nquads, rdfxml, jsonld, or"):
            rdf_format(name)
