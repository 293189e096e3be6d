"""What the semantics ask of a reasoner, and the words in which it answers."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol, TypeAlias

from quadlog_projector.semantics.axioms import BoundRule
from quadlog_projector.semantics.edits import Edits
from quadlog_projector.semantics.ledger import Facts, Sides
from quadlog_projector.semantics.schema import Schema
from quadlog_schemas.graphsets import Graphsets
from quadlog_schemas.records import Kind
from quadlog_schemas.terms import Quad, Term, Triple


class Cause(NamedTuple):
    """One quad, or with None for one end, all of a node's edges of one predicate and graphset.

    A fact follows from each such edge alike, so one Cause stands for any number of them.
    """

    s: Term | None
    p: Term
    o: Term | None
    g: Term
    kind: Kind | None
    """None for edges."""
    graphsets: Graphsets
    """Under which the fact follows."""

    def quads(self, facts: Facts, limit: int = -1, *, inferred: bool = False) -> list[Quad]:
        if self.s is not None and self.o is not None:
            return [(self.s, self.p, self.o, self.g)]
        return list(facts.held(self.s, self.p, self.o, self.g, limit=limit, inferred=inferred))


class Clash(NamedTuple):
    """One way in which some sides clash."""

    rule: BoundRule
    premises: tuple[Triple, ...]
    """The sides first."""


Clashes: TypeAlias = dict[Sides, Clash]


class Ground(NamedTuple):
    """A held or inserted quad from which a triple follows, alone or with others."""

    quad: Quad
    steps: Sequence[BoundRule]
    """The rules that lead from it to the triple, in order."""


class Trial(Protocol):
    """The closure as it would be with some inserts. It is of no use once anything else has changed."""

    clashes: Clashes
    """The new ones."""

    def implying(self, triples: Collection[Triple]) -> Mapping[Triple, list[Quad]]:
        """For each triple that has any, the inserts that are among its causes."""

    def behind(self, triples: Collection[Triple]) -> set[Quad]:
        """The inserts that are reached by going back from the triples through every rule instance that holds."""

    def grounds(self, triples: Collection[Triple], most: int) -> dict[Triple, list[Ground]]:
        """For each, some inserts that it follows from, or else the quads of one derivation."""

    def commit(self, held: Mapping[Quad, Kind]) -> None:
        """Hold the inserts, as these kinds, and open the clashes."""


class Reasoner(Protocol):
    """Keeps a ledger the closure of its held quads. Causes and effects go by the rules of one fact alone."""

    edits: Edits

    @property
    def schema(self) -> Schema: ...

    def change(self, removed: Collection[Quad], held: Mapping[Quad, Kind], schema: Schema) -> Clashes:
        """Stop holding some quads, hold others, and reason by this schema from now on. Gives the clashes that open."""

    def withdraw(self, graphsets: Collection[Term]) -> Clashes:
        """Stop holding the quads of these graphsets, which are all that have any of some sources."""

    def back_to(self, schema: Schema) -> None:
        """The edits have been taken back to when this was the schema."""

    def try_inserts(self, inserts: Sequence[Quad]) -> Trial: ...

    def try_alone(self, inserts: Sequence[Quad]) -> Trial:
        """As if no fact were held. It cannot be committed."""

    def effects(self, quad: Quad) -> list[Quad]:
        """The other triples that follow from a fact, under the graphsets that are minimal for that fact."""

    def effects_to_keep(self, removed: Collection[Quad], inserts: Iterable[Quad] | None) -> set[Quad]:
        """The effects of these held quads. Given all else that the operation does, which is to insert, it may leave
        out those that would be redundant when the operation ends."""

    def causes(self, facts: Collection[Triple]) -> dict[Triple, list[Cause]]:
        """A held fact is among its own causes."""

    def is_ever_inferred(self, predicate: Term) -> bool: ...

    def grounds(self, triples: Collection[Triple], most: int) -> dict[Triple, list[Ground]]:
        """For each triple of the closure, some of its causes, or else the held quads of one derivation."""
