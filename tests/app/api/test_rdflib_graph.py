import pyoxigraph as ox
import pytest
from rdflib import BNode, Dataset, Graph, Literal, URIRef

import quadlog
from quadlog.rdflib_store import QuadlogStore
from quadlog_schemas.vocabulary import XSD

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:rdflib")

S, P = URIRef("a:s"), URIRef("a:p")
SPELLINGS = {
    ("2021-03-04-05:00", "date"),
    ("2021-03-04T00:00:00.000000001+00:00", "dateTime"),
    ("AB", "hexBinary"),
    ("007", "int"),
    ("1.0", "double"),
    (" a\t b", "token"),
}


@pytest.mark.parametrize("mode", ["rdfs", "plain"])
def test_literals_come_as_they_were_written_and_can_be_removed(folder, mode):
    with quadlog.open(folder, mode) as db:
        literals = [ox.Literal(text, datatype=ox.NamedNode(XSD + kind)) for text, kind in SPELLINGS]
        db.patch(add=[(S, P, each) for each in literals])
        graph = Graph(QuadlogStore(db))
        for pattern in ((None, None, None), (S, None, None), (None, P, None), (S, P, None)):
            assert {(str(o), o.datatype.fragment) for _, _, o in graph.triples(pattern)} == SPELLINGS
        assert Literal(1.0) in list(graph.objects())
        db.update('INSERT DATA { <a:s> <a:p> "x"@ar--rtl }')
        for triple in list(graph):
            assert triple in graph
            graph.remove(triple)
        graph.commit()
        assert list(db.export()) == []
        assert len(Graph(QuadlogStore(db, at=1)).query("SELECT * { ?s ?p ?o }")) == len(SPELLINGS)


@pytest.mark.parametrize("format", ["turtle", "trig", "nt", "nquads", "json-ld"])
def test_a_graph_with_no_identifier_is_the_default_source(db, format):
    graph = Graph(QuadlogStore(db))
    data = '{"@id": "a:s", "a:p": "parsed"}' if format == "json-ld" else '<a:s> <a:p> "parsed" .'
    graph.parse(data=data, format=format)
    graph.add((S, P, Literal("added")))
    graph.update('INSERT DATA { <a:s> <a:p> "updated" }')
    graph.commit()
    assert [quad.graph_name for quad in db.export()] == [ox.DefaultGraph()] * 3
    assert len(Graph(QuadlogStore(db))) == 3


def test_a_datasets_blank_graphs_stay_apart(db):
    dataset = Dataset(QuadlogStore(db))
    dataset.parse(data='<a:s> <a:p> "parsed" _:g .', format="nquads")
    dataset.graph(name := BNode()).add((S, P, Literal("added")))
    dataset.commit()
    assert len({quad.graph_name for quad in db.export()} - {ox.DefaultGraph()}) == 2
    assert list(Graph(QuadlogStore(db), name).objects()) == [Literal("added")]
