"""Random histories over a vocabulary so small that events keep running into each other."""

import os
from typing import NamedTuple

from hypothesis import Phase, settings
from hypothesis import strategies as st

from tests.projector.semantics import rules
from tests.projector.semantics.events import Event, Load, Manage, Materialise, Modify, Patch, Tag, Transfer
from tests.projector.semantics.model import Model
from tests.projector.semantics.notation import DEFAULT, Quad, quads, sparql_quads, sparql_term

MODES = ["plain", "rdfs", "strict"]
SOURCES = [DEFAULT, "1", "2", "3"]
INDIVIDUALS = ["x", "y", "z"]
CLASSES = ["A", "B", "C", "D", "E"]
PROPERTIES = ["p", "q", "r"]
LITERALS = ['"v"', '"1"^^xsd:integer', '"01"^^xsd:integer']
TRIPLESETS = ["red", "blue"]
ALL_DISJOINT = quads(
    "all a owl:AllDisjointClasses; all owl:members l1;"
    "l1 rdf:first A; l1 rdf:rest l2; l2 rdf:first C; l2 rdf:rest l3; l3 rdf:first E; l3 rdf:rest rdf:nil"
)
ODDITIES = quads(
    "A a rdfs:Class; B a rdfs:Class; E a owl:Class; p a rdf:Property; q a rdf:Property; owl:Class sc rdfs:Class;"
    "D sc rdfs:Class; r range rdfs:Class; r domain rdf:Property; p sp a; a sp q; a domain A; q sp sc; sc range B;"
    "r range rdfs:Literal; r range xsd:integer; q range owl:Thing; q domain rdfs:Resource; D disjointWith D;"
    "A sc A; p sp p; x a p; x A y; A a rdf:Property; p sc A; x a F; A p B"
)

# A seeded generator and not nested strategies: each event is aimed at what the model holds by then.
randoms = st.randoms(use_true_random=True)


def examples(count):
    """Settings for a test of histories. QUADLOG_EXAMPLES sets the number of examples for a longer run."""
    return settings(max_examples=int(os.environ.get("QUADLOG_EXAMPLES", count)), phases=[Phase.generate])


class Step(NamedTuple):
    before: Model
    event: Event
    status: str
    after: Model

    def __repr__(self):
        return f"{self.event}\nin {self.before}"


def history(random, mode, length=14, seen=None):
    """Events with what the model makes of each. The first few bring a schema and facts."""
    model = Model(mode) if seen is None else Model(mode, seen=seen)
    steps = []
    for index in range(length):
        maker = _Maker(random, model)
        event = maker.opening(index) if index < 3 else maker.event()
        steps.append(Step(model, event, *model.after(event)))
        model = steps[-1].after
    return steps


class _Maker:
    def __init__(self, random, model):
        self.random, self.model, self.pick = random, model, random.choice
        self.closure = sorted(model.closure(), key=repr)
        self.held = sorted(model.held, key=repr)
        self.axioms = rules.schema(self.held)

    def chance(self, probability):
        return self.random.random() < probability

    def some(self, make, least, most):
        return tuple(make() for _ in range(self.random.randint(least, most)))

    def one_of(self, *weighted):
        return self.random.choices([make for _, make in weighted], [weight for weight, _ in weighted])[0]()

    def opening(self, index):
        if index == 0:
            add = self.some(lambda: self.placed(self.axiom()), 5, 11)
            add += (self.placed(Quad(self.pick("AB"), "disjointWith", self.pick("CDE"))),)
            if self.model.mode == "strict":
                add += tuple(self.placed(Quad(name, "a", "rdfs:Class")) for name in CLASSES if self.chance(0.7))
            return Event((Patch(add=add + (self.all_disjoint() if self.chance(0.35) else ())),))
        make = self.typing if index == 1 else self.fact
        return Event((Patch(add=self.some(lambda: self.placed(make()), 3, 6)),), policy="fainthearted")

    def event(self):
        if self.chance(0.75):
            operations = self.some(self.operation, 1, 1 if self.chance(0.75) else 3)
        else:
            operations = (self.one_of((4, self.patch), (3, self.load), (1, self.materialise), (3, self.tag)),)
        if isinstance(operations[0], Materialise | Tag):
            return Event(operations)
        return Event(
            operations,
            policy=self.pick(["cautious", "brave", "brave", "fainthearted"]),
            inferences=self.pick(["keep", "keep", "drop"]),
            self_conflict=self.pick([None, None, "skip", "reject"]),
            tripleset=self.pick(TRIPLESETS) if self.chance(0.25) else None,
        )

    def operation(self):
        return self.one_of(
            (8, lambda: Modify(insert=self.some(self.new, 1, 3))),
            (8, lambda: Modify(delete=self.some(self.old, 1, 2))),
            (3, lambda: Modify(self.some(self.old, 1, 2), self.some(self.new, 1, 2), "")),
            (0.4, lambda: Modify(insert=self.all_disjoint())),
            (8, self.modify),
            (1.5, self.manage),
            (2.5, self.transfer),
        )

    def graphset(self):
        size = 1 if self.model.mode == "plain" or self.chance(0.85) else self.pick([2, 2, 3])
        return frozenset(self.random.sample(SOURCES, size))

    def placed(self, quad):
        return quad.at(self.graphset())

    def written(self, quad):
        """The default source is written with no GRAPH, except now and then where GRAPH can name it."""
        named = quad.graphset != {DEFAULT} or (self.model.mode != "plain" and self.chance(0.3))
        return quad if named else quad.at(None)

    def pair(self, names):
        pair = self.random.sample(names, 2)
        return sorted(pair) if self.chance(0.96 if self.model.mode == "strict" else 0.7) else pair

    def axiom(self):
        def between(predicate, names):
            first, second = self.pair(names)
            return Quad(first, predicate, second)

        return self.one_of(
            (8, lambda: between("sc", CLASSES)),
            (4, lambda: between("sp", PROPERTIES)),
            (4, lambda: Quad(self.pick(PROPERTIES), self.pick(["domain", "range"]), self.pick(CLASSES))),
            (2.5, lambda: between("disjointWith", CLASSES)),
        )

    def all_disjoint(self):
        source = self.pick(SOURCES[1:])
        return tuple(self.placed(quad) if self.chance(0.1) else quad.at([source]) for quad in ALL_DISJOINT)

    def typing(self):
        return Quad(self.pick(INDIVIDUALS), "a", self.pick(CLASSES))

    def edge(self):
        for _ in range(6 if self.model.mode == "strict" else 1):
            value = self.pick(LITERALS if self.chance(0.2) else INDIVIDUALS)
            edge = Quad(self.pick(INDIVIDUALS), self.pick(PROPERTIES), value)
            if self.model.mode == "strict" and not rules.missing_types(edge.at([DEFAULT]), self.model.held):
                break
        return edge

    def fact(self):
        return self.one_of((1, self.typing), (1, self.edge))

    def anything(self):
        return self.one_of(
            (7, lambda: self.placed(self.fact())),
            (4, self.rival),
            (2, self.cause),
            (3, lambda: self.placed(self.axiom())),
            (1.5, lambda: self.placed(self.pick(ODDITIES))),
            (2, self.present),
            (2, lambda: self.placed(self.present())),
        )

    def fact_giving(self, wanted):
        """A fact that has one of these triples among its effects, if a few tries find one."""
        for _ in range(12):
            fact = self.placed(self.fact())
            if any(effect.triple in wanted for effect in rules.effects(fact, self.axioms, self.model.mode)):
                break
        return fact

    def rival(self):
        pairs = rules.disjoint_pairs(self.held)
        return self.fact_giving({(x, "a", b) for x, kind in rules.types(self.closure) for a, b in pairs if a == kind})

    def cause(self):
        kept = [quad for quad in self.held if self.model.held[quad] == "kept"]
        if not kept:
            return self.present()
        quad = self.pick(kept)
        return self.fact_giving({quad.triple}).at(quad.graphset) if self.chance(0.6) else quad

    def present(self):
        among = self.held if self.chance(0.5) else self.closure
        if self.chance(0.8):
            among = [quad for quad in among if quad.s in INDIVIDUALS] or among
        if self.chance(0.4):
            among = [quad for quad in among if len(rules.effects(quad, self.axioms, self.model.mode)) > 1] or among
        return self.pick(among) if among else self.placed(self.fact())

    def new(self):
        return self.written(self.anything())

    def old(self):
        quad = self.present() if self.chance(0.9) else self.anything()
        return quad.at(None) if self.chance(0.35) else self.written(quad)

    def modify(self):
        p, c = self.pick(PROPERTIES), self.pick(CLASSES)
        patterns = quads(
            self.pick(
                [
                    f"?s {p} ?o",
                    f"?s {p} ?o @?g",
                    "?s a ?c",
                    "?s a ?c @?g",
                    f"?s a {c}; ?o a ?c",
                    f"?s {p} ?o; ?o a ?c @?g",
                    f"?s ?p ?o @{self.pick(SOURCES[1:])}",
                    f"{self.pick(INDIVIDUALS)} ?p ?o @?g",
                    "?s a ?c; ?c sc ?d",
                ]
            )
        )
        where = sparql_quads(patterns)
        if self.chance(0.2):
            where += f" OPTIONAL {{ ?s {sparql_term(self.pick(PROPERTIES))} ?o }}"
        if self.chance(0.3):
            where += f" VALUES ?s {{ {' '.join(map(sparql_term, self.random.sample(INDIVIDUALS, 2)))} }}"
        if "?c" in where:
            where += f" FILTER(?c IN ({', '.join(map(sparql_term, CLASSES))}))"
        if "?p" in where:
            where += f" FILTER(?p IN ({', '.join(map(sparql_term, ['a', *PROPERTIES]))}))"

        def template():
            p, c, d = self.pick(PROPERTIES), self.pick(CLASSES), self.pick(CLASSES)
            facts = [f"?s a {c}", f"?s a {c}", f"?o a {c}", f"?s {p} ?o", f"?o {p} ?s", "?s a ?c", "?o a ?c"]
            axioms = [f"?c sc {d}", f"?c disjointWith {d}", f"{p} domain ?c", "?c sc ?d"]
            (quad,) = quads(self.pick(axioms if self.chance(0.15) else facts))
            return quad.at(["?g"]) if "?g" in where and self.chance(0.5) else self.written(self.placed(quad))

        delete = patterns[:1] if self.chance(0.35) else self.some(template, 0, 1)
        insert = self.some(template, 0 if delete else 1, 2)
        if any("?o" in quad.triple for quad in insert):
            # The model's WHERE sees normal forms alone. test_moved_values.py covers the spelling of a moved number.
            where += " FILTER(!BOUND(?o) || !isNumeric(?o))"
        return Modify(delete, insert, where)

    def graph(self):
        return "4" if self.chance(0.1) else self.pick(SOURCES)

    def manage(self):
        if self.chance(0.2):
            return Manage("CREATE", self.pick(["3", "4"]), self.chance(0.5))
        graph = self.pick(["ALL", "NAMED"]) if self.chance(0.1) else self.graph()
        return Manage(self.pick(["CLEAR", "DROP"]), graph, self.chance(0.5))

    def transfer(self):
        verb = self.pick(["ADD", "COPY", "MOVE"])
        ends = [
            self.graph() if verb == "MOVE" or self.chance(0.7) else ",".join(sorted(self.present().graphset))
            for _ in range(2)
        ]
        return Transfer(verb, *ends, self.chance(0.5))

    def patch(self):
        return Patch(self.some(self.present, 0, 2), self.some(self.anything, 0, 4))

    def load(self):
        graph = self.graph()
        staying = tuple(quad for quad in self.held if quad.graphset == {graph} and self.chance(0.7))
        triples = tuple(quad.at(None) for quad in staying + self.some(self.anything, 1, 4))
        return Load(graph, triples, replace=self.chance(0.6))

    def materialise(self):
        return Materialise(self.present().graphset, self.pick(["4", "4", "4", "3"]))

    def tag(self):
        if self.model.tags and self.chance(0.4):
            tripleset, quad = self.pick(sorted(self.model.tags, key=repr))
            return Tag(tripleset, (quad, self.present()), untag=True)
        return Tag(self.pick(TRIPLESETS), self.some(self.present, 1, 5))
