"""Filters on the change feed."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, TypedDict

from quadlog_producers.values import as_graph, as_resource, one_or_more
from quadlog_schemas.balances import quads_in
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.graphsets import members
from quadlog_schemas.lines import gathered, pieces_of
from quadlog_schemas.records import HELD, ChangeRecord, ClashSides, Kind, Operation, Quads
from quadlog_schemas.terms import Quad, Term, Triple, split_nquads, write_nquads
from quadlog_schemas.vocabulary import TYPE

_KINDS = {"held": HELD, **{kind.value: frozenset({kind}) for kind in Kind}}


class Filters(TypedDict, total=False):
    """Each takes one value or a list, of which a quad must match one. A quad must pass every filter that is given."""

    subject: Any
    predicate: Any
    graph: Any
    """A source that the quad's graphset contains."""
    cls: Any
    """A class that the subject has, by inference too, before or after the operation."""
    tripleset: Any
    """One that tags the quad before or after the operation."""
    kind: Any
    """`stated`, `kept`, `inferred` or `held`."""


class Selection:
    """Classes and triplesets are state, so a selection with either must see every version, in order, or be primed."""

    def __init__(self, filters: Filters) -> None:
        if unknown := filters.keys() - Filters.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        self._subjects = set(map(as_resource, one_or_more(filters.get("subject"))))
        self._predicates = set(map(as_resource, one_or_more(filters.get("predicate"))))
        self._graphs = [members(as_graph(graph)) for graph in one_or_more(filters.get("graph"))]
        self.classes = set(map(as_resource, one_or_more(filters.get("cls"))))
        self.triplesets = set(map(as_graph, one_or_more(filters.get("tripleset"))))
        try:
            self._kinds = {kind for name in one_or_more(filters.get("kind")) for kind in _KINDS[name]}
        except KeyError as error:
            raise InvalidRequest(f"{error} is not a kind of quad. Choose from {', '.join(_KINDS)}.") from None
        self.needs_state = bool(self.classes or self.triplesets)
        self.is_all = not (self.needs_state or self._subjects or self._predicates or self._graphs or self._kinds)
        self._instances = Counter[Term]()
        self._tagged = Counter[Quad]()

    def prime(self, typed: Iterable[Quad], tagged: Iterable[Quad]) -> None:
        """Start from a version's type quads of the classes, and its quads once for each of the triplesets."""
        self._instances.update(quad[0] for quad in typed)
        self._tagged.update(tagged)

    def observe(self, record: ChangeRecord) -> None:
        for operation in record.operations:
            self._gain(operation)
            self._lose(operation)

    def select(self, record: ChangeRecord) -> ChangeRecord | None:
        """The record with just the matching quads and clashes, or None if there are none."""
        if self.is_all:
            return record
        operations = []
        for operation in record.operations:
            self._gain(operation)
            changes: dict[str, Any] = {side: self._quads(getattr(operation, side)) for side in ("removed", "added")}
            changes |= {side: self._tags(getattr(operation, side)) for side in ("untagged", "tagged")}
            clashes = {side: self._clashes(getattr(operation, side)) for side in ("closed", "opened")}
            self._lose(operation)
            # A side has no graph, kind or tag, so under those filters a clash comes only beside a matching quad.
            by_sides = any(clashes.values()) and not (self._graphs or self._kinds or self.triplesets)
            if by_sides or any(value not in ({}, Quads()) for value in changes.values()):
                operations.append(operation.model_copy(update=changes | clashes))
        return record.model_copy(update={"operations": tuple(operations)}) if operations else None

    def _gain(self, operation: Operation) -> None:
        self.prime(self._typed(operation.added), self._in_triplesets(operation.tagged))

    def _lose(self, operation: Operation) -> None:
        _subtract(self._instances, (quad[0] for quad in self._typed(operation.removed)))
        _subtract(self._tagged, self._in_triplesets(operation.untagged))

    def _typed(self, quads: Quads) -> Iterator[Quad]:
        pieces = (piece for text in quads.texts() for piece in pieces_of(text)) if self.classes else ()
        likely = (piece for piece in pieces if any(cls in piece for cls in self.classes))
        return (quad for quad in quads_in(likely) if quad[1] == TYPE and quad[2] in self.classes)

    def _in_triplesets(self, tags: dict[str, str]) -> list[Quad]:
        return [quad for name, text in tags.items() if f"<{name}>" in self.triplesets for quad in split_nquads(text)]

    def _quads(self, quads: Quads) -> Quads:
        kinds = [kind.value for kind in self._kinds or Kind]
        return Quads().with_texts(**{kind: gathered(map(self._text, pieces_of(quads.text_of(kind)))) for kind in kinds})

    def _tags(self, tags: dict[str, str]) -> dict[str, str]:
        if self._kinds == {Kind.INFERRED}:
            return {}
        wanted = {name: text for name, text in tags.items() if not self.triplesets or f"<{name}>" in self.triplesets}
        return {name: matching for name, text in wanted.items() if (matching := self._text(text))}

    def _text(self, text: str) -> str:
        return write_nquads(filter(self._matches, split_nquads(text)))

    def _clashes(self, clashes: Iterable[ClashSides]) -> tuple[ClashSides, ...]:
        return tuple(clash for clash in clashes if any(map(self._is_about, clash.sides)))

    def _is_about(self, fact: Triple | Quad) -> bool:
        return (
            (not self._subjects or fact[0] in self._subjects)
            and (not self._predicates or fact[1] in self._predicates)
            and (not self.classes or fact[0] in self._instances)
        )

    def _matches(self, quad: Quad) -> bool:
        return (
            self._is_about(quad)
            and (not self._graphs or any(graph <= members(quad[3]) for graph in self._graphs))
            and (not self.triplesets or quad in self._tagged)
        )


def _subtract(counter: Counter[Any], keys: Iterable[Any]) -> None:
    for key in keys:
        counter[key] -= 1
        if counter[key] <= 0:
            del counter[key]
