"""Going back from a triple: to one derivation of it, or to all that is behind it."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from quadlog_projector.reasoner.effects import ANYWHERE
from quadlog_projector.reasoner.joins import Joins
from quadlog_projector.reasoner.program import Role, key_of
from quadlog_projector.reasoner.tables import Tables
from quadlog_projector.semantics.axioms import BoundRule
from quadlog_projector.semantics.ledger import Facts
from quadlog_projector.semantics.reasoner import Ground
from quadlog_schemas.graphsets import members
from quadlog_schemas.terms import Quad, Term, Triple

_JOINING = (Role.JOIN, Role.TRANSITIVE)


class Proof(NamedTuple):
    """A held quad, or a rule with the proofs of its body."""

    triple: Triple
    graph: Term | None = None
    rule: BoundRule | None = None
    premises: tuple["Proof", ...] = ()

    def grounds(self) -> list[Ground]:
        found: dict[Quad, Ground] = {}
        waiting: list[tuple[Proof, tuple[BoundRule, ...]]] = [(self, ())]
        seen = set()
        while waiting:
            proof, steps = waiting.pop()
            if proof.graph:
                found.setdefault(quad := (*proof.triple, proof.graph), Ground(quad, steps))
            elif proof.rule and proof.triple not in seen:
                seen.add(proof.triple)
                waiting += [(premise, (proof.rule, *steps)) for premise in reversed(proof.premises)]
        return list(found.values())


class _Way(NamedTuple):
    rule: BoundRule | None
    """None for the rules of one fact."""
    premises: tuple[Triple, ...]


def prove(goal: Triple, facts: Facts, tables: Tables) -> Proof | None:
    """A shallow derivation from held quads, if there is any."""
    joins = Joins(facts, limit=None, hasty=True)
    return _search(goal, facts, tables, joins, 32) or _search(goal, facts, tables, Joins(facts, limit=None), -1)


def _search(goal: Triple, facts: Facts, tables: Tables, joins: Joins, limit: int) -> Proof | None:
    proofs: dict[Triple, Proof] = {}
    ways: list[tuple[Triple, _Way]] = []
    needing: dict[Triple, list[int]] = {}
    """The places of the ways that have each premise."""
    frontier, seen = [goal], {goal}
    while frontier:
        for triple, causes in tables.causes.of(frontier, facts).items():
            if quads := [quad for cause in causes for quad in cause.quads(facts, 2)]:
                proofs |= _nearest(quads, triple, tables)
        found = sorted(
            _ways([each for each in frontier if each not in proofs], facts, tables, joins, limit), key=_order
        )
        for place, (_, way) in enumerate(found, len(ways)):
            for premise in way.premises:
                needing.setdefault(premise, []).append(place)
        ways += found
        proved = [each for each in frontier if each in proofs]
        places = set(range(len(ways) - len(found), len(ways)))
        while places := places.union(*(needing.get(triple, ()) for triple in proved)):
            ready = [ways[at] for at in sorted(places) if all(each in proofs for each in ways[at][1].premises)]
            proved, places = [], set()
            for triple, way in ready:
                if triple not in proofs:
                    premises = tuple(proofs[each] for each in way.premises)
                    proofs[triple] = (
                        Proof(triple, None, way.rule, premises) if way.rule else _led(premises[0], triple, tables)
                    )
                    proved.append(triple)
        if goal in proofs:
            return proofs[goal]
        frontier = sorted({premise for _, way in found for premise in way.premises} - seen)
        seen.update(frontier)
    return None


def _order(found: tuple[Triple, _Way]) -> tuple[object, ...]:
    triple, (rule, premises) = found
    return triple, rule is None, len(premises), premises, rule and (rule.rule.name, rule.axiom)


def _nearest(quads: list[Quad], triple: Triple, tables: Tables) -> dict[Triple, Proof]:
    quads = [quad for quad in quads if tables.effects.graphsets((*quad[:3], ANYWHERE), triple)]
    order = [(len(tables.effects.steps(quad[:3], triple)), len(members(quad[3])), quad) for quad in quads]
    if not order:
        return {}
    s, p, o, g = min(order)[2]
    return {triple: _led(Proof((s, p, o), g), triple, tables)}


def _led(proof: Proof, goal: Triple, tables: Tables) -> Proof:
    for rule, triple in tables.effects.steps(proof.triple, goal):
        proof = Proof(triple, None, rule, (proof,))
    return proof


def _ways(
    triples: Collection[Triple], facts: Facts, tables: Tables, joins: Joins, limit: int
) -> Iterator[tuple[Triple, _Way]]:
    """The joins that conclude each triple, and its causes in the closure that a join may have concluded."""
    for matches in tables.concluding(_JOINING, triples, joins):
        head = matches.getter(matches.rule.head or matches.rule.body[0])
        for (values, _), premises in zip(matches.rows, matches.premises(), strict=True):
            yield head(values), _Way(matches.rule, premises)
    joined = [triple for triple in triples if tables.causes.origins(tables.effects.shape(*triple)).joined]
    for triple, causes in tables.causes.of(joined, facts, inferred=True).items():
        for cause in causes:
            if tables.program.gives_by_joining(key_of(cause.p, cause.o or "")):
                for each in {quad[:3] for quad in cause.quads(facts, limit, inferred=True)} - {triple}:
                    if tables.effects.graphsets((*each, ANYWHERE), triple):
                        yield triple, _Way(None, (each,))


def reached_from(triples: Collection[Triple], facts: Facts, tables: Tables) -> set[Triple]:
    """These and the premises of every join that is behind them. All else that is behind them is a cause of one such."""
    found, frontier, joins = set(triples), set(triples), Joins(facts, limit=None)
    while frontier and tables.program.joins_facts:
        frontier = {each for _, way in _ways(frontier, facts, tables, joins, -1) for each in way.premises} - found
        found |= frontier
    return found


def implying(quads: Collection[Quad], triples: Collection[Triple], tables: Tables) -> dict[Triple, list[Quad]]:
    """For each of the triples, those of the quads that it is or is an effect of."""
    wanted, effects = set(triples), tables.effects
    nodes = {triple[0] for triple in wanted}
    if nodes.isdisjoint(tables.program.values):  # Any other effect is about its fact's subject or object.
        quads = [quad for quad in quads if quad[0] in nodes or quad[2] in nodes]
    found: dict[Triple, list[Quad]] = {}
    for quad in quads:
        s, p, o, _ = quad
        for triple in wanted.intersection([(s, p, o), *[effect[:3] for effect in effects.of((s, p, o, ANYWHERE))]]):
            found.setdefault(triple, []).append(quad)
    return found


def grounds_among(quads: Collection[Quad], triple: Triple, tables: Tables, most: int) -> list[Ground]:
    """The quads are causes of the triple."""
    return [
        Ground(quad, [rule for rule, _ in tables.effects.steps(quad[:3], triple)]) for quad in sorted(set(quads))[:most]
    ]


def held_grounds(triples: Collection[Triple], facts: Facts, tables: Tables, most: int) -> dict[Triple, list[Ground]]:
    found = {}
    for triple, causes in tables.causes.of(triples, facts).items():
        quads = [quad for cause in causes for quad in cause.quads(facts, most)]
        if tables.program.joins_facts or tables.program.values:
            quads = [quad for quad in quads if tables.effects.graphsets((*quad[:3], ANYWHERE), triple)]
        if quads:
            found[triple] = grounds_among(quads, triple, tables, most)
        else:
            proof = prove(triple, facts, tables)
            found[triple] = proof.grounds()[: 4 * most] if proof else []
    return found
