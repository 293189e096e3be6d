"""Events and change records as messages."""

import asyncio
import json
import re
from collections.abc import Mapping
from contextlib import suppress

from pydantic import ValidationError

from quadlog_eventlog.interface import MAX_BODY, Entry, Message
from quadlog_eventlog.long_json import dump, load, outline
from quadlog_schemas.errors import Fault, InvalidRequest, UnknownFormat
from quadlog_schemas.events import EVENT_MEDIA_TYPE, FORMAT, Event
from quadlog_schemas.lines import Lines
from quadlog_schemas.records import DUPLICATE_MEDIA_TYPE, RECORD_MEDIA_TYPE, REVISION, ChangeRecord, Duplicate

CONTENT_TYPE = "Content-Type"
VERSION = "quadlog-version"
"""On every entry of the changes log: the newest version so far. It lets a reader bisect the log."""
RULES = "quadlog-revision"
"""On a record: the revision of the rules that decided it. Earlier readers would refuse it as a field of the body."""

_EVENT_HEADERS = {CONTENT_TYPE: EVENT_MEDIA_TYPE}


def encode_event(event: Event, limit: int = MAX_BODY) -> Message:
    try:
        return Message(dump(event, limit), _EVENT_HEADERS)
    except ValueError as error:
        raise InvalidRequest(f"The event holds text that is not valid Unicode: {error}") from None


async def encoded(event: Event, limit: int) -> Message:
    """As `encode_event`, and a large event does not stall the loop."""
    if any(isinstance(value, Lines) for value in vars(event.body).values()):
        return await asyncio.to_thread(encode_event, event, limit)
    return encode_event(event, limit)


def encode_record(record: ChangeRecord, revision: int = REVISION) -> Message:
    body = dump(record, MAX_BODY)
    return Message(body, {CONTENT_TYPE: RECORD_MEDIA_TYPE, VERSION: str(record.version), RULES: str(revision)})


def encode_duplicate(duplicate: Duplicate, newest: int) -> Message:
    body = duplicate.model_dump_json(exclude_none=True).encode()
    return Message(body, {CONTENT_TYPE: DUPLICATE_MEDIA_TYPE, VERSION: str(newest)})


def decode_change(entry: Entry) -> ChangeRecord | Duplicate:
    try:
        if entry.headers.get(CONTENT_TYPE) == DUPLICATE_MEDIA_TYPE:
            return load(Duplicate, entry.body)
        return load(ChangeRecord, entry.body)
    except ValidationError as error:
        refuse_newer_format(entry, "changes")
        raise Fault(
            f"The entry at position {entry.position} of the changes log is not a change record "
            f"({entry.unreadable or describe(error)}). Only a projector may write there; restore the log from a backup."
        ) from None


def decode_heading(entry: Entry) -> ChangeRecord | Duplicate:
    """For a record's version, time, event, status and position. Of a large one, no more than the start is read."""
    if not isinstance(entry.body, bytes):
        heading, found, _ = next(entry.body.pieces()).partition(b',"operations":[')
        if found:
            with suppress(ValidationError):
                return ChangeRecord.model_validate_json(heading + b"}")
    return decode_change(entry)


async def decoded(entry: Entry) -> ChangeRecord | Duplicate:
    """As `decode_change`, and a large entry does not stall the loop."""
    if isinstance(entry.body, bytes):
        return decode_change(entry)
    return await asyncio.to_thread(decode_change, entry)


def revision_of(entry: Entry) -> int:
    text = entry.headers.get(RULES, "1")
    if not re.fullmatch(r"[1-9][0-9]{0,8}", text):
        raise Fault(
            f"The entry at position {entry.position} of the changes log has {text[:40]!r} as its {RULES}, which is no "
            "revision. Only a projector may write there; restore the log from a backup."
        )
    return int(text)


def refuse_newer_format(entry: Entry, stream: str) -> None:
    """Raise UnknownFormat if the entry says that a newer release wrote it."""
    try:
        found = json.loads(outline(entry.body))
    except (ValueError, RecursionError):
        return
    number = found.get("format") if isinstance(found, Mapping) else None
    if isinstance(number, int) and number > FORMAT:
        raise UnknownFormat(
            f"The entry at position {entry.position} of the {stream} log has format {number}, "
            f"but this release reads formats up to {FORMAT}. Upgrade quadlog."
        )


def describe(error: ValidationError) -> str:
    """A validation error in one line."""
    problems = error.errors(include_input=False)[:3]
    return "; ".join(f"{'.'.join(map(str, each['loc']))}: {each['msg']}".removeprefix(": ") for each in problems)
