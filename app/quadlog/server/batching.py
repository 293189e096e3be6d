"""Many writers' events in few hand-overs to the projector, so that they share its commits."""

import asyncio

from quadlog.runtime.engine import Engine
from quadlog_producers.delivery import outcome_unknown
from quadlog_schemas.errors import InvalidRequest, OutcomeUnknown
from quadlog_schemas.events import Event
from quadlog_schemas.records import Receipt

_IN_FLIGHT = 2
"""One batch gathers while another is committed. More would only make each of them smaller."""

_Waiting = tuple[Event, asyncio.Future[Receipt]]


class Batcher:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._waiting: list[_Waiting] = []
        self._senders: set[asyncio.Task[None]] = set()

    def submit(self, event: Event) -> asyncio.Future[Receipt]:
        receipt: asyncio.Future[Receipt] = asyncio.get_running_loop().create_future()
        self._waiting.append((event, receipt))
        if len(self._waiting) == 1 and len(self._senders) < _IN_FLIGHT:
            self._senders.add(asyncio.create_task(self._drain()))
        return receipt

    async def _drain(self) -> None:
        try:
            while batch := self._waiting:
                self._waiting = []
                await self._send(batch)
        finally:
            self._senders.difference_update([asyncio.current_task()])

    async def _send(self, batch: list[_Waiting]) -> None:
        try:
            receipts = await self._engine.submit_async([event for event, _ in batch])
        except Exception as error:
            if isinstance(error, InvalidRequest) and len(batch) > 1:
                # Nothing was logged, and only one of them need be to blame.
                await asyncio.gather(*(self._send([each]) for each in batch))
                return
            for event, future in batch:
                if not future.done():
                    is_anothers = isinstance(error, OutcomeUnknown) and error.event_id != event.id
                    future.set_exception(outcome_unknown(event.id, "No receipt came.") if is_anothers else error)
        else:
            for (_, future), receipt in zip(batch, receipts, strict=True):
                if not future.done():
                    future.set_result(receipt)
