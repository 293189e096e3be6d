"""The log, diff and blame."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from quadlog_projector.history.differences import quads_only_in
from quadlog_projector.history.layout import TICK_BITS, last_tick, version_of
from quadlog_projector.history.reader import Reader
from quadlog_projector.storage.tables import KINDS
from quadlog_schemas.graphsets import members
from quadlog_schemas.records import ChangeRecord, Counts, Status
from quadlog_schemas.reports import Diff, Interval, Version
from quadlog_schemas.terms import Term

_PAGE = 200


class LogFilter(NamedTuple):
    first: int
    last: int
    graph: Term | None = None
    subject: Term | None = None
    user: str | None = None
    status: Status | None = None


def describe(reader: Reader, version: int) -> Version:
    summary, counts = reader.db.execute("SELECT summary, counts FROM versions WHERE version = ?", (version,)).fetchone()
    record, numbers = ChangeRecord.model_validate_json(summary), json.loads(counts)
    names = reader.db.execute("SELECT name FROM names WHERE version = ? ORDER BY name", (version,)).fetchall()
    return Version(
        **{field: getattr(record, field) for field in _SHARED},
        operations=tuple(operation.type for operation in record.operations),
        added=Counts(**dict(zip(KINDS, numbers[:3], strict=True))),
        removed=Counts(**dict(zip(KINDS, numbers[3:6], strict=True))),
        clashes_opened=sum(numbers[6:7]),
        clashes_closed=sum(numbers[7:8]),
        names=tuple(name for (name,) in names),
    )


_SHARED = Version.model_fields.keys() & ChangeRecord.model_fields.keys() - {"operations"}


def log(reader: Reader, wanted: LogFilter) -> Iterator[Version]:
    """Newest first."""
    conditions = ["version BETWEEN :first AND :last"]
    if wanted.user is not None:
        conditions.append("user = :user")
    if wanted.status is not None:
        conditions.append("status = :status")
    parameters = wanted._asdict()
    if wanted.graph or wanted.subject:
        conditions.append("version IN (SELECT value FROM json_each(:touching))")
        parameters["touching"] = json.dumps(sorted(_touching(reader, wanted.graph, wanted.subject)))
    query = f"SELECT version FROM versions WHERE {' AND '.join(conditions)} ORDER BY version DESC LIMIT {_PAGE}"
    while rows := reader.db.execute(query, parameters).fetchall():
        yield from (describe(reader, version) for (version,) in rows)
        parameters["last"] = rows[-1][0] - 1


def _touching(reader: Reader, graph: Term | None, subject: Term | None) -> set[int]:
    """The versions that changed a held quad of the graph and subject, or created or dropped the graph."""
    pattern = {**({"s": [subject]} if subject else {}), **({"g": _graphsets_with(reader, graph)} if graph else {})}
    ticks = f"SELECT DISTINCT since >> {TICK_BITS}, until >> {TICK_BITS} FROM"
    conditions = reader.conditions(pattern)
    rows = reader.db.execute(f"{ticks} quads {conditions} AND kind < 2").fetchall() if conditions else []
    if graph and not subject:
        rows += reader.db.execute(f"{ticks} graphs WHERE g = ?", (reader.terms.id(graph),)).fetchall()
    return {version for row in rows for version in row if version is not None}


def _graphsets_with(reader: Reader, graph: Term) -> list[Term]:
    numbers = reader.distinct("g")
    names = reader.terms.read(numbers)
    return [names[number] for number in numbers if members(graph) <= members(names[number])]


def diff(reader: Reader, start: int, end: int, graph: Term | None, *, inferred: bool) -> Diff:
    lost, gained = (quads_only_in(reader, a, b, graph, inferred=inferred) for a, b in ((start, end), (end, start)))
    return Diff(start=start, end=end, lost=lost, gained=gained)


def blame(
    reader: Reader, patterns: Sequence[Mapping[str, Collection[Term]]], newest: int, *, inferred: bool
) -> list[Interval]:
    """Every interval, up to version `newest`, of the quads that match any of the patterns, oldest first."""
    select = "SELECT s, p, o, g, kind, since, iif(until > :tick, NULL, until) FROM quads"
    kinds = "" if inferred else "AND kind < 2"
    rows = {
        row
        for conditions in filter(None, map(reader.conditions, patterns))
        for row in reader.db.execute(f"{select} {conditions} AND since <= :tick {kinds}", {"tick": last_tick(newest)})
    }
    ordered = list(rows)
    mentioned = {version_of(tick) for row in rows for tick in row[5:] if tick is not None}
    versions = {version: describe(reader, version) for version in mentioned}
    return [
        Interval(
            triple=quad[:3],
            graph=quad[3],
            kind=KINDS[kind],
            added=versions[version_of(since)],
            removed=None if until is None else versions[version_of(until)],
        )
        for since, quad, kind, until in sorted(
            ((row[5], quad, row[4], row[6]) for row, quad in zip(ordered, reader.quads(ordered), strict=True)),
            key=lambda interval: interval[:2],
        )
    ]
