"""From the bytes of a document to the body of an event."""

import re
from collections.abc import Callable, Iterable

import pyoxigraph as ox

from quadlog_schemas.errors import InvalidRequest, InvalidSyntax
from quadlog_schemas.events import Load, Patch, Update
from quadlog_schemas.patches import is_prefix
from quadlog_schemas.vocabulary import TRIPLESET
from quadlog_syntax.documents.annotations import extract_tags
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
    says_rdfxml,
)
from quadlog_syntax.documents.inlining import NO_CONTEXTS, Contexts
from quadlog_syntax.documents.jsonld import read_jsonld
from quadlog_syntax.documents.problems import DEFAULT_LIMIT, allowance, excerpt, malformed, overgrown
from quadlog_syntax.documents.rdfxml import read_rdfxml
from quadlog_syntax.documents.turtle import read_turtle
from quadlog_syntax.rdfpatch import read_patch

_LITERAL_OR_LABEL = re.compile(r'".*"|(?<![^ ])_:[^ ]+')


def read_document(
    data: bytes,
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
    `contexts` gives the remote contexts of JSON-LD.
    """
    given = named_format(format) if format else None
    if base is not None:
        _check_base(base)
    data = to_utf8(data, name, encoding or (charset(format) if format else None), limit)
    surely_rdfxml = says_rdfxml(format or "") or says_rdfxml(extension(name))
    failures = []
    for candidate in (given,) if given else detect(data, name):
        try:
            return _read(data, candidate, name, base, limit, contexts, surely_rdfxml)
        except InvalidSyntax as failure:
            failures.append(failure)
    _refuse_mistake(data, name)
    # The parser that got furthest had the right format. A refusal of a whole line counts as its end.
    raise max(failures, key=lambda failure: (failure.line or 0, failure.column or len(data)))


def misses_its_graph(load: Load) -> bool:
    """Whether a graph is given for the document, and each of its quads names another."""
    if load.graph is None or not load.quads.strip():
        return False
    names = (quad.graph_name for quad in ox.parse(load.quads, ox.RdfFormat.N_QUADS))
    return not any(isinstance(name, ox.DefaultGraph) or name.value == load.graph for name in names)


def _check_base(base: str) -> None:
    try:
        ox.NamedNode(base)
    except ValueError as error:
        raise InvalidRequest(f"The base '{excerpt(base)}' is not a valid absolute IRI: {error}.") from None


def _refuse_mistake(data: bytes, name: str) -> None:
    if problem := mistaken_for_rdf(data):
        raise malformed(name, problem)


def _read(
    data: bytes, format: Format, name: str, base: str | None, limit: int, contexts: Contexts, surely_rdfxml: bool
) -> Load | Patch | Update:
    if format is Format.UPDATE:
        _refuse_mistake(data, name)
        return Update(text=data.decode(), base=base)
    if format is Format.PATCH:
        return read_patch(data.decode(), name=name)
    if is_blank(data):
        return Load(quads="")
    warnings: tuple[str, ...] = ()
    if format is Format.RDF_XML:
        quads, prefixes = read_rdfxml(data, name, base, limit, surely=surely_rdfxml)
    elif format is Format.JSON_LD:
        quads, prefixes, warnings = read_jsonld(data, name, base, limit, contexts)
    else:
        quads, prefixes = read_turtle(data, RDF_FORMATS[format], name, base, limit)
    # XML and JSON-LD allow prefixes that Turtle and SPARQL cannot declare.
    prefixes = {prefix: iri for prefix, iri in sorted(prefixes.items()) if is_prefix(prefix, iri)}
    if TRIPLESET not in quads and "_:" not in quads:
        return Load(quads=quads, prefixes=prefixes, warnings=warnings or None)
    lines = quads.split("\n")[:-1]
    lines, tags = extract_tags(lines) if TRIPLESET in quads else (lines, {})
    if sum(len(line) for tagged in tags.values() for line in tagged) > (allowed := allowance(len(data), limit)):
        raise overgrown(name, allowed, limit, "Give each quad fewer tags.")
    join = _relabelling_joiner()
    quads, tagged = join(lines), {iri: join(some) for iri, some in tags.items()}
    return Load(quads=quads, prefixes=prefixes, tags=tagged, warnings=warnings or None)


def _relabelling_joiner() -> Callable[[Iterable[str]], str]:
    """Joins lines, numbering blank nodes as they first appear. The parsers label anonymous ones at random."""
    labels: dict[str, str] = {}

    def relabel(match: re.Match[str]) -> str:
        token = match[0]
        return token if token[0] == '"' else labels.setdefault(token, f"_:b{len(labels)}")

    def join(lines: Iterable[str]) -> str:
        return "\n".join([*(_LITERAL_OR_LABEL.sub(relabel, line) if "_:" in line else line for line in lines), ""])

    return join
