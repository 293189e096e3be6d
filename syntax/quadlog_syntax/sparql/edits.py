"""What is added to a clause's tokens before Oxigraph gets them.

Every edit stays on the line of the token that it is attached to, so a place in Oxigraph's errors is still the user's.
"""

from collections import defaultdict
from collections.abc import Iterable

from quadlog_schemas.terms import Term
from quadlog_schemas.vocabulary import QL

NOTHING = f"<{QL}nothing>"
"""Stands in a pattern that must not match."""

_NO_FUNCTIONS = ("SELECT", "DISTINCT", "REDUCED")


class Edits:
    def __init__(self) -> None:
        self.before: defaultdict[int, str] = defaultdict(str)
        self.after: defaultdict[int, str] = defaultdict(str)
        self.instead: dict[int, str] = {}
        self.helpers = 0

    def wrap(self, first: int, last: int, before: str, after: str) -> None:
        """Put text around these tokens, and around all that has been put around them."""
        self.before[first] = f"{before} {self.before[first]}"
        self.after[last] += f" {after}"

    def helper(self) -> Term:
        """A variable that the user's text does not have."""
        self.helpers += 1
        return f"?_quadlog_helper{self.helpers}"

    def apply(self, words: Iterable[str], start: int) -> list[str]:
        """One line for each of the words, of which the first is the token at `start`."""
        lines = list(words)
        end = start + len(lines)
        for at, text in self.instead.items():
            if start <= at < end:
                lines[at - start] = text
        lines = glued(lines)
        for at in self.before.keys() | self.after.keys():
            if start <= at < end:
                lines[at - start] = f"{self.before.get(at, '')} {lines[at - start]} {self.after.get(at, '')}"
        return lines


def glued(words: list[str]) -> list[str]:
    """Oxigraph allows no space between some functions' names and their brackets."""
    lines = words.copy()
    for at in range(1, len(lines)):
        if lines[at] == "(" and lines[at - 1].isalpha() and lines[at - 1].upper() not in _NO_FUNCTIONS:
            lines[at - 1 : at + 1] = lines[at - 1] + "(", ""
    return lines
