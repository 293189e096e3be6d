"""One suite for a local database and for a server's."""

import inspect
import io
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime

import pyoxigraph as ox
import pytest

import quadlog
from quadlog.remote.database import RemoteDatabase
from quadlog_schemas.settings import new_limits
from tests.app.server.servers import CLASH, EX, load_harbour, serving

KINDS = "SELECT ?class { :oldBess a ?class }"


@contextmanager
def opened(kind, folder):
    if kind == "local":
        with quadlog.open(folder) as db:
            yield db
    else:
        with serving(folder) as server, quadlog.connect(server.url) as db:
            yield db


@pytest.fixture(scope="module", params=["local", "remote"])
def shared(request, tmp_path_factory):
    with opened(request.param, tmp_path_factory.mktemp("connect") / "kb") as db:
        load_harbour(db)
        yield db


@pytest.fixture
def db(shared):
    """It holds what version 3 did."""
    shared.restore(3)
    return shared


def names(rows):
    return sorted(row[0].value.removeprefix(EX) for row in rows)


def test_both_have_the_same_methods():
    for name, member in inspect.getmembers(quadlog.Database):
        if not name.startswith("_"):
            other = getattr(RemoteDatabase, name)
            if callable(member):
                assert inspect.signature(member).parameters == inspect.signature(other).parameters, name


def test_it_says_what_it_is(db):
    assert (db.mode, db.limits, db.prefixes[""]) == (quadlog.Mode.RDFS, new_limits(), EX)
    assert db.sync() == db.version == db.resolve("now")
    assert db.id == db.show(0).database
    assert db.graphs() == [EX + "crew", EX + "ontology", EX + "registry"]


def test_each_form_of_query(db):
    assert db.query("ASK { :ida a :Mariner }") is True
    rows = db.query("SELECT ?name ?none { ?who :name ?name }", parameters={"who": ox.NamedNode(EX + "ida")})
    assert [(row["name"], row["none"]) for row in rows] == [(ox.Literal("Ida"), None)]
    triples = db.query("CONSTRUCT WHERE { :oldBess a ?class }")
    assert isinstance(triples, ox.QueryTriples)
    assert {triple.object.value for triple in triples} == {EX + "Lightship", EX + "Vessel"}
    assert names(db.query("SELECT (<x> AS ?x) {}", base=EX)) == ["x"]


def test_views(db):
    assert names(db.query(KINDS, at=1)) == names(db.query(KINDS, sources=[])) == []
    assert names(db.query(KINDS, at=db.show(2).time)) == ["Lightship", "Vessel"]
    assert names(db.query(KINDS, sources=EX + "registry")) == names(db.query(KINDS, inferred=False)) == ["Lightship"]
    assert names(db.query(KINDS, default_graphs=[EX + "registry", EX + "crew"])) == ["Lightship"]
    assert names(db.query(KINDS, default_graphs=[])) == []


@pytest.mark.parametrize("text", ['"} ; DROP ALL #', "tab\t\r\n\\u0041 \u2028 \U0001f6a2 +&=%", ""])
def test_text_stays_text(db, text):
    receipt = db.update("INSERT DATA { :ida :says ?text }", parameters={"text": text}, message=text or None)
    assert db.query("ASK { :ida :says ?text }", parameters={"text": text})
    assert [row[0].value for row in db.query("SELECT ?o { :ida :says ?o }")] == [text]
    assert db.blame(":ida", ":says", ox.Literal(text))[-1].added.version == receipt.version


def test_blank_nodes_keep_their_labels(db):
    db.update("INSERT DATA { :ida :owns [] }")
    ((node,),) = db.query("SELECT ?o { :ida :owns ?o }")
    assert [triple.object for triple in db.query("CONSTRUCT WHERE { :ida :owns ?o }")] == [node]
    assert db.patch(remove=[(ox.NamedNode(EX + "ida"), ox.NamedNode(EX + "owns"), node)]).removed.stated == 1


def test_policies_and_rejection(db):
    with pytest.raises(quadlog.Rejected) as rejected:
        db.update(CLASH, user="guide")
    assert rejected.value.receipt == db.receipt(rejected.value.receipt.event_id)
    assert db.show().user == "guide"
    before = db.version
    assert db.update(CLASH, policy="fainthearted", dry_run=True).status is quadlog.Status.PARTIAL
    assert db.version == before
    db.update(CLASH, policy=quadlog.Policy.BRAVE)
    assert names(db.query(KINDS)) == ["Building", "Museum"]


def test_errors_keep_their_class_and_details(db):
    with pytest.raises(quadlog.InvalidSyntax) as syntax:
        db.query("SELECT *\n{ ?s ?p }")
    assert (syntax.value.line, syntax.value.column) == (2, 9)
    for bad in (lambda: db.query(KINDS, at="never"), lambda: db.diff(0, 10**6), lambda: db.changes(10**6)):
        with pytest.raises(quadlog.UnknownVersion):
            bad()
    for bad in (lambda: db.log(status="odd"), lambda: db.update("ASK {}"), lambda: db.dump(io.BytesIO(), "pdf")):
        with pytest.raises(quadlog.InvalidRequest):
            bad()
    assert db.receipt("no such id") is None


def test_ids_and_conditions(db):
    first = db.update("INSERT DATA { :a :b [] }", id="twice / é", if_version=db.version)
    assert db.update("INSERT DATA { :a :b [] }", id="twice / é") == first
    assert [each.version for each in db.log(id="twice / é")] == [first.version]
    with pytest.raises(quadlog.Rejected):
        db.update("CLEAR ALL", if_version=first.version - 1)


def test_load_replace_and_load_by_update_read_the_callers_files(db, tmp_path):
    (file := tmp_path / "fleet.ttl").write_text(
        f'<{EX}tern> <{EX}length> "031"^^<http://www.w3.org/2001/XMLSchema#int> .'
    )
    assert db.load(file, EX + "registry", replace=True).removed.stated == 4
    db.update(f"LOAD <{file.as_uri()}> INTO GRAPH :copy; LOAD SILENT <{file.as_uri()}.absent>")
    assert [quad.object.value for quad in db.export(graph=EX + "copy")] == ["031"]


def test_export_and_dump(db):
    assert len(list(db.export(at=2))) == 10
    assert len(list(db.export(graph=EX + "absent"))) == 0
    assert len(list(db.export(inferred=True))) == db.stats().closure.quads
    db.tag(EX + "checked", pattern="?s a :Ferry")
    db.dump(output := io.BytesIO(), "trig", tripleset=EX + "checked")
    assert b"tripleset" in output.getvalue()
    assert db.triplesets()[EX + "checked"].quads == 1
    db.untag(EX + "checked", db.export())
    assert db.triplesets() == {}


def test_changes(db):
    start, following = db.version, db.changes("now", follow=True, cls=EX + "Mariner", kind=["stated"])
    db.update("INSERT DATA { :puffin :length 31 }")
    last = db.update("INSERT DATA { :ida :age 44 }").version
    assert [record.version for record in db.changes(start)] == [last - 1, last]
    assert [change.quad.object.value for change in next(following).changes()] == ["44"]
    following.close()
    assert next(db.changes(-1)).version == 0


def test_the_log_and_the_feed_go_past_a_page(db):
    events = [quadlog.Event(user="bulk", body=quadlog.Patch()) for _ in range(7)]
    versions = [receipt.version for receipt in db.submit_many(events)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("quadlog.remote.database._PAGE", 3)
        patch.setattr("quadlog.remote.feed._PAGE", 3)
        assert [each.version for each in db.log(user="bulk")] == versions[::-1]
        assert [each.version for each in db.log(limit=4)] == versions[:2:-1]
        assert [each.version for each in db.changes(versions[0])] == versions[1:]
        assert [each.version for each in db.log(until=2)] == [2, 1, 0]


def test_names_diff_why_and_entails(db):
    db.name("crewed/1", 3)
    assert db.names()["crewed/1"] == db.resolve("crewed/1") == 3
    assert {quad.subject.value for quad in db.diff(2, "crewed/1").added} == {EX + "ida"}
    (derivation,) = db.why(":ida", "a", ox.NamedNode(EX + "Mariner"), at=3)
    assert (derivation.rule, {each.since.user for each in derivation.premises}) == ("domain", {"olga", "purser"})
    assert db.entails(EX + "crew", EX + "crew")
    assert not db.entails(EX + "crew", EX + "registry")
    assert db.materialise(quadlog.graphset(EX + "crew", EX + "ontology"), EX + "derived").added.stated == 2


def test_revert(db):
    added = db.update("INSERT DATA { :tern a :Ferry . :skua a :Ferry }").version
    removed = db.update("DELETE DATA { :tern a :Ferry }", inferences="drop").version
    with pytest.raises(quadlog.Contradicted) as contradicted:
        db.revert(added)
    assert contradicted.value.versions == [removed]
    db.revert(added, force=True, time=datetime(2020, 1, 2, tzinfo=UTC), metadata='<> <a:ticket> "7" .')
    record = db.show()
    assert (record.issued.year, record.message, "<a:ticket>" in record.metadata) == (
        2020,
        f"Revert version {added}",
        True,
    )
    assert not db.query("ASK { :skua ?p ?o }")


def test_the_provenance_graph(db):
    version = db.update("INSERT DATA { :a :b :c }", message="a remark").version
    assert db.history.query("ASK { ?meta ?p ?message }", parameters={"message": "a remark"})
    db.history.dump(output := io.BytesIO(), "ntriples")
    assert output.getvalue().count(b"\n") == len(list(db.history.export())) > version


def test_configure_check_verify_and_snapshot(db):
    db.configure(prefixes={"sea": "http://example.org/sea/"})
    db.update("INSERT DATA { sea:a sea:b sea:c }")
    assert quadlog.check(f"<{EX}oldBess> a <{EX}Museum> .".encode(), db=db).conflict_count == 1
    assert db.verify().ok
    assert db.snapshot().is_dir()


def test_threads_share_it(db):
    with ThreadPoolExecutor(8) as threads:
        receipts = list(threads.map(lambda n: db.update(f"INSERT DATA {{ :a :n {n} }}"), range(24)))
    assert len({receipt.version for receipt in receipts}) == len(list(db.query("SELECT * { :a :n ?n }"))) == 24


def test_a_server_that_is_gone_is_unavailable(folder):
    with serving(folder) as server:
        db = quadlog.connect(f"{server.url}/sparql")
    with db, pytest.raises(quadlog.Unavailable):
        db.submit(quadlog.Event(body=quadlog.Patch()))
    with pytest.raises(quadlog.InvalidRequest, match=r"quadlog\.open"):
        quadlog.connect(str(folder))
