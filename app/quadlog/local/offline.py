"""Blocking functions that work on whole logs and on files, with no open database."""

import os
from collections.abc import Mapping

from quadlog.api.database import Database, Progress
from quadlog.runtime import heartbeats, rejecting, replay
from quadlog.runtime.loop import run_apart
from quadlog_producers import building
from quadlog_producers.files import Readable
from quadlog_producers.values import Graph, check_choice
from quadlog_projector.audit.check import findings_of
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import Load
from quadlog_schemas.records import Receipt
from quadlog_schemas.reports import Findings, LogStatus
from quadlog_schemas.settings import Limits, Mode
from quadlog_schemas.terms import from_quads


def copy_log(
    source: str | os.PathLike[str],
    target: str | os.PathLike[str],
    *,
    log_settings: Mapping[str, str] | None = None,
    progress: Progress | None = None,
) -> int:
    """Copy a database's logs, from and to a folder or a Kafka URL, and give the last version copied.

    The source may be in use. If the target is an earlier copy, only what is new is added.
    """
    return run_apart(replay.copy_log(str(source), str(target), log_settings, progress or replay.quietly))


def status(place: str | os.PathLike[str], *, log_settings: Mapping[str, str] | None = None) -> LogStatus:
    """A log's newest version, and how far each worker and named subscription has got."""
    return run_apart(heartbeats.status(str(place), log_settings))


def reject(place: str | os.PathLike[str], *, log_settings: Mapping[str, str] | None = None) -> Receipt:
    """Reject, without deciding it, the event on which a folder's projector stopped, or else the first that waits.

    Those behind it go on waiting. An event that repeats an earlier id is passed over, and gives that one's receipt.
    """
    return run_apart(rejecting.reject(str(place), log_settings))


def check(
    *sources: Readable,
    db: Database | None = None,
    mode: str | None = None,
    equality: bool | None = None,
    graph: Graph | None = None,
    format: str | None = None,
    base: str | None = None,
    encoding: str | None = None,
) -> Findings:
    """What loading the documents together, into `db` or an empty database, would meet. Nothing is written."""
    check_choice(mode, "a mode", Mode)
    chosen = Mode(mode) if mode else db.mode if db else None
    if equality and chosen is not Mode.OWL:
        raise InvalidRequest("Equality needs owl mode. Add --mode owl.")
    if equality is None:
        equality = chosen is Mode.OWL and db is not None and db.equality
    limits = db.limits if db else Limits()
    loads = []
    for source in sources:
        load = building.load(source, limits, graph=graph, format=format, base=base, encoding=encoding)
        if not isinstance(load, Load):
            raise InvalidRequest("Only RDF documents can be checked. Try an update or a patch with --dry-run.")
        # With nowhere else to go, a file is its own source, so that a finding can say where each fact is from.
        loads.append(load if graph or db else load.model_copy(update={"graph": load.origin}))
    held = from_quads(db.export()) if db else []
    return findings_of(loads, held, chosen, limits, db.prefixes if db else {}, equality=equality)
