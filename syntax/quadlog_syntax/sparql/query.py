"""Queries."""

import textwrap
from collections.abc import Mapping

from quadlog_schemas.settings import Limits
from quadlog_schemas.terms import Term
from quadlog_syntax.sparql.algebra import Group, Query
from quadlog_syntax.sparql.patterns import Patterns
from quadlog_syntax.sparql.tokens import END

_UPDATE_WORDS = ("INSERT", "DELETE", "WITH", "LOAD", "CLEAR", "DROP", "CREATE", "ADD", "COPY", "MOVE")
_LONGEST_NAMES = 200
"""Characters, as the warning must fit in an HTTP header."""


def parse_query(
    text: str,
    *,
    limits: Limits,
    base: str | None = None,
    prefixes: Mapping[str, str] | None = None,
    parameters: Mapping[Term, Term] | None = None,
) -> Query:
    """Raises InvalidRequest. A query that passes may still have an expression that Oxigraph refuses."""
    return _QueryParser(text, base, prefixes or {}, parameters or {}, limits).query()


class _QueryParser(Patterns):
    def query(self) -> Query:
        self.prologue()
        form = self.keyword()
        if form in _UPDATE_WORDS:
            self.fail(f"{form} starts an update, and this must be a query")
        if form not in ("SELECT", "ASK", "CONSTRUCT", "DESCRIBE"):
            self.unexpected("SELECT, ASK, CONSTRUCT or DESCRIBE")
        start = self.start_clause()
        self.at += form != "SELECT"
        around = Group()
        if form == "CONSTRUCT" and self.tokens[self.at] == "{":
            self.scope(is_template=True)
        self.scan(around)
        default, named = self._dataset()
        self.take("WHERE")
        self.modifiers(around, self.scope() if form != "DESCRIBE" or self.tokens[self.at] == "{" else None)
        if self.tokens[self.at] != END:
            self.unexpected("the end of the query")
        clause = self.end_clause(start, around)
        given = bool(default or named)
        return Query(form, clause, default if given else None, named if given else None, self.declared, self._warning())

    def _warning(self) -> str | None:
        unused = sorted(self.parameters.keys() - self.used_parameters)
        if not unused:
            return None
        names = textwrap.shorten(", ".join(unused), _LONGEST_NAMES, placeholder=" …")
        if len(unused) == 1:
            return f"The query has no variable {names}, so that parameter has no effect."
        return f"The query has no variables {names}, so those parameters have no effect."

    def _dataset(self) -> tuple[list[Term], list[Term]]:
        start = self.at
        default: list[Term] = []
        named: list[Term] = []
        while self.take("FROM"):
            (named if self.take("NAMED") else default).append(self.iri())
        self.rewritten.update(dict.fromkeys(range(start, self.at), ""))
        return list(dict.fromkeys(default)), list(dict.fromkeys(named))
