"""Answers that several routes give."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from itertools import islice
from typing import IO, Any

from starlette.responses import Response, StreamingResponse
from starlette.types import Receive, Scope, Send

from quadlog.api.wire import PROBLEM_MEDIA_TYPE, Problem
from quadlog_schemas.errors import Error
from quadlog_schemas.events import UNMET
from quadlog_schemas.records import ChangeRecord, Quads, Receipt, Rejected, Status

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
    body = receipt.__pydantic_serializer__.to_json(
        receipt, exclude={"operations"} if receipt.dry_run and not changes else None
    )
    if receipt.status is Status.REJECTED:
        status = unmet if (receipt.reason or "").startswith(UNMET) else 409
    return Response(body, status, None if receipt.dry_run else etag(receipt.version), JSON)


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

    def cut(text: str) -> str:
        return "".join(f"{line}\n" for line in islice(text.split("\n", max_quads)[:-1], max_quads))

    operations = [
        operation.model_copy(
            update={
                "added": Quads(**{kind: cut(text) for kind, text in operation.added}),
                "removed": Quads(**{kind: cut(text) for kind, text in operation.removed}),
                "tagged": {name: cut(text) for name, text in operation.tagged.items()},
                "untagged": {name: cut(text) for name, text in operation.untagged.items()},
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


async def send_part(send: Send, data: bytes, *, last: bool = False) -> None:
    """Waits while the client is behind."""
    await send({"type": "http.response.body", "body": data, "more_body": not last})
