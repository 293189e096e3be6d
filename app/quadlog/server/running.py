"""Starting and stopping a server."""

import asyncio
import logging
import secrets
import socket
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, contextmanager, suppress

import uvicorn
import uvloop

from quadlog.runtime.engine import Engine
from quadlog.runtime.heartbeats import supervise
from quadlog.runtime.loop import LoopThread
from quadlog.runtime.notice import Notice, posted
from quadlog.runtime.services import Service
from quadlog.server.app import create_app
from quadlog.server.protocol import Http11
from quadlog.server.served import Served
from quadlog.server.settings import ServerSettings
from quadlog_eventlog import open_log
from quadlog_projector.storage.logger import logger
from quadlog_schemas.errors import Error

_DRAIN_SECONDS = 5
_THREADS = 64
"""They mostly wait. With asyncio's few, some dry runs behind a slow event would hold up every query."""
_KEEP_ALIVE_SECONDS = 75
"""Longer than proxies keep an idle connection, so that it is they who close it."""
_WILDCARDS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class _Uvicorn(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals are for whoever started the server."""
        yield


def bind(settings: ServerSettings) -> socket.socket:
    """Done first, so that a port in use is reported before a database is opened or created."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)[
            0
        ]
        listener = socket.socket(family, kind, protocol)
        try:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind(address)
        except OSError:
            listener.close()
            raise
    except OSError as error:
        raise Error(
            f"Cannot listen on port {settings.port} of {settings.host}: {error.strerror}. Try another --port or --host."
        ) from None
    return listener


class Server:
    def __init__(self, engine: Engine, settings: ServerSettings, listener: socket.socket) -> None:
        self._engine = engine
        self._settings = settings
        self._listener = listener
        host, port = listener.getsockname()[:2]
        host = _WILDCARDS.get(host, host)
        self.url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        self._is_stopping = False

    def stop(self) -> None:
        """From any thread, or a signal handler. Requests that are under way get a few seconds to finish."""
        self._is_stopping = True

    def run(self, on_ready: Callable[[], object]) -> None:
        uvloop.run(self._serve(on_ready))

    async def _serve(self, on_ready: Callable[[], object]) -> None:
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(_THREADS, "quadlog-request"))
        engine, token = self._engine, secrets.token_urlsafe(32)
        async with AsyncExitStack() as stack:
            log = await stack.enter_async_context(await open_log(engine.folder.log_url(), settings=engine.log_settings))
            served = Served(engine, self._settings, log)
            stack.push_async_callback(served.queries.close)
            stack.push_async_callback(served.history_queries.close)
            await served.await_history(0)
            served.queries.warm()
            for thread, service in engine.services:
                await stack.enter_async_context(_Reporting(thread, service, engine))
            logging.getLogger("uvicorn.error").addFilter(_is_news)
            config = uvicorn.Config(
                create_app(served, token),
                http=Http11,
                ws="none",
                lifespan="off",
                log_config=None,
                access_log=False,
                server_header=False,
                timeout_keep_alive=_KEEP_ALIVE_SECONDS,
                timeout_graceful_shutdown=_DRAIN_SECONDS,
            )
            http = _Uvicorn(config)
            self._listener.listen(config.backlog)
            serving = asyncio.create_task(http.serve([self._listener]))
            with posted(engine.folder, Notice(self.url, token)):
                on_ready()
                while not (self._is_stopping or serving.done()):
                    await asyncio.wait([serving], timeout=0.1)
            served.stopping.set()
            http.should_exit = True
            await serving
            engine.states.state.sandbox.interrupt()  # Or a slow WHERE clause would be waited for. It is decided later.


class _Reporting:
    """Shows a worker in `quadlog status`. The reports are made on the worker's own loop, which owns its log."""

    def __init__(self, thread: LoopThread, service: Service, engine: Engine) -> None:
        self._thread = thread
        self._service = service
        self._place = f"{socket.gethostname()}:{engine.folder.path}"

    async def __aenter__(self) -> None:
        await self._thread.call(self._start())

    async def __aexit__(self, *_: object) -> None:
        with suppress(TimeoutError):  # Its loop may be busy with a long event.
            await asyncio.wait_for(self._thread.call(self._stop()), _DRAIN_SECONDS)

    async def _start(self) -> None:
        self._task = asyncio.create_task(self._report())

    async def _report(self) -> None:
        try:
            await supervise(self._service, self._place)
        except Error as fault:
            logger.error("a worker has stopped", role=self._service.role, cause=str(fault))

    async def _stop(self) -> None:
        while self._task.cancel():  # A cancellation that meets a report's end is lost.
            await asyncio.wait([self._task], timeout=1.5)


def _is_news(record: logging.LogRecord) -> bool:
    """An answer is left unfinished on purpose when its query is ended, or its client has gone."""
    return not str(record.msg).startswith("ASGI callable returned without")
