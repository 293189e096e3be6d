"""A database and the model side by side, for tests that are written out by hand."""

from tests.projector.semantics import rules
from tests.projector.semantics.driver import Feed, send, state_in, state_of
from tests.projector.semantics.events import Event, Modify
from tests.projector.semantics.model import Model
from tests.projector.semantics.notation import quads, sparql_quads


class Scenario:
    """Checks after each event that the two agree."""

    def __init__(self, db, mode, held):
        db.update("DROP ALL")
        self.db, self.feed, self.model = db, Feed(db), Model(mode)
        assert self.insert(held).status == "applied"

    def run(self, *operations, **options):
        event = Event(operations, **options)
        status, self.model = self.model.after(event)
        receipt = send(self.db, event)
        assert receipt.status == status, receipt.explain()
        assert self.feed.closure() == self.model.closure()
        assert state_of(self.db) == state_in(self.model)
        return receipt

    def insert(self, text, **options):
        return self.run(Modify(insert=quads(text)), **options)

    def delete(self, text, **options):
        return self.run(Modify(delete=quads(text)), **options)

    def modify(self, delete="", insert="", where="", **options):
        return self.run(Modify(quads(delete), quads(insert), sparql_quads(quads(where))), **options)

    def facts(self, *kinds):
        """The facts of the closure that are of these kinds, or of any."""
        return {repr(quad) for quad in rules.facts(self.feed.quads) if self.feed.quads[quad] in kinds or not kinds}

    def held_facts(self):
        return self.facts("stated", "kept")

    def graphset(self, name):
        return {repr(quad.at(None)) for quad in self.feed.quads if quad.graphset == set(name.split(","))}
