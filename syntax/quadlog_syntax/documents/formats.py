"""The formats, their names, and how to tell one from a document's first tokens."""

import re
from email.message import Message
from enum import Enum

import pyoxigraph as ox

from quadlog_schemas.errors import InvalidRequest
from quadlog_syntax.documents.data import Data
from quadlog_syntax.documents.problems import SAVE_AS_RDF, excerpt


class Format(Enum):
    """Each value lists a format's short name, then its other names, extensions and media types."""

    TURTLE = "turtle ttl n3 text/turtle application/turtle application/x-turtle text/n3 text/rdf+n3"
    TRIG = "trig application/trig application/x-trig"
    N_TRIPLES = "ntriples nt n-triples application/n-triples"
    N_QUADS = "nquads nq n-quads application/n-quads text/x-nquads text/nquads"
    RDF_XML = "rdfxml rdf xml owl rdfs rdf/xml rdf-xml application/rdf+xml application/xml text/xml"
    JSON_LD = "jsonld json json-ld application/ld+json application/json"
    PATCH = "patch rdfp rdfpatch rdf-patch application/rdf-patch text/rdf-patch"
    UPDATE = "update ru sparql sparql-update application/sparql-update"

    @property
    def short_name(self) -> str:
        return self.value.split()[0]


RDF_FORMATS = {
    Format.TURTLE: ox.RdfFormat.TURTLE,
    Format.TRIG: ox.RdfFormat.TRIG,
    Format.N_TRIPLES: ox.RdfFormat.N_TRIPLES,
    Format.N_QUADS: ox.RdfFormat.N_QUADS,
    Format.RDF_XML: ox.RdfFormat.RDF_XML,
    Format.JSON_LD: ox.RdfFormat.JSON_LD,
}

_BY_NAME = {name: format for format in Format for name in format.value.split()}
# Media types that servers and clients send when they do not know better.
_VAGUE = frozenset({"", "text/plain", "application/octet-stream", "application/gzip", "application/x-gzip"})
_EXTENSION = re.compile(r"\.(\w+)(?:\.(?:gz|gzip|bz2|xz|txt))*$")

_OPENING = 1 << 20
_GAP = rb"(?:\s++|#[^\r\n]*+)*+"
_PROLOGUE = rb"(?:%b(?:(?:PREFIX%b[^\s:]*+:|BASE)%b<[^<>]*+>|VERSION%b[\"'][^\"']*+[\"']))*+%b" % ((_GAP,) * 5)
# A keyword that goes on to a colon is a prefixed name, such as `add:x` or `load.v2:x`.
_KEYWORD_END = rb"(?![\w.\x80-\xff-]*+:)\b"
_XML = re.compile(rb"\s*+<(?:\?xml\s|!--\s|!--[^>]*\s|!DOCTYPE\s|[A-Za-z_\x80-\xff][\w.:\x80-\xff-]*+\s)", re.I)
_HTML = re.compile(rb"\s*+(?:<\?xml[^>]*+>\s*+)?(?:<!--(?:[^-]++|-(?!->))*+-->\s*+)*+<(?:!DOCTYPE\s++)?html[\s>]", re.I)
_BARE_XML = re.compile(rb"\s*+<([\w.:-]++)>")
_JSON = re.compile(rb'\s*+(?:\{\s*+(?:"|\}\s*+\Z)|\[\s*+(?:[{\["0-9]|\]\s*+\Z))')
_PATCH = re.compile(_GAP + rb"(?:(?:H|A|D|PA|PD)[\s<\"]|(?:TX|TB|TC|TA)(?:\s|\.(?:\s|\Z)|\Z))")
_UPDATE = re.compile(_PROLOGUE + rb"(?:INSERT|DELETE|WITH|LOAD|CLEAR|DROP|CREATE|ADD|COPY|MOVE)" + _KEYWORD_END, re.I)
_QUERY = re.compile(_PROLOGUE + rb"(?:SELECT|CONSTRUCT|DESCRIBE|ASK)" + _KEYWORD_END, re.I)
_TURTLE = re.compile(_GAP + rb"(?:@prefix|@base|<|_:)")
_BLANK = re.compile(_GAP + rb"\Z")
_OWL_TEXT = re.compile(_GAP + rb"(?:Prefix|Ontology)(?:\s*+\(|:\s)")
_MISTAKES = (
    (_HTML, "it is an HTML page, not RDF. If you downloaded it, use the address of the raw file."),
    (_QUERY, "it is a SPARQL query, not data or an update. Use `quadlog query`."),
    (_OWL_TEXT, f"it is in OWL's functional or Manchester syntax, which are not RDF. {SAVE_AS_RDF}"),
)


def rdf_format(name: str) -> ox.RdfFormat:
    """The RDF format with this short name, extension or media type."""
    format = _BY_NAME.get(_essence(name))
    if format is None or format not in RDF_FORMATS:
        raise _unknown(name, list(RDF_FORMATS))
    return RDF_FORMATS[format]


def named_format(name: str) -> Format | None:
    """The format that a user or a `Content-Type` names, or None for a media type that says nothing."""
    essence = _essence(name)
    if essence not in _BY_NAME and essence not in _VAGUE:
        raise _unknown(name, list(Format))
    return _BY_NAME.get(essence)


def charset(media_type: str) -> str | None:
    header = Message()
    header["Content-Type"] = media_type
    parameter = header.get_param("charset")
    return parameter if isinstance(parameter, str) else None


def outline(data: Data) -> bytes:
    """Enough of a document to tell its format: how it begins, past any length of comments, and how it ends."""
    held, read = b"", 0
    for chunk in data.chunks():
        held, read = held + chunk, read + len(chunk)
        gap = len(held) - len(re.sub(rb"\A" + _GAP, b"", held, count=1))
        if len(held) - gap >= _OPENING:
            break
        if gap > _OPENING:
            is_in_comment = gap == len(held) and held.rfind(b"#") > max(held.rfind(b"\n"), held.rfind(b"\r"))
            held = (b"#" if is_in_comment else b"#\n" if b"#" in held[:gap] else b" ") + held[gap:]
    return held + data.read(max(read, len(data) - _OPENING), _OPENING)


def is_blank(data: bytes) -> bool:
    """Whether there is nothing but white space and comments."""
    return bool(_BLANK.match(data))


def mistaken_for_rdf(data: bytes) -> str | None:
    """What a document is instead, and the remedy, if it is something that people often take for RDF."""
    return next((problem for pattern, problem in _MISTAKES if pattern.match(data)), None)


def _is_xml(data: bytes) -> bool:
    if _XML.match(data):
        return True
    # `<a>` may begin Turtle too, with a relative IRI.
    tag = _BARE_XML.match(data)
    return tag is not None and data.rstrip().endswith(b"</%b>" % tag[1])


def extension(name: str) -> str:
    """That of `x.ttl.gz` is `ttl`."""
    found = _EXTENSION.search(name[-80:].lower())
    return found[1] if found else ""


def says_rdfxml(name: str) -> bool:
    """Whether a format's name, an extension or a media type says RDF/XML, and not just XML."""
    essence = _essence(name)
    return _BY_NAME.get(essence) is Format.RDF_XML and essence not in ("xml", "application/xml", "text/xml")


def detect(data: bytes, name: str) -> tuple[Format, ...]:
    """The formats to try, in order. The content decides, and the name only settles what the content leaves open."""
    hint = _BY_NAME.get(extension(name))
    if _is_xml(data):
        return (Format.RDF_XML,)
    for pattern, format in ((_JSON, Format.JSON_LD), (_PATCH, Format.PATCH), (_UPDATE, Format.UPDATE)):
        if pattern.match(data):
            return (format,)
    if hint in (Format.PATCH, Format.UPDATE) and not _TURTLE.match(data):
        return (hint,)
    if hint in (Format.JSON_LD, Format.RDF_XML) and not _TURTLE.match(data):
        return hint, Format.TRIG
    # TriG includes Turtle and N-Triples. What both it and N-Quads accept, they read alike.
    if hint in (Format.N_TRIPLES, Format.N_QUADS) or (hint is None and data.startswith((b"<", b"_:"))):
        return Format.N_QUADS, Format.TRIG
    return Format.TRIG, Format.N_QUADS


def _essence(name: str) -> str:
    return name.partition(";")[0].strip().lower().removeprefix(".")


def _unknown(name: str, choices: list[Format]) -> InvalidRequest:
    names = ", ".join(format.short_name for format in choices)
    return InvalidRequest(
        f"The format '{excerpt(name, 80)}' is not one of {names}, or an extension or media type of one."
    )
