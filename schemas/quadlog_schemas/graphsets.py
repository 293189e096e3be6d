"""Graphsets: non-empty sets of sources, each named by an IRI that lists its members."""

from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import TypeAlias
from urllib.parse import quote, unquote

from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.terms import Term, parse_term
from quadlog_schemas.vocabulary import DEFAULT, QL

LONGEST_NAME = 8192
"""Of a source or a document's origin. The provenance graph makes IRIs of them."""
_START = f"<{QL}graphset:"
_REMEMBERED = 16

Graphsets: TypeAlias = tuple[Term, ...]
"""Those under which something holds. With none, it holds whatever the sources."""


class TooManyGraphsets(Exception):
    pass


def is_joint(graph: Term) -> bool:
    """Whether this names a set of several sources."""
    return graph.startswith(_START)


@lru_cache(maxsize=1 << 16)
def members(graphset: Term) -> frozenset[Term]:
    if not is_joint(graphset):
        return frozenset({graphset})
    names = map(unquote, graphset[len(_START) : -1].split(","))
    return frozenset(name if name.startswith("_:") else f"<{name}>" for name in names)


def sources_of(graphsets: Iterable[Term]) -> frozenset[Term]:
    return frozenset(source for graphset in graphsets for source in members(graphset))


def graphset_of(sources: Collection[Term]) -> Term:
    if len(sources) == 1:
        return next(iter(sources))
    names = sorted(source if source[0] == "_" else source[1:-1] for source in sources)
    return _START + ",".join(quote(name, safe="") for name in names) + ">"


@lru_cache(maxsize=1 << 16)
def union(a: Term, b: Term) -> Term:
    return graphset_of(members(a) | members(b))


def minimal(graphsets: Iterable[Term]) -> list[Term]:
    """Those that have no proper subset among the others."""
    distinct = set(graphsets)
    if len(distinct) < 2:
        return list(distinct)
    found: list[Term] = []
    smaller: list[frozenset[Term]] = []
    size = 0
    for graphset in sorted(distinct, key=lambda each: len(members(each))):
        sources = members(graphset)
        if len(sources) > size:
            size, smaller = len(sources), [members(each) for each in found]
        if not any(map(sources.issuperset, smaller)):
            found.append(graphset)
    return found


def joined(these: Graphsets, those: Graphsets, limit: int) -> Graphsets:
    """The minimal graphsets under which two things hold together."""
    if not these or not those:
        return these or those
    return (_joined if len(these) + len(those) <= _REMEMBERED else _joined.__wrapped__)(these, those, limit)


@lru_cache(maxsize=1 << 16)
def _joined(these: Graphsets, those: Graphsets, limit: int) -> Graphsets:
    # A graphset that suffices for both needs no partner. So k copies of one ontology cost k steps, and not k squared.
    both = set(these).intersection(those)
    found = set(both)
    for one in set(these) - both:
        sources = members(one)
        if any(members(other) <= sources for other in those):
            found.add(one)
        else:
            found.update([union(one, other) for other in those if other not in both])
        if len(found) > 8 * limit and len(found := set(minimal(found))) > limit:
            raise TooManyGraphsets
    if len(smallest := minimal(found)) > max(limit, len(these), len(those)):
        raise TooManyGraphsets
    return tuple(sorted(smallest))


@lru_cache(maxsize=1 << 16)
def writable(graph: Term) -> Term:
    """The canonical name of a graph that an event writes to. Refuses the names that quadlog keeps for itself."""
    if len(graph) > (1 << 20 if is_joint(graph) else LONGEST_NAME):
        raise InvalidRequest(f"The graph's name {graph[:60]}… is longer than {LONGEST_NAME:,} characters.")
    if graph == DEFAULT or not graph.startswith(f"<{QL}"):
        return graph
    if not is_joint(graph):
        raise InvalidRequest(f"{graph} cannot be written to: graph names that start with {QL} are quadlog's own.")
    for source in members(graph):
        if not _is_source(source):
            raise InvalidRequest(f"{graph} is not a graphset: its member {source} is not the name of a source.")
    return graphset_of(members(graph))


def _is_source(term: Term) -> bool:
    try:
        if len(term) > LONGEST_NAME or parse_term(term) != term:
            return False
    except InvalidRequest:
        return False
    return term == DEFAULT or not term.startswith(f"<{QL}")
