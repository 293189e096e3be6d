"""Reading the next small events before their turn, so that one look-up serves them all. It changes no outcome."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

from quadlog_eventlog import Entry
from quadlog_projector.state.intake import read_event
from quadlog_projector.state.state import State
from quadlog_schemas.errors import Error
from quadlog_schemas.events import Event, Update
from quadlog_schemas.settings import Limits, Mode
from quadlog_schemas.terms import Triple, is_resource
from quadlog_schemas.vocabulary import TYPE
from quadlog_syntax.sparql import parse_update
from quadlog_syntax.sparql.algebra import Modify, Request

_EVENTS = 100
_SMALL_BYTES = 4096
_CLASSES = 32
"""A node that has more is left to the event that needs them."""
_UNNAMED = "urn:quadlog:unnamed"


class Parsed(NamedTuple):
    event: Event
    request: Request


class Lookahead:
    def __init__(self, state: State) -> None:
        self._state = state
        self._limits: Limits | None = None
        self._parsed: dict[int, Parsed | None] = {}

    def take(self, entries: Sequence[Entry], index: int) -> Parsed | None:
        """That entry, if it is a small and well-formed update with an id of its own."""
        position, limits = entries[index].position, self._state.head.limits
        if position not in self._parsed or limits is not self._limits:
            if index == len(entries) - 1:
                return None
            self._limits = limits
            self._read(entries[index : index + _EVENTS], limits)
        return self._parsed.pop(position)

    def _read(self, entries: Sequence[Entry], limits: Limits) -> None:
        # Whatever is wrong with an event is found again, and reported, in its turn.
        events = []
        for entry in entries:
            if len(entry.body) <= _SMALL_BYTES:
                with suppress(Error, RecursionError):
                    events.append((entry.position, read_event(entry, _UNNAMED, limits)))
        self._parsed = dict.fromkeys(entry.position for entry in entries)
        for position, event in events:
            if isinstance(event, Event) and isinstance(event.body, Update) and event.id != _UNNAMED:
                with suppress(Error, RecursionError):
                    self._parsed[position] = Parsed(event, parse_update(event.body, limits))
        self._state.receipts.expect([event.id for _, event in events])
        self._fetch(
            [
                quad[:3]
                for parsed in filter(None, self._parsed.values())
                for operation in parsed.request.operations
                if isinstance(operation, Modify) and operation.where is None
                for quad in (*operation.delete, *operation.insert)
            ]
        )

    def _fetch(self, triples: list[Triple]) -> None:
        """Have the ledger remember what deciding asks first: each node's classes, and each triple's quads."""
        ledger = self._state.ledger
        ledger.terms.find(chain.from_iterable(triples))
        if self._state.head.mode is not Mode.PLAIN:
            objects = {o for _, p, o in triples if p != TYPE and is_resource(o)}
            ledger.links(TYPE, objects.union(s for s, _, _ in triples), limit=_CLASSES)
        ledger.rows(triples)
