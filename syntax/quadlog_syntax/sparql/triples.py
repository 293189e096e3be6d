"""Triples in Turtle's abbreviations, as they stand in data, templates and patterns."""

from collections import defaultdict
from collections.abc import Callable
from typing import TypeVar

from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.terms import Term, is_iri
from quadlog_schemas.vocabulary import FIRST, NIL, REIFIES, REST, TYPE
from quadlog_syntax.sparql.algebra import Path, Pattern
from quadlog_syntax.sparql.edits import NOTHING
from quadlog_syntax.sparql.lexicon import Lexicon
from quadlog_syntax.sparql.triple_terms import Binder

_PATH_START = frozenset({"^", "!", "("})
_PATH_GOES_ON = frozenset({"/", "|", "*", "+", "?"})

_Read = TypeVar("_Read", Term, Term | None)


class Triples(Lexicon):
    """While `recording` it reads patterns, where paths may stand and a blank node is a variable."""

    found: list[Pattern]
    graph: Term | None = None
    labels: dict[str, Term]
    blank_nodes = 0
    size = 0
    binders: defaultdict[Term, list[Binder]]
    matching = in_data = False

    def count(self, more: int = 1) -> None:
        self.size += more
        if self.size > self.limits.patterns:
            raise InvalidRequest(
                f"The WHERE clause has more patterns, groups and operators than the limit, `patterns`, "
                f"of {self.limits.patterns:,}. Put long lists in VALUES, or split the request."
            )

    def fitted(self, read: Callable[[], _Read], *, matching: bool = False, only_iri: bool = False) -> _Read | Term:
        """Read what must be a resource. A parameter that is none matches nothing, and leaves a template's quad out."""
        start, term = self.at, read()
        if not self.parameters or self.in_data or term is None or is_iri(term) or (term[0] == "_" and not only_iri):
            return term
        variable = self.variable_at(start)
        if variable is None or variable == term:
            return term
        self.rewritten[start] = NOTHING if matching or self.matching else variable
        return self.rewritten[start]

    def same_subject(self) -> None:
        before = len(self.found)
        # A literal can start a path.
        at, tokens = self.at, self.tokens
        takes_any = not self.parameters or tokens[at + 1] in _PATH_START or tokens[at + 2] in _PATH_GOES_ON
        subject = self._node() if takes_any else self.fitted(self._node)
        if len(self.found) == before or self._starts_verb():
            self._properties(subject)
        if self.recording:
            self.count(len(self.found) - before)

    def _starts_verb(self) -> bool:
        token = self.tokens[self.at]
        first = token[0]
        return (
            token == "a"
            or (first == "<" and token[-1] == ">")
            or first in "?$"
            or (":" in token and first not in "_\"'")
            or (self.recording and token in _PATH_START)
        )

    def _properties(self, subject: Term) -> None:
        while True:
            verb = self._verb()
            while True:
                value = self._node()
                self.found.append((subject, verb, value, self.graph))
                if self.tokens[self.at] in ("~", "{|"):
                    self._annotations(subject, verb, value)
                if self.tokens[self.at] != ",":
                    break
                self.at += 1
            if self.tokens[self.at] != ";":
                return
            while self.take(";"):
                pass
            if not self._starts_verb():
                return

    def _verb(self) -> Term | Path:
        start = self.at
        if not (self.recording and self.tokens[start] in _PATH_START):
            verb = self._predicate()
            if not self.recording or verb[0] == "?" or self.tokens[self.at] not in _PATH_GOES_ON:
                return verb
            self.at = start
        predicates: set[Term] = set()
        may_be_empty = self._path(predicates)
        words = [self.rewritten.get(index, self.tokens[index]) for index in range(start, self.at)]
        return Path(" ".join(words), None if "!" in words else frozenset(predicates), may_be_empty)

    def _predicate(self) -> Term:
        start = self.at
        if self.tokens[start] == "a":
            self.at += 1
            return TYPE
        term = self.fitted(self.atom, only_iri=True) if self.parameters else self.atom()
        if term is None or term[0] not in "<?" or term[1] == "<":
            self.at = start
            self.unexpected("a predicate")
        return term

    def _path(self, predicates: set[Term]) -> bool:
        """Read a path, and say whether any part of it can match without following an edge."""
        may_be_empty = False
        while True:
            self.count()
            self.take("^")
            if self.take("!"):
                self.take("^")
            if self.tokens[self.at] == "(":
                self.open("(")
                may_be_empty |= self.tokens[self.at] != ")" and self._path(predicates)
                self.close(")")
            elif self.tokens[self.at] == "a":
                predicates.add(self._predicate())
            else:
                predicates.add(self.iri())
            if self.take("*") or self.take("?"):
                may_be_empty = True
            else:
                self.take("+")
            if not (self.take("/") or self.take("|")):
                return may_be_empty

    def _node(self) -> Term:
        term = self.atom()
        if term is not None:
            if self.recording and self.tokens[self.at - 1][0] == "+":
                self.rewritten[self.at - 1] = term  # Oxigraph would read `:p +5` as the path `:p+` and 5.
            return term
        token = self.tokens[self.at]
        if token == "[":
            self.open("[")
            node = self._blank_node()
            if self.tokens[self.at] != "]":
                self._properties(node)
            self.close("]")
            return node
        if token == "(":
            return self._collection()
        if token == "<<(":
            return self.triple_term()
        if token == "<<":
            self.open("<<")
            node = self._reify(self.fitted(self._node), self._predicate(), self._node())
            self.close(">>")
            return node
        if not token.startswith("_:"):
            self.unexpected("a term or a variable")
        self.at += 1
        if token not in self.labels:
            self.labels[token] = self._blank_node()
        return self.labels[token]

    def triple_term(self) -> Term:
        start, before = self.at, len(self.found)
        self.open("<<(")
        term = self._quote(self.fitted(self._node), self._predicate(), self._node())
        self.close(")>>")
        if len(self.found) != before:
            self.fail("a triple term cannot hold a list or a property list", start)
        return term

    def _quote(self, s: Term, p: Term | Path, o: Term) -> Term:
        if isinstance(p, Path) or s[0] == '"' or s.startswith("<<"):
            self.fail("this triple cannot be made into a triple term", self.at - 1)
        return f"<<( {s} {p} {o} )>>"

    def _reify(self, s: Term, p: Term | Path, o: Term) -> Term:
        named = self.take("~") and (self._starts_verb() or self.tokens[self.at][0] in "_[")
        reifier = self._node() if named else self._blank_node()
        self.found.append((reifier, REIFIES, self._quote(s, p, o), self.graph))
        return reifier

    def _annotations(self, s: Term, p: Term | Path, o: Term) -> None:
        while self.tokens[self.at] in ("~", "{|"):
            reifier = self._reify(s, p, o)
            if self.tokens[self.at] == "{|":
                self.open("{|")
                self._properties(reifier)
                self.close("|}")

    def _collection(self) -> Term:
        self.open("(")
        head = cell = NIL if self.tokens[self.at] == ")" else self._blank_node()
        while cell != NIL:
            self.found.append((cell, FIRST, self._node(), self.graph))
            rest = NIL if self.tokens[self.at] == ")" else self._blank_node()
            self.found.append((cell, REST, rest, self.graph))
            cell = rest
        self.close(")")
        return head

    def _blank_node(self) -> Term:
        self.blank_nodes += 1
        return f"?_quadlog_{self.blank_nodes}" if self.recording else f"!{self.blank_nodes}"
