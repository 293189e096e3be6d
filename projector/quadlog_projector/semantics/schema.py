"""The stated axioms, and the rules that they give."""

from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from functools import cache
from itertools import chain
from typing import NamedTuple

from quadlog_projector.semantics import rules
from quadlog_projector.semantics.axioms import (
    Binder,
    BoundRule,
    Description,
    Items,
    Malformed,
    check_restriction,
    read_list,
)
from quadlog_projector.semantics.ledger import Facts, Links, too_many_graphsets
from quadlog_projector.semantics.patterns import Rule
from quadlog_schemas.graphsets import TooManyGraphsets
from quadlog_schemas.records import Kind
from quadlog_schemas.settings import Mode
from quadlog_schemas.terms import Quad, Term, Triple
from quadlog_schemas.vocabulary import DOMAIN, FIRST, RANGE, REST, SUBPROPERTY, TYPE

_ABOUT_PROPERTIES = frozenset({SUBPROPERTY, DOMAIN, RANGE, rules.EQUIVALENT_PROPERTY, rules.INVERSE})
_NEED_MEMBERS = (rules.INTERSECTION, rules.CHAIN, rules.KEY)
_NO_SUBJECT = ""
_Change = tuple[Quad, bool]


class _Vocabulary(NamedTuple):
    starting_with: dict[Term | None, list[Rule]]
    """The rules by the predicate of their axiom's first triple."""
    predicates: frozenset[Term]
    classes: frozenset[Term]


@cache
def _vocabulary(mode: Mode, equality: bool) -> _Vocabulary:
    starting_with: dict[Term | None, list[Rule]] = {}
    for rule in rules.rules_of(mode, equality):
        starting_with.setdefault(rule.axiom[0][1] if rule.axiom else None, []).append(rule)
    if mode is Mode.PLAIN:
        return _Vocabulary({}, frozenset(), frozenset())
    patterns = [pattern for rule in rules.rules_of(mode, True) for pattern in rule.axiom]
    predicates = rules.schema_predicates(mode).union(p for _, p, _ in patterns) - {TYPE}
    return _Vocabulary(starting_with, predicates, rules.AXIOM_CLASSES.intersection(o for _, _, o in patterns))


class Schema:
    """Immutable, so that an operation can hold the schema as it was beside the schema as it will be."""

    def __init__(self, mode: Mode, limit: int, *, equality: bool = False) -> None:
        """With no axioms. `limit` is that on graphsets."""
        self.mode = mode
        self.limit = limit
        self.equality = equality
        self.predicates = rules.schema_predicates(mode)
        self.reserved = self.predicates | {TYPE}
        """An axiom that would redefine one of these is stored, and nothing more."""
        self._vocabulary = _vocabulary(mode, equality)
        self._described: dict[Term, Description] = {}
        self._subjects: dict[tuple[Term, Term], frozenset[Term]] = {}
        self._cells: dict[Term, Description] = {}
        """Only those that some axiom's list has reached, so that a change to any other list can be ignored."""
        self._readers: dict[Term, frozenset[Term]] = {}
        binder = Binder(lambda _: None, self.reserved, limit)
        free = self._vocabulary.starting_with.get(None, ())
        self.rules = {_NO_SUBJECT: tuple(each for rule in free for each in binder.bind(rule, _NO_SUBJECT, {}))}
        """By the subject of their axioms. A subject's tuple is the same object for as long as they stay."""
        self.problems: dict[Term, str] = {}
        """The subjects that have a malformed axiom."""

    @classmethod
    def read(cls, facts: Facts, mode: Mode, limit: int, *, equality: bool = False) -> "Schema":
        empty = cls(mode, limit, equality=equality)
        _, predicates, classes = empty._vocabulary
        found = chain((facts.held(p=p) for p in predicates), (facts.held(p=TYPE, o=each) for each in classes))
        return empty.after(facts, (), [quad for some in found for quad, kind in some.items() if kind is Kind.STATED])

    def objects(self, subject: Term, predicate: Term) -> Iterable[Term]:
        return self._described.get(subject, {}).get(predicate, ())

    def graphs_of(self, axiom: Triple) -> frozenset[Term]:
        return self._described.get(axiom[0], {}).get(axiom[1], {}).get(axiom[2], frozenset())

    def subjects(self, predicate: Term, object: Term) -> frozenset[Term]:
        return self._subjects.get((predicate, object), frozenset())

    def is_watched(self, quad: Quad) -> bool:
        """Whether stating the quad may change the schema."""
        _, predicates, classes = self._vocabulary
        s, p, o, _ = quad
        return p in predicates or (p == TYPE and o in classes) or (p in (FIRST, REST) and s in self._cells)

    def after(self, facts: Facts, removed: Iterable[Quad], stated: Iterable[Quad]) -> "Schema":
        """The schema once these changes, which `facts` do not have yet, are made."""
        _, predicates, classes = self._vocabulary
        if not predicates:
            return self
        watched = predicates | {FIRST, REST}
        changes = [
            (quad, present)
            for present, quads in ((False, removed), (True, stated))
            for quad in quads
            if quad[1] in watched or (quad[2] in classes and quad[1] == TYPE)
        ]
        if not changes:
            return self
        axioms: dict[Term, list[_Change]] = {}
        cells: dict[Term, list[_Change]] = {}
        for change in changes:
            s, p, o, _ = change[0]
            if p not in _ABOUT_PROPERTIES or not (s in self.reserved or o in self.reserved):
                (cells if p in (FIRST, REST) else axioms).setdefault(s, []).append(change)
        described = _changed(self._described, axioms, axioms)
        known_cells = _changed(self._cells, cells, cells.keys() & self._cells.keys())
        if not described and not known_cells:
            return self
        new = copy(self)
        new._described = {**self._described, **described}
        new._cells, new._readers = self._cells | known_cells, dict(self._readers)
        new._subjects = self._subjects | self._subjects_after(described, axioms)
        new.rules, new.problems = dict(self.rules), dict(self.problems)
        for subject in sorted(set(described).union(*(self._readers[cell] for cell in known_cells))):
            new._read_axioms(subject, facts, cells)
        return new

    def _subjects_after(
        self, described: Mapping[Term, Description], axioms: Mapping[Term, list[_Change]]
    ) -> dict[tuple[Term, Term], frozenset[Term]]:
        touched: dict[tuple[Term, Term], set[Term]] = {}
        for s, description in described.items():
            for (_, p, o, _), _ in axioms[s]:
                if (p, o) not in touched:
                    touched[p, o] = set(self.subjects(p, o))
                (touched[p, o].add if o in description.get(p, ()) else touched[p, o].discard)(s)
        return {key: frozenset(subjects) for key, subjects in touched.items()}

    def _read_axioms(self, subject: Term, facts: Facts, coming: Mapping[Term, list[_Change]]) -> None:
        def cell_of(node: Term) -> Description:
            if node not in self._cells:
                self._cells[node] = _with(_stated_cell(node, facts), coming.get(node, ()))
            self._readers[node] = self._readers.get(node, frozenset()) | {subject}
            return self._cells[node]

        @cache
        def items_of(head: Term) -> Items | None:
            try:
                return read_list(head, cell_of, strictly=self.mode is Mode.OWL)
            except Malformed as problem:
                self.problems[subject] = str(problem)
                return None

        self.problems.pop(subject, None)
        self.rules.pop(subject, None)
        if not (description := self._described.get(subject)):
            self._described.pop(subject, None)
            return
        try:
            check_restriction(description)
        except Malformed as problem:
            self.problems[subject] = str(problem)
            description = {p: objects for p, objects in description.items() if p != rules.ON_PROPERTY}
        for predicate in _NEED_MEMBERS:
            if any((items := items_of(head)) and not items.members for head in description.get(predicate, ())):
                self.problems[subject] = "its list is empty"
        try:
            if bound := tuple(self._bind(subject, description, Binder(items_of, self.reserved, self.limit))):
                self.rules[subject] = bound
        except TooManyGraphsets:
            raise too_many_graphsets(f"The axiom about {subject} would hold", self.limit) from None

    def _bind(self, subject: Term, description: Description, binder: Binder) -> Iterator[BoundRule]:
        for predicate in sorted(description):
            for rule in self._vocabulary.starting_with.get(predicate, ()):
                yield from binder.bind(rule, subject, description)


def _stated_cell(node: Term, facts: Facts) -> Description:
    cell = {}
    for p in (FIRST, REST):
        links = facts.links(p, [node]).get(node) or Links()
        graphs = {o: frozenset(g for g, kind in rows.items() if kind is Kind.STATED) for o, rows in links.items()}
        cell[p] = {o: stated for o, stated in graphs.items() if stated}
    return cell


def _changed(
    old: Mapping[Term, Description], changes: Mapping[Term, list[_Change]], subjects: Iterable[Term]
) -> dict[Term, Description]:
    """The new descriptions of those of the subjects that really change."""
    return {s: new for s in subjects if (new := _with(old.get(s, {}), changes[s])) != old.get(s, {})}


def _with(description: Description, changes: Iterable[_Change]) -> Description:
    new = {p: dict(objects) for p, objects in description.items()}
    for (_, p, o, g), present in changes:
        graphs = new.setdefault(p, {}).pop(o, frozenset())
        if graphs := graphs | {g} if present else graphs - {g}:
            new[p][o] = graphs
    return {p: dict(sorted(objects.items())) for p, objects in new.items() if objects}
