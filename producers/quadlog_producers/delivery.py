"""Getting events into a log, many at a time and in order, and their receipts out of it."""

import asyncio
import time
from collections import deque
from collections.abc import Generator
from contextlib import aclosing
from typing import Any
from weakref import WeakValueDictionary

from quadlog_eventlog import Log, Message, Stream
from quadlog_eventlog.codec import decode_heading, decoded, encoded
from quadlog_eventlog.scanning import scan
from quadlog_schemas.errors import Error, OutcomeUnknown, Unavailable
from quadlog_schemas.events import Event
from quadlog_schemas.records import ChangeRecord, Duplicate, Receipt, Rejected, Status

_QUEUED_BYTES = 64 << 20
_BYTES_A_TIMEOUT = 16 << 20


def patience(timeout: float | None, size: int) -> float | None:
    """A projector elsewhere is silent until it has decided, so an event gets the timeout once more for each 16 MiB."""
    return timeout and timeout * (1 + size // _BYTES_A_TIMEOUT)


def outcome_unknown(event_id: str, cause: str) -> OutcomeUnknown:
    return OutcomeUnknown(
        f"{cause} The outcome of event {event_id} is unknown: it may yet take effect. Send it again with the same id, "
        f"which is safe, or look it up with `quadlog log DB --id {event_id}`.",
        event_id,
    )


class Delivery:
    """An event on its way. Await it for the receipt, or drop it."""

    def __init__(self, event_id: str, answer: "asyncio.Future[Receipt | Error]", timeout: float | None) -> None:
        self.id = event_id
        self._answer = answer
        self._timeout = timeout
        self._appended: asyncio.Future[Error | None] = asyncio.get_running_loop().create_future()
        self._reported = False

    async def logged(self) -> None:
        """Return once the event is durable in the updates log, and so sure to be decided."""
        if error := await asyncio.shield(self._appended):
            self._reported = True
            raise error

    async def receipt(self) -> Receipt:
        """The receipt, even of a rejected event. Raises OutcomeUnknown if none comes in time."""
        if not self._appended.done() or self._appended.result():
            await self.logged()
        if not self._answer.done():
            await asyncio.wait([self._answer], timeout=self._timeout)
            if not self._answer.done():
                raise outcome_unknown(self.id, f"No projector answered within {self._timeout:g} s.")
        if isinstance(answer := self._answer.result(), Error):
            raise outcome_unknown(self.id, str(answer)) from answer
        return answer

    async def _checked(self) -> Receipt:
        receipt = await self.receipt()
        if receipt.status is Status.REJECTED:
            raise Rejected(receipt)
        return receipt

    def __await__(self) -> Generator[Any, None, Receipt]:
        return self._checked().__await__()


def _event_id(change: ChangeRecord | Duplicate) -> str:
    return change.event_id if isinstance(change, ChangeRecord) else change.receipt.event_id


class Courier:
    def __init__(self, log: Log, changes_position: int, max_in_flight: int, timeout: float | None) -> None:
        self._log = log
        self._capacity = max_in_flight
        self._timeout = timeout
        self._queue: deque[tuple[Message, Delivery]] = deque()
        """An event leaves it only when its append has ended."""
        self._bytes = 0
        self._turn = asyncio.Lock()
        self._filled = asyncio.Event()
        self._drained = asyncio.Event()
        self._failed: list[Delivery] = []
        self._stopped: Error | None = None
        # Weak, so that an event which nobody waits for costs nothing once it is logged.
        self._answers: WeakValueDictionary[str, asyncio.Future[Receipt | Error]] = WeakValueDictionary()
        self._tasks = [asyncio.create_task(self._append()), asyncio.create_task(self._watch(changes_position))]

    @classmethod
    async def start(cls, log: Log, max_in_flight: int, timeout: float | None) -> "Courier":
        return cls(log, await log.end(Stream.CHANGES), max_in_flight, timeout)

    async def send(self, event: Event, limit: int) -> Delivery:
        """Waits while the queue is full."""
        message = await encoded(event, limit)
        async with self._turn:
            while len(self._queue) >= self._capacity or self._bytes >= _QUEUED_BYTES:
                self._drained.clear()
                await self._drained.wait()
            if self._stopped:
                raise self._stopped
            answer = self._answers.get(event.id)
            if answer is None:
                answer = self._answers[event.id] = asyncio.get_running_loop().create_future()
            delivery = Delivery(event.id, answer, patience(self._timeout, len(message.body)))
            self._queue.append((message, delivery))
            self._bytes += len(message.body)
            self._filled.set()
        return delivery

    async def flush(self) -> None:
        """Wait until all that was sent is durable. Raises the first failure that no one has been told of."""
        if self._queue:
            await asyncio.wait([self._queue[-1][1]._appended])
        failed, self._failed = self._failed, []
        for delivery in failed:
            if not delivery._reported:
                await delivery.logged()

    async def _append(self) -> None:
        while True:
            await self._filled.wait()
            self._filled.clear()
            batch = list(self._queue)
            self._settle(len(batch), await self._try([message for message, _ in batch]) if batch else None)

    def _settle(self, count: int, error: Error | None) -> None:
        for _ in range(count):
            message, delivery = self._queue.popleft()
            self._bytes -= len(message.body)
            is_unknown = isinstance(error, OutcomeUnknown)
            delivery._appended.set_result(outcome_unknown(delivery.id, str(error)) if is_unknown else error)
            if error and len(self._failed) < self._capacity:
                self._failed.append(delivery)
        self._drained.set()

    async def _try(self, messages: list[Message]) -> Error | None:
        """An event that is appended twice takes effect once, so trying again is always safe."""
        deadline = time.monotonic() + (self._timeout or float("inf"))
        doubt: OutcomeUnknown | None = None
        while True:
            try:
                await self._log.append(messages)
                return None
            except (Unavailable, OutcomeUnknown) as error:
                doubt = error if isinstance(error, OutcomeUnknown) else doubt
                if time.monotonic() > deadline:
                    return doubt or error
                await asyncio.sleep(0.2)
            except Error as error:
                return doubt or error

    async def _watch(self, position: int) -> None:
        while True:
            try:
                async with aclosing(scan(self._log, position=position, follow=True)) as batches:
                    async for entries in batches:
                        for entry in entries if self._answers else ():
                            if isinstance(entry.body, bytes) or _event_id(decode_heading(entry)) in self._answers:
                                self._answer(await decoded(entry))
                        position = entries[-1].position + 1
            except Unavailable:
                await asyncio.sleep(0.2)
            except Error as error:
                self._stop(error)
                return

    def _answer(self, change: ChangeRecord | Duplicate) -> None:
        answer = self._answers.pop(_event_id(change), None)
        if answer is not None:
            answer.set_result(change.receipt() if isinstance(change, ChangeRecord) else change.receipt)

    def _stop(self, error: Error) -> None:
        self._stopped = self._stopped or error
        for answer in list(self._answers.values()):
            answer.set_result(error)
        self._answers.clear()

    async def close(self) -> None:
        self._stop(Unavailable("The producer is closed."))
        for task in self._tasks:
            task.cancel()
        await asyncio.wait(self._tasks)
        self._settle(len(self._queue), OutcomeUnknown("The producer was closed first."))
