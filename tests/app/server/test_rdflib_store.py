import pytest
from rdflib import RDF, XSD, BNode, Dataset, Graph, Literal, Namespace
from rdflib.compare import isomorphic

import quadlog
from quadlog.rdflib_store import QuadlogStore
from tests.app.server import servers

EX = Namespace(servers.EX)


@pytest.fixture(scope="module", params=["folder", "url"])
def opened(request, tmp_path_factory):
    dataset = Dataset(store="quadlog", default_union=True)
    if request.param == "url":
        dataset.open(request.getfixturevalue("harbour").url)
    else:
        dataset.open(str(tmp_path_factory.mktemp("rdflib") / "kb"), create=True)
        servers.load_harbour(dataset.store.db)
    yield dataset
    dataset.close()


@pytest.fixture
def dataset(opened):
    opened.rollback()
    opened.store.at = None
    opened.store.db.restore(3)
    return opened


def test_it_reads_the_closure_with_each_graphset_as_a_graph(dataset):
    assert set(dataset.objects(EX.oldBess, RDF.type)) == {EX.Lightship, EX.Vessel}
    assert len(dataset.graph(EX.registry)) == 4
    assert len(dataset) == dataset.store.db.stats().closure.triples
    graphs = {str(quad[3]) for quad in dataset.quads((EX.puffin, RDF.type, EX.Vessel, None))}
    assert graphs == {quadlog.graphset(str(EX.ontology), str(each)) for each in (EX.crew, EX.registry)}
    assert {EX.crew, EX.registry} < {graph.identifier for graph in dataset.graphs()}


def test_it_queries(dataset):
    select = "SELECT ?name ?none { ?s a ex:Mariner ; ex:name ?name }"
    assert list(dataset.query(select, initNs={"ex": EX})) == [(Literal("Ida"), None)]
    assert dataset.query("ASK { ?s a ex:Vessel }", initNs={"ex": EX}, initBindings={"s": EX.ida}).askAnswer is False
    assert len(dataset.query(f"DESCRIBE <{EX.ida}>").graph) == 3
    assert len(dataset.graph(EX.crew).query("SELECT * { ?s ?p ?o }")) == 2


def test_a_commit_is_one_event(dataset):
    db, fleet = dataset.store.db, dataset.graph(EX.fleet)
    before = db.version
    fleet.add((EX.tern, RDF.type, EX.Ferry))
    fleet.update(f'INSERT DATA {{ <{EX.tern}> <{EX.name}> "Tern" }}')
    dataset.remove((EX.ida, None, None))
    assert (len(fleet), (EX.ida, None, None) in dataset, db.version) == (2, False, before)
    dataset.commit()
    dataset.commit()
    assert dataset.store.receipt.version == db.version == before + 1
    assert (EX.tern, RDF.type, EX.Vessel) in dataset
    assert not db.query("ASK { :ida ?p ?o }")


def test_a_rollback_and_a_rejection_leave_nothing(dataset):
    dataset.add((EX.tern, RDF.type, EX.Ferry))
    dataset.rollback()
    dataset.add((EX.oldBess, RDF.type, EX.Museum))
    with pytest.raises(quadlog.Rejected):
        dataset.commit()
    assert len(dataset.store.db.diff(3).added) == 0
    assert (None, RDF.type, EX.Museum) not in dataset


def test_it_reads_at_any_version_and_writes_only_now(dataset):
    dataset.store.at = 2
    assert ((EX.puffin, None, None) in dataset, (EX.ida, None, None) in dataset) == (True, False)
    assert not dataset.query(f"ASK {{ <{EX.ida}> ?p ?o }}").askAnswer
    with pytest.raises(quadlog.InvalidRequest, match="past"):
        dataset.add((EX.tern, RDF.type, EX.Ferry))


def test_blank_nodes_and_literals_survive(dataset):
    turtle = r'<a:s> <a:p> [ <a:q> ("one"@en "two\n\"" 3.5) ], "2020-01-02"^^<http://www.w3.org/2001/XMLSchema#date> .'
    graph = dataset.graph(EX.notes).parse(data=turtle, format="turtle")
    dataset.commit()
    assert isomorphic(graph, Graph().parse(data=turtle, format="turtle"))
    (node,) = (
        each for each in graph.objects() if isinstance(each, BNode) and (each, RDF.first, Literal("one", "en")) in graph
    )
    graph.remove((node, None, None))
    dataset.commit()
    assert dataset.store.receipt.removed.stated == 2


def test_a_literal_is_removed_however_it_was_spelt(dataset):
    dataset.add((EX.puffin, EX.length, Literal("031", datatype=XSD.int, normalize=False)))
    dataset.commit()
    dataset.remove((EX.puffin, EX.length, dataset.value(EX.puffin, EX.length)))
    dataset.commit()
    assert not dataset.store.db.diff(3)


def test_graphs_come_and_go(dataset):
    dataset.graph(EX.empty)
    dataset.remove_graph(EX.crew)
    dataset.commit()
    assert dataset.store.db.graphs() == [str(each) for each in (EX.empty, EX.ontology, EX.registry)]


def test_plain_mode_keeps_the_default_graph_apart(folder):
    with quadlog.open(folder, "plain") as db:
        dataset = Dataset(store=QuadlogStore(db, user="ann"))
        dataset.add((EX.a, EX.b, EX.c))
        dataset.add((EX.a, EX.b, EX.d, EX.g))
        dataset.commit()
        assert list(dataset.objects(EX.a, EX.b)) == [row.o for row in dataset.query("SELECT ?o { ?s ?p ?o }")] == [EX.c]
        assert (len(list(dataset.quads())), db.show().user) == (2, "ann")
        dataset.close()
        assert db.version == 1
    past = Dataset(store="quadlog")
    past.open(f"{folder}?at=0")
    assert len(past) == 0
    past.close()
