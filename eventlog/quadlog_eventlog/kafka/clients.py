"""The lives of a log's aiokafka clients: started on demand, reused, given a deadline, and all stopped at the end."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, nullcontext
from typing import Generic, TypeVar

from quadlog_eventlog.kafka.failures import TROUBLE, explain, refusal
from quadlog_eventlog.kafka.internals import Admin, Consumer, Producer
from quadlog_eventlog.kafka.private_names import check_aiokafka
from quadlog_eventlog.kafka.quiet import filter_logs, quietly
from quadlog_eventlog.kafka.settings import Address, Settings
from quadlog_schemas.errors import Unavailable

CLOSED = "the log is closed"

_IDLE_SECONDS = 30

Client = Admin | Consumer | Producer
C = TypeVar("C", bound=Client)
T = TypeVar("T")


class Clients:
    def __init__(self, settings: Settings) -> None:
        check_aiokafka()
        self.settings = settings
        self.brokers: list[Address] = []
        """As last heard. A new client may start from any of them, as those in the URL may be down."""
        self.reply_seconds = max(settings.timeout / 3, 5)
        """How long one request may take. It leaves time to turn from a silent broker to another."""
        self.closed = False
        self._running: set[Client] = set()
        self._stopping: set[asyncio.Task[None]] = set()
        self._deadlines: set[asyncio.Timeout] = set()
        filter_logs()

    async def start(self, kind: type[C], client_id: str = "quadlog", /, **options: object) -> C:
        """Call this in an attempt of `ask`, as it can wait for ever."""
        servers = [
            f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
            for host, port in {*self.settings.servers, *self.brokers}
        ]
        reply_ms = int(self.reply_seconds * 1000)
        defaults = {"bootstrap_servers": servers, "request_timeout_ms": reply_ms, "retry_backoff_ms": 50}
        client: C = kind({"client_id": client_id, **self.settings.security}, **defaults | options)
        self._running.add(client)
        try:
            await client.start()
        except BaseException:
            self.discard(client)
            raise
        return client

    def discard(self, client: Client) -> asyncio.Task[None] | None:
        """Stop a client in the background, which takes a second at most."""
        if client not in self._running:
            return None
        self._running.remove(client)
        with quietly():
            task = asyncio.create_task(client.stop())
        self._stopping.add(task)
        task.add_done_callback(self._stopping.discard)
        return task

    async def ask(
        self, what: str, attempt: Callable[[], Awaitable[T]], *, timeout: float | None = None, wait: float = 0
    ) -> T:
        """Try something that is safe to repeat until `timeout`, then raise Unavailable. Brokers may hold it `wait`."""
        deadline = time.monotonic() + (self.settings.timeout if timeout is None else timeout)
        pause, trouble = 0.02, CLOSED
        while not self.closed:
            try:
                async with self.within(max(deadline - time.monotonic(), 1) + wait):
                    return await attempt()
            except (*TROUBLE, Unavailable) as error:
                if refused := refusal(self.settings.url, what, error):
                    raise refused from None
                trouble = explain(error)
            if time.monotonic() >= deadline:
                break
            await asyncio.sleep(pause)
            pause = min(pause * 1.3, 0.25)
        raise self.unavailable(what, CLOSED if self.closed else trouble)

    def unavailable(self, what: str, trouble: str) -> Unavailable:
        error = Unavailable(f"Kafka at {self.settings.url} is unavailable, so we could not {what}: {trouble}.")
        error.__cause__ = ConnectionError(trouble)
        return error

    @asynccontextmanager
    async def within(self, seconds: float) -> AsyncIterator[None]:
        """Raises TimeoutError after that long, or as soon as the log is closed."""
        if self.closed:
            raise TimeoutError
        async with asyncio.timeout(seconds) as deadline:
            self._deadlines.add(deadline)
            try:
                with quietly():
                    yield
            finally:
                self._deadlines.remove(deadline)

    async def close(self) -> None:
        self.closed = True
        for deadline in self._deadlines:
            if not deadline.expired():
                deadline.reschedule(0)
        # The calls that this ends let go of their clients first.
        await asyncio.sleep(0)
        for client in list(self._running):
            self.discard(client)
        if self._stopping:
            await asyncio.wait(self._stopping)


class Pool(Generic[C]):
    """Lends like clients, each to one caller at a time. One that was in any trouble is not used again."""

    def __init__(self, clients: Clients, start: Callable[[], Awaitable[C]], *, single: bool = False) -> None:
        """With `single`, callers take turns at one client."""
        self._clients = clients
        self._start = start
        self._idle: deque[tuple[C, float]] = deque()
        self._turn = asyncio.Lock() if single else nullcontext()

    @asynccontextmanager
    async def lease(self) -> AsyncIterator[C]:
        async with self._turn:
            client = self._idle.pop()[0] if self._idle else await self._start()
            try:
                yield client
            except BaseException:
                self._clients.discard(client)
                raise
            now = time.monotonic()
            self._idle.append((client, now))
            while now - self._idle[0][1] > _IDLE_SECONDS:
                self._clients.discard(self._idle.popleft()[0])
