"""The bounds on a document, and the wording of what is wrong with one."""

import errno
import tempfile
from collections.abc import Sequence

from quadlog_schemas.errors import Error, InvalidRequest, InvalidSyntax
from quadlog_schemas.settings import Limits

DEFAULT_LIMIT: int = Limits.model_fields["request_bytes"].default
TRIPLE_TERM_DEPTH = 64
"""Oxigraph copies, prints and frees a triple term recursively, on the native stack."""
NAMESPACE_LENGTH = 1024
"""Oxigraph copies a base or a prefix at each use, often before any output could show what that costs."""
SAVE_AS_RDF = "In Protégé, use Save as, and choose RDF/XML or Turtle."

_FREE_GROWTH = 64 << 20
_GROWTH_RATIO = 300


def allowance(size: int, limit: int) -> int:
    """The bytes to which `size` bytes may expand. The ratio stops a bomb long before the limit would."""
    return min(limit, _FREE_GROWTH + _GROWTH_RATIO * size)


def too_large(name: str, limit: int) -> InvalidRequest:
    return InvalidRequest(
        f"Cannot read {name}: its content is larger than the limit of {limit:,} bytes. "
        "Split it, or raise the limit request_bytes."
    )


def unreadable(name: str, error: Exception) -> Error:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return Error(
            f"Cannot read {name}: there is no room for its temporary copy in {tempfile.gettempdir()}. "
            "Free some, or set TMPDIR to a folder on another disk."
        )
    return InvalidRequest(f"Cannot read {name}: {getattr(error, 'strerror', None) or error}.")


def overgrown(name: str, allowed: int, limit: int, remedy: str) -> InvalidRequest:
    if allowed == limit:
        return too_large(name, limit)
    return InvalidRequest(
        f"Cannot read {name}: it expands to more than {_GROWTH_RATIO} times its size, past the limit of "
        f"{allowed:,} bytes. {remedy}"
    )


def malformed(name: str, problem: str, line: int | None = None, column: int | None = None) -> InvalidSyntax:
    place = (f", line {line}" if line else "") + (f", column {column}" if line and column else "")
    return InvalidSyntax(f"Cannot read {name}{place}: {problem}", line, column)


def malformed_at(name: str, problem: str, text: str, index: int) -> InvalidSyntax:
    return malformed(name, problem, text.count("\n", 0, index) + 1, index - text.rfind("\n", 0, index))


def too_deep(name: str, line: int) -> InvalidSyntax:
    return malformed(name, f"triple terms nest deeper than the limit of {TRIPLE_TERM_DEPTH}. Flatten them.", line)


def too_long(name: str, line: int | None, term: str | None = None) -> InvalidSyntax:
    what = "a base or a prefix" if term is None else f'a base or a prefix, "{excerpt(term, 40)}",'
    problem = f"{what} is longer than the limit of {NAMESPACE_LENGTH:,} characters. Write its IRIs in full."
    return malformed(name, problem, line)


def listed(items: Sequence[str], separator: str = ", ", most: int = 10) -> str:
    return separator.join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def excerpt(text: str, length: int = 200) -> str:
    """Part of a document, made safe to show on a terminal."""
    shown = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text[:length])
    return shown + "…" * (len(text) > length)
