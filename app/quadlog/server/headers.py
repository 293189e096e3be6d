"""A request's header lines, as one value for each name."""

from quadlog_schemas.errors import InvalidRequest

_NOT_LISTS = frozenset(
    {b"host", b"authorization", b"origin", b"content-type", b"idempotency-key", b"accept-datetime", b"last-event-id"}
)


def combined(lines: list[tuple[bytes, bytes]]) -> dict[bytes, bytes]:
    """Several lines of one header are one list (RFC 9110, 5.3). Those of a header that is no list must agree."""
    headers = dict(lines)
    if len(headers) == len(lines):
        return headers
    values: dict[bytes, dict[bytes, None]] = {}
    for name, value in lines:
        values.setdefault(name, {})[value] = None
    for name in _NOT_LISTS.intersection(values):
        if len(values[name]) > 1:
            raise InvalidRequest(f"The header {name.decode().title()} is given with different values. Give one.")
    return {name: b", ".join(filter(None, each)) for name, each in values.items()}
