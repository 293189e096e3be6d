"""What the parser gives.

Beside terms, a pattern may hold variables (`?x`) and a template may hold new blank nodes (`!0`). A graph of None is
the default graph in a pattern, and "no GRAPH was given" in a template.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from quadlog_schemas.errors import InvalidSyntax
from quadlog_schemas.terms import Term
from quadlog_syntax.sparql.tokens import syntax_error


class Path(NamedTuple):
    """A property path that is more than one predicate."""

    text: str
    predicates: frozenset[Term] | None
    """None if a negated set lets it follow any predicate."""
    may_be_empty: bool


Template: TypeAlias = tuple[Term, Term, Term, Term | None]
Pattern: TypeAlias = tuple[Term, Term | Path, Term, Term | None]


@dataclass
class Values:
    variables: list[Term]
    rows: list[list[Term | None]]


@dataclass
class Nested:
    """A group inside another.

    `join` is a plain group, a GRAPH or an arm of UNION. `optional` and `minus` act on what stands before them.
    `exists` stands in an expression, and `select` is a subquery, whose variables are its own.
    """

    role: Literal["join", "optional", "minus", "exists", "select"]
    group: Group
    bound: frozenset[Term] = frozenset()
    """For `optional`, `minus` and `exists`: the variables that are sure to be bound when this group is tried."""


@dataclass
class Group:
    """The structure of `{ … }`: enough to tell which quads it can touch, not enough to evaluate it."""

    patterns: list[Pattern] = field(default_factory=list)
    """Every solution of the group matches all of these."""
    values: list[Values] = field(default_factory=list)
    """Every solution agrees with one row of each."""
    equalities: list[tuple[Term, Term]] = field(default_factory=list)
    """Variables that a FILTER holds equal to an IRI."""
    nested: list[Nested] = field(default_factory=list)

    def bound(self) -> frozenset[Term]:
        """Variables that every solution binds."""
        found = {term for pattern in self.patterns for term in pattern if isinstance(term, str) and term[0] == "?"}
        for values in self.values:
            found.update(name for at, name in enumerate(values.variables) if all(row[at] for row in values.rows))
        return frozenset(found)


@dataclass
class Clause:
    """A WHERE clause or a whole query, for Oxigraph to evaluate."""

    text: str
    """One token on each line, with the edits that make Oxigraph's answer the standard's."""
    unedited: str
    """One token on each line and nothing else, for other engines."""
    group: Group
    base: str | None
    random: bool
    """Whether two evaluations on one state could differ."""
    lists_graphs: bool
    """Whether some GRAPH could match a graph without matching a quad of it."""
    iris: frozenset[Term]
    """The IRIs that stand in expressions: functions, among others."""
    source: str
    offsets: list[int]
    """Where each line of `text` came from in `source`."""
    is_basic: bool = False
    """Whether its solutions are just those of `group.patterns`."""

    def explain(self, error: SyntaxError, parse: Callable[[str], object] | None = None) -> InvalidSyntax:
        """Oxigraph's complaint about `text`, as an error that points into what the user wrote.

        Oxigraph reports a place up to a keyword's length too far. Given `parse`, it is asked again with room to spare.
        """
        try:
            if parse:
                parse(self.text.replace("\n", " " * 32 + "\n"))
        except SyntaxError as again:
            error = again
        found = re.match(r"error at (\d+):\d+: (.*)", str(error), re.DOTALL)
        line, detail = (int(found[1]) - 1, found[2]) if found else (0, str(error))
        line = max(0, min(line, len(self.offsets) - 1))
        # The parser lists every rule that it tried. Only the reasons that are sentences help a person.
        reasons = [
            part for part in detail.removeprefix("expected ").removeprefix("one of ").split(", ") if _WORDY(part)
        ]
        problem = "; ".join(reasons) or "this expression or clause is not valid here"
        return syntax_error(self.source, self.offsets[line], problem)


_WORDY = re.compile(r"[A-Za-z]+ [A-Za-z]+ ?.*[a-z]", re.DOTALL).match


@dataclass
class Query:
    form: str
    """SELECT, ASK, CONSTRUCT or DESCRIBE."""
    clause: Clause
    """The query without its FROM clauses."""
    default_graphs: list[Term] | None
    named_graphs: list[Term] | None
    prefixes: dict[str, str]
    warning: str | None = None
    """Names the parameters that it does not use."""


@dataclass
class Modify:
    """INSERT DATA, DELETE DATA, DELETE WHERE or DELETE/INSERT. The first two have no clause."""

    type: Literal["insert", "delete", "modify"]
    delete: list[Template]
    insert: list[Template]
    where: Clause | None = None
    default_graphs: list[Term] | None = None
    named_graphs: list[Term] | None = None
    has_blank_nodes: bool = False


@dataclass
class Manage:
    """An operation on whole graphs."""

    type: Literal["load", "clear", "create", "drop", "add", "copy", "move"]
    silent: bool
    target: Term | None
    """A graph, or `ALL` or `NAMED`. None for LOAD without INTO."""
    source: Term = ""


@dataclass
class Request:
    operations: list[Modify | Manage]
    prefixes: dict[str, str]
    """Those that the text declares."""
    borrowed: dict[str, str]
    """Those that it uses without declaring."""
    depth: int
