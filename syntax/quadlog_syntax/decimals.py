"""Exact arithmetic, for the products and quotients that Oxigraph gives up on or cuts short."""

import math
import operator
import re
import struct
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

import pyoxigraph as ox

from quadlog_schemas.terms import Node
from quadlog_schemas.vocabulary import QL, XSD

CALCULATE = f"<{QL}calculate>"
EXACT = f"<{QL}exact>"

_PLACES = 18
"""Oxigraph does not take a decimal with more places for a number."""
_LONGEST = 200
"""Characters in an operand. Without a bound, squaring again and again would never end."""
_INTEGER, _DECIMAL, _FLOAT, _DOUBLE = range(4)
_DATATYPES = [ox.NamedNode(XSD + name) for name in ("integer", "decimal", "float", "double")]
_RANKS = {datatype: rank for rank, datatype in enumerate(_DATATYPES)}
_DIGITS = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_FLOATING = rf"{_DIGITS}(?:[eE][+-]?[0-9]+)?|[+-]?INF|NaN"
_IS_VALID = [re.compile(form).fullmatch for form in (r"[+-]?[0-9]+", _DIGITS, _FLOATING, _FLOATING)]
_OPERATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}

_Number: TypeAlias = tuple[int, Fraction | float]
"""Its datatype's rank in XPath's order of promotion, and its value."""


def calculate(steps: Node, *operands: Node) -> Node | None:
    """`steps` is in postfix: `.` takes the next operand, `~` negates, and the rest are operators. None is an error."""
    stack: list[_Number] = []
    waiting = iter(operands)
    try:
        for step in steps.value if isinstance(steps, ox.Literal) else "":
            if step == ".":
                stack.append(_read(next(waiting)))
            elif step == "~":
                rank, value = stack.pop()
                stack.append((rank, -value))
            else:
                right = stack.pop()
                stack.append(_apply(step, stack.pop(), right))
        return _write(*stack.pop())
    except (ArithmeticError, LookupError, StopIteration, ValueError):
        return None


def exact(node: Node) -> Node:
    """A finite float or double as the decimal that it is written as, and anything else as it is."""
    if isinstance(node, ox.Literal) and _RANKS.get(node.datatype, _INTEGER) >= _FLOAT:
        with suppress(ArithmeticError, ValueError):
            if math.isfinite(_read(node)[1]):
                return _write(_DECIMAL, Fraction(node.value))
    return node


@lru_cache(maxsize=256)
def _read(node: Node) -> _Number:
    if not isinstance(node, ox.Literal):
        raise ValueError
    rank, text = _RANKS[node.datatype], node.value
    if not _IS_VALID[rank](text):
        raise ValueError
    if rank >= _FLOAT:
        return rank, _as_float(rank, float(text))
    if len(text) > _LONGEST:
        raise OverflowError
    whole, _, places = text.partition(".")
    return rank, Fraction(int(whole + places), 10 ** len(places))


def _apply(step: str, left: _Number, right: _Number) -> _Number:
    rank = max(left[0], right[0], _DECIMAL if step == "/" else _INTEGER)
    if rank <= _DECIMAL:
        return rank, _OPERATIONS[step](left[1], right[1])
    a, b = _as_float(rank, left[1]), _as_float(rank, right[1])
    if step == "/" and b == 0:
        return rank, a * math.copysign(math.inf, b)
    return rank, _as_float(rank, _OPERATIONS[step](a, b))


def _as_float(rank: int, value: Fraction | float) -> float:
    return float(value if rank == _DOUBLE else struct.unpack("f", struct.pack("f", value))[0])


def _write(rank: int, value: Fraction | float) -> ox.Literal:
    if isinstance(value, float):
        text = repr(value).replace("inf", "INF").replace("nan", "NaN")
    else:
        # Cut off and not rounded, as Oxigraph's own quotients are, so that the two compare equal.
        whole, places = divmod(abs(value.numerator) * 10**_PLACES // value.denominator, 10**_PLACES)
        sign = "-" if value.numerator < 0 and (whole or places) else ""
        text = f"{sign}{whole}.{places:0{_PLACES}}".rstrip("0").removesuffix(".")
    return ox.Literal(text, datatype=_DATATYPES[rank])
