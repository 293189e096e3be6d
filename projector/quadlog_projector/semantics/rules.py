"""The rules, under the names that section 4.3 of the W3C's OWL 2 Profiles gives them.

A conclusion's graphset is the union of those of its premises, the axiom's triples included. No conclusion has a
literal as its subject, and none is `x owl:sameAs x`.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from quadlog_projector.semantics.patterns import (
    AllOf,
    AnyOf,
    AtMost,
    ChainOf,
    Condition,
    Pattern,
    Rule,
    TwoOf,
    are_different_literals,
    are_different_resources,
    differ,
)
from quadlog_schemas.settings import Mode
from quadlog_schemas.terms import Term
from quadlog_schemas.vocabulary import (
    ALL_DISJOINT,
    CLASS,
    DISJOINT,
    DOMAIN,
    FIRST,
    MEMBERS,
    NOTHING,
    OWL,
    PROPERTY,
    RANGE,
    REST,
    SAME_AS,
    SCHEMA_PREDICATES,
    SUBCLASS,
    SUBPROPERTY,
    THING,
    TYPE,
)


def owl(name: str) -> Term:
    return f"<{OWL}{name}>"


EQUIVALENT_CLASS, EQUIVALENT_PROPERTY = owl("equivalentClass"), owl("equivalentProperty")
INVERSE, CHAIN, KEY = owl("inverseOf"), owl("propertyChainAxiom"), owl("hasKey")
INTERSECTION, UNION, ONE_OF, COMPLEMENT = owl("intersectionOf"), owl("unionOf"), owl("oneOf"), owl("complementOf")
ON_PROPERTY, ON_CLASS = owl("onProperty"), owl("onClass")
SOME, ONLY, VALUE = owl("someValuesFrom"), owl("allValuesFrom"), owl("hasValue")
MAX, MAX_QUALIFIED = owl("maxCardinality"), owl("maxQualifiedCardinality")
SOURCE, ASSERTION = owl("sourceIndividual"), owl("assertionProperty")
ALL_DIFFERENT = owl("AllDifferent")

a, c, c1, c2, p, p1, p2, r, u, v, x, y, y1, y2, z = (f"?{name}" for name in "a c c1 c2 p p1 p2 r u v x y y1 y2 z".split())  # fmt: skip # noqa: E501, SIM905


# Equality rewrites no axiom and no list, and eq-sym and eq-trans see to its own triples.
_IS_FACT = (
    Condition(lambda predicate: predicate not in _NOT_REWRITTEN, (p,)),
    Condition(lambda predicate, object: predicate != TYPE or object not in AXIOM_CLASSES, (p, y)),
)


def _ordinary(*properties: Term) -> bool:
    return not any(each == TYPE or each in SCHEMA_PREDICATES for each in properties)


def _ordinary_in_owl(*properties: Term) -> bool:
    return not any(each == TYPE or each in OWL_SCHEMA_PREDICATES for each in properties)


# fmt: off
FROM_ONE_FACT = (
    Rule("cax-sco", [(c1, SUBCLASS, c2)], [(x, TYPE, c1)], (x, TYPE, c2), words="{c1} is a subclass of {c2}"),
    Rule("cax-eqc1", [(c1, EQUIVALENT_CLASS, c2)], [(x, TYPE, c1)], (x, TYPE, c2), words="{c1} is equivalent to {c2}"),
    Rule("cax-eqc2", [(c1, EQUIVALENT_CLASS, c2)], [(x, TYPE, c2)], (x, TYPE, c1), words="{c1} is equivalent to {c2}"),
    Rule("prp-dom", [(p, DOMAIN, c)], [(x, p, y)], (x, TYPE, c), words="the domain of {p} is {c}"),
    Rule("prp-rng", [(p, RANGE, c)], [(x, p, y)], (y, TYPE, c), words="the range of {p} is {c}"),
    Rule("prp-spo1", [(p1, SUBPROPERTY, p2)], [(x, p1, y)], (x, p2, y), words="{p1} is a subproperty of {p2}"),
    Rule("prp-eqp1", [(p1, EQUIVALENT_PROPERTY, p2)], [(x, p1, y)], (x, p2, y), words="{p1} is equivalent to {p2}"),
    Rule("prp-eqp2", [(p1, EQUIVALENT_PROPERTY, p2)], [(x, p2, y)], (x, p1, y), words="{p1} is equivalent to {p2}"),
    Rule("prp-symp", [(p, TYPE, owl("SymmetricProperty"))], [(x, p, y)], (y, p, x), words="{p} is symmetric"),
    Rule("prp-inv1", [(p1, INVERSE, p2)], [(x, p1, y)], (y, p2, x), words="{p1} is the inverse of {p2}"),
    Rule("prp-inv2", [(p1, INVERSE, p2)], [(x, p2, y)], (y, p1, x), words="{p1} is the inverse of {p2}"),
    Rule("cls-int2", [(c, INTERSECTION, AnyOf(c1))], [(x, TYPE, c)], (x, TYPE, c1),
         words="{c} is an intersection with {c1}"),
    Rule("cls-uni", [(c, UNION, AnyOf(c1))], [(x, TYPE, c1)], (x, TYPE, c), words="{c} is a union with {c1}"),
    Rule("cls-hv1", [(r, VALUE, v), (r, ON_PROPERTY, p)], [(x, TYPE, r)], (x, p, v),
         words="{r} is whatever has {p} {v}"),
    Rule("cls-hv2", [(r, VALUE, v), (r, ON_PROPERTY, p)], [(x, p, v)], (x, TYPE, r),
         words="{r} is whatever has {p} {v}"),
    Rule("cls-svf2", [(r, SOME, THING), (r, ON_PROPERTY, p)], [(x, p, y)], (x, TYPE, r),
         words="{r} is whatever has some {p}"),
    # These two are from RDF Semantics.
    Rule("rdfs6", [], [(p, TYPE, PROPERTY)], (p, SUBPROPERTY, p), words="a property is its own subproperty"),
    Rule("rdfs10", [], [(c, TYPE, CLASS)], (c, SUBCLASS, c), words="a class is its own subclass"),
)

JOINS = (
    Rule("prp-trp", [(p, TYPE, owl("TransitiveProperty"))], [(x, p, y), (y, p, z)], (x, p, z),
         words="{p} is transitive"),
    Rule("prp-spo2", [(p, CHAIN, ChainOf(p1))], [(x, p1, y)], (x, p, y), words="{p} follows from the chain {p1}"),
    Rule("cls-int1", [(c, INTERSECTION, AllOf(c1))], [(x, TYPE, c1)], (x, TYPE, c),
         words="{c} is the intersection of {c1}"),
    Rule("cls-svf1", [(r, SOME, c), (r, ON_PROPERTY, p)], [(x, p, y), (y, TYPE, c)], (x, TYPE, r),
         words="{r} is whatever has some {p} that is a {c}"),
    Rule("cls-avf", [(r, ONLY, c), (r, ON_PROPERTY, p)], [(x, TYPE, r), (x, p, y)], (y, TYPE, c),
         words="each {p} of a {r} is a {c}"),
)

FROM_THE_SCHEMA = (
    Rule("cls-oo", [(c, ONE_OF, AnyOf(x))], [], (x, TYPE, c), words="{c} lists {x}"),
    Rule("scm-sco", [], [(x, SUBCLASS, y), (y, SUBCLASS, z)], (x, SUBCLASS, z), words="rdfs:subClassOf is transitive"),
    Rule("scm-spo", [], [(x, SUBPROPERTY, y), (y, SUBPROPERTY, z)], (x, SUBPROPERTY, z),
         when=[Condition(_ordinary_in_owl, (x, y, z))], words="rdfs:subPropertyOf is transitive"),
    *(Rule("scm-eqc1", [(c1, EQUIVALENT_CLASS, c2)], [], head, words="{c1} is equivalent to {c2}")
      for head in [(c1, SUBCLASS, c2), (c2, SUBCLASS, c1)]),
    *(Rule("scm-eqp1", [(p1, EQUIVALENT_PROPERTY, p2)], [], head, words="{p1} is equivalent to {p2}")
      for head in [(p1, SUBPROPERTY, p2), (p2, SUBPROPERTY, p1)]),
    Rule("scm-int", [(c, INTERSECTION, AnyOf(c1))], [], (c, SUBCLASS, c1), words="{c} is an intersection with {c1}"),
    Rule("scm-uni", [(c, UNION, AnyOf(c1))], [], (c1, SUBCLASS, c), words="{c} is a union with {c1}"),
)

CLASHES = (
    Rule("cax-dw", [(c1, DISJOINT, c2)], sides=[(x, TYPE, c1), (x, TYPE, c2)], words="{c1} and {c2} are disjoint"),
    Rule("cax-adc", [(a, TYPE, ALL_DISJOINT), (a, MEMBERS, TwoOf(c1, c2))], sides=[(x, TYPE, c1), (x, TYPE, c2)],
         words="these classes are disjoint"),
    Rule("cls-com", [(c1, COMPLEMENT, c2)], sides=[(x, TYPE, c1), (x, TYPE, c2)],
         words="{c1} is the complement of {c2}"),
    Rule("cls-nothing2", sides=[(x, TYPE, NOTHING)], words="owl:Nothing has no member"),
    Rule("cls-maxc1", [(r, MAX, AtMost(0)), (r, ON_PROPERTY, p)], [(x, TYPE, r)], sides=[(x, p, y)],
         words="a {r} has no {p}"),
    Rule("cls-maxqc1", [(r, MAX_QUALIFIED, AtMost(0)), (r, ON_PROPERTY, p), (r, ON_CLASS, c)],
         [(x, TYPE, r), (y, TYPE, c)], sides=[(x, p, y)], words="a {r} has no {p} that is a {c}"),
    Rule("cls-maxqc2", [(r, MAX_QUALIFIED, AtMost(0)), (r, ON_PROPERTY, p), (r, ON_CLASS, THING)], [(x, TYPE, r)],
         sides=[(x, p, y)], words="a {r} has no {p}"),
    Rule("prp-irp", [(p, TYPE, owl("IrreflexiveProperty"))], sides=[(x, p, x)], words="{p} is irreflexive"),
    Rule("prp-asyp", [(p, TYPE, owl("AsymmetricProperty"))], sides=[(x, p, y), (y, p, x)], words="{p} is asymmetric"),
    Rule("prp-pdw", [(p1, owl("propertyDisjointWith"), p2)], sides=[(x, p1, y), (x, p2, y)],
         words="{p1} and {p2} are disjoint"),
    Rule("prp-adp", [(a, TYPE, owl("AllDisjointProperties")), (a, MEMBERS, TwoOf(p1, p2))],
         sides=[(x, p1, y), (x, p2, y)], words="these properties are disjoint"),
    *(Rule(name, [(a, SOURCE, x), (a, ASSERTION, p), (a, owl(target), y)], sides=[(x, p, y)],
           words="{x} {p} {y} is false")
      for name, target in [("prp-npa1", "targetIndividual"), ("prp-npa2", "targetValue")]),
)

# With equality the two values are the same. Without it, or if they are literals, they clash.
AT_MOST_ONE = (
    Rule("prp-fp", [(p, TYPE, owl("FunctionalProperty"))], sides=[(x, p, y1), (x, p, y2)],
         words="{p} has at most one value"),
    Rule("cls-maxc2", [(r, MAX, AtMost(1)), (r, ON_PROPERTY, p)], [(x, TYPE, r)], sides=[(x, p, y1), (x, p, y2)],
         words="a {r} has at most one {p}"),
    Rule("cls-maxqc3", [(r, MAX_QUALIFIED, AtMost(1)), (r, ON_PROPERTY, p), (r, ON_CLASS, c)],
         [(x, TYPE, r), (y1, TYPE, c), (y2, TYPE, c)], sides=[(x, p, y1), (x, p, y2)],
         words="a {r} has at most one {p} that is a {c}"),
    Rule("cls-maxqc4", [(r, MAX_QUALIFIED, AtMost(1)), (r, ON_PROPERTY, p), (r, ON_CLASS, THING)], [(x, TYPE, r)],
         sides=[(x, p, y1), (x, p, y2)], words="a {r} has at most one {p}"),
)

EQ_SYM = Rule("eq-sym", [], [(x, SAME_AS, y)], (y, SAME_AS, x), words="owl:sameAs is symmetric")
EQUALITY = (
    EQ_SYM,
    Rule("eq-trans", [], [(x, SAME_AS, y), (y, SAME_AS, z)], (x, SAME_AS, z), words="owl:sameAs is transitive"),
    Rule("eq-rep-s", [], [(x, SAME_AS, z), (x, p, y)], (z, p, y),
         when=[Condition(are_different_resources, (x, z)), *_IS_FACT],
         words="owl:sameAs shares what is said of a thing"),
    Rule("eq-rep-o", [], [(y, SAME_AS, z), (x, p, y)], (x, p, z),
         when=[Condition(are_different_resources, (y, z)), *_IS_FACT],
         words="owl:sameAs shares what points to a thing"),
    Rule("prp-ifp", [(p, TYPE, owl("InverseFunctionalProperty"))], [(y1, p, v), (y2, p, v)], (y1, SAME_AS, y2),
         words="{p} is inverse functional"),
    Rule("prp-key", [(c, KEY, AllOf(p, own=v))], [(x, TYPE, c), (x, p, v), (y, p, v), (y, TYPE, c)], (x, SAME_AS, y),
         words="the key of {c} is {p}"),
    Rule("eq-diff1", sides=[(x, SAME_AS, y), (x, owl("differentFrom"), y)],
         words="owl:differentFrom denies owl:sameAs"),
    *(Rule(name, [(a, TYPE, ALL_DIFFERENT), (a, members, TwoOf(x, y))], sides=[(x, SAME_AS, y)],
           words="these individuals are different")
      for name, members in [("eq-diff2", MEMBERS), ("eq-diff3", owl("distinctMembers"))]),
)
# fmt: on

_AXIOMS = [
    pattern
    for rule in (*FROM_ONE_FACT, *JOINS, *FROM_THE_SCHEMA, *CLASHES, *AT_MOST_ONE, *EQUALITY)
    for pattern in rule.axiom
]
BEYOND_RL = frozenset(
    map(owl, ("minCardinality", "cardinality", "minQualifiedCardinality", "qualifiedCardinality", "hasSelf"))
)
"""A restriction with one of these is well formed, though no rule reads it."""
OWL_SCHEMA_PREDICATES = frozenset(predicate for _, predicate, _ in _AXIOMS) - {TYPE} | BEYOND_RL | {owl("onDataRange")}
AXIOM_CLASSES: frozenset[Term] = frozenset(
    cls for _, predicate, cls in _AXIOMS if predicate == TYPE and isinstance(cls, str)
)
_NOT_REWRITTEN: frozenset[Term] = OWL_SCHEMA_PREDICATES | {FIRST, REST, SAME_AS}

_IN_STRICT_MODE = {"cax-sco", "prp-spo1", "rdfs6", "rdfs10", "scm-sco", "scm-spo", "cax-dw", "cax-adc"}
_IN_RDFS_MODE = _IN_STRICT_MODE | {"prp-dom", "prp-rng"}


@cache
def rules_of(mode: Mode, equality: bool) -> Sequence[Rule]:
    rules = [*FROM_ONE_FACT, *JOINS, *FROM_THE_SCHEMA, *CLASHES]
    if mode is not Mode.OWL:
        names = {Mode.RDFS: _IN_RDFS_MODE, Mode.STRICT: _IN_STRICT_MODE}.get(mode, ())
        ordinary = [Condition(_ordinary, (x, y, z))]
        return [
            replace(rule, when=ordinary) if rule.name == "scm-spo" else rule for rule in rules if rule.name in names
        ]
    clash = Condition(are_different_literals if equality else differ, (y1, y2))
    rules += [replace(rule, when=[clash]) for rule in AT_MOST_ONE]
    if equality:
        head: Pattern = (y1, SAME_AS, y2)
        same = [Condition(are_different_resources, (y1, y2))]
        rules += [replace(rule, body=[*rule.body, *rule.sides], sides=(), head=head, when=same) for rule in AT_MOST_ONE]
        rules += EQUALITY
    return rules


def is_from_one_fact(rule: Rule) -> bool:
    """Causes and effects go by these rules alone."""
    return rule in FROM_ONE_FACT or rule is EQ_SYM


def schema_predicates(mode: Mode) -> frozenset[Term]:
    """Their triples are schema. All others are facts."""
    return OWL_SCHEMA_PREDICATES if mode is Mode.OWL else SCHEMA_PREDICATES


def is_hidden(predicate: Term, object: Term) -> bool:
    """In `owl` mode, whether such a triple serves the rules alone when it is inferred."""
    return predicate[0] == "_" or (object[0] == "_" and predicate == TYPE)
