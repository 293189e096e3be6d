"""One term, as a person types it."""

import re
from collections.abc import Mapping
from contextlib import suppress

from quadlog_schemas.errors import InvalidRequest, InvalidSyntax
from quadlog_schemas.graphsets import graphset_of, sources_of
from quadlog_schemas.settings import Limits
from quadlog_schemas.terms import Term, iri, is_resource, parse_term
from quadlog_schemas.vocabulary import DEFAULT, PREFIXES, TYPE
from quadlog_syntax.sparql.lexicon import Lexicon
from quadlog_syntax.sparql.tokens import END

_SURELY_IRI = re.compile(r"[A-Za-z][A-Za-z0-9+.\-]*:/|(urn|tag|mailto|did|uuid|doi|tel|geo|info):")
_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.\-]*")
_MEMBER = re.compile(r"<[^>]*>|[^,\s]+")


def read_term(text: str, prefixes: Mapping[str, str]) -> Term:
    """A term in SPARQL's syntax, `a`, a blank node's label, or an IRI without its brackets."""
    text, known = text.strip(), {**PREFIXES, **prefixes}
    if text == "a":
        return TYPE
    if text.startswith(("_:", "<<")):
        return parse_term(text)
    prefix, colon, _ = text.partition(":")
    if _SURELY_IRI.match(text) and (prefix not in known or "://" in text):
        return iri(text)
    lexicon = Lexicon(text, None, known, {}, Limits())
    try:
        term = lexicon.atom()
    except InvalidSyntax:
        if colon and text[0] not in "<\"'" and prefix not in known:
            otherwise = f", or if {text} is one, as <{text}>" if _SCHEME.fullmatch(prefix) else ""
            raise InvalidRequest(f"The prefix {prefix}: is not known. Write the IRI in full{otherwise}.") from None
        raise
    if term is None or term[0] == "?" or lexicon.tokens[lexicon.at] != END:
        raise InvalidRequest(f'{text!r} is not a term. Give an IRI, a prefixed name, or a literal such as "{text}".')
    return term


def read_graph(text: str, prefixes: Mapping[str, str]) -> Term:
    """A source, `default`, or a graphset as `{a, b}`."""
    text = text.strip()
    if text.startswith("{") and text.endswith("}") and (names := _MEMBER.findall(text[1:-1])):
        return graphset_of(sources_of(read_graph(name, prefixes) for name in names))
    if text.lower() == "default":
        return DEFAULT
    if ":" not in text or not is_resource(term := read_term(text, prefixes)):
        raise InvalidRequest(f"{text!r} cannot name a graph. Give an IRI, such as http://example.org/people.")
    return term


def declared_prefixes(sparql: str) -> dict[str, str]:
    """Those at the start of a query or an update, to show its results in."""
    lexicon = Lexicon(sparql[:100_000].removeprefix("\ufeff"), None, {}, {}, Limits())
    with suppress(InvalidSyntax):
        lexicon.prologue()
    return lexicon.declared
