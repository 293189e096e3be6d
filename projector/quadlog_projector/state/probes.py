"""Turning a WHERE clause into probes for its sources (UPD, section 4).

The paper counts the graphs in which each basic pattern matches, whatever FILTER later says. It matches each pattern
alone; here one is joined with those around it, because `?x ?p ?o` alone inside an OPTIONAL would read the whole store.
"""

from collections.abc import Iterator

from quadlog_projector.state.questions import Probe
from quadlog_schemas.terms import Term, is_iri, is_resource, variables_in
from quadlog_syntax.sparql.algebra import Group, Pattern
from quadlog_syntax.sparql.text import as_sparql


def probes_of(group: Group, context: str = "") -> list[Probe]:
    context += as_sparql(group.patterns, group.values)
    found = [Probe(context, triple, pattern[3]) for pattern in group.patterns for triple in _edges(pattern)]
    for nested in group.nested:
        found += probes_of(nested.group, "" if nested.role == "select" else context)
    return found


def reach_of(group: Group) -> set[tuple[Term | None, Term | None, Term | None]]:
    """Covers every triple of the default graph that the group can match. None is any term."""
    found = set().union(*[reach_of(nested.group) for nested in group.nested])
    for subject, p, object, graph in group.patterns:
        if graph is None:
            s, o = subject if is_resource(subject) else None, None if variables_in(object) else object
            if isinstance(p, str):
                found.add((s, p if is_iri(p) else None, o))
                continue
            found.update((None, each, None) for each in p.predicates or [None])
            if p.may_be_empty:  # A path of no steps matches a term only in a graph that has the term somewhere.
                end = s or o
                found.update([(end if end and is_resource(end) else None, None, None), (None, None, end)])
    return {(None, None, None)} if (None, None, None) in found else found


def _edges(pattern: Pattern) -> Iterator[str]:
    """A path does not tell which edges it took, so every graph that has one of its predicates counts."""
    s, p, o, _ = pattern
    if isinstance(p, str):
        yield f"{s} {p} {o}"
    else:
        any_edge = p.predicates is None or (p.may_be_empty and s[0] == o[0] == "?")
        for predicate in ["?_quadlog_p"] if any_edge else sorted(p.predicates or ()):
            yield f"?_quadlog_s {predicate} ?_quadlog_o"
