"""Small requests whose changes, answers or messages repeat a long term."""

import tracemalloc

import pytest

import quadlog
from tests.support.examples import held, insert, update

LONG = "x" * 100_000
NUMBERS = " ".join(map(str, range(20)))
MANY = f"""VALUES ?a {{ {NUMBERS} }} VALUES ?b {{ {NUMBERS} }}
    BIND(IRI(CONCAT("urn:s:", STR(?a), "-", STR(?b))) AS ?s)"""
RDFS, OWL = "http://www.w3.org/2000/01/rdf-schema#", "http://www.w3.org/2002/07/owl#"


@pytest.mark.parametrize(
    ("before", "text"),
    [
        ("", f'INSERT {{ ?s :p "{LONG}" }} WHERE {{ {MANY} }}'),
        ("", f'INSERT {{ ?s :p ?o }} WHERE {{ {MANY} BIND("{LONG}" AS ?o) }}'),
        ("", f'INSERT {{ ?s :p ?o }} WHERE {{ {MANY} BIND(CONCAT("{LONG}", STR(?s)) AS ?o) }}'),
        ("", f'INSERT {{ :a :p <<( ?s :p "{LONG}" )>> }} WHERE {{ {MANY} }}'),
        (f"INSERT {{ :p <{RDFS}subPropertyOf> ?s }} WHERE {{ {MANY} }}", f'INSERT DATA {{ :a :p "{LONG}" }}'),
    ],
    ids=["template", "one value", "many values", "triple term", "inference"],
)
def test_changes_past_the_limit_are_rejected_before_their_text_is_built(db, before, text):
    db.configure(limits={"record_bytes": 1_000_000})
    update(db, before or "INSERT DATA { :a :p 1 }")
    was = held(db, inferred=True)
    tracemalloc.start()
    try:
        with pytest.raises(quadlog.Rejected, match="the limit `record_bytes`"):
            update(db, text)
        assert tracemalloc.get_traced_memory()[1] < 100 * len(LONG)
    finally:
        tracemalloc.stop()
    insert(db, ":last :q 1")
    assert held(db, inferred=True) == sorted([*was, ":last :q 1 @default"])


def test_conflicts_about_a_long_term_are_all_counted_and_only_some_named(db):
    insert(db, f":A <{OWL}disjointWith> :B . :p <{RDFS}domain> :A")
    update(db, f"INSERT {{ ?s a :B }} WHERE {{ {MANY} }}")
    with pytest.raises(quadlog.Rejected, match="--policy brave") as rejected:
        update(db, f'INSERT {{ ?s :p "{LONG}" }} WHERE {{ {MANY} }}')
    receipt = rejected.value.receipt
    assert (receipt.conflict_count, 0 < len(receipt.conflicts) < 100, len(receipt.reason) < 21_000) == (400, True, True)


def test_a_warning_about_a_long_term_keeps_its_advice(db):
    insert(db, f':p <{RDFS}domain> :A . :a :p "{LONG}"')
    (warning,) = update(db, "DELETE DATA { :a a :A }").warnings
    assert (len(warning) < 21_000, warning.endswith("only what is named.")) == (True, True)
