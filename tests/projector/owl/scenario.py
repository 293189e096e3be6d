"""The model and a database side by side, for tests that are written out by hand."""

from tests.projector.owl.driver import Follower, owners_of, show_clash, sides_of
from tests.projector.owl.histories import Step
from tests.projector.owl.maker import event_of
from tests.projector.owl.model import Model
from tests.projector.semantics.events import Configure, Modify, Patch
from tests.projector.semantics.notation import DEFAULT, from_ox, iri, quads, sparql_quads


class Scenario:
    """Checks after each event that the two agree. With no database, only the model runs."""

    def __init__(self, db, held, equality=False):
        self.db, self.model, self.receipt = db, Model("owl"), None
        if db is not None:
            db.update("DROP ALL")
            self.follower = Follower(db)
        assert self.run(Configure(equality=equality)) == "applied"
        assert self.run(Patch(add=tuple(q.at(q.graphset or [DEFAULT]) for q in quads(held)))) == "applied"

    def run(self, operation, **options):
        """The event's status."""
        step = Step.of(self.model, event_of(operation, **options))
        self.model = step.after
        if self.db is not None:
            self.receipt = self.follower.check(step)
        return step.status

    def insert(self, text, **options):
        return self.run(Modify(insert=quads(text)), **options)

    def delete(self, text, **options):
        return self.run(Modify(delete=quads(text)), **options)

    def modify(self, delete="", insert="", where="", **options):
        return self.run(Modify(quads(delete), quads(insert), sparql_quads(quads(where))), **options)

    def about(self, subjects, *kinds, sources=None):
        """The quads of the closure with one of these subjects, which are of these kinds or of any."""
        closure = self.model.closure()
        seen = [quad for quad in closure if sources is None or quad.graphset <= set(sources)]
        if sources and self.db is not None:
            seen = map(from_ox, self.db.export(inferred=True, sources=list(map(iri, sources))))
        return {repr(quad) for quad in seen if quad.s in subjects.split() and (not kinds or closure[quad] in kinds)}

    def clashes(self):
        if self.db is None:
            return {show_clash(*each) for each in self.model.clashes().items()}
        return {show_clash(sides_of(clash), owners_of(clash)) for clash in self.db.clashes()}
