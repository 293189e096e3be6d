"""An operation's delta as it stands in a change record, and as writes to Oxigraph."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from operator import attrgetter
from typing import TypeAlias

from quadlog_projector.semantics.ledger import Delta, Sides
from quadlog_projector.storage import piles
from quadlog_projector.storage.writes import Closure, Writes
from quadlog_schemas.lines import Lines, Text, count_of, pieces_of
from quadlog_schemas.records import ClashSides, Hidden, Kind, Operation, OperationType, Quads
from quadlog_schemas.settings import Mode
from quadlog_schemas.terms import Quad, Term, split_nquads

_NO_QUADS = Quads()
_PAGE_BYTES = 32 << 20
HIDDEN = "hidden"
Section: TypeAlias = str
"""A kind, or HIDDEN."""


def sorted_nquads(quads: Iterable[Quad]) -> str:
    """Sorted, so that a record does not depend on how this process happens to hash strings."""
    return "".join(sorted([f"{s} {p} {o} {g} .\n" for s, p, o, g in quads]))


def to_operation(type: OperationType, delta: Delta, targets: Sequence[Term], sources: Sequence[Term]) -> Operation:
    removed, added = (
        Quads(**{kind: sorted_nquads(quads) for kind, quads in side.items()}) if side else _NO_QUADS
        for side in (delta.removed, delta.added)
    )
    return Operation(
        type=type,
        removed=removed,
        added=added,
        untagged=_tags_as_text(delta.untagged),
        tagged=_tags_as_text(delta.tagged),
        created=tuple(delta.created),
        dropped=tuple(delta.dropped),
        targets=tuple(targets),
        sources=tuple(sources),
        closed=_listed(delta.closed),
        opened=_listed(delta.opened),
        hidden=Hidden(removed=sorted_nquads(delta.hidden_removed), added=sorted_nquads(delta.hidden_added))
        if delta.hidden_removed or delta.hidden_added
        else None,
    )


def sections_of(delta: Delta) -> Iterator[tuple[bool, Section, Sequence[Quad]]]:
    """Its quads, the removed first, each lot with whether it is added."""
    for added, kinds, hidden in ((False, delta.removed, delta.hidden_removed), (True, delta.added, delta.hidden_added)):
        yield from ((added, section, quads) for section, quads in (*kinds.items(), (HIDDEN, hidden)) if quads)


def with_quads(operation: Operation, texts: Mapping[tuple[bool, Section], Text]) -> Operation:
    """The operation with other quads, by whether they are added and by section."""
    removed, added = (
        Quads().with_texts(**{kind: texts.get((side, kind), "") for kind in Kind}) for side in (False, True)
    )
    hidden = {"removed": texts.get((False, HIDDEN), ""), "added": texts.get((True, HIDDEN), "")}
    update = {
        "removed": removed,
        "added": added,
        "hidden": Hidden().with_texts(**hidden) if any(hidden.values()) else None,
    }
    return operation.model_copy(update=update)


def texts_of(operation: Operation) -> Iterator[tuple[bool, Section, Text]]:
    for added, quads in ((False, operation.removed), (True, operation.added)):
        yield from ((added, kind, text) for kind in Kind if (text := quads.text_of(kind)))
        if operation.hidden and (text := operation.hidden.text_of("added" if added else "removed")):
            yield added, HIDDEN, text


def is_large(operation: Operation) -> bool:
    return any(
        isinstance(text, Lines) or (len(text) > piles.PAGE and count_of(text) > piles.PAGE)
        for _, _, text in texts_of(operation)
    )


def as_delta(added: bool, section: Section, quads: Sequence[Quad]) -> Delta:
    if section == HIDDEN:
        return Delta(hidden_added=quads) if added else Delta(hidden_removed=quads)
    return Delta(added={Kind(section): list(quads)}) if added else Delta(removed={Kind(section): list(quads)})


def in_pages(operation: Operation, *, backwards: bool = False) -> Iterator[Delta]:
    """Deltas of a bounded size that together do the operation, or undo it."""
    for added, section, text in sorted(texts_of(operation), key=lambda each: each[0] != backwards):
        page, size = list[Quad](), 0
        for piece in pieces_of(text):
            page, size = page + split_nquads(piece), size + len(piece)
            if len(page) >= piles.PAGE or size > _PAGE_BYTES:
                yield as_delta(added != backwards, section, page)
                page, size = [], 0
        if page:
            yield as_delta(added != backwards, section, page)
    rest = to_delta(with_quads(operation, {}))
    yield rest.inverse() if backwards else rest


def to_delta(operation: Operation) -> Delta:
    return Delta(
        _whole(operation.removed),
        _whole(operation.added),
        {f"<{tripleset}>": split_nquads(text) for tripleset, text in operation.untagged.items()},
        {f"<{tripleset}>": split_nquads(text) for tripleset, text in operation.tagged.items()},
        operation.created,
        operation.dropped,
        split_nquads(operation.hidden.removed) if operation.hidden else (),
        split_nquads(operation.hidden.added) if operation.hidden else (),
        {clash.sides: clash.rule for clash in operation.closed},
        {clash.sides: clash.rule for clash in operation.opened},
    )


def _whole(quads: Quads) -> dict[Kind, list[Quad]]:
    return {kind: split_nquads(text) for kind in Kind if (text := getattr(quads, kind))}


def _listed(clashes: Mapping[Sides, str]) -> tuple[ClashSides, ...]:
    return tuple(ClashSides(rule=clashes[sides], sides=sides) for sides in sorted(clashes)) if clashes else ()


def to_deltas(operations: Iterable[Operation]) -> list[Delta]:
    """Deltas with the effect of the operations. Each run of those that only add quads becomes one."""
    deltas = []
    for only_adds, run in groupby(operations, _only_adds):
        if only_adds:
            added = [operation.added for operation in run]
            texts = {kind: "".join(map(attrgetter(kind), added)) for kind in Kind}
            deltas.append(Delta(added={kind: split_nquads(text) for kind, text in texts.items() if text}))
        else:
            deltas += map(to_delta, run)
    return deltas


def _only_adds(operation: Operation) -> bool:
    gone = operation.removed
    others = operation.tagged or operation.untagged or operation.created or operation.dropped
    return not (
        gone.stated or gone.kept or gone.inferred or others or operation.hidden or operation.opened or operation.closed
    )


def _tags_as_text(tags: dict[Term, list[Quad]]) -> dict[str, str]:
    return {tripleset[1:-1]: sorted_nquads(tags[tripleset]) for tripleset in sorted(tags)} if tags else {}


def to_writes(deltas: Sequence[Delta], after: Closure, mode: Mode) -> Writes:
    """What Oxigraph must do for these deltas, given the closure as it is after them all."""
    writes, plain = Writes(), mode is Mode.PLAIN
    added: list[Quad] = []
    gone: set[Quad] = set()
    for delta in deltas:
        for quads in delta.removed.values():
            gone.update(quads)
        for quads in delta.added.values():
            added += quads
            if gone:
                gone.difference_update(quads)
        if delta.dropped or delta.created:
            writes.graphs.update(dict.fromkeys(delta.dropped, False) | dict.fromkeys(delta.created, True))
    if gone:
        writes.remove(gone, after, plain=plain)
        added = [quad for quad in added if quad not in gone]
    writes.add(added, deltas[0].familiar if len(deltas) == 1 else (), plain=plain)
    return writes
