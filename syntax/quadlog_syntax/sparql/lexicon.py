"""The parser's lowest layer: a cursor over tokens, the prologue, and single terms."""

import re
from collections.abc import Mapping
from typing import NoReturn

import pyoxigraph as ox

from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.settings import Limits
from quadlog_schemas.terms import Term
from quadlog_schemas.vocabulary import RDF, XSD
from quadlog_syntax.sparql import tokens

_CHARACTERS = {"t": "\t", "b": "\b", "n": "\n", "r": "\r", "f": "\f", '"': '"', "'": "'", "\\": "\\"}
_ESCAPED = re.compile(r"\\(u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8}|.)", re.DOTALL)
_NUMBER_START = frozenset("0123456789+-.")
_NEED_LANGUAGE = (f"<{RDF}langString>", f"<{RDF}dirLangString>")


class Lexicon:
    def __init__(
        self, text: str, base: str | None, known: Mapping[str, str], parameters: Mapping[Term, Term], limits: Limits
    ) -> None:
        self.text = text
        self.tokens = tokens.tokenise(text)
        self.at = 0
        self.base = base
        self.known = known
        self.declared: dict[str, str] = {}
        self.borrowed: dict[str, str] = {}
        self.parameters = parameters
        self.used_parameters: set[Term] = set()
        self.limits = limits
        self.depth = self.deepest = 0
        self.rewritten: dict[int, str] = {}
        """How tokens are handed on to Oxigraph, by index, where that differs from how they were written."""
        self.recording = False
        self._offsets: list[int] | None = None

    @property
    def offsets(self) -> list[int]:
        if self._offsets is None:
            self._offsets = tokens.offsets(self.text)
        return self._offsets

    def fail(self, problem: str, at: int | None = None) -> NoReturn:
        raise tokens.syntax_error(self.text, self.offsets[self.at if at is None else at], problem)

    def unexpected(self, wanted: str) -> NoReturn:
        self.fail(f"expected {wanted}, but found {tokens.describe(self.tokens[self.at])}")

    def keyword(self) -> str:
        token = self.tokens[self.at]
        return token.upper() if token.isascii() else token

    def take(self, wanted: str) -> bool:
        """Pass over the next token if it is this punctuation or upper-case keyword."""
        token = self.tokens[self.at]
        if token == wanted or (len(token) == len(wanted) and self.keyword() == wanted):
            self.at += 1
            return True
        return False

    def expect(self, wanted: str) -> None:
        if not self.take(wanted):
            self.unexpected(wanted if wanted.isalpha() else repr(wanted))

    def open(self, bracket: str) -> None:
        self.expect(bracket)
        self.depth += 1
        if self.depth > self.deepest:
            self.deepest = self.depth
            if self.depth > self.limits.nesting:
                raise InvalidRequest(f"Brackets are nested deeper than the limit, `nesting`, of {self.limits.nesting}.")

    def close(self, bracket: str) -> None:
        self.expect(bracket)
        self.depth -= 1

    def split_less_than(self) -> None:
        """Read again, as an operator, a token that looked like an IRI: `?a<?b&&?c>?d`."""
        start = self.offsets[self.at]
        operator = "<=" if self.text[start + 1] == "=" else "<"
        rest = start + len(operator)
        self.offsets[self.at :] = [start, *tokens.offsets(self.text, rest)]
        self.tokens[self.at :] = [operator, *tokens.tokenise(self.text, rest)]

    def prologue(self) -> None:
        while (word := self.keyword()) in ("PREFIX", "BASE", "VERSION"):
            self.at += 1
            if word == "VERSION":
                if self.tokens[self.at][0] not in "\"'":
                    self.unexpected("a version in quotes")
                self.at += 1
            elif word == "BASE":
                self.base = self._bracketed_iri()[1:-1]
            else:
                prefix, colon, local = self.tokens[self.at].partition(":")
                if not colon or local or not (prefix == "" or prefix[0].isalpha() or prefix[0] > "\x7f"):
                    self.unexpected("a prefix and a colon, such as ex:")
                self.at += 1
                self.declared[prefix] = self._bracketed_iri()[1:-1]

    def iri(self) -> Term:
        start = self.at
        term = self.atom()
        if term is None or term[0] != "<" or term[1] == "<":
            self.at = start
            self.unexpected("an IRI")
        return term

    def atom(self) -> Term | None:
        """An IRI, literal or variable, if one comes next. A parameter gives its value."""
        start = self.at
        token = self.tokens[start]
        first = token[0]
        term: Term | None
        if first == "<":
            if token[-1] != ">":
                return None
            term = self._bracketed_iri()
        elif first in "?$":
            if len(token) == 1:
                return None
            term = self._variable(token)
        elif first in "\"'":
            term = self._string_literal(token)
        elif ":" in token and first not in "_\0":
            term = self._prefixed_name(token)
        else:
            return self._bare_literal(token)
        if self.recording:
            self.rewritten.update(dict.fromkeys(range(start + 1, self.at), ""))
            self.rewritten[start] = term
        return term

    def variable_at(self, at: int) -> Term | None:
        """The variable that is written there, whether or not it is a parameter."""
        token = self.tokens[at]
        return "?" + token[1:] if token[0] in "?$" and len(token) > 1 else None

    def _variable(self, token: str) -> Term:
        variable = "?" + token[1:]
        value = self.parameters.get(variable, variable)
        if value is not variable:
            self.used_parameters.add(variable)
            if self.recording and value[0] == "_":
                self.fail(f"the parameter {variable} is a blank node, which SPARQL cannot match by its label")
        self.at += 1
        return value

    def _bare_literal(self, token: str) -> Term | None:
        if token[0] in _NUMBER_START and token[-1].isdigit():
            datatype = "double" if "e" in token or "E" in token else "decimal" if "." in token else "integer"
        elif len(token) in (4, 5) and self.keyword() in ("TRUE", "FALSE"):
            token, datatype = token.lower(), "boolean"
            self.rewritten[self.at] = token
        else:
            return None
        self.at += 1
        return f'"{token}"^^<{XSD}{datatype}>'

    def _bracketed_iri(self) -> Term:
        token = self.tokens[self.at]
        if token[0] != "<" or token[-1] != ">":
            self.unexpected("an IRI in angle brackets")
        try:
            ox.NamedNode(token[1:-1])
        except ValueError:
            token = self._resolve(token)
        self.at += 1
        return token

    def _resolve(self, token: str) -> Term:
        try:
            return str(next(iter(ox.parse(f"{token} a {token} .", ox.RdfFormat.TURTLE, base_iri=self.base))).subject)
        except (SyntaxError, ValueError, MemoryError) as error:
            if self.base is None and ":" not in token:
                self.fail(f"{token} is a relative IRI and there is no BASE; write it in full")
            self.fail(f"{token} is not a valid IRI ({str(error).split(': ', 1)[-1]})")

    def _prefixed_name(self, token: str) -> Term:
        prefix, _, local = token.partition(":")
        namespace = self.declared.get(prefix)
        if namespace is None:
            namespace = self.known.get(prefix)
            if namespace is None:
                self.fail(f"the prefix {prefix}: is not declared; add PREFIX {prefix}: <…>")
            self.borrowed[prefix] = namespace
        try:
            term = str(ox.NamedNode(namespace + local.replace("\\", "")))
        except ValueError as error:
            self.fail(f"{token} does not make a valid IRI ({error})")
        self.at += 1
        return term

    def _string_literal(self, token: str) -> Term:
        try:
            if token[0] == '"' and token[1] != '"' and "\\" not in token and token.isprintable():
                text = token
            else:
                quotes = 3 if len(token) >= 6 and token[1] == token[0] else 1
                text = str(ox.Literal(_ESCAPED.sub(self._unescape, token[quotes:-quotes])))
        except (ValueError, TypeError, OverflowError):
            self.fail("this string holds a code point that is not a Unicode character")
        self.at += 1
        suffix = self.tokens[self.at]
        if suffix[0] == "@":
            return text + self._language(suffix)
        if not self.take("^^"):
            return text
        datatype = self.iri()
        if datatype in _NEED_LANGUAGE:
            self.fail(f"a literal of type {datatype} needs a language tag instead", self.at - 1)
        return text if datatype == f"<{XSD}string>" else f"{text}^^{datatype}"

    def _language(self, token: str) -> str:
        try:
            tagged = next(iter(ox.parse(f'<a:a> <a:a> ""{token} .', ox.RdfFormat.N_TRIPLES))).object
        except (SyntaxError, MemoryError):
            self.fail(f"{token} is not a valid language tag")
        self.at += 1
        return str(tagged)[2:]

    def _unescape(self, found: re.Match[str]) -> str:
        if len(found[1]) > 1:
            return chr(int(found[1][1:], 16))
        if found[1] not in _CHARACTERS:
            self.fail(f"\\{found[1]} is not an escape; write \\\\ for a backslash")
        return _CHARACTERS[found[1]]
