"""Commands that write."""

import os
import signal
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Annotated, Any, cast

import typer

from quadlog.api.loaded import not_rdf
from quadlog.api.writable import Writable
from quadlog.cli import printing
from quadlog.cli.arguments import (
    Base,
    Db,
    DryRun,
    Encoding,
    File,
    InputFormat,
    Json,
    Parameters,
    Sparql,
    graph_of,
    parameters_of,
    sparql_of,
    with_event_options,
    writing_to,
)
from quadlog.cli.terminal import complain, remark, say, say_json, writing
from quadlog_producers import building
from quadlog_producers.building import EventOptions
from quadlog_producers.loading import Loading
from quadlog_producers.values import as_graph
from quadlog_schemas.display import Display
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import Load
from quadlog_schemas.records import Receipt, Rejected
from quadlog_schemas.terms import to_quads
from quadlog_schemas.vocabulary import PREFIXES
from quadlog_syntax.nquads import read_quads
from quadlog_syntax.sparql.naming import read_graph


def report(db: Writable, doing: str, as_json: bool, write: Callable[[], Receipt], file: str | None = None) -> None:
    """Write, and show the receipt. A script gets a rejected one as JSON too."""
    try:
        with writing(doing):
            receipt = write()
    except KeyboardInterrupt as interrupt:
        # Said now, as closing the database waits for the work in hand. To be killed meanwhile does it no harm.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        complain("\n".join(getattr(interrupt, "__notes__", ["Interrupted. `quadlog log DB` shows what was written."])))
        remark("Closing the database. Ctrl-C again stops at once, which is safe.")
        raise
    except Rejected as rejected:
        if as_json:
            say_json(rejected.receipt)
        raise
    if file is not None and not as_json:
        say(f"{file}:", "bold")
    printing.receipt(receipt, Display(db.prefixes), as_json=as_json)


@with_event_options
def load(
    db: Db,
    files: Annotated[
        list[str],
        typer.Argument(help="RDF, RDF Patch or SPARQL update files, folders or zip archives; - is standard input."),
    ],
    graph: Annotated[
        str | None, typer.Option("--graph", "-g", help="The source for triples that have no graph.")
    ] = None,
    replace: Annotated[bool, typer.Option("--replace", help="Make the graph equal to the file.")] = False,
    replace_all: Annotated[
        bool, typer.Option("--replace-all", help="Make the whole database equal to the file.")
    ] = False,
    allow_empty: Annotated[bool, typer.Option("--allow-empty", help="Let an empty file empty the graph.")] = False,
    format: InputFormat = None,
    base: Base = None,
    encoding: Encoding = None,
    graph_per_file: Annotated[
        bool, typer.Option("--graph-per-file", help="Give each file a graph: its path under --graph, or its file: URI.")
    ] = False,
    follow_imports: Annotated[
        bool, typer.Option("--follow-imports", help="Resolve owl:imports among the files, and load those first.")
    ] = False,
    context: Annotated[
        list[str] | None,
        typer.Option(
            metavar="URL=FILE", help="A copy of a JSON-LD context. FILE alone is for documents that have none."
        ),
    ] = None,
    fetch_contexts: Annotated[
        bool, typer.Option("--fetch-contexts", help="Fetch the JSON-LD contexts that are not given.")
    ] = False,
    dry_run: DryRun = False,
    as_json: Json = False,
    *,
    options: dict[str, Any],
) -> None:
    """Load files, each as one event."""
    with writing_to(db, options) as target:

        def name_graph(own: Mapping[str, str]) -> str:
            return read_graph(str(graph), {**own, **PREFIXES, **target.prefixes})

        with _finding():
            loading = Loading(
                files,
                target.limits,
                None if graph is None else name_graph,
                replace=replace,
                replace_all=replace_all,
                allow_empty=allow_empty,
                format=format,
                base=base,
                encoding=encoding,
                graph_per_file=graph_per_file,
                follow_imports=follow_imports,
                contexts=dict(map(_context, context or ())),
                fetch_contexts=fetch_contexts,
            )
        with loading:
            if loading.skipped:
                remark(not_rdf(loading.skipped))
            count = len(loading.files)
            for number, file in enumerate(loading.files):
                doing = f"Loading {file.name}" + (f" ({number + 1} of {count})" if count > 1 else "")
                write = partial(target._load_file, loading, number, dry_run, cast(EventOptions, options))
                report(target, doing, as_json, write, file.name if count > 1 or file.was_found else None)


@contextmanager
def _finding() -> Iterator[None]:
    try:
        with writing("Finding the files"):
            yield
    except KeyboardInterrupt:
        complain("Interrupted while the files were read, so none of them is loaded.")
        raise


def _context(text: str) -> tuple[str | None, str]:
    """Both an address and a path may have an equals sign."""
    splits = [(text[:at], text[at + 1 :]) for at, character in enumerate(text) if character == "="]
    if not splits or os.path.isfile(text):
        if "://" in text:
            raise InvalidRequest(f"--context {text} names no file. Give {text}=FILE, or use --fetch-contexts.")
        return None, text
    return next((split for split in splits if os.path.isfile(split[1])), splits[-1])


@with_event_options
def update(
    db: Db,
    sparql: Sparql = None,
    file: File = None,
    parameter: Parameters = None,
    base: Base = None,
    dry_run: DryRun = False,
    as_json: Json = False,
    *,
    options: dict[str, Any],
) -> None:
    """Run a SPARQL update."""
    text, base = sparql_of(sparql, file, base)
    with writing_to(db, options) as target:
        values = parameters_of(parameter, target.prefixes)
        report(
            target,
            "Updating",
            as_json,
            partial(target.update, text, parameters=values, base=base, dry_run=dry_run, **options),
        )


def _tagging(verb: str, help: str) -> Callable[..., None]:
    def command(
        db: Db,
        name: Annotated[str, typer.Argument(metavar="TRIPLESET", help="Its IRI.")],
        pattern: Annotated[str | None, typer.Argument(help="A SPARQL pattern, such as '?s a :Ship'.")] = None,
        where: Annotated[
            str | None, typer.Option(help="A clause whose solutions fill the pattern's variables.")
        ] = None,
        quads: Annotated[str | None, typer.Option(help="An RDF file of the very quads.")] = None,
        graph: Annotated[str | None, typer.Option(help="The source of that file's triples.")] = None,
        parameter: Parameters = None,
        dry_run: DryRun = False,
        as_json: Json = False,
        *,
        options: dict[str, Any],
    ) -> None:
        with writing_to(db, options) as target:
            prefixes, named = target.prefixes, None
            if quads is not None:
                document = building.load(quads, target.limits)
                if not isinstance(document, Load):
                    raise InvalidRequest(f"{quads} is not an RDF document.")
                named = to_quads(read_quads(document.quads, as_graph(graph_of(graph, prefixes))))
            selection = {"pattern": pattern, "where": where, "parameters": parameters_of(parameter, prefixes)}
            write = partial(
                getattr(target, verb), read_graph(name, prefixes), named, dry_run=dry_run, **selection, **options
            )
            report(target, "Tagging", as_json, write)

    command.__name__, command.__doc__ = verb, help
    return with_event_options(command)


tag = _tagging("tag", "Put held quads in a tripleset.")
untag = _tagging("untag", "Take quads out of a tripleset.")


@with_event_options
def materialise(
    db: Db,
    graphset: Annotated[str, typer.Argument(help="As {a, b}.")],
    graph: Annotated[str, typer.Argument(help="The new source.")],
    dry_run: DryRun = False,
    as_json: Json = False,
    *,
    options: dict[str, Any],
) -> None:
    """State a graphset's triples in a new source."""
    with writing_to(db, options) as target:
        names = read_graph(graphset, target.prefixes), read_graph(graph, target.prefixes)
        report(target, "Materialising", as_json, partial(target.materialise, *names, dry_run=dry_run, **options))
