"""Patterns that find clashes: among the inserts (Algorithms 1 and 2), and with the store (Algorithms 4 and 5).

MINUS, and not FILTER NOT EXISTS, compares one copy of the WHERE clause with another. An engine evaluates it once
and not for each binding, and it passes over solutions that leave the shared variable unbound.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations_with_replacement
from typing import TypeAlias

from quadlog_rewriter.fragment import refuse
from quadlog_rewriter.ontology import Ontology
from quadlog_rewriter.templates import Condition, Typing, expression, named
from quadlog_rewriter.text import Lines, Names, any_solution, block, group, union
from quadlog_rewriter.where import Renaming, Where, apart
from quadlog_schemas.terms import Term, is_iri
from quadlog_schemas.vocabulary import TYPE

_Source: TypeAlias = Callable[[Renaming], Lines]
"""Writes a pattern whose solutions are bindings."""


class Clashes:
    def __init__(
        self, claims: list[Typing], deleted: list[Typing], where: Where, ontology: Ontology, names: Names, *, skip: bool
    ) -> None:
        """`claims` are the types that the operation inserts, effects included, and `deleted` those that it deletes."""
        self._opponents = {claim: found for claim in claims if (found := ontology.opponents(claim.classes))}
        self._deleted = {typing: ontology.subclasses(typing.classes) for typing in deleted}
        self._where = where
        self._ontology = ontology
        self._names = names
        self._skip = skip
        self.rivals = [
            (one, other)
            for one, other in combinations_with_replacement(self._opponents, 2)
            if self._opponents[one] & other.classes and _may_meet(one, other)
        ]
        """The pairs of claims that clash if they fall on one individual."""

    def threatened(self) -> dict[Typing, list[Term]]:
        """For each claim that can clash with the store, the classes that it clashes with."""
        found = {claim: classes for claim, classes in self._opponents.items() if not claim.is_new}
        if any(cls[0] == "_" and self._ontology.is_implied(cls) for classes in found.values() for cls in classes):
            refuse(
                "an insert that can clash with an anonymous class",
                "SPARQL cannot name a blank node of the store. Give the class an IRI in the ontology.",
            )
        return {claim: kept for claim, classes in found.items() if (kept := named(classes))}

    def bindings(self, rename: Renaming) -> Lines:
        """Those that the policy judges: with `skip` the safe ones (Algorithm 2), and else all."""
        lines = self._where.copy(rename)
        if not self._skip:
            return lines
        rivals: dict[Typing, dict[Typing, None]] = {}
        for one, other in self.rivals:
            if one.is_new:
                lines.append(f"FILTER(!({expression(one.condition | other.condition, rename)}))")
            else:
                rivals.setdefault(one, {})[other] = rivals.setdefault(other, {})[one] = None
        for claim, others in rivals.items():
            lines += self._without(claim, rename, partial(self._claimed, claim, list(others)))
        return lines

    def among_inserts(self) -> list[Lines]:
        """Patterns of which one matches if the operation is intrinsically inconsistent (Algorithm 1)."""
        arms, source = [], self._where.copy
        for one, other in self.rivals:
            if one.is_new:
                arms.append(self._meeting(one.condition | other.condition, source, apart(self._names)))
            else:
                node = self._names.fresh("?node")
                arms.append(self._distinct(one, source, node) + self._distinct(other, source, node))
        return arms

    def none_safe(self) -> list[Lines]:
        """A pattern, if one is needed, that matches if there are bindings and all are unsafe."""
        if not self.rivals:
            return []
        flag = self._names.fresh("?any")
        some, safe = (any_solution(flag, each(apart(self._names))) for each in (self._where.copy, self.bindings))
        return [group(some) + block("MINUS", safe)]

    def with_store(self) -> list[Lines]:
        """Patterns of which one matches if an insert clashes with a type that is not deleted (Algorithm 4)."""
        arms = []
        for claim, classes in self.threatened().items():
            for surviving in self._surviving(classes):
                node = self._names.fresh("?node")
                arms.append(self._distinct(claim, self.bindings, node) + surviving(node))
        return arms

    def without_clashing(self, rename: Renaming) -> Lines:
        """To follow `bindings`: takes away those that `with_store` would find (Algorithm 5)."""
        return [
            line
            for claim, classes in self.threatened().items()
            for surviving in self._surviving(classes)
            for line in self._without(claim, rename, surviving)
        ]

    def _surviving(self, classes: list[Term]) -> Iterator[Callable[[Term], Lines]]:
        """Classes that the same deletes take away share one pattern, and so one copy of the WHERE clause."""
        alike: dict[tuple[Typing, ...], list[Term]] = {}
        for cls in classes:
            alike.setdefault(tuple(each for each, causes in self._deleted.items() if cls in causes), []).append(cls)
        return (partial(self._members, own, deletes) for deletes, own in alike.items())

    def _members(self, classes: list[Term], deletes: tuple[Typing, ...], node: Term) -> Lines:
        lines = union([[self._names.triple((node, TYPE, cls))] for cls in classes])
        if deletes:
            lines += block("MINUS", union([self._nodes(each, self.bindings, node) for each in deletes]))
        return lines

    def _claimed(self, claim: Typing, rivals: list[Typing], node: Term) -> Lines:
        lines = union([self._nodes(rival, self._where.copy, node) for rival in rivals])
        # For constants this follows VALUES, which must not bind the node before a filter has tested it.
        return lines if claim.variable else group(lines)

    def _without(self, claim: Typing, rename: Renaming, pattern: Callable[[Term], Lines]) -> Lines:
        """Takes away the bindings that make this claim of an individual that the pattern finds."""
        names = self._names
        if claim.variable is None:
            flag, node = names.fresh("?claims"), names.fresh("?node")
            found = any_solution(flag, names.values(node, claim.nodes) + pattern(node))
            return [f"BIND({expression(claim.condition, rename)} AS {flag})", *block("MINUS", found)]
        # The patterns find only resources, so a literal or unbound value needs no test on this side.
        variable = rename(claim.variable)
        if not claim.condition_on_others:
            return block("MINUS", pattern(variable))
        key = names.fresh(variable)
        test = expression(claim.condition_on_others, rename)
        return [f"BIND(IF({test}, {variable}, {names.fresh('?unbound')}) AS {key})", *block("MINUS", pattern(key))]

    def _nodes(self, typing: Typing, source: _Source, node: Term) -> Lines:
        """Binds `node` to each individual that some binding types so. All other variables are fresh."""
        names = self._names
        if typing.variable:
            return self._meeting(typing.condition, source, apart(names, {typing.variable: node}))
        some = self._meeting(typing.condition, source, apart(names))
        return (group(any_solution(names.fresh("?any"), some)) if some else []) + names.values(node, typing.nodes)

    def _distinct(self, typing: Typing, source: _Source, node: Term) -> Lines:
        """As `_nodes`, for a join. Renaming in the projection keeps Jena from running it again for each row."""
        if typing.variable is None:
            return self._nodes(typing, source, node)
        inner = self._names.fresh(typing.variable)
        return group(block(f"SELECT DISTINCT ({inner} AS {node}) WHERE", self._nodes(typing, source, inner)))

    def _meeting(self, condition: Condition, source: _Source, rename: Renaming) -> Lines:
        return source(rename) + ([f"FILTER({expression(condition, rename)})"] if condition else [])


def _may_meet(one: Typing, other: Typing) -> bool:
    """A new blank node is no other node, and is new again for each binding."""
    if one.is_new or other.is_new or (is_iri(one.nodes[0]) and is_iri(other.nodes[0])):
        return not set(one.nodes).isdisjoint(other.nodes)
    return True
