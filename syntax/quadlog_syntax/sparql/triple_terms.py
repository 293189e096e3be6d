"""Keeping a literal out of a triple term's subject, and all but an IRI out of its predicate.

If a join gives such a value to a pattern, Oxigraph fails the query, or in EXISTS takes the failure for a match.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from quadlog_schemas.terms import Term
from quadlog_syntax.sparql.edits import Edits
from quadlog_syntax.sparql.scopes import Scope


class Quoted(NamedTuple):
    """A variable that is the subject or the predicate of a triple term in a pattern."""

    variable: Term
    is_predicate: bool

    @property
    def test(self) -> str:
        return f"isIRI({self.variable})" + ("" if self.is_predicate else f" || isBLANK({self.variable})")


class Binder(NamedTuple):
    """A place at which a variable may get something other than an IRI."""

    at: int
    scope: Scope | None
    """The group whose every solution binds it there, if there is one."""
    is_resource: bool


def quoted_in(term: Term) -> list[Quoted]:
    found = []
    while term.startswith("<<("):
        _, s, p, term = term.split(" ", 3)
        found += [Quoted(name, bool(at)) for at, name in enumerate((s, p)) if name[0] == "?"]
    return found


def filters(quoted: Iterable[Quoted]) -> str:
    """They change no solution. Oxigraph moves them to where the variable is first bound, so look-ups stay look-ups."""
    return "".join(f" FILTER({each.test}) " for each in quoted)


def mend_triple_terms(
    scope: Scope, run: list[int], quoted: Iterable[Quoted], binders: Mapping[Term, list[Binder]], edits: Edits
) -> None:
    near: list[Quoted] = []
    far: list[Quoted] = []
    for each in sorted(quoted):
        is_vetted = not each.is_predicate and any(
            s == each.variable and isinstance(p, str) for s, p, *_ in scope.before
        )
        risks = [
            binder
            for binder in binders.get(each.variable, ())
            if (each.is_predicate or not binder.is_resource) and not (is_vetted and binder.at < scope.start)
        ]
        if risks:
            (near if all(binder.scope is scope for binder in risks) else far).append(each)
    if far:
        # No filter can be moved out of OPTIONAL or EXISTS, so a value from outside is tested before the patterns run.
        tests = "".join(f"{_binding(each.variable, scope)} FILTER(COALESCE({each.test}, true)) " for each in far)
        edits.wrap(run[0], run[1], f"{{ {{ {tests}}} LATERAL {{", filters(near + far) + "} }")
    elif near:
        edits.before[scope.end] += filters(near)


def _binding(variable: Term, scope: Scope) -> str:
    """A pattern that has bound the variable before this OPTIONAL, if repeating it changes nothing.

    Oxigraph gives an OPTIONAL the values so far only if its filters would have them anyway. Else it reads all matches.
    """
    for s, p, o, graph in scope.before if scope.is_basic else ():
        text = f"{s} {p} {o} ."
        is_plain = isinstance(p, str) and "?_quadlog_" not in text and "<<(" not in text
        if is_plain and graph == scope.graph and variable in (s, p, o):
            return text
    return ""
