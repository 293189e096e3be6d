"""From the bytes of a document to the body of an event."""

import codecs
import re
from collections.abc import Callable
from operator import attrgetter

import pyoxigraph as ox

from quadlog_schemas.errors import InvalidRequest, InvalidSyntax
from quadlog_schemas.events import Load, Patch, Update
from quadlog_schemas.lines import Text, gathered, pieces_of
from quadlog_schemas.patches import is_prefix
from quadlog_schemas.terms import Term
from quadlog_schemas.vocabulary import DEFAULT, TRIPLESET
from quadlog_syntax.documents.annotations import extract_tags
from quadlog_syntax.documents.data import Data
from quadlog_syntax.documents.decoding import to_utf8
from quadlog_syntax.documents.formats import (
    RDF_FORMATS,
    Format,
    charset,
    detect,
    extension,
    is_blank,
    mistaken_for_rdf,
    named_format,
    outline,
    says_rdfxml,
)
from quadlog_syntax.documents.inlining import NO_CONTEXTS, Contexts
from quadlog_syntax.documents.jsonld import read_jsonld
from quadlog_syntax.documents.problems import DEFAULT_LIMIT, allowance, excerpt, malformed, overgrown, unreadable
from quadlog_syntax.documents.rdfxml import read_rdfxml
from quadlog_syntax.documents.turtle import read_turtle
from quadlog_syntax.rdfpatch import read_large_patch, read_patch

_LITERAL_OR_LABEL = re.compile(r'".*"|(?<![^ ])_:[^ ]+')
_ENDS_IN_DOT = re.compile(r"_:[^ ]*\._*(?![^ ])")


def read_document(
    data: bytes | Data,
    *,
    name: str = "the input",
    format: str | None = None,
    base: str | None = None,
    encoding: str | None = None,
    limit: int = DEFAULT_LIMIT,
    contexts: Contexts = NO_CONTEXTS,
) -> Load | Patch | Update:
    """Read RDF as a Load, RDF Patch as a Patch, and a SPARQL update, unparsed, as an Update.

    `name` is for messages, and its extension is a hint. `format` is a short name, an extension or a media type, and
    is not second-guessed. `limit` bounds the document's size as it comes, once decompressed, and as N-Quads.
    `contexts` gives the remote contexts of JSON-LD. A large Load has its quads in a temporary file.
    """
    given = named_format(format) if format else None
    if base is not None:
        _check_base(base)
    surely_rdfxml = says_rdfxml(format or "") or says_rdfxml(extension(name))
    failures = []
    try:
        data = to_utf8(data, name, encoding or (charset(format) if format else None), limit)
        ends = outline(data)
        for candidate in (given,) if given else detect(ends, name):
            try:
                return _read(data, ends, candidate, name, base, limit, contexts, surely_rdfxml)
            except InvalidSyntax as failure:
                failures.append(failure.with_traceback(None))  # Its frames have what was read so far.
    except OSError as error:
        raise unreadable(name, error) from None
    _refuse_mistake(ends, name)
    # The parser that got furthest had the right format. A refusal of a whole line counts as its end.
    raise max(failures, key=lambda failure: (failure.line or 0, failure.column or len(data)))


def misses_its_graph(load: Load) -> bool:
    """Whether a graph is given for the document, and each of its quads names another."""
    if load.graph is None or is_empty(quads := load.text_of("quads")):
        return False
    names = (quad.graph_name for piece in pieces_of(quads) for quad in ox.parse(piece, ox.RdfFormat.N_QUADS))
    return not any(isinstance(name, ox.DefaultGraph) or name.value == load.graph for name in names)


def is_empty(quads: Text) -> bool:
    return all(piece.isspace() for piece in pieces_of(quads))


def graphs_in(quads: str) -> set[Term]:
    """Of N-Quads that are known to be valid."""
    names = set(map(attrgetter("graph_name"), ox.parse(quads, ox.RdfFormat.N_QUADS, lenient=True)))
    return {DEFAULT if isinstance(name, ox.DefaultGraph) else str(name) for name in names}


def _check_base(base: str) -> None:
    try:
        ox.NamedNode(base)
    except ValueError as error:
        raise InvalidRequest(f"The base '{excerpt(base)}' is not a valid absolute IRI: {error}.") from None


def _refuse_mistake(data: bytes, name: str) -> None:
    if problem := mistaken_for_rdf(data):
        raise malformed(name, problem)


def _read(
    data: Data,
    ends: bytes,
    format: Format,
    name: str,
    base: str | None,
    limit: int,
    contexts: Contexts,
    surely_rdfxml: bool,
) -> Load | Patch | Update:
    if format is Format.UPDATE:
        _refuse_mistake(ends, name)
        return Update(text=data.whole().decode(), base=base)
    if format is Format.PATCH:
        if data.is_large:
            return read_large_patch(codecs.iterdecode(data.chunks("reading"), "utf-8"), name)
        return read_patch(data.whole().decode(), name=name)
    if is_blank(ends):
        return Load(quads="")
    warnings: tuple[str, ...] = ()
    quads: Text
    if format is Format.RDF_XML:
        quads, prefixes = read_rdfxml(data, name, base, limit, surely=surely_rdfxml)
    elif format is Format.JSON_LD:
        quads, prefixes, warnings = read_jsonld(data.whole(), name, base, limit, contexts)
    else:
        quads, prefixes = read_turtle(data, RDF_FORMATS[format], name, base, limit)
    # XML and JSON-LD allow prefixes that Turtle and SPARQL cannot declare.
    prefixes = {prefix: iri for prefix, iri in sorted(prefixes.items()) if is_prefix(prefix, iri)}
    is_large = not isinstance(quads, str)
    quads, tags = extract_tags(quads) if any(TRIPLESET in piece for piece in pieces_of(quads)) else (quads, {})
    if sum(len(line) for tagged in tags.values() for line in tagged) > (allowed := allowance(len(data), limit)):
        raise overgrown(name, allowed, limit, "Give each quad fewer tags.")
    # The parsers label anonymous blank nodes at random. To number those of a large document would take memory.
    relabel: Callable[[Term], Term] = _mended if format is Format.RDF_XML else str
    if not is_large:
        relabel = _numbering()
        quads = gathered(_relabelled(piece, relabel) for piece in pieces_of(quads))
    elif relabel is _mended and any(map(_ENDS_IN_DOT.search, pieces_of(quads))):
        quads = gathered(_relabelled(piece, relabel) for piece in pieces_of(quads))
    tagged = {iri: _relabelled("\n".join([*some, ""]), relabel) for iri, some in tags.items()}
    return Load(quads="", prefixes=prefixes, tags=tagged, warnings=warnings or None).with_texts(quads=quads)


def _numbering() -> Callable[[Term], Term]:
    """Numbers blank nodes as they first appear."""
    labels: dict[Term, Term] = {}
    return lambda label: labels.setdefault(label, f"_:b{len(labels)}")


def _mended(label: Term) -> Term:
    """An rdf:nodeID may end in a dot, and a label of N-Quads may not."""
    return f"{label}_" if _ENDS_IN_DOT.fullmatch(label) else label


def _relabelled(quads: str, relabel: Callable[[Term], Term]) -> str:
    def replace(match: re.Match[str]) -> str:
        return match[0] if match[0][0] == '"' else relabel(match[0])

    if "_:" not in quads:
        return quads
    return "\n".join([_LITERAL_OR_LABEL.sub(replace, line) if "_:" in line else line for line in quads.split("\n")])
