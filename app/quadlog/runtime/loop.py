"""An event loop on a thread of its own, so that blocking callers can use the asyncio workers."""

import asyncio
import os
import threading
from collections.abc import AsyncGenerator, Coroutine, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from typing import Any, TypeVar

from quadlog.api.forks import check_process
from quadlog_eventlog.threads import Threads
from quadlog_schemas.errors import Unavailable

T = TypeVar("T")


class LoopThread:
    def __init__(self, name: str) -> None:
        self.loop = asyncio.new_event_loop()
        self.loop.set_default_executor(Threads(thread_name_prefix=name))
        self._process = os.getpid()
        self._closed = False
        self._thread = threading.Thread(target=self._serve, name=name, daemon=True)
        self._thread.start()

    def _serve(self) -> None:
        self.loop.run_forever()
        if tasks := asyncio.all_tasks(self.loop):
            for task in tasks:
                task.cancel()
            self.loop.run_until_complete(asyncio.wait(tasks, timeout=5))
        self.loop.run_until_complete(self.loop.shutdown_asyncgens())
        self.loop.close()

    def _admit(self, coroutine: Coroutine[Any, Any, Any]) -> None:
        if self._closed or self._process != os.getpid():
            coroutine.close()
            check_process(self._process)
            raise Unavailable("The database is closed.")

    def run(self, coroutine: Coroutine[Any, Any, T]) -> T:
        self._admit(coroutine)
        future = asyncio.run_coroutine_threadsafe(coroutine, self.loop)
        try:
            return future.result()
        except CancelledError:
            raise Unavailable("The database was closed meanwhile.") from None
        except KeyboardInterrupt:
            future.cancel()
            raise

    async def call(self, coroutine: Coroutine[Any, Any, T]) -> T:
        """As `run`, for a caller on another loop."""
        self._admit(coroutine)
        return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(coroutine, self.loop))

    def iterate(self, generator: AsyncGenerator[T, None]) -> Iterator[T]:
        async def step() -> list[T]:
            async for item in generator:
                return [item]
            return []

        async def close() -> None:
            with suppress(RuntimeError):  # A cancelled step may still be unwinding it.
                await generator.aclose()

        try:
            while item := self.run(step()):
                yield item[0]
        finally:
            # Not waited for: the collector may run this on any thread, the loop's own included.
            if not self._closed and self._process == os.getpid():
                asyncio.run_coroutine_threadsafe(close(), self.loop)

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self.loop.call_soon_threadsafe(self.loop.stop)
            self._thread.join()


def run_apart(coroutine: Coroutine[Any, Any, T]) -> T:
    """On a thread of its own, as the caller's may be running a loop."""
    with closing(LoopThread("quadlog-task")) as thread:
        return thread.run(coroutine)
