"""Counts by source, graphset and tripleset (Triplesets, section 3), and entailment between graphsets."""

from quadlog_projector.history.layout import LIVE, last_tick
from quadlog_projector.history.reader import Reader, View
from quadlog_projector.reasoner.engine import closure_of
from quadlog_projector.semantics.ledger import Rejection
from quadlog_projector.semantics.schema import Schema
from quadlog_projector.storage.tables import KINDS
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.graphsets import is_joint
from quadlog_schemas.records import Counts
from quadlog_schemas.reports import Stats, Tally
from quadlog_schemas.settings import Limits, Mode
from quadlog_schemas.terms import Term
from quadlog_schemas.vocabulary import DEFAULT


def stats(reader: Reader, version: int) -> Stats:
    def rows(query: str) -> list[tuple[int, ...]]:
        return reader.db.execute(query, {"tick": last_tick(version)}).fetchall()

    def total(where: str) -> Tally:
        ((quads, triples),) = rows(
            f"SELECT coalesce(sum(n), 0), count(*) FROM (SELECT count(*) n FROM quads WHERE {where} GROUP BY s, p, o)"
        )
        return Tally(quads=quads, triples=triples)

    by_graph = rows(f"SELECT g, kind, count(*) FROM quads WHERE {LIVE} GROUP BY g, kind")
    names = reader.terms.read([row[0] for row in by_graph])
    kinds = dict.fromkeys(KINDS, 0)
    sources = dict.fromkeys(reader.graphs(version), 0)
    graphsets: dict[Term, int] = {}
    for g, kind, count in by_graph:
        kinds[KINDS[kind]] += count
        graphsets[names[g]] = graphsets.get(names[g], 0) + count
        if kind < 2 and (names[g] in sources or not is_joint(names[g])):
            sources[names[g]] = sources.get(names[g], 0) + count
    return Stats(
        version=version,
        held=total(f"{LIVE} AND kind < 2"),
        closure=total(LIVE),
        kinds=Counts(**kinds),
        # One graph has each triple once.
        sources={name: Tally(quads=count, triples=count) for name, count in sorted(sources.items())},
        graphsets={name: Tally(quads=count, triples=count) for name, count in sorted(graphsets.items())},
        triplesets=triplesets(reader, version),
    )


def triplesets(reader: Reader, version: int) -> dict[Term, Tally]:
    each = f"SELECT tripleset, count(*) n FROM tags WHERE {LIVE} GROUP BY tripleset, s, p, o"
    query = f"SELECT tripleset, sum(n), count(*) FROM ({each}) GROUP BY tripleset"
    rows = reader.db.execute(query, {"tick": last_tick(version)}).fetchall()
    names = reader.terms.read([row[0] for row in rows])
    return dict(sorted((names[name], Tally(quads=quads, triples=triples)) for name, quads, triples in rows))


def entails(reader: Reader, first: Term, second: Term, version: int, mode: Mode, limits: Limits) -> bool:
    """Whether all the second graphset's triples follow from the first's alone (Graphsets, section 4)."""
    premises, conclusions = (
        {quad[:3] for page in reader.scan(View(version), graph) for quad, _ in page} for graph in (first, second)
    )
    if not (wanted := conclusions - premises):
        return True
    empty = Schema(mode, limits.graphsets, equality=reader.has_equality(version))
    try:
        closure = closure_of(
            [(*triple, DEFAULT) for triple in premises], empty, limits.model_copy(update={"changes": 1 << 40})
        )
    except Rejection as rejection:
        raise InvalidRequest(str(rejection)) from None
    return len(closure.rows(wanted)) == len(wanted)
