"""Sends events to a database through the public API, and says where it departs from the model."""

from collections import Counter
from dataclasses import asdict

import pyoxigraph as ox

import quadlog
from tests.projector.semantics import driver
from tests.projector.semantics.events import Configure
from tests.projector.semantics.notation import from_ox, iri, name_of

EVERYTHING = "SELECT * { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }"


def send(db, event):
    """The event's receipt, whatever its status."""
    if not isinstance(operation := event.operations[0], Configure):
        return driver.send(db, event, **({"deletes": event.deletes} if event.deletes else {}))
    try:
        return db.configure(**{name: value for name, value in asdict(operation).items() if value is not None})
    except quadlog.Rejected as rejection:
        return rejection.receipt


def sides_of(clash):
    parsed = ox.parse("".join(" ".join(side) + " .\n" for side in clash.sides), ox.RdfFormat.N_TRIPLES)
    sides = [from_ox(quad).triple for quad in parsed]
    assert len(set(sides)) == len(sides), f"{sides} repeats a side"
    return frozenset(sides)


def owners_of(clash):
    return [frozenset(name_of(ox.NamedNode(source)) for source in owner) for owner in clash.owners]


def show_sides(sides):
    return " | ".join(sorted(" ".join(side) for side in sides))


def show_clash(sides, owners):
    return f"{show_sides(sides)}  owned by {' or '.join(sorted(','.join(sorted(each)) for each in owners))}"


def assert_same(what, actual, expected):
    """Compares bags of lines."""
    actual, expected = Counter(actual), Counter(expected)
    lines = [f"  only in the database: {line}" for line in sorted(actual - expected)]
    lines += [f"  only in the model:    {line}" for line in sorted(expected - actual)]
    if lines:
        raise AssertionError("\n".join([f"{what} differs:", *lines]))


class Follower:
    """Folds a database's change records, as a subscriber does. The database is empty to begin with."""

    def __init__(self, db):
        self.db, self.feed, self.open = db, driver.Feed(db), set()

    def check(self, step):
        """Sends the step's event, and compares its status, the closure and the clashes that the feed tells of."""
        version, receipt = self.feed.version, send(self.db, step.event)
        if receipt.status != step.status:
            raise AssertionError(f"the model says {step.status}, the database: {receipt.explain()}")
        with_kinds = [[f"{q} ({kind})" for q, kind in each.items()] for each in (self.feed.closure(), step.closure)]
        assert_same("the feed's closure", *with_kinds)
        for inferred, expected in ((True, step.closure), (False, step.after.held)):
            exported = map(from_ox, self.db.export(inferred=inferred))
            assert_same(f"export(inferred={inferred})", map(repr, exported), map(repr, expected))
        seen = driver.rows(self.db.query(EVERYTHING))
        wanted = driver.rows(step.after.store().query(EVERYTHING))
        assert_same("what SPARQL sees, as ?g ?o ?p ?s,", map(repr, seen.elements()), map(repr, wanted.elements()))
        for record in self.db.changes(since=version):
            for operation in record.operations:
                self._fold(operation)
        assert_same("the feed's set of open clashes", map(show_sides, self.open), map(show_sides, step.clashes))
        return receipt

    def _fold(self, operation):
        for sides in map(sides_of, operation.closed):
            assert sides in self.open, f"{show_sides(sides)} closes but was not open"
            self.open.remove(sides)
        for sides in map(sides_of, operation.opened):
            assert sides not in self.open, f"{show_sides(sides)} opens but was open"
            self.open.add(sides)


class Lister:
    """Asks a database for its clashes."""

    def __init__(self, db):
        self.db, self.last = db, None

    def check(self, step):
        """Sends the step's event, and compares the clashes of now, of the version before, and of two sources."""
        version = send(self.db, step.event).version
        self._compare("clashes()", self.db.clashes(), step)
        if self.last:
            self._compare("clashes(at=the version before)", self.db.clashes(at=self.last[0]), self.last[1])
        self.last, trusted = (version, step), {"1", "2"}
        assert_same(
            "clashes(sources=[1, 2])",
            (show_sides(sides_of(clash)) for clash in self.db.clashes(sources=list(map(iri, sorted(trusted))))),
            (show_sides(sides) for sides, owners in step.clashes.items() if any(each <= trusted for each in owners)),
        )

    def _compare(self, what, clashes, step):
        found = [show_clash(sides_of(clash), owners_of(clash)) for clash in clashes]
        assert_same(what, found, (show_clash(*each) for each in step.clashes.items()))
        for clash in clashes:
            if clash.rule not in (rules := step.after.rules_of(sides_of(clash))):
                raise AssertionError(f"{what}: {show_sides(sides_of(clash))} is by {sorted(rules)}, not {clash.rule}")
