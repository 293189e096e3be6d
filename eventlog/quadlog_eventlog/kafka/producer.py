"""Writes records to a topic, each once and in order, with Kafka's idempotence and transactions."""

import asyncio
import time
from collections.abc import Callable, Coroutine, Iterator, Sequence
from contextlib import suppress
from typing import Any

from aiokafka import errors

from quadlog_eventlog.interface import Message
from quadlog_eventlog.kafka import framing, internals
from quadlog_eventlog.kafka.clients import CLOSED
from quadlog_eventlog.kafka.failures import cause_of, explain, refusal
from quadlog_eventlog.kafka.framing import Record
from quadlog_eventlog.kafka.topic import Topic
from quadlog_schemas.errors import Error, Fenced, OutcomeUnknown, Unavailable

BATCH_BYTES = 1_000_000

_AHEAD_SECONDS = 60
_OPTIONS = {
    "enable_idempotence": True,
    # Long enough to send 2 GiB, and within the 15 minutes that brokers allow by default.
    "transaction_timeout_ms": 600_000,
    # This is how a write learns that the broker it waits for has frozen and been replaced.
    "metadata_max_age_ms": 2000,
    # The batches are cut to size here.
    "max_batch_size": 2**31 - 1,
}
_FORGOTTEN = (
    errors.OutOfOrderSequenceNumber,
    errors.UnknownProducerId,
    errors.InvalidProducerIdMapping,
    errors.InvalidTxnState,
)


class Producer:
    """For one caller at a time. Without a transactional id it starts by itself, and again after any failure.

    It waits for each batch before it sends the next, so nothing follows a failed one and no commit passes over it.
    """

    def __init__(self, topic: Topic, transactional_id: str | None = None) -> None:
        self._topic = topic
        self._clients = topic.cluster.clients
        self._name = transactional_id
        self._client: internals.Producer | None = None
        self._closed = False
        self._in_transaction = False
        self._is_empty = True

    async def start(self) -> internals.Producer:
        """With a transactional id, this fences its earlier holders, and settles a transaction that one left open."""
        what = f"start a producer for {self._topic.name}"
        if not self._closed and not self._client:
            self._client = await self._clients.ask(
                what, lambda: self._clients.start(internals.Producer, transactional_id=self._name, **_OPTIONS)
            )
        if self._closed or not self._client:
            self._discard()
            raise self._clients.unavailable(what, CLOSED)
        return self._client

    async def start_fenced(self) -> None:
        """Start, fence every earlier holder of the id at the partition itself, and write outside transactions."""
        # The marker of an empty transaction tells the partition our epoch, and it refuses older ones from then on.
        # A second transaction cannot begin until that marker is written.
        for _ in range(2):
            await self.begin()
            await self.commit()
        (await self.start()).leave_transactions()

    async def write(self, messages: Sequence[Message | Record], done: Callable[[int], object]) -> None:
        """Frame and send the messages, and call `done` with each one's position as it is confirmed.

        Unavailable means that none of the remaining messages was written.
        """
        await self._topic.verify_if_due()
        pending: list[Record] = []
        for message in messages:
            if isinstance(message, Record) or framing.is_plain(message):
                pending.append(message if isinstance(message, Record) else framing.plain(message))
                continue
            await self.write_records(pending, done)
            pending = []
            groups = _grouped(framing.chunks(message, await self._topic.end()))
            last = -1
            while group := await asyncio.to_thread(_next_group, groups):
                last = await self._send(group) + len(group) - 1
            done(last)
        await self.write_records(pending, done)

    async def write_ahead(self, message: Message) -> Record:
        """Commit all chunks but the last, in short transactions, and give that one. Without it, none counts."""
        groups = _grouped(framing.chunks(message, await self._topic.end()))
        group = await asyncio.to_thread(_next_group, groups)
        await self.begin()
        begun = time.monotonic()
        while following := await asyncio.to_thread(_next_group, groups):
            await self._send(group)
            group = following
            if time.monotonic() - begun > _AHEAD_SECONDS:
                await self.commit()
                await self.begin()
                begun = time.monotonic()
        if group[:-1]:
            await self._send(group[:-1])
        await self.commit()
        return group[-1]

    async def write_records(self, records: Sequence[Record], done: Callable[[int], object]) -> None:
        for group in _grouped(iter(records)):
            first = await self._send(group)
            for offset in range(first, first + len(group)):
                done(offset)

    async def begin(self) -> None:
        await self._confirm("begin a transaction", lambda client: client.begin_transaction())
        self._in_transaction = self._is_empty = True

    async def commit(self) -> None:
        """Readers see the transaction a moment after this returns."""
        await self._end(lambda client: client.commit_transaction())

    async def abort_leftovers(self) -> None:
        """Have an abort marker written, which ends whatever the transactional id has left open in the topic."""
        await self.begin()
        await self._end(lambda client: client.abort_transaction())

    async def _end(self, how: Callable[[internals.Producer], Coroutine[Any, Any, Any]]) -> None:
        if self._is_empty:
            # Otherwise no broker would hear of the transaction, write its marker, or say that we are fenced.
            await self._confirm("begin a transaction", lambda client: self._deliver(client, []))
        self._in_transaction = False
        await self._confirm("end a transaction", how)

    async def abort(self) -> None:
        """Abort the open transaction, if there is one and a broker answers at once."""
        if self._in_transaction:
            self._in_transaction = False
            with suppress(Error, TimeoutError):
                async with asyncio.timeout(1):
                    await self._confirm("end a transaction", lambda client: client.abort_transaction())

    def close(self) -> None:
        self._closed = True
        self._discard()

    def _discard(self) -> None:
        client, self._client = self._client, None
        if client:
            self._clients.discard(client)

    async def _send(self, records: list[Record]) -> int:
        """Send one batch and return its first offset."""
        topic, what, reached = self._topic, f"write to {self._topic.name}", self._topic.reached
        self._is_empty = False
        try:
            first: int = (await self._confirm(what, lambda client: self._deliver(client, records))).offset
        except BaseException:
            # The client would go on trying, and after a refusal its sequence numbers have a gap.
            if not self._name:
                self._discard()
            elif not self._in_transaction:
                self.close()
            raise
        if first < 0:
            raise self._unconfirmed(what, "it took the records as a repeat, and did not say where they are")
        if first < reached:
            raise await topic.shrunk(first, reached)
        topic.reached = max(topic.reached, first + len(records))
        return first

    async def _deliver(self, client: internals.Producer, records: list[Record]) -> Any:
        batch = client.create_batch()
        for record in records:
            batch.append(timestamp=None, key=record.key, value=record.value, headers=list(record.headers))
        return await (await client.send_batch(batch, self._topic.name, partition=0))

    async def _confirm(self, what: str, call: Callable[[internals.Producer], Coroutine[Any, Any, Any]]) -> Any:
        """Make the call once, and wait no longer than the timeout. The client retries by itself, and for ever."""
        client = await self.start()
        task, trouble = None, "it did not answer"
        with suppress(TimeoutError):
            async with self._clients.within(max(self._clients.settings.timeout, 1)):
                task = client.run(call(client))
                while not task.done():
                    try:
                        await self._topic.watch(task)
                    except Unavailable as error:
                        trouble = explain(error)
        if task is None:
            raise self._clients.unavailable(what, CLOSED)
        if not task.done():
            raise self._unconfirmed(what, CLOSED if self._clients.closed else trouble)
        if task.cancelled():
            raise await self._failed(what, client.failure) if client.failure else self._unconfirmed(what, CLOSED)
        if failure := task.exception():
            raise await self._failed(what, failure)
        return task.result()

    async def _failed(self, what: str, failure: BaseException) -> Error:
        failure = cause_of(failure)
        if self._name and isinstance(failure, errors.ProducerFenced):
            return Fenced(f"Another process has taken over writing to {self._topic.name}.")
        with suppress(Unavailable):
            await self._topic.verify(timeout=0)
        refused = refusal(self._clients.settings.url, what, failure)
        # Brokers forget a producer that has been idle for days. An earlier try may still have been written.
        if refused and isinstance(failure, _FORGOTTEN):
            return OutcomeUnknown(str(refused))
        return refused or self._unconfirmed(what, explain(failure))

    def _unconfirmed(self, what: str, trouble: str) -> OutcomeUnknown:
        url = self._clients.settings.url
        return OutcomeUnknown(f"Kafka at {url} did not confirm the request to {what}: {trouble}.")


def _next_group(groups: Iterator[list[Record]]) -> list[Record]:
    return next(groups, [])


def _grouped(records: Iterator[Record]) -> Iterator[list[Record]]:
    group: list[Record] = []
    size = 0
    for record in records:
        if (size := size + (more := record.size)) > BATCH_BYTES and group:
            yield group
            group, size = [], more
        group.append(record)
    if group:
        yield group
