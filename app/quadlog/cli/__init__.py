"""The `quadlog` command."""

import os
import signal
import sys
import warnings
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated

import typer

from quadlog.cli import demo, history, operations, provenance, queries, rewrite, serve, updates
from quadlog.cli.terminal import complain, configure_logging, say
from quadlog_schemas.errors import Error, InvalidRequest, UnusedParameter
from quadlog_schemas.records import Rejected

FAILURE, BAD_INPUT, REJECTED = 1, 2, 3

app = typer.Typer(
    help="An event-sourced RDF database. DB is a database's folder or a server's URL.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_PANELS: dict[str, list[Callable[..., None]]] = {
    "Start": [demo.demo, updates.init, serve.serve],
    "Write": [updates.load, updates.update, updates.tag, updates.untag, updates.materialise, updates.configure],
    "Read": [queries.query, queries.export, queries.subscribe],
    "History": [
        history.log,
        history.show,
        history.diff,
        history.blame,
        history.name,
        history.revert,
        history.restore,
        history.replay,
        history.history,
    ],
    "Provenance": [provenance.why, provenance.stats, provenance.triplesets, provenance.entails, provenance.check],
    "Other stores": [rewrite.rewrite],
    "Operate": [operations.status, operations.verify, operations.snapshot, operations.copy_log],
}
for _panel, _commands in _PANELS.items():
    for _command in _commands:
        app.command(rich_help_panel=_panel)(_command)
app.add_typer(operations.worker, name="worker", rich_help_panel="Operate")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"quadlog {version('quadlog')}")
        raise typer.Exit


@app.callback()
def _before_any(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the release.")
    ] = False,
) -> None:
    configure_logging("warning")


def run(arguments: list[str] | None = None) -> int:
    """Run a command and give its exit code. Set QUADLOG_DEBUG to see tracebacks."""
    try:
        with warnings.catch_warnings(action="always", category=UnusedParameter):
            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}", "yellow", stderr=True)
            app(arguments, prog_name="quadlog")
    except SystemExit as done:
        return done.code if isinstance(done.code, int) else FAILURE if done.code else 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        if os.environ.get("QUADLOG_DEBUG"):
            raise
        complain(_describe(error))
        return REJECTED if isinstance(error, Rejected) else BAD_INPUT if isinstance(error, InvalidRequest) else FAILURE
    return 0


def _describe(error: Exception) -> str:
    if isinstance(error, Error):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error}."
    return f"quadlog failed on {type(error).__name__}: {error}. Please report this; QUADLOG_DEBUG=1 shows where."


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.exit(run())
