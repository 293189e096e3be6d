"""Random axioms of every kind, as triples with no source yet."""

from itertools import count

from tests.projector.semantics.notation import Quad, quads

INDIVIDUALS = ["x", "y", "z"]
CLASSES = ["A", "B", "C", "D"]
PROPERTIES = ["p", "q", "r"]
LITERALS = ['"v"', '"1"^^xsd:integer', '"01"^^xsd:integer', '"1.0"^^xsd:decimal', '"2"^^xsd:integer']
RDFS_ODDITIES = quads(
    "A a rdfs:Class; B a rdfs:Class; p a rdf:Property; D sc rdfs:Class; r domain rdf:Property; p sp a; a sp q;"
    "a domain A; q sp sc; sc range B; D disjointWith D; A sc A; p sp p; x A y; A p B"
)
OWL_ODDITIES = RDFS_ODDITIES + quads(
    "p owl:inverseOf a; q owl:equivalentProperty sc; sc a owl:SymmetricProperty; a a owl:FunctionalProperty;"
    "r sp owl:inverseOf; owl:onProperty domain A; p owl:propertyDisjointWith p; p owl:inverseOf p; r sp owl:sameAs;"
    'A owl:sameAs B; p owl:sameAs q; x owl:sameAs "v"; D sc owl:TransitiveProperty; p a D; _:b p x; x q _:b'
)


class Axioms:
    """Each method gives one axiom's triples. Nodes are numbered through a history, so two axioms share none."""

    def __init__(self, random):
        self.random, self.pick, self.numbers = random, random.choice, count()

    def rdfs(self):
        return self.pick([self.subclass] * 3 + [self.subproperty, self.domain_or_range] * 2 + [self.disjoint] * 2)()

    def owl(self, equality):
        kinds = {
            self.rdfs: 6, self.pair: 4, self.characteristic: 6, self.described_class: 16, self.chain: 1.5,
            self.all_disjoint: 2, self.negative_assertion: 2.5, self.anonymous_inverse: 1, self.nothing: 0.5,
            self.declaration: 1.5,
            self.key: 1.5 if equality else 0.3, self.all_different: 2 if equality else 0.3,
        }  # fmt: skip
        return self.random.choices(list(kinds), list(kinds.values()))[0]()

    def node(self, letter):
        return f"{self.pick(['_:', ''])}{letter}{next(self.numbers)}"

    def between(self, predicate, names):
        first, second = self.random.sample(names, 2)
        return [Quad(first, predicate, second)]

    def listing(self, subject, predicate, names, sizes=(2, 2, 2, 2, 2, 2, 3, 3, 1, 0)):
        draw = self.random.choices if self.random.random() < 0.2 else self.random.sample
        members, prefix = draw(names, k=self.pick(sizes)), self.node("l")
        cells = [f"{prefix}c{index}" for index in range(len(members))] + ["rdf:nil"]
        triples = [Quad(subject, predicate, cells[0])]
        for index, member in enumerate(members):
            triples += [Quad(cells[index], "rdf:first", member), Quad(cells[index], "rdf:rest", cells[index + 1])]
        return triples

    def subclass(self):
        return self.between("sc", CLASSES)

    def subproperty(self):
        return self.between("sp", PROPERTIES)

    def domain_or_range(self):
        return [Quad(self.pick(PROPERTIES), self.pick(["domain", "range"]), self.pick(CLASSES))]

    def disjoint(self):
        return self.between("disjointWith", CLASSES)

    def declaration(self):
        return [
            self.pick([Quad(self.pick(CLASSES), "a", "rdfs:Class"), Quad(self.pick(PROPERTIES), "a", "rdf:Property")])
        ]

    def nothing(self):
        return [Quad(self.pick(CLASSES), "sc", "owl:Nothing")]

    def pair(self):
        predicate = self.pick(["equivalentClass", "equivalentProperty", "inverseOf", "propertyDisjointWith"])
        return self.between(f"owl:{predicate}", CLASSES if predicate == "equivalentClass" else PROPERTIES)

    def characteristic(self):
        kinds = ["Transitive", "Functional"] * 2 + ["Symmetric", "InverseFunctional", "Irreflexive", "Asymmetric"]
        return [Quad(self.pick(PROPERTIES), "a", f"owl:{self.pick(kinds)}Property")]

    def chain(self):
        return self.listing(self.pick(PROPERTIES), "owl:propertyChainAxiom", PROPERTIES)

    def key(self):
        return self.listing(self.pick(CLASSES), "owl:hasKey", PROPERTIES, (1, 1, 1, 2, 2, 0))

    def all_disjoint(self):
        group, (kind, names) = self.node("g"), self.pick([("Classes", CLASSES), ("Properties", PROPERTIES)])
        return [Quad(group, "a", f"owl:AllDisjoint{kind}"), *self.listing(group, "owl:members", names)]

    def all_different(self):
        group, predicate = self.node("g"), self.pick(["owl:members", "owl:distinctMembers"])
        return [Quad(group, "a", "owl:AllDifferent"), *self.listing(group, predicate, INDIVIDUALS)]

    def negative_assertion(self):
        n, (predicate, names) = self.node("n"), self.pick([("Individual", INDIVIDUALS), ("Value", LITERALS)])
        return [
            Quad(n, "owl:sourceIndividual", self.pick(INDIVIDUALS)),
            Quad(n, "owl:assertionProperty", self.pick(PROPERTIES)),
            Quad(n, f"owl:target{predicate}", self.pick(names)),
        ]

    def anonymous_inverse(self):
        inverse, (p, q) = f"_:i{next(self.numbers)}", self.random.sample(PROPERTIES, 2)
        uses = [
            [Quad(q, "sp", inverse)],
            [Quad(inverse, "sp", q)],
            [Quad(inverse, "domain", self.pick(CLASSES))],
            self.listing(q, "owl:propertyChainAxiom", [inverse, p], [2]),
        ]
        return [Quad(inverse, "owl:inverseOf", p), *self.pick(uses)]

    def described_class(self):
        """A class expression, and an axiom that ties it to a named class."""
        c, named = self.node("c"), self.pick(CLASSES)
        triples = self.expression(c, [name for name in CLASSES if name != named], nest=True)
        below, above = Quad(named, "sc", c), Quad(c, "sc", named)
        if any("Cardinality" in quad.p or quad.p in ("owl:allValuesFrom", "owl:complementOf") for quad in triples):
            above = below
        return [*triples, self.pick([below, above, Quad(named, "owl:equivalentClass", c)])]

    def expression(self, c, classes, nest=False):
        inner = []
        if nest and self.random.random() < 0.2:
            part = self.node("c")
            inner, classes = self.expression(part, classes), [part, part, self.pick(classes)]
        on, filler = Quad(c, "owl:onProperty", self.pick(PROPERTIES)), self.pick(classes)
        most = f'"{self.pick("00000111111112")}"^^xsd:'
        most += self.pick(["nonNegativeInteger", "integer"])
        qualified = [on, Quad(c, "owl:maxQualifiedCardinality", most)]
        return inner + self.pick(
            [
                self.listing(c, "owl:intersectionOf", classes),
                self.listing(c, "owl:intersectionOf", classes),
                self.listing(c, "owl:unionOf", classes),
                self.listing(c, "owl:oneOf", INDIVIDUALS, (1, 1, 2)),
                [Quad(c, "owl:complementOf", filler)],
                [on, Quad(c, "owl:someValuesFrom", filler)],
                [on, Quad(c, "owl:someValuesFrom", self.pick([filler, "owl:Thing", "owl:Thing"]))],
                [on, Quad(c, "owl:allValuesFrom", filler)],
                [on, Quad(c, "owl:hasValue", self.pick(INDIVIDUALS + LITERALS[:2]))],
                [on, Quad(c, "owl:maxCardinality", most)],
                [on, Quad(c, "owl:maxCardinality", most)],
                [*qualified, Quad(c, "owl:onClass", filler)],
                [*qualified, Quad(c, "owl:onClass", filler)],
                [*qualified, Quad(c, "owl:onClass", filler)],
                [*qualified, Quad(c, "owl:onClass", filler)],
                [*qualified, Quad(c, "owl:onClass", "owl:Thing")],
                [*qualified, Quad(c, "owl:onClass", "owl:Thing")],
            ]
        )

    def damage(self, quad):
        """A second value, which makes a restriction or a list malformed. None for other triples."""
        if quad.p in ("rdf:first", "owl:onProperty", "owl:someValuesFrom", "owl:allValuesFrom", "owl:onClass"):
            return quad._replace(o=self.pick(PROPERTIES if quad.o in PROPERTIES else CLASSES))
        return quad._replace(o=quad.s) if quad.p == "rdf:rest" else None
