"""Reads stated triples as the OWL 2 RL rules that they stand for, one rule for each axiom and W3C name."""

from collections import defaultdict
from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache
from itertools import combinations, product
from typing import NamedTuple

from tests.projector.semantics.notation import is_literal

SAME, DIFFERENT, THING = "owl:sameAs", "owl:differentFrom", "owl:Thing"
RDFS_SCHEMA = {"sc", "sp", "domain", "range", "disjointWith"}
RESTRICTING = {
    "owl:onProperty", "owl:someValuesFrom", "owl:allValuesFrom", "owl:hasValue", "owl:maxCardinality",
    "owl:maxQualifiedCardinality", "owl:onClass",
}  # fmt: skip
OWL_SCHEMA = RDFS_SCHEMA | RESTRICTING | {
    "owl:equivalentClass", "owl:equivalentProperty", "owl:inverseOf", "owl:propertyDisjointWith", "owl:complementOf",
    "owl:intersectionOf", "owl:unionOf", "owl:oneOf", "owl:propertyChainAxiom", "owl:hasKey", "owl:members",
    "owl:distinctMembers", "owl:sourceIndividual", "owl:assertionProperty", "owl:targetIndividual", "owl:targetValue",
}  # fmt: skip
SCHEMA = {"rdfs": RDFS_SCHEMA, "owl": OWL_SCHEMA}
AXIOM_CLASSES = {
    "owl:TransitiveProperty", "owl:SymmetricProperty", "owl:FunctionalProperty", "owl:InverseFunctionalProperty",
    "owl:IrreflexiveProperty", "owl:AsymmetricProperty", "owl:AllDisjointClasses", "owl:AllDisjointProperties",
    "owl:AllDifferent",
}  # fmt: skip
ONE_FACT = {
    "cax-sco", "cax-eqc1", "cax-eqc2", "prp-dom", "prp-rng", "prp-spo1", "prp-eqp1", "prp-eqp2", "prp-symp",
    "prp-inv1", "prp-inv2", "cls-int2", "cls-uni", "cls-hv1", "cls-hv2", "cls-svf2", "eq-sym",
}  # fmt: skip
_NUMBERS = {"xsd:integer", "xsd:nonNegativeInteger", "xsd:int", "xsd:decimal"}


class Rule(NamedTuple):
    name: str
    axiom: tuple
    """The stated triples that it is read from."""
    body: tuple
    head: tuple | None
    """None for a clash."""
    sides: int = 0
    """How many patterns at the start of a clash's body are its sides."""
    guard: Callable | None = None


def is_part_of_axiom(triple):
    _, p, o = triple
    return p in OWL_SCHEMA or p in ("rdf:first", "rdf:rest") or (p == "a" and o in AXIOM_CLASSES)


def value(term):
    text, _, datatype = term.rpartition("^^")
    return Decimal(text.strip('"')) if datatype in _NUMBERS else term


@lru_cache(maxsize=256)
def rules_of(stated, mode, equality):
    """In rdfs mode, owl:AllDisjointClasses is left to the model in tests/projector/semantics."""
    return tuple(_Reader(stated, mode, equality).rules())


def _rule(name, axiom, body, head, guard=None):
    return Rule(name, tuple(axiom), tuple(body), head, guard=guard)


def _clash(name, axiom, sides, others=(), guard=None):
    return Rule(name, tuple(axiom), (*sides, *others), None, len(sides), guard)


def _individuals(row):
    return not is_literal(row["?y"]) and not is_literal(row["?z"])


X, Y, Z = "?x", "?y", "?z"


class _Reader:
    def __init__(self, stated, mode, equality):
        self.stated, self.mode, self.equality = stated, mode, equality
        self.reserved = SCHEMA[mode] | {"a"}
        self.objects = defaultdict(list)
        for s, p, o in sorted(stated):
            self.objects[s, p].append(o)

    def usable(self, *properties):
        return self.reserved.isdisjoint(properties)

    def rules(self):
        yield _rule("scm-sco", [], [(X, "sc", Y), (Y, "sc", Z)], (X, "sc", Z))
        yield _rule("scm-spo", [], [(X, "sp", Y), (Y, "sp", Z)], (X, "sp", Z), lambda row: self.usable(*row.values()))
        yield _rule("rdfs10", [], [(X, "a", "rdfs:Class")], (X, "sc", X))
        yield _rule("rdfs6", [], [(X, "a", "rdf:Property")], (X, "sp", X))
        for triple in sorted(self.stated):
            yield from self.rdfs(triple)
            if self.mode == "owl":
                for read in (self.pairs, self.characteristics, self.lists, self.groups, self.restrictions):
                    yield from read(triple)
        if self.mode == "owl":
            yield _clash("cls-nothing2", [], [(X, "a", "owl:Nothing")])
        if self.equality:
            yield from self.equalities()

    def rdfs(self, triple):
        s, p, o = triple
        if p == "sc":
            yield _rule("cax-sco", [triple], [(X, "a", s)], (X, "a", o))
        if p == "disjointWith":
            yield _clash("cax-dw", [triple], [(X, "a", s), (X, "a", o)])
        if p == "sp" and self.usable(s, o):
            yield _rule("prp-spo1", [triple], [(X, s, Y)], (X, o, Y))
        if p == "domain" and self.usable(s, o):
            yield _rule("prp-dom", [triple], [(X, s, Y)], (X, "a", o))
        if p == "range" and self.usable(s, o):
            yield _rule("prp-rng", [triple], [(X, s, Y)], (Y, "a", o))

    def pairs(self, triple):
        s, p, o = triple
        if p == "owl:complementOf":
            yield _clash("cls-com", [triple], [(X, "a", s), (X, "a", o)])
        if p == "owl:propertyDisjointWith" and self.usable(s, o):
            yield _clash("prp-pdw", [triple], [(X, s, Y), (X, o, Y)])
        for number, one, other in ((1, s, o), (2, o, s)):
            if p == "owl:equivalentClass":
                yield _rule(f"cax-eqc{number}", [triple], [(X, "a", one)], (X, "a", other))
                yield _rule("scm-eqc1", [triple], [], (one, "sc", other))
            if p == "owl:equivalentProperty" and self.usable(s, o):
                yield _rule(f"prp-eqp{number}", [triple], [(X, one, Y)], (X, other, Y))
                yield _rule("scm-eqp1", [triple], [], (one, "sp", other))
            if p == "owl:inverseOf" and self.usable(s, o):
                yield _rule(f"prp-inv{number}", [triple], [(X, one, Y)], (Y, other, X))
        if p in ("owl:targetIndividual", "owl:targetValue"):
            name = "prp-npa1" if p == "owl:targetIndividual" else "prp-npa2"
            for x, q in product(self.objects[s, "owl:sourceIndividual"], self.objects[s, "owl:assertionProperty"]):
                if self.usable(q):
                    axiom = [triple, (s, "owl:sourceIndividual", x), (s, "owl:assertionProperty", q)]
                    yield _clash(name, axiom, [(x, q, o)])

    def characteristics(self, triple):
        p, a, kind = triple
        if a != "a" or not self.usable(p):
            return
        if kind == "owl:SymmetricProperty":
            yield _rule("prp-symp", [triple], [(X, p, Y)], (Y, p, X))
        if kind == "owl:TransitiveProperty":
            yield _rule("prp-trp", [triple], [(X, p, Y), (Y, p, Z)], (X, p, Z))
        if kind == "owl:IrreflexiveProperty":
            yield _clash("prp-irp", [triple], [(X, p, X)])
        if kind == "owl:AsymmetricProperty":
            yield _clash("prp-asyp", [triple], [(X, p, Y), (Y, p, X)])
        if kind == "owl:FunctionalProperty":
            yield from self.at_most_one("prp-fp", [triple], p, [])
        if kind == "owl:InverseFunctionalProperty" and self.equality:
            yield _rule("prp-ifp", [triple], [(Y, p, X), (Z, p, X)], (Y, SAME, Z))

    def at_most_one(self, name, axiom, p, others):
        def cannot_be_one(row):
            both_literals = is_literal(row[Y]) and is_literal(row[Z])
            return value(row[Y]) != value(row[Z]) and (both_literals or not self.equality)

        values = [(X, p, Y), (X, p, Z)]
        yield _clash(name, axiom, values, others, cannot_be_one)
        if self.equality:
            yield _rule(name, axiom, values + others, (Y, SAME, Z), _individuals)

    def read_list(self, cell):
        """Its members and its triples. A malformed list has neither."""
        members, triples, visited = [], [], set()
        while cell != "rdf:nil":
            first, rest = self.objects[cell, "rdf:first"], self.objects[cell, "rdf:rest"]
            if len(first) != 1 or len(rest) != 1 or cell in visited:
                return [], []
            visited.add(cell)
            members += first
            triples += [(cell, "rdf:first", first[0]), (cell, "rdf:rest", rest[0])]
            cell = rest[0]
        return members, triples

    def lists(self, triple):
        s, p, head = triple
        members, cells = self.read_list(head)
        axiom = [triple, *cells]
        for member in members:
            if p == "owl:intersectionOf":
                yield _rule("cls-int2", axiom, [(X, "a", s)], (X, "a", member))
                yield _rule("scm-int", axiom, [], (s, "sc", member))
            if p == "owl:unionOf":
                yield _rule("cls-uni", axiom, [(X, "a", member)], (X, "a", s))
                yield _rule("scm-uni", axiom, [], (member, "sc", s))
            if p == "owl:oneOf":
                yield _rule("cls-oo", axiom, [], (member, "a", s))
        if members and p == "owl:intersectionOf":
            yield _rule("cls-int1", axiom, [(X, "a", member) for member in members], (X, "a", s))
        if members and p == "owl:propertyChainAxiom" and self.usable(s, *members):
            body = [(f"?u{i}", link, f"?u{i + 1}") for i, link in enumerate(members)]
            yield _rule("prp-spo2", axiom, body, ("?u0", s, f"?u{len(members)}"))
        if members and p == "owl:hasKey" and self.usable(*members) and self.equality:
            values = [(who, key, f"?u{i}") for i, key in enumerate(members) for who in (Y, Z)]
            yield _rule("prp-key", axiom, [(Y, "a", s), *values, (Z, "a", s)], (Y, SAME, Z))

    def groups(self, triple):
        s, p, head = triple
        if p not in ("owl:members", "owl:distinctMembers"):
            return
        members, cells = self.read_list(head)
        for kind, (one, other) in product(self.objects[s, "a"], combinations(members, 2)):
            axiom = [(s, "a", kind), triple, *cells]
            if one == other:
                continue
            if (kind, p) == ("owl:AllDisjointClasses", "owl:members"):
                yield _clash("cax-adc", axiom, [(X, "a", one), (X, "a", other)])
            if (kind, p) == ("owl:AllDisjointProperties", "owl:members") and self.usable(*members):
                yield _clash("prp-adp", axiom, [(X, one, Y), (X, other, Y)])
            if kind == "owl:AllDifferent" and self.equality:
                yield _clash("eq-diff2" if p == "owl:members" else "eq-diff3", axiom, [(one, SAME, other)])

    def restrictions(self, triple):
        r, kind, filler = triple
        if kind not in RESTRICTING or any(len(self.objects[r, each]) > 1 for each in RESTRICTING):
            return
        for p in filter(self.usable, self.objects[r, "owl:onProperty"]):
            axiom, member, edge = [triple, (r, "owl:onProperty", p)], (X, "a", r), (X, p, Y)
            if kind == "owl:someValuesFrom" and filler == THING:
                yield _rule("cls-svf2", axiom, [edge], member)
            elif kind == "owl:someValuesFrom":
                yield _rule("cls-svf1", axiom, [edge, (Y, "a", filler)], member)
            if kind == "owl:allValuesFrom":
                yield _rule("cls-avf", axiom, [member, edge], (Y, "a", filler))
            if kind == "owl:hasValue":
                yield _rule("cls-hv1", axiom, [member], (X, p, filler))
                yield _rule("cls-hv2", axiom, [(X, p, filler)], member)
            if kind == "owl:maxCardinality" and value(filler) == 0:
                yield _clash("cls-maxc1", axiom, [edge], [member])
            if kind == "owl:maxCardinality" and value(filler) == 1:
                yield from self.at_most_one("cls-maxc2", axiom, p, [member])
            if kind == "owl:maxQualifiedCardinality":
                for c in self.objects[r, "owl:onClass"]:
                    yield from self.qualified([*axiom, (r, "owl:onClass", c)], value(filler), member, p, c)

    def qualified(self, axiom, most, member, p, c):
        if most == 0 and c == THING:
            yield _clash("cls-maxqc2", axiom, [(X, p, Y)], [member])
        elif most == 0:
            yield _clash("cls-maxqc1", axiom, [(X, p, Y)], [member, (Y, "a", c)])
        elif most == 1 and c == THING:
            yield from self.at_most_one("cls-maxqc4", axiom, p, [member])
        elif most == 1:
            yield from self.at_most_one("cls-maxqc3", axiom, p, [member, (Y, "a", c), (Z, "a", c)])

    def equalities(self):
        def rewrites(*fact):
            return lambda row: _individuals(row) and not is_part_of_axiom([row[name] for name in fact])

        same = (Y, SAME, Z)
        yield _rule("eq-sym", [], [same], (Z, SAME, Y))
        yield _rule("eq-trans", [], [(X, SAME, Y), same], (X, SAME, Z), _individuals)
        yield _rule("eq-rep-s", [], [same, (Y, "?p", X)], (Z, "?p", X), rewrites(Y, "?p", X))
        yield _rule("eq-rep-o", [], [same, (X, "?p", Y)], (X, "?p", Z), rewrites(X, "?p", Y))
        yield _clash("eq-diff1", [], [same, (Y, DIFFERENT, Z)], guard=_individuals)
