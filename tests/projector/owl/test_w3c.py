"""The W3C's OWL 2 RL cases, and its SPARQL entailment tests for the RL profile. Equality is on."""

from typing import NamedTuple

import pyoxigraph as ox
import pytest

import quadlog
from tests.support.shared import shared_data
from tests.w3c.manifests import MF, RDF, cases
from tests.w3c.results import answer, expected

SUITE = shared_data("owl2rl")
BASE = "http://example.org/owl2rl/"

_NO_DIFFERENCE = "no RL rule concludes owl:differentFrom or owl:AllDifferent; this needs {} read backwards"
_NO_EXPRESSION = "no RL rule makes up a class expression; this needs {}"
_NO_DATATYPES = "needs scm-rng1 and the inclusions between datatypes; we leave out that rule and the dt-* rules"
_NO_ANNOTATIONS = "no RL rule copies an annotation to an equivalent class: eq-rep-s does so only for owl:sameAs"
LEFT_OUT = {
    "chain2trans1-pe": "no RL rule concludes owl:TransitiveProperty; prp-spo2 gives the facts that prp-trp would",
    "DisjointClasses-001-pe": _NO_EXPRESSION.format("cax-dw read backwards, to a complement"),
    "DisjointClasses-003-pe": _NO_EXPRESSION.format("cax-adc read backwards, to a complement"),
    "New-Feature-DisjointDataProperties-002-pe": _NO_DIFFERENCE.format("prp-adp"),
    "New-Feature-DisjointObjectProperties-001-pe": _NO_DIFFERENCE.format("prp-pdw"),
    "New-Feature-DisjointObjectProperties-002-pe": _NO_DIFFERENCE.format("prp-adp"),
    "New-Feature-ObjectQCR-002-pe": _NO_EXPRESSION.format("cls-maxqc3 read backwards, to a complement"),
    "New-Feature-ReflexiveProperty-001-pe": "RL has no rule for owl:ReflexiveProperty, only prp-irp for its opposite",
    "owl2-rl-rules-fp-differentFrom-pe": _NO_DIFFERENCE.format("prp-fp"),
    "owl2-rl-rules-ifp-differentFrom-pe": _NO_DIFFERENCE.format("prp-ifp"),
    "WebOnt-differentFrom-001-pe": _NO_DIFFERENCE.format("eq-sym"),
    "WebOnt-equivalentClass-003-pe": "we leave out scm-eqc2",
    "WebOnt-equivalentClass-008-Direct-pe": _NO_ANNOTATIONS,
    "WebOnt-equivalentProperty-003-pe": "we leave out scm-eqp2",
    "WebOnt-I4.6-003-pe": "we leave out scm-cls, and eq-rep-o on schema triples",
    "WebOnt-I4.6-005-Direct-pe": _NO_ANNOTATIONS,
    "WebOnt-I5.26-010-pe": _NO_EXPRESSION.format("OWL Full's comprehension of restrictions"),
    "WebOnt-I5.5-005-pe": _NO_EXPRESSION.format("OWL Full's comprehension of lists and unions"),
    "WebOnt-I5.8-006-pe": _NO_DATATYPES,
    "WebOnt-I5.8-008-pe": _NO_DATATYPES,
    "WebOnt-I5.8-009-pe": _NO_DATATYPES,
    "WebOnt-I5.8-011-pe": "we leave out dt-type1",
    "WebOnt-imports-011-pe": "cax-sco needs an axiom of an imported document, which the suite does not have",
    "entailment/rdfs05": "we leave out scm-cls, which gives `:d sc :d` from `a owl:Class`",
    "entailment/simple1": "cls-int1 needs the intersection in the data, and only the query has it",
    "entailment/sparqldl-02": "we leave out scm-cls, which gives `:c sc :c` from `a owl:Class`",
    "entailment/sparqldl-13": "we leave out eq-ref, and conclude no `x owl:sameAs x`",
}


class Entry(NamedTuple):
    name: str
    kind: str
    premise: str
    conclusion: str | None


def entries(*kinds):
    found = {}
    for s, p, o, _ in ox.parse(path=SUITE / "manifest.ttl", base_iri=BASE):
        if isinstance(s, ox.NamedNode):
            found.setdefault(s.value.removeprefix(BASE + "#"), {})[p.value] = o.value.removeprefix(BASE)
    return [
        Entry(name, kind, entry[MF + "action"], entry.get(MF + "result"))
        for name, entry in found.items()
        if (kind := entry[RDF + "type"].removeprefix(MF)) in kinds
    ]


def marked(case):
    reason = LEFT_OUT.get(case.name)
    marks = [pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True)] if reason else []
    return pytest.param(case, marks=marks, id=case.name)


ENTAILMENTS = entries("PositiveEntailmentTest")
CONSISTENT, INCONSISTENT = entries("ConsistencyTest"), entries("InconsistencyTest")
QUERIES = [case for case in cases("QueryEvaluationTest") if "RL" in case.profiles]


@pytest.fixture
def db(owl):
    owl.update("DROP ALL")
    owl.configure(equality=True)
    return owl


def test_the_suites_are_read_whole_and_each_exception_names_a_case():
    assert [len(each) for each in (ENTAILMENTS, CONSISTENT, INCONSISTENT, QUERIES)] == [29, 75, 11, 29]
    assert LEFT_OUT.keys() <= {case.name for case in ENTAILMENTS + CONSISTENT + INCONSISTENT + QUERIES}


@pytest.mark.parametrize("case", list(map(marked, ENTAILMENTS)))
def test_the_conclusion_follows(db, case):
    db.load(SUITE / case.premise, base=BASE)
    # In a query, the conclusion's blank nodes stand for anything, as they do in entailment.
    pattern = " . ".join(str(quad.triple) for quad in ox.parse(path=SUITE / case.conclusion, base_iri=BASE))
    follows = bool(db.query(f"ASK {{ {pattern} }}"))
    assert follows


@pytest.mark.parametrize("case", list(map(marked, CONSISTENT)))
def test_a_consistent_ontology_loads_with_no_clash(db, case):
    assert db.load(SUITE / case.premise, base=BASE).status == "applied"
    assert db.clashes() == []


@pytest.mark.parametrize("case", list(map(marked, INCONSISTENT)))
def test_an_inconsistent_ontology_is_rejected_unless_its_clash_is_tolerated(db, case):
    with pytest.raises(quadlog.Rejected):
        db.load(SUITE / case.premise, base=BASE)
    assert db.load(SUITE / case.premise, base=BASE, policy="tolerant").status == "applied"
    assert db.clashes()


@pytest.mark.parametrize("case", list(map(marked, QUERIES)))
def test_a_query_has_the_answer_that_owl_entails(db, case):
    for file, graph in case.data:
        db.load(file.path, graph=graph, base=file.iri)
    # Outside the assertion, whose traceback would keep pyoxigraph's iterator for another thread to collect.
    actual = answer(db.query(case.request.text(), base=case.request.iri), case)
    assert actual == expected(case)
