"""The reasoner of one event, as the semantics see it."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial

from quadlog_projector.reasoner.budget import Budget
from quadlog_projector.reasoner.clashes import Claims, claims_of, clashes_by, clashes_of_claims, clashes_with
from quadlog_projector.reasoner.closure import Change
from quadlog_projector.reasoner.effects import ANYWHERE
from quadlog_projector.reasoner.memory import Memory, NoFacts
from quadlog_projector.reasoner.program import Role
from quadlog_projector.reasoner.proofs import held_grounds, implying, reached_from
from quadlog_projector.reasoner.tables import Tables
from quadlog_projector.reasoner.trials import Trial
from quadlog_projector.reasoner.upheld import effects_not_upheld, may_be_outdone
from quadlog_projector.semantics.draft import Draft
from quadlog_projector.semantics.edits import Edits
from quadlog_projector.semantics.ledger import Facts, Ledger, Sides
from quadlog_projector.semantics.reasoner import Cause, Clashes, Ground
from quadlog_projector.semantics.schema import Schema
from quadlog_schemas.records import Kind
from quadlog_schemas.settings import Limits
from quadlog_schemas.terms import Quad, Term, Triple
from quadlog_schemas.vocabulary import TYPE


def new_draft(ledger: Ledger, tables: Tables, limits: Limits, prefixes: Mapping[str, str]) -> tuple[Draft, "Engine"]:
    engine = Engine(ledger, tables, limits)
    draft = Draft(ledger, engine, limits, prefixes)
    engine.budget.prefixes = draft.prefixes
    return draft, engine


def closure_of(quads: Iterable[Quad], empty: Schema, limits: Limits) -> Facts:
    """Of these stated quads alone, in memory. `empty` has no axioms, and gives the mode."""
    memory, held, tables = Memory(NoFacts()), dict.fromkeys(quads, Kind.STATED), Tables.of(empty)
    after = tables.with_schema(empty.after(memory, (), held))
    Change(memory, Edits(memory, limits), Budget(limits), tables, after).run((), held)
    return memory


class Engine:
    """Implements `semantics.reasoning.Reasoner`."""

    def __init__(self, ledger: Ledger, tables: Tables, limits: Limits) -> None:
        self._ledger = ledger
        self.tables = self._first = tables
        self.budget = Budget(limits)
        self.edits = Edits(ledger, limits)
        self.opened: Clashes | None = None
        """If it is set, the clashes that open are gathered in it."""
        self._claimed: tuple[Sequence[Quad], Claims] = (), {}
        """The inserts last tried."""

    @property
    def schema(self) -> Schema:
        return self.tables.schema

    def back_to(self, schema: Schema) -> None:
        self.tables = (self.tables if schema is self.schema else self._first).with_schema(schema)

    def change(self, removed: Collection[Quad], held: Mapping[Quad, Kind], schema: Schema) -> Clashes:
        ledger, tables = self._ledger, self.tables.with_schema(schema)
        self._claimed = (), {}
        change = Change(ledger, self.edits, self.budget, self.tables, tables)
        found: Clashes = {}
        # Without a new rule or a new quad nothing comes to clash, and what is derived again did not before.
        has_new = bool(change.new_rules) or Kind.STATED in held.values()

        def look_for_clashes() -> None:
            if has_new:
                found.update(clashes_with(change.added, ledger, tables, self.budget.spend))
            change.added = []

        change.after_page = partial(self._after_page, look_for_clashes)
        change.run(removed, held, watch_clashes=ledger.has_clashes)
        self.tables = tables
        look_for_clashes()
        self._close(change.shaken)
        if found and change.gone_rules:  # An early page may have seen what a later one removed.
            found = {sides: clash for sides, clash in self._holding(found).items() if sides in found}
        clashes = self._new(clashes_by(change.new_rules, ledger, self.budget.spend) | found)
        self._open(clashes)
        return clashes

    def withdraw(self, graphsets: Collection[Term]) -> Clashes:
        """What is inferred with a source goes with it, and nothing else does, so no rule need be run."""
        ledger, schema, shaken = self._ledger, self.schema, set[Sides]()
        pages = ledger.scan(graphsets=graphsets, inferred=True)
        ledger.expect_to_lose(graphsets)
        for page in pages:
            schema = schema.after(ledger, [quad for quad, kind in page.items() if kind is Kind.STATED], ())
            if ledger.has_clashes:
                shaken.update(ledger.clashes(clashes_with(page, ledger, self.tables)))
            self.edits.write(dict.fromkeys(page), page)
            self.edits.relieve()
        opened = self.change((), {}, schema)
        self._close(shaken)
        return opened

    def _close(self, clashes: Collection[Sides]) -> None:
        """Those that are open and no longer hold."""
        if shaken := self._ledger.clashes(clashes):
            staying = self._holding(shaken)
            self.edits.close({sides: rule for sides, rule in shaken.items() if sides not in staying})

    def _after_page(self, first: Callable[[], None]) -> None:
        first()
        self.renew_budget()
        self.edits.relieve()

    def renew_budget(self) -> None:
        self.budget.renew()

    def _holding(self, clashes: Iterable[Sides]) -> Clashes:
        """At least those of them that the closure has."""
        firsts = self._ledger.rows({sides[0] for sides in clashes})
        return clashes_with([(*side, ANYWHERE) for side in firsts], self._ledger, self.tables)

    def test_for_behind(self, clashes: Clashes) -> Callable[[Collection[Quad]], set[Quad]]:
        """Tells which of some held quads are behind any of the clashes."""
        tables, premises = self.tables, {premise for clash in clashes.values() for premise in clash.premises}
        reached = reached_from(premises, self._ledger, tables)
        return lambda quads: {quad for some in implying(quads, reached, tables).values() for quad in some}

    def _new(self, clashes: Clashes) -> Clashes:
        old = self._ledger.clashes(clashes) if clashes else ()
        return {sides: clash for sides, clash in clashes.items() if sides not in old} if old else clashes

    def _open(self, clashes: Clashes) -> None:
        if clashes:
            if self.opened is not None:
                self.opened |= clashes
            self.edits.open({sides: clash.rule.rule.name for sides, clash in clashes.items()})

    def try_inserts(self, inserts: Sequence[Quad]) -> Trial:
        tables = self.tables
        if tables.program.clashes_by_tables:  # Then the inserts need not be made to see what they clash with.
            claims = claims_of(inserts, tables) if tables.program.rules[Role.TYPE_CLASH] else {}
            clashes = self._new(clashes_of_claims(claims, self._ledger, tables))
            self._claimed = inserts, claims
            return Trial(inserts, clashes, self._ledger, tables, partial(self._commit, clashes, None))
        memory = Memory(self._ledger)
        edits = Edits(memory, self.budget.limits)
        change = Change(memory, edits, self.budget, tables, tables)
        change.run((), dict.fromkeys(inserts, Kind.STATED))
        clashes = self._new(clashes_with(change.added, memory, tables, self.budget.spend))
        return Trial(inserts, clashes, memory, tables, partial(self._commit, clashes, edits))

    def try_alone(self, inserts: Sequence[Quad]) -> Trial:
        tables, memory = self.tables, Memory(NoFacts())
        if tables.program.clashes_by_tables:
            claims = self._claimed[1] if self._claimed[0] is inserts else claims_of(inserts, tables)
            clashes = clashes_of_claims(claims, memory, tables)
        else:
            schema, limits = self.schema, self.budget.limits
            empty = Tables.of(Schema(schema.mode, schema.limit, equality=schema.equality))
            change = Change(memory, Edits(memory, limits), Budget(limits), empty, tables)
            change.run((), dict.fromkeys(inserts, Kind.STATED))
            clashes = clashes_with(change.added, memory, tables)
        return Trial(inserts, clashes, memory, tables, lambda _: None)

    def _commit(self, clashes: Clashes, tried: Edits | None, held: Mapping[Quad, Kind]) -> None:
        edits = self.edits
        if tried is None or Kind.KEPT in held.values():
            if tried:
                self.renew_budget()
            change = Change(self._ledger, edits, self.budget, self.tables, self.tables)
            change.after_page = partial(self._after_page, change.added.clear)
            change.run((), held)
        else:
            edits.familiar.update(() if edits.now else tried.familiar)
            edits.suspects |= tried.suspects
            edits.write(tried.now, tried.was)
        self._open(clashes)

    def effects(self, quad: Quad) -> list[Quad]:
        return self.tables.effects.of(quad)

    def effects_to_keep(self, removed: Collection[Quad], inserts: Iterable[Quad] | None) -> set[Quad]:
        effects = self.tables.effects
        if inserts is None or self.tables.program.joins_facts:
            return effects.of_all(removed)
        # What a stated type still gives is redundant, unless an insert gives the same class under a smaller graphset.
        return effects_not_upheld(removed, self._ledger, effects, may_be_outdone(inserts, effects))

    def causes(self, facts: Collection[Triple]) -> dict[Triple, list[Cause]]:
        return self.tables.causes.of(facts, self._ledger)

    def is_ever_inferred(self, predicate: Term) -> bool:
        return predicate == TYPE or self.tables.program.gives((predicate, None))

    def grounds(self, triples: Collection[Triple], most: int) -> dict[Triple, list[Ground]]:
        return held_grounds(triples, self._ledger, self.tables, most)
