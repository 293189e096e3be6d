"""The writer of the changes topic: each publish is one Kafka transaction.

A broker that is shutting down can call a transaction complete and never write its marker. The records then stay hidden
until any later marker of the same transactional id, which decides them too. So a publish counts only once it shows, and
a new leader aborts whatever does not show, or its first commit would bring back records that it never read.
"""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

from quadlog_eventlog.bodies import check_sizes
from quadlog_eventlog.interface import Message, Writer
from quadlog_eventlog.kafka.election import Election
from quadlog_eventlog.kafka.framing import check_headers
from quadlog_eventlog.kafka.producer import Producer
from quadlog_eventlog.kafka.topic import Topic
from quadlog_schemas.errors import Fenced, OutcomeUnknown, Unavailable

_AT_ONCE = 2 << 30
"""A larger body could outlast a transaction's timeout, so only its last chunk is in the publish's own."""


class KafkaWriter(Writer):
    def __init__(self, topic: Topic, name: str) -> None:
        """`name` is both the group and the transactional id."""
        self.closed = False
        self._topic = topic
        self._election = Election(topic, name)
        self._producer = Producer(topic, name)
        self._turn = asyncio.Lock()
        self._spent = False

    async def lead(self, *, force: bool) -> None:
        await (self._election.barge() if force else self._election.win())
        await self._producer.start()
        try:
            await self._producer.abort_leftovers()
        except OutcomeUnknown as error:
            raise Unavailable(str(error)) from None
        written = await self._topic.written()
        if not await self._shows(written - 1):
            raise Unavailable(
                f"The topic {self._topic.name} has an open transaction before offset {written} that the projector "
                "cannot end. Only a projector may write there. If this lasts, find and abort the transaction with "
                "Kafka's `kafka-transactions.sh find-hanging`."
            )

    async def publish(self, messages: Sequence[Message]) -> list[int]:
        check_sizes(messages)
        check_headers(messages)
        async with self._turn:
            if self._election.lost:
                raise Fenced(f"Another process has taken over writing to {self._topic.name}.")
            if self._spent:
                raise Fenced(f"This writer has given up the lead of {self._topic.name}, or has failed.")
            positions: list[int] = []
            try:
                await self._transact(messages, positions)
            except BaseException as error:
                self._spent = True
                if isinstance(error, Unavailable):
                    raise OutcomeUnknown(str(error)) from None
                raise
            return positions

    async def close(self) -> None:
        if self.closed:
            return
        self.closed = self._spent = True
        try:
            # The next leader would abort it too, but there may be none for a long time.
            if not self._turn.locked():
                await self._producer.abort()
        finally:
            self._producer.close()
            await self._election.close()

    async def _transact(self, messages: Sequence[Message], positions: list[int]) -> None:
        rest = [await self._producer.write_ahead(each) if len(each.body) > _AT_ONCE else each for each in messages]
        await self._producer.begin()
        await self._producer.write(rest, positions.append)
        await self._producer.commit()
        if positions and not await self._shows(positions[-1]):
            raise OutcomeUnknown(f"Kafka committed a transaction, but {self._topic.name} does not show its records.")

    async def _shows(self, offset: int) -> bool:
        """Whether the committed end passes the offset within the timeout."""
        with suppress(TimeoutError):
            async with asyncio.timeout(max(self._topic.cluster.settings.timeout, 1)):
                pause = 0.0
                while not await self._topic.shows(offset):
                    await asyncio.sleep(pause)
                    pause = min(pause * 1.5 + 0.0002, 0.1)
                return True
        return False
