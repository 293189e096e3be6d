"""What every request passes first: its Host, token, origin and size. A route is closed unless it is listed here."""

import asyncio
import base64
import socket
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from ipaddress import ip_address
from typing import NamedTuple

from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from quadlog.api.wire import Refused, is_loopback
from quadlog.server.headers import combined
from quadlog.server.responses import error_response
from quadlog.server.settings import Grant, ServerSettings, fingerprint
from quadlog_projector.storage.logger import logger
from quadlog_schemas.errors import Error, OutcomeUnknown, Unavailable

_PUBLIC = frozenset({"/", "/health", "/ready", "/openapi.json"})
_CONSOLE = "/console/"
_QUERY_BY_POST = frozenset({"/sparql", "/sparql/", "/history/sparql"})
_ANYONE, _NOBODY = Grant(None, True), Grant(None, False)
_STOPPED = Unavailable("The server stopped before it could answer.")
_UNDECIDED = OutcomeUnknown(f"{_STOPPED} If this was a write, it may yet take effect.")

# A line each, as Java's clients read only the first challenge of a line.
_BEARER = b"www-authenticate", b'Bearer realm="quadlog"'
_BASIC = b"www-authenticate", b'Basic realm="quadlog", charset="UTF-8"'
_HEADERS = [(b"x-content-type-options", b"nosniff"), (b"cache-control", b"no-store")]
_DATA_HEADERS = [*_HEADERS, (b"content-security-policy", b"default-src 'none'; frame-ancestors 'none'")]
_CONSOLE_HEADERS = [
    *_HEADERS,
    (b"referrer-policy", b"same-origin"),
    (
        b"content-security-policy",
        b"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        b"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
    ),
]


class Caller(NamedTuple):
    grant: Grant
    is_foreign: bool
    """Whether a page of another origin made the request, and that origin has not been allowed."""

    def check_may_write(self) -> None:
        if self.is_foreign:
            raise Refused(403, "A page of another origin may not write. To allow it, serve with --cors-origin ORIGIN.")
        if not self.grant.may_write:
            raise Refused(403, f"The token of {self.grant.name} may only read. Use a write token.")


def caller_of(scope: Scope) -> Caller:
    caller: Caller = scope["quadlog.caller"]
    return caller


class Guard:
    def __init__(
        self, app: ASGIApp, settings: ServerSettings, owner_token: str, observe: Callable[[Scope, int, float], None]
    ) -> None:
        self._app = app
        self._settings = settings
        self._observe = observe
        self._tokens = {**settings.tokens, fingerprint(owner_token.encode()): _ANYONE} if settings.tokens else {}
        self._is_exposed = not is_loopback(settings.host)
        own = {settings.host, socket.gethostname()} if self._is_exposed else {settings.host}
        self._hosts = {host.lower() for host in ("localhost", "127.0.0.1", "::1", *own, *settings.allowed_hosts)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began, status = time.perf_counter(), 0
        is_console = scope["path"] == "/" or scope["path"].startswith(_CONSOLE)

        async def sending(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], *(_CONSOLE_HEADERS if is_console else _DATA_HEADERS)]
                if status == 401:
                    # Offered Basic, a browser would cover the console's sign-in form with a dialog of its own.
                    is_script = any(name == b"x-requested-with" for name, _ in scope["headers"])
                    message["headers"] += [_BEARER] if is_script else [_BEARER, _BASIC]
            await send(message)

        try:
            self._admit(scope, is_console)
            await self._app(scope, self._limited(receive), sending)
        except ClientDisconnect:
            pass
        except asyncio.CancelledError:  # The server is stopping, and this request's time to finish is up.
            if not status:
                await error_response(_STOPPED if scope["method"] in ("GET", "HEAD") else _UNDECIDED)(
                    scope, receive, sending
                )
        except Exception as error:
            if not isinstance(error, Error):
                # Given exc_info, the log's renderer would show local variables, and the caller's token among them.
                logger.error("a request failed", path=scope["path"], exception=traceback.format_exc())
            if not status:
                await error_response(error)(scope, receive, sending)
        finally:
            self._observe(scope, status, time.perf_counter() - began)

    def _admit(self, scope: Scope, is_console: bool) -> None:
        headers = combined(scope["headers"])
        scope["headers"] = list(headers.items())
        host = headers.get(b"host", b"").decode("latin-1").lower()
        self._check_host(host)
        is_reading = scope["method"] in ("GET", "HEAD")
        is_public = is_reading and (is_console or scope["path"] in _PUBLIC)
        grant = _NOBODY if is_public else self._grant(headers.get(b"authorization"))
        caller = scope["quadlog.caller"] = Caller(grant, self._is_foreign(headers, host))
        if not is_reading and scope["path"] not in _QUERY_BY_POST:
            caller.check_may_write()
        if int(headers.get(b"content-length", 0)) > self._settings.request_bytes:
            raise self._too_large()

    def _check_host(self, host: str) -> None:
        """A page can make its own name resolve to this server, but it cannot change the name that it sends."""
        name, colon, port = host.rpartition(":")
        name = (name if colon and port.isascii() and port.isdigit() else host).removeprefix("[").removesuffix("]")
        if name in self._hosts or "*" in self._hosts:
            return
        if self._is_exposed:
            with suppress(ValueError):
                ip_address(name)
                return
        raise Refused(400, f"This server does not answer to {name[:200]!r}. To allow it, serve with --allowed-host.")

    def _grant(self, authorization: bytes | None) -> Grant:
        if not self._tokens:
            return _ANYONE
        if authorization is None:
            raise Refused(
                401,
                "This server needs a token. Send it as Bearer or as a password, or set QUADLOG_TOKEN.",
            )
        scheme, _, secret = authorization.partition(b" ")
        if scheme.lower() == b"basic":  # Many RDF tools know no other scheme. The token is the password.
            with suppress(ValueError):
                secret = base64.b64decode(secret).partition(b":")[2]
        if scheme.lower() in (b"bearer", b"basic") and (grant := self._tokens.get(fingerprint(secret.strip()))):
            return grant
        raise Refused(401, "That is not one of this server's tokens.")

    def _is_foreign(self, headers: dict[bytes, bytes], host: str) -> bool:
        if b"origin" not in headers:
            return headers.get(b"sec-fetch-site") in (b"cross-site", b"same-site")
        origin = headers[b"origin"].decode("latin-1").lower()
        return origin not in (f"http://{host}", f"https://{host}") and origin not in self._settings.cors_origins

    def _limited(self, receive: Receive) -> Receive:
        left = self._settings.request_bytes

        async def receiving() -> Message:
            nonlocal left
            message = await receive()
            left -= len(message.get("body", b""))
            if left < 0:
                raise self._too_large()
            return message

        return receiving

    def _too_large(self) -> Refused:
        return Refused(
            413,
            f"The request is larger than this server's limit of {self._settings.request_bytes:,} bytes. "
            "Split it, or serve with a larger --max-request-mb.",
        )
