"""Matching a rule's body against the closure, for many bindings at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from operator import itemgetter
from typing import NamedTuple, TypeAlias

from quadlog_projector.reasoner.effects import ANYWHERE, is_allowed
from quadlog_projector.reasoner.program import ANY, Key, choices, keys_of
from quadlog_projector.semantics.axioms import BoundRule
from quadlog_projector.semantics.ledger import Facts, Links, Rows
from quadlog_projector.semantics.patterns import Condition, Pattern, is_variable
from quadlog_schemas.graphsets import Graphsets, TooManyGraphsets, joined
from quadlog_schemas.terms import Quad, Term, Triple

Values: TypeAlias = tuple[Term, ...]
Row: TypeAlias = tuple[Values, Graphsets]
Places: TypeAlias = dict[Term, int]
"""Where each constant of the rule, and each variable bound so far, stands in a row's values."""

_LIMITS = (32, 1024, 32_768)
_AT_ONCE = 50_000


class Matches(NamedTuple):
    """Some complete matches of one rule."""

    rule: BoundRule
    places: Places
    rows: list[Row]

    def getter(self, pattern: Pattern) -> Callable[[Values], Triple]:
        return itemgetter(*(self.places[term] for term in pattern))

    def quads(self) -> list[Quad]:
        """Those that they conclude."""
        assert self.rule.head
        head = self.getter(self.rule.head)
        allowed = ((triple, graphsets) for values, graphsets in self.rows if is_allowed(*(triple := head(values))))
        return [(*triple, g) for triple, graphsets in allowed for g in graphsets or (ANYWHERE,)]

    def premises(self) -> Iterator[tuple[Triple, ...]]:
        getters = [self.getter(pattern) for pattern in self.rule.body]
        return (tuple([get(values) for get in getters]) for values, _ in self.rows)


class _Partial(NamedTuple):
    """Some matches of a part of a body."""

    places: Places
    rows: list[Row]
    todo: Sequence[Pattern]


class Joins:
    def __init__(self, facts: Facts, *, limit: int | None, hasty: bool = False) -> None:
        """Graphsets are worked out only if there is a `limit` on them. If `hasty`, a large node is only sampled."""
        self._facts = facts
        self._limit = limit
        self._hasty = hasty
        self.was_hasty = False

    def everywhere(self, rule: BoundRule) -> Iterator[Matches]:
        """All its matches, starting from the pattern that has the fewest."""
        if not rule.body:
            places = _constants(rule)
            yield Matches(rule, places, [(tuple(places), () if self._limit is None else rule.graphsets)])
            return
        keys = {place: list(keys_of(rule, pattern)) for place, pattern in enumerate(rule.body)}
        starts = [place for place in keys if ANY not in keys[place]]
        limit = _LIMITS[0]
        while len(starts) > 1 and limit <= _LIMITS[-1]:
            few = (at for at in starts if sum(self._count(key, limit) for key in keys[at]) < limit)
            starts, limit = list(islice(few, 1)) or starts, limit * 32
        for p, cls in keys[starts[0]]:
            for page in self._facts.scan(p, cls, inferred=True):
                yield from self.forward(rule, starts[0], by_triple(page).items())

    def _count(self, key: Key, limit: int) -> int:
        return len(self._facts.held(None, *key, limit=limit, inferred=True))

    def forward(self, rule: BoundRule, place: int, triples: Iterable[tuple[Triple, Graphsets]]) -> Iterator[Matches]:
        """The matches in which one of the triples stands for that pattern of the body."""
        return self._start(rule, rule.body[place], triples, rule.body[:place] + rule.body[place + 1 :])

    def backward(self, rule: BoundRule, triples: Iterable[Triple]) -> Iterator[Matches]:
        """The matches that conclude one of the triples."""
        assert rule.head
        return self._start(rule, rule.head, ((triple, ()) for triple in triples), rule.body)

    def _start(
        self, rule: BoundRule, pattern: Pattern, triples: Iterable[tuple[Triple, Graphsets]], todo: Sequence[Pattern]
    ) -> Iterator[Matches]:
        places = _constants(rule)
        constants, own, limit = tuple(places), rule.graphsets, self._limit
        if limit is None:
            rows: list[Row] = [(constants + triple, ()) for triple, _ in triples]
        else:
            rows = [
                (constants + triple, own if graphsets == own else joined(own, graphsets, limit))
                for triple, graphsets in triples
            ]
        for at, term in enumerate(pattern, len(constants)):
            if (known := places.setdefault(term, at)) != at:
                rows = [row for row in rows if row[0][at] == row[0][known]]
        return self._solve(rule, places, rows, todo)

    def _solve(self, rule: BoundRule, places: Places, rows: list[Row], todo: Sequence[Pattern]) -> Iterator[Matches]:
        # A list makes a body of any length, so this must not recurse.
        stack = [(iter([_Partial(places, rows, todo)]), list(rule.when))]
        try:
            while stack:
                partials, when = stack[-1]
                if (partial := next(partials, None)) is None:
                    stack.pop()
                    continue
                rows, later = _tested(partial, when)
                if rows and partial.todo:
                    stack.append((self._step(rule, partial.places, rows, partial.todo), later))
                elif rows:
                    yield Matches(rule, partial.places, rows)
        except TooManyGraphsets:
            raise TooManyGraphsets(rule) from None

    def _step(self, rule: BoundRule, places: Places, rows: list[Row], todo: Sequence[Pattern]) -> Iterator[_Partial]:
        """Match more of the body. What is cheapest depends on a node's degree, so rows may go different ways."""
        ranks = [_rank(pattern, places) for pattern in todo]
        best = min(ranks)
        options = [pattern for pattern, rank in zip(todo, ranks, strict=True) if rank == best]
        s, p, o = first = options[0]
        width = len(rows[0][0])
        if p not in places:
            yield _Partial({**places, p: width}, self._with_predicates(rule, places, rows, first), todo)
        elif s in places and o in places:
            for pattern in options:
                if not (rows := self._checked(places, rows, pattern)):
                    return
            yield _Partial(places, rows, [pattern for pattern, rank in zip(todo, ranks, strict=True) if rank != best])
        else:
            if best == 1 and 3 in ranks and not self._hasty:  # A class may have fewer members than a node has edges.
                ends = {end for pattern in options for end in pattern}
                options += [each for each, rank in zip(todo, ranks, strict=True) if rank == 3 and each[0] in ends]
            for limit in (*(_LIMITS if len(options) > 1 or self._hasty else ()), -1):
                for pattern in options:
                    is_last = limit < 0 or (self._hasty and pattern is options[-1])
                    now = {**places, pattern[2 if pattern[0] in places else 0]: width}
                    crowded: list[Row] = []
                    for some in self._extended(places, rows, pattern, limit, None if is_last else crowded):
                        yield _Partial(now, some, [each for each in todo if each != pattern])
                    if not (rows := crowded):
                        return

    def _with(self, graphsets: Graphsets, rows: Rows) -> Graphsets:
        if self._limit is None or (len(graphsets) == 1 and graphsets[0] in rows):
            return graphsets
        return joined(graphsets, tuple(rows), self._limit)

    def _checked(self, places: Places, rows: list[Row], pattern: Pattern) -> list[Row]:
        get = itemgetter(*(places[term] for term in pattern))
        triples = [get(values) for values, _ in rows]
        found, with_rows = self._facts.rows(triples), self._with
        pairs = zip(rows, triples, strict=True)
        return [(values, with_rows(graphsets, found[t])) for (values, graphsets), t in pairs if t in found]

    def _extended(
        self, places: Places, rows: list[Row], pattern: Pattern, limit: int, crowded: list[Row] | None
    ) -> Iterator[list[Row]]:
        """The rows with the pattern's open end. Those whose node is past the limit go into `crowded`, if given."""
        incoming = pattern[0] not in places
        node, predicate = places[pattern[2 if incoming else 0]], places[pattern[1]]
        links: dict[Term, dict[Term, Links]] = {}
        for p, nodes in _grouped((values[predicate], values[node]) for values, _ in rows).items():
            links[p] = self._facts.links(p, nodes, incoming=incoming, limit=limit)
        extended: list[Row] = []
        with_rows = self._with
        for row in rows:
            values, graphsets = row
            if (ends := links[values[predicate]].get(values[node])) is None:
                continue
            if ends.is_cut and crowded is not None:
                crowded.append(row)
                continue
            self.was_hasty |= ends.is_cut
            extended += [((*values, end), with_rows(graphsets, own)) for end, own in ends.items()]
            if len(extended) >= _AT_ONCE:
                yield extended
                extended = []
        yield extended

    def _with_predicates(self, rule: BoundRule, places: Places, rows: list[Row], pattern: Pattern) -> list[Row]:
        s, p, o = pattern
        if (members := choices(rule, p)) is not None:
            return [((*values, each), graphsets) for values, graphsets in rows for each in members]
        node = places[s if s in places else o]
        edges = self._facts.edges({values[node] for values, _ in rows}, incoming=s not in places, inferred=True)
        predicates = {x: {q for q, _ in pairs} for x, pairs in edges.items()}
        return [((*values, q), graphsets) for values, graphsets in rows for q in predicates.get(values[node], ())]


def _tested(partial: _Partial, when: Sequence[Condition]) -> tuple[list[Row], list[Condition]]:
    """The rows that meet the conditions, and the conditions that cannot be tested yet."""
    (places, rows, _), later = partial, []
    for condition in when:
        test, terms = condition
        if not places.keys() >= set(terms):
            later.append(condition)
        elif len(at := [places[term] for term in terms]) == 1:
            rows = [row for row in rows if test(row[0][at[0]])]
        else:
            get = itemgetter(*at)
            rows = [row for row in rows if test(*get(row[0]))]
    return rows, later


def _constants(rule: BoundRule) -> Places:
    patterns = (*rule.body, rule.head) if rule.head else rule.body
    terms = dict.fromkeys(term for pattern in patterns for term in pattern if not is_variable(term))
    return {term: at for at, term in enumerate(terms)}


def _rank(pattern: Pattern, places: Places) -> int:
    s, p, o = pattern
    ends = [end for end in (s, o) if end in places]
    if p not in places:
        return 2 if ends else 5
    if len(ends) == 1:
        return 1 if is_variable(ends[0]) else 3
    return 0 if ends else 4


def _grouped(pairs: Iterable[tuple[Term, Term]]) -> dict[Term, list[Term]]:
    found: dict[Term, list[Term]] = {}
    for key, value in set(pairs):
        found.setdefault(key, []).append(value)
    return found


def by_triple(quads: Iterable[Quad]) -> dict[Triple, Graphsets]:
    found: dict[Triple, Graphsets] = {}
    for s, p, o, g in quads:
        found[s, p, o] = (*found[s, p, o], g) if (s, p, o) in found else (g,)
    return found
