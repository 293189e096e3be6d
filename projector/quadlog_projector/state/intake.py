"""Making an event of whatever is on the updates log. Anyone may have written it."""

import json
import re
from datetime import UTC, datetime
from typing import Any, NamedTuple

from pydantic import ValidationError

from quadlog_eventlog import Body, Entry
from quadlog_eventlog.codec import CONTENT_TYPE, describe, refuse_newer_format
from quadlog_eventlog.large import slices
from quadlog_eventlog.long_json import load, outline
from quadlog_schemas.errors import Fault, InvalidRequest
from quadlog_schemas.events import EVENT_MEDIA_TYPE, Event, Load
from quadlog_schemas.settings import Limits, Options
from quadlog_syntax.documents import read_document
from quadlog_syntax.documents.data import collected

_OPTION_HEADERS = tuple(Options.model_fields)
_EVENT_HEADERS = ("id", "user", "message", "if_version", "if_exists", "if_absent")
_LEADING_ID = re.compile(rb'\{"format":\d+,"id":"(?:[^"\\]|\\.){1,4096}"')
_LEADING_BYTES = 16 << 10


class Unreadable(NamedTuple):
    id: str
    reason: str
    undecided: bool = False
    """Whether an operator had it rejected unread."""


def read_event(entry: Entry, default_id: str, limits: Limits) -> Event | Unreadable:
    """Raises Fault if the log or the machine fails, and UnknownFormat if the event must wait for a newer projector."""
    content_type = entry.headers.get(CONTENT_TYPE)
    named = _header(entry, "id") or default_id
    if entry.unreadable:
        return Unreadable(named, f"The record cannot be read: {entry.unreadable}")
    if not content_type:
        return Unreadable(named, "The record has no Content-Type header, so there is no telling what it holds.")
    is_event = _is_event(content_type)
    if len(entry.body) > limits.request_bytes:
        reason = f"The event is larger than the limit, `request_bytes`, of {limits.request_bytes:,} bytes."
        return Unreadable(id_of(entry, default_id), reason)
    try:
        if not is_event:
            return _bare_event(entry, content_type, default_id, limits)
        event = load(Event, entry.body)
        return event if "id" in event.model_fields_set else event.model_copy(update={"id": default_id})
    except ValidationError as error:
        if is_event:
            refuse_newer_format(entry, "updates")
            named = _id_within(entry.body, named)
        return Unreadable(named, f"The record is not a valid event: {describe(error)}.")
    except InvalidRequest as error:
        if isinstance(cause := error.__context__, OSError) and cause.errno:  # Of a temporary file, so of this machine.
            raise Fault(f"{error} Check the temporary folder, or name another in TMPDIR.") from cause
        return Unreadable(named, str(error))


def id_of(entry: Entry, default_id: str) -> str:
    """Of an event that may be too large to read. Our own producers put it first."""
    named = _header(entry, "id") or default_id
    if not _is_event(entry.headers.get(CONTENT_TYPE, "")):
        return named
    leading = _LEADING_ID.match(next(slices(entry.body, _LEADING_BYTES), b""))
    try:
        return _id_within(leading[0] + b"}" if leading else entry.body, named)
    except MemoryError:
        return named


def _is_event(content_type: str) -> bool:
    return content_type == EVENT_MEDIA_TYPE or content_type.partition(";")[0].strip().lower() == EVENT_MEDIA_TYPE


def _header(entry: Entry, name: str) -> str | None:
    return entry.headers.get("quadlog-" + name.replace("_", "-"))


def _bare_event(entry: Entry, content_type: str, default_id: str, limits: Limits) -> Event:
    body = read_document(
        entry.body if isinstance(entry.body, bytes) else collected(entry.body.pieces()),
        name="the record",
        format=content_type,
        base=_header(entry, "base"),
        limit=limits.request_bytes,
    )
    if isinstance(body, Load):
        body = body.model_copy(
            update={"graph": _header(entry, "graph"), "replace": _header(entry, "replace") == "true"}
        )
    fields: dict[str, Any] = {name: value for name in _EVENT_HEADERS if (value := _header(entry, name))}
    options = {name: value for name in _OPTION_HEADERS if (value := _header(entry, name))}
    time = datetime.fromtimestamp(0, UTC)
    return Event.model_validate({"id": default_id, **fields, "time": time, "options": options, "body": body})


def _id_within(body: Body, default: str) -> str:
    """So that the producer of an event that is JSON, but wrong, still finds its receipt."""
    try:
        found = json.loads(outline(body))["id"]
        return found if isinstance(found, str) and 0 < len(found.encode()) <= 512 else default
    except (ValueError, KeyError, TypeError, RecursionError):
        return default
