"""Cutting SPARQL text into tokens, and pointing at one of them."""

import re
from functools import cache

from quadlog_schemas.errors import InvalidSyntax

END = " "
"""Follows the last token. No token is a space."""

_BASE = (
    "A-Za-z\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u02ff\u0370-\u037d\u037f-\u1fff\u200c\u200d\u2070-\u218f"
    "\u2c00-\u2fef\u3001-\ud7ff\uf900-\ufdcf\ufdf0-\ufffd\U00010000-\U000effff"
)
_INNER = rf"{_BASE}_0-9\u00b7\u0300-\u036f\u203f\u2040"
_ESCAPE = r"%[0-9A-Fa-f]{2}|\\[_~.\-!$&'()*+,;=/?#@%]"
_LOCAL = rf"(?:[{_BASE}_:0-9]|{_ESCAPE})(?:\.*+(?:[{_INNER}:\-]++|{_ESCAPE}))*+"
_EXPONENT = r"[eE][+-]?[0-9]+"
_GOOD = "|".join(
    [
        r'<(?:[^<>"{}|^`\\\x00-\x20]++|\\[uU])*+>',
        # A bound on the prefix keeps a long run of letters and dots with no colon from costing quadratic time.
        rf"(?:[{_BASE}](?:[{_INNER}.\-]{{0,200}}+(?<!\.)))?:(?:{_LOCAL})?",
        rf"[?$][{_BASE}_0-9][{_INNER}]*+",
        r'"""(?:[^"\\]++|\\.|"(?!""))*+"""|"(?:[^"\\\n\r]++|\\.)*+"',
        r"'''(?:[^'\\]++|\\.|'(?!''))*+'''|'(?:[^'\\\n\r]++|\\.)*+'",
        rf"[+-]?(?:[0-9]++\.[0-9]*+{_EXPONENT}|[0-9]*+\.[0-9]++(?:{_EXPONENT})?|[0-9]++(?:{_EXPONENT})?)",
        rf"_:[{_BASE}_0-9](?:\.*+[{_INNER}\-]++)*+",
        r"@[A-Za-z]++(?:--?[A-Za-z0-9]++)*+",
        r"[A-Za-z][A-Za-z0-9_]*+",
        r"<<\(|\)>>|<<|>>|\{\||\|\}|\^\^|&&|\|\||[<>!]=|[{}()\[\].,;=<>!+\-*/|^?~]",
    ]
)
# Whatever is no token swallows the rest, so that the parser stops there.
_TOKEN = rf"(?:[ \t\r\n]++|#[^\r\n]*+)*+({_GOOD}|.++|\Z)"


@cache
def _compiled(pattern: str, for_ascii: bool) -> re.Pattern[str]:
    """Unicode's wide ranges take longer to compile than a small query takes to run."""
    return re.compile(pattern.replace(_BASE, "A-Za-z") if for_ascii else pattern, re.DOTALL)


def tokenise(text: str, start: int = 0) -> list[str]:
    tokens: list[str] = _compiled(_TOKEN, text.isascii()).findall(text, start)
    while tokens and not tokens[-1]:
        tokens.pop()
    if tokens and (broken := _broken(tokens[-1])):
        tokens[-1] = broken
    tokens += (END, END, END)
    return tokens


def offsets(text: str, start: int = 0) -> list[int]:
    """Where each token of `tokenise` starts."""
    matches = _compiled(_TOKEN, text.isascii()).finditer(text, start)
    return [found.start(1) for found in matches if found[1]] + [len(text)] * 3


def _broken(last: str) -> str | None:
    """The last token marked with a NUL, which no rule accepts, if it is the rest of the text and not a token."""
    return None if last == "}" or _compiled(_GOOD, last.isascii()).fullmatch(last) else "\0" + last


def describe(token: str) -> str:
    if token == END:
        return "the end of the text"
    if token[0] == "\0":
        return "a string that is never closed" if token[1] in "\"'" else f"the character {token[1]!r}"
    return repr(token if len(token) <= 40 else token[:40] + "…")


def syntax_error(text: str, offset: int, problem: str) -> InvalidSyntax:
    line = text.count("\n", 0, offset) + 1
    line_start = text.rfind("\n", 0, offset) + 1
    column = offset - line_start + 1
    start = max(line_start, offset - 70)
    shown = "".join(char if char.isprintable() else " " for char in text[start : offset + 40].split("\n")[0])
    message = f"Syntax error at line {line}, column {column}: {problem}.\n  {shown}\n  {' ' * (offset - start)}^"
    return InvalidSyntax(message, line, column)
