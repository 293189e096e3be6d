"""Each program runs in a process of its own, as a failure here is an abort, a hang or noise at exit."""

import subprocess
import sys
from textwrap import dedent

import pyoxigraph as ox
import pytest

import quadlog
from tests.app.server.servers import serving

PRELUDE = """
import asyncio, atexit, gc, os, sys, threading
from concurrent.futures import ThreadPoolExecutor
import pyoxigraph as ox, quadlog
place = sys.argv[1]
def opened():
    db = quadlog.connect(place) if "://" in place else quadlog.open(place)
    db.update("INSERT { <a:s> <a:p> ?n } WHERE { VALUES ?n { %s } }" % " ".join(map(str, range(50))))
    return db
def elsewhere(action, *arguments):
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(action, *arguments).result()
ALL, HUGE = "SELECT * { ?s ?p ?o }", "SELECT * { %s }" % " ".join(f"?s <a:p> ?o{n} ." for n in range(8))
"""
CROSSING = """
    db = opened()
    for make in (
        lambda: db.query(ALL),
        lambda: db.query(ALL, at=1),
        lambda: db.query("CONSTRUCT WHERE { ?s ?p ?o }"),
        lambda: db.export(),
        lambda: db.history.query(ALL),
        lambda: db.history.export(),
    ):
        whole = len(list(elsewhere(make)))
        results = make()
        next(results)
        assert len(elsewhere(list, results)) == whole - 1 > 1
        for started in (False, True):
            cycle = [make()]
            started and next(cycle[0])
            cycle.append(cycle)
            del cycle
            elsewhere(gc.collect)
    assert elsewhere(db.query(HUGE + " LIMIT 9").serialize, None, ox.QueryResultsFormat.TSV).count(b"\\n") == 10
    db.close()
"""


def run(program, place):
    command = [sys.executable, "-W", "ignore::DeprecationWarning", "-c", PRELUDE + dedent(program), str(place)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=100, check=False)
    assert (done.returncode, done.stderr) == (0, ""), done.stderr
    return done.stdout


def test_results_may_be_read_and_dropped_on_any_thread(folder):
    run(CROSSING + "    quadlog.open(place).close()  # Nothing still holds the store.", folder)


def test_so_may_a_servers_and_a_connection_survives_a_fork(folder):
    forking = """
    db = quadlog.connect(place)
    child = os.fork()
    for n in range(20):
        assert next(db.query(f"SELECT ({child + n} AS ?n) {{}}"))[0].value == str(child + n)
    assert not child or os.waitpid(child, 0)[1] == 0
    """
    with serving(folder) as client:
        run(CROSSING + forking, client.url)


def test_a_database_left_open_works_to_the_last_and_exits_quietly(folder):
    program = """
    db = opened()
    unread, started, past = db.query(HUGE), db.query(HUGE), db.export()
    next(started), next(past)
    def late(n):
        db.update(f"INSERT DATA {{ <a:late> <a:p> {n} }}")
        print(len(list(db.export())))
    atexit.register(late, 2)
    threading.Thread(target=lambda: (threading.main_thread().join(), late(1))).start()
    """
    assert run(program, folder).split() == ["51", "52"]
    with quadlog.open(folder) as db:
        assert db.version == 3


def test_a_row_that_never_comes_holds_up_neither_earlier_rows_nor_the_exit(folder):
    program = """
    db = opened()
    rows = db.query("SELECT DISTINCT ?k { {%s} BIND(?o0 + ?o7 < 0 || RAND() < 0.5 AS ?k) }" % HUGE)
    assert {next(rows)[0].value, next(rows)[0].value} == {"true", "false"}
    assert db.query("ASK {}")
    """
    run(program, folder)


def test_a_forked_child_gets_an_error_and_leaves_the_parent_unharmed(folder):
    program = """
    with opened() as db:
        rows = db.query(HUGE)
        list(db.query(ALL)), list(db.history.query(ALL))
        if not (child := os.fork()):
            for use in (
                lambda: db.update("CLEAR ALL"), lambda: db.query(ALL), lambda: db.version, db.log, db.export, db.sync,
                db.history.export, lambda: list(db.changes()), lambda: next(rows), db.verify, db.snapshot,
                lambda: quadlog.open(place + "-other"),
            ):
                try:
                    print("no error from", use())
                except quadlog.InvalidRequest as error:
                    assert "after a fork" in str(error)
            sys.exit(7)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 7
        try:
            print("not locked", quadlog.open(place))
        except quadlog.Locked:
            db.update("INSERT DATA { <a:s> <a:p> 50 }")
        assert next(rows) and len(list(db.query(ALL))) == 51 and db.verify()
    """
    assert run(program, folder) == ""


def test_results_are_pyoxigraphs_to_all_appearances(db, tmp_path):
    db.update("INSERT DATA { <a:s> <a:p> 1, 2, 3 }")
    for _ in range(2):  # A query that is known to be small takes a shorter way.
        rows, triples = db.query("SELECT ?o { ?s ?p ?o } ORDER BY ?o"), db.query("CONSTRUCT WHERE { ?s ?p ?o }")
        assert (isinstance(rows, ox.QuerySolutions), isinstance(rows, ox.QueryTriples)) == (True, False)
        assert isinstance(triples, ox.QueryTriples)
        assert (iter(rows) is rows, next(rows)["o"].value, rows.variables) == (True, "1", [ox.Variable("o")])
        rows.serialize(tmp_path / "rows.csv")
        assert ((tmp_path / "rows.csv").read_text().split(), list(rows)) == (["o", "2", "3"], [])
        assert ox.serialize(triples, format=ox.RdfFormat.N_TRIPLES).count(b"\n") == 3
        with pytest.raises(ValueError, match="format"):
            rows.serialize()


def test_a_query_that_was_small_may_grow_huge(db):
    query = "SELECT * { ?s <a:p> ?a, ?b, ?c, ?d, ?e, ?f, ?g, ?h }"
    assert list(db.query(query)) == []
    db.update(f"INSERT DATA {{ <a:s> <a:p> {', '.join(map(str, range(50)))} }}")
    rows = db.query(query)
    assert len({tuple(next(rows)) for _ in range(3000)}) == 3000


def test_many_results_may_be_unfinished_at_once(db):
    results = [db.query(f"SELECT * {{ VALUES ?n {{ {n} 0 }} }}") for n in range(200)]
    assert [next(each)[0].value for each in results] == list(map(str, range(200)))
