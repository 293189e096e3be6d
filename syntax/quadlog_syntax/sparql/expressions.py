"""Expressions. They are only scanned: for EXISTS, for what is random or refused, and for where arithmetic stands."""

from abc import ABC, abstractmethod

from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.terms import Term
from quadlog_schemas.vocabulary import QL
from quadlog_syntax.sparql.algebra import Group
from quadlog_syntax.sparql.arithmetic import CASTS
from quadlog_syntax.sparql.edits import Edits
from quadlog_syntax.sparql.scopes import Projection
from quadlog_syntax.sparql.tokens import END
from quadlog_syntax.sparql.triple_terms import Binder
from quadlog_syntax.sparql.triples import Triples

NOW = f"<{QL}now>"
"""Stands for NOW() in an update, whose clock is its version's time."""
LABELLED = f"<{QL}bnode>"
"""Stands for BNODE(text) in an update. Oxigraph would take the text as the label of one store-wide node."""

_RANDOM = frozenset({"RAND", "UUID", "STRUUID", "BNODE", "SAMPLE", "GROUP_CONCAT", "LIMIT", "OFFSET", "REDUCED"})
_AGGREGATING = frozenset({"GROUP", "COUNT", "SUM", "MIN", "MAX", "AVG", "SAMPLE", "GROUP_CONCAT"})
_OPERATORS = frozenset({"&&", "||", "+", "-", "*", "/", "!", "=", "!=", "<", ">", "<=", ">="})
_MENDED = CASTS | {"*", "/"}
_SUBSTR_DEPTH = 16
"""Oxigraph's parser takes twice as long for each SUBSTR inside another."""


class Expressions(Triples, ABC):
    in_update = random = False
    iris: set[Term]
    edits: Edits
    formulas: list[tuple[int, int]]
    """The first and last token of each outermost bracket that has arithmetic to mend, after those in its EXISTS."""
    projection: Projection
    in_bracket = False
    _substr_depth = 0

    @abstractmethod
    def exists(self, group: Group) -> None:
        """Read the group that follows EXISTS."""

    def scan(self, group: Group) -> None:
        """Pass over a projection or solution modifiers."""
        projection, section = self.projection, ""
        while (word := self.keyword()) not in ("{", "}", "VALUES", "FROM", END):
            self.count()
            section = word if word in ("SELECT", "WHERE", "GROUP", "HAVING", "ORDER", "LIMIT", "OFFSET") else section
            is_bracketed = section == "GROUP" and word == "(" and self.tokens[self.at + 2] == ")"
            variable = self.variable_at(self.at + is_bracketed)
            if word == "*":
                projection.star = self.at
                self.at += 1
            elif variable and section in ("SELECT", "GROUP", "ORDER"):
                self.name(self.at + is_bracketed, projection.parameters)
                self.at += 3 if is_bracketed else 1
            elif variable:
                self.fitted(self.atom, matching=True)
            else:
                self.operand(group)
                variable = self.variable_at(self.at - 2) if word == "(" else None
            if section == "SELECT" and word in ("SELECT", "DISTINCT", "REDUCED"):
                projection.head = self.at - 1
            elif section == "SELECT" and variable:
                projection.variables.add(variable)

    def name(self, at: int, parameters: set[Term]) -> Term:
        """The variable at a place where no value can stand. If it is a parameter, it is added to those to bind."""
        variable = "?" + self.tokens[at][1:]
        if variable in self.parameters:
            here, self.at = self.at, at
            self.atom()
            self.at = here
            parameters.add(variable)
        self.rewritten[at] = variable
        return variable

    def bracketed(self, group: Group) -> list[str]:
        """Pass over `( … )`, and give its outermost words."""
        start, is_inner = self.at, self.in_bracket
        function = self.tokens[start - 1].upper()
        is_substr = function == "SUBSTR"
        self._substr_depth += is_substr
        if self._substr_depth > _SUBSTR_DEPTH:
            raise InvalidRequest(f"SUBSTR is nested more than {_SUBSTR_DEPTH} deep. Name the steps with BIND.")
        self.open("(")
        self.in_bracket = True
        words: list[str] = []
        after_value = False
        while (token := self.tokens[self.at]) != ")":
            if after_value and token[0] == "<" and token[-1] == ">":
                self.split_less_than()
                continue
            if token in _OPERATORS or token in (",", ";"):
                self.count(token in _OPERATORS)
                self.at += 1
                word, after_value = token, False
            else:
                # `?a +1` has no operator of its own, but deepens Oxigraph's tree as one does.
                self.count(after_value and token[0] in "+-")
                word = self.operand(group)
                after_value = not word[0].isalpha()
            words.append(word)
        self.close(")")
        self.in_bracket = is_inner
        self._substr_depth -= is_substr
        if function == "GROUP_CONCAT":
            self.edits.wrap(start - 1, self.at - 1, "STR(", ")")  # Oxigraph keeps a language tag that all share.
        if not is_inner and any(self.rewritten.get(at, self.tokens[at]) in _MENDED for at in range(start, self.at)):
            self.formulas.append((start, self.at - 1))
        return words

    def operand(self, group: Group) -> str:
        """Pass over a term, keyword or bracket, and give the term, the keyword or `()`."""
        term = self.atom()
        if term is not None:
            if term[0] == "<":
                self.iris.add(term)
            return term
        word = self.keyword()
        if word == "(":
            self.bracketed(group)
        elif word == "<<(":
            self.triple_term()
        elif not (word[0].isalpha() and word.isascii()):
            self.unexpected("an expression")
        elif "SERVICE" in word:
            self.refuse_service()
        else:
            self.at += 1
            return self._keyword_operand(word, group)
        return "()"

    def _keyword_operand(self, word: str, group: Group) -> str:
        self.random |= word in _RANDOM
        self.projection.aggregates |= word in _AGGREGATING
        if word == "EXISTS":
            self.exists(group)
            return "()"
        if word == "NOW" and self.in_update:
            self.rewritten[self.at - 1] = NOW
        elif word == "BNODE" and self.in_update and self.tokens[self.at + 1] != ")":
            self.rewritten[self.at - 1] = LABELLED
        elif word == "AS" and (variable := self.variable_at(self.at)):
            if variable in self.parameters:
                self.fail(f"{variable} is a parameter, so AS cannot bind it again")
            self.binders[variable].append(Binder(self.at, None, is_resource=False))
        elif word == "BOUND" and (variable := self.variable_at(self.at + 1)) and variable in self.parameters:
            self.used_parameters.add(variable)
            self.rewritten.update({self.at - 1: "(", self.at: "true", self.at + 1: ""})
            self.expect("(")
            self.at += 1
            self.expect(")")
            return "()"
        return word

    def refuse_service(self) -> None:
        line = self.text.count("\n", 0, self.offsets[self.at]) + 1
        raise InvalidRequest(
            f"SERVICE (line {line}) is refused: what another endpoint answers could not be replayed, and quadlog "
            "calls no address on a request's behalf. Fetch the data first, and load it."
        )
