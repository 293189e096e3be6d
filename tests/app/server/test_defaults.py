"""A database's defaults, `deletes`, `tolerant`, `equality` and dry runs, through each way in."""

import asyncio
import json

import pytest
import rdflib

import quadlog
from quadlog.rdflib_store import QuadlogStore
from quadlog_eventlog import Message, open_log
from tests.app.server.servers import serving
from tests.support.command import cli

EX = "http://example.org/"
SETUP = f"""PREFIX : <{EX}> INSERT DATA {{
    :born a owl:FunctionalProperty . :salary rdfs:domain :Employee . :cy a :Employee ; :salary 1 ; :born 1970 }}"""
REBORN = f"INSERT DATA {{ <{EX}cy> <{EX}born> 1971 }}"
SACKED = f"DELETE DATA {{ <{EX}cy> a <{EX}Employee> }}"
OF_OWL = {"policy": "cautious", "inferences": "drop", "deletes": "named", "self_conflict": None}


@pytest.fixture
def server(folder):
    with serving(folder, "owl") as client:
        client.update(SETUP).raise_for_status()
        yield client


@pytest.fixture(params=["local", "remote"])
def db(request, folder):
    is_local = request.param == "local"
    with quadlog.open(folder, "owl") if is_local else quadlog.connect(request.getfixturevalue("server").url) as db:
        if is_local:
            db.update(SETUP)
        yield db


def test_defaults_are_set_shown_overridden_and_reset(db):
    assert (dict(db.defaults), db.equality) == (OF_OWL, False)
    db.configure(policy="tolerant", deletes="causes", equality=True)
    assert (dict(db.defaults), db.equality) == (OF_OWL | {"policy": "tolerant", "deletes": "causes"}, True)
    with pytest.raises(quadlog.Rejected):
        db.update(REBORN, policy="cautious")
    assert db.update(REBORN).conflicts[0].resolution == "tolerated"
    assert db.update(SACKED, dry_run=True).removed.stated == 2
    assert db.update(SACKED, deletes="named", dry_run=True).removed.stated == 1
    db.configure(reset="policy")
    assert dict(db.defaults) == OF_OWL | {"deletes": "causes"}
    db.configure(reset=["deletes"])
    assert dict(db.defaults) == OF_OWL
    with pytest.raises(quadlog.InvalidRequest, match="reset"):
        db.configure(reset=["polcy"])
    assert db.verify().ok


def test_a_dry_run_lists_the_quads_that_the_event_then_changes(db):
    rehearsal = db.update(SACKED, deletes="causes", dry_run=True)
    assert db.version == 1
    receipt = db.update(SACKED, deletes="causes")
    assert list(rehearsal.changes()) == list(db.show(2).changes())
    assert {change.quad.predicate.value for change in rehearsal.changes()} == {f"{EX}salary", str(rdflib.RDF.type)}
    assert [change.added for change in db.revert(2, dry_run=True).changes()] == [True, True]
    assert [change.added for change in db.restore(1, dry_run=True).changes()] == [True, True]
    files = [f"<{EX}{name}> <{EX}age> 1 .".encode() for name in "ab"]
    assert len(list(db.load(files, format="turtle", dry_run=True).changes())) == 2
    with pytest.raises(quadlog.InvalidRequest, match=r"show\(2\)"):
        receipt.changes()


@pytest.mark.parametrize("policy", ["brave", "fainthearted"])
def test_a_default_policy_does_not_force_a_revert(db, policy):
    gone = db.update(f"DELETE DATA {{ <{EX}cy> <{EX}born> 1970 }}").version
    db.update(REBORN)
    db.configure(policy=policy)
    with pytest.raises(quadlog.Contradicted):
        db.revert(gone)
    assert db.revert(gone, force=True).removed.stated == 1


def test_an_option_that_is_not_given_stays_unset_on_every_way_in(server, folder):
    async def produce():
        async with quadlog.Producer(folder) as producer:
            await producer.update(SACKED)

    async def bare(**headers):
        log = await open_log(str(folder))
        await log.append([Message(SACKED.encode(), {"Content-Type": "application/sparql-update", **headers})])
        await log.close()

    with quadlog.connect(server.url) as db:
        db.configure(policy="tolerant")
        event = quadlog.Event(body=quadlog.Update(text=SACKED))
        assert json.loads(event.model_dump_json())["options"] == {}
        server.post("/events", json=event.model_dump(mode="json"), headers={"Idempotency-Key": event.id})
        server.update(SACKED, policy="", deletes="")
        server.put(
            "/store",
            params={"graph": f"{EX}g"},
            content=f"<{EX}a> <{EX}b> 1 .",
            headers={"Content-Type": "text/turtle"},
        )
        cli("update", server.url, SACKED)
        cli("revert", server.url, 5)
        store = QuadlogStore(db)
        rdflib.Graph(store, rdflib.URIRef(f"{EX}g")).add(
            (rdflib.URIRef(f"{EX}a"), rdflib.RDFS.label, rdflib.Literal("a"))
        )
        store.commit()
        asyncio.run(produce())
        asyncio.run(bare())
        db.sync()
        used = [record.options for record in db.changes(since=2)]
        assert [(each.policy, each.deletes, each.inferences) for each in used] == [("tolerant", "named", "drop")] * 8

        asyncio.run(bare(**{"quadlog-deletes": "causes", "quadlog-policy": "cautious"}))
        db.sync()
        server.update(SACKED, deletes="causes", policy="cautious")
        cli("update", server.url, SACKED, "--deletes", "causes", "--policy", "cautious")
        used = [record.options for record in db.changes(since=10)]
        assert [(each.policy, each.deletes) for each in used] == [("cautious", "causes")] * 3


def test_http_shows_the_defaults_and_a_dry_runs_quads(server):
    info = server.get("/info").json()
    assert (info["defaults"], info["equality"]) == (OF_OWL, False)
    assert "operations" not in server.update(SACKED, dry_run=True).json()
    (operation,) = server.update(SACKED, dry_run=True, changes=True).json()["operations"]
    assert operation["removed"]["stated"] == operation["added"]["inferred"] != ""


def test_the_command_line_creates_and_configures_a_database(folder):
    assert "--mode owl" in cli("init", folder, "--equality", code=2).err
    assert "version 0" in cli("init", folder, "--mode", "owl", "--equality", "--policy", "tolerant").out
    cli("update", folder, f"{SETUP}; INSERT DATA {{ :cy owl:sameAs :cyril }}")
    assert cli("query", folder, f"ASK {{ <{EX}cyril> <{EX}salary> 1 }}").out.strip() == "true"
    rehearsal = cli("update", folder, REBORN, "--dry-run").out
    assert f"+ <{EX}cy> <{EX}born> 1971  in default" in rehearsal
    assert "Tolerated a clash: " in rehearsal
    assert "its policy stays tolerant" in cli("init", folder, "--policy", "brave").err
    cli("configure", folder, "--reset", "policy", "--no-equality", "--self-conflict", "skip")
    shown = cli("configure", folder, "--json").json()
    assert (shown["defaults"], shown["equality"]) == (OF_OWL | {"self_conflict": "skip"}, False)
    assert "policy\tcautious\n" in cli("configure", folder).out
