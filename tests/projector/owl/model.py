"""A slow, obvious model of owl mode, and of open clashes and named deletes in rdfs mode. It shares no code with
quadlog, and recomputes everything each time."""

from collections import Counter
from dataclasses import asdict, dataclass, field, replace
from functools import cache

import pyoxigraph as ox

from tests.projector.owl.closure import Schema, closure, effects, is_hidden
from tests.projector.owl.rules import SCHEMA
from tests.projector.semantics.events import Configure, Load, Manage, Modify, Patch, Transfer
from tests.projector.semantics.model import Binding, Rejection, deletes_of, inserts_of, instantiate, stated
from tests.projector.semantics.notation import DEFAULT, Quad, graphset_iri, is_literal, name_of, node

DEFAULTS = {
    "owl": {"policy": "cautious", "deletes": "named", "inferences": "drop"},
    "rdfs": {"policy": "cautious", "deletes": "causes", "inferences": "keep"},
}


@dataclass
class Model:
    mode: str
    equality: bool = False
    defaults: dict = field(default_factory=dict)
    held: dict = field(default_factory=dict)
    """Each held quad and its kind."""
    seen: Counter = field(default_factory=Counter, compare=False, repr=False)
    """How often each situation has come up, so that a test can tell whether its events reach them all."""

    def after(self, event):
        """The event's status and the model that it leaves."""
        model, skipped = replace(self, held=dict(self.held)), False
        try:
            for operation in event.operations:
                skipped |= _Step(model, event).run(operation)
        except Rejection as rejection:
            self.seen[f"rejected: {rejection}"] += 1
            return "rejected", self
        return "partial" if skipped else "applied", model

    def schema(self, inserts=frozenset()):
        return Schema.of(stated(self.held) | inserts, self.mode, self.equality)

    def facts(self):
        return {quad for quad in self.held if quad.p not in SCHEMA[self.mode]}

    def everything(self):
        return closure(self.held, self.schema())

    def closure(self):
        """Each quad of the closure that can be seen, and its kind."""
        return {quad: "inferred" for quad in self.everything().quads if not is_hidden(quad, self.mode)} | self.held

    def clashes(self):
        """Each open clash's sides, and its owners."""
        everything = self.everything()
        return {sides: everything.owners(sides) for sides in everything.clashes}

    def rules_of(self, sides):
        return {instance.rule.name for instance in self.everything().clashes.get(sides, ())}

    def store(self):
        """What SPARQL sees, in a bare store."""
        store = ox.Store()
        for quad in self.closure():
            triple = [node(name) for name in quad.triple]
            store.extend([ox.Quad(*triple), ox.Quad(*triple, ox.NamedNode(graphset_iri(quad.graphset)))])
        return store


@cache
def normal(triple):
    """The triple as SPARQL sees it."""
    if not is_literal(triple[2]):
        return triple
    store = ox.Store()
    store.add(ox.Quad(node("s"), node("p"), node(triple[2])))
    (quad,) = store
    return *triple[:2], name_of(quad.object)


class _Step:
    """One operation, which changes the model in place."""

    def __init__(self, model, event):
        self.model, self.held, self.seen = model, model.held, model.seen
        defaults = DEFAULTS[model.mode] | model.defaults
        self.policy = event.policy or defaults["policy"]
        self.deletes = event.deletes or defaults["deletes"]
        self.inferences = event.inferences or defaults["inferences"]
        self.self_conflict = event.self_conflict or ("reject" if self.policy == "cautious" else "skip")
        self.skipped = False
        self.open_at_start = set(model.everything().clashes)
        """A removal that mends a malformed axiom is a schema change, so a clash that it opens is new."""

    def run(self, operation):
        """Whether a binding was skipped."""
        match operation:
            case Modify():
                self.decide(self.bindings_of(operation))
            case Patch(remove, add):
                self.remove(remove)
                self.decide([Binding(inserts=frozenset({quad})) for quad in add])
            case Load(graph, triples, replacing):
                content = {triple.at([graph]) for triple in triples}
                if replacing:
                    self.remove(self.replaced_in(graph) - content)
                self.decide([Binding(inserts=frozenset({quad})) for quad in content])
            case Manage(_, graph):
                self.remove([quad for quad in self.held if graph == "ALL" or graph in quad.graphset])
                self.decide([])
            case Transfer():
                self.transfer(operation)
            case Configure():
                self.configure(operation)
        self.remove_redundant()
        return self.skipped

    def bindings_of(self, operation):
        solutions = [{}]
        if operation.where is not None:
            rows = self.model.store().query(f"SELECT * WHERE {{ {operation.where} }}")
            variables = rows.variables
            solutions = [{str(v): name_of(row[v]) for v in variables if row[v] is not None} for row in rows]
        self.seen["several bindings"] += len(solutions) > 1
        return [
            Binding(
                frozenset(instantiate(operation.delete, solution)),
                frozenset(quad.at(quad.graphset or [DEFAULT]) for quad in instantiate(operation.insert, solution)),
            )
            for solution in solutions
        ]

    def decide(self, bindings):
        start = dict(self.held)
        self.delete(deletes_of(bindings), self.model.schema(), self.deletes, normal)
        ignored = self.open_at_start.intersection(self.model.everything().clashes)
        if self.policy != "tolerant":
            if unsafe := self.involved(bindings, set(), ignored):
                if self.self_conflict == "reject" or unsafe == set(bindings):
                    raise Rejection("self-conflict")
                self.seen["unsafe binding skipped"] += 1
                self.skipped = True
                self.held.clear()
                self.held.update(start)
                self.decide([binding for binding in bindings if binding not in unsafe])
                return
            bindings = self.resolve(bindings, ignored)
        self.seen["kept quad stated"] += any(self.held.get(quad) == "kept" for quad in inserts_of(bindings))
        self.held.update(dict.fromkeys(inserts_of(bindings), "stated"))

    def with_inserts(self, bindings, facts):
        inserts = inserts_of(bindings)
        return closure(facts | inserts, self.model.schema(inserts))

    def involved(self, bindings, facts, ignored):
        """The bindings that are involved in a new clash of their inserts and these facts."""
        after, found = self.with_inserts(bindings, facts), set()

        def inserting(triples):
            behind = after.behind(triples)
            return {binding for binding in bindings if any(quad.triple in behind for quad in binding.inserts)}

        for sides in after.clashes.keys() - ignored:
            through_sides = inserting(sides)
            found |= through_sides or inserting({each for one in after.clashes[sides] for each in one.premises})
            self.seen["involved through no side"] += not through_sides
        return found

    def resolve(self, bindings, ignored):
        """The bindings that the policy lets in."""
        new = self.with_inserts(bindings, self.model.facts()).clashes.keys() - ignored
        if not new:
            self.seen["open clash ignored"] += bool(ignored and inserts_of(bindings))
            return bindings
        schema = self.model.schema(inserts_of(bindings))
        old = closure(self.model.facts(), schema)
        if old.clashes.keys() - ignored:
            raise Rejection("schema change")
        if self.policy == "cautious":
            raise Rejection("clash")
        if self.policy == "fainthearted":
            self.seen["fainthearted skips"] += 1
            self.skipped, involved = True, self.involved(bindings, self.model.facts(), ignored)
            assert involved, "old facts alone give no new clash, so some insert is behind it"
            return self.resolve([binding for binding in bindings if binding not in involved], ignored)
        losers = {triple for sides in new if len(sides & old.triples) == 1 for triple in sides & old.triples}
        if any(effect.triple in losers for quad in inserts_of(bindings) for effect in effects(quad, schema)):
            raise Rejection("brave would delete an insert")
        self.delete({Quad(*triple) for triple in losers}, schema, "causes", tuple)
        if self.with_inserts(bindings, self.model.facts()).clashes.keys() - ignored:
            raise Rejection("brave leaves a clash")
        self.seen["brave replaces"] += 1
        return bindings

    def delete(self, deletes, schema, how, spelt):
        """`spelt` gives the form in which triples are compared."""
        if not deletes:
            return
        before = closure(self.model.facts(), schema).quads | set(self.held)
        present = {(spelt(quad.triple), graphset) for quad in before for graphset in (quad.graphset, None)}
        wanted = {(spelt(quad.triple), quad.graphset) for quad in deletes} & present
        removed = {}
        for quad in self.held:
            for effect in effects(quad, schema) if how == "causes" else [quad]:
                if {(spelt(effect.triple), None), (spelt(effect.triple), effect.graphset)} & wanted:
                    removed.setdefault(quad, set()).add(spelt(effect.triple))
        self.seen["cause deleted"] += any(spelt(quad.triple) not in triples for quad, triples in removed.items())
        self.seen["kept quad deleted"] += any(self.held[quad] == "kept" for quad in removed)
        self.seen["axiom deleted"] += not schema.quads.isdisjoint(removed)
        self.remove(removed)
        if how == "named":
            removed = dict.fromkeys(removed, frozenset(triple for triple, _ in wanted))
        for quad, triples in removed.items():
            for effect in effects(quad, schema) & before:
                if not any(spelt(further.triple) in triples for further in effects(effect, schema)):
                    hidden = is_hidden(effect, self.model.mode)
                    self.seen[f"{'hidden ' * hidden}effect under {how} and {self.inferences}"] += 1
                    if self.inferences == "keep" and not hidden:
                        self.held.setdefault(effect, "kept")
        left = {spelt(triple) for triple in closure(self.model.facts(), schema).triples}
        self.seen[f"still follows under {how}"] += any(triple in left for triple, graphset in wanted if not graphset)

    def remove(self, quads):
        for quad in quads:
            self.held.pop(quad, None)

    def held_in(self, graph):
        return {quad for quad in self.held if quad.graphset == {graph}}

    def replaced_in(self, graph):
        kept = {quad for quad, kind in self.held.items() if kind == "kept" and graph in quad.graphset}
        self.seen[f"replace meets kept quads under {self.inferences}"] += bool(kept - self.held_in(graph))
        return self.held_in(graph) | (kept if self.inferences == "drop" else set())

    def transfer(self, operation):
        """Between two sources, of which the first holds something."""
        origin, target = operation.origin, operation.target
        if not self.held_in(origin):
            raise NotImplementedError("the model does not know which empty graphs exist")
        if operation.verb != "ADD":
            self.remove(self.held_in(target))
        if operation.verb != "MOVE":
            self.decide([Binding(inserts=frozenset({quad.at([target])})) for quad in self.held_in(origin)])
            return
        moved = [(q.at(target if s == origin else s for s in q.graphset), kind) for q, kind in self.held.items()]
        self.held.clear()
        self.held.update(sorted(moved, key=lambda pair: pair[1] == "stated"))

    def configure(self, operation):
        settings = {name: setting for name, setting in asdict(operation).items() if setting is not None}
        ignored, equality = set(self.model.everything().clashes), settings.pop("equality", self.model.equality)
        switched = equality != self.model.equality
        self.model.equality, self.model.defaults = equality, self.model.defaults | settings
        if self.model.everything().clashes.keys() - ignored and settings.get("policy", self.policy) != "tolerant":
            raise Rejection("equality switch")
        self.seen[f"equality turned {'on' if equality else 'off'}"] += switched

    def remove_redundant(self):
        schema, kept = self.model.schema(), set(self.held) - stated(self.held)
        follow = {quad: effects(quad, schema) for quad in self.model.facts()} if kept else {}
        for quad in kept:
            twins = {each for each in kept if quad in follow[each] and each in follow[quad]}
            others = {e.graphset for each in follow.keys() - twins for e in follow[each] if e.triple == quad.triple}
            if quad.graphset in others and not any(other < quad.graphset for other in others):
                self.seen["redundant kept quad"] += 1
                del self.held[quad]
