"""Writes plain records to any topic, for consumers that know nothing of quadlog."""

import asyncio
from collections.abc import Mapping, Sequence
from typing import Self

from aiokafka.errors import MessageSizeTooLargeError, RecordListTooLargeError

from quadlog_eventlog.interface import Entry, Message
from quadlog_eventlog.kafka import framing
from quadlog_eventlog.kafka.cluster import Cluster
from quadlog_eventlog.kafka.failures import Refused
from quadlog_eventlog.kafka.framing import Record
from quadlog_eventlog.kafka.producer import Producer
from quadlog_eventlog.kafka.settings import Settings
from quadlog_eventlog.kafka.setup import CONFIGS, FIRST_CONTACT_SECONDS, check_partitions
from quadlog_eventlog.kafka.topic import Topic
from quadlog_schemas.errors import Fault, Fenced, OutcomeUnknown, Unavailable


class KafkaRelay:
    """The one writer of a topic. Open it, ask for the `last` record, and `write` what follows: each appears once.

    Records are written outside transactions, so this holds for a consumer that reads uncommitted records too.
    """

    def __init__(self, topic: Topic) -> None:
        self.url = topic.cluster.settings.url
        self._topic = topic
        self._producer = Producer(topic, f"{topic.name}.relay")
        self._turn = asyncio.Lock()
        self._spent = False

    @classmethod
    async def open(cls, url: str, *, settings: Mapping[str, str] | None = None) -> Self:
        """Open `kafka://host:port/topic`, creating the topic if it is absent, and fence every earlier relay to it."""
        cluster = Cluster(Settings.of(url, settings))
        try:
            name = cluster.settings.name
            found = await cluster.describe(name, min(cluster.settings.timeout, FIRST_CONTACT_SECONDS))
            found = found or (await cluster.create([name], CONFIGS))[0]
            check_partitions(found)
            relay = cls(Topic(cluster, found, whole=False))
            await relay._producer.start_fenced()
        except BaseException:
            await cluster.close()
            raise
        return relay

    async def last(self) -> Entry | None:
        """The newest record. None if the topic holds none, which may be because they have all expired."""
        start, stop, step = await self._topic.start(), await self._topic.end(), 4
        while start < stop:
            newest = None
            async for record in self._topic.scan(max(stop - step, start), stop):
                newest = record
            if newest:
                return Entry(newest.offset, newest.value or b"", framing.decode_headers(newest)[0], newest.unreadable)
            stop, step = stop - step, step * 2
        return None

    async def write(self, messages: Sequence[Message]) -> list[int]:
        """Write each message as one record with just its own headers, and return their offsets.

        After any error, some first few may have been written and the relay is spent: open another and ask for `last`.
        Raises Fenced, OutcomeUnknown, or Fault for a message that is larger than the topic allows.
        """
        framing.check_headers(messages)
        records = [Record(bytes(body), framing.encode_headers(headers)) for body, headers in messages]
        offsets: list[int] = []
        async with self._turn:
            if self._spent:
                raise Fenced(f"This relay to {self._topic.name} has failed or is closed. Open another.")
            self._spent = True
            try:
                await self._topic.verify_if_due()
                await self._producer.write_records(records, offsets.append)
            except Unavailable as error:
                raise OutcomeUnknown(str(error)) from None
            except Refused as refusal:
                if refusal.code not in (MessageSizeTooLargeError.errno, RecordListTooLargeError.errno):
                    raise
                raise Fault(
                    f"The topic {self._topic.name} refuses a record of {records[len(offsets)].size:,} bytes, or the "
                    "batch that it begins. Raise the topic's max.message.bytes, to 1048588 at the least."
                ) from None
            self._spent = False
        return offsets

    async def close(self) -> None:
        await self._topic.cluster.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
