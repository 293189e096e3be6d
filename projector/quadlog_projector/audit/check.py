"""What some documents would meet if they were loaded, worked out in memory."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing

from quadlog_projector.reasoner.effects import ANYWHERE, SUBJECT
from quadlog_projector.reasoner.engine import Engine, new_draft
from quadlog_projector.reasoner.ledger import SqliteLedger
from quadlog_projector.reasoner.program import Role
from quadlog_projector.reasoner.tables import Tables
from quadlog_projector.semantics.conflicts import Report
from quadlog_projector.semantics.draft import Draft
from quadlog_projector.semantics.ledger import Rejection
from quadlog_projector.semantics.schema import Schema
from quadlog_projector.semantics.strict import Violations, enforce
from quadlog_projector.state.documents import BlankNodes, read_load
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import Load
from quadlog_schemas.records import Kind
from quadlog_schemas.reports import EmptyClass, Findings
from quadlog_schemas.settings import Inferences, Limits, Mode
from quadlog_schemas.terms import Quad, is_iri
from quadlog_schemas.vocabulary import NOTHING, TYPE


def findings_of(
    loads: Sequence[Load],
    held: Iterable[Quad],
    mode: Mode | None,
    limits: Limits,
    prefixes: Mapping[str, str],
    *,
    equality: bool = False,
) -> Findings:
    """The documents go in together, on top of `held`. With no mode, both rdfs and strict mode have their say."""
    known = {
        prefix: iri for each in (*(load.prefixes for load in reversed(loads)), prefixes) for prefix, iri in each.items()
    }
    old, findings = dict.fromkeys(held, Kind.STATED), Findings(prefixes=known)
    for each in [mode] if mode else [Mode.RDFS, Mode.STRICT]:
        with closing((ledger := SqliteLedger(None)).db):
            ledger.set_mode(each)
            blank_nodes = BlankNodes("check")
            quads = [quad for load in loads for quad in read_load(load, ledger, blank_nodes).quads]
            try:
                schema = Schema(each, limits.graphsets, equality=equality)
                draft, engine = new_draft(ledger, Tables.of(schema), limits, known)
                draft.change((), old)
                draft.finish()
                if each is Mode.STRICT:
                    findings = findings.model_copy(update={"violations": _violations(quads, draft)})
                if each is (mode or Mode.RDFS):
                    findings = findings.model_copy(update=_clashes(quads, draft, engine))
            except Rejection as rejection:
                raise InvalidRequest(str(rejection)) from None
    return findings


def _violations(quads: list[Quad], draft: Draft) -> tuple[str, ...]:
    try:
        draft.change((), dict.fromkeys(quads, Kind.STATED))
        enforce(draft, quads, Inferences.DROP)
    except Violations as found:
        return tuple(found.violations)
    finally:
        draft.abandon()
    return ()


def _clashes(quads: list[Quad], draft: Draft, engine: Engine) -> dict[str, object]:
    """Every new clash, where a load would stop at the first kind."""
    before = draft.schema
    Report(draft, draft.adopt(before.after(draft.ledger, (), quads)), None, ()).note("rejected")
    trial = engine.try_inserts(quads)
    Report(draft, trial.clashes, trial, quads).note("skipped")
    return {
        "conflicts": tuple(draft.conflicts),
        "conflict_count": draft.conflict_count,
        "empty_classes": _empty_classes(engine.tables),
        "warnings": tuple(draft.malformed(before)),
    }


def _empty_classes(tables: Tables) -> tuple[EmptyClass, ...]:
    found = []
    named = {cls for role in (Role.ONE_FACT, Role.TYPE_CLASH) for _, cls in tables.program.reading[role] if cls}
    for cls in sorted(filter(is_iri, named - {NOTHING}) if tables.schema.mode is Mode.OWL else named):
        effects = tables.effects.table((SUBJECT, TYPE, cls), ANYWHERE).graphsets
        above = frozenset(o for s, p, o in effects if (s, p) == (SUBJECT, TYPE))
        if clashing := tables.clashing(above, above):
            found.append(EmptyClass(cls=cls, classes=min((one, other) for one, other, _ in clashing)))
    return tuple(found)
