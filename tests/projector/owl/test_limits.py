"""An explosion of inferences meets a limit, the rejection names the axiom, and the next event proceeds."""

import pytest

import quadlog
from quadlog_projector.reasoner import transitive
from tests.support.examples import EX, held, insert, select, update


@pytest.fixture
def db(folder):
    with quadlog.open(folder, mode="owl") as opened:
        opened.configure(prefixes={"": EX})
        yield opened


def chain(p, links):
    return "".join(f":n{n} {p} :n{n + 1} . " for n in range(links))


def reason_against(db, data):
    """The event must leave nothing behind."""
    before = held(db, inferred=True)
    with pytest.raises(quadlog.Rejected) as rejection:
        update(db, f"INSERT DATA {{ {data} }}")
    assert held(db, inferred=True) == before
    return rejection.value.receipt.reason


@pytest.mark.parametrize(("links", "joins"), [(60, 1000), (3000, None)], ids=["counted", "foreseen"])
def test_an_explosion_of_paths(db, links, joins):
    if joins:
        db.configure(limits={"joins": joins})
    insert(db, ":next a owl:TransitiveProperty", "onto")
    reason = reason_against(db, chain(":next", links))
    assert "the limit `joins`" in reason
    assert "the axiom :next a owl:TransitiveProperty (prp-trp" in reason
    insert(db, chain(":next", 3))
    assert select(db, "SELECT ?x { :n0 :next ?x }") == [":n1", ":n2", ":n3"]


@pytest.mark.parametrize(("links", "limit"), [(400, 2000), (4000, None)], ids=["counted", "foreseen"])
def test_an_explosion_of_superclasses_is_stopped_before_it_is_built(db, monkeypatch, links, limit):
    joins, joined = [], transitive.joined
    monkeypatch.setattr(transitive, "joined", lambda *arguments: joins.append(1) or joined(*arguments))
    if limit:
        db.configure(limits={"in_memory": limit})
    assert "the limit `in_memory`" in reason_against(db, chain("rdfs:subClassOf", links))
    assert len(joins) < 4000
    insert(db, chain("rdfs:subClassOf", 2))
    assert select(db, "SELECT ?x { :n0 rdfs:subClassOf ?x }") == [":n1", ":n2"]


def test_an_explosion_of_equal_individuals(db):
    db.configure(equality=True)
    insert(db, ":mbox a owl:InverseFunctionalProperty", "onto")
    reason = reason_against(db, "".join(f':p{n} :mbox "unknown" . ' for n in range(200)))
    assert "the limit `equals`" in reason
    assert "the axiom :mbox a owl:InverseFunctionalProperty (prp-ifp" in reason
    insert(db, ':p0 :mbox "unknown" . :p1 :mbox "unknown"')
    assert select(db, "SELECT ?x { :p0 owl:sameAs ?x }") == [":p1"]


@pytest.mark.parametrize(
    ("axiom", "named"),
    [
        (":next a owl:TransitiveProperty", ":next a owl:TransitiveProperty (prp-trp"),
        (f":far owl:propertyChainAxiom ({' :next' * 6})", ":far owl:propertyChainAxiom"),
    ],
)
def test_an_explosion_of_graphsets(db, axiom, named):
    db.configure(limits={"graphsets": 16})
    insert(db, axiom, "onto")
    steps = (f"GRAPH :{copy}{n} {{ :n{n} :next :n{n + 1} }}" for n in range(6) for copy in "ab")
    reason = reason_against(db, " ".join(steps))
    assert "the limit `graphsets`" in reason
    assert f"the axiom {named}" in reason
    insert(db, chain(":next", 6))
    assert select(db, "SELECT ?p { :n0 ?p :n6 }") == [axiom.split()[0]]
