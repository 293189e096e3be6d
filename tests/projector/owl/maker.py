"""Makes a random event that is aimed at what the model holds."""

from tests.projector.owl.axioms import CLASSES, INDIVIDUALS, LITERALS, OWL_ODDITIES, PROPERTIES, RDFS_ODDITIES
from tests.projector.owl.closure import effects, is_hidden
from tests.projector.owl.rules import DIFFERENT, RESTRICTING, SAME, is_part_of_axiom
from tests.projector.semantics.events import Configure, Event, Load, Manage, Modify, Patch, Transfer
from tests.projector.semantics.notation import DEFAULT, Quad, is_blank, is_literal, quads, sparql_quads, sparql_term

SOURCES = ["1", "2", "3"]
POLICIES = ["cautious", "brave", "fainthearted", "tolerant"]


def event_of(*operations, policy=None, inferences=None, **options):
    """An event that leaves to the database each option that is not given."""
    return Event(operations, policy, inferences, **options)


def label_of(rule):
    return rule.name if rule.head else f"clash by {rule.name}"


def _has_blank(quad):
    return any(map(is_blank, quad.triple))


class Maker:
    def __init__(self, random, axioms, model, flavour):
        self.random, self.pick, self.axioms, self.model, self.flavour = random, random.choice, axioms, model, flavour
        self.owl = model.mode == "owl"
        self.closure, self.held = sorted(model.closure(), key=repr), sorted(model.held, key=repr)
        self.schema, self.triples = model.schema(), model.everything().triples

    def chance(self, probability):
        return self.random.random() < probability

    def one_of(self, *weighted):
        return self.random.choices([make for _, make in weighted], [weight for weight, _ in weighted])[0]()

    def some(self, make, least, most):
        """Joins the lists that some calls give."""
        return tuple(each for _ in range(self.random.randint(least, most)) for each in make())

    def opening(self, index, featured):
        """A schema, then facts that fire the featured rule, then facts that are one short of a clash."""
        if index == 0:
            return event_of(Patch(add=(*self.axiom_for(featured), *self.some(self.axiom, 4, 7))), policy="tolerant")
        add = self.some(lambda: self.premises(clash=index == 2, complete=0), 2, 3)
        if index == 1 and (rules := [rule for rule in self.schema.rules() if label_of(rule) == featured]):
            lacking = max((self.lacking(rules[0]) for _ in range(8)), key=len)
            return event_of(Patch(add=(*add[:2], *self.placed(lacking))), policy="tolerant")
        return event_of(Patch(add=add), policy=self.pick(["fainthearted", "fainthearted", "tolerant"]))

    def axiom_for(self, label):
        while True:
            axiom = self.axiom()
            if not label or label in map(label_of, self.model.schema(set(axiom)).rules()):
                return axiom

    def event(self):
        if self.flavour == "equality switched" and self.chance(0.18):
            return event_of(Configure(equality=not self.model.equality))
        policy, deletes, inferences = (
            None if self.chance(0.15) else self.pick(choices)
            for choices in ([*POLICIES, "brave"], ["named", "causes"], ["keep", "keep", "drop"])
        )
        if self.chance(0.06):
            return event_of(Configure(None, policy or "tolerant", deletes, inferences))
        single = [quad for quad in self.held if quad.p in RESTRICTING | {"rdf:first", "rdf:rest"}]
        doubled = [quad for quad in single if any(quad[:2] == other[:2] and quad.o != other.o for other in single)]
        operations = self.one_of(
            (11, lambda: [self.operation()]),
            (2, lambda: [self.operation(), self.operation()]),
            (4, lambda: [Patch(self.some(self.present, 0, 2), self.some(self.anything, 0, 3))]),
            (5 if "kept" in self.model.held.values() else 1.5, lambda: [self.load()]),
            (0.6, lambda: [self.transfer()]),
            (1.5 if doubled else 0, lambda: [Patch(remove=(self.pick(doubled),))]),
        )
        self_conflict = self.pick([None, None, "skip", "reject"])
        return event_of(*operations, policy=policy, deletes=deletes, inferences=inferences, self_conflict=self_conflict)

    def operation(self):
        return self.one_of(
            (6, lambda: Modify(insert=self.some(self.new, 1, 2))),
            (5, lambda: Modify(insert=tuple(self.without_blanks(lambda: self.premises(clash=True))))),
            (7, lambda: Modify(delete=self.some(self.old, 1, 2))),
            (3, lambda: Modify(self.some(self.old, 1, 2), self.some(self.new, 1, 2), "")),
            (6, self.modify),
            (0.6, lambda: Manage("DROP", self.pick(SOURCES), silent=True)),
        )

    def graphset(self):
        if self.chance(0.08):
            return frozenset([DEFAULT])
        return frozenset(self.random.sample(SOURCES, 2 if self.chance(0.08) else 1))

    def placed(self, triples):
        return [quad.at(self.graphset()) for quad in triples]

    def axiom(self):
        """In one source, split over several, or in two at once. Now and then it is malformed."""
        triples, home = (
            self.axioms.owl(self.flavour != "equality off") if self.owl else self.axioms.rdfs(),
            self.graphset(),
        )
        whole = [quad.at(home) for quad in triples]
        if self.chance(0.12):
            return whole + self.placed(list(filter(None, map(self.axioms.damage, triples)))[-1:])
        return self.pick([whole, whole, whole, self.placed(triples), whole + self.placed(triples)])

    def fact(self):
        x, y = self.pick(INDIVIDUALS), self.pick(LITERALS if self.chance(0.2) else INDIVIDUALS)
        if self.owl and x != y and not is_literal(y) and self.chance(0.12):
            return self.placed([Quad(x, self.pick([SAME, SAME, DIFFERENT]), y)])
        return self.placed([self.pick([Quad(x, "a", self.pick(CLASSES)), Quad(x, self.pick(PROPERTIES), y)])])

    def premises(self, clash, complete=0.3):
        """What some rule of the schema lacks to fire. Of a clash that lacks several, mostly all but one."""
        rules = [rule for rule in self.schema.rules() if rule.body and (rule.head is None) == clash]
        rules = [rule for rule in rules if rule.axiom or rule.name == "eq-diff1"]
        weights = [3 if rule.name.startswith("eq-") else 2 * len(rule.body) - 1 for rule in rules]
        for rule in self.random.choices(rules, weights, k=3) if rules else ():
            if tries := [lacking for _ in range(8) if (lacking := self.lacking(rule))]:
                lacking = min(tries, key=len)
                self.random.shuffle(lacking)
                if clash and not self.chance(complete):
                    lacking = lacking[1:] or lacking
                return self.placed(map(self.cause, lacking))
        return self.fact()

    def lacking(self, rule):
        row = {term: self.pick(INDIVIDUALS) for pattern in rule.body for term in pattern if term[0] == "?"}
        if self.chance(0.25):
            row |= {term: self.pick(LITERALS) for term in sorted(row.keys() - {pattern[0] for pattern in rule.body})}
        body = [Quad(*(row.get(term, term) for term in pattern)) for pattern in rule.body]
        lacking = [quad for quad in dict.fromkeys(body) if quad.triple not in self.triples]
        if lacking and len(body) > 2 and body[0] not in lacking and self.chance(0.4):
            lacking.append(body[0])  # Stated again, so that an insert can be on the old side.
        unwritable = any(is_blank(q.p) or is_literal(q.s) or (q.p == SAME and q.s == q.o) for q in lacking)
        return [] if unwritable or (rule.guard and not rule.guard(row)) else lacking

    def cause(self, wanted):
        """A fact that gives this one, if a few tries find one; else itself."""
        for _ in range(12 if is_hidden(wanted, "owl") else 2):
            (fact,) = self.fact()
            if any(effect.triple == wanted.triple for effect in effects(fact.at("1"), self.schema)):
                return fact
        return wanted

    def damage(self):
        second_values = [quad for quad in map(self.axioms.damage, self.held) if quad]
        return self.placed([self.pick(second_values)]) if second_values else self.fact()

    def restated(self):
        kept = [quad for quad in self.held if self.model.held[quad] == "kept"]
        return [self.cause(quad := self.pick(kept)).at(quad.graphset)] if kept else self.present()

    def anything(self):
        return self.one_of(
            (4, self.fact),
            (4, lambda: self.premises(clash=False)),
            (7, lambda: self.premises(clash=True)),
            (2.5, self.axiom),
            (0.7, self.damage),
            (1, lambda: self.placed([self.pick(OWL_ODDITIES if self.owl else RDFS_ODDITIES)])),
            (1.5, self.restated),
            (1.5, lambda: self.placed(self.present())),
        )

    def present(self):
        among = self.held if self.chance(0.6) else self.closure
        of_axioms = self.chance(0.22)
        among = [quad for quad in among if is_part_of_axiom(quad.triple) == of_axioms] or among
        return [self.pick(among)] if among else self.fact()

    def without_blanks(self, make):
        """Only a patch can name a blank node that the database has."""
        while any(map(_has_blank, made := make())):
            make = make if self.chance(0.8) else self.fact
        return made

    def new(self):
        return [q.at(None) if q.graphset == {DEFAULT} else q for q in self.without_blanks(self.anything)]

    def old(self):
        return [quad.at(None) if self.chance(0.55) else quad for quad in self.without_blanks(self.present)]

    def modify(self):
        p, c = self.pick(PROPERTIES), self.pick(CLASSES)
        if self.owl and self.chance(0.06):
            patterns = quads(f"?s owl:onProperty {p}; ?s ?p ?o")
            return Modify(patterns[1:], (), sparql_quads(patterns))
        shapes = [f"?s {p} ?o", f"?s {p} ?o @?g", "?s a ?c", "?s a ?c @?g", f"?s a {c}; ?o a ?c", "?s ?p ?o"]
        patterns = quads(self.pick([*shapes, f"?s {p} ?o; ?o a ?c"]))
        where = sparql_quads(patterns)
        for variable, names in (("?c", CLASSES), ("?p", PROPERTIES)):
            if variable in where:
                where += f" FILTER({variable} IN ({', '.join(map(sparql_term, names))}))"
        if "?o" in where:
            where += " FILTER(!isNumeric(?o))"  # The model does not follow a number's spelling through a binding.

        def template():
            p, c = self.pick(PROPERTIES), self.pick(CLASSES)
            shapes = [f"?s a {c}", f"?o a {c}", f"?s {p} ?o", f"?o {p} ?s", f"?s {p} {self.pick(INDIVIDUALS)}"]
            (quad,) = quads(self.pick([f"?c sc {c}", f"?c disjointWith {c}"] if self.chance(0.08) else shapes))
            return [quad.at(["?g"] if "?g" in where and self.chance(0.5) else self.pick([None, *SOURCES]))]

        delete = patterns[:1] if self.chance(0.25) else self.some(template, 0, 1)
        return Modify(delete, self.some(template, 0 if delete else 1, 2), where)

    def load(self):
        graph = self.pick(SOURCES)
        staying = [
            quad for quad in self.held if quad.graphset == {graph} and not _has_blank(quad) and self.chance(0.85)
        ]
        triples = [quad.at(None) for quad in (*staying, *self.some(self.new, 1, 2))]
        return Load(graph, tuple(dict.fromkeys(triples)), replace=self.chance(0.6))

    def transfer(self):
        origin, target = self.random.sample(SOURCES, 2)
        if not any(quad.graphset == {origin} for quad in self.held):
            return self.operation()
        return Transfer(self.pick(["ADD", "COPY", "MOVE"]), origin, target)
