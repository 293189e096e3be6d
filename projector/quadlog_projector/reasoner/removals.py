"""Taking quads out of the closure, with all that no longer follows.

A removal first takes out every inferred quad that may have depended on it, and then derives again those that still
follow, some perhaps under larger graphsets that the removed quad had made needless. Doubt stops at a quad that follows
from one held quad, as no circle of reasoning can be behind that.
"""

from collections.abc import Collection, Iterable, Mapping

from quadlog_projector.reasoner.clashes import clashes_with
from quadlog_projector.reasoner.joins import Joins, Matches, by_triple
from quadlog_projector.reasoner.minimality import settle
from quadlog_projector.reasoner.program import Role, key_of
from quadlog_projector.reasoner.tables import Tables
from quadlog_projector.reasoner.transitive import Paths
from quadlog_projector.reasoner.upheld import effects_not_upheld
from quadlog_projector.semantics.edits import Edits
from quadlog_projector.semantics.ledger import Facts, Sides
from quadlog_projector.semantics.redundancy import prunable
from quadlog_schemas.graphsets import Graphsets
from quadlog_schemas.records import Kind
from quadlog_schemas.terms import Quad, Term, Triple

_INFERRED = Kind.INFERRED


class Removals:
    """Those of one change."""

    def __init__(self, facts: Facts, edits: Edits, old: Tables, new: Tables, rebuilt: Collection[Term]) -> None:
        """`rebuilt` always has the transitive predicates whose paths the change has yet to make anew."""
        self._facts = facts
        self._edits = edits
        self._old, self._new = old, new
        self._limit = new.schema.limit
        self._rebuilt = rebuilt
        self.readers = [old]
        """Those by whose rules the inferred quads have come about."""
        self.restored: list[Quad] = []
        """Paths that are written again, and that no join has read since."""
        self.shaken: set[Sides] = set()
        """Clashes that lost a premise."""

    def retract(
        self, removed: Collection[Quad], held: Mapping[Quad, Kind], at_risk: set[Quad], watch_clashes: bool
    ) -> set[Quad]:
        """Gives the quads that still follow and are not written yet."""
        facts = self._facts
        roles = [Role.JOIN, Role.TRANSITIVE, *([Role.CLASH, Role.TYPE_CLASH] if watch_clashes else ())]
        lost = self._let_go(removed, held, roles)
        doubted = {quad[:3] for quad in at_risk}.union(lost)
        transitive = {p: each for tables in self.readers for p, each in tables.program.transitive.items()}
        paths = {p: Paths(facts, *each, self._limit) for p, each in transitive.items()}
        seen, going, offers = set(doubted), dict[Quad, Kind](), set[Quad]()
        while doubted:
            falling = self._unsupported(doubted, lost, offers)
            going.update(dict.fromkeys(falling, _INFERRED))
            doubted = set[Triple]().union(*(self._depending_on(falling, paths, each) for each in self.readers)) - seen
            seen |= doubted
            for tables in self.readers if watch_clashes else ():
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
        drawn = _drawn(old.triggered(Role.JOIN, falling, Joins(self._facts, limit=None)))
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
        found |= _drawn(tables.concluding([Role.JOIN], lost, joins))
        if joins.was_hasty:
            missing = [triple for triple, some in lost.items() if any((*triple, g) not in found for g in some)]
            found |= _drawn(tables.concluding([Role.JOIN], missing, Joins(facts, limit=self._limit)))
        restored: set[Quad] = set()
        for p in (tables.program.transitive.keys() - self._rebuilt) & {triple[1] for triple in lost}:
            matches = tables.concluding(
                [Role.TRANSITIVE], [t for t in lost if t[1] == p], Joins(facts, limit=self._limit)
            )
            seeds = by_triple(_drawn(matches))
            restored |= Paths(facts, *tables.program.transitive[p], self._limit).restore(seeds)
        self.restored = settle({}, restored, facts, self._edits, tables.schema)
        return found | tables.effects.of_all([*found, *restored])


def _drawn(matches: Iterable[Matches]) -> set[Quad]:
    return {quad for some in matches for quad in some.quads()}
