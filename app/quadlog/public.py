"""The names that `import quadlog` offers."""

from quadlog.api.database import Database
from quadlog.api.loaded import Loaded
from quadlog.api.wire import Refused
from quadlog.local.database import open
from quadlog.local.offline import check, copy_log, reject, status
from quadlog.local.provenance import vocabulary
from quadlog.local.rewriter import rejection_ask, rewrite, self_conflict_ask
from quadlog.local.streams import Producer, subscribe
from quadlog.remote import connect
from quadlog_producers.delivery import Delivery
from quadlog_producers.values import graphset
from quadlog_schemas.errors import (
    Contradicted,
    Error,
    Fault,
    InvalidRequest,
    InvalidSyntax,
    Locked,
    OutcomeUnknown,
    Unavailable,
    UnknownFormat,
    UnknownVersion,
    UnusedParameter,
)
from quadlog_schemas.events import Event, Load, Materialise, Name, Patch, Settings, Tag, Update
from quadlog_schemas.progress import LoadProgress
from quadlog_schemas.records import Change, ChangeRecord, Conflict, Kind, Operation, Receipt, Rejected, Status
from quadlog_schemas.reports import (
    Derivation,
    Diff,
    Findings,
    Interval,
    LogStatus,
    OpenClash,
    Replay,
    Stats,
    Verification,
    Version,
)
from quadlog_schemas.settings import Defaults, Deletes, Inferences, Limits, Mode, Options, Policy, SelfConflict

__all__ = [
    "Change",
    "ChangeRecord",
    "Conflict",
    "Contradicted",
    "Database",
    "Defaults",
    "Deletes",
    "Delivery",
    "Derivation",
    "Diff",
    "Error",
    "Event",
    "Fault",
    "Findings",
    "Inferences",
    "Interval",
    "InvalidRequest",
    "InvalidSyntax",
    "Kind",
    "Limits",
    "Load",
    "LoadProgress",
    "Loaded",
    "Locked",
    "LogStatus",
    "Materialise",
    "Mode",
    "Name",
    "OpenClash",
    "Operation",
    "Options",
    "OutcomeUnknown",
    "Patch",
    "Policy",
    "Producer",
    "Receipt",
    "Refused",
    "Rejected",
    "Replay",
    "SelfConflict",
    "Settings",
    "Stats",
    "Status",
    "Tag",
    "Unavailable",
    "UnknownFormat",
    "UnknownVersion",
    "UnusedParameter",
    "Update",
    "Verification",
    "Version",
    "check",
    "connect",
    "copy_log",
    "graphset",
    "open",
    "reject",
    "rejection_ask",
    "rewrite",
    "self_conflict_ask",
    "status",
    "subscribe",
    "vocabulary",
]
