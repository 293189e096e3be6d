"""From quads to a document."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import islice
from types import MappingProxyType
from typing import IO, Any

import pyoxigraph as ox

from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.patches import is_prefix
from quadlog_schemas.terms import Quad, Term, Triple, from_node, to_quads
from quadlog_schemas.vocabulary import DEFAULT
from quadlog_syntax.documents.annotations import annotate
from quadlog_syntax.documents.formats import rdf_format
from quadlog_syntax.documents.problems import excerpt
from quadlog_syntax.documents.rdfxml_writer import USE_ANOTHER, write_rdfxml

_BATCH = 10_000
_NOTHING: Mapping[Any, Any] = MappingProxyType({})
_JSON_LD = ox.RdfFormat.JSON_LD, ox.RdfFormat.STREAMING_JSON_LD


def write_document(
    quads: Iterable[Quad],
    format: str,
    output: IO[bytes],
    *,
    prefixes: Mapping[str, str] = _NOTHING,
    tags: Mapping[Quad, Collection[Term]] = _NOTHING,
) -> None:
    """Stream quads to `output`. A format without graphs gets each triple once, with the tags of all its quads.

    Raises InvalidRequest, perhaps with part of the document written, at a quad that the format cannot express.
    """
    syntax = rdf_format(format)
    if not syntax.supports_datasets:
        quads, tags = _merged(quads), _merged_tags(tags)
    if tags:
        quads = _annotated(quads, tags)
    write_nodes(_nodes(iter(quads)), syntax, output, prefixes)


def write_nodes(
    statements: Iterable[ox.Triple] | Iterable[ox.Quad],
    syntax: ox.RdfFormat,
    output: IO[bytes],
    prefixes: Mapping[str, str] = _NOTHING,
) -> None:
    """As `write_document`, for pyoxigraph's triples or quads, which are neither merged nor tagged."""
    usable = {prefix: iri for prefix, iri in prefixes.items() if is_prefix(prefix, iri)}
    if syntax == ox.RdfFormat.RDF_XML:
        write_rdfxml(statements, output, usable)
    else:
        checked = map(_for_jsonld, statements) if syntax in _JSON_LD else statements
        ox.serialize(checked, output, syntax, prefixes=usable)


def _nodes(quads: Iterator[Quad]) -> Iterator[ox.Quad]:
    while batch := list(islice(quads, _BATCH)):
        yield from to_quads(batch)


def _merged(quads: Iterable[Quad]) -> Iterator[Quad]:
    seen: set[Triple] = set()
    for s, p, o, _ in quads:
        if (s, p, o) not in seen:
            seen.add((s, p, o))
            yield s, p, o, DEFAULT


def _merged_tags(tags: Mapping[Quad, Collection[Term]]) -> dict[Quad, set[Term]]:
    merged: dict[Quad, set[Term]] = {}
    for (s, p, o, _), triplesets in tags.items():
        merged.setdefault((s, p, o, DEFAULT), set()).update(triplesets)
    return merged


def _annotated(quads: Iterable[Quad], tags: Mapping[Quad, Collection[Term]]) -> Iterator[Quad]:
    for quad in quads:
        yield quad
        if triplesets := tags.get(quad):
            yield from annotate(quad, triplesets)


def _for_jsonld(statement: Any) -> Any:
    if isinstance(statement.object, ox.Triple):
        term = excerpt(from_node(statement.object))
        raise InvalidRequest(f"JSON-LD cannot express tags or triple terms, such as {term}. {USE_ANOTHER}")
    return statement
