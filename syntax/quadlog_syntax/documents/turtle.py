"""Turtle, TriG, N-Triples and N-Quads, and the few things in them that would overwhelm Oxigraph."""

import re

import pyoxigraph as ox

from quadlog_syntax.documents.parsing import explain, to_nquads
from quadlog_syntax.documents.problems import NAMESPACE_LENGTH, TRIPLE_TERM_DEPTH, too_deep, too_long

# The unnamed tokens are matched only to pass over them: escapes in prefixed names, comments and strings.
_TOKEN = re.compile(
    rb"(?P<open><<\()|(?P<close>\)>>)|<<|(?P<iri><[^>]*+>?)|\\.|#[^\r\n]*+"
    rb"|(?P<base>@base|(?<![\w:-])(?i:base)(?=[\s<#]))|(?P<prefix>@prefix|(?<![\w:-])(?i:prefix)(?=[\s#]))"
    rb'|"""(?:[^"\\]++|\\.|"(?!""))*+(?:""")?|"(?:[^"\\]++|\\.)*+"?'
    rb"|'''(?:[^'\\]++|\\.|'(?!''))*+(?:''')?|'(?:[^'\\]++|\\.)*+'?",
    re.DOTALL,
)
_LONG_IRI = re.compile(rb"<[^<>]{%d}" % NAMESPACE_LENGTH)
_BASE = re.compile(rb"base\s*+[<#]")
_ABSOLUTE = re.compile(rb"<[A-Za-z][\w+.-]*+:")


def read_turtle(
    data: bytes, format: ox.RdfFormat, name: str, base: str | None, limit: int
) -> tuple[str, dict[str, str]]:
    """N-Quads and prefixes."""
    if _may_nest_deeply(data) or (format in (ox.RdfFormat.TURTLE, ox.RdfFormat.TRIG) and _may_have_long_names(data)):
        _check_tokens(data, name)
    parser = ox.parse(data, format, base_iri=base)
    try:
        return to_nquads(parser, name, len(data), limit, lambda: _line_of_longest(data)), parser.prefixes
    except SyntaxError as error:
        raise explain(error, name) from None


def _line_of_longest(data: bytes) -> int | None:
    token = max(_TOKEN.finditer(data), key=lambda token: token.end() - token.start(), default=None)
    return data.count(b"\n", 0, token.start()) + 1 if token else None


def _may_nest_deeply(data: bytes) -> bool:
    """Only triple terms count: the parser keeps lists and property lists on a stack of its own."""
    return b"(" in data and data.count(b"<<(") > TRIPLE_TERM_DEPTH


def _may_have_long_names(data: bytes) -> bool:
    """Each relative base adds to the one before it, so several short ones can make a long one."""
    return bool(_LONG_IRI.search(data)) or len(_BASE.findall(data.lower())) > 2


def _check_tokens(data: bytes, name: str) -> None:
    depth = base_length = 0
    previous = None
    for token in _TOKEN.finditer(data):
        kind, length = token.lastgroup, 0
        if kind == "open":
            depth += 1
        elif kind == "close":
            depth = max(0, depth - 1)
        elif kind == "iri" and previous in ("base", "prefix"):
            length = len(token[0]) - 2
            if previous == "base":
                length = base_length = max(base_length, length) if _ABSOLUTE.match(token[0]) else base_length + length
        if depth > TRIPLE_TERM_DEPTH or length > NAMESPACE_LENGTH:
            line = data.count(b"\n", 0, token.start()) + 1
            raise too_long(name, line) if length else too_deep(name, line)
        previous = kind or previous
