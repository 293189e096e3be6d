"""Running a parsed query on a store."""

from functools import lru_cache, partial
from typing import Any, TypeAlias

import pyoxigraph as ox

from quadlog_schemas.errors import Fault, InvalidRequest
from quadlog_schemas.settings import Limits
from quadlog_schemas.terms import Term, iri, to_graph
from quadlog_schemas.vocabulary import PREFIXES, QL
from quadlog_syntax.functions import TagTest, functions
from quadlog_syntax.sparql import parse_query
from quadlog_syntax.sparql.algebra import Query

Results: TypeAlias = ox.QuerySolutions | ox.QueryTriples | bool
Pairs: TypeAlias = tuple[tuple[str, str], ...]

_CACHED_TEXT = 20_000


class UnreadableStore(Fault):
    """Oxigraph could not read the store that a query ran on."""


def read_query(text: str, base: str | None, prefixes: Pairs, parameters: Pairs, limits: Limits) -> Query:
    """The result may be shared, so it must not be changed."""
    if not isinstance(text, str):
        raise InvalidRequest(f"A query is SPARQL text, not {type(text).__name__}.")
    return (_read if len(text) <= _CACHED_TEXT else _read.__wrapped__)(
        text.removeprefix("\ufeff"), base, prefixes, parameters, limits
    )


@lru_cache(maxsize=512)
def _read(text: str, base: str | None, prefixes: Pairs, parameters: Pairs, limits: Limits) -> Query:
    if base is not None:
        iri(base)
    values: dict[Term, Term] = {f"?{name}": term for name, term in parameters}
    return parse_query(text, limits=limits, base=base, prefixes=PREFIXES | dict(prefixes), parameters=values)


def _calls_ours(query: Query) -> bool:
    return any(name.startswith(QL, 1) for name in query.clause.iris)


def needs_no_options(query: Query) -> bool:
    """Whether its text says all, and is short enough to be worth remembering."""
    clause = query.clause
    return (
        not (clause.base or _calls_ours(query)) and query.default_graphs is None and len(clause.source) <= _CACHED_TEXT
    )


def evaluate(query: Query, store: ox.Store, is_tagged: TagTest, *, plain: bool) -> Results:
    """Where FROM names several graphs, the store's default graph must be their merge."""
    clause = query.clause
    options: dict[str, Any] = {}
    if clause.base:
        options["base_iri"] = clause.base
    if _calls_ours(query):
        options["custom_functions"] = functions(is_tagged)
    if query.default_graphs is not None:
        named = [to_graph(graph, plain=False) for graph in query.named_graphs or ()]
        default = [to_graph(graph, plain=plain) for graph in query.default_graphs]
        options |= {"default_graph": default if len(default) < 2 else ox.DefaultGraph(), "named_graphs": named}
    try:
        results = store.query(clause.text, **options)
    except SyntaxError as error:
        raise clause.explain(error, partial(store.query, **options)) from None
    except (OSError, RuntimeError) as error:
        if isinstance(error, OSError) or "orruption" in str(error):
            raise UnreadableStore(f"It cannot be read ({error})") from error
        raise InvalidRequest(f"The query cannot be evaluated: {error}.") from None
    return bool(results) if isinstance(results, ox.QueryBoolean) else results
