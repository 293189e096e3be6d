"""Documents as people have them: bytes in, an event's body out, and back. Nothing here opens a path or a socket."""

from quadlog_syntax.documents.decoding import decode_text
from quadlog_syntax.documents.formats import rdf_format
from quadlog_syntax.documents.reading import misses_its_graph, read_document
from quadlog_syntax.documents.writing import write_document

__all__ = ["decode_text", "misses_its_graph", "rdf_format", "read_document", "write_document"]
