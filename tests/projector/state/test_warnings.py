"""What a receipt says of the things that an event did not ask for."""

import pytest

import quadlog

EX = "http://example.org/"


@pytest.fixture
def db(db):
    db.configure(prefixes={"": EX})
    db.update("""INSERT DATA {
        GRAPH :onto { :salary rdfs:domain :Employee . :Manager rdfs:subClassOf :Employee }
        GRAPH :hr { :cy a :Employee ; :salary 1 . :di a :Manager ; :age 40 . :ed :age "old" } }""")
    return db


def test_causes_that_go_unnamed_are_listed(db):
    assert db.update("DELETE DATA { :cy a :Employee }").warnings == (
        "Removed 1 stated quad that the event did not name, as the deleted facts follow from them: :cy :salary 1. "
        "Use --deletes named to remove only what is named.",
    )


def test_a_named_delete_says_what_the_fact_still_follows_from(db):
    (warning,) = db.update("DELETE DATA { :cy a :Employee }", deletes="named", inferences="drop").warnings
    assert warning.startswith(":cy a :Employee stays as inferred, as it still follows from :cy :salary 1 (from :hr).")


def test_kept_quads_are_counted_and_the_first_few_shown(db):
    db.update("INSERT DATA { GRAPH :hr { :a a :Manager . :b a :Manager . :c a :Manager . :d a :Manager } }")
    assert db.update("DELETE WHERE { ?x a :Manager }").warnings == (
        "Kept 5 quads that had followed from what was deleted: :a a :Employee, :b a :Employee, :c a :Employee and "
        "2 more. Use --inferences drop to let such quads go.",
    )


@pytest.mark.parametrize("as_difference", [True, False])
def test_a_replace_warns_of_its_sources_kept_quads_or_drops_them(db, as_difference):
    def replace(text, **options):
        if as_difference:
            return db.load(text.encode(), ":hr", replace=True, format="ntriples", **options)
        body = quadlog.Load(quads=text, graph=f"{EX}hr", replace=True)
        return db.submit(quadlog.Event(body=body, options=quadlog.Options(**options)))

    db.update("INSERT DATA { GRAPH :other { :flo a :Manager } }")
    db.update("DELETE WHERE { ?x a :Manager }")
    text = f'<{EX}cy> <{EX}name> "Cy" .\n'
    assert replace(text).warnings == (
        "The replace left 1 kept quad that had followed from what the source once said: :di a :Employee. "
        "Replace with --inferences drop to remove such quads.",
    )
    db.configure(inferences="drop")
    assert replace(text, inferences="keep").removed.kept == 0
    receipt = replace(text)
    assert (receipt.removed.kept, receipt.warnings) == (1, ())
    assert [row[0].value for row in db.query("SELECT ?x { ?x a :Employee }")] == [f"{EX}flo"]
    assert db.verify().ok


def test_a_replace_that_gives_a_kept_quad_its_cause_again_does_not_warn(db):
    db.update("DELETE DATA { :di a :Manager }")
    assert db.load(f"<{EX}di> a <{EX}Manager> .".encode(), ":hr", replace=True, format="turtle").warnings == ()


def test_an_edit_that_moves_a_fact_to_the_default_source_says_so(db):
    def warnings(text):
        return db.update(text, dry_run=True).warnings

    assert warnings("DELETE { :di :age ?a } INSERT { :di :age 41 } WHERE { :di :age ?a }") == (
        "Deleted from :hr, but inserted 1 triple into the default source: :di :age 41. "
        "Put GRAPH around the inserts, or use WITH, to say where they belong.",
    )
    assert not warnings("WITH :hr DELETE { :di :age ?a } INSERT { :di :age 41 } WHERE { :di :age ?a }")
    assert not warnings("DELETE { :di :age 7 } INSERT { :di :age 41 } WHERE { }")
    db.update("INSERT DATA { :flo :age 1 }")
    assert not warnings("DELETE { :flo :age 1 } INSERT { :flo :age 2 } WHERE { }")


@pytest.mark.parametrize(
    ("where", "warns"),
    [
        ("?x :age ?a BIND(?a + 1 AS ?b)", True),
        ("?x :age ?a bind(?a + 1 as $b)", True),
        ("SELECT ?x ?a (?a + 1 AS ?b) { ?x :age ?a }", True),
        ("OPTIONAL { ?x :age ?a BIND(?a + 1 AS ?b) }", True),
        ("?x :age ?a BIND(?a + 1 AS ?b) FILTER(BOUND(?b))", False),
        ("?x :age ?a OPTIONAL { ?x :next ?b }", False),
        ("?x :age ?a OPTIONAL { ?x :next ?n BIND(?n + 1 AS ?b) }", False),
        ("{ ?x :age ?a } UNION { ?x a :Manager BIND(1 AS ?b) }", False),
    ],
)
def test_an_expression_that_fails_after_its_delete_is_reported(db, where, warns):
    receipt = db.update(f"WITH :hr DELETE {{ ?x :age ?a }} INSERT {{ ?x :age ?b }} WHERE {{ {where} }}")
    warning = (
        'Deleted 1 triple but left out the insert that uses ?b, as its expression failed: :ed :age "old". '
        "Add FILTER(BOUND(?b)) to leave those alone."
    )
    assert receipt.warnings == (warning,) * warns
