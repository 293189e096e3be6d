"""Commands that read: query, export and subscribe."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import aclosing, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import IO, Annotated, Literal

import pyoxigraph as ox
import typer

from quadlog.api.formats import write_results
from quadlog.api.wire import is_server
from quadlog.cli import printing
from quadlog.cli.arguments import (
    At,
    Base,
    Db,
    File,
    Json,
    Parameters,
    Sources,
    Sparql,
    Tripleset,
    graph_of,
    known_prefixes,
    opened,
    parameters_of,
    remark_on_absent,
    sources_of,
    sparql_of,
    version_of,
)
from quadlog.cli.terminal import is_terminal, progress, until_stopped
from quadlog.remote import connect
from quadlog.runtime.folder import log_of
from quadlog_eventlog import open_log
from quadlog_eventlog.long_json import json_pieces
from quadlog_producers.selection import Filters, Selection
from quadlog_producers.subscribing import follow_log
from quadlog_projector.query.evaluation import Results
from quadlog_projector.storage.head import first_record
from quadlog_schemas.display import Display
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.records import ChangeRecord
from quadlog_syntax.rdfpatch import patch_pieces
from quadlog_syntax.sparql.naming import declared_prefixes, read_term

ResultsFormat = Annotated[
    str | None,
    typer.Option(help="table, tsv, csv, json or xml; for triples, an RDF format. In a pipe: tsv, or ntriples."),
]
EscapeFormulas = Annotated[
    bool, typer.Option("--escape-formulas", help="In CSV, put ' before cells that a spreadsheet would run.")
]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="Write to this file, in its extension's format.")]
Several = Annotated[list[str] | None, typer.Option(help="Only such quads. Give it again for more.")]


@contextmanager
def writing(output: Path | None) -> Iterator[IO[bytes]]:
    """A file appears only once it is whole."""
    if output is None:
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif output.exists() and not output.is_file():
        with output.open("wb") as device:
            yield device
    else:
        unfinished = output.with_name(f"{output.name}.unfinished")
        try:
            with unfinished.open("wb") as file:
                yield file
            unfinished.replace(output)
        finally:
            unfinished.unlink(missing_ok=True)


def present(
    results: Results, format: str | None, as_json: bool, escape_formulas: bool, prefixes: Mapping[str, str]
) -> None:
    is_graph = isinstance(results, ox.QueryTriples)
    if as_json:
        format = "jsonld" if is_graph else "json"
    format = format or ("csv" if escape_formulas else "table" if is_terminal() else "ntriples" if is_graph else "tsv")
    if format == "table":
        printing.results(results, Display(prefixes))
        return
    with writing(None) as output:
        write_results(results, format, output, prefixes=prefixes, escape_formulas=escape_formulas)
        if isinstance(results, bool) or format in ("json", "jsonld", "xml"):
            output.write(b"\n")


def query(
    db: Db,
    sparql: Sparql = None,
    file: File = None,
    at: At = None,
    sources: Sources = None,
    tripleset: Tripleset = None,
    inferred: Annotated[bool, typer.Option(help="Whether to see inferred quads.")] = True,
    parameter: Parameters = None,
    base: Base = None,
    format: ResultsFormat = None,
    escape_formulas: EscapeFormulas = False,
    as_json: Json = False,
) -> None:
    """Run a SPARQL query, on the present or the past."""
    text, base = sparql_of(sparql, file, base)
    with opened(db) as database:
        prefixes, version = database.prefixes, version_of(database, at)
        remark_on_absent(database, sources, version)
        with progress("Querying"):
            results = database.query(
                text,
                at=version,
                sources=sources_of(sources, prefixes),
                tripleset=graph_of(tripleset, prefixes),
                inferred=inferred,
                parameters=parameters_of(parameter, prefixes),
                base=base,
            )
        present(results, format, as_json, escape_formulas, prefixes | declared_prefixes(text))


def export(
    db: Db,
    at: At = None,
    graph: Annotated[str | None, typer.Option("--graph", "-g", help="Only this source, or graphset {a, b}.")] = None,
    inferred: Annotated[bool, typer.Option(help="Whether to include inferred quads.")] = False,
    sources: Sources = None,
    tripleset: Tripleset = None,
    tags: Annotated[bool, typer.Option(help="Whether to write tags, as RDF 1.2 annotations.")] = True,
    format: Annotated[str | None, typer.Option(help="An RDF format. Default: trig, and in a pipe nquads.")] = None,
    output: Output = None,
) -> None:
    """Write the held quads of any version."""
    format = format or (output.suffix[1:] if output else "") or ("trig" if is_terminal() and not output else "nquads")
    with opened(db) as database:
        prefixes, version = database.prefixes, version_of(database, at)
        remark_on_absent(database, [*(sources or ()), *filter(None, [graph])], version)
        with writing(output) as stream, progress("Exporting") if output else nullcontext():
            database.dump(
                stream,
                format,
                at=version,
                graph=graph_of(graph, prefixes),
                inferred=inferred,
                sources=sources_of(sources, prefixes),
                tripleset=graph_of(tripleset, prefixes),
                tags=tags,
            )


def subscribe(
    db: Annotated[str, typer.Argument(metavar="DB", help="A database's folder, a log's URL or a server's.")],
    since: Annotated[str, typer.Option(help="Start after this version or name, from this time, or from now.")] = "0",
    follow: Annotated[bool, typer.Option("--follow", help="Wait for more.")] = False,
    name: Annotated[str | None, typer.Option(help="Resume where the subscription of this name last was.")] = None,
    subject: Several = None,
    predicate: Several = None,
    graph: Several = None,
    cls: Annotated[list[str] | None, typer.Option("--class", "--cls", help="Only quads about its members.")] = None,
    tripleset: Several = None,
    kind: Annotated[list[str] | None, typer.Option(help="stated, kept, inferred or held.")] = None,
    format: Annotated[Literal["text", "jsonl", "patch"] | None, typer.Option(help="In a pipe: jsonl.")] = None,
    as_json: Json = False,
) -> None:
    """Show each version's changes, inferred ones too."""
    prefixes = known_prefixes(db)
    subjects, predicates, classes = (
        [read_term(text, prefixes) for text in each or ()] for each in (subject, predicate, cls)
    )
    filters = Filters(
        subject=subjects,
        predicate=predicates,
        cls=classes,
        graph=sources_of(graph, prefixes),
        tripleset=sources_of(tripleset, prefixes),
        kind=kind,
    )
    shape = "jsonl" if as_json else format or ("text" if is_terminal() else "jsonl")

    async def from_log() -> None:
        selection = Selection(filters)
        async with await open_log(log_of(db)) as log:
            show = None
            async with aclosing(follow_log(log, since, selection, name=name, follow=follow)) as records:
                async for record in records:
                    if show is None:
                        first = await first_record(log)
                        show = _shower(shape, (first and first.database) or "", prefixes)
                    show(record)

    if not is_server(db):
        until_stopped(from_log())
    elif name:
        raise InvalidRequest("A named subscription keeps its place in the log. With a server's URL, use --since.")
    else:
        with connect(db) as server, suppress(KeyboardInterrupt):
            show = _shower(shape, server.id, prefixes)
            for record in server.changes(since, follow, **filters):
                show(record)


def _shower(shape: str, database: str, prefixes: dict[str, str]) -> Callable[[ChangeRecord], None]:
    def show(record: ChangeRecord) -> None:
        prefixes.update(record.prefixes)
        if shape == "text":
            printing.record(record, Display(prefixes))
        elif shape == "patch":
            sys.stdout.buffer.writelines(map(str.encode, patch_pieces(record, database=database, inferred=True)))
        else:
            sys.stdout.buffer.writelines(json_pieces(record, exclude_none=True))
            sys.stdout.buffer.write(b"\n")
        sys.stdout.flush()

    return show
