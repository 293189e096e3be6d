"""What a record says of an operation, beside its changes."""

from collections.abc import Sequence
from typing import NamedTuple

from quadlog_schemas.records import OperationType
from quadlog_schemas.terms import Term


class Step(NamedTuple):
    """An operation that has been applied to the draft."""

    type: OperationType
    targets: Sequence[Term] = ()
    sources: Sequence[Term] = ()
    computed: bool = False
    """Whether its terms came from evaluating expressions."""
