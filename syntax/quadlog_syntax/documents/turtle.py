"""Turtle, TriG, N-Triples and N-Quads, and the few things in them that would overwhelm Oxigraph."""

import re
from collections.abc import Iterator
from itertools import chain

import pyoxigraph as ox

from quadlog_schemas.lines import Text
from quadlog_syntax.documents.data import Data, Feed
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
_BASE = re.compile(rb"base(?:\s*+[<#]|\s*+\Z)")
_ABSOLUTE = re.compile(rb"<[A-Za-z][\w+.-]*+:")
_LONGEST_TOKEN = 17 << 20
"""Oxigraph stops at one that is longer than 16 MiB."""
_MARGIN = 8
"""A token that comes this near to the end of a chunk may be the start of another."""


def read_turtle(
    data: Data, format: ox.RdfFormat, name: str, base: str | None, limit: int
) -> tuple[Text, dict[str, str]]:
    """N-Quads and prefixes."""
    if _may_nest_deeply(data) or (format in (ox.RdfFormat.TURTLE, ox.RdfFormat.TRIG) and _may_have_long_names(data)):
        _check_tokens(data, name)
    try:
        with Feed(data.chunks("reading")) as file:
            parser = ox.parse(file, format, base_iri=base)
            return to_nquads(parser, name, len(data), limit, lambda: _line_of_longest(data)), parser.prefixes
    except SyntaxError as error:
        raise explain(error, name) from None


def _tokens(data: Data) -> Iterator[tuple[int, re.Match[bytes]]]:
    """Each with the place in the document from which its match counts."""
    held, offset, position = b"", 0, 0
    for chunk in chain(data.chunks(), [b""]):
        held += chunk
        is_last = not chunk or len(held) - len(chunk) > _LONGEST_TOKEN
        resume = len(held) - _MARGIN
        for token in _TOKEN.finditer(held, position):
            if token.end() > resume and not is_last:
                resume = min(resume, token.start())
                break
            position = token.end()
            yield offset, token
        if is_last:
            return
        position = max(position, resume)
        dropped = max(position - 1, 0)  # A keyword is told by the character before it.
        held, offset, position = held[dropped:], offset + dropped, position - dropped


def _line_of_longest(data: Data) -> int | None:
    longest = max(_tokens(data), key=lambda found: found[1].end() - found[1].start(), default=None)
    return data.count(b"\n", longest[0] + longest[1].start()) + 1 if longest else None


def _may_nest_deeply(data: Data) -> bool:
    """Only triple terms count: the parser keeps lists and property lists on a stack of its own."""
    return data.count(b"<<(") > TRIPLE_TERM_DEPTH


def _may_have_long_names(data: Data) -> bool:
    """Each relative base adds to the one before it, so several short ones can make a long one."""
    bases = 0
    for chunk in data.chunks(overlap=NAMESPACE_LENGTH):
        bases += len(_BASE.findall(chunk.lower()))
        if bases > 2 or _LONG_IRI.search(chunk):
            return True
    return False


def _check_tokens(data: Data, name: str) -> None:
    depth = base_length = 0
    previous = None
    for offset, token in _tokens(data):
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
            line = data.count(b"\n", offset + token.start()) + 1
            raise too_long(name, line) if length else too_deep(name, line)
        previous = kind or previous
