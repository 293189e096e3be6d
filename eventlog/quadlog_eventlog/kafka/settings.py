"""Where the brokers are and how to talk to them."""

import os
import re
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from quadlog_eventlog.interface import MAX_BODY
from quadlog_schemas.errors import InvalidRequest

Address = tuple[str, int]

_PREFIX = "QUADLOG_KAFKA_"
_NAMES = (
    "security_protocol", "sasl_mechanism", "sasl_username", "sasl_password",
    "ssl_cafile", "ssl_certfile", "ssl_keyfile", "ssl_password",
    "timeout", "replication", "max_update_bytes",
)  # fmt: skip
_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
_SERVER = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w-]{1,63}(?:\.[\w-]{1,63})*\.?))(?::([0-9]{1,5}))?", re.ASCII)
_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9._-]{0,229}")


@dataclass(frozen=True)
class Settings:
    url: str
    servers: tuple[Address, ...]
    name: str
    timeout: float
    """How long a request is tried before it is given up, in seconds."""
    replication: int | None
    max_update_bytes: int
    security: Mapping[str, object] = field(repr=False)
    """Arguments for aiokafka's connections. They hold secrets."""

    @classmethod
    def of(cls, url: str, given: Mapping[str, str] | None) -> Self:
        """What is given overrides the environment."""
        servers, name = _parse_url(url)
        values = {key: value for key in _NAMES if (value := os.environ.get(_PREFIX + key.upper()))}
        for key, value in (given or {}).items():
            if (known := key.lower().replace(".", "_").replace("-", "_")) not in _NAMES:
                raise InvalidRequest(f"There is no Kafka setting {key!r}. The settings are {', '.join(_NAMES)}.")
            values[known] = value
        return cls(
            url=url,
            servers=servers,
            name=name,
            timeout=_number(values, "timeout", 0.1, 86400) or 15.0,
            replication=int(_number(values, "replication", 1, 100) or 0) or None,
            max_update_bytes=int(_number(values, "max_update_bytes", 1, MAX_BODY) or 2 << 30),
            security=_security(values),
        )


def _parse_url(url: str) -> tuple[tuple[Address, ...], str]:
    # No message repeats the URL, as a malformed one may hold a password.
    if "@" in url or "?" in url:
        raise InvalidRequest(
            "A Kafka URL takes no user, password or options, because it is shown and stored. "
            f"Set {_PREFIX}SASL_USERNAME and {_PREFIX}SASL_PASSWORD instead."
        )
    scheme, _, rest = url.partition("://")
    hosts, _, name = rest.partition("/")
    matches = [_SERVER.fullmatch(host) for host in hosts.split(",")]
    servers = tuple((match[1] or match[2], int(match[3] or 9092)) for match in matches if match)
    if scheme.lower() != "kafka" or not all(matches) or not all(0 < port < 65536 for _, port in servers):
        raise InvalidRequest("A Kafka URL has the form kafka://host:port[,host:port]/name.")
    if not _NAME.fullmatch(name):
        raise InvalidRequest(
            "A Kafka URL ends in a name of up to 230 letters, digits, dots, hyphens and underscores, "
            "as in kafka://localhost:9092/kb."
        )
    return servers, name


def _number(values: Mapping[str, str], key: str, least: float, most: float) -> float | None:
    if key not in values:
        return None
    try:
        if least <= (number := float(values[key])) <= most:
            return number
    except ValueError:
        pass
    raise InvalidRequest(f"The Kafka setting {key} must be a number from {least:,} to {most:,}.")


def _choice(values: Mapping[str, str], key: str, choices: tuple[str, ...], default: str) -> str:
    if (choice := values.get(key, default).upper()) not in choices:
        raise InvalidRequest(f"The Kafka setting {key} must be one of {', '.join(choices)}.")
    return choice


def _security(values: Mapping[str, str]) -> dict[str, object]:
    sasl, tls = (any(key.startswith(prefix) for key in values) for prefix in ("sasl_", "ssl_"))
    # A password travels in the clear only where SASL_PLAINTEXT is asked for by name.
    protocol = _choice(values, "security_protocol", _PROTOCOLS, "SASL_SSL" if sasl else "SSL" if tls else "PLAINTEXT")
    security: dict[str, object] = {"security_protocol": protocol}
    if protocol.startswith("SASL"):
        if "sasl_username" not in values or "sasl_password" not in values:
            raise InvalidRequest(f"{protocol} needs {_PREFIX}SASL_USERNAME and {_PREFIX}SASL_PASSWORD.")
        security["sasl_mechanism"] = _choice(values, "sasl_mechanism", _MECHANISMS, "PLAIN")
        security["sasl_plain_username"] = values["sasl_username"]
        security["sasl_plain_password"] = values["sasl_password"]
    if protocol.endswith("SSL"):
        try:
            context = ssl.create_default_context(cafile=values.get("ssl_cafile"))
            if certificate := values.get("ssl_certfile"):
                # With no password at all, OpenSSL would prompt on the terminal.
                context.load_cert_chain(certificate, values.get("ssl_keyfile"), values.get("ssl_password", ""))
        except OSError as error:
            raise InvalidRequest(
                f"The TLS files for Kafka cannot be loaded: {error}. "
                "Check ssl_cafile, ssl_certfile and ssl_keyfile, which are paths of PEM files, and ssl_password."
            ) from None
        security["ssl_context"] = context
    return security
