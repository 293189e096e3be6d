"""What the projector asks of its sandbox."""

from typing import NamedTuple


class Probe(NamedTuple):
    """Asks in which graphs one triple pattern matches, as a part of its basic pattern."""

    context: str
    """The whole basic pattern, with those that it is joined to."""
    triple: str
    graph: str | None
    """A graph's term, if only that one can match. Else a variable, or None for the default graph."""


class Question(NamedTuple):
    select: str
    base: str | None
    default_graphs: list[str] | None
    named_graphs: list[str] | None
    merge: list[tuple[str | None, str | None, str | None]]
    """Triples to merge from the default graphs, or Oxigraph would match them once in each. None is any term."""
    probes: list[Probe]
    plain: bool
    now: str
    seconds: float
    bindings: int
    memory_bytes: int
    page: int
    """The rows to send at once."""
    answer_bytes: int
    """The most text that the distinct values of the answer may have."""
