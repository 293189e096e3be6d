"""Sends the tests' events to a database through the public API, and reads its state back in the tests' notation."""

from collections import Counter

import pyoxigraph as ox

import quadlog
from tests.projector.semantics.events import Load, Materialise, Patch, Tag
from tests.projector.semantics.histories import TRIPLESETS
from tests.projector.semantics.notation import from_ox, graphset_iri, iri, name_of, to_ox

EVERYTHING = "SELECT * { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } UNION { GRAPH ?g {} } }"


def options_of(event):
    tripleset = event.tripleset and iri(event.tripleset)
    return {name: getattr(event, name) for name in ("policy", "inferences", "self_conflict")} | {"tripleset": tripleset}


def send(db, event, **extra):
    """The event's receipt, whatever its status."""
    options = options_of(event) | extra
    try:
        match event.operations[0]:
            case Patch(remove, add):
                return db.patch(add=list(map(to_ox, add)), remove=list(map(to_ox, remove)), **options)
            case Load(graph, triples, replace):
                return db.load(_nquads(triples).encode(), graph=iri(graph), format="nt", replace=replace, **options)
            case Materialise(graphset, graph):
                return db.materialise(graphset_iri(graphset), iri(graph), **extra)
            case Tag(tripleset, quads, untag):
                return (db.untag if untag else db.tag)(iri(tripleset), quads=list(map(to_ox, quads)), **extra)
            case _:
                return db.update(_sparql(event), **options)
    except quadlog.Rejected as rejection:
        return rejection.receipt


def as_logged(event):
    """The event as `submit_many` takes it."""
    match event.operations[0]:
        case Patch(remove, add):
            body = quadlog.Patch(remove=_nquads(remove), add=_nquads(add))
        case Load(graph, triples, replace):
            body = quadlog.Load(quads=_nquads(triples), graph=iri(graph), replace=replace)
        case Materialise(graphset, graph):
            body = quadlog.Materialise(graphset=graphset_iri(graphset), graph=iri(graph))
        case Tag(tripleset, quads, untag):
            body = quadlog.Patch(**{"untag" if untag else "tag": {iri(tripleset): _nquads(quads)}})
        case _:
            body = quadlog.Update(text=_sparql(event))
    return quadlog.Event(body=body, options=quadlog.Options(**options_of(event)))


def _sparql(event):
    return " ;\n".join(operation.sparql() for operation in event.operations)


def _nquads(quads):
    return ox.serialize(map(to_ox, quads), format=ox.RdfFormat.N_QUADS).decode()


class Feed:
    """The closure, with kinds, that a subscriber gets by folding the change records."""

    def __init__(self, db):
        self.db, self.version, self.quads = db, db.version, {}

    def closure(self, until=None):
        for record in self.db.changes(since=self.version):
            for added, kind, quad in record.changes():
                if added:
                    assert from_ox(quad) not in self.quads, f"{from_ox(quad)} is added twice"
                    self.quads[from_ox(quad)] = str(kind)
                else:
                    assert self.quads.pop(from_ox(quad), None) == kind, f"{from_ox(quad)} was not {kind}"
            self.version = record.version
            if self.version == until:
                break
        return dict(self.quads)


def rows(results):
    """A query's answer as a bag, in which order is lost and duplicates are not."""
    if isinstance(results, bool | ox.QueryBoolean):
        return bool(results)
    if not hasattr(results, "variables"):
        return Counter(tuple(map(name_of, triple)) for triple in results)
    variables = sorted(results.variables, key=str)
    return Counter(tuple(None if row[v] is None else name_of(row[v]) for v in variables) for row in results)


def state_of(db, at=None):
    """All that can be read of one version without the feed."""
    return {
        "closure": Counter(map(from_ox, db.export(at=at, inferred=True))),
        "held": Counter(map(from_ox, db.export(at=at))),
        "sparql": rows(db.query(EVERYTHING, at=at)),
        "tags": {(tag, from_ox(quad)) for tag in TRIPLESETS for quad in db.export(at=at, tripleset=iri(tag))},
    }


def state_in(model):
    return {
        "closure": Counter(list(model.closure())),
        "held": Counter(list(model.held)),
        "sparql": rows(model.store().query(EVERYTHING)),
        "tags": set(model.tags),
    }


def graphs_of(db):
    return {name_of(ox.NamedNode(graph)) for graph in db.graphs()}
