"""HTTP requests to a server, with its problems and the network's raised as quadlog's own errors."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import IO, Any, TypeVar, cast
from urllib.parse import unquote

import httpx
from pydantic import TypeAdapter, ValidationError

from quadlog.api.warnings import warn_caller
from quadlog.api.wire import CUT_SHORT, PROBLEM_MEDIA_TYPE, WARNING, Page, Problem, is_loopback, is_server
from quadlog_eventlog.large import Body, packed, slices
from quadlog_eventlog.long_json import NQUADS, load
from quadlog_producers.delivery import outcome_unknown, patience
from quadlog_schemas.errors import Error, InvalidRequest, Unavailable
from quadlog_schemas.events import EVENT_MEDIA_TYPE
from quadlog_schemas.progress import report
from quadlog_schemas.records import ChangeRecord, Receipt

T = TypeVar("T")

_CONNECT_SECONDS = 10
_IN_MEMORY = 4 << 20
_PIECE = 1 << 20
_TAIL = 1 << 14
_NQUADS: dict[Any, Any] = {**NQUADS, Page: {"records": [NQUADS[ChangeRecord]]}}
_FROM_PROXIES = (502, 503, 504)


class NeverSent(Unavailable):
    """No connection was made, so the server cannot have seen the request."""


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _present(values: Mapping[str, Any] | None) -> dict[str, Any]:
    return {name: value for name, value in (values or {}).items() if value is not None}


def _sent(body: Body) -> Iterator[bytes]:
    for number, piece in enumerate(slices(body, _PIECE)):
        report("sending", number * _PIECE, len(body))
        yield piece
    report("waiting", 0, None)


class Transport:
    def __init__(self, url: str, token: str | None, timeout: float | None) -> None:
        try:
            address = httpx.URL(url)
        except httpx.InvalidURL as error:
            raise InvalidRequest(f"That is not a server's URL: {error}.") from None
        if not is_server(url) or not address.host:
            raise InvalidRequest("A server's URL starts with http:// or https://. For a folder, use quadlog.open.")
        if token and not (token.isascii() and token.isprintable() and token == token.strip()):
            raise InvalidRequest("The token has a space or a character that no token has.")
        # People know a store by its endpoint's URL, so that is taken too.
        address = address.copy_with(path=address.path.rstrip("/").removesuffix("/sparql"), query=None, fragment=None)
        self.url = str(address.copy_with(username=None, password=None)).rstrip("/")
        self._timeout = timeout
        self._new_client = partial(
            httpx.Client,
            base_url=address,
            headers={"User-Agent": "quadlog", **({"Authorization": f"Bearer {token}"} if token else {})},
            timeout=httpx.Timeout(timeout, connect=_CONNECT_SECONDS),
            limits=httpx.Limits(max_connections=None),
            trust_env=not is_loopback(address.host),
            verify=address.scheme == "https",  # Loading the certificates takes longer than a request.
        )
        self._client, self._process = self._new_client(), os.getpid()

    def close(self) -> None:
        self._client.close()

    @property
    def is_closed(self) -> bool:
        return self._client.is_closed

    @contextmanager
    def stream(
        self, method: str, path: str, parameters: Mapping[str, Any] | None = None, **more: Any
    ) -> Iterator[httpx.Response]:
        """A response that is a success or a rejection's receipt. Parameters that are None are left out."""
        if self.is_closed:
            raise Unavailable("The database is closed.")
        if self._process != os.getpid():  # On its parent's connections, a child could get the parent's answers.
            self._client, self._process = self._new_client(), os.getpid()
        more["data" if method == "POST" and "content" not in more else "params"] = _present(parameters)
        try:
            with self._client.stream(method, path, **more) as response:
                if not response.is_success:
                    self._check(response)
                yield response
        except (UnicodeEncodeError, httpx.InvalidURL) as error:
            raise InvalidRequest(f"The request cannot be sent: {error}.") from None
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:
            raise NeverSent(f"No server answers at {self.url} ({error}). Start one with `quadlog serve`.") from None
        except httpx.RequestError as error:
            raise Unavailable(f"The connection to {self.url} failed: {error or type(error).__name__}.") from None

    def _check(self, response: httpx.Response) -> None:
        content_type = response.headers.get("content-type", "")
        response.read()
        if content_type == PROBLEM_MEDIA_TYPE:
            raise self.parse(Problem, response.content).to_error()
        if response.status_code not in (409, 412) or content_type != "application/json":
            kind = Unavailable if response.status_code in _FROM_PROXIES else Error
            raise kind(f"{self.url} answered {response.status_code} {response.reason_phrase}. Is it a quadlog server?")

    def parse(self, kind: type[T], text: Body) -> T:
        try:
            if not isinstance(text, bytes) and (shape := _NQUADS.get(kind)):
                return cast(T, load(cast(Any, kind), text, shape))
            return cast(T, _adapter(cast(Any, kind)).validate_json(bytes(text)))
        except ValidationError:
            raise Error(f"The answer from {self.url} is not a quadlog server's, or is a newer release's.") from None

    def get(self, kind: type[T], path: str, /, **parameters: Any) -> T:
        with self.stream("GET", path, parameters) as response:
            return self.parse(kind, packed(response.iter_bytes()))

    def post(self, kind: type[T], path: str) -> T:
        """For work that takes as long as the database is large."""
        with self.stream("POST", path, timeout=httpx.Timeout(None, connect=_CONNECT_SECONDS)) as response:
            return self.parse(kind, packed(response.iter_bytes()))

    def write(self, path: str, event_id: str, parameters: Mapping[str, Any], event: Body | None = None) -> Receipt:
        """If the connection breaks, it asks once more: the event's id makes that safe."""
        failure: Unavailable | None = None
        for _ in range(2):
            try:
                with self.stream("POST", path, parameters, **self._upload(event)) as response:
                    return self.parse(Receipt, packed(response.iter_bytes()))
            except NeverSent:
                if failure is None:
                    raise
            except Unavailable as error:
                if self.is_closed and failure is None:
                    raise
                failure = error
        raise outcome_unknown(event_id, str(failure))

    def _upload(self, event: Body | None) -> dict[str, Any]:
        if event is None:
            return {}
        # Told the length, a server refuses at once what is too large for it.
        headers = {"Content-Type": EVENT_MEDIA_TYPE, "Content-Length": str(len(event))}
        if isinstance(event, bytes):
            return {"content": event, "headers": headers}
        timeout = httpx.Timeout(patience(self._timeout, len(event)), connect=_CONNECT_SECONDS)
        return {"content": _sent(event), "headers": headers, "timeout": timeout}

    def download(self, method: str, path: str, parameters: Mapping[str, Any], accept: str) -> tuple[IO[bytes], str]:
        """The whole answer and its media type. Read lazily, it would hold a worker, and fail in the caller's loop."""
        file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115 (it is returned)
        try:
            with self.stream(method, path, parameters, headers={"Accept": accept}) as response:
                warn_caller(unquote(response.headers.get(WARNING, "")))
                for chunk in response.iter_bytes():
                    file.write(chunk)
        except BaseException as error:
            with file:
                file.seek(max(file.tell() - _TAIL, 0))
                _, marker, problem = file.read().rpartition(CUT_SHORT)
            if marker and isinstance(error, Unavailable):
                with suppress(ValidationError):
                    raise Problem.model_validate_json(problem).to_error() from None
            raise
        file.seek(0)
        return file, response.headers.get("content-type", "").partition(";")[0]
