"""FROM, why, check and the provenance graph in owl mode."""

import pytest

import quadlog
from tests.app.owl.staff import ONTOLOGY
from tests.support.command import cli
from tests.support.examples import EX, PREFIX, insert, select, update

WHOLES = "{ :lab :partOf ?whole }"


def test_from_sees_what_follows_from_its_graphs_together(either):
    update(either, "DELETE DATA { :uni :hasPart :school }")
    for pattern in (WHOLES, "{ ?s ?p ?whole FILTER(STRENDS(STR(?s), 'lab') && STRENDS(STR(?p), 'partOf')) }"):
        everything = f"SELECT ?whole FROM :hr FROM :crm FROM :onto {pattern}"
        assert (select(either, everything), select(either, everything, at=4)) == ([":school"], [":school", ":uni"])
        assert select(either, f"SELECT ?whole FROM :hr FROM :crm {pattern}", at=4) == [":school"]
        assert select(either, everything, at=4, sources=[":hr", ":onto"]) == [":school"]
    joint = quadlog.graphset(EX + "hr", EX + "onto")
    for graphs in ([":hr", ":onto"], [joint]):
        assert either.query("ASK { :school :hasPart :lab . :lab :partOf :school }", default_graphs=graphs)
    assert not either.query("ASK FROM :hr { :school :hasPart :lab }")


def test_using_does_too(either):
    copy = "INSERT { GRAPH :out { :lab :in ?whole } }"
    assert update(either, f"{copy} USING :hr USING :crm WHERE {WHOLES}").added.stated == 1
    assert update(either, f"{copy} USING :hr USING :crm USING :onto WHERE {WHOLES}").added.stated == 1
    assert either.show().operations[0].sources == tuple(f"<{EX}{name}>" for name in ("crm", "hr", "onto"))
    once_each = "INSERT { GRAPH :out { [] :saw ?part } } WHERE { ?part :partOf :uni }"
    insert(either, ":school :partOf :uni", "hr")
    assert update(either, once_each, using=[":hr", ":crm", ":onto"]).added.stated == 2


def test_why_goes_through_joins_hidden_types_and_equality(staff, folder):
    insert(staff, ":ann a :Person", "hr")
    staff.configure(equality=True, policy="tolerant")
    [same] = staff.why(":cy", ":age", "5")
    assert (same.rule, same.premises[0].because) == ("eq-rep-s", ":mbox is inverse functional")
    assert staff.why(":cy", ":age", "5", at=5) == []
    staff.close()
    told = cli("why", folder, ":ann", "a", ":Chair").out
    assert "by cls-svf1: […] is whatever has some :headOf that is a :Dept" in told
    assert ":lab a :Dept  :hr  stated in version 3" in told
    assert "rdf:rest" not in told


def test_the_provenance_graph_has_the_switch_of_equality(either):
    either.configure(equality=True, policy="tolerant", user="olga")
    asked = "ASK { ?u upd:type ql:equality ; upd:meta [ upd:user 'olga' ; ql:withEquality true ] }"
    assert either.history.query(asked)
    assert either.history.query("ASK { GRAPH ql:version:5 { :cy :age 5 } }")
    assert not either.history.query("ASK { GRAPH ql:version:4 { :cy :age 5 } }")


def test_check_goes_by_owl_and_equality_and_warns(tmp_path):
    file = tmp_path / "all.ttl"
    declared = f"{PREFIX} PREFIX owl: <http://www.w3.org/2002/07/owl#> "
    file.write_text(f"{declared} {ONTOLOGY} :cy :born :a, :b . :Odd owl:someValuesFrom :Dept .")
    told = cli("check", file, "--mode", "owl", code=3).out
    assert ":born has at most one value" in told
    assert "Warning: The axiom about :Odd is malformed" in told
    assert "Clashes: 0." in cli("check", file, "--mode", "owl", "--equality").out
    with pytest.raises(quadlog.InvalidRequest, match="needs owl mode"):
        quadlog.check(file, equality=True)


def test_check_takes_a_databases_equality_and_ignores_its_open_clashes(either, tmp_path):
    file = tmp_path / "more.ttl"
    file.write_text(f"{PREFIX} :ann :born :a, :b .")
    assert quadlog.check(file, db=either).conflict_count == 1
    either.configure(equality=True, policy="tolerant")
    assert quadlog.check(file, db=either).conflict_count == 0


def test_rewrite_refuses_the_tolerant_policy(tmp_path):
    (ontology := tmp_path / "onto.ttl").write_text(f"{PREFIX} :a :b :c .")
    with pytest.raises(quadlog.InvalidRequest, match="Cannot rewrite the tolerant policy"):
        quadlog.rewrite("INSERT DATA { :x a :A }", ontology, policy="tolerant")
