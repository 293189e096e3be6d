"""SPARQL syntax.

pyoxigraph has no parser API, and quadlog must see inside an update to decide it. This parser reads templates, data
and the structure of patterns. It leaves expressions to Oxigraph, which gets the tokens again with every IRI written
in full and no prefix declared, so the two cannot disagree on where a keyword such as SERVICE stands.

Where Oxigraph's answer would not be the standard's, the tokens get `edits`: see `arithmetic`, `scopes` and
`triple_terms`. A clause that needs none is handed on as it is.
"""

from quadlog_syntax.sparql.query import parse_query
from quadlog_syntax.sparql.update import check_update, parse_update

__all__ = ["check_update", "parse_query", "parse_update"]
