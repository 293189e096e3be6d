"""The receipt of a load of several files."""

from collections.abc import Sequence
from typing import Self

from quadlog_schemas.records import Counts, Receipt, Status
from quadlog_syntax.documents.problems import listed

_CONFLICTS = 1000


class Loaded(Receipt):
    """The last file's version, time and event, with the counts, conflicts and warnings of all."""

    files: tuple[tuple[str, Receipt], ...]
    """Each file's name and its own receipt, in the order of loading."""

    @classmethod
    def of(cls, names: Sequence[str], receipts: Sequence[Receipt], skipped: Sequence[str]) -> Self:
        files = tuple(zip(names, receipts, strict=True))
        warnings = [f"{name}: {warning}" for name, receipt in files for warning in receipt.warnings]
        totals = {
            "status": Status.PARTIAL if any(each.status is Status.PARTIAL for each in receipts) else Status.APPLIED,
            "conflicts": tuple(conflict for each in receipts for conflict in each.conflicts)[:_CONFLICTS],
            "conflict_count": sum(each.conflict_count for each in receipts),
            "clashes_opened": sum(each.clashes_opened for each in receipts),
            "clashes_closed": sum(each.clashes_closed for each in receipts),
            "skipped": sum(each.skipped for each in receipts),
            "warnings": (*warnings, not_rdf(skipped)) if skipped else tuple(warnings),
            "operations": tuple(operation for each in receipts for operation in each.operations),
            "added": _sum([each.added for each in receipts]),
            "removed": _sum([each.removed for each in receipts]),
        }
        return cls(**dict(receipts[-1]) | totals, files=files)


def not_rdf(names: Sequence[str]) -> str:
    return f"Left out, as not RDF: {listed(names)}."


def _sum(counts: Sequence[Counts]) -> Counts:
    return Counts(**{kind: sum(getattr(each, kind) for each in counts) for kind in Counts.model_fields})
