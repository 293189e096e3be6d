"""What the server and its query workers say to each other."""

from enum import Enum
from typing import NamedTuple

from quadlog_projector.history.reader import View
from quadlog_projector.query.evaluation import Pairs
from quadlog_projector.storage.head import Head


class Job(NamedTuple):
    """One query. The history index has the head's version."""

    sparql: str
    base: str | None
    parameters: Pairs
    default_graphs: tuple[str, ...] | None
    named_graphs: tuple[str, ...] | None
    head: Head
    view: View | None
    """None is the provenance graph."""
    pinned: bool
    accept: str
    formats: tuple[str, ...]
    escape_formulas: bool


class Piece(NamedTuple):
    """A part of the answer. A failure is sent as a Problem instead."""

    media_type: str
    version: int
    data: bytes
    last: bool
    warning: str | None = None


class Clone(NamedTuple):
    """Asks for a copy of the store at this path, and is answered with the copy's version."""

    path: str


class Signal(Enum):
    STARTED = "The worker has caught up, and what it does from now on is the query's cost."
    RETIRING = "The worker has grown large, and should get no job after this one."
