"""Making products, quotients and casts right.

Oxigraph's decimals have 18 places. Where a result needs more it gives an error, as it does for `0 / 2.5`, and a
quotient that is cut off loses digits when it is multiplied. So each formula with `*` or `/` is followed by a call of
`decimals.calculate`, which is made only for the solutions that need it.

Oxigraph also loses a little in casting a float or a double, so that `xsd:integer(97603e0)` is 97602.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from quadlog_schemas.terms import Term
from quadlog_schemas.vocabulary import XSD
from quadlog_syntax.decimals import CALCULATE, EXACT
from quadlog_syntax.sparql.edits import Edits

_BETWEEN_FORMULAS = frozenset(
    {",", ";", "&&", "||", "=", "!=", "<", ">", "<=", ">=", "*", "/", "AS", "DISTINCT", "SEPARATOR", "IN", ")"}
)
CASTS = frozenset({f"<{XSD}integer>", f"<{XSD}decimal>"})
_CLOSING = {"{": "}", "<<(": ")>>"}
_FEW_QUOTIENTS = 3
_LONGEST_COPY = 2000
"""Characters. A formula in a function in a formula is copied with it, which must not go on doubling."""


class _Malformed(Exception):
    pass


@dataclass
class _Formula:
    """Operands joined by `+`, `-`, `*`, `/` and brackets. Places are those of tokens."""

    first: int
    last: int
    steps: str
    operands: list[tuple[int, int]]
    quotients: list[tuple[int, int]] = field(default_factory=list)
    scaled: int = 0
    """How many of the quotients, which are listed from the inside out, are multiplied or divided again."""

    def join(self, operator: str, right: "_Formula") -> None:
        self.quotients += right.quotients
        self.scaled = len(self.quotients) if operator in "*/" else self.scaled + right.scaled
        self.last = right.last
        if operator == "/":
            self.quotients.append((self.first, self.last))
        self.steps += right.steps + operator
        self.operands += right.operands


class _Cast(NamedTuple):
    """The argument of a cast."""

    first: int
    last: int


def mend_arithmetic(words: list[str], start: int, edits: Edits) -> set[Term]:
    """`words` are a bracket and all that it holds, from the token at `start`. Gives the functions that it now calls."""
    reader = _Reader(words, start)
    try:
        reader.bracket()
    except _Malformed:
        return set()  # Oxigraph will say what is wrong.

    def copy(first: int, last: int) -> str | None:
        part = words[first - start : last - start + 1]
        text = " ".join(edits.apply(part, first))
        # A group is never copied, as a blank node's label may stand in only one.
        return None if len(text) > _LONGEST_COPY or "{" in part else text

    called = set()
    for found in reader.found:
        if isinstance(found, _Formula):
            _mend_formula(found, copy, edits)
            called.add(CALCULATE)
        elif argument := copy(*found):
            edits.wrap(*found, f"COALESCE(<{XSD}decimal>(STR(+(", f"))), {argument})")
        else:
            edits.wrap(*found, f"{EXACT}(", ")")
            called.add(EXACT)
    return called


def _mend_formula(formula: _Formula, copy: Callable[[int, int], str | None], edits: Edits) -> None:
    first, last = formula.first, formula.last
    call, whole = f'{CALCULATE}("{formula.steps}"', copy(first, last)
    if whole is None:
        kept = {at for left, right in formula.operands for at in range(left, right + 1)}
        edits.instead.update({at: "" for at in range(first, last + 1) if at not in kept})
        for left, right in formula.operands:
            edits.wrap(left, right, ",", "")
        edits.wrap(first, last, call, ")")
        return
    call += "".join(f", {copy(*operand)}" for operand in formula.operands) + ")"
    if not formula.scaled:
        edits.wrap(first, last, "COALESCE(", f", {call})")
        return
    is_inexact = f"DATATYPE({whole}) = <{XSD}decimal>"
    if formula.scaled <= _FEW_QUOTIENTS and {"+", "-"}.isdisjoint(formula.steps):
        # With no sum in which digits could cancel, a quotient that has 16 of them is good enough.
        small = " || ".join(f"ABS({copy(*quotient)}) < 0.01" for quotient in formula.quotients[: formula.scaled])
        is_inexact = f"({small}) && {is_inexact}"
    edits.wrap(first, last, f"COALESCE(IF({is_inexact}, 1/0,", f"), {call})")


class _Reader:
    def __init__(self, words: list[str], start: int) -> None:
        self._places = [at for at, word in enumerate(words, start) if word]
        self._words = [word.upper() if word.isalpha() else word for word in words if word]
        self._at = 0
        self.found: list[_Formula | _Cast] = []
        """Each formula with a product or a quotient, and each cast, after those that it holds."""

    def _peek(self) -> str:
        if self._at >= len(self._words):
            raise _Malformed
        return self._words[self._at]

    def _place(self) -> int:
        self._peek()
        return self._places[self._at]

    def _next(self) -> str:
        word = self._peek()
        self._at += 1
        return word

    def bracket(self, *, may_be_operand: bool = False) -> _Formula | None:
        """Gives the formula, if the bracket holds nothing else and can be part of a larger one."""
        self._next()
        opened = self._at
        while (word := self._peek()) != ")":
            if word in _BETWEEN_FORMULAS or (word == "NOT" and self._words[self._at + 1] == "IN"):
                if self._next() == "IN" and self._peek() == "(":
                    self.bracket()
                continue
            is_first, formula = self._at == opened, self._sum()
            if may_be_operand and is_first and self._peek() == ")":
                self._next()
                return formula
            self._note(formula)
        self._next()
        return None

    def _note(self, formula: _Formula) -> None:
        if "*" in formula.steps or "/" in formula.steps:
            self.found.append(formula)

    def _sum(self) -> _Formula:
        formula = self._product()
        while (word := self._peek())[0] in "+-":
            # In `?a -1`, the sign belongs to the number, which is added.
            formula.join(self._next() if len(word) == 1 else "+", self._product())
        return formula

    def _product(self) -> _Formula:
        formula = self._signed()
        while self._peek() in ("*", "/"):
            formula.join(self._next(), self._signed())
        return formula

    def _signed(self) -> _Formula:
        first, signs = self._place(), ""
        while self._peek() in ("+", "-", "!"):
            signs += self._next()
        formula = self._primary()
        if "!" in signs:
            self._note(formula)
            return _Formula(first, formula.last, ".", [(first, formula.last)])
        formula.first = first
        formula.steps += "~" * signs.count("-")
        return formula

    def _primary(self) -> _Formula:
        word, first, inner = self._peek(), self._place(), None
        if word in _BETWEEN_FORMULAS:
            raise _Malformed
        if word == "(":
            inner = self.bracket(may_be_operand=True)
        elif word in ("NOT", "EXISTS", "<<("):
            self._skip_nested()
        else:
            self._next()
            if self._peek() == "(":
                self._arguments(is_cast=word in CASTS)
        last = self._places[self._at - 1]
        if inner is None:
            return _Formula(first, last, ".", [(first, last)])
        inner.first, inner.last = first, last
        return inner

    def _arguments(self, *, is_cast: bool) -> None:
        if not is_cast:
            self.bracket()
        elif argument := self.bracket(may_be_operand=True):
            self._note(argument)
            self.found.append(_Cast(argument.first, argument.last))

    def _skip_nested(self) -> None:
        while (opening := self._next()) in ("NOT", "EXISTS"):
            pass
        if opening not in _CLOSING:
            raise _Malformed
        depth = 1
        while depth:
            word = self._next()
            depth += (word == opening) - (word == _CLOSING[opening])
