"""A command imports only what it needs."""

import subprocess
import sys

import pytest

import quadlog
from quadlog import public

SERVING = {"fastapi", "starlette", "uvicorn", "prometheus_client", "quadlog.server"}
UNUSED = SERVING | {"httpx", "rdflib", "aiokafka", "structlog", "pygments", "rich.console", "quadlog_rewriter"}


def python(script, *arguments):
    done = subprocess.run([sys.executable, "-c", script, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def imported_by(*arguments):
    done = python(
        "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))\n"
        "from quadlog.cli import main; main()",
        *arguments,
    )
    return done.stdout, set(done.stderr.split())


def test_the_version_needs_no_database():
    output, modules = imported_by("--version")
    assert output.startswith("quadlog ") and "typer" in modules
    assert modules & (UNUSED | {"pydantic", "pyoxigraph", "asyncio", "rich", "quadlog_projector"}) == set()


def test_a_query_needs_no_server_client_terminal_or_other_command(tmp_path):
    with quadlog.open(tmp_path / "kb") as db:
        db.update("INSERT DATA { <urn:a> <urn:b> 1 }")
    output, modules = imported_by("query", tmp_path / "kb", "SELECT ?s { ?s ?p 1 }")
    assert output == "?s\n<urn:a>\n" and "pyoxigraph" in modules
    assert modules & (UNUSED | {"quadlog.public", "quadlog.cli.updates", "quadlog.cli.history"}) == set()


@pytest.mark.parametrize("names", ["dir(quadlog)", "quadlog.__all__", "globals()"])
def test_the_public_names_are_there_however_they_are_first_asked_for(names):
    star = "from quadlog import *; " * (names == "globals()")
    assert set(python(f"import quadlog; {star}print(*{names})").stdout.split()) >= set(public.__all__)


def test_a_name_that_is_not_public_is_an_attribute_error():
    assert not hasattr(quadlog, "opne")


@pytest.mark.parametrize("logger", ["logger", "logging.getLogger('quadlog')"])
def test_the_first_line_of_the_log_is_formatted(logger):
    done = python(
        "import logging; from quadlog.cli.terminal import configure_logging, logger\n"
        f"configure_logging('warning', as_json=True); {logger}.info('quiet'); {logger}.warning('loud')"
    )
    assert done.stderr.count("\n") == 1 and '"event": "loud"' in done.stderr and '"level": "warning"' in done.stderr
