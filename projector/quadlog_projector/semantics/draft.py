"""The database as one event is changing it."""

from collections.abc import Collection, Iterable, Mapping

from quadlog_projector.semantics.ledger import Delta, Ledger, Sides
from quadlog_projector.semantics.reasoner import Clashes, Reasoner
from quadlog_projector.semantics.redundancy import redundant
from quadlog_projector.semantics.rules import is_hidden
from quadlog_projector.semantics.schema import Schema
from quadlog_schemas.display import Display
from quadlog_schemas.graphsets import members
from quadlog_schemas.records import Conflict, Kind
from quadlog_schemas.settings import Limits, Mode
from quadlog_schemas.terms import Quad, Term
from quadlog_schemas.vocabulary import DEFAULT

_STATED, _KEPT, _INFERRED = Kind
_LONGEST_MESSAGE = 20_000


def abridged(message: str) -> str:
    """A message may quote terms of any length. Its advice is at the end."""
    half = _LONGEST_MESSAGE // 2
    return message if len(message) <= _LONGEST_MESSAGE else f"{message[:half]} … {message[-half:]}"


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
        self._begin()

    def _begin(self) -> None:
        self.schema_was = self.schema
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

    def change(self, removed: Collection[Quad], held: Mapping[Quad, Kind]) -> Clashes:
        """Stop holding some quads, hold others, and bring the inferred ones into line. Gives the clashes that open."""
        if not removed and not held:
            return {}
        stated = (quad for quad, kind in held.items() if kind is _STATED)
        return self.reasoner.change(removed, held, self.schema.after(self.ledger, removed, stated))

    def adopt(self, schema: Schema) -> Clashes:
        """Reason by a schema ahead of holding its triples."""
        return {} if schema is self.schema else self.reasoner.change((), {}, schema)

    def start_again(self) -> None:
        """Take back what the operation has done to quads."""
        self.edits.undo()
        self.reasoner.back_to(self.schema_was)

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
        self.start_again()
        for graph, exists in self._graphs.items():
            self.ledger.set_graph(graph, exists=not exists)
        self._begin()

    def prune(self) -> None:
        """Make the redundant quads inferred."""
        edits = self.edits
        if edits.suspects:
            spare = redundant(edits.suspects, self.ledger, self.reasoner)
            stated = [quad for quad, kind in spare.items() if kind is _STATED]
            edits.write(dict.fromkeys(spare, _INFERRED), spare)
            self.adopt(self.schema.after(self.ledger, stated, ()))
            edits.suspects = set()

    def finish(self) -> Delta:
        self.prune()
        delta = self._net_change()
        for graphset in {quad[3] for kind in (_STATED, _KEPT) for quad in delta.added.get(kind, ())}:
            self.ensure_graph(graphset)
        if self._graphs:
            delta.created = sorted(graph for graph, exists in self._graphs.items() if exists)
            delta.dropped = sorted(graph for graph, exists in self._graphs.items() if not exists)
        if delta.removed or self._tags or self._untags:
            self._finish_tags(delta)
        for warning in self.malformed(self.schema_was):
            self.warn(warning)
        self.edits.earlier += len(self.edits.now)
        self.edits.clear()
        self._begin()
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
        delta = Delta(closed=edits.closed, opened=edits.opened, familiar=familiar)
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
        left = [quad for kind in (_STATED, _KEPT) for quad in delta.removed.get(kind, ())]
        for quad, triplesets in self.ledger.tags(q for q in left if self.edits.now[q] in (None, _INFERRED)).items():
            for tripleset in triplesets:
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
