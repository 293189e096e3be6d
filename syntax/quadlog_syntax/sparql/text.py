"""Parsed patterns as SPARQL text again."""

from quadlog_syntax.sparql.algebra import Pattern, Values
from quadlog_syntax.sparql.triple_terms import filters, quoted_in


def as_sparql(patterns: list[Pattern], values: list[Values]) -> str:
    return "".join(map(_values, values)) + "".join(map(_pattern, patterns))


def _pattern(pattern: Pattern) -> str:
    s, p, o, g = pattern
    triple = f"{s} {p if isinstance(p, str) else p.text} {o}"
    return (f"GRAPH {g} {{ {triple} }} " if g else f"{triple} . ") + filters(quoted_in(s) + quoted_in(o))


def _values(values: Values) -> str:
    rows = "".join(f"({' '.join(term or 'UNDEF' for term in row)})" for row in values.rows)
    return f"VALUES ({' '.join(values.variables)}) {{ {rows} }} "
