"""What follows from some quads, under which graphsets, and what clashes. It runs every rule until nothing is new."""

from collections import defaultdict
from functools import cached_property, lru_cache
from itertools import product
from typing import NamedTuple

from tests.projector.owl.rules import ONE_FACT, SAME, Rule, is_part_of_axiom, rules_of
from tests.projector.semantics.notation import Quad, is_blank, is_literal


class Schema(NamedTuple):
    quads: frozenset
    """The stated quads that axioms are made of."""
    mode: str
    equality: bool

    @classmethod
    def of(cls, stated, mode, equality):
        return cls(frozenset(quad for quad in stated if is_part_of_axiom(quad.triple)), mode, equality)

    def rules(self):
        return rules_of(frozenset(quad.triple for quad in self.quads), self.mode, self.equality)


class Instance(NamedTuple):
    rule: Rule
    premises: tuple


def is_hidden(quad, mode):
    """Whether it goes unseen when it is inferred."""
    return mode == "owl" and (is_blank(quad.p) or (quad.p == "a" and is_blank(quad.o)))


def minimal(graphsets):
    return {each for each in graphsets if not any(other < each for other in graphsets)}


@lru_cache(maxsize=128)
def _closure(quads, schema):
    return Closure(quads, schema, schema.rules())


def closure(quads, schema):
    return _closure(frozenset(quads), schema)


@lru_cache(maxsize=4096)
def effects(fact, schema):
    """The quads that the one-fact rules give from this one, itself included."""
    return Closure({fact}, schema, [rule for rule in schema.rules() if rule.name in ONE_FACT]).quads


class Closure:
    def __init__(self, given, schema, rules):
        self.given, self.schema = frozenset(given), schema
        self.triples, self._index = set(), defaultdict(list)
        new = {quad.triple for quad in given}
        while True:
            self._add(new)
            self.derivations = defaultdict(list)
            """Each conclusion, with the rule instances that give it."""
            for rule in (rule for rule in rules if rule.head):
                for row, instance in self._instances(rule):
                    s, p, o = head = _filled(rule.head, row)
                    if not is_literal(s) and not (schema.mode == "owl" and p == SAME and s == o):
                        self.derivations[head].append(instance)
            if not (new := set(self.derivations) - self.triples):
                break
        self.clashes = {}
        """Each clash's set of sides, with the rule instances that give it."""
        for rule in (rule for rule in rules if not rule.head):
            for _, instance in self._instances(rule):
                self.clashes.setdefault(frozenset(instance.premises[: rule.sides]), []).append(instance)

    def _add(self, triples):
        self.triples |= triples
        for triple in triples:
            for key in product(*((term, None) for term in triple)):
                self._index[key].append(triple)

    def _instances(self, rule):
        matches = [({}, ())]
        for pattern in rule.body:
            matches = [
                (wider, (*premises, triple))
                for row, premises in matches
                for triple in self._index.get(tuple(row.get(t) if t[0] == "?" else t for t in pattern), ())
                if _filled(pattern, wider := row | {t: triple[i] for i, t in enumerate(pattern) if t[0] == "?"})
                == triple
            ]
        return [(row, Instance(rule, premises)) for row, premises in matches if not rule.guard or rule.guard(row)]

    @cached_property
    def _axiom_graphsets(self):
        return _by_triple(self.schema.quads)

    def _unions(self, instances, graphsets):
        """The minimal graphsets that these instances give: for each, the unions of one graphset from each premise."""
        found = set()
        for rule, premises in instances:
            unions = {frozenset()}
            for choices in [self._axiom_graphsets[each] for each in rule.axiom] + [graphsets[p] for p in premises]:
                unions = {union | choice for union in unions for choice in choices}
            found |= unions
        return minimal(found)

    @cached_property
    def graphsets(self):
        """Each triple's minimal graphsets."""
        graphsets, changed = _by_triple(self.given), True
        while changed:
            changed = False
            for triple, instances in self.derivations.items():
                now = minimal(graphsets[triple] | self._unions(instances, graphsets))
                changed |= now != graphsets[triple]
                graphsets[triple] = now
        return graphsets

    @cached_property
    def quads(self):
        """Hidden ones too."""
        return self.given | {Quad(*triple, each) for triple in self.derivations for each in self.graphsets[triple]}

    def owners(self, sides):
        return self._unions(self.clashes[sides], self.graphsets)

    def behind(self, triples):
        """These triples, and all that is reached by going back from them through rule instances."""
        reached, waiting = set(), list(triples)
        while waiting:
            if (triple := waiting.pop()) not in reached:
                reached.add(triple)
                waiting += [premise for each in self.derivations.get(triple, ()) for premise in each.premises]
        return reached


def _filled(pattern, row):
    return tuple(row.get(term, term) for term in pattern)


def _by_triple(quads):
    graphsets = defaultdict(set)
    for quad in quads:
        graphsets[quad.triple].add(quad.graphset)
    return graphsets
