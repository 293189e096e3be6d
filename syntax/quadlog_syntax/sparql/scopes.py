"""Making variables scope as the standard says: those of GRAPH and MINUS, and parameters.

Oxigraph evaluates `GRAPH ?g { … }` by putting ?g into each triple pattern. That is right, and fast, for most groups,
which are left alone. It is wrong where the group can see ?g, has a subquery, or has a part with no triple pattern.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from quadlog_schemas.terms import Term
from quadlog_syntax.sparql.algebra import Group, Pattern
from quadlog_syntax.sparql.edits import NOTHING, Edits


@dataclass
class Scope:
    """A group, with the places of its braces."""

    start: int
    end: int = 0
    group: Group = field(default_factory=Group)
    variables: set[Term] = field(default_factory=set)
    """Those that are in scope, in the standard's sense."""
    is_subquery: bool = False
    runs: list[list[int]] = field(default_factory=list)
    """The first and last token of each run of triple patterns."""
    has_graphless_part: bool = False
    """Whether VALUES or another GRAPH gives solutions that owe nothing to the graph around them."""
    before: list[Pattern] = field(default_factory=list)
    """For an OPTIONAL: the patterns that stand before it."""
    graph: Term | None = None
    is_basic: bool = True
    """Whether it holds only triple patterns and filters."""


@dataclass
class Projection:
    """What stands around the group of a query or a subquery."""

    head: int
    """The last token before the projected variables."""
    star: int | None = None
    variables: set[Term] = field(default_factory=set)
    parameters: set[Term] = field(default_factory=set)
    """Those that stand where only a variable can."""
    aggregates: bool = False
    graph: Term | None = None
    """A variable that must reach its group from outside."""


@dataclass
class GraphBlock:
    name: Term
    subqueries: list[Projection] = field(default_factory=list)
    is_loose: bool = False
    """Whether some part of it has solutions before any triple pattern has tied them to the graph."""


def values_of(variables: Iterable[Term], parameters: Mapping[Term, Term]) -> str:
    return "".join(f" VALUES {variable} {{ {parameters[variable]} }} " for variable in sorted(variables))


def bind(scope: Scope, variables: set[Term], parameters: Mapping[Term, Term], edits: Edits) -> None:
    """Have each solution of a group bind these parameters. In its patterns, their values have taken their place."""
    if not variables:
        return
    scope.variables |= variables
    if scope.is_subquery:
        edits.wrap(scope.start, scope.end, "{", values_of(variables, parameters) + "}")
    else:
        edits.before[scope.end] += values_of(variables, parameters)


def mend_graph(block: GraphBlock, body: Scope, edits: Edits, *, sees_name: bool) -> bool:
    """Have the body evaluated in one graph at a time, if it needs that, and say whether it does."""
    name, keyword = block.name, body.start - 2
    if not (block.subqueries or block.is_loose or sees_name):
        return False
    if name[0] != "?":
        if not body.runs:
            edits.wrap(keyword, body.end, f"{{ GRAPH {name} {{}}", "}")
        return not body.runs
    # To Oxigraph the empty group before LATERAL is a pattern, which matches each graph once.
    edits.wrap(body.start, body.end, "{ LATERAL", "}")
    if sees_name:
        edits.instead[keyword + 1] = name = edits.helper()
        # Oxigraph's optimiser passes no variable into a group with MINUS.
        edits.wrap(keyword, body.end, "{", f"MINUS {{ {NOTHING} {NOTHING} {NOTHING} }} }}")
        edits.wrap(keyword, body.end, f"{{ {{ GRAPH {block.name} {{}} BIND({block.name} AS {name}) }}", "}")
    for subquery in block.subqueries:
        subquery.graph = name
    return True


def mend_minus(left: Scope, right: Scope, edits: Edits) -> None:
    """Let MINUS remove a solution only if the two sides bind one of their own variables.

    Inside GRAPH ?g or EXISTS, Oxigraph also counts the variables from outside. So the right side gives each solution
    once for each common variable that it binds, with a mark that agrees only with a left side that binds it too.
    """
    marks = {edits.helper(): variable for variable in sorted(left.variables & right.variables)}
    edits.before[right.start - 1] += "".join(f" BIND(BOUND({name}) AS {mark})" for mark, name in marks.items())
    rows = "".join(f"({' '.join('true' if mark == one else 'UNDEF' for mark in marks)})" for one in marks)
    shared = " || ".join(f"BOUND({mark}) && BOUND({name})" for mark, name in marks.items())
    edits.wrap(right.start, right.end, "{", f"VALUES ({' '.join(marks)}) {{ {rows} }} FILTER({shared or 'false'}) }}")


def mend_projection(projection: Projection, edits: Edits) -> None:
    """Let the graph's variable into a subquery, and keep helper variables out of `*`."""
    if graph := projection.graph:
        # Oxigraph passes in whatever is projected. Grouping by it instead would lose the row of an empty graph.
        edits.after[projection.head] += f" (SAMPLE({graph}) AS {graph})" if projection.aggregates else f" {graph}"
    if projection.star is not None and (graph or (edits.helpers and projection.variables)):
        edits.instead[projection.star] = " ".join(sorted(projection.variables))
