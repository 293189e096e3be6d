"""Arguments as a server's routes take them."""

import inspect
from collections.abc import Callable
from datetime import date
from functools import wraps
from typing import Any, TypeVar, cast

from quadlog.api.database import Sources
from quadlog_producers.values import Graph, as_graph, as_term, one_or_more
from quadlog_schemas.moments import At, read_at

F = TypeVar("F", bound=Callable[..., Any])


def at_text(at: At | None) -> str | None:
    if at is None:
        return None
    read_at(at)
    return at.isoformat() if isinstance(at, date) else str(at)


def _sources_text(sources: Sources | None) -> list[str] | None:
    return None if sources is None else [as_graph(each) for each in one_or_more(sources)] or ["{}"]


_TEXTS: dict[object, Callable[[Any], Any]] = {
    At: at_text,
    At | None: at_text,
    Graph: as_graph,
    Graph | None: lambda graph: None if graph is None else as_graph(graph),
    Sources | None: _sources_text,
    Any: lambda term: term if term is None or type(term) is str else as_term(term),  # The server knows the prefixes.
}
"""By annotation. Numbers, truth values and plain text go as they are."""


def sending(declared: F) -> Callable[[Callable[..., Any]], F]:
    """Make a method with the declared signature, of a function that gets each argument by name, as a route takes it."""
    signature = inspect.signature(declared)
    texts = {name: _TEXTS.get(each.annotation, lambda value: value) for name, each in signature.parameters.items()}

    def decorate(send: Callable[..., Any]) -> F:
        @wraps(declared, updated=())
        def method(*arguments: Any, **options: Any) -> Any:
            (given := signature.bind(*arguments, **options)).apply_defaults()
            sent = {name: texts[name](value) for name, value in given.arguments.items()}
            return send(sent.pop("self"), **sent)

        return cast(F, method)

    return decorate
