"""Keeping the closure in step with the held quads and the schema, at the cost of what changes.

Additions run forwards, each round from just the quads that the last one added. A removal first takes out every
inferred quad that may have depended on it, and then derives again those that still follow, some perhaps under larger
graphsets that the removed quad had made needless. Doubt stops at a quad that follows from one held quad, as no circle
of reasoning can be behind that.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import partial

from quadlog_projector.reasoner.budget import Budget
from quadlog_projector.reasoner.clashes import clashes_by, clashes_with
from quadlog_projector.reasoner.effects import ANYWHERE, OBJECT, SUBJECT
from quadlog_projector.reasoner.joins import Joins, Matches, by_triple
from quadlog_projector.reasoner.minimality import settle
from quadlog_projector.reasoner.program import Role, key_of, role_of
from quadlog_projector.reasoner.reach import fewest_pairs
from quadlog_projector.reasoner.tables import Tables
from quadlog_projector.reasoner.transitive import Paths
from quadlog_projector.reasoner.upheld import effects_not_upheld
from quadlog_projector.semantics.axioms import BoundRule
from quadlog_projector.semantics.edits import Edits
from quadlog_projector.semantics.ledger import Facts, Sides
from quadlog_projector.semantics.redundancy import prunable
from quadlog_projector.storage import piles
from quadlog_projector.storage.piles import Pile
from quadlog_schemas.graphsets import Graphsets, TooManyGraphsets
from quadlog_schemas.records import Kind
from quadlog_schemas.terms import Quad, Term, Triple, is_resource
from quadlog_schemas.vocabulary import SAME_AS

_INFERRED = Kind.INFERRED
_FORESEEN = 1000
"""From this many edges on, their paths are estimated before they are made."""


class Change:
    """One change. `facts` must show what is written to `edits`."""

    def __init__(self, facts: Facts, edits: Edits, budget: Budget, old: Tables, new: Tables) -> None:
        self._facts = facts
        self._edits = edits
        self._budget = budget
        self._old, self._new = old, new
        self._readers = [old]
        """Those by whose rules the inferred quads have come about."""
        self._limit = new.schema.limit
        self.gone_rules, self.new_rules = old.program.differences(new.program)
        self.added: list[Quad] = []
        """The quads that the closure lacked when they were written, since the last page."""
        self.after_page: Callable[[], None] | None = None
        """Called between the pages of a large change. It may empty `added`."""
        self._restored: list[Quad] = []
        self.shaken: set[Sides] = set()
        """Clashes that lost a premise."""
        self._rebuilt = {
            rule.head[1]
            for rule in (*self.gone_rules, *self.new_rules)
            if rule.head and role_of(rule) is Role.TRANSITIVE
        }

    def run(self, removed: Collection[Quad], held: Mapping[Quad, Kind], *, watch_clashes: bool = False) -> None:
        try:
            if self._old is self._new:
                at_risk = effects_not_upheld(removed, self._facts, self._old.effects) if removed else set()
                self._add(held, self._retract(removed, held, at_risk, watch_clashes) if removed else set())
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
        offers = self._retract(removed, held, at_risk, watch_clashes) if removed or at_risk else set()
        for page in pages:
            self._extend({}, offers)
            self._end_page()
            self._readers = [old, self._new]
            offers = self._retract((), {}, set(page), watch_clashes)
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
            quads = [(*triple, g) for triple, graphsets in some.conclusions() for g in graphsets or (ANYWHERE,)]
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
        unjoined, self._restored = self._restored, []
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
        self._rebuilt = set()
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

    def _retract(
        self, removed: Collection[Quad], held: Mapping[Quad, Kind], at_risk: set[Quad], watch_clashes: bool
    ) -> set[Quad]:
        """Gives the quads that still follow and are not written yet."""
        facts = self._facts
        roles = [Role.JOIN, Role.TRANSITIVE, *([Role.CLASH, Role.TYPE_CLASH] if watch_clashes else ())]
        lost = self._let_go(removed, held, roles)
        doubted = {quad[:3] for quad in at_risk}.union(lost)
        transitive = {p: each for tables in self._readers for p, each in tables.program.transitive.items()}
        paths = {p: Paths(facts, *each, self._limit) for p, each in transitive.items()}
        seen, going, offers = set(doubted), dict[Quad, Kind](), set[Quad]()
        while doubted:
            falling = self._unsupported(doubted, lost, offers)
            going.update(dict.fromkeys(falling, _INFERRED))
            doubted = set[Triple]().union(*(self._depending_on(falling, paths, each) for each in self._readers)) - seen
            seen |= doubted
            for tables in self._readers if watch_clashes else ():
                self.shaken.update(clashes_with(falling, facts, tables))
        self._edits.write(dict.fromkeys(going), going)
        return offers | self._derive_again(lost)

    def _let_go(
        self, removed: Collection[Quad], held: Mapping[Quad, Kind], roles: list[Role]
    ) -> dict[Triple, Graphsets]:
        """Stop holding the quads, and give those that may still follow. One that a join reads stays for now."""
        rows = self._facts.rows({quad[:3] for some in (removed, held) for quad in some})
        was = {quad: kind for quad in removed if (kind := rows.get(quad[:3], {}).get(quad[3]))}
        keys = {key_of(quad[1], quad[2]) for quad in was}
        read = {key for key in keys if self._old.program.reads(key, roles)}
        given = read.union(filter(self._new.program.gives, keys))
        changes: dict[Quad, Kind | None] = dict.fromkeys(was)
        if read:
            changes.update({quad: _INFERRED for quad in was if key_of(quad[1], quad[2]) in read})
        lost = by_triple([quad for quad in was if key_of(quad[1], quad[2]) in given]) if given else {}
        for quad, kind in held.items():
            if old := rows.get(quad[:3], {}).get(quad[3]):
                was[quad], changes[quad] = old, kind
        self._edits.write(changes, was)
        # A larger graphset of the same triple may be minimal now, and so redundant.
        self._edits.suspects.update(
            triple for triple, own in rows.items() if len(own) > 1 and triple[1] not in self._new.schema.predicates
        )
        return lost

    def _unsupported(self, triples: set[Triple], lost: dict[Triple, Graphsets], offers: set[Quad]) -> list[Quad]:
        """The inferred quads that follow from no one held quad. They join `lost`, and what does follow, `offers`."""
        rows, schema = self._facts.rows(triples), self._new.schema
        suspect, open_ = prunable(schema.mode), []
        for triple in triples:
            kinds = rows[triple].values() if triple in rows else ()
            if _INFERRED in kinds or triple in lost:
                open_.append(triple)
            if not suspect.isdisjoint(kinds) and triple[1] not in schema.predicates:
                self._edits.suspects.add(triple)
        falling = []
        for triple, causes in self._new.causes.of(open_, self._facts).items():
            sure, own = {g for cause in causes for g in cause.graphsets}, rows.get(triple, {})
            if unsure := tuple([g for g, kind in own.items() if kind is _INFERRED and g not in sure]):
                falling += [(*triple, g) for g in unsure]
                lost[triple] = lost.get(triple, ()) + unsure
            if sure and triple in lost:
                offers.update([(*triple, g) for g in sure if g not in own])
        return falling

    def _depending_on(self, falling: list[Quad], paths: dict[Term, Paths], old: Tables) -> set[Triple]:
        drawn = self._drawn(old.triggered(Role.JOIN, falling, Joins(self._facts, limit=None)), spend=False)
        found = {quad[:3] for quad in drawn}
        for p in paths.keys() & {quad[1] for quad in falling}:
            found |= paths[p].through([quad[:3] for quad in falling if quad[1] == p])
        if old.program.joins_facts:  # Else they are all effects of what was removed, and so are their own effects.
            effects = (
                effects_not_upheld(falling, self._facts, old.effects)
                if self._old is self._new
                else old.effects.of_all(falling)
            )
            found.update([quad[:3] for quad in effects])
        return found

    def _derive_again(self, lost: dict[Triple, Graphsets]) -> set[Quad]:
        tables, facts = self._new, self._facts
        shape, origins = tables.effects.shape, tables.causes.origins
        lost = {triple: graphsets for triple, graphsets in lost.items() if origins(shape(*triple)).joined}
        if not lost:
            return set()
        causes = tables.causes.of(lost, facts, inferred=True)
        found = {(*triple, g) for triple, some in causes.items() for cause in some for g in cause.graphsets}
        # One way to derive a quad is enough, so a large node is first only sampled.
        joins = Joins(facts, limit=self._limit, hasty=True)
        found |= self._drawn(tables.concluding([Role.JOIN], lost, joins), spend=False)
        if joins.was_hasty:
            missing = [triple for triple, some in lost.items() if any((*triple, g) not in found for g in some)]
            found |= self._drawn(tables.concluding([Role.JOIN], missing, Joins(facts, limit=self._limit)), spend=False)
        restored: set[Quad] = set()
        for p in (tables.program.transitive.keys() - self._rebuilt) & {triple[1] for triple in lost}:
            matches = tables.concluding(
                [Role.TRANSITIVE], [t for t in lost if t[1] == p], Joins(facts, limit=self._limit)
            )
            seeds = by_triple(self._drawn(matches, spend=False))
            restored |= Paths(facts, *tables.program.transitive[p], self._limit).restore(seeds)
        self._restored = settle({}, restored, facts, self._edits, tables.schema)
        return found | tables.effects.of_all([*found, *restored])
