"""Answering a small WHERE clause from the ledger, which spares the sandbox its writes and a round trip.

The solutions and sources are those that the sandbox would give. Whatever is not plainly so is left to it.
"""

from collections.abc import Iterator
from typing import TypeAlias

from quadlog_projector.semantics.ledger import Ledger, Rows
from quadlog_projector.semantics.rules import is_hidden
from quadlog_projector.state.sandbox import Answer
from quadlog_schemas.graphsets import sources_of
from quadlog_schemas.records import Kind
from quadlog_schemas.settings import Limits, Mode
from quadlog_schemas.terms import Term, has_spellings, is_iri, is_resource, normal_form
from quadlog_schemas.vocabulary import DEFAULT
from quadlog_syntax.sparql.algebra import Modify, Template

_MOST = 64
"""Look-ups and quads together. The ledger cannot be interrupted, and Oxigraph is quicker at more."""
_Solution: TypeAlias = tuple[dict[Term, Term], frozenset[Term]]
"""Values, and the graphsets of the quads that were matched."""


class _TooMuch(Exception):
    pass


def match(operation: Modify, variables: list[Term], ledger: Ledger, mode: Mode, limits: Limits) -> Answer | None:
    """None unless the clause is a few triple patterns with constant predicates, which start from a constant."""
    patterns = _patterns(operation)
    if patterns is None:
        return None
    matcher = _Matcher(ledger, mode)
    solutions: list[_Solution] = [({}, frozenset())]
    try:
        for pattern in _in_order(patterns):
            solutions = [longer for solution in solutions for longer in matcher.extend(solution, pattern)]
    except _TooMuch:
        return None
    rows = [tuple(map(values.get, variables)) for values, _ in solutions]
    if len(rows) > limits.bindings or sum(len(term or "") for row in rows for term in row) > limits.largest_record:
        return None
    graphsets = {g for _, matched in solutions for g in matched}
    return Answer(rows, sorted(graphsets if mode is Mode.PLAIN else sources_of(graphsets)), 0)


def _patterns(operation: Modify) -> list[Template] | None:
    """With the graph of WITH or USING filled in."""
    where, default = operation.where, operation.default_graphs
    if (
        not where
        or not where.is_basic
        or len(where.group.patterns) > _MOST
        or (default is not None and len(default) != 1)
    ):
        return None
    patterns: list[Template] = []
    for s, p, o, g in where.group.patterns:
        if not isinstance(p, str) or not is_iri(p) or any(end.startswith(("<<", "?_quadlog")) for end in (s, o)):
            return None
        if g and (g == DEFAULT or operation.named_graphs is not None):
            return None
        patterns.append((s, p, normal_form(o), g or (default[0] if default else None)))
    return patterns


def _in_order(patterns: list[Template]) -> list[Template]:
    """Each has an end that is known by its turn, and the subject if that can be."""
    ordered: list[Template] = []
    bound: set[Term | None] = set()

    def unknown(pattern: Template) -> list[bool]:
        return [end[0] == "?" and end not in bound for end in (pattern[0], pattern[2])]

    while patterns:
        patterns.remove(first := min(patterns, key=unknown))
        if all(unknown(first)):
            raise _TooMuch
        ordered.append(first)
        bound.update(first)
    return ordered


class _Matcher:
    def __init__(self, ledger: Ledger, mode: Mode) -> None:
        self._ledger = ledger
        self._mode = mode
        self._room = _MOST

    def extend(self, solution: _Solution, pattern: Template) -> Iterator[_Solution]:
        values, matched = solution
        s, p, o, g = pattern
        s, o, g = values.get(s, s), values.get(o, o), g and values.get(g, g)
        plain = self._mode is Mode.PLAIN
        for (subject, object), graphsets in self._shown(s, p, o).items():
            found = values | {name: term for name, term in ((s, subject), (o, object)) if name[0] == "?"}
            if g and g[0] == "?":
                for each in graphsets - {DEFAULT} if plain else graphsets:
                    if found.get(g, each) == each:
                        yield found | {g: each}, matched | {each}
            elif some := graphsets & {g or DEFAULT} if g or plain else graphsets:
                yield found, matched | some

    def _shown(self, s: Term, p: Term, o: Term) -> dict[tuple[Term, Term], set[Term]]:
        """The graphsets of each subject and object, as the store has them."""
        found: dict[tuple[Term, Term], set[Term]] = {}
        self._spend(1)
        for subject, object, rows in self._triples(s, p, o):
            self._spend(len(rows))
            hidden = self._mode is Mode.OWL and is_hidden(p, object)
            if graphsets := [g for g, kind in rows.items() if not hidden or kind is not Kind.INFERRED]:
                found.setdefault((subject, normal_form(object)), set()).update(graphsets)
        return found

    def _triples(self, s: Term, p: Term, o: Term) -> list[tuple[Term, Term, Rows]]:
        if s[0] != "?" and not is_resource(s):
            return []
        if o[0] == "?":
            return [(s, end, rows) for end, rows in self._links(p, s, incoming=False).items()]
        spellings = self._ledger.spellings(o) if has_spellings(o) else [o]
        self._spend(len(spellings) - 1)
        if s[0] == "?":
            return [
                (end, each, rows) for each in spellings for end, rows in self._links(p, each, incoming=True).items()
            ]
        return [(s, triple[2], rows) for triple, rows in self._ledger.rows([(s, p, x) for x in spellings]).items()]

    def _links(self, p: Term, node: Term, *, incoming: bool) -> dict[Term, Rows]:
        links = self._ledger.links(p, [node], incoming=incoming, limit=_MOST).get(node)
        if links is not None and links.is_cut:
            raise _TooMuch
        return links or {}

    def _spend(self, work: int) -> None:
        self._room -= work
        if self._room < 0:
            raise _TooMuch
