import os
import pty
import signal
import subprocess
from contextlib import suppress

import pyoxigraph as ox
import pytest

import quadlog
from quadlog_schemas.vocabulary import OWL, RDFS
from tests.support.command import QUADLOG, cli, running
from tests.support.examples import EX, held, insert

HEADER = "".join(f"@prefix {prefix}: <{iri}> . " for prefix, iri in {"": EX, "rdfs": RDFS, "owl": OWL}.items())


@pytest.fixture
def kb(folder, tmp_path):
    (tmp_path / "onto.ttl").write_text(
        f"{HEADER} :studentOf rdfs:domain :Student . :Student owl:disjointWith :Professor ; rdfs:subClassOf :Person ."
    )
    (tmp_path / "hr.ttl").write_text(f"{HEADER} :jim a :Professor . :bob :studentOf :jim .")
    cli("init", folder)
    cli("load", folder, tmp_path / "onto.ttl", "--graph", EX + "onto")
    cli("load", folder, tmp_path / "hr.ttl", "--graph", ":hr", "--user", "hana", "-m", "staff", "--time", "2020-02-02")
    return folder


def test_a_rejection_is_explained_in_the_users_prefixes_and_exits_with_3(kb):
    assert cli("update", kb, "INSERT DATA { :jim :studentOf :ann }", code=3).err == (
        "Rejected as version 3: :jim would be both a :Student and a :Professor, which :onto declares disjoint.\n"
        "  new:  :jim :studentOf :ann   (the domain of :studentOf is :Student)\n"
        "  held: :jim a :Professor      (from :hr)\n"
        "Use --policy brave to replace the old fact, or --policy fainthearted to skip the new one.\n"
        "Or use --policy tolerant to hold both sides, which `quadlog clashes` then lists.\n"
    )
    assert (
        cli("update", kb, "INSERT DATA { :jim :studentOf :ann }", "--json", code=3).json()["conflicts"][0]["individual"]
        == f"<{EX}jim>"
    )
    assert (
        "Would be applied as version 5"
        in cli("update", kb, "INSERT DATA { :jim :studentOf :ann }", "--policy", "brave", "--dry-run").out
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["update", "DB", "INSERT DATA { :a :b }"], "line 1, column 21"),
        (["query", "DB", "SELECT * { SERVICE <http://127.0.0.1:1/> { ?s ?p ?o } }"], "SERVICE (line 1) is refused"),
        (["query", "DB", "absent.rq"], "no such file"),
        (["query", "DB", "ASK {}", "--at", "9"], "the versions are 0 to 2"),
        (["query", "DB", "ASK {}", "--format", "turtle"], "Choose from csv"),
        (["query", "nowhere", "ASK {}"], "There is no database at nowhere"),
        (["load", "DB", "absent.ttl"], "no such file"),
        (["load", "DB", "-", "--graph", "people"], "cannot name a graph"),
        (["load", "DB", "-", "--graph", "typo:people"], "The prefix typo: is not known"),
        (["load", "DB", "-", "--replace"], "--allow-empty"),
        (["export", "DB", "--format", "pdf"], "pdf"),
        (["configure", "DB", "--limit", "speed=1"], "The limits are"),
        (["init", "DB", "--mode", "plain"], "is in rdfs mode"),
        (["update", "DB", "CLEAR ALL", "--policy", "bold"], "bold"),
        (["revert", "DB", "0"], "cannot be reverted"),
    ],
)
def test_bad_input_exits_with_2_and_logs_nothing(kb, arguments, message):
    assert message in cli(*[kb if each == "DB" else each for each in arguments], code=2).err
    assert cli("status", kb, "--json").json()["version"] == 2


def test_a_pipe_gets_standard_result_formats(kb):
    query = "SELECT ?x { ?x a :Person }"
    assert cli("query", kb, query).out == f"?x\n<{EX}bob>\n"
    assert cli("query", kb, "--format", "csv", stdin=query.encode()).out == f"x\r\n{EX}bob\r\n"
    assert cli("query", kb, query, "--json").json()["results"]["bindings"] == [
        {"x": {"type": "uri", "value": EX + "bob"}}
    ]
    assert cli("query", kb, "ASK { ?who a :Person }", "-p", "who=:jim").out == "false\n"
    assert cli("query", kb, "CONSTRUCT WHERE { ?s :studentOf ?o }").out == f"<{EX}bob> <{EX}studentOf> <{EX}jim> .\n"
    for view in (["--no-inferred"], ["--sources", ":hr"], ["--at", "1"], ["--tripleset", ":none"]):
        assert cli("query", kb, query, *view).out == "?x\n"
    assert cli("query", kb, query, "--sources", "{:hr, :onto}").out == f"?x\n<{EX}bob>\n"
    assert "At version 2 of 2" in cli("query", kb, query, "--at", "2999-01-01").err


def test_csv_is_standard_unless_formulas_are_to_be_escaped(kb):
    query = 'SELECT ?x { VALUES ?x { "=1+1" "@cmd" -5 "-5+A1" "a,\\"b" } }'
    assert cli("query", kb, query, "--format", "csv").out == 'x\r\n=1+1\r\n@cmd\r\n-5\r\n-5+A1\r\n"a,""b"\r\n'
    assert cli("query", kb, query, "--escape-formulas").out == 'x\r\n\'=1+1\r\n\'@cmd\r\n-5\r\n\'-5+A1\r\n"a,""b"\r\n'


def on_terminal(*arguments):
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [*QUADLOG, *map(str, arguments)], stdout=theirs, stderr=theirs, env={**os.environ, "TERM": "xterm"}
    ):
        os.close(theirs)
        chunks = []
        with suppress(OSError):
            while chunk := os.read(ours, 65536):
                chunks.append(chunk)
    os.close(ours)
    return b"".join(chunks).decode()


def test_a_terminal_gets_a_table_in_which_users_text_stays_text(kb):
    cli("update", kb, 'INSERT DATA { :bob :says "[bold]loud[/bold] \\u009b31m" }', "-m", "[red]x\x1b[2Jy")
    table = on_terminal("query", kb, "SELECT ?g ?o { GRAPH ?g { :bob ?p ?o } }")
    assert all(part in table for part in ("{:hr, :onto}", "[bold]loud[/bold] \\u009B31m", "4 rows", "───"))
    assert "[red]x\\u001B[2Jy" in on_terminal("log", kb)


def test_export_writes_any_version_in_the_files_format(kb, tmp_path):
    assert len(list(ox.parse(cli("export", kb).out, ox.RdfFormat.N_QUADS))) == 5
    assert cli("export", kb, "--inferred", "--graph", "{:hr, :onto}").out.count("\n") == 2
    cli("export", kb, "--at", "1", "-o", tmp_path / "old.ttl")
    assert ":studentOf rdfs:domain :Student" in (tmp_path / "old.ttl").read_text()


def test_the_history_commands(kb, tmp_path):
    cli("name", kb, "v1.0")
    cli("update", kb, "DELETE DATA { :bob :studentOf :jim }", "--user", "dan", "--id", "left")
    assert [line["version"] for line in cli("log", kb, "--graph", ":hr", "--json").json_lines()] == [4, 2]
    assert "[v1.0]  issued 2020-02-02  staff" in cli("log", kb, "--user", "hana").out
    assert cli("log", kb, "--id", "left", "--json").json()["version"] == 4
    assert "safe to send it again" in cli("log", kb, "--id", "lost", code=1).err
    assert cli("diff", kb, "v1.0").out == "- :bob :studentOf :jim  in :hr\n+ :bob a :Student  in {:hr, :onto} (kept)\n"
    assert f"D <{EX}bob> <{EX}studentOf> <{EX}jim> <{EX}hr> ." in cli("diff", kb, "2", "4", "--format", "patch").out
    assert cli("diff", kb, "4", "2", "--json").json()["gained"]["stated"].count("\n") == 1
    assert "DELETE DATA { :bob :studentOf :jim }" in cli("show", kb, "4").out
    assert "version 4 by dan" in cli("blame", kb, ":bob", ":studentOf", ":jim").out
    assert "left behind by deleting :bob :studentOf :jim" in cli("why", kb, ":bob", "a", ":Person").out
    assert cli("why", kb, ":bob", "a", ":Student", "--at", "v1.0", "--json").json()[0]["rule"] == "domain"
    assert cli("history", kb, "SELECT ?who { [ upd:type upd:delete ; upd:meta/upd:user ?who ] }").out == '?who\n"dan"\n'
    assert "prov:Activity" in cli("history", kb, "--export").out
    assert "version 4 changed :bob :studentOf :jim" in cli("revert", kb, "2", code=2).err
    cli("revert", kb, "4")
    cli("restore", kb, "--to", "1")
    assert cli("diff", kb, "1").out == ""
    assert "has versions 0 to 2" in cli("replay", kb, "--to", "v1.0", "--into", tmp_path / "old").out
    assert (
        "Version 1 was applied, and is now rejected"
        in cli("replay", kb, "--recompute", "--skip", "1", "--into", tmp_path / "if").out
    )
    assert "Versions 0 to 6 verify" in cli("verify", kb).out


def test_the_provenance_commands(kb, tmp_path):
    cli("tag", kb, ":ok", "?s a :Professor")
    cli("tag", kb, ":ok", "--quads", tmp_path / "hr.ttl", "--graph", ":hr")
    cli("untag", kb, ":ok", "?s a ?c", "--where", "?x :studentOf ?s . ?s a ?c")
    assert cli("triplesets", kb).out == "tripleset\tquads\ttriples\n:ok\t1\t1\n"
    assert "graphset\t{:hr, :onto}\t2\t2" in cli("stats", kb).out
    cli("materialise", kb, "{:hr, :onto}", ":copy")
    assert cli("entails", kb, ":copy", "{:onto, :hr}").out == "true\n"
    (tmp_path / "new.ttl").write_text(f"{HEADER} :jim a :Student .")
    assert "Clash: :jim would be both" in cli("check", tmp_path / "new.ttl", "--db", kb, code=3).out
    assert "Clashes: 0" in cli("check", tmp_path / "onto.ttl", tmp_path / "new.ttl").out
    assert (
        "breaks the domain of :studentOf"
        in cli("check", tmp_path / "onto.ttl", tmp_path / "hr.ttl", "--mode", "strict", code=3).out
    )


def test_subscribe_gives_json_lines_or_patches_and_resumes_by_name(kb):
    assert [line["version"] for line in cli("subscribe", kb, "--since", "1").json_lines()] == [2]
    (line,) = cli("subscribe", kb, "--kind", "inferred", "--class", ":Person").json_lines()
    assert line["operations"][0]["added"]["inferred"].count("\n") == 2
    assert cli("subscribe", kb, "--format", "patch", "--kind", "held").out.count("\nA ") == 5
    assert [len(cli("subscribe", kb, "--name", "mail").json_lines()) for _ in range(2)] == [2, 0]
    cli("update", kb, "CLEAR ALL")
    assert "subscription\tmail\t2\t1" in cli("status", kb).out
    assert [line["version"] for line in cli("subscribe", kb, "--name", "mail").json_lines()] == [3]


def test_subscribe_follows_and_update_writes_while_another_process_has_the_folder(kb):
    with (
        quadlog.open(kb) as db,
        running("subscribe", kb, "--since", "2", "--follow", stdout=subprocess.PIPE) as follower,
    ):
        insert(db, ":a :p 1")
        assert cli("update", kb, "INSERT DATA { :a :p 2 }", "--id", "two", "--json").json()["version"] == 4
        assert cli("log", kb, "--id", "two", "--json").json()["version"] == 4
        assert ":a :p 2 @default" in held(db)
        assert [b'"version":%d' % n in follower.stdout.readline() for n in (3, 4)] == [True, True]
        follower.send_signal(signal.SIGTERM)
        assert follower.wait() == 0


def test_a_closed_pipe_is_no_error(kb):
    cli("load", kb, "-", stdin="".join(f"<{EX}s> <{EX}p> {n} .\n" for n in range(5000)).encode())
    with running("export", kb, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""


def test_the_demo_tells_its_story():
    story = cli("demo").out
    for part in (
        "{:crew, :ontology}  by range",
        "Rejected as version 4",
        "Applied in part as version 5",
        "Replaced the old fact",
        "kept in version 7",
        "(inferred)",
        "--at 3",
    ):
        assert part in story


def test_replay_by_number_needs_no_working_store(kb, tmp_path):
    (kb / "state" / "ledger.sqlite").unlink()
    (kb / "state" / "ledger.sqlite").mkdir()
    cli("log", kb, code=1)
    assert "has versions 0 to 1" in cli("replay", kb, "--to", "1", "--into", tmp_path / "new").out


def test_slips_that_would_look_like_success_are_pointed_out(kb):
    assert "has no source :typo" in cli("export", kb, "--graph", ":typo").err
    assert "is the source itself" in cli("copy-log", kb, kb, code=2).err
