import gzip

import pyoxigraph as ox
import pytest

import quadlog
from tests.support.shared import shared_data

LUBM = shared_data("lubm")
ONTOLOGIES = shared_data("ontologies")
RDFS_ROWS = [4, 0, 6, 34, 719, 6463, 61, 6463, 134, 0, 0, 0, 0, 5916]
FORMATS = {".ttl": ox.RdfFormat.TURTLE, ".owl": ox.RdfFormat.RDF_XML, ".rdf": ox.RdfFormat.RDF_XML}
BASE = "http://example.org/"


def test_lubm_answers_its_queries_as_rdfs_entails(folder):
    with quadlog.open(folder, mode="rdfs") as db:
        db.load(LUBM / "univ-bench.owl", graph=BASE + "ontology", base=BASE + "ontology")
        for path in sorted((LUBM / "data").glob("*.owl.gz")):
            db.load(gzip.decompress(path.read_bytes()), graph=BASE + "data", format="rdf", base=BASE + path.stem)
        queries = [(LUBM / "queries" / f"q{number}.rq").read_text() for number in range(1, 15)]
        assert [len(list(db.query(text))) for text in queries] == RDFS_ROWS


def canonical(quads):
    dataset = ox.Dataset(ox.Quad(*quad.triple) for quad in quads)
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return set(dataset)


@pytest.mark.parametrize(
    "path", sorted(path for path in ONTOLOGIES.glob("*/*") if path.suffix in FORMATS), ids=lambda path: path.name
)
def test_an_ontology_exports_isomorphic_to_its_file(folder, path):
    with quadlog.open(folder, mode="rdfs") as db:
        db.load(path, graph=BASE + "ontology", base=BASE)
        assert canonical(db.export()) == canonical(ox.parse(path=path, format=FORMATS[path.suffix], base_iri=BASE))
