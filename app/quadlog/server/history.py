"""Routes for the questions about versions and provenance, and for the writes that are not SPARQL."""

import asyncio
from collections.abc import Iterator
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query
from pydantic import ValidationError
from starlette.requests import Request
from starlette.responses import Response

from quadlog.api.wire import Info, Refused
from quadlog.server.guard import caller_of
from quadlog.server.negotiation import essence
from quadlog.server.parameters import Writing, graph_named, in_url_or_form, sources_named, with_headers
from quadlog.server.responses import JSON, WRITTEN, abridged, bodies_response, model_response, receipt_response
from quadlog.server.served import Served, served_by
from quadlog.server.uploads import received
from quadlog_eventlog import large, long_json
from quadlog_eventlog.codec import describe
from quadlog_eventlog.large import packed
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import EVENT_MEDIA_TYPE, Event, Tag, Update
from quadlog_schemas.records import ChangeRecord, Receipt
from quadlog_schemas.reports import Derivation, Diff, Interval, OpenClash, Stats, Tally, Version
from quadlog_schemas.terms import Term
from quadlog_syntax import rdfpatch
from quadlog_syntax.documents.data import Data
from quadlog_syntax.sparql import parse_update

router = APIRouter(tags=["History"])


async def _served(request: Request) -> Served:
    return served_by(request)


Db = Annotated[Served, Depends(_served)]
At = Annotated[str | None, Query(description="A version's number, time or name. By default, the present.")]
Most = Annotated[int | None, Query(ge=0, lt=1 << 31)]


def _graph(db: Served, text: str | None) -> Term | None:
    return graph_named(text, db.prefixes) if text else None


@router.get("/info")
async def info(request: Request) -> Info:
    served, grant = served_by(request), caller_of(request.scope).grant
    head = served.engine.head
    return Info(
        database=head.database,
        name=served.engine.folder.path.name,
        mode=head.mode,
        version=head.version,
        limits=head.limits,
        prefixes=head.prefixes,
        user=grant.name,
        may_write=grant.may_write,
        defaults=head.defaults.in_force(head.mode),
        equality=head.equality,
    )


@router.get("/resolve")
def resolve(db: Db, at: At = None, sync: bool = False) -> int:
    """The version that `at` means. `sync` first waits for all that the log has."""
    if sync:
        db.sync()
    return db.resolve(at)


@router.get("/log")
def log(
    db: Db,
    graph: str | None = None,
    subject: str | None = None,
    user: str | None = None,
    status: str | None = None,
    since: str | None = None,
    until: str | None = None,
    id: str | None = None,
    limit: Annotated[int, Query(ge=0, le=10_000)] = 100,
) -> list[Version]:
    """The versions that pass every filter, newest first. For the next page, set `until` to one before the last."""
    found = db.log(
        graph=_graph(db, graph), subject=subject, user=user, status=status, since=since, until=until, id=id, limit=limit
    )
    return list(found)


@router.get("/show", response_model=ChangeRecord)
def show(db: Db, at: At = None, max_quads: Most = None) -> Response:
    """One version's change record."""
    return model_response(abridged(db.show(at), max_quads))


@router.get("/receipt")
def receipt(db: Db, id: str) -> Receipt | None:
    """The receipt of the event with this id, or null if it has not been decided."""
    return db.receipt(id)


@router.get("/diff", response_model=Diff)
def diff(
    db: Db,
    a: str,
    b: At = None,
    inferred: bool = False,
    graph: str | None = None,
    format: Literal["json", "patch"] = "json",
) -> Response:
    """What turns version `a` into version `b`."""
    found = db.diff(a, b, inferred=inferred, graph=_graph(db, graph))
    if format == "patch":
        return bodies_response([packed(map(str.encode, found.patch_pieces()))], rdfpatch.MEDIA_TYPE)
    return model_response(found)


@router.get("/blame")
def blame(
    db: Db,
    s: str | None = None,
    p: str | None = None,
    o: str | None = None,
    graph: str | None = None,
    inferred: bool = False,
    limit: Most = None,
) -> list[Interval]:
    """Every interval in which a matching quad held, oldest first. Given `s` alone, it may be the object too."""
    return db.blame(s, p, o, graph=_graph(db, graph), inferred=inferred)[:limit]


@router.get("/why")
def why(db: Db, s: str, p: str, o: str, at: At = None) -> list[Derivation]:
    """A derivation for each graphset under which the closure has the triple."""
    return db.why(s, p, o, at=at)


@router.get("/clashes")
def clashes(db: Db, at: At = None, sources: Annotated[list[str] | None, Query()] = None) -> list[OpenClash]:
    """The open clashes, oldest first. With `sources`, those for which they suffice."""
    return db.clashes(at, sources_named(sources, db.prefixes))


@router.get("/graphs")
def graphs(db: Db, at: At = None) -> list[str]:
    return db.graphs(at)


@router.get("/names")
def names(db: Db) -> dict[str, int]:
    return db.names()


@router.get("/stats")
def stats(db: Db, at: At = None) -> Stats:
    return db.stats(at)


@router.get("/triplesets")
def triplesets(db: Db, at: At = None) -> dict[str, Tally]:
    return db.triplesets(at)


@router.get("/entails")
def entails(db: Db, a: str, b: str, at: At = None) -> bool:
    """Whether every triple of graphset `b` follows from those of graphset `a`."""
    return db.entails(graph_named(a, db.prefixes), graph_named(b, db.prefixes), at=at)


class Reverting(Writing):
    version: str
    force: bool = False
    """Override later versions that contradict it."""


class Restoring(Writing):
    to: str


@router.post("/revert", responses=WRITTEN, openapi_extra={"parameters": Reverting.documented()})
async def revert(request: Request) -> Response:
    """Undo one version, as a new event."""
    served, given = served_by(request), Reverting.read(await in_url_or_form(request))
    options = given.options(request, served.prefixes)
    return receipt_response(
        await _repeated(served, options.get("id"))
        or await asyncio.to_thread(served.revert, given.version, force=given.force, dry_run=given.dry_run, **options),
        changes=given.changes,
    )


@router.post("/restore", responses=WRITTEN, openapi_extra={"parameters": Restoring.documented()})
async def restore(request: Request) -> Response:
    """Go back to what a version held, as a new event."""
    served, given = served_by(request), Restoring.read(await in_url_or_form(request))
    options = given.options(request, served.prefixes)
    return receipt_response(
        await asyncio.to_thread(served.restore, given.to, dry_run=given.dry_run, **options), changes=given.changes
    )


async def _repeated(served: Served, id: str | None) -> Receipt | None:
    """Tried again, a revert would find itself among the later versions that contradict it."""
    return None if id is None else await asyncio.to_thread(served.receipt, id)


@router.post("/events", responses=WRITTEN, openapi_extra={"requestBody": {"content": {EVENT_MEDIA_TYPE: {}}}})
async def events(request: Request, dry_run: bool = False, changes: bool = False) -> Response:
    """Write any event, in the JSON of the updates log."""
    if essence(request.headers.get("content-type", "")) not in (EVENT_MEDIA_TYPE, JSON):
        raise Refused(415, f"Send an event as {EVENT_MEDIA_TYPE}.")
    served = served_by(request)
    event = await asyncio.to_thread(_checked, served, await received(request))
    own = {name: value for name in event.model_fields_set if (value := getattr(event, name)) is not None}
    if (fields := with_headers(dict(own), request)) != own:
        try:
            event = Event(**fields)
        except ValidationError as error:
            raise InvalidRequest(f"{describe(error)}.") from None
    return receipt_response(await served.write(event, dry_run), changes=changes)


class _Received(large.LargeBody):
    def __init__(self, data: Data) -> None:
        self._data, self.size = data, len(data)

    def pieces(self) -> Iterator[bytes]:
        return self._data.chunks()


def _checked(served: Served, data: Data) -> Event:
    try:
        event = long_json.load(Event, data.whole() if len(data) <= large.LARGE else _Received(data))
    except ValidationError as error:
        raise InvalidRequest(f"This is not a valid event: {describe(error)}.") from None
    if isinstance(update := event.body.selection if isinstance(event.body, Tag) else event.body, Update):
        parse_update(update, served.limits)
        # A producer leaves out the document of a LOAD SILENT that it could not read.
        served.refuse_loads(update, allow_silent=True)
    return event
