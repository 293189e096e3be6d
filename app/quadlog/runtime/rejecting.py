"""Rejecting the event that a projector cannot get past."""

import asyncio
import tempfile
from collections.abc import Mapping
from contextlib import AsyncExitStack

from quadlog.runtime.folder import Folder, log_of
from quadlog_eventlog import open_log
from quadlog_projector.state.recovery import open_state
from quadlog_projector.state.worker import StateWorker
from quadlog_schemas.errors import InvalidRequest, Locked
from quadlog_schemas.records import Receipt

_ELECTION_SECONDS = 30
"""Kafka takes a while to notice that a projector was killed."""


async def reject(place: str, settings: Mapping[str, str] | None) -> Receipt:
    url = log_of(place)
    async with AsyncExitStack() as stack:
        log = await stack.enter_async_context(await open_log(url, settings=settings))
        # Only a state knows whether the event repeats an earlier id. For a bare log, one is built.
        folder = Folder(stack.enter_context(tempfile.TemporaryDirectory()) if "://" in place else place)
        try:
            stack.callback(folder.lock(folder.state).release)
            writer = await asyncio.wait_for(log.lead(), _ELECTION_SECONDS if url.startswith("kafka:") else 2)
        except (Locked, TimeoutError):
            raise Locked(f"A projector is running on {place}. Stop it before you reject an event.") from None
        stack.push_async_callback(writer.close)
        state = await open_state(folder.state, folder.snapshots, log)
        stack.callback(state.close, sound=False)
        receipt = await StateWorker(log, state, folder.snapshots, may_lead=True, thread=None).reject(writer)
    if receipt is None:
        raise InvalidRequest(f"No event is waiting in {place}, so there is nothing to reject.")
    return receipt
