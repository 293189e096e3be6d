"""Writing to a database whose store another process has, through its log."""

import time
from contextlib import closing, suppress
from typing import Self

from quadlog.api.writable import Writable
from quadlog.local.database import open as open_database
from quadlog.local.streams import Producer
from quadlog.runtime.loop import LoopThread
from quadlog_producers.delivery import Delivery, patience
from quadlog_schemas.errors import InvalidRequest, Locked, OutcomeUnknown
from quadlog_schemas.events import Event
from quadlog_schemas.lines import Lines
from quadlog_schemas.moments import At
from quadlog_schemas.records import Receipt
from quadlog_schemas.settings import Limits

_PATIENCE = 600
_LOOK_AGAIN = 2


class LogWriter(Writable):
    """It knows nothing of the state, so the projector alone judges limits and graphs."""

    def __init__(self, place: str, prefixes: dict[str, str]) -> None:
        self._place = place
        self._prefixes = prefixes
        self._thread = LoopThread("quadlog-writer")
        self._producer = Producer(place, timeout=_PATIENCE if "://" in place else _LOOK_AGAIN)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with closing(self._thread):
            self._thread.run(self._producer.close(flush=False))

    @property
    def limits(self) -> Limits:
        return Limits()

    @property
    def prefixes(self) -> dict[str, str]:
        return self._prefixes

    def graphs(self, at: At | None = None) -> list[str]:
        return []

    def _is_outside(self, source: str) -> None:
        return None

    def resolve(self, at: At | None) -> int:
        raise self._needs_store()

    def receipt(self, id: str) -> Receipt | None:
        return self._thread.run(self._producer.receipt(id))

    def _needs_store(self) -> InvalidRequest:
        return InvalidRequest(f"This needs a store, and {self._place} offers only its log. Use a replica or a server.")

    def _receipt_for(self, event: Event, dry_run: bool) -> Receipt:
        if dry_run:
            raise self._needs_store()
        delivery: Delivery = self._thread.run(self._producer.send(event))
        size = sum(field.size for field in vars(event.body).values() if isinstance(field, Lines))
        deadline = time.monotonic() + (patience(_PATIENCE, size) or 0)
        while True:
            try:
                return self._thread.run(delivery.receipt())
            except OutcomeUnknown:
                if "://" in self._place or time.monotonic() > deadline:
                    raise
            # Whoever had the folder may have left without deciding the event.
            with suppress(Locked), open_database(self._place, create=False) as db:
                return db.receipt(event.id) or db.submit_many([event])[0]
