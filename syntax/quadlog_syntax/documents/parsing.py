"""Oxigraph's parsers, run within bounds and with errors that a user can act on."""

import re
from collections.abc import Callable, Iterable
from typing import IO, cast

import pyoxigraph as ox

from quadlog_schemas import lines
from quadlog_schemas.errors import InvalidSyntax
from quadlog_schemas.lines import Spool, Text
from quadlog_syntax.documents.problems import allowance, excerpt, malformed, overgrown

_POSITION = re.compile(r"^Parser error (?:at|between) [^:]*: ")
_REMEDIES = (
    ("No scheme found", "If the IRI is meant to be relative, give a base with --base IRI."),
    ("Invalid IRI", "Correct the IRI: percent-encode such characters, as %20 for a space."),
    ("has not been declared", "Declare it with @prefix before its first use."),
    ("Unexpected end", "The file may be truncated."),
)


class _BoundedOutput:
    """A prefix or a base can make a short document stand for any amount of N-Quads."""

    def __init__(self, name: str, size: int, limit: int) -> None:
        self._held = bytearray()
        self._spool: Spool | None = None
        self._size = 0
        self._name = name
        self._limit = limit
        self._allowed = allowance(size, limit)

    def write(self, chunk: bytes, /) -> int:
        self._size += len(chunk)
        if self._size > self._allowed:
            raise overgrown(self._name, self._allowed, self._limit, "Write it as N-Quads, or shorten its prefixes.")
        self._held += chunk
        if len(self._held) > lines.PIECE and b"\n" in chunk:
            self._spool = Spool() if self._spool is None else self._spool
            end = self._held.rfind(b"\n") + 1
            self._spool.write(self._held[:end].decode())
            del self._held[:end]
        return len(chunk)

    def flush(self) -> None:
        pass

    def text(self) -> Text:
        if self._spool is None:
            return self._held.decode()
        self._spool.write(self._held.decode())
        return self._spool


def to_nquads(
    quads: Iterable[ox.Quad], name: str, size: int, limit: int, longest: Callable[[], int | None] = lambda: None
) -> Text:
    """Drain a parser that reads `size` bytes. Its SyntaxError passes through, for the caller to locate.

    `longest` finds the line of the longest token.
    """
    output = _BoundedOutput(name, size, limit)
    try:
        ox.serialize(quads, cast(IO[bytes], output), ox.RdfFormat.N_QUADS)
    except MemoryError as error:
        if "buffer" not in str(error):
            raise
        problem = "one term or comment is longer than the limit of 16 MiB. Check for an unclosed quote."
        raise malformed(name, problem, longest()) from None
    return output.text()


def explain(error: SyntaxError, name: str, line: int | None = None, value: str | None = None) -> InvalidSyntax:
    cause = excerpt(_POSITION.sub("", error.msg).rstrip("."))
    remedy = next((f" {remedy}" for sign, remedy in _REMEDIES if sign in cause), "")
    where = f", in {excerpt(' '.join(value[:400].split()), 80)}" if value else ""
    return malformed(name, f"{cause}{where}.{remedy}", error.lineno or line, error.offset)
