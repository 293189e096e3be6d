"""The server's end of its query workers: it hands out jobs, enforces the time limit, and replaces the dead."""

import asyncio
import pickle
import shutil
import subprocess
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from quadlog.api.wire import Problem, Refused
from quadlog.runtime.engine import Engine
from quadlog.server.jobs import Clone, Job, Piece, Signal
from quadlog.server.settings import ServerSettings
from quadlog_projector.storage.child import Child
from quadlog_projector.storage.isolated import LENGTH, framed
from quadlog_projector.storage.logger import logger
from quadlog_projector.storage.store import store_fault
from quadlog_schemas.errors import Error, Unavailable

_BUFFER = 1 << 19


class _Slot:
    """A place for one worker at a time. Its folders pass from each to the next."""

    def __init__(self, arguments: Sequence[object]) -> None:
        self._arguments = arguments
        self.process: Child | None = None
        self._streams: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None

    def start(self) -> None:
        self.process = Child("quadlog.server.query_process", *self._arguments)

    async def begin(self, job: Job) -> Any:
        """Gives the first message. A worker that died while it was idle is no fault of this job's, and is replaced."""
        if self.process:
            with suppress(asyncio.IncompleteReadError, ConnectionError):
                await self.send(job)
                return await self.receive()
            await self.stop()
        self.start()
        await self.send(job)
        return await self.receive()

    async def send(self, message: object) -> None:
        assert self.process
        self._streams = self._streams or await asyncio.open_unix_connection(sock=self.process.socket, limit=_BUFFER)
        self._streams[1].write(framed(message))

    async def receive(self) -> Any:
        assert self._streams
        reader = self._streams[0]
        return pickle.loads(await reader.readexactly(*LENGTH.unpack(await reader.readexactly(LENGTH.size))))

    async def stop(self) -> None:
        if not (process := self.process):
            return
        process.kill()
        self._streams[1].transport.abort() if self._streams else process.socket.close()
        self._streams = self.process = None
        await asyncio.to_thread(process.wait)


class Pool:
    def __init__(self, engine: Engine, settings: ServerSettings, name: str, size: int) -> None:
        self._engine = engine
        self._settings = settings
        self._name = name
        folder = engine.folder
        # The first worker keeps the folder's own provenance store, so that it outlives the server.
        provenance = [folder.provenance, *(folder.scratch / f"{name}-{n}-provenance" for n in range(1, size))]
        self._slots = [
            _Slot([folder.history, folder.scratch / f"{name}-{n}", provenance[n], settings.query_memory_bytes])
            for n in range(size)
        ]
        self._idle = self._slots[::-1]
        self._free = asyncio.Semaphore(size)
        self._replacing: set[asyncio.Task[None]] = set()
        self.ended = Counter[str]()
        """How many queries were ended, by cause."""

    @property
    def busy(self) -> int:
        return len(self._slots) - len(self._idle)

    def warm(self) -> None:
        self._idle[-1].start()

    async def answer(self, job: Job, deliver: Callable[[Piece], Awaitable[None]]) -> None:
        """The time that `deliver` takes counts too, or a client that stops reading would keep a worker for ever."""
        slot, is_sound = await self._take(), False
        try:
            outcome, is_sound = await self._converse(slot, job, deliver)
        except TimeoutError:
            self.ended["time"] += 1
            raise Refused(
                422,
                f"The query was ended after {self._settings.query_seconds:g} s, which is this server's limit. "
                "Make it more selective, or serve with a larger --query-seconds.",
            ) from None
        except (asyncio.IncompleteReadError, ConnectionError):
            raise await self._death(slot) from None
        except asyncio.CancelledError:
            self.ended["disconnect"] += 1
            raise
        finally:
            if is_sound:
                self._idle.append(slot)
                self._free.release()
            else:
                self._replacing.add(task := asyncio.create_task(self._replace(slot)))
                task.add_done_callback(self._replacing.discard)
        if isinstance(outcome, Problem):
            raise outcome.to_error()
        await deliver(outcome)

    async def _take(self) -> _Slot:
        try:
            async with asyncio.timeout(2 * self._settings.query_seconds + 10):
                await self._free.acquire()
        except TimeoutError:
            raise Unavailable("Every query worker is busy. Try again, or serve with more --query-workers.") from None
        return self._idle.pop()

    async def _converse(
        self, slot: _Slot, job: Job, deliver: Callable[[Piece], Awaitable[None]]
    ) -> tuple[Piece | Problem, bool]:
        """The last message, and whether the worker can take another job."""
        message, is_sound = await slot.begin(job), True
        async with asyncio.timeout(None) as limit:
            while True:
                if message is Signal.STARTED:
                    limit.reschedule(asyncio.get_running_loop().time() + self._settings.query_seconds)
                elif message is Signal.RETIRING:
                    is_sound = False
                elif isinstance(message, Clone):
                    await slot.send(await self._clone(Path(message.path)))
                elif isinstance(message, Problem) or message.last:
                    return message, is_sound
                else:
                    await deliver(message)
                    await asyncio.sleep(0)  # With both ends keeping up, nothing above would let other requests in.
                message = await slot.receive()

    async def _clone(self, path: Path) -> int:
        def clone() -> int:
            try:
                version = self._engine.state.store.clone(path)
            except OSError as error:
                raise store_fault(path, error) from error
            self._engine.await_history(version)
            return version

        cloning = asyncio.ensure_future(asyncio.to_thread(clone))
        try:
            return await asyncio.shield(cloning)
        finally:
            await asyncio.wait([cloning])  # The next worker must not find its folder being written to.

    async def _death(self, slot: _Slot) -> Error:
        process = slot.process
        assert process
        with suppress(subprocess.TimeoutExpired):
            await asyncio.to_thread(process.wait, 5)
        await slot.stop()
        if process.death() == "memory":
            self.ended["memory"] += 1
            return Refused(
                422,
                f"The query was ended as it needed more than {self._settings.query_memory_bytes >> 20:,} MiB, which "
                "is this server's limit. Make it more selective, or serve with a larger --query-memory-mb.",
            )
        self.ended["crash"] += 1
        logger.warning("a query worker died", exit_code=process.returncode)
        return Error(
            f"The process that ran the query died, with exit code {process.returncode}. The database is unharmed."
        )

    async def _replace(self, slot: _Slot) -> None:
        try:
            await slot.stop()
            with suppress(OSError):  # The next job tries again, and has someone to tell.
                slot.start()
        finally:
            self._idle.insert(0, slot)  # Last in line, as it takes a moment to start.
            self._free.release()

    async def close(self) -> None:
        await asyncio.gather(*self._replacing)
        await asyncio.gather(*(slot.stop() for slot in self._slots))
        for copy in self._engine.folder.scratch.glob(f"{self._name}-*"):
            shutil.rmtree(copy, ignore_errors=True)
