"""The closure as it would be with some inserts, and the clashes that they would bring."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property

from quadlog_projector.reasoner.proofs import grounds_among, held_grounds, implying, reached_from
from quadlog_projector.reasoner.tables import Tables
from quadlog_projector.semantics.ledger import Facts
from quadlog_projector.semantics.reasoner import Clashes, Ground
from quadlog_schemas.records import Kind
from quadlog_schemas.terms import Quad, Term, Triple


class Trial:
    """Implements `semantics.reasoning.Trial`."""

    def __init__(
        self,
        inserts: Sequence[Quad],
        clashes: Clashes,
        facts: Facts,
        tables: Tables,
        commit: Callable[[Mapping[Quad, Kind]], None],
    ) -> None:
        """`facts` need have the inserts only if a clash can follow from them through a join."""
        self._inserts = inserts
        self.clashes = clashes
        self._facts = facts
        self._tables = tables
        self._commit = commit

    @cached_property
    def _touching(self) -> dict[Term, list[Quad]]:
        found: dict[Term, list[Quad]] = {}
        for quad in self._inserts:
            for node in (quad[0], quad[2]):
                found.setdefault(node, []).append(quad)
        return found

    def implying(self, triples: Collection[Triple]) -> dict[Triple, list[Quad]]:
        """It may be asked once for each clash, so it reads only the inserts that are near."""
        nodes, quads = {triple[0] for triple in triples}, self._inserts
        if nodes.isdisjoint(self._tables.program.values):
            quads = sorted({quad for node in nodes for quad in self._touching.get(node, ())})
        return implying(quads, triples, self._tables)

    def behind(self, triples: Collection[Triple]) -> set[Quad]:
        found = self.implying(reached_from(triples, self._facts, self._tables))
        return {quad for quads in found.values() for quad in quads}

    def grounds(self, triples: Collection[Triple], most: int) -> dict[Triple, list[Ground]]:
        causes = self.implying(triples)
        found = {triple: grounds_among(quads, triple, self._tables, most) for triple, quads in causes.items()}
        return found | held_grounds(set(triples).difference(found), self._facts, self._tables, most)

    def commit(self, held: Mapping[Quad, Kind]) -> None:
        self._commit(held)
