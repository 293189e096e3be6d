"""The names inside aiokafka that `internals` assigns, overrides or reads.

Python lets one assign or override a name that is gone, which would bring aiokafka's own behaviour back in silence.
"""

import dis
from functools import cache
from pkgutil import resolve_name

import aiokafka

from quadlog_schemas.errors import Fault

NAMES = {
    "aiokafka.admin:AIOKafkaAdminClient": "_client",
    "aiokafka.client:AIOKafkaClient": (
        "_conns _md_synchronizer _metadata_update _request_timeout_ms _sync_task "
        "bootstrap close coordinator_lookup send"
    ),
    "aiokafka.conn:AIOKafkaConnection": "_writer",
    "aiokafka.consumer.consumer:AIOKafkaConsumer": "_client _coordinator _fetcher stop",
    "aiokafka.consumer.fetcher:Fetcher": (
        "_fetch_max_bytes _fetch_max_wait_ms _max_partition_fetch_bytes _pending_tasks"
    ),
    "aiokafka.consumer.group_coordinator:GroupCoordinator": "coordinator_id group_id member_id",
    "aiokafka.producer.message_accumulator:MessageAccumulator": "_batch_ttl",
    "aiokafka.producer.producer:AIOKafkaProducer": "_closed _message_accumulator _sender _txn_manager stop",
    "aiokafka.producer.sender:Sender": "_fail_all",
    "aiokafka.producer.transaction_manager:TransactionManager": "transactional_id",
    "aiokafka.protocol.api:Request": "prepare",
    "aiokafka.record.default_records:_DefaultRecordBatchPy": "_buffer",
}


@cache
def check_aiokafka() -> None:
    """Raise Fault unless the installed aiokafka has every one."""
    lacking = [
        f"{owner.partition(':')[2]}.{name}"
        for owner, names in NAMES.items()
        for name in sorted(set(names.split()) - _names_of(owner))
    ]
    if lacking:
        raise Fault(
            f"aiokafka {aiokafka.__version__} lacks {', '.join(lacking)}, without which quadlog cannot use Kafka "
            "safely. Install the aiokafka that quadlog's constraints.txt names, or upgrade quadlog."
        )


def _names_of(owner: str) -> set[str]:
    """A class's attributes, and those that it gives each instance. Making an instance could need a broker."""
    try:
        kind = resolve_name(owner)
    except (ImportError, AttributeError):
        return set()
    codes = [code for base in kind.__mro__ if (code := getattr(base.__init__, "__code__", None))]
    assigned = {step.argval for code in codes for step in dis.get_instructions(code) if step.opname == "STORE_ATTR"}
    return {*dir(kind), *assigned}
