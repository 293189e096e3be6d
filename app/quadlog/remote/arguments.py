"""Arguments as a server's routes take them."""

from collections.abc import Callable
from datetime import date
from typing import Any

from quadlog.api.database import Sources
from quadlog_producers.values import Graph, as_graph, as_term, one_or_more
from quadlog_schemas.moments import At, read_at


def at_text(at: At | None) -> str | None:
    if at is None:
        return None
    read_at(at)
    return at.isoformat() if isinstance(at, date) else str(at)


def graph_text(graph: Graph | None) -> str | None:
    return None if graph is None else as_graph(graph)


def term_text(term: Any) -> str | None:
    """Text goes as it is, as the server knows the prefixes."""
    return term if term is None or type(term) is str else as_term(term)


def sources_text(sources: Sources | None) -> list[str] | None:
    return None if sources is None else [as_graph(each) for each in one_or_more(sources)] or ["{}"]


def view_of(at: At | None, sources: Sources | None, tripleset: Graph | None) -> dict[str, Any]:
    return {"at": at_text(at), "sources": sources_text(sources), "tripleset": graph_text(tripleset)}


_TEXTS: dict[object, Callable[[Any], Any]] = {
    At: at_text,
    At | None: at_text,
    Graph: as_graph,
    Graph | None: graph_text,
    Sources | None: sources_text,
    Any: term_text,
}


def as_sent(value: Any, annotation: object) -> Any:
    """Numbers, truth values and plain text go as they are."""
    return _TEXTS[annotation](value) if annotation in _TEXTS else value
