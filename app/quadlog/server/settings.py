"""How a server is set up, and who may use it."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from quadlog.api.wire import is_loopback
from quadlog_schemas.errors import InvalidRequest

_TOKEN = re.compile(r"(?P<name>[^:]+):(?P<right>read|write):(?P<secret>[!-~]{8,})")


class Grant(NamedTuple):
    name: str | None
    """The user that is recorded. With None, the client says who it is."""
    may_write: bool


def fingerprint(secret: bytes) -> bytes:
    """Tokens are looked up by their hashes, so that how long a look-up takes says nothing about them."""
    return hashlib.sha256(secret).digest()


def read_tokens(text: str, origin: str) -> dict[bytes, Grant]:
    """Entries `NAME:read:SECRET` or `NAME:write:SECRET`, parted by commas or lines. `#` starts a comment line."""
    lines = [line for line in text.splitlines() if not line.lstrip().startswith("#")]
    entries = [entry.strip() for line in lines for entry in line.split(",") if entry.strip()]
    if not entries:
        raise InvalidRequest(f"{origin} holds no token. Write each as NAME:read:SECRET or NAME:write:SECRET.")
    tokens: dict[bytes, Grant] = {}
    for number, entry in enumerate(entries, 1):
        if not (found := _TOKEN.fullmatch(entry)):
            raise InvalidRequest(
                f"Token {number} of {origin} is not NAME:read:SECRET or NAME:write:SECRET, with a secret of at least "
                "8 characters and no spaces."
            )
        grant = Grant(found["name"], found["right"] == "write")
        if tokens.setdefault(fingerprint(found["secret"].encode()), grant) != grant:
            raise InvalidRequest(f"Token {number} of {origin} has the secret of an earlier one. Give each its own.")
    return tokens


@dataclass(frozen=True, kw_only=True)
class ServerSettings:
    host: str = "127.0.0.1"
    port: int = 7878
    tokens: Mapping[bytes, Grant] = field(default_factory=dict)
    """By fingerprint. With none, anyone who can connect may read and write."""
    allow_anonymous: bool = False
    allowed_hosts: frozenset[str] = frozenset()
    cors_origins: frozenset[str] = frozenset()
    request_bytes: int = 256 << 20
    query_seconds: float = 60
    query_memory_bytes: int = 2 << 30
    query_workers: int = 4
    max_lag: int = 10_000
    subscribers: int = 256

    def __post_init__(self) -> None:
        if not (is_loopback(self.host) or self.tokens or self.allow_anonymous):
            raise InvalidRequest(
                f"Serving on {self.host or 'every address'} without tokens would let anyone who can reach it read and "
                "write. Set QUADLOG_TOKENS or --tokens-file, or if that is meant, add --allow-anonymous."
            )
