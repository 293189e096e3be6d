"""A query's dataset, given beside its text."""

from collections.abc import Iterable
from dataclasses import replace

from quadlog_producers.values import Graph, as_graph, one_or_more
from quadlog_syntax.sparql.algebra import Query


def with_dataset(query: Query, default_graphs: Iterable[Graph] | None, named_graphs: Iterable[Graph] | None) -> Query:
    """Either list takes the place of both FROM and FROM NAMED."""
    if default_graphs is None and named_graphs is None:
        return query
    default, named = (list(dict.fromkeys(map(as_graph, one_or_more(each)))) for each in (default_graphs, named_graphs))
    return replace(query, default_graphs=default, named_graphs=named)
