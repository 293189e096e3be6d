"""Receipts, records, results and derivations, for a person."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import pyoxigraph as ox
from rich.text import Text

from quadlog.cli.terminal import console, grid, is_terminal, say, say_json, text
from quadlog_projector.query.evaluation import Results
from quadlog_schemas.display import Display
from quadlog_schemas.records import ChangeRecord, Counts, Kind, Outcome, Quads, Receipt, Status
from quadlog_schemas.reports import Derivation, Version
from quadlog_schemas.terms import Term, from_node, split_nquads
from quadlog_schemas.vocabulary import FIRST, REST

STATUS_STYLES = {Status.APPLIED: "green", Status.PARTIAL: "yellow", Status.REJECTED: "red"}
_RESOLUTIONS = {"replaced": "Replaced the old fact, as", "skipped": "Skipped, as", "tolerated": "Tolerated a clash:"}
_CONFLICTS = 3
_LISTED = 20
_REHEARSED = 200
_TABLE_ROWS = 1000


def receipt(found: Receipt, display: Display, *, as_json: bool = False) -> None:
    if as_json:
        say_json(found)
        return
    say(found.explain(), STATUS_STYLES[found.status])
    lines = (line for each in found.operations for line in quad_lines(each.removed, each.added, display))
    for line in islice(lines, _REHEARSED):
        say(line)
    if found.operations and (more := sum(count for _, count in (*found.added, *found.removed)) - _REHEARSED) > 0:
        say(f"… and {more:,} more; --json has them all.", "dim")
    _remarks(found, display)


def _remarks(outcome: Outcome, display: Display) -> None:
    if outcome.status is not Status.REJECTED:
        for conflict in outcome.conflicts[:_CONFLICTS]:
            say(f"{_RESOLUTIONS[conflict.resolution]} {conflict.explain(display)}")
        if outcome.conflict_count > _CONFLICTS:
            say(f"There were {outcome.conflict_count - _CONFLICTS:,} more conflicts; --json lists them.")
    for warning in outcome.warnings:
        say(f"Warning: {warning}", "yellow")


def graph(name: Term, display: Display) -> str:
    return display.sources([name])


def quad_lines(removed: Quads, added: Quads, display: Display, *, inferred: bool = True) -> Iterator[Text]:
    for sign, colour, quads in (("-", "red", removed), ("+", "green", added)):
        for kind, some in quads.by_kind(inferred=inferred):
            for s, p, o, g in some:
                line = text(f"{sign} {display.triple((s, p, o))}", f"dim {colour}" if kind is Kind.INFERRED else colour)
                yield line + text(f"  in {graph(g, display)}{'' if kind is Kind.STATED else f' ({kind})'}", "dim")


def record(found: ChangeRecord, display: Display, *, inferred: bool = True, in_full: bool = False) -> None:
    heading = text(f"version {found.version}", "bold") + text(
        f"  {found.status}", f"not bold {STATUS_STYLES[found.status]}"
    )
    say(
        heading
        + text(f"  {found.time:%Y-%m-%d %H:%M:%S}  {found.user or ''}  {found.message or ''}".rstrip(), "not bold")
    )
    if in_full:
        issued = f", issued {found.issued:%Y-%m-%d}" if found.issued else ""
        used = f"policy {found.options.policy}, deletes {found.options.deletes}, inferences {found.options.inferences}"
        say(f"event {found.event_id} ({found.request}), {used}{issued}", "dim")
        if found.text:
            say(found.text.strip(), "cyan")
        _remarks(found, display)
    if found.reason:
        say(found.reason if in_full else found.reason.partition("\n")[0], "red")
    if found.name:
        say(f"named version {found.name.version} {found.name.name}")
    if found.defaults:
        chosen = [f"{name} {value}" for name, value in found.defaults if value]
        say(f"the defaults are now: {', '.join(chosen) or 'those of the mode'}")
    if found.equality is not None:
        say(f"equality is now {'on' if found.equality else 'off'}")
    for operation in found.operations:
        for line in quad_lines(operation.removed, operation.added, display, inferred=inferred):
            say(line)
        for verb, clashes in (("closed", operation.closed), ("opened", operation.opened)):
            for clash in clashes:
                say(f"{verb} a clash: {' and '.join(map(display.triple, clash.sides))}  ({clash.rule})", "yellow")
        for verb, tags in (("untagged", operation.untagged), ("tagged", operation.tagged)):
            for name, quads in tags.items():
                for s, p, o, g in split_nquads(quads):
                    say(
                        f"{verb} {display.term(f'<{name}>')}: {display.triple((s, p, o))}  in {graph(g, display)}",
                        "cyan",
                    )
        for verb, names in (("created", operation.created), ("dropped", operation.dropped)):
            for name in names:
                say(f"{verb} {display.term(name)}", "dim")


def held_changes(added: Counts, removed: Counts) -> str:
    counts = (("+", added.stated + added.kept), ("-", removed.stated + removed.kept))
    return " ".join(f"{sign}{count:,}" for sign, count in counts if count)


def who_and_why(version: Version) -> str:
    by = f" by {version.user}" if version.user else ""
    why = f": {version.message}" if version.message else ""
    return f"version {version.version}{by}, {version.time:%Y-%m-%d %H:%M}{why}"


def results(found: Results, display: Display) -> None:
    if isinstance(found, bool):
        say(str(found).lower())
        return
    is_graph = isinstance(found, ox.QueryTriples)
    headers = [each.value for each in found.variables] if isinstance(found, ox.QuerySolutions) else []
    rows: Iterable[Iterable[ox.NamedNode | None]] = found
    count = 0
    # A table at a time, as one must be whole before it can be laid out.
    while (page := list(islice(rows, _TABLE_ROWS))) or not count:
        cells = [["" if node is None else display.term(from_node(node)) for node in row] for row in page]
        console().print(grid(["subject", "predicate", "object"] if is_graph else headers, cells))
        count += len(page)
        if len(page) < _TABLE_ROWS:
            break
    say(f"{count:,} {'triple' if is_graph else 'row'}{'s' * (count != 1)}", "dim")


def derivation(found: Derivation, display: Display) -> None:
    output = console()
    output.size = output.width if is_terminal() else 10_000, output.height
    output.print(_tree(found, display))


def _tree(found: Derivation, display: Display) -> Any:
    from rich.tree import Tree  # It is slow to import.

    how = f"by {found.rule}" if found.since is None else f"{found.kind} in {who_and_why(found.since)}"
    how += f": {found.because}" if found.because else ""
    label = text(display.triple(found.triple), "bold") + text(f"  {graph(found.graph, display)}", "not bold cyan")
    tree = Tree(label + text(f"  {how}", "not bold dim"), guide_style="dim")
    # The cells of an axiom's list say nothing that its words do not, unless they come from another source.
    told = {premise.graph for premise in found.premises if premise.triple[1] not in (FIRST, REST)}
    cells = [
        each for each in found.premises if found.because and each.triple[1] in (FIRST, REST) and each.graph in told
    ]
    tree.children += [_tree(premise, display) for premise in found.premises if premise not in cells]
    for s, p, o, g in found.left_by:
        tree.add(text(f"left behind by deleting {display.triple((s, p, o))}  {graph(g, display)}", "yellow"))
    return tree


def listed(versions: Sequence[int]) -> str:
    more = f" and {len(versions) - _LISTED:,} more" if len(versions) > _LISTED else ""
    return ", ".join(map(str, versions[:_LISTED])) + more
