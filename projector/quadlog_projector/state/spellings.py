"""Giving the literals that an update moves or copies the datatype and spelling in which they are held.

SPARQL sees `"01"^^xsd:int` as `1`. The quad that a solution matched is looked up in the ledger, for its spelling.
"""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache
from itertools import cycle, islice, product
from typing import TypeAlias

from quadlog_projector.semantics.ledger import Ledger
from quadlog_projector.state.origins import Listed, Match, literal_of, origins_of, variables_of_patterns
from quadlog_projector.state.templates import fill
from quadlog_projector.storage.piles import Pile
from quadlog_schemas.terms import Term, has_spellings, normal_form
from quadlog_schemas.vocabulary import DEFAULT
from quadlog_syntax.sparql.algebra import Modify, Template
from quadlog_syntax.sparql.text import as_sparql

Row: TypeAlias = tuple[Term | None, ...]
Solution: TypeAlias = dict[Term, Term | None]
Select: TypeAlias = Callable[[list[Term], str], Pile[Row]]
"""Gives the values of some variables in each solution of a group graph pattern."""


def as_written(
    operation: Modify, variables: list[Term], rows: Pile[Row], select: Select, ledger: Ledger, *, plain: bool
) -> Pile[Row]:
    """The rows, with one for each spelling where a solution matched several."""
    inserted = {literal_of(template[2]) for template in operation.insert}
    moved = {}
    for page in rows.pages() if not inserted.isdisjoint(variables) else ():
        finder = _Finder(operation, select, ledger, plain)
        for at, variable in enumerate(variables):
            is_open = variable in inserted and variable not in moved
            if is_open and (values := [v for v in {row[at] for row in page} if v and has_spellings(v)]):
                origins = origins_of(variable, operation)
                if any(finder.may_differ(origin, values) for places in origins for origin in places):
                    moved[variable] = origins
    if not moved or not operation.where:
        return rows
    keys = {key for origins in moved.values() for places in origins for origin in places for key in origin.keys}
    names = variables + sorted(keys.difference(variables))
    if names != variables:
        rows = select(names, operation.where.text)
    return Pile(
        _spelt(page, variables, names, moved, _Finder(operation, select, ledger, plain)) for page in rows.pages()
    )


def _spelt(
    rows: list[Row],
    variables: list[Term],
    names: list[Term],
    moved: Mapping[Term, list[list[Match | Listed]]],
    finder: "_Finder",
) -> list[Row]:
    counts = Counter(rows)
    solutions = [dict(zip(names, row, strict=True)) for row in counts]
    columns = [
        finder.choices(name, moved[name], solutions) if name in moved else [(each[name],) for each in solutions]
        for name in variables
    ]
    written: list[Row] = []
    for count, *choices in zip(counts.values(), *columns, strict=True):
        spelt = list(product(*choices))
        # Solutions that look alike may already be one for each spelling.
        written += spelt if count <= len(spelt) else islice(cycle(spelt), count)
    return written


class _Finder:
    def __init__(self, operation: Modify, select: Select, ledger: Ledger, plain: bool) -> None:
        self._select = select
        self._ledger = ledger
        self._spellings = cache(ledger.spellings)
        self._default: Collection[Term] | None = operation.default_graphs
        if self._default is None and plain:
            self._default = [DEFAULT]

    def may_differ(self, origin: Match | Listed, values: list[Term]) -> bool:
        if isinstance(origin, Listed):
            terms = [row[origin.column] for row in origin.values.rows]
            return any(term and normal_form(term) != term for term in terms)
        # The ledger knows a literal that is inside a triple term only by that whole term.
        is_whole = origin.pattern[2][0] == "?" and not origin.is_repacked
        return not is_whole or any(len(self._spellings(value)) > 1 for value in values)

    def choices(
        self, variable: Term, origins: list[list[Match | Listed]], solutions: list[Solution]
    ) -> list[Sequence[Term | None]]:
        """For each solution, the variable's value in every spelling that it was matched in."""
        values = [solution[variable] for solution in solutions]
        choices: list[Sequence[Term | None]] = [(value,) for value in values]
        waiting = {at: value for at, value in enumerate(values) if value and has_spellings(value)}
        for places in origins:
            asked = {at: (solutions[at], literal_of(value)) for at, value in waiting.items()}
            found: dict[int, set[Term]] = {}
            for origin in places if asked else ():
                spelt = _listed(origin, asked) if isinstance(origin, Listed) else self._matched(origin, asked)
                for at, literal in spelt:
                    found.setdefault(at, set()).add(literal)
            for at, literals in found.items():
                value = waiting.pop(at)
                choices[at] = [_with_literal(value, literal) for literal in sorted(literals)]
        return choices

    def _matched(self, match: Match, asked: dict[int, tuple[Solution, Term]]) -> list[tuple[int, Term]]:
        if match.hides:
            quads = self._witnessed(match, asked)
        else:
            quads = [
                (at, quad)
                for at, (solution, literal) in asked.items()
                if all(solution[key] for key in match.keys)  # Or its group, being optional, had no part in this one.
                for quad in _filled(match, solution)
                if literal_of(quad[2]) == literal
            ]
        spelt = [(at, (s, p, each), g) for at, (s, p, o, g) in quads for each in self._spellings(o)]
        rows = self._ledger.rows({triple for _, triple, _ in spelt})
        default = self._default
        return [
            (at, literal_of(triple[2]))
            for at, triple, graph in spelt
            if any(g == graph if graph else default is None or g in default for g in rows.get(triple, ()))
        ]

    def _witnessed(self, match: Match, asked: dict[int, tuple[Solution, Term]]) -> list[tuple[int, Template]]:
        """The quads that the pattern can have matched, found by asking for what the solutions do not show."""
        names = sorted({*match.keys, *variables_of_patterns([match.pattern])})
        rows = self._select(names, f"{{ {as_sparql(match.context.patterns, match.context.values)} }}")
        solutions = [dict(zip(names, row, strict=True)) for row in rows]
        witnesses = [(each, quad) for each in solutions for quad in _filled(match, each)]

        @cache
        def by(keys: tuple[Term, ...]) -> dict[Row, list[Template]]:
            index: dict[Row, list[Template]] = {}
            for witness, quad in witnesses:
                index.setdefault((literal_of(quad[2]), *map(witness.get, keys)), []).append(quad)
            return index

        found = []
        for at, (solution, literal) in asked.items():
            keys = tuple(key for key in match.keys if solution[key] or not match.in_subquery)
            quads = by(keys).get((literal, *map(solution.get, keys)), [])
            if match.in_subquery:
                # A variable of the same name outside may be another one. And an aggregate gives one value, not all.
                quads = sorted(quads or by(()).get((literal,), []), key=str)[:1]
            found += [(at, quad) for quad in quads]
        return found


def _filled(match: Match, solution: Solution) -> list[Template]:
    s, p, o, g = match.pattern
    return [(*quad[:3], g and solution.get(g, g)) for quad in fill([(s, p, o, None)], solution, str)]


def _listed(listed: Listed, asked: dict[int, tuple[Solution, Term]]) -> list[tuple[int, Term]]:
    """A row of VALUES gave a solution if the two agree wherever both have a value."""
    shapes: dict[tuple[int, ...], list[tuple[Term, list[Term | None]]]] = {}
    for row in listed.values.rows:
        if written := row[listed.column]:
            defined = tuple(column for column, term in enumerate(row) if term and column != listed.column)
            shapes.setdefault(defined, []).append((literal_of(written), [term and normal_form(term) for term in row]))

    @cache
    def by(defined: tuple[int, ...], columns: tuple[int, ...]) -> dict[Row, list[Term]]:
        index: dict[Row, list[Term]] = {}
        for written, seen in shapes[defined]:
            index.setdefault((normal_form(written), *[seen[column] for column in columns]), []).append(written)
        return index

    found = []
    for at, (solution, literal) in asked.items():
        values = [solution.get(name) for name in listed.values.variables]
        for defined in shapes:
            columns = tuple(column for column in defined if values[column])
            key = literal, *[values[column] for column in columns]
            found += [(at, written) for written in by(defined, columns).get(key, ())]
    return found


def _with_literal(term: Term, literal: Term) -> Term:
    before = term[: term.index('"')]
    return before + literal + " )>>" * before.count("<<(")
