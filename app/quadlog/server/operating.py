"""Routes for operators: health, readiness, metrics, and the commands that work on the server's own disk."""

import asyncio
from collections.abc import Iterable, Iterator
from typing import Any

from fastapi import APIRouter
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from pydantic import BaseModel
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.types import Scope

from quadlog.runtime import heartbeats
from quadlog.server.served import Served, served_by
from quadlog_eventlog import Stream
from quadlog_eventlog.versions import newest_version
from quadlog_schemas.errors import Error, Unavailable
from quadlog_schemas.records import Status
from quadlog_schemas.reports import LogStatus, Verification

_LOG_SECONDS = 5
_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)
_METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"})

router = APIRouter(tags=["Operating"])


class Lag(BaseModel):
    updates: int
    """At most this many events wait for the projector."""
    state: int
    """The versions that the log has and this server's store has not."""
    history: int


async def _lag(served: Served) -> Lag:
    log = served.feed_log
    try:
        async with asyncio.timeout(_LOG_SECONDS):
            newest, events = await newest_version(log) or 0, await log.end(Stream.UPDATES)
    except TimeoutError:
        raise Unavailable(f"The log has not answered for {_LOG_SECONDS} s.") from None
    history = await asyncio.to_thread(lambda: served.engine.history_version)
    head = served.engine.head
    return Lag(
        updates=max(events - head.next_update, 0), state=max(newest - head.version, 0), history=max(newest - history, 0)
    )


class Metrics:
    def __init__(self, served: Served, routes: Iterable[str]) -> None:
        self._served = served
        self._routes = frozenset(routes)
        self._registry = CollectorRegistry()
        self._seconds = Histogram(
            "quadlog_request_seconds",
            "The time from a request to the end of its answer.",
            ["route", "method", "status"],
            buckets=_BUCKETS,
            registry=self._registry,
        )
        self._series: dict[tuple[str, str, int], Histogram] = {}
        self._events = dict.fromkeys(map(str, Status), 0)
        self._counted = -1
        self._lag: Lag | None = None
        self._scraping = asyncio.Lock()
        ProcessCollector(registry=self._registry)
        self._registry.register(self)

    def observe(self, scope: Scope, status: int, seconds: float) -> None:
        # Labels come from fixed sets, or a client could make any number of series.
        path = scope["path"]
        route = path if path in self._routes else "/store" if path.startswith("/store/") else "other"
        key = route, scope["method"] if scope["method"] in _METHODS else "other", status
        if key not in self._series:
            self._series[key] = self._seconds.labels(*key)
        self._series[key].observe(seconds)

    async def scrape(self) -> bytes:
        """Answers while the log or a worker is down too, as that is when it is needed."""
        async with self._scraping:
            try:
                self._lag = await _lag(self._served)
                self._counted, counts = await asyncio.to_thread(self._served.statuses, self._counted)
            except Error:
                self._lag, counts = None, {}
            for status, count in counts.items():
                self._events[status] += count
            return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        served = self._served
        pools = served.queries, served.history_queries
        yield GaugeMetricFamily("quadlog_up", "Whether the log and the workers answer.", self._lag is not None)
        yield GaugeMetricFamily("quadlog_version", "The newest version that can be read here.", served.version)
        yield GaugeMetricFamily("quadlog_subscribers", "Open streams of events.", served.subscribers)
        yield GaugeMetricFamily("quadlog_queries_running", "Busy query workers.", sum(pool.busy for pool in pools))
        lag = GaugeMetricFamily("quadlog_lag", "Undecided events, and versions not yet applied.", labels=["stage"])
        for stage, behind in self._lag or ():
            lag.add_metric([stage], behind)
        events = CounterMetricFamily("quadlog_events", "Events from every producer, by status.", labels=["status"])
        for status, count in self._events.items():
            events.add_metric([status], count)
        ended = CounterMetricFamily("quadlog_queries_ended", "Queries that were ended, by cause.", labels=["cause"])
        for cause in ("time", "memory", "crash", "disconnect"):
            ended.add_metric([cause], sum(pool.ended[cause] for pool in pools))
        yield from (lag, events, ended)


def _has_stopped(served: Served) -> bool:
    return any(service.task.done() for _, service in served.engine.services)


# These two need no token, so they say nothing of the data, and leave a fault's text to /status.
@router.get("/health", responses={503: {"description": "A worker has stopped."}})
@router.head("/health", include_in_schema=False)
async def health(request: Request) -> Response:
    """Whether the server's workers are running."""
    is_healthy = not _has_stopped(served_by(request))
    return JSONResponse({"healthy": is_healthy}, 200 if is_healthy else 503)


@router.get("/ready", responses={503: {"description": "It is far behind, cut off from the log, or stopping."}})
@router.head("/ready", include_in_schema=False)
async def ready(request: Request) -> Response:
    """Whether to send this server requests."""
    served = served_by(request)
    report: dict[str, Any] = {"ready": False}
    try:
        lag = report["lag"] = dict(await _lag(served))
    except Error:
        report["reason"] = "The log does not answer."
    else:
        if _has_stopped(served) or served.stopping.is_set():
            report["reason"] = "A worker has stopped."
        elif max(lag.values()) > served.settings.max_lag:
            report["reason"] = f"It is more than {served.settings.max_lag:,} behind."
        else:
            report["ready"] = True
    return JSONResponse(report, 200 if report["ready"] else 503)


@router.get("/metrics", response_class=Response)
async def metrics(request: Request) -> Response:
    """For Prometheus."""
    return Response(await request.app.state.metrics.scrape(), media_type=CONTENT_TYPE_LATEST)


@router.get("/status")
async def status(request: Request) -> LogStatus:
    """As `quadlog status`."""
    engine = served_by(request).engine
    return await heartbeats.status(str(engine.folder.path), engine.log_settings)


@router.post("/verify", response_model=Verification)
def verify(request: Request) -> Response:
    """Check the stores against the changes log, and that against its events."""
    found = served_by(request).verify()
    # Clients of the first release refuse a field that they do not know.
    text = found.model_dump_json(exclude=None if found.corrections else {"corrections"})
    return Response(text, media_type="application/json")


@router.post("/snapshot")
def snapshot(request: Request) -> str:
    """Take a snapshot, and give its folder on the server's disk."""
    return str(served_by(request).snapshot())
