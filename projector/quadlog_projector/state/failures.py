"""The solutions in which an expression failed. SPARQL just leaves its variable unbound, as OPTIONAL and UNION do."""

from collections.abc import Iterable, Iterator
from itertools import islice

from quadlog_projector.state.spellings import Row
from quadlog_projector.state.templates import fill
from quadlog_projector.storage import piles
from quadlog_schemas.terms import Term, Triple, variables_in
from quadlog_syntax.sparql.algebra import Modify


def unreplaced(operation: Modify, variables: list[Term], rows: Iterable[Row]) -> dict[Term, list[Triple]]:
    """For each variable of the inserts whose expression failed, what those solutions delete, a page at most."""
    if not (operation.delete and operation.insert and operation.where):
        return {}
    if not (gapped := list(islice((row for row in rows if None in row), piles.PAGE))):
        return {}
    needed = {name for template in operation.insert for term in template if term for name in variables_in(term)}
    solutions = [dict(zip(variables, row, strict=True)) for row in gapped]
    found: dict[Term, list[Triple]] = {}
    for name, witnesses in _assignments(operation.where.unedited):
        for values in solutions if name in needed else ():
            if values[name] is None and (witnesses is None or any(map(values.get, witnesses))):
                found.setdefault(name, []).extend(quad[:3] for quad in fill(operation.delete, values, str))
    return found


def _assignments(clause: str) -> Iterator[tuple[Term, set[Term] | None]]:
    """Each variable after AS. If a solution may bypass it, also the variables that are bound only if one did not."""
    tokens = ["?" + token[1:] if token[:1] == "$" else token for token in clause.split("\n")]
    words, opened, branches = ["", *map(str.upper, tokens), ""], [], []
    for at, token in enumerate(tokens):
        if token == "{":
            opened.append(at)
        elif token == "}":
            start = opened.pop()
            if words[start] in ("OPTIONAL", "UNION", "MINUS", "EXISTS") or words[at + 2] == "UNION":
                branches.append(slice(start, at))
    for at, token in enumerate(tokens):
        if words[at] == "AS":
            inner = next((each for each in branches if each.start < at < each.stop), None)
            yield token, set(tokens[inner]).difference(tokens[: inner.start], tokens[inner.stop :]) if inner else None
