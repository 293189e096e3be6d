"""What the semantics need from a store, and what they give back."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol, TypeAlias

from quadlog_schemas.records import Conflict, Kind
from quadlog_schemas.terms import Quad, Term, Triple

Rows: TypeAlias = dict[Term, Kind]
"""The graphsets under which the closure has one triple, each with its kind. A ledger's are never changed."""
Sides: TypeAlias = tuple[Triple, ...]
"""The one or two triples of a clash, in order. They are all that tells one clash from another."""


class Links(dict[Term, Rows]):
    """The other ends of a node's triples of one predicate. Nodes that are alike may share one, so it never changes."""

    is_cut = False
    """Whether a limit may have left some out."""

    @cached_property
    def ends(self) -> frozenset[Term]:
        return frozenset(self)

    @cached_property
    def held(self) -> list[tuple[Term, Term, Kind]]:
        """Ends, each with a graphset and a kind."""
        return [(end, g, kind) for end, rows in self.items() for g, kind in rows.items() if kind is not Kind.INFERRED]

    @cached_property
    def stated(self) -> frozenset[tuple[Term, Term]]:
        """Ends, each with a graphset."""
        return frozenset((end, g) for end, g, kind in self.held if kind is Kind.STATED)


class Rejection(Exception):
    """The event cannot take effect. Whoever catches this discards the draft."""

    def __init__(self, reason: str, conflicts: Sequence[Conflict] = (), conflict_count: int = 0) -> None:
        super().__init__(reason)
        self.conflicts = conflicts
        self.conflict_count = conflict_count


def too_many_graphsets(what: str, limit: int) -> Rejection:
    return Rejection(
        f"{what} under more than {limit:,} different sets of sources, which is the limit `graphsets`. "
        "This happens when many sources each hold different steps of one derivation. "
        "Keep those in fewer sources, or raise the limit."
    )


@dataclass
class Delta:
    """The net effect of one operation. A quad that changes kind is both removed and added."""

    removed: dict[Kind, list[Quad]] = field(default_factory=dict)
    added: dict[Kind, list[Quad]] = field(default_factory=dict)
    untagged: dict[Term, list[Quad]] = field(default_factory=dict)
    tagged: dict[Term, list[Quad]] = field(default_factory=dict)
    created: Sequence[Term] = ()
    dropped: Sequence[Term] = ()
    hidden_removed: Sequence[Quad] = ()
    """Inferred quads that serve the rules alone. They are not in `removed` or `added`."""
    hidden_added: Sequence[Quad] = ()
    closed: Mapping[Sides, str] = field(default_factory=dict)
    """Clashes, each with its rule's name."""
    opened: Mapping[Sides, str] = field(default_factory=dict)
    familiar: Collection[Triple] = field(default=(), compare=False)
    """Some triples of the added quads that the closure showed before. It need not have them all."""

    def inverse(self) -> "Delta":
        return Delta(
            *(self.added, self.removed, self.tagged, self.untagged, self.dropped, self.created),
            *(self.hidden_added, self.hidden_removed, self.opened, self.closed),
        )


class Facts(Protocol):
    """A closure, with each quad's kind, each literal as written, and the hidden quads as inferred ones.

    A look-up costs what it returns, whatever the size of the store or the degree of a node.
    """

    def rows(self, triples: Iterable[Triple]) -> dict[Triple, Rows]:
        """Those of the triples that the closure has."""

    def links(self, p: Term, nodes: Iterable[Term], *, incoming: bool = False, limit: int = -1) -> dict[Term, Links]:
        """For each node that has any, its triples of one predicate. With `limit`, about that many at most."""

    def edges(self, nodes: Collection[Term], *, incoming: bool, inferred: bool) -> dict[Term, list[tuple[Term, Term]]]:
        """The distinct predicates and graphsets of the held quads, or all quads, that lead from each node or to it."""

    def held(
        self,
        s: Term | None = None,
        p: Term | None = None,
        o: Term | None = None,
        g: Term | None = None,
        *,
        limit: int = -1,
        inferred: bool = False,
    ) -> dict[Quad, Kind]:
        """The held quads that match, and with `inferred` the others too. With `o` must come `p`."""

    def scan(
        self,
        p: Term | None = None,
        o: Term | None = None,
        graphsets: Collection[Term] | None = None,
        *,
        inferred: bool = False,
    ) -> Iterable[dict[Quad, Kind]]:
        """The same, however many, a page at a time. What is written meanwhile does not show."""


class Ledger(Facts, Protocol):
    def holds_more(self, graphsets: Iterable[Term], count: int) -> bool:
        """Whether more than so many quads are held in them."""

    def expect(self, quads: int) -> None:
        """So many will be added."""

    def expect_to_lose(self, graphsets: Collection[Term]) -> None:
        """All their quads will be removed."""

    def tidy(self) -> None:
        """Keep what waits in memory within bounds."""

    def spellings(self, term: Term) -> list[Term]:
        """The term, and all others that have the same normal form and may be in use."""

    def write(self, changes: Mapping[Quad, Kind | None]) -> None:
        """Set each quad's kind, or with None remove it. The mapping must not change afterwards."""

    @property
    def has_clashes(self) -> bool:
        """False only if none is open."""

    def clashes(self, among: Collection[Sides]) -> dict[Sides, str]:
        """Those that are open, each with the name of the rule that opened it."""

    def set_clashes(self, changes: Mapping[Sides, str | None]) -> None: ...

    def graphsets(self, containing: Term | None = None) -> list[Term]:
        """At least those that have quads."""

    def graphs(self) -> list[Term]:
        """The named graphs that exist, empty or not."""

    def has_graph(self, graph: Term) -> bool: ...

    def set_graph(self, graph: Term, *, exists: bool) -> None: ...

    def tags(self, quads: Iterable[Quad]) -> dict[Quad, list[Term]]:
        """The triplesets of those quads that have any."""

    def set_tag(self, tripleset: Term, quads: Collection[Quad], *, tagged: bool) -> None: ...
