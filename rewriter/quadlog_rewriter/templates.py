"""What templates say once the ontology is applied, and for which bindings.

The paper takes every variable to be bound to an IRI. In SPARQL a template triple is left out when a variable is
unbound or its subject is a literal, and then its effects and causes must be left out too. So each has a condition.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeAlias

from quadlog_rewriter.ontology import Ontology
from quadlog_schemas.terms import Term, Triple, is_iri
from quadlog_schemas.vocabulary import DOMAIN, RANGE, TYPE
from quadlog_syntax.sparql.algebra import Group, Template


class Need(NamedTuple):
    variable: Term
    resource: bool
    """Whether the value must be an IRI or a blank node, or need only be there."""


Condition: TypeAlias = frozenset[Need]
"""What a binding must meet, beyond what the WHERE clause makes sure of."""


class Typing(NamedTuple):
    """Each binding that meets the condition pairs these nodes with these classes."""

    nodes: tuple[Term, ...]
    """One variable, one new blank node, or any number of IRIs."""
    condition: Condition
    classes: frozenset[Term]

    @property
    def variable(self) -> Term | None:
        return self.nodes[0] if self.nodes[0][0] == "?" else None

    @property
    def is_new(self) -> bool:
        return self.nodes[0][0] == "!"

    @property
    def condition_on_others(self) -> Condition:
        return frozenset(need for need in self.condition if need.variable != self.variable)


def expression(condition: Condition, rename: Callable[[Term], Term]) -> str:
    """True or false for every binding, and never an error."""
    tests = []
    for variable, resource in sorted(condition):
        name = rename(variable)
        if not resource:
            tests.append(f"BOUND({name})")
        else:
            test = f"isIRI({name}) || isBlank({name})"
            tests.append(test if len(condition) == 1 else f"({test})")
    return " && ".join(tests) or "true"


class Templates:
    def __init__(self, ontology: Ontology, where: Group) -> None:
        self._ontology = ontology
        self._bound = where.bound()
        # A path that is inverse or empty can start at a literal.
        self._resources = {s for s, p, _, _ in where.patterns if isinstance(p, str)}

    def condition_of(self, triple: Triple) -> Condition:
        """When SPARQL instantiates this template triple."""
        s, _, o = triple
        needs = {Need(term, False) for term in (s, o) if term[0] == "?" and term not in self._bound}
        if s[0] == "?" and s not in self._resources:
            needs.add(Need(s, True))
        return frozenset(needs)

    def effects(self, templates: Iterable[Template]) -> list[tuple[Triple, Condition]]:
        """The triples and all that follows from them: the paper's P^eff."""
        found = dict.fromkeys(effect for triple in legal(templates) for effect in self._effects(triple))
        return list(found)

    def _effects(self, triple: Triple) -> Iterator[tuple[Triple, Condition]]:
        s, p, o = triple
        ontology, condition = self._ontology, self.condition_of(triple)
        yield triple, condition
        if p == TYPE:
            yield from (((s, TYPE, cls), condition) for cls in sorted(ontology.superclasses(o)))
            return
        yield from (((s, q, o), condition) for q in named(ontology.superproperties(p)))
        yield from (((s, TYPE, cls), condition) for cls in sorted(ontology.classes_given(p, DOMAIN)))
        if o[0] != '"':
            for cls in sorted(ontology.classes_given(p, RANGE)):
                yield (o, TYPE, cls), condition | self.condition_of((o, TYPE, cls))


def legal(templates: Iterable[Template]) -> list[Triple]:
    return [(s, p, o) for s, p, o, _ in templates if s[0] != '"']


def named(terms: Iterable[Term]) -> list[Term]:
    """Those that SPARQL can write, in a fixed order."""
    return sorted(filter(is_iri, terms))


def typings(facts: Iterable[tuple[Triple, Condition]]) -> list[Typing]:
    """The types among the facts. IRIs that are typed alike go together, which keeps INSERT DATA's rewriting flat."""
    classes: dict[tuple[Term, Condition], set[Term]] = {}
    for (s, p, o), condition in facts:
        if p == TYPE:
            classes.setdefault((s, condition), set()).add(o)
    alike: dict[tuple[Term | None, Condition, frozenset[Term]], list[Term]] = {}
    for (node, condition), own in classes.items():
        alike.setdefault((None if is_iri(node) else node, condition, frozenset(own)), []).append(node)
    return [Typing(tuple(nodes), condition, own) for (_, condition, own), nodes in alike.items()]
