"""The `quadlog` command. It imports just the command that is run, as importing is most of a small command's work."""

import gc
import os
import signal
import sys
import warnings
from importlib import import_module
from typing import Annotated

import typer

from quadlog_schemas.errors import Error, InvalidRequest, UnusedParameter

FAILURE, BAD_INPUT, REJECTED = 1, 2, 3

_PANELS: dict[str, list[str]] = {
    "Start": ["demo.demo", "settings.init", "serve.serve"],
    "Write": [
        "updates.load",
        "updates.update",
        "updates.tag",
        "updates.untag",
        "updates.materialise",
        "settings.configure",
    ],
    "Read": ["queries.query", "queries.export", "queries.subscribe"],
    "History": [
        "history.log",
        "history.show",
        "history.diff",
        "history.blame",
        "history.name",
        "history.revert",
        "history.restore",
        "history.replay",
        "history.history",
    ],
    "Provenance": [
        "provenance.why",
        "clashes.clashes",
        "provenance.stats",
        "provenance.triplesets",
        "provenance.entails",
        "provenance.check",
    ],
    "Other stores": ["rewrite.rewrite"],
    "Operate": [
        "operations.status",
        "operations.verify",
        "operations.snapshot",
        "operations.copy_log",
        "operations.reject",
        "operations.worker",
    ],
}
"""Each command as `module.function`."""


def application(first: str | None = None) -> typer.Typer:
    """With the commands that a line can need whose first argument is this."""
    app = typer.Typer(
        help="An event-sourced RDF database. DB is a database's folder or a server's URL.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_before_any)
    every = [(panel, *path.split(".")) for panel, paths in _PANELS.items() for path in paths]
    named = [each for each in every if each[2].replace("_", "-") == first]
    for panel, module, name in [] if first == "--version" else named or every:
        command = getattr(import_module(f"quadlog.cli.{module}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, rich_help_panel=panel)
        else:
            app.command(rich_help_panel=panel)(command)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"quadlog {version('quadlog')}")
        raise typer.Exit


def _before_any(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the release.")
    ] = False,
) -> None:
    from quadlog.cli.terminal import configure_logging

    configure_logging("warning")


def run(arguments: list[str] | None = None) -> int:
    """Run a command and give its exit code. Set QUADLOG_DEBUG to see tracebacks."""
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        with warnings.catch_warnings(action="always", category=UnusedParameter):
            warnings.showwarning = _show_warning
            application(*arguments[:1])(arguments, prog_name="quadlog")
    except SystemExit as done:
        return done.code if isinstance(done.code, int) else FAILURE if done.code else 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        if os.environ.get("QUADLOG_DEBUG"):
            raise
        from quadlog.cli.terminal import complain
        from quadlog_schemas.records import Rejected

        complain(_describe(error))
        return REJECTED if isinstance(error, Rejected) else BAD_INPUT if isinstance(error, InvalidRequest) else FAILURE
    return 0


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    from quadlog.cli.terminal import say

    say(f"Warning: {message}", "yellow", stderr=True)


def _describe(error: Exception) -> str:
    if isinstance(error, Error):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error}."
    return f"quadlog failed on {type(error).__name__}: {error}. Please report this; QUADLOG_DEBUG=1 shows where."


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # Seeking them reads every installed package's metadata.
    # What is imported lasts as long as the process, so the cycle collector need never look at it.
    gc.disable()
    application(*sys.argv[1:2])
    gc.freeze()
    gc.enable()
    sys.exit(run())
