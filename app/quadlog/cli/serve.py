"""The command that runs the HTTP server."""

import os
import signal
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from quadlog.cli.settings import (
    DefaultDeletes,
    DefaultInferences,
    DefaultPolicy,
    DefaultSelfConflict,
    Equality,
    creation,
    remark_on_unused,
)
from quadlog.cli.terminal import configure_logging, progress, say
from quadlog.runtime.engine import Engine
from quadlog.runtime.folder import Folder
from quadlog.server.settings import Grant, ServerSettings, read_tokens
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.settings import Mode

_DEFAULTS = ServerSettings()
_TOKENS = "QUADLOG_TOKENS"
_WORKER_SECONDS = 120
_LOCK_SECONDS = 10


def _option(panel: str, name: str, help: str, **more: Any) -> Any:
    variable = "QUADLOG_" + name.upper().replace("-", "_")
    return typer.Option(f"--{name}", help=help, envvar=variable, rich_help_panel=panel, **more)


def serve(
    db: Annotated[str, typer.Argument(metavar="DB", help="A database's folder. It is created if it is absent.")],
    mode: Annotated[Mode | None, _option("Database", "mode", "The mode of a new database. Default: rdfs.")] = None,
    log: Annotated[str | None, _option("Database", "log", "The log's URL. The folder remembers it.")] = None,
    replica: Annotated[bool, _option("Database", "replica", "Leave deciding events to another projector.")] = False,
    policy: DefaultPolicy = None,
    deletes: DefaultDeletes = None,
    inferences: DefaultInferences = None,
    self_conflict: DefaultSelfConflict = None,
    equality: Equality = None,
    host: Annotated[str, _option("Access", "host", "The address to listen on.")] = _DEFAULTS.host,
    port: Annotated[int, _option("Access", "port", "0 takes any free one.", min=0, max=65535)] = _DEFAULTS.port,
    tokens_file: Annotated[
        Path | None, _option("Access", "tokens-file", f"Lines of NAME:read:SECRET or NAME:write:SECRET, as {_TOKENS}.")
    ] = None,
    allow_anonymous: Annotated[
        bool, _option("Access", "allow-anonymous", "Listen beyond loopback even without tokens.")
    ] = False,
    allowed_host: Annotated[
        list[str] | None, _option("Access", "allowed-host", "Another name by which clients reach the server.")
    ] = None,
    cors_origin: Annotated[
        list[str] | None, _option("Access", "cors-origin", "An origin whose pages may use it. * may only read.")
    ] = None,
    max_request_mb: Annotated[int, _option("Limits", "max-request-mb", "The size of a request.", min=1)] = (
        _DEFAULTS.request_bytes >> 20
    ),
    query_seconds: Annotated[
        float, _option("Limits", "query-seconds", "The time for one query.", min=0.1)
    ] = _DEFAULTS.query_seconds,
    query_memory_mb: Annotated[int, _option("Limits", "query-memory-mb", "The memory of a query worker.", min=256)] = (
        _DEFAULTS.query_memory_bytes >> 20
    ),
    query_workers: Annotated[
        int, _option("Limits", "query-workers", "How many queries run at once.", min=1)
    ] = _DEFAULTS.query_workers,
    max_subscribers: Annotated[
        int, _option("Limits", "max-subscribers", "How many streams of events may be open.", min=0)
    ] = _DEFAULTS.subscribers,
    max_lag: Annotated[
        int, _option("Limits", "max-lag", "Not ready while further behind than this.", min=0)
    ] = _DEFAULTS.max_lag,
    log_level: Annotated[Literal["debug", "info", "warning", "error"], _option("Output", "log-level", "")] = "warning",
    log_format: Annotated[Literal["text", "json"], _option("Output", "log-format", "")] = "text",
) -> None:
    """Serve SPARQL, the change feed and the web console, until SIGTERM."""
    settings = ServerSettings(
        host=host,
        port=port,
        tokens=_tokens(tokens_file),
        allow_anonymous=allow_anonymous,
        allowed_hosts=frozenset(allowed_host or ()),
        cors_origins=frozenset(origin.lower().rstrip("/") for origin in cors_origin or ()),
        request_bytes=max_request_mb << 20,
        query_seconds=query_seconds,
        query_memory_bytes=query_memory_mb << 20,
        query_workers=query_workers,
        subscribers=max_subscribers,
        max_lag=max_lag,
    )
    new = creation(mode, equality, policy=policy, deletes=deletes, inferences=inferences, self_conflict=self_conflict)
    configure_logging(log_level, as_json=log_format == "json")
    folder = Folder(db)
    from quadlog.server.running import Server, bind  # Slow to import, and no other command needs it.

    with bind(settings) as listener:
        with progress(f"Opening {db}"):
            engine = Engine(
                folder,
                log=log,
                # A replica must not race its projector to create the database, in some other mode.
                settings=None if replica and mode is None else new,
                log_settings=None,
                may_lead=not replica,
                timeout=_WORKER_SECONDS,
                wait=_LOCK_SECONDS,
            )
        with closing(engine):
            server = Server(engine, settings, listener)
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, lambda *_: server.stop())
            head = engine.head
            remark_on_unused(new, head)
            where = f"Serving {db} ({head.mode} mode, version {head.version}) at {server.url}"
            server.run(lambda: say(f"{where}\nThe console is there, and the SPARQL endpoint at /sparql.", stderr=True))


def _tokens(file: Path | None) -> dict[bytes, Grant]:
    """Never from an argument, which any user of the machine can read."""
    tokens = read_tokens(text, _TOKENS) if (text := os.environ.get(_TOKENS)) else {}
    if file is None:
        return tokens
    try:
        return tokens | read_tokens(file.read_text("utf-8-sig"), str(file))
    except (OSError, UnicodeError) as error:
        raise InvalidRequest(f"Cannot read {file}: {getattr(error, 'strerror', None) or error}.") from None
