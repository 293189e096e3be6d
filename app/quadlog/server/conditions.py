"""Conditional requests (RFC 9110, 13). An entity tag is a version. A write's conditions go into its event."""

import re
from typing import Any

from starlette.requests import Request

from quadlog.api.wire import Refused
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.terms import Term
from quadlog_schemas.vocabulary import DEFAULT

_VERSION_TAG = re.compile(r'(?:W/)?"?([0-9]{1,18})"?')


def _versions(tags: str) -> tuple[int, ...]:
    return tuple(int(found[1]) for tag in tags.split(",") if (found := _VERSION_TAG.fullmatch(tag.strip())))


def is_unchanged(request: Request, version: int) -> bool:
    """Whether a read gets 304. Raises if it gets 412."""
    wanted, known = request.headers.get("if-match", "*"), request.headers.get("if-none-match")
    if wanted != "*" and version not in _versions(wanted):
        raise Refused(412, f"The answer would be of version {version}, which If-Match does not name.")
    return known is not None and request.method in ("GET", "HEAD") and (known == "*" or version in _versions(known))


def conditions_of(request: Request, graph: Term | None) -> list[tuple[str, str, Any]]:
    """Each header, with the event's field and value that mean it. `*` is about `graph`, or else the database."""
    conditions: list[tuple[str, str, Any]] = []
    if (tag := request.headers.get("if-match")) == "*":
        conditions += [("If-Match", "if_exists", graph[1:-1])] if graph else []
    elif tag is not None:
        if not (found := _VERSION_TAG.fullmatch(tag)):
            raise InvalidRequest('If-Match takes one version, as the ETag gives it: "12".')
        conditions.append(("If-Match", "if_version", int(found[1])))
    if (tags := request.headers.get("if-none-match")) == "*":
        if graph is None or graph == DEFAULT:
            raise Refused(412, f"The {'default graph' if graph else 'database'} always exists, so If-None-Match fails.")
        conditions.append(("If-None-Match", "if_absent", graph[1:-1]))
    elif tags and (versions := _versions(tags)):
        conditions.append(("If-None-Match", "unless_versions", versions))
    return conditions
