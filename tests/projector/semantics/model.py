"""A slow, obvious model of docs/semantics.md. It shares no code with quadlog, and recomputes everything each time."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import pyoxigraph as ox

from tests.projector.semantics import rules
from tests.projector.semantics.events import Load, Manage, Materialise, Modify, Patch, Tag, Transfer
from tests.projector.semantics.notation import DEFAULT, Quad, graphset_iri, is_literal, name_of, node
from tests.projector.semantics.rules import SCHEMA, clashing, facts, schema, types

NORMAL = {'"01"^^xsd:integer': '"1"^^xsd:integer'}
"""The one literal of these tests whose spelling is not the store's normal form."""


class Rejection(Exception):
    pass


class Binding(NamedTuple):
    deletes: frozenset = frozenset()
    inserts: frozenset = frozenset()


@dataclass
class Model:
    mode: str
    held: dict = field(default_factory=dict)
    """Each held quad and its kind."""
    tags: frozenset = frozenset()
    """Pairs of a tripleset and a quad."""
    graphs: frozenset = frozenset()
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

    def closure(self):
        """Each quad of the closure and its kind."""
        return dict.fromkeys(rules.closure(self.held, self.mode), "inferred") | self.held

    def view(self, sources=None, tripleset=None, inferred=True):
        return {
            quad
            for quad in (self.closure() if inferred else self.held)
            if (sources is None or quad.graphset <= set(sources))
            and (tripleset is None or (tripleset, quad) in self.tags)
        }

    def store(self, **view):
        """What SPARQL sees, in a bare store."""
        store, sources = ox.Store(), view.get("sources")
        for graph in self.graphs:
            if sources is None or graph in sources:
                store.add_graph(node(graph))
        for quad in self.view(**view):
            triple = [node(name) for name in quad.triple]
            if self.mode != "plain" or sources or quad.graphset == {DEFAULT}:
                store.add(ox.Quad(*triple))
            if self.mode != "plain" or quad.graphset != {DEFAULT}:
                store.add(ox.Quad(*triple, ox.NamedNode(graphset_iri(quad.graphset))))
        return store


def normal(triple):
    return tuple(NORMAL.get(name, name) for name in triple)


def stated(held):
    return {quad for quad, kind in held.items() if kind == "stated"}


class _Step:
    """One operation, which changes the model in place."""

    def __init__(self, model, event):
        self.model, self.event, self.mode, self.held, self.seen = model, event, model.mode, model.held, model.seen
        self.keeps = event.inferences == "keep"
        self.skipped = False
        self.inserted = set()
        self.lost_types = set()

    def run(self, operation):
        """Whether a binding was skipped."""
        match operation:
            case Modify():
                self.four_steps(self.bindings_of(operation))
            case Patch(remove, add):
                self.exact(set(remove), add)
            case Load(graph, triples, replacing):
                content = [triple.at([graph]) for triple in triples]
                old = self.held_in(graph) if replacing else set()
                if replacing and self.event.inferences == "drop":
                    old |= {quad for quad, kind in self.held.items() if kind == "kept" and graph in quad.graphset}
                self.exact(old - set(content), content)
                self.model.graphs |= {graph}
            case Manage():
                self.manage(operation)
            case Transfer():
                self.transfer(operation)
            case Materialise(graphset, graph):
                if self.held_in(graph) or not self.exists(graphset):
                    raise Rejection("nothing to materialise, or no new source")
                self.insert({quad.at([graph]) for quad in self.model.closure() if quad.graphset == graphset})
                self.model.graphs |= {graph}
            case Tag(tripleset, quads, untag):
                tags = {(tripleset, quad) for quad in quads}
                self.model.tags = self.model.tags - tags if untag else self.model.tags | tags
        if self.mode != "plain" and isinstance(operation, Transfer | Materialise):
            self.resolve([])  # Stating a kept or inferred quad can complete an owl:AllDisjointClasses.
        if self.mode == "strict":
            self.enforce_strictness()
        self.remove_redundant()
        self.model.tags = frozenset((tag, quad) for tag, quad in self.model.tags if quad in self.held)
        self.model.graphs = self.model.graphs.union(*(quad.graphset for quad in self.held)) - {DEFAULT}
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

    def exact(self, removals, additions):
        self.keeps &= not removals & set(self.held)
        self.remove(removals)
        self.four_steps([Binding(inserts=frozenset({quad})) for quad in additions])

    def four_steps(self, bindings):
        if self.mode == "plain":
            named = {(normal(q.triple), q.graphset or frozenset([DEFAULT])) for b in bindings for q in b.deletes}
            self.remove({quad for quad in self.held if (normal(quad.triple), quad.graphset) in named})
        else:
            bindings = self.without_self_conflicts(bindings)
            self.delete(deletes_of(bindings), schema(self.held))
            bindings = self.resolve(bindings)
        self.insert(inserts_of(bindings))

    def without_self_conflicts(self, bindings):
        skips = (self.event.self_conflict or ("reject" if self.event.policy == "cautious" else "skip")) == "skip"
        while True:
            after = (stated(self.held) - set(self.causes(deletes_of(bindings), schema(self.held)))) | inserts_of(
                bindings
            )
            new = [self.types_from(binding.inserts, schema(after)) for binding in bindings]
            everything, pairs = set().union(*new), rules.disjoint_pairs(after)
            safe = [binding for binding, own in zip(bindings, new, strict=True) if not clashing(own, everything, pairs)]
            if len(safe) == len(bindings):
                return bindings
            if not safe or not skips:
                raise Rejection("self-conflict")
            self.seen["unsafe binding skipped"] += 1
            bindings, self.skipped = safe, True

    def resolve(self, bindings):
        after = stated(self.held) | inserts_of(bindings)
        axioms, pairs = schema(after), rules.disjoint_pairs(after)
        old = self.types_from(self.held, axioms)
        if clashing(old, old, pairs):
            raise Rejection("schema change")
        against = [clashing(old, self.types_from(binding.inserts, axioms), pairs) for binding in bindings]
        if not any(against):
            return bindings
        self.seen[f"clash under {self.event.policy}"] += 1
        declared = rules.disjoint_pairs(axioms)
        self.seen["clash by AllDisjointClasses"] += not any(
            clashing(old, self.types_from(binding.inserts, axioms), declared) for binding in bindings
        )
        if self.event.policy == "cautious":
            raise Rejection("clash")
        if self.event.policy == "brave":
            losers = {Quad(x, "a", kind) for x, kind in set().union(*against)}
            self.delete(losers, axioms)
            return bindings
        self.skipped = True
        return [binding for binding, clashes in zip(bindings, against, strict=True) if not clashes]

    def types_from(self, quads, axioms):
        return types(rules.closure(facts(quads) | axioms, self.mode))

    def effects(self, fact, axioms):
        return rules.effects(fact, axioms, self.mode)

    def causes(self, deletes, axioms):
        """The held quads that these deletes remove, each with the triples for which it is removed."""
        before = {(normal(q.triple), q.graphset) for q in rules.closure(facts(self.held) | axioms, self.mode)}
        wanted = {(normal(quad.triple), quad.graphset) for quad in deletes}
        wanted = {(triple, graphset) for triple, graphset in wanted if not graphset or (triple, graphset) in before}
        found = {}
        for quad in self.held:
            for effect in [quad] if quad.p in SCHEMA else self.effects(quad, axioms):
                if {(normal(effect.triple), None), (normal(effect.triple), effect.graphset)} & wanted:
                    found.setdefault(quad, set()).add(normal(effect.triple))
        return found

    def delete(self, deletes, axioms):
        keep = self.event.inferences == "keep"
        before = rules.closure(facts(self.held) | axioms, self.mode)
        causes = self.causes(deletes, axioms)
        self.seen["cause deleted"] += any(normal(quad.triple) not in triples for quad, triples in causes.items())
        self.seen["kept quad deleted"] += any(self.held[quad] == "kept" for quad in causes)
        self.remove(causes, axioms)
        for quad in facts(causes):
            for effect in self.effects(quad, axioms) & before:
                if not any(normal(further.triple) in causes[quad] for further in self.effects(effect, axioms)):
                    self.seen["effect kept" if keep else "effect dropped"] += 1
                    if keep:
                        self.held.setdefault(effect, "kept")

    def remove(self, quads, axioms=None):
        quads = set(quads) & set(self.held)
        self.lost_types |= self.types_from(quads, schema(self.held) if axioms is None else axioms)
        for quad in quads:
            del self.held[quad]

    def insert(self, quads):
        self.seen["write to a graphset"] += any(len(quad.graphset) > 1 for quad in quads)
        self.seen["kept quad stated"] += any(self.held.get(quad) == "kept" for quad in quads)
        self.inserted |= quads
        self.held.update(dict.fromkeys(quads, "stated"))
        if self.event.tripleset:
            self.model.tags |= {(self.event.tripleset, quad) for quad in quads}

    def held_in(self, graph):
        return {quad for quad in self.held if quad.graphset == set(graph.split(","))}

    def exists(self, sources):
        return set(sources) <= self.model.graphs | {DEFAULT}

    def manage(self, operation):
        graphs, self.keeps = self.model.graphs, False
        chosen = {"ALL": graphs | {DEFAULT}, "NAMED": graphs}.get(operation.graph, {operation.graph})
        if (operation.verb == "CREATE") == self.exists(chosen):
            if not operation.silent:
                raise Rejection("graph exists" if operation.verb == "CREATE" else "no such graph")
        elif operation.verb == "CREATE":
            self.model.graphs |= chosen
        else:
            self.remove({quad for quad in self.held if quad.graphset & chosen})
            if operation.verb == "DROP":
                self.model.graphs -= chosen

    def transfer(self, operation):
        origin, target, self.keeps = operation.origin, operation.target, False
        if not self.exists(origin.split(",")):
            if operation.silent:
                return
            raise Rejection("no such graph")
        if origin == target:
            return
        self.model.graphs |= set(target.split(","))
        if operation.verb != "ADD":
            self.remove(self.held_in(target))
        if operation.verb != "MOVE":
            self.insert({quad.at(target.split(",")) for quad in self.held_in(origin)})
            return

        def renamed(quad):
            return quad.at(target if source == origin else source for source in quad.graphset)

        before = dict(self.held)
        self.held.clear()
        self.held.update({renamed(quad): "kept" for quad in before} | {renamed(q): "stated" for q in stated(before)})
        self.model.tags |= {(tag, renamed(quad)) for tag, quad in self.model.tags if quad in before}
        self.model.graphs -= {origin}

    def enforce_strictness(self):
        before, axioms = rules.closure(self.held, self.mode), schema(self.held)
        orphans = {e for e in facts(self.held) - self.inserted if rules.missing_types(e, self.held) & self.lost_types}
        self.remove(orphans)
        for edge in orphans:
            self.seen["edge lost its domain or range"] += 1
            for effect in self.effects(edge, axioms) & before:
                if self.keeps and not rules.missing_types(effect, self.held):
                    self.held.setdefault(effect, "kept")
        if broken := rules.breach(self.held):
            raise Rejection(broken)

    def remove_redundant(self):
        axioms, redundant = schema(self.held), set()
        candidates = facts(self.held) - (set() if self.mode == "strict" else stated(self.held))
        effects = {quad: self.effects(quad, axioms) for quad in facts(self.held)}
        for quad in candidates:
            causes = {each for each in effects if quad in effects[each]}
            twins = causes & effects[quad] & candidates
            self.seen["kept quads follow from each other"] += len(twins) > 1
            if causes - twins and quad in rules.closure(set(self.held) - twins, self.mode):
                self.seen[f"redundant {self.held[quad]} quad"] += 1
                redundant.add(quad)
        for quad in redundant:
            del self.held[quad]


def deletes_of(bindings):
    return {quad for binding in bindings for quad in binding.deletes}


def inserts_of(bindings):
    return {quad for binding in bindings for quad in binding.inserts}


def instantiate(template, solution):
    """As SPARQL does, leaves out a quad that has an unbound variable, or a literal where none may be."""
    for pattern in template:
        s, p, o = (solution.get(name, name) for name in pattern.triple)
        sources = [source for name in pattern.graphset or () for source in solution.get(name, name).split(",")]
        if not any(name[0] == "?" for name in (s, p, o, *sources)) and not any(map(is_literal, (s, p, *sources))):
            yield Quad(s, p, o, frozenset(sources) or None)
