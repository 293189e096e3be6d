"""Files as people have them give what the clean file gives."""

import bz2
import codecs
import gzip
import lzma

import pyoxigraph as ox
import pytest

from quadlog_schemas.errors import InvalidSyntax
from quadlog_schemas.events import Load, Patch, Update
from quadlog_syntax.documents import decode_text, read_document
from tests.support.shared import shared_data
from tests.syntax.documents.samples import BY_EXTENSION, N_QUADS, N_TRIPLES, RDF_XML, TURTLE, UPDATE, canonical

SAVED_AS = {
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip twice": lambda text: gzip.compress(gzip.compress(text.encode())),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "bzip2 in two streams": lambda text: bz2.compress(text[:50].encode()) + bz2.compress(text[50:].encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "xz padded": lambda text: lzma.compress(text[:50].encode()) + bytes(4) + lzma.compress(text[50:].encode()),
    "BOM": lambda text: text.encode("utf-8-sig"),
    "two BOMs": lambda text: codecs.BOM_UTF8 + text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16LE without BOM": lambda text: text.encode("utf-16-le"),
    "UTF-16BE without BOM": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "UTF-16, CRLF and gzip": lambda text: gzip.compress(text.replace("\n", "\r\n").encode("utf-16")),
}
TAGS = "PREFIX : <a:> PREFIX ql: <urn:quadlog:> "


def read(text, **options):
    return read_document(text.encode(), **options)


@pytest.mark.parametrize("extension", ["ttl", "trig", "nt", "rdf", "jsonld"])
def test_every_syntax_gives_the_same_triples_as_spelt(extension):
    assert canonical(read(BY_EXTENSION[extension]).quads) == canonical(N_TRIPLES)


def test_each_kind_of_document_gives_its_body():
    assert read(N_QUADS) == Load(quads=N_QUADS)
    assert read(BY_EXTENSION["rdfp"]) == Patch(add=N_TRIPLES)
    assert read(UPDATE, base="a:b") == Update(text=UPDATE, base="a:b")


@pytest.mark.parametrize("saved", SAVED_AS)
def test_compression_encoding_and_line_ends_change_nothing(saved):
    for text in BY_EXTENSION.values():
        assert read_document(SAVED_AS[saved](text)) == read(text)
    assert decode_text(SAVED_AS[saved](UPDATE), name="x.ru") == UPDATE


@pytest.mark.parametrize("name", ["x", "X.TTL", "x.owl", "x.nt", "x.nq.gz", "x.json", "x.rdfp", "x.ru", "x.txt"])
def test_the_content_wins_over_the_extension(name):
    for text in BY_EXTENSION.values():
        assert read(text, name=name) == read(text)


@pytest.mark.parametrize(
    "text",
    [
        "PREFIX add: <a:> add:s add:p 1 .",
        "PREFIX select.x: <a:> select.x:s <a:p> 1 .",
        "[] <a:p> 1 .",
        "[ <a:p> 1 ] .",
        "{ <a:s> <a:p> 1 }",
        "<s> <p> <o> .",
        "<html> <p> <o> .",
        "# INSERT DATA\n<a:s> <a:p> 1 .",
    ],
)
def test_turtle_that_resembles_another_format_is_turtle(text):
    assert read(text, base="http://a/").quads.count("\n") == 1


def test_a_given_format_is_not_second_guessed():
    with pytest.raises(InvalidSyntax):
        read(N_QUADS, format="turtle")
    assert read("not even SPARQL", format="application/sparql-update") == Update(text="not even SPARQL")
    assert read("INSRET DATA {}", name="typo.RU") == Update(text="INSRET DATA {}")


@pytest.mark.parametrize("format", ["Turtle", ".ttl", "text/turtle; charset=UTF-8", "text/plain"])
def test_a_format_has_many_names(format):
    assert read(TURTLE, format=format) == read(TURTLE)


def test_a_legacy_encoding_is_read_where_something_declares_it():
    legacy = TURTLE.encode("cp1252")
    assert read_document(legacy, encoding="windows-1252") == read(TURTLE)
    assert read_document(legacy, format='text/turtle;charset="ISO-8859-1"') == read(TURTLE)
    declared = RDF_XML.replace('"1.0"', '"1.0" encoding="ISO-8859-1"')
    assert read_document(declared.encode("latin-1")) == read(RDF_XML)


@pytest.mark.parametrize("actual", ["utf-16", "utf-8"])
def test_xml_that_declares_utf16_is_read_as_what_it_is(actual):
    assert read_document(RDF_XML.replace('"1.0"', '"1.0" encoding="UTF-16"').encode(actual)) == read(RDF_XML)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("<?xml", "\n  <?xml"),
        ('"http://example.org/"', "'http://example.org/'"),
        ("<!ENTITY ex", '<!-- <!ENTITY ex "a:wrong"> --><!ENTITY ex'),
        ("]>", '<!ENTITY ex "a:the-first-one-counts">]>'),
        ('<!ENTITY ex "http:', '<!ENTITY scheme "http:"><!ENTITY ex "&scheme;'),
        ("Café Zoë", "Caf&#xE9;<![CDATA[ Zo]]><!-- comment -->ë"),
    ],
)
def test_xml_means_what_the_xml_specification_says(old, new):
    assert read(RDF_XML.replace(old, new)) == read(RDF_XML)


def test_a_line_break_in_an_xml_attribute_is_held_as_written():
    text = RDF_XML.replace('"&ex;cafe"', """'&ex;cafe'\n xmlns:e="a:" e:p = "a &amp;\n\tb\"""")
    assert '<a:p> "a &\\n\\tb" .' in read(text).quads


def test_a_zero_byte_in_the_first_comment_does_not_make_a_file_utf16():
    assert read("#\x00\n<a:s> <a:p> <a:o> .\n\n").quads == "<a:s> <a:p> <a:o> .\n"


def test_a_carriage_return_that_is_not_a_line_end_stays():
    assert read('<a:s> <a:p> """a\r\nb""" .\n').quads == '<a:s> <a:p> "a\\r\\nb" .\n'


@pytest.mark.parametrize(
    "text",
    [
        "<s> <a:p> <../o> .",
        '{"@id": "s", "a:p": {"@id": "../o"}}',
        '<r:Description xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" r:about="s">'
        '<p xmlns="a:" r:resource="../o"/></r:Description>',
    ],
)
def test_relative_iris_need_a_base(text):
    assert read(text, base="http://a/b/c").quads == "<http://a/b/s> <a:p> <http://a/o> .\n"
    with pytest.raises(InvalidSyntax, match=r"line 1.*--base"):
        read(text)


@pytest.mark.parametrize(
    "data", [b"", b" \n", b"# nothing\n", codecs.BOM_UTF8, gzip.compress(b"", mtime=0), b"{}", b"[]"]
)
def test_an_empty_file_is_an_empty_load(data):
    for name in ("x", "x.ttl", "x.rdf", "x.jsonld"):
        assert read_document(data, name=name) == Load(quads="")


def test_blank_nodes_are_numbered_as_they_appear_and_text_is_left_alone():
    text = '_:z <a:_:p> " _:z \\" _:y", <<( [] <a:p> _:z )>> . _:g { _:b0 <a:p> "x" }'
    assert read(text).quads.splitlines() == [
        '_:b0 <a:_:p> " _:z \\" _:y" .',
        "_:b0 <a:_:p> <<( _:b1 <a:p> _:b0 )>> .",
        '_:b2 <a:p> "x" _:b3 .',
    ]


def test_prefixes_that_sparql_can_use_are_remembered():
    assert read(TURTLE).prefixes == {"": "http://example.org/", "xsd": "http://www.w3.org/2001/XMLSchema#"}
    assert read(RDF_XML.replace("xmlns=", 'xmlns:_a="a:" xmlns:b="no iri" xmlns=')).prefixes.keys() == {"", "rdf"}


def test_annotations_become_tags():
    load = read(TAGS + ':g { [] :p "a )>> b" {| ql:tripleset :t, :u |} } :s :p :o {| ql:tripleset :t |} .')
    named, default = '_:b0 <a:p> "a )>> b" <a:g> .\n', "<a:s> <a:p> <a:o> .\n"
    assert (load.quads, load.tags) == (named + default, {"a:t": named + default, "a:u": named})


@pytest.mark.parametrize("more", ["{| :by :ann |}", ". :ann :wrote _:r"])
def test_a_reifier_that_says_more_stays(more):
    load = read(TAGS + f":s :p :o ~ _:r {{| ql:tripleset :t |}} ~ _:r {more} .")
    assert load.tags == {"a:t": "<a:s> <a:p> <a:o> .\n"}
    assert canonical(load.quads) == canonical(read(TAGS + f":s :p :o ~ _:r {more} .").quads)


@pytest.mark.parametrize(
    "text",
    [
        "<< :s :p :o >> ql:tripleset :t .",
        ":g { :s :p :o } << :s :p :o >> ql:tripleset :t .",
        ':s :p :o {| ql:tripleset "t" |} .',
        ":s ql:tripleset :t .",
        ":s :p :o ~ :r, :o2 ~ :r . :r ql:tripleset :t .",
    ],
)
def test_what_tags_no_quad_of_the_file_stays_as_data(text):
    load = read(TAGS + text)
    assert load.tags == {}
    assert load.quads.count("\n") == len(list(ox.parse(TAGS + text, ox.RdfFormat.TRIG)))


def test_real_ontologies_read_as_oxigraph_reads_them():
    paths = [path for path in shared_data("ontologies").glob("*/*") if path.suffix in (".ttl", ".owl", ".rdf")]
    assert len(paths) >= 8
    for path in paths:
        format = ox.RdfFormat.TURTLE if path.suffix == ".ttl" else ox.RdfFormat.RDF_XML
        ours = read_document(path.read_bytes(), name=path.name, base="http://example.org/")
        assert canonical(ours.quads) == canonical(ox.parse(path=path, format=format, base_iri="http://example.org/"))


@pytest.mark.parametrize(("version", "line"), [("064", 4049), ("093", 2285)])
def test_the_broken_gist_versions_are_refused_with_a_line(version, line):
    (path,) = shared_data("gist").glob(f"{version}-*")
    with pytest.raises(InvalidSyntax, match=f"{path.name}, line {line}") as caught:
        read_document(path.read_bytes(), name=path.name)
    assert caught.value.line == line
