"""Why a version has a triple: for each of its graphsets, a shallow derivation from held quads.

An inferred quad's graphset is minimal, so any derivation that stays within its sources uses them all.
"""

from functools import cached_property

from quadlog_projector.history.facts import FactsAt
from quadlog_projector.history.journal import describe
from quadlog_projector.history.layout import LIVE, last_tick, version_of
from quadlog_projector.history.reader import Reader, View
from quadlog_projector.reasoner.proofs import Proof, implying, prove
from quadlog_projector.reasoner.tables import Tables
from quadlog_schemas.display import Display
from quadlog_schemas.graphsets import graphset_of, members
from quadlog_schemas.records import Kind
from quadlog_schemas.reports import Derivation
from quadlog_schemas.settings import Mode
from quadlog_schemas.terms import Quad, Triple

_NAMES = {
    "cax-sco": "subclass", "prp-spo1": "subproperty", "prp-dom": "domain", "prp-rng": "range",
    "scm-sco": "transitivity", "scm-spo": "transitivity", "rdfs6": "reflexivity", "rdfs10": "reflexivity",
}  # fmt: skip
_CHAINED = ("subclass", "subproperty", "transitivity", "prp-trp", "eq-trans")
"""Several steps by one of these are told as one."""
_LEFT_BY = 10


def why(reader: Reader, triple: Triple, version: int, mode: Mode, display: Display) -> list[Derivation]:
    """Empty if the closure does not have the triple."""
    s, p, o = triple
    pattern = {"s": [s], "p": [p], "o": reader.terms.spellings(o)}
    held = set(reader.match(View(version, inferred=False), pattern) or ())
    found = []
    for quad in sorted(reader.match(View(version), pattern) or (), key=lambda each: (len(members(each[3])), each)):
        search = _Search(reader, quad[3], version, mode, display)
        found.append(search.leaf(quad) if quad in held else search.derive(quad[:3]))
    return found


class _Search:
    def __init__(self, reader: Reader, graphset: str, version: int, mode: Mode, display: Display) -> None:
        self._display = display
        self._reader = reader
        self._graphset = graphset
        self._version = version
        self._mode = mode
        self._told: dict[Triple, Derivation] = {}

    @cached_property
    def _facts(self) -> FactsAt:
        return FactsAt(self._reader, self._version, members(self._graphset), self._mode)

    @cached_property
    def _tables(self) -> Tables:
        return self._facts.tables()

    def derive(self, triple: Triple) -> Derivation:
        proof = prove(triple, self._facts, self._tables)
        assert proof is not None, triple
        return self._tell(proof)

    def _tell(self, proof: Proof) -> Derivation:
        steps = [proof]
        while len(steps[-1].premises) == 1:  # A chain of subclasses may be too long for recursion.
            steps.append(steps[-1].premises[0])
        for step in reversed(steps):
            if step.triple not in self._told:
                self._told[step.triple] = self._step(step)
        return self._told[proof.triple]

    def _step(self, proof: Proof) -> Derivation:
        if not proof.rule:
            return self.leaf((*proof.triple, proof.graph or self._graphset))
        name, premises = _NAMES.get(proof.rule.rule.name, proof.rule.rule.name), list[Derivation]()
        for premise in proof.premises:
            told = self._told.get(premise.triple) or self._tell(premise)
            premises += told.premises if told.rule == name and name in _CHAINED else [told]
        for axiom in proof.rule.axiom:
            stated = [quad for quad, kind in self._facts.held(*axiom).items() if kind is Kind.STATED]
            premises.append(self.leaf(min(stated, key=lambda quad: (len(members(quad[3])), quad))))
        distinct = {(premise.triple, premise.graph): premise for premise in premises}
        sources = {source for premise in premises for source in premise.sources}
        return Derivation(
            triple=proof.triple,
            graph=graphset_of(sources),
            sources=tuple(sorted(sources)),
            kind=Kind.INFERRED,
            rule=name,
            because=None if proof.rule.rule.name in _NAMES else proof.rule.in_words(self._display),
            premises=tuple(distinct.values()),
        )

    def leaf(self, quad: Quad) -> Derivation:
        reader = self._reader
        conditions = reader.conditions({column: [term] for column, term in zip("spog", quad, strict=True)})
        query = f"SELECT kind, since FROM quads {conditions} AND {LIVE}"
        kept, since = reader.db.execute(query, {"tick": last_tick(self._version)}).fetchone()
        return Derivation(
            triple=quad[:3],
            graph=quad[3],
            sources=tuple(sorted(members(quad[3]))),
            kind=Kind.KEPT if kept else Kind.STATED,
            since=describe(reader, version_of(since)),
            left_by=tuple(self._left_by(quad, since)) if kept else (),
        )

    def _left_by(self, kept: Quad, since: int) -> list[Quad]:
        """The quads that the same operation removed, and from which this one followed."""
        reader, sources = self._reader, members(kept[3])
        tables = FactsAt(reader, version_of(since) - 1, sources, self._mode).tables()
        near = "" if tables.program.values else f"AND {reader.terms.id(kept[0])} IN (s, o)"
        query = f"SELECT s, p, o, g FROM quads INDEXED BY by_until WHERE until = ? AND kind < 2 {near}"
        removed = reader.quads(reader.db.execute(query, (since - 1,)).fetchall())
        causes = implying([quad for quad in removed if members(quad[3]) <= sources], [kept[:3]], tables)
        return sorted(causes.get(kept[:3], ()))[:_LEFT_BY]
