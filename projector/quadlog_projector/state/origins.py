"""Where in a WHERE clause a variable can get a literal that no function has computed.

A triple term has at most one literal, its innermost object. That is "the literal of" a value or a pattern.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from quadlog_schemas.terms import Term, split_triple_term, variables_in
from quadlog_schemas.vocabulary import TYPE, XSD
from quadlog_syntax.sparql.algebra import Group, Modify, Path, Pattern, Template, Values
from quadlog_syntax.sparql.tokens import tokenise

_HIDDEN = "?_quadlog_"
_LAST_SUBJECT, _LAST_PREDICATE = f"{_HIDDEN}last_s", f"{_HIDDEN}last_p"
_OPENING, _CLOSING = ("(", "<<(", "{"), (")", ")>>", "}")
_NUMBER = re.compile(r"[+-]?(?=[0-9.])[0-9]*(\.[0-9]*)?([eE][+-]?[0-9]+)?")
_CHOOSING = {
    **dict.fromkeys(("", "COALESCE", "MIN", "MAX", "SAMPLE", "OBJECT"), 0),
    "IF": 1,
    "TRIPLE": 2,
}
"""The functions whose literal is that of an argument, each with the first argument that it can be."""


class Match(NamedTuple):
    """A triple pattern whose literal is the variable."""

    pattern: Template
    context: Group
    """The patterns and VALUES that hold together with it, itself among them."""
    keys: list[Term]
    """The variables by which a solution tells what the pattern matched."""
    hides: bool
    """Whether they may not tell all, because of a blank node, a path or a subquery."""
    in_subquery: bool
    is_repacked: bool = False
    """Whether an expression may have put the literal into a triple term, or taken it out of one."""


class Listed(NamedTuple):
    """A column of VALUES, or a constant in an expression."""

    values: Values
    column: int

    @property
    def keys(self) -> list[Term]:
        return [name for at, name in enumerate(self.values.variables) if at != self.column]


def literal_of(term: Term) -> Term:
    while term.startswith("<<"):
        term = split_triple_term(term)[2]
    return term


def origins_of(variable: Term, operation: Modify) -> list[list[Match | Listed]]:
    """For the variable, and then each that may be assigned to it, the alternative places that bind it."""
    assert operation.where
    text = operation.where.unedited
    tokens = tokenise(text) if "\nAS\n" in text.upper() else []
    assigned = _assignments(tokens)
    variables = [variable]
    for each in variables:
        variables += [other for other in dict.fromkeys(assigned.get(each, ())) if other not in variables]
    constants = [each for each in variables if each[0] != "?"]
    variables = [each for each in variables if each[0] == "?"]
    group = operation.where.group
    origins = [_origins(each, group, Group(), operation.delete, False) for each in variables]
    # What is assigned inside a subquery may be a variable of its own, whose name is also in use outside.
    origins += [_origins(v, inner, Group(), (), True) for v in variables[1:] for inner in _subqueries(group)]
    if not {"<<(", "TRIPLE", "OBJECT"}.isdisjoint(map(str.upper, tokens)):
        for places in origins[1:]:
            places[:] = [each._replace(is_repacked=True) if isinstance(each, Match) else each for each in places]
    return origins + [[Listed(Values([variable], [[constant]]), 0)] for constant in constants]


def _subqueries(group: Group) -> Iterator[Group]:
    for nested in group.nested:
        if nested.role == "select":
            yield nested.group
        yield from _subqueries(nested.group)


def _origins(
    variable: Term, group: Group, outer: Group, deletes: Sequence[Template], in_subquery: bool
) -> list[Match | Listed]:
    equal = [Values([name], [[value]]) for name, value in group.equalities]
    context = Group(outer.patterns + group.patterns, outer.values + group.values + equal)
    # Patterns that join on a value may each match it in another spelling. The deleted one is the one that moves.
    patterns = [pattern for pattern in group.patterns if literal_of(pattern[2]) == variable]
    patterns.sort(key=lambda pattern: not any(pattern[:3] == template[:3] for template in deletes))
    for pattern in patterns:
        if match := _match(pattern, group, context, in_subquery):
            return [match]
    for values in group.values:
        if variable in values.variables:
            return [Listed(values, values.variables.index(variable))]
    found: list[Match | Listed] = []
    for nested in group.nested:
        if nested.role == "select":
            found += _origins(variable, nested.group, Group(), deletes, True)
        elif nested.role in ("join", "optional"):
            found += _origins(variable, nested.group, context, deletes, in_subquery)
    return found


def _match(pattern: Pattern, group: Group, context: Group, in_subquery: bool) -> Match | None:
    s, p, o, g = pattern
    if isinstance(p, Path):
        if not (split := _last_step(p)):
            return None
        before, predicates = split
        if before:
            context = Group([*context.patterns, (s, p._replace(text=before), _LAST_SUBJECT, g)], context.values)
            s = _LAST_SUBJECT
        p = _LAST_PREDICATE
        context = Group([*context.patterns, (s, p, o, g)], [*context.values, Values([p], [[q] for q in predicates])])
    own = variables_of_patterns([(s, p, o, g)])
    hides = in_subquery or any(variable.startswith(_HIDDEN) for variable in own)
    keys = variables_of_patterns(context.patterns if hides else group.patterns)
    return Match((s, p, o, g), context, [key for key in keys if not key.startswith(_HIDDEN)], hides, in_subquery)


def variables_of_patterns(patterns: Sequence[Pattern]) -> list[Term]:
    terms = [term for pattern in patterns for term in pattern if isinstance(term, str)]
    return sorted({variable for term in terms for variable in variables_in(term)})


def _last_step(path: Path) -> tuple[str, list[Term]] | None:
    """The path before its last edge, and the predicates that the edge may have. None unless that is plain to see."""
    words = path.text.split()
    *before, last = _split(words, "/")
    repeats = last[-1] in ("+", "*")
    edge = last[:-1] if repeats or last[-1] == "?" else last
    predicates = [TYPE if word == "a" else word for word in edge if word not in ("(", "|", ")")]
    if (before and len(_split(words, "|")) > 1) or not all(word[0] == "<" for word in predicates):
        return None
    if repeats and len(_split(last, "|")) == 1:
        before.append([*edge, "*"])
    return " / ".join(map(" ".join, before)), predicates


def _assignments(tokens: list[str]) -> dict[Term, list[Term]]:
    """For each `(… AS ?v)`, the variables and constants whose literal the expression may hand on."""
    found: dict[Term, list[Term]] = {}
    opened = []
    for at, token in enumerate(tokens):
        if token in _OPENING:
            opened.append(at)
        elif token in _CLOSING:
            opened.pop()
        elif token.upper() == "AS" and opened:
            found.setdefault("?" + tokens[at + 1][1:], []).extend(_handed_on(tokens[opened[-1] + 1 : at]))
    return found


def _handed_on(words: list[str]) -> Iterator[Term]:
    if words and words[0].upper() == "DISTINCT":
        words = words[1:]
    if len(words) == 1 and words[0][0] in "?$":
        yield "?" + words[0][1:]
    elif len(words) == 1 and (number := _NUMBER.fullmatch(words[0])):
        yield f'"{words[0]}"^^<{XSD}{"double" if number[2] else "decimal" if number[1] else "integer"}>'
    elif len(words) == 3 and words[1] == "^^" and words[2].startswith(f"<{XSD}") and words[0][0] == '"':
        yield "".join(words)
    if len(words) < 3:
        return
    start = 0 if words[0] in _OPENING else 1
    if words[start] not in _OPENING or 0 in list(_depths(words[start:]))[:-1]:
        return
    if words[0] == "<<(":
        yield from _handed_on([word for word in words if word != ")>>"][-1:])
    elif (first := _CHOOSING.get(words[0].upper() if start else "")) is not None:
        for argument in _split(words[start + 1 : -1], ",")[first:]:
            yield from _handed_on(argument)


def _depths(words: list[str]) -> Iterator[int]:
    """How many brackets are open after each word."""
    return accumulate((word in _OPENING) - (word in _CLOSING) for word in words)


def _split(words: list[str], separator: str) -> list[list[str]]:
    parts: list[list[str]] = [[]]
    for word, depth in zip(words, _depths(words), strict=True):
        if word == separator and not depth:
            parts.append([])
        else:
            parts[-1].append(word)
    return parts
