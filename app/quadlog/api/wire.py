"""What the server and its client both know: the documents that travel between them, and errors as HTTP has them."""

from contextlib import suppress
from ipaddress import ip_address
from typing import Self

from quadlog_schemas import errors
from quadlog_schemas.documented import Documented
from quadlog_schemas.errors import Error, InvalidRequest
from quadlog_schemas.records import ChangeRecord
from quadlog_schemas.settings import NO_DEFAULTS, Defaults, Limits, Mode

PROBLEM_MEDIA_TYPE = "application/problem+json"
WARNING = "Quadlog-Warning"
"""The header that names a query's unused parameters. What is not ASCII in it is percent-encoded."""
CUT_SHORT = b"\n\n# The answer was cut short: "
"""Stands, with a problem after it, at the end of a stream that failed after its status had been sent."""

_TYPE = "urn:quadlog:error:"
# Subclasses come first, as the first match counts.
_STATUSES: dict[type[Error], int] = {
    errors.InvalidSyntax: 400,
    errors.UnknownVersion: 404,
    errors.Contradicted: 409,
    InvalidRequest: 400,
    errors.OutcomeUnknown: 504,
    errors.Unavailable: 503,
    errors.Locked: 503,
    errors.UnknownFormat: 500,
    errors.Fault: 500,
    Error: 500,
}
_DETAILS = ("line", "column", "versions", "event_id")


class Refused(InvalidRequest):
    """A request that a server turned away for a reason that has a status of its own. Nothing was logged."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class _Document(Documented):
    """Unknown fields pass, so that a client can talk to a newer server."""


class Problem(_Document):
    """An error, in the form of RFC 9457."""

    type: str
    status: int
    detail: str
    line: int | None = None
    column: int | None = None
    versions: list[int] | None = None
    event_id: str | None = None

    @classmethod
    def of(cls, error: Error) -> Self:
        detail = str(error).encode(errors="replace").decode()
        if isinstance(error, Refused):
            return cls(type=f"{_TYPE}Refused", status=error.status, detail=detail)
        kind = next(each for each in _STATUSES if isinstance(error, each))
        details = {name: getattr(error, name, None) for name in _DETAILS}
        return cls(type=_TYPE + kind.__name__, status=_STATUSES[kind], detail=detail, **details)

    def to_error(self) -> Error:
        name = self.type.removeprefix(_TYPE)
        if name == "Refused":
            return Refused(self.status, self.detail)
        error = next((each for each in _STATUSES if each.__name__ == name), Error)(self.detail)
        for field in _DETAILS:
            if (value := getattr(self, field)) is not None:
                setattr(error, field, value)
        return error

    def to_json(self) -> bytes:
        return self.model_dump_json(exclude_none=True).encode()


class Info(_Document):
    """The database as it is now, and what the server makes of the caller."""

    database: str
    name: str
    mode: Mode
    version: int
    limits: Limits
    prefixes: dict[str, str]
    user: str | None
    may_write: bool
    defaults: Defaults = NO_DEFAULTS
    """The options of an event that gives none."""
    equality: bool = False


class Page(_Document):
    """A stretch of the change feed."""

    records: list[ChangeRecord]
    next: int
    """The `since` of the next page."""
    more: bool


def is_server(place: str) -> bool:
    return place.lower().startswith(("http://", "https://"))


def is_loopback(host: str) -> bool:
    """Judged by its text alone: what a name resolves to can change."""
    with suppress(ValueError):
        return ip_address(host.strip("[]")).is_loopback
    return host.lower() == "localhost"
