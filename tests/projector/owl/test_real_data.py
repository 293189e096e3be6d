"""Owl mode on published data, against Lehigh's reference answers and against another reasoner."""

import csv
from collections import Counter

import pyoxigraph as ox
import pytest
import sparq

import quadlog
from tests.projector.semantics.notation import node
from tests.support.lubm import lubm_ntriples
from tests.support.shared import shared_data

LUBM, REAL = shared_data("lubm"), shared_data("real")
BASE = "http://example.org/"
TYPE, SUBPROPERTY, CHAIN = map(node, ["a", "sp", "owl:propertyChainAxiom"])
FORMATS = {".ttl": "ttl", ".n3": "ttl", ".nt": "nt", ".owl": "rdf"}


@pytest.fixture
def db(folder):
    with quadlog.open(folder, mode="owl") as opened:
        yield opened


def parsed(path):
    format = ox.RdfFormat.from_extension(FORMATS[path.suffix])
    return [quad.triple for quad in ox.parse(path=path, format=format, base_iri=BASE, rename_blank_nodes=True)]


def load(db, path, **options):
    """Into a source of its own."""
    return db.load(path, graph=BASE + path.name, format=FORMATS[path.suffix], base=BASE, **options)


def test_lubm_gives_lehighs_rows_for_all_14_queries(db):
    db.load(lubm_ntriples(), format="nt")
    wrong = {}
    for number in range(1, 15):
        header, *rows = csv.reader((LUBM / "answers" / f"answers_query{number}.csv").read_text().splitlines())
        results = db.query((LUBM / "queries" / f"q{number}.rq").read_text())
        ours = Counter(tuple(row[name].value for name in header) for row in results)
        if ours != (reference := Counter(map(tuple, filter(None, rows)))):
            wrong[number] = f"{(reference - ours).total()} rows missing, {(ours - reference).total()} too many"
    assert wrong == {}


def with_one_chain_each(triples):
    """Gives each chain a subproperty of its own, which entails the same facts.

    Where a property has several chains, sparq misses some conclusions of prp-spo2: 154 facts in gocam.
    """
    for triple in triples:
        if triple.predicate == CHAIN:
            yield ox.Triple(own := ox.BlankNode(), CHAIN, triple.object)
            yield ox.Triple(own, SUBPROPERTY, triple.subject)
        else:
            yield triple


def closure_by_sparq(triples):
    text = ox.serialize(with_one_chain_each(triples), format=ox.RdfFormat.N_TRIPLES).decode()
    graph = sparq.Graph.load(text, format="ntriples")
    graph.reason("owl")
    rows = ox.parse_query_results(graph.query_json("SELECT ?s ?p ?o { ?s ?p ?o }"), ox.QueryResultsFormat.JSON)
    return [tuple(row) for row in rows]


def facts_about(individuals, triples):
    """Those with no blank node, as the two reasoners label them differently."""
    return {
        " ".join(map(str, triple))
        for triple in map(tuple, triples)
        if triple[0] in individuals and not any(isinstance(term, ox.BlankNode) for term in triple)
    }


@pytest.mark.parametrize(("name", "ontology", "least"), [("brick", "Brick.ttl", 7000), ("gocam", "ro.owl", 3000)])
def test_the_facts_about_individuals_are_those_that_sparq_finds(db, name, ontology, least):
    files = [path for path in sorted((REAL / name).iterdir()) if path.name != ontology]
    axioms, data = parsed(REAL / name / ontology), [triple for path in files for triple in parsed(path)]
    terms = {triple.subject for triple in data} | {triple.object for triple in data if triple.predicate != TYPE}
    individuals = {term for term in terms if isinstance(term, ox.NamedNode)} - {triple.subject for triple in axioms}
    db.configure(equality=True)  # As in sparq. Three of Brick's types follow from an owl:sameAs between two classes.
    for path in [REAL / name / ontology, *files]:
        assert load(db, path).status == "applied"
    ours = facts_about(individuals, (quad.triple for quad in db.export(inferred=True)))
    theirs = facts_about(individuals, closure_by_sparq(axioms + data))
    assert (sorted(theirs - ours)[:10], sorted(ours - theirs)[:10]) == ([], [])
    assert len(ours - facts_about(individuals, data)) > least


def test_dbpedia_loads_whole_with_its_clashes_and_then_takes_a_clean_update(db):
    files = [REAL / "dbpedia" / name for name in ("dbo-snapshots.ttl", "dul.n3", "esbm.nt")]
    dbo, dul, esbm = (BASE + path.name for path in files)
    for path in files:
        assert load(db, path, policy="tolerant").status == "applied"
        assert len(list(db.export(graph=BASE + path.name))) == len(set(parsed(path)))

    def owners(**view):
        return {frozenset(clash.sides): set(map(frozenset, clash.owners)) for clash in db.clashes(**view)}

    before = owners()
    # Counted with the model in this folder, less prp-trp for dul:associatedWith, on which no clash depends.
    assert Counter((clash.rule, *map(frozenset, clash.owners)) for clash in db.clashes()) == {
        ("cax-dw", frozenset({dbo, dul, esbm})): 168,
        ("cax-dw", frozenset({dbo, esbm})): 27,
        ("prp-fp", frozenset({dbo, esbm})): 66,
    }
    without_dul = {sides for sides, each in before.items() if any(dul not in owner for owner in each)}
    assert owners(sources=[dbo, esbm]).keys() == without_dul < before.keys()

    ada, ontology = f"<{BASE}ada>", "http://dbpedia.org/ontology/"
    assert db.update(f"INSERT DATA {{ {ada} a <{ontology}Scientist> }}", policy="cautious").status == "applied"
    assert db.query(f"ASK {{ {ada} a <{ontology}Person> }}")
    assert owners() == before
