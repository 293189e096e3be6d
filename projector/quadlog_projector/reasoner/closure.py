"""Keeping the closure in step with the held quads and the schema, at the cost of what changes.

Additions run forwards, each round from just the quads that the last one added. Removals come first: `removals.py`.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import partial

from quadlog_projector.reasoner.budget import Budget
from quadlog_projector.reasoner.clashes import clashes_by
from quadlog_projector.reasoner.effects import OBJECT, SUBJECT
from quadlog_projector.reasoner.joins import Joins, Matches, by_triple
from quadlog_projector.reasoner.minimality import settle
from quadlog_projector.reasoner.program import Role, role_of
from quadlog_projector.reasoner.reach import fewest_pairs
from quadlog_projector.reasoner.removals import Removals
from quadlog_projector.reasoner.tables import Tables
from quadlog_projector.reasoner.transitive import Paths
from quadlog_projector.reasoner.upheld import effects_not_upheld
from quadlog_projector.semantics.axioms import BoundRule
from quadlog_projector.semantics.edits import Edits
from quadlog_projector.semantics.ledger import Facts
from quadlog_projector.storage import piles
from quadlog_projector.storage.piles import Pile
from quadlog_schemas.graphsets import TooManyGraphsets
from quadlog_schemas.records import Kind
from quadlog_schemas.terms import Quad, Term, is_resource
from quadlog_schemas.vocabulary import SAME_AS

_FORESEEN = 1000
"""From this many edges on, their paths are estimated before they are made."""


class Change:
    """One change. `facts` must show what is written to `edits`."""

    def __init__(self, facts: Facts, edits: Edits, budget: Budget, old: Tables, new: Tables) -> None:
        self._facts = facts
        self._edits = edits
        self._budget = budget
        self._old, self._new = old, new
        self._limit = new.schema.limit
        self.gone_rules, self.new_rules = old.program.differences(new.program)
        self.added: list[Quad] = []
        """The quads that the closure lacked when they were written, since the last page."""
        self.after_page: Callable[[], None] | None = None
        """Called between the pages of a large change. It may empty `added`."""
        self._rebuilt = {
            rule.head[1]
            for rule in (*self.gone_rules, *self.new_rules)
            if rule.head and role_of(rule) is Role.TRANSITIVE
        }
        self._removals = Removals(facts, edits, old, new, self._rebuilt)
        self.shaken = self._removals.shaken

    def run(self, removed: Collection[Quad], held: Mapping[Quad, Kind], *, watch_clashes: bool = False) -> None:
        try:
            if self._old is self._new:
                at_risk = effects_not_upheld(removed, self._facts, self._old.effects) if removed else set()
                self._add(held, self._removals.retract(removed, held, at_risk, watch_clashes) if removed else set())
            else:
                self._change_rules(removed, held, watch_clashes)
        except TooManyGraphsets as error:
            raise self._budget.too_many_graphsets(error) from None

    def _change_rules(self, removed: Collection[Quad], held: Mapping[Quad, Kind], watch_clashes: bool) -> None:
        """A rule may have any number of conclusions. Until its page's turn, one counts as a fact like any other."""
        facts, old = self._facts, self._old
        at_risk = old.effects.of_all(removed)
        for p in self._rebuilt.intersection(rule.head[1] for rule in self.gone_rules if rule.head):
            at_risk.update(facts.held(p=p, inferred=True))
        if watch_clashes:
            self.shaken.update(clashes_by(self.gone_rules, facts))
        pages = Pile(self._conclusions(self.gone_rules, old, None)).pages()
        at_risk.update(next(pages, ()))
        offers = self._removals.retract(removed, held, at_risk, watch_clashes) if removed or at_risk else set()
        for page in pages:
            self._extend({}, offers)
            self._end_page()
            self._removals.readers = [old, self._new]
            offers = self._removals.retract((), {}, set(page), watch_clashes)
        for page in Pile(self._conclusions(self.new_rules, self._new, self._limit)).pages():
            if len(offers) >= piles.PAGE // 2:
                self._extend({}, offers)
                self._end_page()
                offers = set()
            offers.update(page)
        self._add(held, offers)

    def _end_page(self) -> None:
        if self.after_page:
            self.after_page()

    def _conclusions(self, rules: Iterable[BoundRule], tables: Tables, limit: int | None) -> Iterator[list[Quad]]:
        """All that these rules give, with its effects, in pages."""
        page: set[Quad] = set()
        for drawn, others in self._drawn_by(rules, tables, limit):
            for some in self._slices([*drawn, *others], tables):
                page.update(drawn.intersection(some), tables.effects.of_all(some))
                if len(page) >= piles.PAGE:
                    yield [quad for quad in page if tables.program.stores(quad[1])]
                    page = set()
                    self._end_page()
        yield [quad for quad in page if tables.program.stores(quad[1])]

    def _drawn_by(
        self, rules: Iterable[BoundRule], tables: Tables, limit: int | None
    ) -> Iterator[tuple[set[Quad], Iterable[Quad]]]:
        """Conclusions, and for a rule whose body is never stored, the quads among whose effects they are."""
        joins = Joins(self._facts, limit=limit)
        for rule in rules:
            if not rule.head or role_of(rule) is Role.TRANSITIVE:
                continue
            if rule.is_from_one_fact and not tables.program.stores(p := rule.body[0][1]):
                for _, below, _ in tables.causes.origins((SUBJECT, p, OBJECT)).triples:
                    yield from ((set(), page) for page in self._facts.scan(below))
            else:
                for matches in joins.everywhere(rule):
                    yield self._drawn([matches], spend=limit is not None and not rule.is_from_one_fact), ()

    def _slices(self, quads: Collection[Quad], tables: Tables) -> Iterable[Collection[Quad]]:
        """Of such a size that the effects of each are about a page."""
        if len(quads) < _FORESEEN or (count := tables.effects.count(quads)) < 2 * piles.PAGE:
            return [quads]
        return piles.pages_of(quads, max(len(quads) * piles.PAGE // count, 1))

    def _add(self, held: Mapping[Quad, Kind], offers: set[Quad]) -> None:
        for number, some in enumerate(self._slices(held, self._new) if self.after_page else [held]):
            if number:
                self._end_page()
            self._extend(held if some is held else {quad: held[quad] for quad in some}, set() if number else offers)

    def _drawn(
        self, matches: Iterable[Matches], *, spend: bool, copies: dict[str, set[Quad]] | None = None
    ) -> set[Quad]:
        found: set[Quad] = set()
        for some in matches:
            if spend:
                self._budget.spend(some.rule, len(some.rows))
            quads = some.quads()
            found.update(quads)
            if spend and quads and some.rule.head and some.rule.head[1] == SAME_AS and self._new.schema.equality:
                same = Counter(s for s, _ in {(s, o) for s, _, o, _ in quads if is_resource(o)})
                self._budget.equate(some.rule, 1 + max(same.values(), default=0))
            if copies is not None and some.rule.head and some.rule.head[1][0] == "?":
                copies.setdefault(some.rule.rule.name, set()).update(quads)
        return found

    def _extend(self, held: Mapping[Quad, Kind], offers: set[Quad]) -> None:
        """The offers come with their effects."""
        tables, program, joins = self._new, self._new.program, Joins(self._facts, limit=self._limit)
        if held:
            offers = offers | tables.effects.of_all(held) if offers else tables.effects.of_all(held)
        unjoined, self._removals.restored = self._removals.restored, []
        self.added += unjoined
        copies: dict[str, set[Quad]] = {}
        while held or offers or unjoined or self._rebuilt:
            paths = self._paths_through(held, offers)
            new = settle(held, offers | paths if paths else offers, self._facts, self._edits, tables.schema)
            self.added += new
            if not program.rules[Role.JOIN] and not paths:
                break
            # What equality has copied to one name it has copied to all, so a copy need not be copied again.
            matches, copies = tables.triggered(Role.JOIN, [*unjoined, *new], joins, copies), {}
            drawn = self._drawn(matches, spend=True, copies=copies)
            offers = drawn | tables.effects.of_all([*drawn, *paths])
            held, unjoined = {}, []

    def _paths_through(self, held: Iterable[Quad], offers: set[Quad]) -> set[Quad]:
        """The edges of a transitive predicate are written together with their paths, so that it is always closed."""
        transitive = self._new.program.transitive
        edges: dict[Term, list[Quad]] = {p: [] for p in self._rebuilt if p in transitive}
        for quad in [quad for some in (held, offers) for quad in some if quad[1] in transitive]:
            edges.setdefault(quad[1], []).append(quad)
        found: set[Quad] = set()
        for p, some in sorted(edges.items()):
            rule, graphsets = transitive[p]
            if p in self._rebuilt:
                some += self._facts.held(p=p, inferred=True)
            if len(some) > _FORESEEN:
                self._foresee(rule, p, some)
            paths = Paths(None if p in self._rebuilt else self._facts, rule, graphsets, self._limit)
            try:
                found |= paths.close(by_triple(some), partial(self._spend_on_paths, rule))
            except TooManyGraphsets:
                raise TooManyGraphsets(rule) from None
        self._rebuilt.clear()
        return found

    def _foresee(self, rule: BoundRule, p: Term, edges: list[Quad]) -> None:
        known = {} if p in self._rebuilt else self._facts.rows([quad[:3] for quad in edges])
        pairs, limits = fewest_pairs([(s, o) for s, _, o, _ in edges if (s, p, o) not in known]), self._budget.limits
        if p not in self._new.schema.predicates:
            self._budget.foresee(rule, pairs)
        elif (excess := pairs - min(limits.changes, limits.in_memory)) > 0:
            self._budget.make_room(pairs - len(self._facts.held(p=p, limit=excess, inferred=True)))

    def _spend_on_paths(self, rule: BoundRule, pairs: int, equal: int, paths: int) -> None:
        """The schema's own hierarchies are not held to the limit `joins`, only to what an event may change."""
        if equal and not rule.axiom:
            self._budget.equate(rule, equal)
        if rule.head and rule.head[1] not in self._new.schema.predicates:
            self._budget.spend(rule, pairs)
        else:
            self._budget.make_room(max(pairs, paths))
