"""Updates rewritten as plain SPARQL 1.1, for a store that is not quadlog."""

import os
from collections.abc import Iterable
from typing import TypeAlias

import pyoxigraph as ox
from pydantic import ValidationError

from quadlog_eventlog.codec import describe
from quadlog_producers import building
from quadlog_producers.files import Readable, read_source
from quadlog_rewriter import Ontology, rewrite_as_ask, rewrite_as_update
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import Load
from quadlog_schemas.settings import Limits, Options
from quadlog_schemas.terms import Quad, from_quads
from quadlog_schemas.vocabulary import PREFIXES
from quadlog_syntax.sparql import parse_update
from quadlog_syntax.sparql.algebra import Request

Documents: TypeAlias = Readable | Iterable[Readable]
"""An RDF document as a path, bytes or a stream, or several."""


def rewrite(
    update: str,
    ontology: Documents,
    *,
    policy: str = "cautious",
    self_conflict: str | None = None,
    base: str | None = None,
) -> str:
    """One SPARQL 1.1 update that does to a materialised store what `Database.update` does to the closure.

    The store must hold the closure of its facts under `ontology` in its default graph, and no clash. Where quadlog
    would reject the update, the rewriting changes nothing. Raises InvalidRequest for what cannot be rewritten,
    such as the tolerant policy. As in `rdfs` mode, OWL axioms other than disjoint classes are ignored.
    """
    return rewrite_as_update(*_read(update, ontology, policy, self_conflict, base))


def rejection_ask(
    update: str,
    ontology: Documents,
    *,
    policy: str = "cautious",
    self_conflict: str | None = None,
    base: str | None = None,
) -> str:
    """An ASK query that is true on a materialised store if quadlog would reject the update."""
    return rewrite_as_ask(*_read(update, ontology, policy, self_conflict, base))


def self_conflict_ask(update: str, ontology: Documents, *, base: str | None = None) -> str:
    """An ASK query that is true on a materialised store if the update's own inserts clash."""
    return rejection_ask(update, ontology, policy="brave", self_conflict="reject", base=base)


def _read(
    update: str, documents: Documents, policy: str, self_conflict: str | None, base: str | None
) -> tuple[Request, Ontology, Options, dict[str, str]]:
    try:
        options = Options.model_validate({"policy": policy, "self_conflict": self_conflict})
    except ValidationError as error:
        raise InvalidRequest(f"{describe(error)}.") from None
    ontology, prefixes = _read_ontology(documents)
    limits = Limits()
    request = parse_update(building.update(update, limits, base=base, prefixes=prefixes), limits)
    return request, ontology, options, prefixes


def _read_ontology(documents: Documents) -> tuple[Ontology, dict[str, str]]:
    is_one = isinstance(documents, str | bytes | bytearray | os.PathLike) or hasattr(documents, "read")
    sources: list[Readable] = [documents] if is_one else list(documents)  # type: ignore[list-item, arg-type]
    if not sources:
        raise InvalidRequest("Give at least one ontology.")
    quads: list[Quad] = []
    prefixes = dict(PREFIXES)
    for source in sources:
        body = read_source(source)
        if not isinstance(body, Load):
            raise InvalidRequest("An ontology must be RDF, not an RDF Patch or a SPARQL update.")
        # Each document numbers its blank nodes from zero.
        quads += from_quads(ox.parse(body.quads, ox.RdfFormat.N_QUADS, rename_blank_nodes=True))
        prefixes = body.prefixes | prefixes
    return Ontology(quads), prefixes
