"""Commands for operators."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal

import typer

from quadlog.api.wire import is_server
from quadlog.cli import printing
from quadlog.cli.arguments import Db, Json, opened
from quadlog.cli.terminal import configure_logging, progress, say, say_json, table, text, until_stopped
from quadlog.local import offline
from quadlog.remote import connect
from quadlog.runtime import heartbeats
from quadlog.runtime.folder import Folder
from quadlog_schemas.display import Display
from quadlog_schemas.errors import Fault, InvalidRequest
from quadlog_schemas.events import Settings
from quadlog_schemas.reports import Correction
from quadlog_schemas.settings import Mode

Place = Annotated[str, typer.Argument(metavar="DB", help="A database's folder, or a log's URL.")]
Stores = Annotated[str, typer.Argument(metavar="DB", help="The folder for this worker's store.")]
Log = Annotated[str | None, typer.Option(envvar="QUADLOG_LOG", help="The log's URL. The folder remembers it.")]
Snapshot = Annotated[Path | None, typer.Option(help="Start an empty folder from this snapshot.")]

_SHOWN = 20

worker = typer.Typer(no_args_is_help=True)


@worker.callback()
def _logging(
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], typer.Option(envvar="QUADLOG_LOG_LEVEL")
    ] = "info",
    log_format: Annotated[Literal["text", "json"], typer.Option(envvar="QUADLOG_LOG_FORMAT")] = "text",
) -> None:
    """Run one worker, until SIGTERM."""
    configure_logging(log_level, as_json=log_format == "json")


@worker.command()
def projector(
    db: Stores,
    log: Log = None,
    mode: Annotated[Mode | None, typer.Option(help="Create the database in this mode if it is absent.")] = None,
    snapshot: Snapshot = None,
) -> None:
    """Decide events, or stand by while another projector does."""
    until_stopped(heartbeats.run_worker("projector", Folder(db), log, Settings(mode=mode) if mode else None, snapshot))


@worker.command()
def history(db: Stores, log: Log = None) -> None:
    """Keep the history, from the changes log alone."""
    until_stopped(heartbeats.run_worker("history", Folder(db), log, None))


@worker.command()
def replica(db: Stores, log: Log = None, snapshot: Snapshot = None) -> None:
    """Keep a copy of the store, from the changes log alone."""
    until_stopped(heartbeats.run_worker("replica", Folder(db), log, None, snapshot))


@worker.command()
def relay(
    db: Place,
    to: Annotated[str, typer.Option(help="The topic, as kafka://host:port/topic.")],
    inferred: Annotated[bool, typer.Option(help="Whether to relay inferred quads.")] = False,
) -> None:
    """Write each version to a topic, as RDF Patch."""
    until_stopped(heartbeats.run_relay(db, to, inferred=inferred))


def status(
    db: Annotated[str, typer.Argument(metavar="DB", help="A database's folder, a log's URL or a server's.")],
    as_json: Json = False,
) -> None:
    """Show the newest version, and each worker's and subscription's lag."""
    if is_server(db):
        with connect(db) as server:
            found = server.status()
    else:
        found = offline.status(db)
    if as_json:
        say_json(found)
        return
    reached = "has no version yet" if found.version is None else f"is at version {found.version}"
    say(f"{found.log} {reached}, with {'up to ' if found.undecided else ''}{found.undecided:,} events undecided.")
    rows: list[list[object]] = [
        [
            each.role,
            each.place,
            each.version,
            each.lag,
            text(each.state, "green" if each.state == "running" else "red"),
            each.fault or "",
        ]
        for each in found.workers
    ]
    rows += [["subscription", name, at, (found.version or 0) - at, "", ""] for name, at in found.subscriptions.items()]
    if rows:
        table(["role", "where", "version", "lag", "state", "fault"], rows)


def verify(db: Db, as_json: Json = False) -> None:
    """Check the stores against the changes log, and that against its events."""
    with opened(db) as database, progress("Verifying") as advance:
        found, display = database.verify(progress=advance), Display(database.prefixes)
    if as_json:
        say_json({"ok": found.ok, **found.model_dump()})
    else:
        if found.random:
            say(f"Taken from their records, being random by nature: versions {printing.listed(found.random)}.")
        _show_corrections(found.corrections, display)
    if not found.ok:
        raise Fault("\n".join(["The database does not verify.", *found.problems]))
    if not as_json:
        say(f"Versions 0 to {found.version} verify: the events, their records and the stores agree.", "green")


def _show_corrections(corrections: Sequence[Correction], display: Display) -> None:
    for each in corrections[:_SHOWN]:
        now = "give another result" if each.now is each.was else f"have it {each.now}"
        reason = f": {each.reason}" if each.reason else "."
        say(
            f"Correction: version {each.version} was {each.was} by earlier rules. Today's would {now}{reason}", "yellow"
        )
        if each.difference:
            for sign, quads in (("-", each.difference.lost), ("+", each.difference.gained)):
                lines = [(kind, quad) for kind, some in quads.by_kind() for quad in some]
                for kind, quad in lines[:_SHOWN]:
                    say(f"  {sign} {display.triple(quad[:3])} {display.term(quad[3])} ({kind})")
                if len(lines) > _SHOWN:
                    say(f"  … and {len(lines) - _SHOWN:,} more; --json has them all.")
    if len(corrections) > _SHOWN:
        say(f"… and {len(corrections) - _SHOWN:,} more corrections; --json has them all.")
    if corrections:
        say("This is not damage, and nothing was changed. `quadlog replay --recompute` makes a copy by today's rules.")


def snapshot(db: Db) -> None:
    """Take a snapshot, from which a replica can start, and print its folder."""
    with opened(db) as database, progress("Copying"):
        path = database.snapshot()
    say(path)


def reject(db: Place, as_json: Json = False) -> None:
    """Reject the waiting event that stops the projector, without deciding it. Those behind it are kept."""
    if is_server(db):
        raise InvalidRequest("Stop the server, and run `quadlog reject` on its machine with the database's folder.")
    with progress("Rejecting"):
        receipt = offline.reject(db)
    say_json(receipt) if as_json else say(f"The event {receipt.event_id!r} no longer waits. {receipt.explain()}")


def copy_log(
    source: Annotated[str, typer.Argument(metavar="FROM", help="A database's folder, or a log's URL.")],
    target: Annotated[str, typer.Argument(metavar="TO", help="A new folder or URL, or an earlier copy.")],
    as_json: Json = False,
) -> None:
    """Move a database to Kafka or back, or back it up. Run again, it copies just what is new."""
    if is_server(source) or is_server(target):
        raise InvalidRequest(
            "Copying needs the logs, which a server does not offer. Run `quadlog copy-log` on the server's machine, "
            "and give it the database's folder. The server can stay up meanwhile."
        )
    with progress("Copying") as advance:
        version = offline.copy_log(source, target, progress=advance)
    say_json({"version": version}) if as_json else say(f"{target} has versions 0 to {version}.")
