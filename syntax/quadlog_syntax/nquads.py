"""The N-Quads that an event carries. Anyone may have written them."""

from collections.abc import Mapping

import pyoxigraph as ox

from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.graphsets import writable
from quadlog_schemas.terms import Quad, Term, Triple, from_quads, iri
from quadlog_schemas.vocabulary import DEFAULT, EVENT, PROV, QL

_NESTED_TERMS = 200


def read_quads(text: str, graph: Term = DEFAULT) -> list[Quad]:
    """N-Quads that someone else wrote. Those with no graph get `graph`."""
    if not text:
        return []
    if "<<(" in text and any(line.count("<<(") > _NESTED_TERMS for line in text.split("\n")):
        raise InvalidRequest(f"Triple terms are nested more than {_NESTED_TERMS} deep.")
    try:
        quads = from_quads(ox.parse(text.encode(), ox.RdfFormat.N_QUADS), graph)
    except (SyntaxError, MemoryError) as error:
        raise InvalidRequest(f"The event's quads are not valid N-Quads: {error}.") from None
    if renamed := {g: writable(g) for g in {quad[3] for quad in quads} if writable(g) != g}:
        return [(s, p, o, renamed.get(g, g)) for s, p, o, g in quads]
    return quads


def read_metadata(text: str) -> list[Triple]:
    """An event's own RDF, which joins the provenance graph and so must not be able to pass for quadlog's."""
    triples = [quad[:3] for quad in read_quads(text)]
    for s, p, o in triples:
        names_author = p == f"<{PROV}wasAssociatedWith>" and o.startswith(f"<{QL}")
        if names_author or p.startswith(f"<{QL}") or (s != EVENT and s.startswith(f"<{QL}")):
            raise InvalidRequest(f"The metadata cannot say {s} {p} {o}: IRIs that start with {QL} are quadlog's own.")
    return triples


def read_tags(tags: Mapping[str, str], graph: Term = DEFAULT) -> dict[Term, list[Quad]]:
    return {iri(tripleset): read_quads(text, graph) for tripleset, text in tags.items()}
