"""The database as one event is changing it."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from quadlog_projector.semantics.edits import Overflow
from quadlog_projector.semantics.ledger import Delta, Ledger, Sides
from quadlog_projector.semantics.reasoner import Clashes, Reasoner
from quadlog_projector.semantics.redundancy import redundant
from quadlog_projector.semantics.rules import is_hidden
from quadlog_projector.semantics.schema import Schema
from quadlog_schemas.display import Display
from quadlog_schemas.graphsets import members
from quadlog_schemas.records import Conflict, Kind
from quadlog_schemas.settings import Limits, Mode
from quadlog_schemas.terms import Quad, Term, Triple
from quadlog_schemas.vocabulary import DEFAULT

_STATED, _KEPT, _INFERRED = Kind
_LONGEST_MESSAGE = 20_000


def abridged(message: str) -> str:
    """A message may quote terms of any length. Its advice is at the end."""
    half = _LONGEST_MESSAGE // 2
    return message if len(message) <= _LONGEST_MESSAGE else f"{message[:half]} … {message[-half:]}"


class Mark(NamedTuple):
    """A point in an operation to go back to."""

    schema: Schema
    parts: int
    earlier: int
    opened: Mapping[Sides, str]
    closed: Mapping[Sides, str]


class Draft:
    """Writes straight to the ledger. If the event is rejected, the ledger's owner takes back the finished operations.

    After each `change` the ledger holds the closure of its held quads. `finish` ends an operation.
    """

    def __init__(self, ledger: Ledger, reasoner: Reasoner, limits: Limits, prefixes: Mapping[str, str]) -> None:
        self.ledger = ledger
        self.reasoner = reasoner
        self.edits = reasoner.edits
        self.mode = reasoner.schema.mode
        self.limits = limits
        self.prefixes = dict(prefixes)
        """For messages. The event adds its own."""
        self.conflicts: list[Conflict] = []
        self.conflict_count = 0
        self.conflict_bytes = 0
        """The size of `conflicts` in a record."""
        self.warnings: list[str] = []
        self.skipped = 0
        self.excused: frozenset[Sides] = frozenset()
        """Clashes that the event may open again without their counting as new."""
        self.overflow: Overflow | None = None
        self._begin()

    def overflow_into(self, overflow: Overflow) -> None:
        self.overflow = overflow
        self.edits.relieve = self.relieve

    def _begin(self) -> None:
        self.schema_was = self.schema
        self._start = Mark(self.schema, 0, self.edits.earlier, {}, {})
        self._held_in: set[Term] = set()
        self._has_gone_back = False
        self._left: dict[Quad, list[Term]] = {}
        """The tags of quads that stopped being held."""
        self._graphs: dict[Term, bool] = {}
        self._tags: dict[Term, list[Quad]] = {}
        self._untags: dict[Term, list[Quad]] = {}

    @property
    def schema(self) -> Schema:
        return self.reasoner.schema

    @property
    def display(self) -> Display:
        return Display(self.prefixes)

    def warn(self, warning: str) -> None:
        if len(self.warnings) < 100 and (warning := abridged(warning)) not in self.warnings:
            self.warnings.append(warning)

    def kinds(self, quads: Collection[Quad]) -> dict[Quad, Kind]:
        """Those of the quads that are held."""
        rows = self.ledger.rows({quad[:3] for quad in quads}) if quads else {}
        found = ((quad, rows[quad[:3]].get(quad[3], _INFERRED)) for quad in quads if quad[:3] in rows)
        return {quad: kind for quad, kind in found if kind is not _INFERRED}

    def stated(self, quads: Collection[Quad]) -> list[Quad]:
        return [quad for quad, kind in self.kinds(quads).items() if kind is _STATED]

    def change(self, removed: Collection[Quad], held: Mapping[Quad, Kind]) -> Clashes:
        """Stop holding some quads, hold others, and bring the inferred ones into line. Gives the clashes that open."""
        if not removed and not held:
            return {}
        stated = (quad for quad, kind in held.items() if kind is _STATED)
        return self.reasoner.change(removed, held, self.schema.after(self.ledger, removed, stated))

    def adopt(self, schema: Schema) -> Clashes:
        """Reason by a schema ahead of holding its triples."""
        return {} if schema is self.schema else self.reasoner.change((), {}, schema)

    def relieve(self) -> None:
        """Set aside what the operation has done so far, if that is much.

        Strict mode judges an operation by all that it has changed, and so sets nothing aside until it ends.
        """
        if self.overflow and self.mode is not Mode.STRICT:
            if self.overflow.is_due(len(self.edits.now) + len(self.edits.suspects)):
                self._set_aside(self.overflow)
            self.ledger.tidy()

    def _set_aside(self, overflow: Overflow) -> None:
        suspects = self.edits.suspects
        overflow.add(self._part(), suspects)

    def mark(self) -> Mark:
        edits = self.edits
        if self.overflow and (edits.now or edits.suspects):
            self._set_aside(self.overflow)
        parts = self.overflow.parts if self.overflow else 0
        return Mark(self.schema, parts, edits.earlier, dict(edits.opened), dict(edits.closed))

    def back_to(self, mark: Mark) -> None:
        """Take back what the operation has done to quads since."""
        self.edits.undo(mark.opened, mark.closed)
        if self.overflow and self.overflow.parts:
            self._has_gone_back = True
            self.overflow.undo(mark.parts)
        self.edits.earlier = mark.earlier
        self.reasoner.back_to(mark.schema)

    def undone(self) -> Iterator[tuple[Quad, Kind]]:
        """The quads that the operation has removed or made less than stated, with the kinds that they had."""
        now = self.edits.now
        yield from self.overflow.removed() if self.overflow and self.overflow.parts else ()
        yield from ((quad, kind) for quad, kind in self.edits.was.items() if now[quad] not in (kind, _STATED))

    def set_graph(self, graph: Term, *, exists: bool) -> None:
        if graph != DEFAULT and self.ledger.has_graph(graph) != exists:
            self.ledger.set_graph(graph, exists=exists)
            if self._graphs.pop(graph, None) is None:
                self._graphs[graph] = exists

    def ensure_graph(self, graphset: Term) -> None:
        for source in (graphset,) if self.mode is Mode.PLAIN else members(graphset):
            self.set_graph(source, exists=True)

    def tag(self, tripleset: Term, quads: Iterable[Quad]) -> None:
        """Tag those of the quads that are held when the operation ends."""
        self._tags.setdefault(tripleset, []).extend(quads)

    def untag(self, tripleset: Term, quads: Iterable[Quad]) -> None:
        self._untags.setdefault(tripleset, []).extend(quads)

    def abandon(self) -> None:
        """Take back an operation that is not finished."""
        self.back_to(self._start)
        for graph, exists in self._graphs.items():
            self.ledger.set_graph(graph, exists=not exists)
        self._begin()

    def prune(self) -> None:
        """Make the redundant quads inferred."""
        edits = self.edits
        if edits.suspects:
            suspects, edits.suspects = edits.suspects, set()
            self._prune(suspects)
        for page in self.overflow.suspects() if self.overflow and self.overflow.parts else ():
            self._prune(page)
            self.relieve()

    def _prune(self, suspects: Collection[Triple]) -> None:
        spare = redundant(suspects, self.ledger, self.reasoner)
        self.edits.write(dict.fromkeys(spare, _INFERRED), spare)
        if stated := [quad for quad, kind in spare.items() if kind is _STATED]:
            self.adopt(self.schema.after(self.ledger, stated, ()))

    def finish(self) -> Delta:
        """The delta lacks the quads that were set aside, and may undo some of those."""
        self.prune()
        delta = self._part()
        delta.closed, delta.opened = self.edits.closed, self.edits.opened
        for graphset in self._held_in:
            if not self._has_gone_back or self.ledger.held(g=graphset, limit=1):
                self.ensure_graph(graphset)
        if self._graphs:
            delta.created = sorted(graph for graph, exists in self._graphs.items() if exists)
            delta.dropped = sorted(graph for graph, exists in self._graphs.items() if not exists)
        if self._left or self._tags or self._untags:
            self._finish_tags(delta)
        for warning in self.malformed(self.schema_was):
            self.warn(warning)
        self.edits.clear()
        self._begin()
        return delta

    def _part(self) -> Delta:
        """Empty the edits of their quads."""
        delta = self._net_change()
        self._held_in.update({quad[3] for kind in (_STATED, _KEPT) for quad in delta.added.get(kind, ())})
        if delta.removed:
            self._left |= self.ledger.tags(quad for kind in (_STATED, _KEPT) for quad in delta.removed.get(kind, ()))
        self.edits.earlier += len(self.edits.now)
        self.edits.clear_quads()
        return delta

    def malformed(self, before: Schema) -> list[str]:
        """A warning for each axiom that is malformed now, and was not so before."""
        new = () if self.schema is before else sorted(self.schema.problems.items() - before.problems.items())
        term = self.display.term if new else str
        return [
            f"The axiom about {term(subject)} is malformed and draws nothing: {problem}." for subject, problem in new
        ]

    def _net_change(self) -> Delta:
        edits = self.edits
        now, familiar = edits.now, edits.familiar.union([quad[:3] for quad in edits.was])
        delta = Delta(familiar=familiar)
        for quad, old in edits.was.items():
            if now[quad] is old:
                del now[quad]
            else:
                delta.removed.setdefault(old, []).append(quad)
        for kind in set(now.values()):
            if kind is not None:
                delta.added[kind] = [quad for quad, new in now.items() if new is kind]
        if self.mode is Mode.OWL:
            delta.hidden_removed, delta.hidden_added = _take_hidden(delta.removed), _take_hidden(delta.added)
            delta.familiar = {triple for triple in familiar if not is_hidden(triple[1], triple[2])}
        return delta

    def _finish_tags(self, delta: Delta) -> None:
        staying = self.kinds(self._left)
        for quad, triplesets in self._left.items():
            for tripleset in () if quad in staying else triplesets:
                self.untag(tripleset, [quad])
        for tripleset in self._untags.keys() | self._tags.keys():
            wanted = self.kinds(self._tags.get(tripleset, ())).keys()
            unwanted = set(self._untags.get(tripleset, ())) - wanted
            has = {quad for quad, tags in self.ledger.tags(wanted | unwanted).items() if tripleset in tags}
            for tagged, quads, result in ((False, unwanted & has, delta.untagged), (True, wanted - has, delta.tagged)):
                if quads:
                    self.ledger.set_tag(tripleset, quads, tagged=tagged)
                    result[tripleset] = list(quads)


def _take_hidden(side: dict[Kind, list[Quad]]) -> list[Quad]:
    inferred = side.pop(_INFERRED, [])
    hidden = [quad for quad in inferred if is_hidden(quad[1], quad[2])]
    if shown := [quad for quad in inferred if not is_hidden(quad[1], quad[2])] if hidden else inferred:
        side[_INFERRED] = shown
    return hidden
