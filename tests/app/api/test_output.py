"""Any term survives each output format, or is refused by name."""

import csv
import io
import random
from xml.etree import ElementTree

import pyoxigraph as ox
import pytest

import quadlog
from quadlog.api.formats import results_format, write_results
from quadlog_schemas.patches import write_patch
from quadlog_schemas.terms import from_node, from_quads
from quadlog_schemas.vocabulary import DEFAULT, RDF, XSD
from quadlog_syntax.documents import rdf_format, read_document, write_document
from quadlog_syntax.documents.problems import excerpt
from quadlog_syntax.rdfpatch import read_patch
from tests.app.server.servers import serving

NAMESPACES = ["http://e/", "http://e/#", "urn:x:", "e:", RDF, "http://www.w3.org/2000/xmlns/", "http://e/?a&b='"]
NAMES = ["", "a", "42", "a.", "-", "%20", "ª", "²", "·", "é", "𐀀", ":", "~", "li", "Description", "type", "nil"]
TEXTS = [*" \t\n\r\"'\\<>&,a1.eé\x00\x01\x0b\x7f\x85\u2028\ufeff\ufffe𐀀", "]]>", "&amp;", "\\u0001", "true", "_:"]
DATATYPES = [*(XSD + name for name in ("string", "integer", "decimal", "double", "boolean")), RDF + "JSON", "e:a&b"]
PREFIXES = {"": "http://e/", "e": "http://e/#", "urn": "urn:x:", "rdf": "e:", "ns": "e:a", "x": NAMESPACES[5]}
RDF_FORMATS = ["turtle", "trig", "ntriples", "nquads", "rdfxml", "jsonld"]


def an_iri(rng):
    return ox.NamedNode(rng.choice(NAMESPACES) + "".join(rng.choices(NAMES, k=rng.randint(1, 2))))


def a_resource(rng):
    return an_iri(rng) if rng.random() < 0.8 else ox.BlankNode(rng.choice(["1", "_1", "a.b", "é", "a-"]))


def a_term(rng):
    text, kind = "".join(rng.choices(TEXTS, k=rng.randint(0, 3))), rng.randrange(6)
    if kind == 0:
        return a_triple(rng)
    if kind == 1:
        return ox.Literal(text, language="en-gb", direction=rng.choice([None, ox.BaseDirection.RTL]))
    return a_resource(rng) if kind < 4 else ox.Literal(text, datatype=ox.NamedNode(rng.choice(DATATYPES)))


def a_triple(rng):
    return ox.Triple(a_resource(rng), rng.choice([an_iri(rng), ox.NamedNode(RDF + "type")]), a_term(rng))


def triples(seed, count):
    rng = random.Random(seed)
    return [a_triple(rng) for _ in range(count)]


def canonical(statements):
    dataset = ox.Dataset(ox.Quad(each.subject, each.predicate, each.object) for each in statements)
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return set(dataset)


def names_a_term(error, triple):
    parts = [triple.predicate, triple.object]
    while isinstance(parts[-1], ox.Triple):
        parts += [parts[-1].predicate, parts[-1].object]
    texts = [*map(from_node, parts), *(str(ox.Literal(each.value)) for each in parts if isinstance(each, ox.Literal))]
    return any(excerpt(text) in str(error) for text in texts)


def check(write, format, triple, read):
    """Whether the triple survived."""
    output = io.BytesIO()
    try:
        write(output)
    except quadlog.InvalidRequest as error:
        assert format in ("xml", "rdfxml", "jsonld")
        assert names_a_term(error, triple)
        return False
    data = output.getvalue()
    if "xml" in format:  # A strict parser must take it, and must see the same line breaks.
        ElementTree.fromstring(data)
        assert b"\r" not in data
    assert canonical(read(data)) == canonical([triple]), data
    return True


@pytest.mark.parametrize("format", RDF_FORMATS)
def test_any_term_survives_a_document_or_is_refused(format):
    def survives(triple):
        quads = from_quads([ox.Quad(*triple)])
        return check(
            lambda output: write_document(quads, format, output, prefixes=PREFIXES),
            format,
            triple,
            lambda data: ox.parse(data, rdf_format(format)),
        )

    assert sum(map(survives, triples(1, 1500))) > 800


def test_any_term_survives_a_patch():
    quads = from_quads(ox.Quad(*triple) for triple in triples(2, 1500))
    patch = read_patch("".join(write_patch([], quads, prefixes=PREFIXES)))
    assert set(from_quads(ox.parse(patch.add, ox.RdfFormat.N_QUADS), DEFAULT)) == set(quads)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A server with one triple in each graph, and those triples as SPARQL sees them."""
    with serving(tmp_path_factory.mktemp("output") / "kb", "plain") as client, quadlog.connect(client.url) as db:
        db.patch(add=[ox.Quad(*triple, ox.NamedNode(f"urn:g:{n}")) for n, triple in enumerate(triples(3, 60))])
        rows = db.query("SELECT ?g ?s ?p ?o { GRAPH ?g { ?s ?p ?o } }")
        yield client, db, {g.value: ox.Triple(s, p, o) for g, s, p, o in rows}


def fetching(client, path, **parameters):
    def write(output):
        response = client.get(path, params=parameters)
        if response.status_code == 400:
            raise quadlog.InvalidRequest(response.json()["detail"])
        output.write(response.raise_for_status().content)

    return write


def writing(results, format):
    return lambda output: write_results(results, format, output, prefixes=PREFIXES)


@pytest.mark.parametrize("format", ["json", "xml", "tsv", *RDF_FORMATS])
def test_any_term_survives_a_querys_results_or_is_refused(stored, format):
    client, db, graphs = stored

    def read(data):
        if format in RDF_FORMATS:
            return ox.parse(data, rdf_format(format))
        return [ox.Triple(*row) for row in ox.parse_query_results(data, results_format(format))]

    form = "CONSTRUCT { ?s ?p ?o }" if format in RDF_FORMATS else "SELECT ?s ?p ?o"
    survived = 0
    for graph, triple in graphs.items():
        query = f"{form} {{ GRAPH <{graph}> {{ ?s ?p ?o }} }}"
        survived += check(fetching(client, "/sparql", query=query, format=format), format, triple, read)
        if graph.endswith("0"):
            check(writing(db.query(query), format), format, triple, read)
    assert survived > 30


@pytest.mark.parametrize("format", ["rdfxml", "jsonld"])
def test_a_graph_that_was_fetched_loads_again(stored, format):
    client, db, graphs = stored

    def read(data):
        return ox.parse(read_document(data).quads, ox.RdfFormat.N_QUADS)

    held = {quad.graph_name.value: quad.triple for quad in db.export()}
    assert sum(check(fetching(client, "/store", graph=g, format=format), format, held[g], read) for g in graphs) > 30


@pytest.mark.parametrize("format", ["json", "xml", "tsv", "csv"])
def test_results_that_are_partly_read_are_written_like_any_others(db, format):
    terms = [triple.object for triple in triples(4, 400) if "_:" not in str(triple) and "\\u" not in str(triple)]
    values = " ".join(map(from_node, terms))
    for variables in ("?o", "?o ?none"):
        query = f"SELECT {variables} {{ VALUES ?o {{ FIRST UNDEF {values} }} }}"
        partly = db.query(query.replace("FIRST", "1"))
        next(partly)
        assert partly.serialize(format=results_format(format)) == db.query(query.replace("FIRST", "")).serialize(
            format=results_format(format)
        )


def test_csv_keeps_each_literals_text(db):
    texts = [each.object.value for each in triples(5, 400) if isinstance(each.object, ox.Literal)]
    query = f"SELECT ?o ?none {{ VALUES ?o {{ {' '.join(str(ox.Literal(text)) for text in texts)} }} }}"
    data = db.query(query).serialize(format=ox.QueryResultsFormat.CSV).decode()
    assert [row[0] for row in csv.reader(io.StringIO(data, newline=""))][1:] == texts


def test_a_term_late_in_a_long_answer_still_gets_a_400(stored):
    n = " ".join(map(str, range(100)))
    query = f'SELECT * {{ {{ VALUES ?a {{ {n} }} VALUES ?b {{ {n} }} }} UNION {{ BIND("x\\u0001" AS ?a) }} }}'
    response = stored[0].get("/sparql", params={"query": query + " ORDER BY STR(?a)", "format": "xml"})
    assert (response.status_code, "U+0001" in response.text) == (400, True)


def test_the_provenance_graph_is_checked_too(db):
    db.update("INSERT DATA { <a:s> <a:p> 1 }", message="bell\x07")
    with pytest.raises(quadlog.InvalidRequest, match="bell"):
        db.history.dump(io.BytesIO(), "rdfxml")


def test_a_failure_of_the_callers_file_is_not_blamed_on_the_store(db):
    class Full(io.RawIOBase):
        def write(self, _):
            raise OSError(28, "No space left on device")

    with pytest.raises(OSError, match="No space"):
        db.query("SELECT * {}").serialize(Full(), ox.QueryResultsFormat.JSON)


@pytest.mark.parametrize(
    ("expression", "named"),
    [('BNODE("a:b")', "_:a:b"), ('TRIPLE(<a:s>, <a:p>, STRDT("a", rdf:langString))', "langString")],
)
def test_a_term_that_only_a_query_can_make_is_refused(db, expression, named):
    for format in ("turtle", "rdfxml"):
        with pytest.raises(quadlog.InvalidRequest, match=named):
            db.query(f"CONSTRUCT {{ <a:s> <a:p> ?o }} {{ BIND({expression} AS ?o) }}").serialize(
                None, rdf_format(format)
            )


def test_a_label_with_a_colon_is_written_where_it_can_be(db):
    query = 'SELECT * { VALUES ?text { "_:c:d" } BIND(BNODE("a:b") AS ?o) }'
    for _ in range(2):
        with pytest.raises(quadlog.InvalidRequest, match="_:a:b"):
            db.query(query).serialize(format=ox.QueryResultsFormat.TSV)
        assert b"<bnode>a:b</bnode>" in db.query(query).serialize(format=ox.QueryResultsFormat.XML)
        assert len(list(db.query(query))) == 1


def test_a_term_too_long_to_read_from_a_server_is_refused(stored):
    query = f'SELECT ?long {{ BIND("{"x" * 100_000}" AS ?a) BIND(CONCAT({", ".join(["?a"] * 170)}) AS ?long) }}'
    with pytest.raises(quadlog.InvalidRequest, match="16 MiB"):
        list(stored[1].query(query))
