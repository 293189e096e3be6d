"""Finding just the quads that a query can touch, so that it can run on a small copy of a view.

Each pattern is matched with the values that the patterns before it left possible for its variables. The result is a
superset of what the query matches, and no pattern is ever narrowed by one that its solutions need not join with.
"""

from typing import TypeAlias

from quadlog_projector.history.reader import Reader, View
from quadlog_schemas.terms import Quad, Term, normal_form, variables_in
from quadlog_schemas.vocabulary import TYPE
from quadlog_syntax.sparql.algebra import Group, Path, Pattern, Query

Candidates: TypeAlias = dict[Term, set[Term]]
"""The values, in normal form, that some variables may still take."""

_BUDGET = 10_000
"""A query that touches more quads than this is better served by a copy of the whole view, which others can share."""
_TRIES = (64, 1024, _BUDGET)


class _TooBroad(Exception):
    pass


def slice_for(query: Query, view: View, reader: Reader) -> set[Quad] | None:
    """None if the query is too broad."""
    if query.form == "DESCRIBE" or query.clause.lists_graphs:
        return None
    slicer = _Slicer(view, reader)
    try:
        slicer.collect(query.clause.group, {})
    except _TooBroad:
        return None
    return slicer.quads


class _Slicer:
    def __init__(self, view: View, reader: Reader) -> None:
        self._view = view
        self._reader = reader
        self.quads: set[Quad] = set()

    def collect(self, group: Group, outer: Candidates) -> None:
        candidates = dict(outer)
        for variable, value in group.equalities:
            _narrow(candidates, variable, {value})
        for values in group.values:
            for at, variable in enumerate(values.variables):
                column = [row[at] for row in values.rows]
                if all(column) and not any(term and term.startswith("<<") for term in column):
                    _narrow(candidates, variable, {normal_form(term) for term in column if term})
        waiting = [pattern for pattern in group.patterns if isinstance(pattern[1], str)]
        while waiting:
            pattern, quads = self._cheapest(waiting, candidates)
            if not quads:
                return
            waiting.remove(pattern)
            self._keep(quads)
            for at, term in enumerate(pattern[:3]):
                if isinstance(term, str) and term[0] == "?":
                    _narrow(candidates, term, {normal_form(quad[at]) for quad in quads})
        for s, path, o, _ in group.patterns:
            if isinstance(path, Path):
                self._collect_path(s, path, o)
        for nested in group.nested:
            inner = (
                candidates if nested.role == "join" else {v: candidates[v] for v in nested.bound & candidates.keys()}
            )
            self.collect(nested.group, inner)

    def _cheapest(self, patterns: list[Pattern], candidates: Candidates) -> tuple[Pattern, list[Quad]]:
        """There are no statistics, so the likeliest are tried first, with a limit that rises until one fits."""
        options = [(self._columns(pattern, candidates), pattern) for pattern in patterns]
        options.sort(key=lambda option: _rank(option[0]))
        for limit in _TRIES if len(options) > 1 else _TRIES[-1:]:
            for columns, pattern in options:
                if (
                    len(columns.get("s", ())) <= limit
                    and (quads := self._reader.match(self._view, columns, limit)) is not None
                ):
                    return pattern, quads
        raise _TooBroad

    def _columns(self, pattern: Pattern, candidates: Candidates) -> dict[str, list[Term]]:
        columns = {}
        for column, term in zip("spo", pattern, strict=False):
            assert isinstance(term, str)
            if term in candidates:
                columns[column] = list(candidates[term])
            elif not variables_in(term):
                columns[column] = [term]
        if "o" in columns:
            columns["o"] = [spelling for term in columns["o"] for spelling in self._reader.terms.spellings(term)]
        if (graph := pattern[3]) and graph[0] != "?":
            columns["g"] = [graph]
        return columns

    def _collect_path(self, s: Term, path: Path, o: Term) -> None:
        if path.predicates is None:
            raise _TooBroad
        wanted = [{"p": list(path.predicates)}]
        if path.may_be_empty:
            # A path of no steps matches a term only in a graph that has the term somewhere.
            ends = [end for end in (s, o) if not variables_in(end)]
            if not ends:
                raise _TooBroad
            wanted += [{"s": ends}, {"o": [each for end in ends for each in self._reader.terms.spellings(end)]}]
        for columns in wanted:
            quads = self._reader.match(self._view, columns, _BUDGET)
            if quads is None:
                raise _TooBroad
            self._keep(quads)

    def _keep(self, quads: list[Quad]) -> None:
        self.quads.update(quads)
        if len(self.quads) > _BUDGET:
            raise _TooBroad


def _narrow(candidates: Candidates, variable: Term, values: set[Term]) -> None:
    candidates[variable] = candidates[variable] & values if variable in candidates else values


def _rank(columns: dict[str, list[Term]]) -> tuple[int, int]:
    if "s" in columns:
        return (0 if "o" in columns else 1), len(columns["s"])
    if "o" in columns:
        return (3 if columns.get("p") == [TYPE] else 2), len(columns["o"])
    return (4 if "p" in columns else 5), 0
