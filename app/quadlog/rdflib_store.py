"""An rdflib store: `rdflib.Dataset(store="quadlog")`."""

import re
from collections.abc import Generator, Iterator, Mapping
from typing import Any, Unpack

import pyoxigraph as ox
import rdflib
from rdflib.graph import DATASET_DEFAULT_GRAPH_ID
from rdflib.plugins.stores.memory import SimpleMemory
from rdflib.query import Result
from rdflib.store import NO_STORE, VALID_STORE, Store

from quadlog.api.database import Database
from quadlog.api.rdflib_terms import from_rdflib, to_rdflib, to_result
from quadlog.api.wire import is_server
from quadlog.local.database import open as open_database
from quadlog.remote import server_of
from quadlog.runtime.folder import Folder
from quadlog_producers import building
from quadlog_producers.building import EventOptions
from quadlog_producers.values import as_graph
from quadlog_schemas.errors import InvalidRequest
from quadlog_schemas.events import Event, Patch
from quadlog_schemas.graphsets import writable
from quadlog_schemas.moments import At
from quadlog_schemas.patches import is_prefix
from quadlog_schemas.records import Receipt, Rejected
from quadlog_schemas.settings import Mode
from quadlog_schemas.terms import (
    Quad,
    Term,
    Triple,
    from_node,
    from_quads,
    has_spellings,
    is_resource,
    normal_form,
    to_node,
    write_nquads,
)
from quadlog_schemas.vocabulary import DEFAULT

_Pattern = tuple[Term | None, Term | None, Term | None, Term | None]
_ANYTHING = (None, None, None)
_MADE_UP = re.compile("_:N[0-9a-f]{32}")
"""The identifier that rdflib gives a graph that has none."""


class QuadlogStore(Store):
    """Each graph is a graphset, and the default graph is the default source. For them all, use `default_union`.

    Changes wait here, visible to this store's own reads, until `commit` writes them as one event. That is a patch: it
    removes just the held quads that are named. Inferences follow at the commit.
    """

    context_aware = graph_aware = transaction_aware = True

    def __init__(
        self,
        configuration: str | Database | None = None,
        identifier: rdflib.term.Identifier | None = None,
        *,
        at: At | None = None,
        inferred: bool = True,
        **options: Unpack[EventOptions],
    ) -> None:
        """`configuration` is as for `open`, or an open database, which stays the caller's to close."""
        self.at = at
        """The version that reads see. With None it is the present, which alone can be written to."""
        self.inferred = inferred
        self.options = options
        """Those of each commit's event."""
        self.receipt: Receipt | None = None
        """That of the last commit."""
        self._db = None if isinstance(configuration, str) else configuration
        self._is_owner = False
        self._unnamed: dict[Term, Term] = {}
        """What each identifier that rdflib made up stands for."""
        self._namespaces = SimpleMemory()
        self.rollback()
        super().__init__(configuration if isinstance(configuration, str) else None, identifier)
        if self._db:
            self._bind_prefixes()

    @property
    def db(self) -> Database:
        if self._db is None:
            raise InvalidRequest("The store is not open. Give open() a folder or a URL, and create=True for a new one.")
        return self._db

    def open(self, configuration: Any, create: bool = True) -> int:
        """A folder or a server's URL, which may end in `?at=VERSION`."""
        place, _, at = str(configuration).partition("?at=")
        if not (is_server(place) or create or Folder(place).exists):
            return NO_STORE
        self.close()
        self._db, self._is_owner = server_of(place) or open_database(place), True
        self.at = at or self.at
        self._bind_prefixes()
        return VALID_STORE

    def _bind_prefixes(self) -> None:
        for prefix, namespace in self.db.prefixes.items():
            self.bind(prefix, rdflib.URIRef(namespace))

    def close(self, commit_pending_transaction: bool = False) -> None:
        try:
            if commit_pending_transaction:
                self.commit()
        finally:
            self.rollback()
            if self._db and self._is_owner:
                self._db.close()
            self._db = None

    def rollback(self) -> None:
        self._added: dict[Quad, Quad] = {}
        """From each quad as SPARQL would see it, to the quad as it was written."""
        self._removed: set[Quad] = set()
        self._graphs: dict[Term, bool] = {}
        self._unconfirmed: Event | None = None

    def commit(self) -> None:
        """Raises quadlog.Rejected, and then forgets the changes. After any other error, it is safe to call again."""
        if not (self._added or self._removed or self._graphs):
            return
        patch = Patch(
            add=write_nquads(self._added.values()),
            remove=write_nquads(held for quad in sorted(self._removed) for held in self._spellings(quad)),
            create=tuple(graph for graph, exists in self._graphs.items() if exists),
            drop=tuple(graph for graph, exists in self._graphs.items() if not exists),
        )
        self._unconfirmed = self._unconfirmed or building.event(patch, self.options)
        try:
            self.receipt = self.db.submit(self._unconfirmed)
        except Rejected as rejected:
            self.receipt = rejected.receipt
            self.rollback()
            raise
        self.rollback()

    def _spellings(self, quad: Quad) -> list[Quad]:
        """A literal is removed in all its spellings, and a patch must name each as it is held."""
        if not has_spellings(quad[2]):
            return [quad]
        s, p, o = map(to_node, quad[:3])
        return [(*each.triple, each.graph) for each in self.db.blame(s, p, o, graph=quad[3]) if not each.removed]

    def _will_change(self) -> None:
        if self.at is not None:
            raise InvalidRequest(f"The store is reading at {self.at}, and the past cannot be written to. Set at=None.")
        self._unconfirmed = None

    def add(self, triple: Any, context: rdflib.Graph, quoted: bool = False) -> None:
        self._will_change()
        s, p, o = map(from_rdflib, triple)
        if quoted or not is_resource(s) or not is_resource(p) or p[0] == "_":
            raise InvalidRequest(f"{s} {p} {o} is not a triple that RDF allows.")
        graph = writable(self._source(context))
        self._added[s, p, normal_form(o), graph] = s, p, o, graph
        super().add(triple, context, quoted)

    def remove(self, triple: Any, context: rdflib.Graph | None = None) -> None:
        self._will_change()
        for quad in self._quads(self._pattern(triple, context)):
            self._added.pop(_normal(quad), None)
            self._removed.add(_normal(quad))
        super().remove(triple, context)

    def add_graph(self, graph: rdflib.Graph) -> None:
        # rdflib calls this whenever it hands out a graph, to a reader too.
        name = self._source(graph)
        if self.at is None and name != DEFAULT and name not in self._graph_names():
            self._will_change()
            self._graphs[writable(name)] = True

    def remove_graph(self, graph: rdflib.Graph) -> None:
        self.remove(_ANYTHING, graph)
        if (name := self._source(graph)) != DEFAULT:
            self._graphs[writable(name)] = False

    def _pattern(self, triple: Any, context: rdflib.Graph | None) -> _Pattern:
        s, p, o = (None if term is None else normal_form(from_rdflib(term)) for term in triple)
        return s, p, o, None if context is None else self._source(context)

    def _source(self, graph: rdflib.Graph) -> Term:
        """A graph that was given no identifier is the default source. A dataset's blank graphs are their own."""
        name = as_graph(graph)
        if name not in self._unnamed and isinstance(graph, rdflib.Graph) and _MADE_UP.fullmatch(name):
            self._unnamed[name] = name if _is_named_in_a_dataset(graph) or name in self._graph_names() else DEFAULT
        return self._unnamed.get(name, name)

    def _quads(self, pattern: _Pattern) -> list[Quad]:
        """Those that match by value, each as it was written."""
        s, p = pattern[:2]
        if (s and not is_resource(s)) or (p and p[0] != "<"):
            return []
        found = self._stored(pattern)
        if self._removed or self._added:
            found = [quad for quad in found if (key := _normal(quad)) not in self._removed and key not in self._added]
        return found + [quad for key, quad in self._added.items() if all(map(_fits, pattern, key))]

    def _stored(self, pattern: _Pattern) -> list[Quad]:
        if any(term and term[0] == "_" for term in pattern):
            return self._from_history(pattern, self.db.resolve(self.at))
        found = list(self._selected(pattern))
        if not any(has_spellings(quad[2]) for quad in found):
            return found
        s, p, o, g = pattern
        version = self.db.resolve(self.at)
        if p or not s:
            return self._from_history(pattern, version)
        # Asked about a subject alone, the history would also read all that refers to it.
        predicates = dict.fromkeys(quad[1] for quad in found if has_spellings(quad[2]))
        respelt = [quad for each in predicates for quad in self._from_history((s, each, o, g), version)]
        return [quad for quad in found if quad[1] not in predicates] + respelt

    def _selected(self, pattern: _Pattern) -> Iterator[Quad]:
        s, p, o, g = (term or f"?{name}" for name, term in zip("spog", pattern, strict=True))
        where = f"GRAPH {g} {{ {s} {p} {o} }}"
        if self.db.mode is Mode.PLAIN and pattern[3] in (None, DEFAULT):
            where = f"{s} {p} {o}" if pattern[3] else f"{{ {s} {p} {o} }} UNION {{ {where} }}"
        rows = self.db.query(f"SELECT ?s ?p ?o ?g {{ {where} }}", at=self.at, inferred=self.inferred)
        assert isinstance(rows, ox.QuerySolutions)
        for row in rows:
            s, p, o, g = (
                term or (DEFAULT if node is None else from_node(node)) for term, node in zip(pattern, row, strict=True)
            )
            yield s, p, o, g

    def _from_history(self, pattern: _Pattern, version: int) -> list[Quad]:
        """SPARQL can neither name a blank node nor tell how a literal was spelt, but the history can."""
        if not any(pattern[:3]):
            return from_quads(self.db.export(version, pattern[3], self.inferred))
        s, p, o = (term and to_node(term) for term in pattern[:3])
        quads = dict.fromkeys(
            (*each.triple, each.graph)
            for each in self.db.blame(s, p, o, graph=pattern[3], inferred=self.inferred)
            if each.added.version <= version and (each.removed is None or each.removed.version > version)
        )
        return [quad for quad in quads if all(map(_fits, pattern, _normal(quad)))]

    def triples(self, triple_pattern: Any, context: rdflib.Graph | None = None) -> Iterator[tuple[Any, Any]]:
        graphs: dict[Triple, list[Term]] = {}
        for quad in self._quads(self._pattern(triple_pattern, context)):
            graphs.setdefault(quad[:3], []).append(quad[3])
        for triple, names in graphs.items():
            yield tuple(to_rdflib(to_node(term)) for term in triple), map(self._graph, names)

    def __len__(self, context: rdflib.Graph | None = None) -> int:
        return len({quad[:3] for quad in self._quads(self._pattern(_ANYTHING, context))})

    def _graph(self, name: Term) -> rdflib.Graph:
        return rdflib.Graph(self, DATASET_DEFAULT_GRAPH_ID if name == DEFAULT else to_rdflib(to_node(name)))

    def _graph_names(self) -> set[Term]:
        rows = self.db.query("SELECT DISTINCT ?g { GRAPH ?g {} }", at=self.at, inferred=self.inferred)
        assert isinstance(rows, ox.QuerySolutions)
        names = {from_node(row[0]) for row in rows} | self._graphs.keys()
        return {name for name in names if self._graphs.get(name, True)} | {quad[3] for quad in self._added}

    def contexts(self, triple: Any = None) -> Generator[rdflib.Graph, None, None]:
        names = {quad[3] for quad in self._quads(self._pattern(triple, None))} if triple else self._graph_names()
        yield from map(self._graph, sorted(names))

    def query(
        self, query: Any, initNs: Mapping[str, Any], initBindings: Mapping[str, Any], queryGraph: str, **kwargs: Any
    ) -> Result:
        """Where quadlog's default graph is the one asked for, quadlog answers. Else rdflib does, from `triples`."""
        whole = DATASET_DEFAULT_GRAPH_ID if self.db.mode is Mode.PLAIN else "__UNION__"
        is_changed = self._added or self._removed or self._graphs
        if not isinstance(query, str) or initBindings or kwargs or is_changed or queryGraph != whole:
            raise NotImplementedError
        prologue = "".join(f"PREFIX {name}: <{iri}> " for name, iri in initNs.items() if is_prefix(name, str(iri)))
        return to_result(self.db.query(prologue + query, at=self.at, inferred=self.inferred))

    def bind(self, prefix: str, namespace: rdflib.URIRef, override: bool = True) -> None:
        self._namespaces.bind(prefix, namespace, override)

    def prefix(self, namespace: rdflib.URIRef) -> str | None:
        return self._namespaces.prefix(namespace)

    def namespace(self, prefix: str) -> rdflib.URIRef | None:
        return self._namespaces.namespace(prefix)

    def namespaces(self) -> Iterator[tuple[str, rdflib.URIRef]]:
        return self._namespaces.namespaces()


def _is_named_in_a_dataset(graph: rdflib.Graph) -> bool:
    owner = graph.namespace_manager.graph  # A dataset lends its own to each graph that it hands out.
    if not isinstance(owner, rdflib.ConjunctiveGraph) or owner.store is not graph.store:
        return False
    default = owner.default_graph if hasattr(owner, "default_graph") else owner.default_context
    return bool(default != graph)


def _normal(quad: Quad) -> Quad:
    return quad[0], quad[1], normal_form(quad[2]), quad[3]


def _fits(wanted: Term | None, term: Term) -> bool:
    return wanted is None or wanted == term
