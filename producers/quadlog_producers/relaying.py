"""Relaying each version to a Kafka topic as one RDF Patch, for Fuseki's Kafka connector and the like."""

import asyncio
import logging
from contextlib import aclosing

from quadlog_eventlog import Entry, Log, Message
from quadlog_eventlog.codec import CONTENT_TYPE, VERSION
from quadlog_producers.feed import records
from quadlog_schemas.errors import Fault, OutcomeUnknown, Unavailable
from quadlog_schemas.records import ChangeRecord
from quadlog_syntax.rdfpatch import MEDIA_TYPE, patch_pieces

_DATABASE = "quadlog-database"
_LARGEST = 100 << 20
"""The largest request that a broker takes by default."""


class Relay:
    """Every version is relayed, empty ones too, so that each patch's `prev` is the one before it on the topic."""

    def __init__(self, log: Log, topic: str, *, inferred: bool) -> None:
        self._log = log
        self._topic = topic
        self._inferred = inferred
        self.version = -1

    async def run(self) -> None:
        """Until cancelled, fenced by another relay, or a Fault."""
        while True:
            try:
                await self._relay()
            except (Unavailable, OutcomeUnknown) as error:
                logging.getLogger("quadlog").warning("The relay is interrupted; trying again. %s", error)
                await asyncio.sleep(1)

    async def _relay(self) -> None:
        # Importing aiokafka takes time that a user of the embedded log should not pay.
        from quadlog_eventlog.kafka.relay import KafkaRelay

        async with aclosing(records(self._log, -1, follow=True, limit=1)) as batches:
            database = (await anext(batches))[0].database or ""
        async with await KafkaRelay.open(self._topic) as topic:
            self.version = self._resume(await topic.last(), database)
            async with aclosing(records(self._log, self.version, follow=True)) as batches:
                async for batch in batches:
                    messages = []
                    try:
                        for record in batch:
                            headers = {CONTENT_TYPE: MEDIA_TYPE, VERSION: str(record.version), _DATABASE: database}
                            messages.append(Message(self._patch(record, database), headers))
                    finally:
                        if messages:  # Those before one that is too large.
                            await topic.write(messages)
                            self.version = batch[len(messages) - 1].version

    def _patch(self, record: ChangeRecord, database: str) -> bytes:
        patch = bytearray()
        for piece in patch_pieces(record, database=database, inferred=self._inferred):
            patch += piece.encode()
            if len(patch) > _LARGEST:
                raise Fault(
                    f"Version {record.version} cannot be relayed: a patch is one Kafka record, and its patch has more "
                    f"than {_LARGEST:,} bytes. Follow this database with `quadlog subscribe` instead."
                )
        return bytes(patch)

    def _resume(self, last: Entry | None, database: str) -> int:
        if last is None:
            return -1
        if last.headers.get(_DATABASE) != database:
            raise Fault(f"The last record of {self._topic} was not relayed from this database. Relay to a new topic.")
        return int(last.headers[VERSION])
