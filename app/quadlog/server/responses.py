"""Answers that several routes give."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Sequence
from itertools import groupby, islice
from typing import IO, Any

from starlette.responses import Response, StreamingResponse
from starlette.types import Receive, Scope, Send

from quadlog.api.wire import PROBLEM_MEDIA_TYPE, Problem
from quadlog_eventlog.large import Body, packed, slices
from quadlog_eventlog.long_json import json_pieces
from quadlog_schemas.balances import in_pieces
from quadlog_schemas.errors import Error
from quadlog_schemas.events import UNMET
from quadlog_schemas.lines import Text, gathered, lines_of
from quadlog_schemas.records import ChangeRecord, Quads, Receipt, Rejected, Status
from quadlog_schemas.settings import Model

JSON = "application/json"
WRITTEN: dict[int | str, dict[str, Any]] = {
    200: {"model": Receipt, "description": "The event was applied, whole or in part, and can be read."},
    409: {"model": Receipt, "description": "The event was rejected."},
    412: {"description": "A condition on a graph, or If-None-Match, is not met."},
}
"""For OpenAPI."""

_CHUNK = 1 << 18
_ADVICE = {503: {"Retry-After": "1"}}


def etag(version: int) -> dict[str, str]:
    return {"ETag": f'"{version}"'}


def receipt_response(receipt: Receipt, status: int = 200, *, unmet: int = 412, changes: bool = False) -> Response:
    """A dry run's quads are sent only on request, as clients of the first release refuse the field."""
    body = packed(json_pieces(receipt, exclude={"operations"} if receipt.dry_run and not changes else None))
    if receipt.status is Status.REJECTED:
        status = unmet if (receipt.reason or "").startswith(UNMET) else 409
    return bodies_response([body], JSON, None if receipt.dry_run else etag(receipt.version), status)


def model_response(model: Model) -> Response:
    """For one that may hold any number of quads."""
    return bodies_response([packed(json_pieces(model))], JSON)


def bodies_response(
    bodies: Sequence[Body], media_type: str, headers: dict[str, str] | None = None, status: int = 200
) -> Response:
    if all(isinstance(body, bytes) for body in bodies):
        return Response(b"".join(map(bytes, bodies)), status, headers, media_type)
    headers = {**(headers or {}), "Content-Length": str(sum(map(len, bodies)))}
    return StreamingResponse((chunk for body in bodies for chunk in slices(body, _CHUNK)), status, headers, media_type)


def error_response(error: Exception) -> Response:
    if isinstance(error, Rejected):
        return receipt_response(error.receipt)
    problem = Problem.of(error if isinstance(error, Error) else Error("The server failed. Its log says where."))
    return Response(problem.to_json(), problem.status, _ADVICE.get(problem.status), PROBLEM_MEDIA_TYPE)


def file_response(file: IO[bytes], media_type: str, headers: dict[str, str]) -> Response:
    """Sends all that has been written to a temporary file, and closes it."""
    size = file.tell()

    def chunks() -> Iterator[bytes]:
        with file:
            file.seek(0)
            while chunk := file.read(_CHUNK):
                yield chunk

    return StreamingResponse(chunks(), headers={**headers, "Content-Length": str(size)}, media_type=media_type)


def abridged(record: ChangeRecord, max_quads: int | None) -> ChangeRecord:
    """With no more than so many quads of each kind on each side of each operation."""
    if max_quads is None:
        return record

    def cut(text: Text) -> Text:
        return gathered(in_pieces(f"{line}\n" for line in islice(lines_of(text), max_quads)))

    def cut_kinds(quads: Quads) -> Quads:
        return quads.with_texts(**{kind: cut(text) for kind, text in quads})

    operations = [
        operation.model_copy(
            update={
                "added": cut_kinds(operation.added),
                "removed": cut_kinds(operation.removed),
                "tagged": {name: str(cut(text)) for name, text in operation.tagged.items()},
                "untagged": {name: str(cut(text)) for name, text in operation.untagged.items()},
            }
        )
        for operation in record.operations
    ]
    return record.model_copy(update={"operations": tuple(operations)})


class WhileConnected(Response):
    """An answer that takes work, which is cancelled once the client has been gone for `grace` seconds."""

    def __init__(self, work: Callable[[Send], Awaitable[None]], grace: float = 0) -> None:
        super().__init__()
        self._work = work
        self._grace = grace

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        work = asyncio.ensure_future(self._work(send))

        async def watch() -> None:
            while (await receive())["type"] != "http.disconnect":
                pass
            await asyncio.sleep(self._grace)
            work.cancel()

        watcher = asyncio.ensure_future(watch())
        try:
            await asyncio.wait([work])
        finally:
            watcher.cancel()
            work.cancel()
        if not work.cancelled():
            work.result()


async def start(send: Send, headers: dict[str, str]) -> None:
    raw = [(name.lower().encode(), value.encode()) for name, value in headers.items()]
    await send({"type": "http.response.start", "status": 200, "headers": raw})


async def send_bodies(send: Send, bodies: Sequence[Body]) -> None:
    for is_small, run in groupby(bodies, lambda body: isinstance(body, bytes)):
        for chunk in (
            [b"".join(map(bytes, run))] if is_small else (each for body in run for each in slices(body, _CHUNK))
        ):
            await send_part(send, chunk)
            if not is_small:
                await asyncio.sleep(0)  # Sending to a client that is quick, or gone, lets nothing else run.


async def send_part(send: Send, data: bytes, *, last: bool = False) -> None:
    """Waits while the client is behind."""
    await send({"type": "http.response.body", "body": data, "more_body": not last})
