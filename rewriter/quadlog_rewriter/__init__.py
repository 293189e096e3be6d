"""Updates as plain SPARQL 1.1 for a materialised store (Disjointness, Algorithms 1 to 5)."""

from quadlog_rewriter.ontology import Ontology
from quadlog_rewriter.requests import rewrite_as_ask, rewrite_as_update

__all__ = ["Ontology", "rewrite_as_ask", "rewrite_as_update"]
