"""Group graph patterns. Expressions are only scanned, for EXISTS, for what is random, and for what is refused."""

from typing import Literal

from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.sparql.algebra import Clause, Group, Nested, Values
from quadlog_schemas.sparql.tokens import END
from quadlog_schemas.sparql.triples import Triples
from quadlog_schemas.terms import Term, is_iri
from quadlog_schemas.vocabulary import QL

NOW = f"<{QL}now>"
"""Stands for NOW() in an update, whose clock is its version's time."""
LABELLED = f"<{QL}bnode>"
"""Stands for BNODE(text) in an update. Oxigraph would take the text as the label of one store-wide node."""

_RANDOM = frozenset({"RAND", "UUID", "STRUUID", "BNODE", "SAMPLE", "GROUP_CONCAT", "LIMIT", "OFFSET", "REDUCED"})
_OPERATORS = frozenset({"&&", "||", "+", "-", "*", "/", "!", "=", "!=", "<", ">", "<=", ">="})
_ELEMENTS = frozenset({"{", "}", "OPTIONAL", "MINUS", "LATERAL", "GRAPH", "FILTER", "BIND", "VALUES", "SERVICE"})
_SUBSTR_DEPTH = 16
"""Oxigraph's parser takes twice as long for each SUBSTR inside another."""


class Patterns(Triples):
    in_update = False
    random = lists_graphs = False
    iris: set[Term]
    _substr_depth = 0

    def start_clause(self) -> int:
        self.recording = True
        self.random = self.lists_graphs = False
        self.size, self.graph, self.found = 0, None, []
        self.labels, self.iris, self.rewritten = {}, set(), {}
        return self.at

    def end_clause(self, start: int, group: Group) -> Clause:
        self.recording = False
        lines = [self.rewritten.get(index, self.tokens[index]) for index in range(start, self.at)]
        for index in range(1, len(lines)):
            # Oxigraph allows no space between some functions' names and their brackets.
            if lines[index] == "(" and lines[index - 1].isalpha():
                lines[index - 1 : index + 1] = lines[index - 1] + "(", ""
        return Clause(
            "\n".join(lines),
            group,
            self.base,
            self.random,
            self.lists_graphs,
            frozenset(self.iris),
            self.text,
            self.offsets[start : self.at],
        )

    def group(self) -> Group:
        self.open("{")
        self.count()
        group = Group()
        if self.keyword() == "SELECT":
            inner = self.select()
            group.nested.append(Nested("select", inner))
        while (word := self.keyword()) != "}":
            if word in _ELEMENTS:
                self._element(word, group)
                self.take(".")
                continue
            if word.startswith("SERVICE") and ":" not in word:
                self._refuse_service()
            outer, self.found = self.found, group.patterns
            self.same_subject()
            self.found = outer
            if not self.take(".") and self.keyword() not in _ELEMENTS:
                self.unexpected("'.' or '}'")
        self.close("}")
        return group

    def select(self) -> Group:
        """What follows SELECT, as far as the `}` or the end that closes it."""
        around = Group()
        self.scan(around)
        around.nested.append(Nested("join", self.group()))
        self.modifiers(around)
        return around

    def modifiers(self, around: Group) -> None:
        self.scan(around)
        if self.take("VALUES"):
            self._values()

    def _element(self, word: str, group: Group) -> None:
        if word == "{":
            arms = [self.group()]
            while self.take("UNION"):
                arms.append(self.group())
            self._join(group, arms)
            return
        if word == "SERVICE":
            self._refuse_service()
        self.at += 1
        self.count(word in ("FILTER", "BIND"))  # Each deepens Oxigraph's tree, with or without an operator.
        if word == "GRAPH":
            outer, self.graph = self.graph, self.graph_name()
            inner = self.group()
            self.lists_graphs |= not any(g == self.graph and isinstance(p, str) for _, p, _, g in inner.patterns)
            self.graph = outer
            self._join(group, [inner])
        elif word == "VALUES":
            group.values.append(self._values())
        elif word == "FILTER":
            self._filter(group)
        elif word == "BIND":
            self._bind(group)
        else:
            role: Literal["minus", "optional"] = "minus" if word == "MINUS" else "optional"
            group.nested.append(Nested(role, self.group(), group.bound()))

    def _join(self, group: Group, arms: list[Group]) -> None:
        if len(arms) == 1 and not arms[0].nested and not arms[0].equalities:
            group.patterns += arms[0].patterns
            group.values += arms[0].values
        else:
            group.nested += [Nested("join", arm) for arm in arms]

    def graph_name(self) -> Term:
        start = self.at
        name = self.atom()
        if name is None or name[0] == '"' or name.startswith("<<"):
            self.at = start
            self.unexpected("the IRI of a graph, or a variable")
        return name

    def _filter(self, group: Group) -> None:
        self.take("NOT")
        if self.take("EXISTS"):
            group.nested.append(Nested("exists", self.group(), group.bound()))
            return
        if self.tokens[self.at] != "(":
            self._operand(group)
            if self.tokens[self.at - 1] != ")":
                self._bracketed(group)  # A function's arguments, which need not be true for it to be.
            return
        words = self._bracketed(group)
        if len(words) == 3 and words[1] == "=":
            constant, variable = sorted(words[::2])
            if variable[0] == "?" and constant[-1] == ">" and is_iri(constant):
                group.equalities.append((variable, constant))

    def _bind(self, group: Group) -> None:
        words = self._bracketed(group)
        if len(words) == 3 and words[0][0] in '<"' and len(words[0]) > 2 and words[2][0] == "?":
            group.values.append(Values([words[2]], [[words[0]]]))

    def _values(self) -> Values:
        self.count()
        several = self.take("(")
        variables: list[Term] = []
        while self.tokens[self.at][0] in "?$" and (several or not variables):
            variable = self.atom()
            if variable is None or variable[0] != "?":
                self.fail("a parameter cannot be bound again", self.at - 1)
            variables.append(variable)
        if several:
            self.expect(")")
        elif not variables:
            self.unexpected("a variable")
        self.open("{")
        rows = []
        while self.tokens[self.at] != "}":
            if several:
                self.expect("(")
            rows.append([self._value() for _ in variables])
            if several:
                self.expect(")")
        self.close("}")
        return Values(variables, rows)

    def _value(self) -> Term | None:
        if self.take("UNDEF"):
            return None
        start = self.at
        term = self.triple_term() if self.tokens[start] == "<<(" else self.atom()
        if term is None or term[0] == "?":
            self.at = start
            self.unexpected("an IRI, a literal or UNDEF")
        return term

    def scan(self, group: Group) -> None:
        """Pass over a projection or solution modifiers."""
        while (word := self.keyword()) not in ("{", "}", "VALUES", "FROM", END):
            self.count()
            if word == "*":
                self.at += 1
            else:
                self._operand(group)

    def _bracketed(self, group: Group) -> list[str]:
        """Pass over `( … )`, and give its outermost words."""
        is_substr = self.tokens[self.at - 1].upper() == "SUBSTR"
        self._substr_depth += is_substr
        if self._substr_depth > _SUBSTR_DEPTH:
            raise InvalidRequest(f"SUBSTR is nested more than {_SUBSTR_DEPTH} deep. Name the steps with BIND.")
        self.open("(")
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
                word = self._operand(group)
                after_value = not word[0].isalpha()
            words.append(word)
        self.close(")")
        self._substr_depth -= is_substr
        return words

    def _operand(self, group: Group) -> str:
        """Pass over a term, keyword or bracket, and give the term, the keyword or `()`."""
        term = self.atom()
        if term is not None:
            if term[0] == "<":
                self.iris.add(term)
            return term
        word = self.keyword()
        if word == "(":
            self._bracketed(group)
        elif word == "<<(":
            self.triple_term()
        elif not (word[0].isalpha() and word.isascii()):
            self.unexpected("an expression")
        elif "SERVICE" in word:
            self._refuse_service()
        else:
            self.at += 1
            return self._keyword_operand(word, group)
        return "()"

    def _keyword_operand(self, word: str, group: Group) -> str:
        self.random |= word in _RANDOM
        if word == "EXISTS":
            group.nested.append(Nested("exists", self.group(), group.bound()))
            return "()"
        if word == "NOW" and self.in_update:
            self.rewritten[self.at - 1] = NOW
        elif word == "BNODE" and self.in_update and self.tokens[self.at + 1] != ")":
            self.rewritten[self.at - 1] = LABELLED
        elif word == "BOUND" and "?" + self.tokens[self.at + 1][1:] in self.parameters:
            self.rewritten.update({self.at - 1: "true", self.at: "", self.at + 1: "", self.at + 2: ""})
            self.expect("(")
            self.at += 1
            self.expect(")")
            return "()"
        return word

    def _refuse_service(self) -> None:
        line = self.text.count("\n", 0, self.offsets[self.at]) + 1
        raise InvalidRequest(
            f"SERVICE (line {line}) is refused: what another endpoint answers could not be replayed, and quadlog "
            "calls no address on a request's behalf. Fetch the data first, and load it."
        )
