"""The command that says which sources contradict each other."""

from operator import itemgetter
from typing import Annotated

import typer

from quadlog.cli import printing
from quadlog.cli.arguments import At, Db, Json, Sources, opened, remark_on_absent, sources_of, version_of
from quadlog.cli.terminal import progress, say, say_json
from quadlog_schemas.display import Display
from quadlog_schemas.reports import OpenClash


def clashes(
    db: Db,
    at: At = None,
    sources: Sources = None,
    limit: Annotated[int, typer.Option("--limit", "-n", min=0, help="How many to show for each set of sources.")] = 10,
    as_json: Json = False,
) -> None:
    """List the open clashes: which sources contradict each other, and since when."""
    with opened(db) as database:
        prefixes, version = database.prefixes, version_of(database, at)
        remark_on_absent(database, sources, version)
        with progress("Looking"):
            found = database.clashes(version, sources_of(sources, prefixes))
        if as_json:
            say_json([clash.model_dump(mode="json") for clash in found])
            return
        owned: dict[frozenset[str], list[tuple[int, OpenClash]]] = {}
        for clash in found:
            for owner, since in zip(clash.owners, clash.owned_since, strict=True):
                owned.setdefault(owner, []).append((since, clash))
        for some in owned.values():
            some.sort(key=itemgetter(0))
        firsts = {since: next(database.log(until=since, limit=1)) for since in {some[0][0] for some in owned.values()}}
    display = Display(prefixes)
    for owner, some in owned.items():
        names = display.sources(source if source.startswith("_:") else f"<{source}>" for source in owner)
        verb = "contradicts itself" if len(owner) == 1 else "contradict each other"
        say(f"{names} {verb} in {_counted(len(some))}, since {printing.who_and_why(firsts[some[0][0]])}", "bold")
        for _, clash in some[:limit]:
            _show(clash, display)
        if len(some) > limit:
            say(f"  … and {len(some) - limit:,} more; --limit or --json shows them.", "dim")
    say(f"{_counted(len(found))} {'is' if len(found) == 1 else 'are'} open." if found else "No clash is open.")


def _counted(count: int) -> str:
    return f"{count:,} clash{'es' * (count != 1)}"


def _show(clash: OpenClash, display: Display) -> None:
    say(f"  {clash.because} ({clash.rule}), open since version {clash.since}", "red")
    sides = [display.triple(side) for side in clash.sides]
    for side, graphs in zip(sides, clash.graphs, strict=True):
        say(f"    {side:{max(map(len, sides))}}  in {' and in '.join(printing.graph(g, display) for g in graphs)}")
