"""Changes as RDF Patch rows, which is how a diff prints itself, and the blank node labels that such rows can hold."""

import re
from collections.abc import Iterable, Iterator, Mapping
from types import MappingProxyType

import pyoxigraph as ox

from quadlog_schemas.terms import Quad, Term, map_blank_nodes
from quadlog_schemas.vocabulary import DEFAULT

_NOTHING: Mapping[str, str] = MappingProxyType({})
_ESCAPED_LABEL = re.compile(r"hex-((?:[0-9a-f]{2})++)")
WRITABLE_LABEL = re.compile(r'[^\x00-\x20<>"{}|^`\\\x7f-\x9f\ud800-\udfff]+')


def is_prefix(prefix: str, iri: str) -> bool:
    """Whether Turtle and SPARQL can declare this prefix."""
    try:
        ox.NamedNode(iri)
    except ValueError:
        return False
    return not prefix or (is_label(prefix) and prefix[0] not in "_0123456789")


def write_patch(
    removed: Iterable[Quad],
    added: Iterable[Quad],
    *,
    id: str | None = None,
    prev: str | None = None,
    headers: Mapping[str, Term] = _NOTHING,
    prefixes: Mapping[str, str] = _NOTHING,
) -> Iterator[str]:
    """The lines, each with its newline, of a patch of one transaction. `id` and `prev` are IRIs."""
    links = {key: f"<{value}>" for key, value in (("id", id), ("prev", prev)) if value}
    for key, term in {**links, **headers}.items():
        yield f"H {key} {map_blank_nodes(term, _written_label)} .\n"
    yield "TX .\n"
    for prefix, iri in prefixes.items():
        if is_prefix(prefix, iri):
            yield f'PA "{prefix}" "{iri}" .\n'
    for code, quads in (("D", removed), ("A", added)):
        for quad in quads:
            terms = quad[:3] if quad[3] == DEFAULT else quad
            row = " ".join(terms)
            if "_:" in row:
                row = " ".join([map_blank_nodes(term, _written_label) for term in terms])
            yield f"{code} {row} .\n"
    yield "TC .\n"


def is_label(label: str) -> bool:
    try:
        ox.BlankNode(label)
    except ValueError:
        return False
    # The constructor accepts colons, and the parsers do not.
    return ":" not in label


def _unescaped(label: str) -> str | None:
    """The label for which this one stands, if it is the escaped form of one that needs escaping."""
    inner = label
    first = None
    while match := _ESCAPED_LABEL.fullmatch(inner):
        inner = bytes.fromhex(match[1]).decode(errors="surrogateescape")
        first = first or inner
    return first if WRITABLE_LABEL.fullmatch(inner) and not is_label(inner) else None


def stored_label(label: str) -> Term:
    """Jena's labels, such as `-7f3a:1`, need not be valid in N-Quads. What looks escaped is escaped again."""
    if is_label(label) and _unescaped(label) is None:
        return f"_:{label}"
    return f"_:hex-{label.encode().hex()}"


def _written_label(node: Term) -> str:
    return f"<_:{_unescaped(node[2:]) or node[2:]}>"
