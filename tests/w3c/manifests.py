"""Reads the manifests of the W3C SPARQL 1.1 test suite."""

from dataclasses import dataclass
from functools import cache

import pyoxigraph as ox

from tests.support.shared import shared_data

SUITE = shared_data("w3c") / "sparql11"
BASE = "http://example.org/w3c/"
"""Stands for the suite's folder in IRIs. Nothing is fetched from it."""
NETWORKED = {"service", "syntax-fed", "protocol", "service-description", "graph-store-protocol", "http-rdf-update"}

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
MF = "http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#"
QT = "http://www.w3.org/2001/sw/DataAccess/tests/test-query#"
UT = "http://www.w3.org/2009/sparql/tests/test-update#"
LABEL = "http://www.w3.org/2000/01/rdf-schema#label"
REGIME = "http://www.w3.org/ns/sparql-service-description#entailmentRegime"
PROFILE = "http://www.w3.org/ns/sparql-service-description#EntailmentProfile"


@dataclass(frozen=True)
class File:
    iri: str

    @property
    def path(self):
        return SUITE / self.iri.removeprefix(BASE)

    def text(self):
        return self.path.read_bytes().decode()

    def quads(self, graph=None):
        name = ox.NamedNode(graph) if graph else ox.DefaultGraph()
        parsed = ox.parse(path=self.path, base_iri=self.iri, rename_blank_nodes=True)
        return [ox.Quad(*quad.triple, name) for quad in parsed]


@dataclass(frozen=True)
class Case:
    name: str
    kind: str
    request: File
    data: tuple[tuple[File, str | None], ...]
    """Each file, with the graph that it goes into."""
    result: File | None
    data_after: tuple[tuple[File, str | None], ...]
    regimes: frozenset[str]
    profiles: frozenset[str]

    def __str__(self):
        return self.name


class Graph:
    def __init__(self, file):
        self.quads = ox.Dataset(file.quads())

    def all(self, subject, predicate):
        return [quad.object for quad in self.quads.quads_for_subject(subject) if quad.predicate.value == predicate]

    def one(self, subject, predicate):
        return next(iter(self.all(subject, predicate)), None)

    def objects(self, predicate):
        return [quad.object for quad in self.quads.quads_for_predicate(ox.NamedNode(predicate))]

    def items(self, head):
        while (item := self.one(head, RDF + "first")) is not None:
            yield item
            head = self.one(head, RDF + "rest")


def cases(*kinds):
    return [case for case in _all_cases() if case.kind in kinds]


@cache
def _all_cases():
    found = []
    for path in sorted(SUITE.glob("*/manifest.ttl")):
        if (folder := path.parent.name) not in NETWORKED:
            manifest = Graph(File(f"{BASE}{folder}/manifest.ttl"))
            for entries in manifest.objects(MF + "entries"):
                found += [_case(manifest, folder, entry) for entry in manifest.items(entries)]
    return found


def _case(manifest, folder, entry):
    action, result = manifest.one(entry, MF + "action"), manifest.one(entry, MF + "result")
    request = manifest.one(action, QT + "query") or manifest.one(action, UT + "request") or action
    return Case(
        name=f"{folder}/{entry.value.rpartition('#')[2]}",
        kind=manifest.one(entry, RDF + "type").value.removeprefix(MF),
        request=File(request.value),
        data=_data(manifest, action),
        result=File(result.value) if isinstance(result, ox.NamedNode) else None,
        data_after=_data(manifest, result) if result else (),
        regimes=_names(manifest, action, REGIME),
        profiles=_names(manifest, action, PROFILE),
    )


def _names(manifest, node, predicate):
    """The last segments of a value that is one IRI or a list of them."""
    terms = [each for head in manifest.all(node, predicate) for each in list(manifest.items(head)) or [head]]
    return frozenset(term.value.rpartition("/")[2] for term in terms)


def _data(manifest, node):
    default = manifest.all(node, QT + "data") + manifest.all(node, UT + "data")
    return (
        *((File(file.value), None) for file in default),
        *((File(file.value), file.value) for file in manifest.all(node, QT + "graphData")),
        *(
            (File(manifest.one(each, UT + "graph").value), manifest.one(each, LABEL).value)
            for each in manifest.all(node, UT + "graphData")
        ),
    )
