"""All that reaches beneath aiokafka's public API, each piece with the reason. Check it at each upgrade of aiokafka.

`private_names` lists the names that this relies on, and no client starts unless aiokafka has them all.
"""

import asyncio
import os
import random
import struct
import time
from collections.abc import Callable, Coroutine, Iterable, Mapping
from contextlib import suppress
from io import BytesIO
from typing import Any, ClassVar, NamedTuple

from aiokafka import AIOKafkaClient, AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import create_conn
from aiokafka.protocol.api import RequestStruct, Response
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.group import LeaveGroupRequest
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.types import Boolean, CompactArray, CompactString, Int16, Int32, Schema, TaggedFields
from aiokafka.record import default_records
from aiokafka.record.default_records import DefaultRecordBatch, DefaultRecordBatchBuilder
from aiokafka.record.util import calc_crc32c

from quadlog_eventlog.kafka.expanding import expand
from quadlog_eventlog.kafka.failures import TROUBLE, check_code, unreachable
from quadlog_eventlog.kafka.settings import Address
from quadlog_schemas.errors import Fault

UNREADABLE = os.urandom(16)
"""The key of the record that stands in for a batch that cannot be opened."""


class Description(NamedTuple):
    name: str
    id: bytes
    partitions: int
    has_leader: bool


class Reply(NamedTuple):
    """What a broker said to a fetch, beside the records."""

    code: int
    start: int
    end: int
    """The end of what is committed."""
    high: int
    damage: str | None
    """What is wrong with the batch at the offset asked for."""


class Admin(AIOKafkaAdminClient):  # type: ignore[misc]
    def __init__(self, connection: Mapping[str, object], **options: object) -> None:
        super().__init__(**connection, **options)
        _Client.adopt(self._client, connection)

    async def describe(self, name: str) -> tuple[Description | None, list[Address]]:
        """The topic if it exists, and the brokers. `describe_topics` gives no id, and creates what it asks about."""
        return await _describe(self._client, self._client.get_random_node(), name)

    async def stop(self) -> None:
        await self.close()


class Producer(AIOKafkaProducer):  # type: ignore[misc]
    def __init__(self, connection: Mapping[str, object], **options: object) -> None:
        super().__init__(**connection, **options)
        _Client.adopt(self.client, connection)
        self.failure: BaseException | None = None
        """What has ended this producer for good."""
        self._work: set[asyncio.Task[Any]] = set()
        # aiokafka gives a leaderless batch only as long as one request, which must be short to notice a silent broker.
        self._message_accumulator._batch_ttl = float("inf")
        # Its own handler fails futures that no caller can reach, and asyncio prints each of them.
        self._sender._fail_all = self._fail

    def run(self, call: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        """One of this producer's calls as a task, which is cancelled if the producer fails or is stopped."""
        task = asyncio.create_task(call)
        self._work.add(task)
        task.add_done_callback(self._work.discard)
        task.add_done_callback(_heed)
        if self.failure or self._closed:
            task.cancel()
        return task

    def leave_transactions(self) -> None:
        """Write plain records from now on, and still be fenced. aiokafka offers fencing only with transactions."""
        self._txn_manager.transactional_id = None

    async def stop(self) -> None:
        # aiokafka's waits for every record to be delivered, which is for ever while the broker is down.
        self._closed = True
        await _end([*_tasks_of(self._sender), *self._work])
        await self.client.close()

    def _fail(self, sender: asyncio.Task[None]) -> None:
        self.failure = _heed(sender)
        for task in self._work:
            task.cancel()


class Consumer(AIOKafkaConsumer):  # type: ignore[misc]
    def __init__(self, connection: Mapping[str, object], **options: object) -> None:
        super().__init__(**connection, **options)
        _Client.adopt(self._client, connection)

    def next_reply(self, offset: int, wait: float, size: int, *, whole: bool) -> asyncio.Future[Reply]:
        """Screen the fetch from that offset. The future is done once `getmany` has the records, or the fetch failed.

        To `getmany`, a dead broker, a deleted topic and a run of transaction markers all look like an idle topic.
        """
        # These are otherwise fixed for life, and a seek has to wait for the long poll before it.
        self._fetcher._fetch_max_wait_ms = int(wait * 1000)
        self._fetcher._fetch_max_bytes = self._fetcher._max_partition_fetch_bytes = size
        future: asyncio.Future[Reply] = asyncio.get_running_loop().create_future()
        future.add_done_callback(_heed)

        def on_fetch(request: Any, response: Any) -> None:
            wanted = request.topics[0][1][0][1] == offset and not future.done()
            if isinstance(response, Exception):
                if wanted:
                    future.set_exception(response)
                return
            for _, partitions in response.topics:
                number, code, high, end, start, *rest, data = partitions[0]
                data, damage = _screen(data or b"", offset, whole) if wanted else (b"", None)
                partitions[0] = (number, code, high, end, start, *rest, data)
                if wanted:
                    future.set_result(Reply(code, start, end, high, damage))

        self._client.on_fetch = on_fetch
        return future

    async def topic_id(self, partition: TopicPartition) -> bytes | None:
        """As the broker that is fetched from knows it."""
        found, _ = await _describe(self._client, self._client.cluster.leader_for_partition(partition), partition.topic)
        return found.id if found else None

    async def stop(self) -> None:
        # aiokafka's waits for a broker or for a rebalance, and gives up half way if it catches a fetch backing off.
        stopping = asyncio.create_task(super().stop())
        await asyncio.wait([stopping], timeout=0.5)
        group, fetcher = self._coordinator, self._fetcher
        await _end([stopping, *_tasks_of(group), *_tasks_of(fetcher), *(fetcher._pending_tasks if fetcher else ())])
        # A member that is stopped while joining would otherwise keep standbys waiting for its session to lapse.
        if getattr(group, "member_id", "") and group.coordinator_id is not None:
            with suppress(*TROUBLE):
                async with asyncio.timeout(0.5):
                    await self._client.send(group.coordinator_id, LeaveGroupRequest(group.group_id, group.member_id))
        await self._client.close()


def _tasks_of(part: object) -> list[asyncio.Task[Any]]:
    return [each for each in getattr(part, "__dict__", {}).values() if isinstance(each, asyncio.Task)]


async def _end(tasks: Iterable[asyncio.Task[Any]]) -> None:
    for task in tasks:
        # Some catch the first cancellation, and go on to wait for their children.
        while task.cancel():
            await asyncio.wait([task], timeout=0.005)
        _heed(task)


def _heed(future: asyncio.Future[Any]) -> BaseException | None:
    return None if future.cancelled() else future.exception()


class _Client(AIOKafkaClient):  # type: ignore[misc]
    """The connections beneath each of the three clients."""

    on_fetch: Callable[[Any, Any], None] | None = None
    _connection: Mapping[str, object]
    _refreshed = float("-inf")

    @classmethod
    def adopt(cls, client: Any, connection: Mapping[str, object]) -> None:
        # The three take no client as an argument, and patching the class would affect an application's own.
        client.__class__ = cls
        client._connection = connection

    async def bootstrap(self) -> None:
        # aiokafka's reports a wrong password or certificate as an outage, and leaks its connection if cancelled.
        failure: Exception = ConnectionError("no broker is ready")
        for (host, port, _), seconds in _in_turn(self.hosts):
            try:
                async with asyncio.timeout(seconds):
                    connection = await create_conn(
                        host, port, request_timeout_ms=self._request_timeout_ms, **self._connection
                    )
                    try:
                        self.cluster.update_metadata(await connection.send(MetadataRequest([])))
                    finally:
                        connection.close()
            except TROUBLE as error:
                if isinstance(failure := unreachable(host, port, error), Fault):
                    break
            if self.cluster.brokers():
                self._sync_task = asyncio.create_task(self._md_synchronizer())
                return
        raise failure

    async def _metadata_update(self, cluster: Any, topics: Iterable[str]) -> bool:
        # aiokafka's lets the broker create a deleted topic anew, and spins while a partition has no leader.
        await asyncio.sleep(self._refreshed + 0.1 - time.monotonic())
        self._refreshed = time.monotonic()
        request = MetadataRequest(list(topics), allow_auto_topic_creation=False)
        for broker, seconds in _in_turn(self.cluster.brokers()):
            with suppress(errors.KafkaError, TimeoutError):
                async with asyncio.timeout(seconds):
                    cluster.update_metadata(await self.send(broker.nodeId, request))
                # A broker that the cluster has dropped may never answer, and a heartbeat cannot wait to find out.
                for (node, _), connection in list(self._conns.items()):
                    if cluster.broker_metadata(node) is None:
                        connection.close()
                return True
        return False

    async def coordinator_lookup(self, coordinator_type: int, coordinator_key: str) -> Any:
        try:
            return await super().coordinator_lookup(coordinator_type, coordinator_key)
        except errors.KafkaConnectionError as error:
            # A producer gives up for good on a connection that breaks here, but retries one that was never made.
            raise errors.NodeNotReadyError from error

    async def send(self, node_id: int, request: object, **options: object) -> Any:
        if not (self.on_fetch and isinstance(request, FetchRequest)):
            return await super().send(node_id, request, **options)
        try:
            response = await super().send(node_id, request, **options)
        except errors.KafkaError as error:
            self.on_fetch(request, error)
            raise
        self.on_fetch(request, response)
        return response

    async def close(self) -> None:
        # A graceful close waits for a frozen broker to take what is buffered, or to end the TLS session.
        for connection in self._conns.values():
            if connection._writer:
                connection._writer.transport.abort()
        await super().close()


def _in_turn(brokers: Iterable[Any]) -> list[tuple[Any, float | None]]:
    """Each with the time to give it. A silent one must not keep the others from being asked."""
    order = list(brokers)
    random.shuffle(order)
    return [(broker, None if broker is order[-1] else 2) for broker in order]


# Topic ids, which tell a recreated topic from the original, came with version 10 of Metadata. aiokafka stops at 5.

_TEXT = CompactString("utf-8")
_NODES = CompactArray(Int32)
_TAGS = ("tags", TaggedFields)


class _Uuid:
    encode = staticmethod(bytes)
    repr = staticmethod(bytes.hex)

    @staticmethod
    def decode(data: BytesIO) -> bytes:
        return data.read(16)


class _MetadataResponse(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 3, 10
    _PARTITIONS = CompactArray(
        ("error_code", Int16), ("partition", Int32), ("leader", Int32), ("leader_epoch", Int32),
        ("replicas", _NODES), ("in_sync", _NODES), ("offline", _NODES), _TAGS,
    )  # fmt: skip
    _TOPICS = CompactArray(
        ("error_code", Int16), ("name", _TEXT), ("topic_id", _Uuid), ("is_internal", Boolean),
        ("partitions", _PARTITIONS), ("operations", Int32), _TAGS,
    )  # fmt: skip
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", CompactArray(("node_id", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT), _TAGS)),
        ("cluster_id", _TEXT), ("controller_id", Int32), ("topics", _TOPICS), ("operations", Int32), _TAGS,
    )  # fmt: skip


class _MetadataRequest(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, FLEXIBLE_VERSION = 3, 10, True
    RESPONSE_TYPE: ClassVar[type] = _MetadataResponse
    SCHEMA = Schema(
        ("topics", CompactArray(("topic_id", _Uuid), ("name", _TEXT), _TAGS)),
        ("allow_auto_topic_creation", Boolean), ("cluster_operations", Boolean), ("topic_operations", Boolean), _TAGS,
    )  # fmt: skip

    def prepare(self, versions: dict[int, tuple[int, int]]) -> object:
        oldest, newest = versions.get(self.API_KEY, (0, -1))
        if not oldest <= self.API_VERSION <= newest:
            raise Fault(
                f"The broker lacks version {self.API_VERSION} of request {self.API_KEY} of the Kafka protocol. "
                "quadlog needs Apache Kafka 3.1 or later."
            )
        return self


async def _describe(client: Any, node: int | None, name: str) -> tuple[Description | None, list[Address]]:
    reply = await client.send(node, _MetadataRequest([(bytes(16), name, {})], False, False, False, {}))
    brokers = [(host, port) for _, host, port, *_ in reply.brokers]
    code, _, topic_id, _, partitions, *_ = reply.topics[0]
    if code == errors.UnknownTopicOrPartitionError.errno:
        return None, brokers
    check_code(code)
    has_leader = any(number == 0 and leader >= 0 for _, number, leader, *_ in partitions)
    return Description(name, topic_id, len(partitions), has_leader), brokers


# The consumer expands a batch without bound, cannot pass one with a header name that is not UTF-8, and steps over
# missing offsets as it does over transaction markers. So each fetch is screened before the consumer parses it.

_HEAD = struct.Struct(">qiibIhiqqqhii")
_LENGTH_END = 12
_CHECKED_FROM = 21
_CODEC = 7
_FETCH_EXPANDED = 16 << 20


def _screen(data: bytes, offset: int, whole: bool) -> tuple[bytes, str | None]:
    """The batches before any damage, made safe to parse, and the damage if it comes first."""
    kept: list[bytes] = []
    start = expanded = 0
    damage = "it is cut short" if data else None  # A broker cuts the last batch of a fetch short, but never the first.
    while start + _HEAD.size <= len(data) and expanded < _FETCH_EXPANDED:
        first, size, _, magic, checksum, attributes, last, *_, count = _HEAD.unpack_from(data, start)
        if (end := start + _LENGTH_END + size) > len(data):
            break
        if magic != 2 or end < start + _HEAD.size or calc_crc32c(data[start + _CHECKED_FROM : end]) != checksum:
            damage = "its checksum does not match"
            break
        if whole and first > offset:
            damage = f"it is missing, and the next is at {first}, as after compaction"
            break
        if whole and count != last + 1:
            damage = "its batch has lost records, as after compaction"
            break
        try:
            kept.append(_opened(data[start:end], attributes & _CODEC))
            expanded += len(kept[-1])
        except (ValueError, errors.CorruptRecordException):
            kept.append(_rebuilt(data[start:end], [(last, UNREADABLE, None, [])]))
            expanded += _FETCH_EXPANDED
        start, offset = end, first + last + 1
    return b"".join(kept), None if kept else damage


def _opened(batch: bytes, codec: int) -> bytes:
    if codec:
        batch = _refilled(batch, expand(batch[_HEAD.size :], codec))
    try:
        for _ in DefaultRecordBatch(batch):
            pass
    except (UnicodeDecodeError, errors.CorruptRecordException):
        parser = default_records._DefaultRecordBatchPy(batch)
        parser._buffer = _Lenient(batch)
        return _rebuilt(batch, [(it.offset - parser.base_offset, it.key, it.value, it.headers) for it in parser])
    return batch


def _rebuilt(batch: bytes, records: list[tuple[int, bytes | None, bytes | None, list[Any]]]) -> bytes:
    builder = DefaultRecordBatchBuilder(2, 0, 0, -1, -1, -1, 2**31 - 1)
    for number, key, value, headers in records:
        builder.append(number, 0, key, value, headers)
    return _refilled(batch, bytes(builder.build()[_HEAD.size :]), len(records))


def _refilled(batch: bytes, records: bytes, count: int | None = None) -> bytes:
    """The batch with other, uncompressed records. Its checksum is left stale, and consumers must not check it."""
    first, _, epoch, magic, checksum, attributes, *rest, held = _HEAD.unpack_from(batch)
    size = _HEAD.size - _LENGTH_END + len(records)
    return _HEAD.pack(first, size, epoch, magic, checksum, attributes & ~_CODEC, *rest, count or held) + records


class _Lenient(bytearray):
    """Bytes whose slices decode whatever they hold."""

    def __getitem__(self, index: Any) -> Any:
        part = super().__getitem__(index)
        return _Lenient(part) if isinstance(index, slice) else part

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)
