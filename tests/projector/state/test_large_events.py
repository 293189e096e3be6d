"""An event that is taken a page at a time gives the record, the stores and the history that it would in one piece."""

import shutil
from contextlib import suppress

import pytest

import quadlog
from quadlog_projector.state import overflow
from quadlog_projector.state.state import State
from quadlog_projector.storage import piles
from quadlog_schemas.vocabulary import OWL, RDFS
from tests.support.examples import EX

PREFIX = f"PREFIX : <{EX}> PREFIX rdfs: <{RDFS}> PREFIX owl: <{OWL}> "
SCHEMA = """:feeds rdfs:domain :Cell ; rdfs:range :Organ ; rdfs:subPropertyOf :touches .
:Cell rdfs:subClassOf :Thing ; owl:disjointWith :Organ ."""
EVERYTHING = "SELECT * { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } UNION { GRAPH ?g {} } }"


def cells(numbers, more=""):
    facts = (
        f':c{n} :feeds :o{n % 7} ; :size "0{n}"^^<http://www.w3.org/2001/XMLSchema#int> ; :has [ :n {n} ] .'
        for n in numbers
    )
    return f"{PREFIX} {' '.join(facts)} {more}".encode()


def update(text, **options):
    return lambda db, id: db.update(PREFIX + text, id=id, **options)


def load(document, graph, **options):
    return lambda db, id: db.load(document, EX + graph, format="turtle", id=id, **options)


STORY = [
    load(cells(range(40), SCHEMA + ":c3 a :Cell ."), "lab", tripleset=EX + "first"),
    load(cells(range(30, 60), ":c1 a :Organ ."), "late"),
    load(cells(range(30, 60), ":c1 a :Organ . :z a :Cell, :Organ ."), "late", policy="fainthearted"),
    load(cells(range(20, 70), ":c2 a :Organ ."), "late", replace=True, policy="brave"),
    update("INSERT DATA { GRAPH :o { :Thing rdfs:subClassOf :Top, :Summit } }"),
    update("DELETE { ?c :size ?n } INSERT { GRAPH :lab { ?c :width [ :is ?n ] } } WHERE { ?c :size ?n }"),
    update("DELETE { ?c :feeds ?o } INSERT { ?o :fedBy ?c } WHERE { ?c :feeds ?o FILTER(?o != :o1) }"),
    lambda db, id: db.revert(db.version, id=id),
    update("INSERT { ?c :seen true } WHERE { ?c a :Cell } ; DELETE { ?c :has ?b } WHERE { ?c :seen true ; :has ?b }"),
    update("DELETE WHERE { ?c :feeds ?o } ; INSERT DATA { :y a :Cell, :Organ }"),
    update("DELETE WHERE { ?c a :Cell }"),
    update("DELETE DATA { :Thing rdfs:subClassOf :Top }"),
    update("COPY :late TO :copy ; MOVE :lab TO :moved"),
    load(cells(range(2)), "copy", replace=True),
    update("DROP GRAPH :copy"),
    update("DROP GRAPH :late ; INSERT { ?c :stays true } WHERE { ?c a :Thing }"),
    update("DROP GRAPH :moved ; INSERT { ?s :is :left } WHERE { ?s ?p ?o }"),
]


def told(folder, mode):
    """Each version's record, and what SPARQL saw once it was the newest."""
    seen = []
    with quadlog.open(folder, mode=mode) as db:
        for number, event in enumerate(STORY):
            with suppress(quadlog.Rejected):
                event(db, f"event-{number}")
            record = db.show(db.version)
            outcome = record.model_dump(include={"status", "operations", "skipped", "warnings"})
            seen.append((outcome, sorted(str(list(row)) for row in db.query(EVERYTHING))))
        assert mode != "owl" or db.verify().problems == ()
    return seen


@pytest.fixture
def small_pages(monkeypatch):
    """Gives what makes pages small, and that a list with an entry for each operation that then went in pages."""

    def shrink():
        large, stage_large = [], State.stage_large
        monkeypatch.setattr(piles, "PAGE", 35)
        monkeypatch.setattr(overflow, "_LEAST_READ", 300)
        monkeypatch.setattr(overflow, "_MERGED_BYTES", 300)
        monkeypatch.setattr(State, "stage_large", lambda *arguments: large.append(stage_large(*arguments)))
        return large

    return shrink


@pytest.mark.parametrize("mode", ["rdfs", "owl", "plain"])
def test_pages_change_no_outcome(tmp_path, mode, small_pages):
    whole = told(tmp_path / "whole", mode)
    large = small_pages()
    for number, (expected, found) in enumerate(zip(whole, told(tmp_path / "paged", mode), strict=True)):
        for field in expected[0]:
            assert found[0][field] == expected[0][field], f"event {number}"
        assert found[1] == expected[1], f"event {number}"
    assert len(large) > len(STORY) / 2
    if mode != "plain":
        assert {str(outcome["status"]) for outcome, _ in whole} == {"applied", "partial", "rejected"}

    shutil.rmtree(tmp_path / "paged" / "state")
    with quadlog.open(tmp_path / "paged") as db:
        assert sorted(str(list(row)) for row in db.query(EVERYTHING)) == whole[-1][1]


def test_a_large_dry_run_leaves_nothing_and_an_open_result_outlives_a_large_load(db, folder, small_pages):
    small_pages()
    db.load(cells(range(3), SCHEMA), format="turtle")
    before, result = len(list(db.query(EVERYTHING))), db.query(EVERYTHING)
    assert db.load(cells(range(3, 50)), format="turtle", dry_run=True).added.stated == 4 * 47
    assert len(list(db.query(EVERYTHING))) == before
    assert [path.name for path in (folder / "state").glob("*quads*")] == ["quads"]
    db.load(cells(range(3, 50)), format="turtle")
    assert len(list(result)) == before < len(list(db.query(EVERYTHING)))


def test_a_step_that_cannot_be_paged_meets_a_limit_and_the_next_event_proceeds(folder):
    with quadlog.open(folder, mode="strict") as db:
        db.configure(limits={"in_memory": 20})
        with pytest.raises(quadlog.Rejected, match="the limit `in_memory`"):
            db.load(cells(range(10)), format="turtle")
        assert db.load(cells(range(2)), format="turtle").added.stated == 8


@pytest.mark.parametrize("is_followed", [False, True])
def test_a_store_that_a_large_drop_empties_is_not_taken_for_damaged(folder, monkeypatch, is_followed):
    monkeypatch.setattr(piles, "PAGE", 10)
    with quadlog.open(folder) as db:
        db.load(cells(range(40)), EX + "lab", format="turtle")
        db.update("DROP ALL")
    if is_followed:
        shutil.rmtree(folder / "state")
        quadlog.open(folder).close()
    state = State(folder / "state")
    try:
        assert state.published.version == 2
        state.check()
    finally:
        state.close()
