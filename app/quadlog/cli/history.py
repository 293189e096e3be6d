"""Commands about versions."""

import sys
from functools import partial
from itertools import islice
from typing import Annotated, Any, Literal

import typer

from quadlog.cli import printing
from quadlog.cli.arguments import (
    At,
    Base,
    Db,
    DryRun,
    File,
    Json,
    Parameters,
    Sparql,
    graph_of,
    known_prefixes,
    opened,
    parameters_of,
    sparql_of,
    term_of,
    with_event_options,
)
from quadlog.cli.queries import EscapeFormulas, Output, ResultsFormat, present, writing
from quadlog.cli.terminal import progress, remark, say, say_json, table, text
from quadlog.cli.updates import report
from quadlog.local.log_writer import LogWriter
from quadlog.local.provenance import vocabulary as vocabulary_text
from quadlog.runtime.folder import Folder
from quadlog.runtime.replay import replay_folder
from quadlog_schemas.display import Display
from quadlog_schemas.errors import Error, Locked
from quadlog_schemas.lines import count_of
from quadlog_schemas.records import Receipt, Status, clash_changes
from quadlog_schemas.reports import Replay, Version
from quadlog_schemas.settings import Deletes, Inferences, Mode, Policy
from quadlog_schemas.vocabulary import HISTORY_PREFIXES
from quadlog_syntax.rdfpatch import patch_pieces
from quadlog_syntax.sparql.naming import declared_prefixes

When = Annotated[str, typer.Argument(metavar="VERSION", help="A number, a time or a name.")]
Inferred = Annotated[bool, typer.Option(help="Whether to include inferred quads.")]
Graph = Annotated[str | None, typer.Option("--graph", "-g", help="Only this source, or graphset {a, b}.")]
Shape = Annotated[Literal["text", "patch", "json"], typer.Option(help="patch is RDF Patch.")]

_SHOWN = 20


def log(
    db: Db,
    graph: Graph = None,
    subject: Annotated[str | None, typer.Option(help="Only versions that changed a quad about this.")] = None,
    user: Annotated[str | None, typer.Option(help="Only this user's.")] = None,
    status: Annotated[Status | None, typer.Option(help="Only those with this status.")] = None,
    since: Annotated[str | None, typer.Option(help="After this version, or from this time.")] = None,
    until: Annotated[str | None, typer.Option(help="Up to this version or time.")] = None,
    id: Annotated[str | None, typer.Option(help="Look up the event with this id.")] = None,
    limit: Annotated[int | None, typer.Option("--limit", "-n", min=0, help="Only the newest few.")] = None,
    as_json: Json = False,
) -> None:
    """List the versions, newest first."""
    if id is not None:
        printing.receipt(_look_up(db, id), Display(), as_json=as_json)
        return
    with opened(db) as database:
        prefixes = database.prefixes
        versions = database.log(
            graph=graph_of(graph, prefixes),
            subject=term_of(subject, prefixes),
            user=user,
            status=status,
            since=since,
            until=until,
            limit=limit,
        )
        if as_json:
            for version in versions:
                say_json(version)
        else:
            table(["version", "time (UTC)", "user", "status", "event", "held", "note"], map(_log_line, versions))


def _look_up(db: str, id: str) -> Receipt:
    receipt, has_store = None, not db.startswith(("kafka:", "sqlite:"))
    try:
        if has_store:
            with opened(db, wait=0) as database:
                receipt = database.receipt(id)
    except Locked:
        has_store = False
    if not has_store:
        with LogWriter(db, {}) as writer:
            receipt = writer.receipt(id)
    if receipt is None:
        raise Error(f"No event with the id {id} has been decided. It is safe to send it again with that id.")
    return receipt


def _log_line(version: Version) -> list[object]:
    notes = [
        *(f"[{name}]" for name in version.names),
        f"issued {version.issued:%Y-%m-%d}" if version.issued else None,
        *clash_changes(version.clashes_opened, version.clashes_closed),
        version.message,
        version.reason and version.reason.partition("\n")[0],
    ]
    return [
        version.version,
        f"{version.time:%Y-%m-%d %H:%M:%S}",
        version.user or "",
        text(version.status, printing.STATUS_STYLES[version.status]),
        ", ".join(dict.fromkeys(version.operations)) or version.request,
        printing.held_changes(version.added, version.removed),
        "  ".join(filter(None, notes)),
    ]


def show(
    db: Db, version: When = "now", inferred: Inferred = True, format: Shape = "text", as_json: Json = False
) -> None:
    """Show one version: its event, conflicts and changes."""
    with opened(db) as database:
        record = database.show(version)
        if as_json or format == "json":
            say_json(record)
        elif format == "patch":
            sys.stdout.writelines(patch_pieces(record, database=database.id, inferred=inferred))
        else:
            display = Display(database.prefixes | declared_prefixes(record.text or ""))
            printing.record(record, display, inferred=inferred, in_full=True)


def diff(
    db: Db,
    a: Annotated[str, typer.Argument(metavar="FROM", help="A number, a time or a name.")],
    b: Annotated[str, typer.Argument(metavar="TO")] = "now",
    inferred: Inferred = False,
    graph: Graph = None,
    format: Shape = "text",
    as_json: Json = False,
) -> None:
    """Show how two versions differ."""
    with opened(db) as database:
        found = database.diff(a, b, inferred=inferred, graph=graph_of(graph, database.prefixes))
        if as_json or format == "json":
            say_json(found)
            return
        if format == "patch":
            sys.stdout.writelines(found.patch_pieces())
        else:
            for line in printing.quad_lines(found.lost, found.gained, Display(database.prefixes)):
                say(line)
        added, removed = found.counts()
        remark(f"From version {found.start} to {found.end}: {added:,} added, {removed:,} removed.")


def blame(
    db: Db,
    subject: Annotated[str, typer.Argument(help="Alone, it is a resource: the subject or the object.")],
    predicate: Annotated[str | None, typer.Argument()] = None,
    object: Annotated[str | None, typer.Argument()] = None,
    graph: Graph = None,
    inferred: Inferred = False,
    as_json: Json = False,
) -> None:
    """Show when a triple, or each fact of a resource, held, and who added and removed it."""
    with opened(db) as database:
        prefixes = database.prefixes
        s, p, o = (term_of(each, prefixes) for each in (subject, predicate, object))
        intervals = database.blame(s, p, o, graph=graph_of(graph, prefixes), inferred=inferred)
    if as_json:
        say_json(intervals)
        return
    display = Display(prefixes)
    rows = [
        (
            display.triple(each.triple),
            printing.graph(each.graph, display),
            each.kind,
            printing.who_and_why(each.added),
            printing.who_and_why(each.removed) if each.removed else "",
        )
        for each in intervals
    ]
    table(["triple", "graph", "kind", "added", "removed"], rows)


@with_event_options
def name(
    db: Db,
    name: Annotated[str | None, typer.Argument(help="Without one, list the names.")] = None,
    at: At = None,
    as_json: Json = False,
    *,
    options: dict[str, Any],
) -> None:
    """Name a version, by default the present one."""
    with opened(db) as database:
        if name is None:
            say_json(database.names()) if as_json else table(["name", "version"], database.names().items())
            return
        version = database.resolve(at)
        receipt = database.name(name, version, **options)
        say_json(receipt) if as_json else say(f"Version {version} is now named {name}.")


@with_event_options
def revert(
    db: Db,
    version: When,
    force: Annotated[bool, typer.Option("--force", help="Override later versions that contradict it.")] = False,
    dry_run: DryRun = False,
    as_json: Json = False,
    *,
    options: dict[str, Any],
) -> None:
    """Undo one version, as a new event."""
    with opened(db) as database:
        report(
            database, "Reverting", as_json, partial(database.revert, version, force=force, dry_run=dry_run, **options)
        )


@with_event_options
def restore(
    db: Db,
    to: Annotated[str, typer.Option(help="A number, a time or a name.")],
    dry_run: DryRun = False,
    as_json: Json = False,
    *,
    options: dict[str, Any],
) -> None:
    """Go back to what a version held, as a new event."""
    with opened(db) as database:
        report(database, "Restoring", as_json, partial(database.restore, to, dry_run=dry_run, **options))


def replay(
    db: Db,
    into: Annotated[str, typer.Option(help="A new folder, or a new log's Kafka URL.")],
    to: Annotated[str | None, typer.Option(help="The last version: a number, a time or a name.")] = None,
    recompute: Annotated[bool, typer.Option("--recompute", help="Decide each event afresh.")] = False,
    policy: Annotated[Policy | None, typer.Option(help="Recompute with this policy for every event.")] = None,
    skip: Annotated[list[str] | None, typer.Option(help="Recompute without this version's event.")] = None,
    mode: Annotated[Mode | None, typer.Option(help="Recompute in this mode, with its defaults.")] = None,
    deletes: Annotated[Deletes | None, typer.Option(help="Recompute with this for every event.")] = None,
    inferences: Annotated[Inferences | None, typer.Option(help="Recompute with this for every event.")] = None,
    as_json: Json = False,
) -> None:
    """Make a new database of this one's past, or of what it might have been."""
    changed = {"mode": mode, "deletes": deletes, "inferences": inferences}
    if "://" not in db and all(each.isdecimal() for each in [to or "0", *(skip or ())]):
        # Numbers need no store, so this is also the way out of a database whose projector cannot go on.
        last, skipped = None if to is None else int(to), set(map(int, skip or ()))
        with progress("Replaying") as advance:
            found = replay_folder(Folder(db), into, last, recompute, policy, skipped, None, advance, **changed)
    else:
        with opened(db) as database, progress("Replaying") as advance:
            found = database.replay(
                into, to, recompute=recompute, policy=policy, skip=skip or (), progress=advance, **changed
            )
    if as_json:
        say_json(found)
        return
    say(f"{into} has versions 0 to {found.version}.")
    if count := found.left_out:
        say(f"It leaves out {count:,} later event{'s' * (count != 1)} that the log of {db} has.", "yellow")
    _show_outcome(found, Display(known_prefixes(db)))


def _show_outcome(found: Replay, display: Display) -> None:
    if found.difference is None:
        return
    if found.random:
        say(f"Taken from their records, being random by nature: versions {printing.listed(found.random)}.")
    if not found.divergences:
        say("Every event came out as before.")
    if slight := [each.version for each in found.divergences if each.only_inferred]:
        say(f"Only inferences differ in version{'s' * (len(slight) > 1)} {printing.listed(slight)}.")
    others = [each for each in found.divergences if not each.only_inferred]
    for each in others[:_SHOWN]:
        how = "changed other quads" if each.now is each.was else f"was {each.was}, and is now {each.now}"
        if each.tolerated and each.now is each.was:
            how = f"now opens {each.tolerated:,} clash{'es' * (each.tolerated > 1)} (see `quadlog clashes`)"
        say(f"Version {each.version} {how}" + (f": {each.reason.splitlines()[0]}" if each.reason else "."), "yellow")
    if len(others) > _SHOWN:
        say(f"{len(others) - _SHOWN:,} more versions differ.", "yellow")
    lines = printing.quad_lines(found.difference.lost, found.difference.gained, display)
    for line in islice(lines, _SHOWN):
        say(line)
    if next(lines, None):
        say("… and more; --json has it all.")
    added, removed = found.difference.counts()
    say(f"In the end it has {added:,} quads that the original lacks, and lacks {removed:,} that the original has.")
    gained, lost = (count_of(side.text_of("stated")) for side in (found.difference.gained, found.difference.lost))
    say(
        f"Of stated quads, it gains {gained:,} and loses {lost:,}."
        if gained or lost
        else "The stated quads are the same."
    )


def history(
    db: Db,
    sparql: Sparql = None,
    file: File = None,
    export: Annotated[bool, typer.Option("--export", help="Write the whole provenance graph.")] = False,
    vocabulary: Annotated[bool, typer.Option("--vocabulary", help="Write its vocabulary, in Turtle.")] = False,
    parameter: Parameters = None,
    base: Base = None,
    format: ResultsFormat = None,
    escape_formulas: EscapeFormulas = False,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Query or export the provenance graph."""
    if vocabulary:
        with writing(output) as stream:
            stream.write(vocabulary_text().encode())
    elif export or output:
        with opened(db) as database, writing(output) as stream:
            database.history.dump(stream, format or (output.suffix[1:] if output else "") or "turtle")
    else:
        query, base = sparql_of(sparql, file, base)
        with opened(db) as database:
            prefixes = database.prefixes | HISTORY_PREFIXES
            with progress("Querying"):
                results = database.history.query(query, parameters=parameters_of(parameter, prefixes), base=base)
            present(results, format, as_json, escape_formulas, prefixes | declared_prefixes(query))
