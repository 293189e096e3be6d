"""How much text an event makes, counted before it is built. A term is in memory once, however many quads have it."""

from collections import Counter
from collections.abc import Sequence
from itertools import chain

from quadlog_projector.semantics.ledger import Delta, Rejection
from quadlog_projector.storage.writes import Writes
from quadlog_schemas.records import Operation
from quadlog_schemas.settings import Limits
from quadlog_schemas.terms import LONGEST_QUAD, Term, variables_in
from quadlog_syntax.sparql.algebra import Modify


def check_size(size: int, limits: Limits) -> None:
    if size > limits.largest_record:
        raise Rejection(
            f"The event's changes would take more than {limits.largest_record:,} bytes as text, which is the limit "
            "`record_bytes`. Split it."
        )


def foreseen_size(delta: Delta) -> int:
    """At most the `written_size` of its operation, if that has no clashes."""
    groups = delta.added, delta.removed, delta.tagged, delta.untagged
    quads = chain(delta.hidden_added, delta.hidden_removed, *(some for group in groups for some in group.values()))
    return sum(map(len, chain.from_iterable(quads))) + clashes_size(delta)


def clashes_size(delta: Delta) -> int:
    return sum(len(term) for sides in (*delta.opened, *delta.closed) for side in sides for term in side)


def triple_terms_size(operation: Modify, variables: list[Term], rows: Sequence[tuple[Term | None, ...]]) -> int:
    """A template's triple term is a new text in each solution, with a copy of all that is in it."""
    terms = [o for _, _, o, _ in (*operation.delete, *operation.insert) if o.startswith("<<")]
    uses = Counter(variable for term in terms for variable in variables_in(term))
    columns = [(at, uses[variable]) for at, variable in enumerate(variables) if variable in uses]
    return len(rows) * sum(map(len, terms)) + sum(times * len(row[at] or "") for at, times in columns for row in rows)


def written_size(operation: Operation, writes: Writes) -> int:
    """Raises Rejection if one quad is too long."""
    texts = [text for side in (operation.added, operation.removed) for text in (side.stated, side.kept, side.inferred)]
    size = sum(map(len, texts))
    if size > LONGEST_QUAD // 4:
        if any(len(line.encode()) > LONGEST_QUAD for line in writes.lines if len(line) > LONGEST_QUAD // 4):
            raise Rejection(f"The event holds a quad that is longer than {LONGEST_QUAD >> 20} MiB.")
        size = sum(
            (len(text) if text.isascii() else len(text.encode())) + text.count('"') + text.count("\\") for text in texts
        )
    size += len(operation.hidden.removed) + len(operation.hidden.added) if operation.hidden else 0
    return size + sum(map(len, (*operation.tagged.values(), *operation.untagged.values())))
