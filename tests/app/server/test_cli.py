"""The command line, given a server's URL or the folder that a server has."""

import getpass
import json
import logging
import socket
import subprocess
import sys

import pytest

import quadlog
from quadlog.cli import run
from tests.app.server.servers import CLASH, READ, TOKENS, WRITE, children, load_harbour, serve_process, until


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cli") / "kb"
    with serve_process(folder, QUADLOG_TOKENS=TOKENS) as client:
        with quadlog.connect(client.url, WRITE) as db:
            load_harbour(db)
        client.folder = folder
        yield client


@pytest.fixture(params=["url", "folder"])
def place(request, server, monkeypatch):
    """The folder's owner needs no token."""
    if request.param == "folder":
        return server.folder
    monkeypatch.setenv("QUADLOG_TOKEN", WRITE)
    return server.url


@pytest.fixture
def command(capsys, monkeypatch):
    # A command points the log at this test's standard error, which later tests would find closed.
    monkeypatch.setattr(logging.getLogger("quadlog"), "handlers", [])

    def call(*arguments, code=0):
        found = run(list(map(str, arguments)))
        output = capsys.readouterr()
        assert found == code, output.err
        return output.out if code == 0 else output.err

    return call


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["query", "SELECT ?n { :ida :name ?n }", "--at", 3], '"Ida"'),
        (["query", "CONSTRUCT WHERE { :ida a ?c }"], "Mariner"),
        (["export", "--graph", ":crew"], "captainOf"),
        (["log", "--until", 1], "walt"),
        (["show", 2, "--format", "patch"], "Lightship"),
        (["diff", 2, 3], ":captainOf"),
        (["blame", ":ida"], "version 3"),
        (["why", ":ida", "a", ":Mariner"], "by domain"),
        (["stats"], "closure"),
        (["entails", ":crew", ":crew"], "true"),
        (["history", "ASK { ?s upd:user ?o }"], "true"),
        (["subscribe", "--subject", ":ida"], '"version":3'),
        (["configure"], "rdfs"),
        (["update", CLASH, "--dry-run", "--policy", "brave"], "Would be applied"),
        (["revert", 3, "--dry-run"], "Would be applied"),
        (["status"], "is at version"),
        (["verify"], "agree"),
        (["snapshot"], "snapshots"),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_commands(command, place, arguments, says):
    assert says in command(arguments[0], place, *arguments[1:])


def test_writes_and_exit_codes(command, place, server):
    receipt = json.loads(command("update", place, "INSERT DATA { :tern a :Ferry }", "--json"))
    user = json.loads(command("show", place, receipt["version"], "--json"))["user"]
    assert user == ("walt" if place == server.url else getpass.getuser())
    assert "Applied" in command("log", place, "--id", receipt["event_id"])
    assert "disjoint" in command("update", place, CLASH, code=3)
    command("query", place, "SELECT", code=2)


def test_what_needs_the_logs_works_on_the_folder_and_says_so_for_a_url(command, server, tmp_path, monkeypatch):
    assert "0 to 2" in command("replay", server.folder, "--into", tmp_path / "past", "--to", 2, "--recompute")
    assert "has versions" in command("copy-log", server.folder, tmp_path / "copy")
    assert "needs a token" in command("log", server.url, code=2)
    monkeypatch.setenv("QUADLOG_TOKEN", READ)
    assert "server's machine" in command("replay", server.url, "--into", tmp_path / "other", code=2)
    assert "server's machine" in command("copy-log", server.url, tmp_path / "other", code=2)
    assert "--since" in command("subscribe", server.url, "--name", "mine", code=2)


def test_only_the_folders_owner_can_read_the_servers_notice(server):
    assert (server.folder / "server.json").stat().st_mode & 0o077 == 0


def test_a_killed_server_leaves_no_process_and_a_folder_that_opens(command, folder, tmp_path):
    (tokens := tmp_path / "tokens").write_text("# Ours\n" + TOKENS.replace(",", "\n"))
    with serve_process(folder, "--mode", "plain", "--tokens-file", tokens) as server:
        assert server.get("/info").status_code == 401
        command("update", folder, "INSERT DATA { <a:s> <a:p> 1 }")
        assert "true" in command("query", folder, "ASK { ?s ?p ?o }")
        workers = children(server.process.pid)
        assert workers
        server.process.kill()
        server.process.wait()

    def is_gone(pid):
        state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True, check=False)
        return state.stdout.strip()[:1] in ("", "Z")

    until(lambda: all(map(is_gone, workers)))
    assert "plain" in command("configure", folder)
    assert "true" in command("query", folder, "ASK { ?s ?p ?o }")


def test_serve_refuses_before_it_binds_or_creates_anything(command, folder, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "--port" in command("serve", folder, "--port", taken.getsockname()[1], code=1)
    monkeypatch.setattr("quadlog.server.running.bind", lambda _: pytest.fail("it would have bound"))
    assert "--allow-anonymous" in command("serve", folder, "--host", "0.0.0.0", code=2)
    assert not folder.exists()


def test_starting_a_command_imports_no_server_client_or_rdflib():
    script = (
        "import sys, quadlog.cli; quadlog.cli.application(); "
        "print(*{'fastapi', 'starlette', 'uvicorn', 'httpx', 'rdflib'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "\n"
