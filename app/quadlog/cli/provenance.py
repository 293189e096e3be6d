"""Commands about where facts come from."""

from contextlib import nullcontext
from typing import Annotated

import typer

from quadlog.cli import printing
from quadlog.cli.arguments import At, Base, Db, Encoding, InputFormat, Json, graph_of, opened, term_of, version_of
from quadlog.cli.terminal import progress, say, say_json, table
from quadlog.local import offline
from quadlog_schemas.display import Display
from quadlog_schemas.reports import Findings
from quadlog_schemas.settings import Mode
from quadlog_syntax.sparql.naming import read_graph

_VIOLATIONS_ASIDE = 10


def why(db: Db, subject: str, predicate: str, object: str, at: At = None, as_json: Json = False) -> None:
    """Show how a triple follows, from which sources, and who stated each step."""
    with opened(db) as database:
        prefixes = database.prefixes
        s, p, o = (term_of(each, prefixes) for each in (subject, predicate, object))
        derivations = database.why(s, p, o, at=version_of(database, at))
    if as_json:
        say_json(derivations)
        return
    for derivation in derivations:
        printing.derivation(derivation, Display(prefixes))
    if not derivations:
        say("That triple is neither held nor inferred. `quadlog blame` shows whether it ever was.")


def stats(db: Db, at: At = None, as_json: Json = False) -> None:
    """Count quads and distinct triples by source, graphset and tripleset."""
    with opened(db) as database:
        found, display = database.stats(version_of(database, at)), Display(database.prefixes)
    if as_json:
        say_json(found)
        return
    rows = [("all", "held", found.held), ("all", "closure", found.closure)]
    for group, tallies in (("source", found.sources), ("graphset", found.graphsets), ("tripleset", found.triplesets)):
        rows += [(group, printing.graph(name, display), tally) for name, tally in tallies.items()]
    table(
        ["by", "name", "quads", "triples"], [(group, name, tally.quads, tally.triples) for group, name, tally in rows]
    )


def triplesets(db: Db, at: At = None, as_json: Json = False) -> None:
    """List the triplesets and their sizes."""
    with opened(db) as database:
        found, display = database.triplesets(version_of(database, at)), Display(database.prefixes)
    if as_json:
        say_json(found)
    else:
        rows = [(display.term(f"<{name}>"), tally.quads, tally.triples) for name, tally in found.items()]
        table(["tripleset", "quads", "triples"], rows)


def entails(
    db: Db,
    a: Annotated[str, typer.Argument(metavar="GRAPHSET", help="A source, or {a, b}.")],
    b: Annotated[str, typer.Argument(metavar="OTHER")],
    at: At = None,
    as_json: Json = False,
) -> None:
    """Say whether one graphset's triples entail another's."""
    with opened(db) as database:
        first, second = (read_graph(each, database.prefixes) for each in (a, b))
        say_json(database.entails(first, second, at=version_of(database, at)))


def check(
    files: Annotated[list[str], typer.Argument(help="RDF files, taken together.")],
    db: Annotated[str | None, typer.Option(help="Check them against what this database holds.")] = None,
    mode: Annotated[Mode | None, typer.Option(help="Default: the database's, else rdfs and strict.")] = None,
    equality: Annotated[bool | None, typer.Option(help="In owl mode. Default: the database's, else off.")] = None,
    graph: Annotated[str | None, typer.Option(help="The source for triples that have no graph.")] = None,
    format: InputFormat = None,
    base: Base = None,
    encoding: Encoding = None,
    as_json: Json = False,
) -> None:
    """List what a load would meet, without writing. Exits with 3 if it would be rejected."""
    with opened(db) if db else nullcontext() as database, progress("Checking"):
        source = graph_of(graph, database.prefixes if database else {})
        found = offline.check(
            *files, db=database, mode=mode, equality=equality, graph=source, format=format, base=base, encoding=encoding
        )
        is_strict = (mode or (database and database.mode)) is Mode.STRICT
    say_json(found) if as_json else _show_findings(found, is_strict)
    if found.conflict_count or (is_strict and found.violations):
        raise typer.Exit(3)


def _show_findings(found: Findings, is_strict: bool) -> None:
    display = Display(found.prefixes)
    for conflict in found.conflicts:
        say(f"Clash: {conflict.explain(display)}", "red")
    for warning in found.warnings:
        say(f"Warning: {warning}", "yellow")
    for empty in found.empty_classes:
        one, other = map(display.term, empty.classes)
        say(f"{display.term(empty.cls)} can have no member: each would be both a {one} and a {other}.", "yellow")
    for violation in found.violations if is_strict else found.violations[:_VIOLATIONS_ASIDE]:
        say(f"In strict mode: {violation}", "red" if is_strict else "dim")
    more = " (--mode strict lists them all)" if not is_strict and len(found.violations) > _VIOLATIONS_ASIDE else ""
    say(
        f"Clashes: {found.conflict_count:,}. Classes that can have no member: {len(found.empty_classes):,}. "
        f"Strict-mode violations: {len(found.violations):,}{more}."
    )
