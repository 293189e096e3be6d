"""Copies of the WHERE clause, with their variables renamed apart (Disjointness, Remark 2)."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

from quadlog_rewriter.fragment import refuse
from quadlog_rewriter.text import Lines, Names, group, lay_out
from quadlog_schemas.terms import Term
from quadlog_syntax.sparql.algebra import Clause
from quadlog_syntax.sparql.expressions import NOW

Renaming: TypeAlias = Callable[[Term], Term]
"""The paper's θ. It leaves whatever is not a variable alone."""


def unchanged(term: Term) -> Term:
    return term


def apart(names: Names, but: Mapping[Term, Term] | None = None) -> Renaming:
    """Gives each variable a fresh one, except as `but` says."""
    renamed = dict(but or {})

    def rename(term: Term) -> Term:
        if term[0] == "?" and term not in renamed:
            renamed[term] = names.fresh(term)
        return renamed.get(term, term)

    return rename


class Where:
    def __init__(self, clause: Clause | None, names: Names) -> None:
        self._names = names
        self._tokens = [token for token in clause.unedited.split("\n") if token][1:] if clause else []
        self._random = clause is not None and clause.random
        self._copied = False
        words = {token.upper().removesuffix("(") for token in self._tokens}
        self._is_scoped = not words.isdisjoint(("FILTER", "OPTIONAL", "MINUS", "BIND", "SELECT"))
        resolves = not words.isdisjoint(("IRI", "URI"))
        self.prologue = [f"BASE <{clause.base}>"] if clause and clause.base and resolves else []

    def copy(self, rename: Renaming) -> Lines:
        """The clause, in braces of its own if what stands around it could change its meaning."""
        if self._random and self._copied:
            refuse(
                "a WHERE clause that may answer differently each time (RAND, UUID, STRUUID, BNODE, SAMPLE, "
                "GROUP_CONCAT, LIMIT, OFFSET or REDUCED)",
                "Finding this update's clashes takes several copies of the clause, and they must agree.",
            )
        self._copied = True
        # SPARQL allows a blank node's label in one basic graph pattern only.
        labels = {token: self._names.fresh("_:b") for token in self._tokens if token.startswith("_:")}

        def write(token: str) -> str:
            if token == NOW:
                return "NOW"
            return labels.get(token) or self._names.term(token if token == "?" else rename(token))

        lines = lay_out(map(write, self._tokens))
        return group(lines) if self._is_scoped else lines
