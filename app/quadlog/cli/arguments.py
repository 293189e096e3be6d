"""Arguments that several commands share, and opening the database that one names."""

import getpass
import inspect
import sqlite3
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import typer

from quadlog.api.database import Database
from quadlog.api.wire import is_server
from quadlog.api.writable import Writable
from quadlog.cli.terminal import progress, remark
from quadlog.local.database import open as open_database
from quadlog.local.log_writer import LogWriter
from quadlog.remote import connect, server_of
from quadlog.runtime.folder import Folder
from quadlog_producers.files import read_text
from quadlog_projector.history import layout
from quadlog_projector.history.reader import Reader
from quadlog_schemas.display import Display
from quadlog_schemas.errors import InvalidRequest, Locked
from quadlog_schemas.graphsets import members
from quadlog_schemas.settings import Deletes, Inferences, Policy, SelfConflict
from quadlog_schemas.terms import Node, to_node
from quadlog_schemas.vocabulary import DEFAULT
from quadlog_syntax.sparql.naming import read_graph, read_term

_LOCK_SECONDS = 10
"""Two commands on one folder take turns."""

Db: TypeAlias = Annotated[str, typer.Argument(metavar="DB", help="A database's folder, or a server's URL.")]
Json: TypeAlias = Annotated[bool, typer.Option("--json", help="Write JSON, for scripts.")]
At: TypeAlias = Annotated[str | None, typer.Option(help="A version's number, time (UTC unless it says) or name.")]
Sparql: TypeAlias = Annotated[str | None, typer.Argument(help="The text, or a file. Without either, standard input.")]
File: TypeAlias = Annotated[str | None, typer.Option("--file", "-f", help="Read the text from this file.")]
Base: TypeAlias = Annotated[str | None, typer.Option(help="The IRI that relative IRIs are resolved against.")]
Encoding: TypeAlias = Annotated[str | None, typer.Option(help="The file's encoding, if it is not Unicode.")]
InputFormat: TypeAlias = Annotated[str | None, typer.Option(help="The format, if the content should not decide.")]
Parameters: TypeAlias = Annotated[
    list[str] | None, typer.Option("--parameter", "-p", metavar="NAME=TERM", help="A value for a variable.")
]
Sources: TypeAlias = Annotated[
    list[str] | None, typer.Option("--sources", "--source", help="Trust only these sources: one, or {a, b}.")
]
Tripleset: TypeAlias = Annotated[str | None, typer.Option(help="Only the quads that this tripleset tags.")]
DryRun: TypeAlias = Annotated[
    bool, typer.Option("--dry-run", help="Show the quads that would change, and log nothing.")
]


def _event_option(kind: Any, help: str, *names: str) -> Any:
    return Annotated[
        kind | None,
        typer.Option(*names, help=help, rich_help_panel="The event (`quadlog configure` shows the defaults)"),
    ]


_EVENT_OPTIONS = {
    "policy": _event_option(Policy, "What to do when a new fact clashes with an old one."),
    "deletes": _event_option(Deletes, "Whether a deleted fact's causes go with it."),
    "inferences": _event_option(Inferences, "What becomes of a deleted fact's effects."),
    "self_conflict": _event_option(SelfConflict, "What to do when the event contradicts itself."),
    "tripleset": _event_option(str, "Tag all that the event states with this IRI."),
    "user": _event_option(str, "Who is writing. Default: your login name."),
    "message": _event_option(str, "Why.", "--message", "-m"),
    "id": _event_option(str, "The event's id. Sending an id again has no effect."),
    "if_version": _event_option(int, "Reject the event unless the database is at this version."),
    "if_exists": _event_option(str, "Reject the event unless this graph exists."),
    "if_absent": _event_option(str, "Reject the event if this graph exists."),
    "time": _event_option(str, "The date of the release that is imported."),
    "metadata": _event_option(str, "Turtle about the event, which is <>."),
}


def with_event_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options of an event, which reach it as one dict, `options`."""

    @wraps(command)
    def wrapper(**given: Any) -> None:
        options = {name: given.pop(name) for name in _EVENT_OPTIONS}
        with suppress(OSError, KeyError):
            options["user"] = options["user"] or getpass.getuser()
        command(**given, options=options)

    signature = inspect.signature(command)
    own = [parameter for parameter in signature.parameters.values() if parameter.name != "options"]
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in _EVENT_OPTIONS.items()
    ]
    wrapper.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in own + added}
    return wrapper


def opened(db: str, *, wait: float = _LOCK_SECONDS) -> Database:
    """The folder of a running server is opened through that server."""
    if db.startswith("kafka:"):
        raise InvalidRequest(f"This needs a store, not just a log. Make one with `quadlog init FOLDER --log {db}`.")
    with progress(f"Opening {db}"):
        try:
            return server_of(db) or open_database(db, create=False, wait=wait)
        except Locked:
            if server := server_of(db):  # It was still starting.
                return server
            raise


@contextmanager
def writing_to(db: str, options: dict[str, Any]) -> Iterator[Writable]:
    """The database or, where its store is another process's, its log."""
    target: Database | LogWriter
    try:
        target = LogWriter(db, {}) if db.startswith(("kafka:", "sqlite:")) else opened(db, wait=0)
    except Locked:
        target = LogWriter(db, known_prefixes(db))
    with target:
        for name in ("tripleset", "if_exists", "if_absent"):
            options[name] = graph_of(options[name], target.prefixes)
        yield target


def known_prefixes(db: str) -> dict[str, str]:
    """As far as the folder's history knows, which can be read while another process has the database open."""
    if is_server(db):
        with connect(db) as server:
            return server.prefixes
    if "://" not in db and (Folder(db).history / layout.FILE_NAME).is_file():
        with suppress(sqlite3.Error), closing(Reader(Folder(db).history)) as reader:
            return reader.head().prefixes
    return {}


def sparql_of(text: str | None, file: str | None, base: str | None) -> tuple[str, str | None]:
    """The text, and the base for it."""
    if text is not None and file is not None:
        raise InvalidRequest("Give the text or --file, not both.")
    if text is not None and text != "-":
        name = text.removeprefix("@")
        if not any(char in text for char in "{<\n") and (
            Path(name[:250]).is_file() or name.lower().endswith((".rq", ".ru", ".sparql"))
        ):
            file = name
        else:
            return text, base
    if file in (None, "-"):
        if sys.stdin.isatty():
            remark("Reading standard input. End it with Ctrl-D.")
        return read_text("-"), base
    return read_text(Path(str(file))), base or Path(str(file)).absolute().as_uri()


def graph_of(text: str | None, prefixes: Mapping[str, str]) -> str | None:
    return None if text is None else read_graph(text, prefixes)


def sources_of(texts: list[str] | None, prefixes: Mapping[str, str]) -> list[str] | None:
    return [read_graph(text, prefixes) for text in texts] if texts else None


def term_of(text: str | None, prefixes: Mapping[str, str]) -> Node | None:
    return None if text is None else to_node(read_term(text, prefixes))


def parameters_of(texts: list[str] | None, prefixes: Mapping[str, str]) -> dict[str, Node | None]:
    return {name: term_of(value, prefixes) for name, value in pairs_of(texts).items()}


def pairs_of(texts: list[str] | None) -> dict[str, str]:
    for each in texts or ():
        if "=" not in each:
            raise InvalidRequest(f"{each!r} is not NAME=VALUE.")
    return dict(each.split("=", 1) for each in texts or ())


def version_of(db: Database, at: str | None) -> int | None:
    """The version that --at means, which is then said."""
    if at is None:
        return None
    version = db.resolve(at)
    (entry,) = db.log(until=version, limit=1)
    remark(f"At version {version} of {db.version}, made {entry.time:%Y-%m-%d %H:%M:%S} UTC.")
    return version


def remark_on_absent(db: Database, graphs: list[str] | None, version: int | None) -> None:
    """A mistyped source would otherwise look like an empty one."""
    if graphs:
        prefixes, present = db.prefixes, {DEFAULT, *(f"<{name}>" for name in db.graphs(version))}
        for source in sorted({member for text in graphs for member in members(read_graph(text, prefixes))} - present):
            remark(f"This version has no source {Display(prefixes).term(source)}.")
