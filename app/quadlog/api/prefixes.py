"""Letting a database's methods take `ex:name` and `{a, b}` wherever they take an IRI."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from quadlog_schemas.vocabulary import PREFIXES
from quadlog_syntax.sparql.naming import read_graph

F = TypeVar("F", bound=Callable[..., Any])

_IRI_ARGUMENTS = frozenset(
    {"graph", "graphset", "tripleset", "sources", "using", "using_named", "default_graphs", "named_graphs"}
    | {"subject", "predicate", "cls", "if_exists", "if_absent"}
)


def prefixed(*others: str) -> Callable[[F], F]:
    """Expand the arguments that always name IRIs, and these others, by the database's prefixes."""
    names = _IRI_ARGUMENTS.union(others)

    def decorate(method: F) -> F:
        parameters = list(inspect.signature(method).parameters)[1:]

        @wraps(method)
        def wrapper(db: Any, *arguments: Any, **options: Any) -> Any:
            given = [
                _expanded(value, db) if name in names else value
                for name, value in zip(parameters, arguments, strict=False)
            ]
            for name in names.intersection(options):
                options[name] = _expanded(options[name], db)
            return method(db, *given, *arguments[len(given) :], **options)

        vars(wrapper)["prefixed"] = others
        return cast(F, wrapper)

    return decorate


def _expanded(value: Any, db: Any) -> Any:
    """Text whose prefix is not known stays as it is, being an IRI of some other scheme."""
    if isinstance(value, list | tuple | set | frozenset):
        return [_expanded(each, db) for each in value]
    if type(value) is not str or value.startswith(("<", "_:")):
        return value
    prefix, colon, rest = value.partition(":")
    if value.startswith("{") or (
        colon and not rest.startswith("//") and prefix in PREFIXES.keys() | db.prefixes.keys()
    ):
        return read_graph(value, db.prefixes)
    return value
