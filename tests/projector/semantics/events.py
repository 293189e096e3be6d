"""Events as plain values, which the model interprets and the driver sends to a database."""

from dataclasses import dataclass

from tests.projector.semantics.notation import DEFAULT, Quad, sparql_quads, sparql_term


@dataclass(frozen=True)
class Modify:
    """With no WHERE, it is INSERT DATA or DELETE DATA."""

    delete: tuple[Quad, ...] = ()
    insert: tuple[Quad, ...] = ()
    where: str | None = None

    def sparql(self):
        delete, insert = sparql_quads(self.delete), sparql_quads(self.insert)
        if self.where is None:
            return f"DELETE DATA {{ {delete} }}" if delete else f"INSERT DATA {{ {insert} }}"
        return f"DELETE {{ {delete} }} INSERT {{ {insert} }} WHERE {{ {self.where} }}"


@dataclass(frozen=True)
class Manage:
    """CREATE, CLEAR or DROP. The graph may be ALL or NAMED."""

    verb: str
    graph: str
    silent: bool = False

    def sparql(self):
        return f"{self.verb} {'SILENT ' * self.silent}{_graph(self.graph)}"


@dataclass(frozen=True)
class Transfer:
    """ADD, COPY or MOVE."""

    verb: str
    origin: str
    target: str
    silent: bool = False

    def sparql(self):
        return f"{self.verb} {'SILENT ' * self.silent}{_graph(self.origin)} TO {_graph(self.target)}"


@dataclass(frozen=True)
class Patch:
    remove: tuple[Quad, ...] = ()
    add: tuple[Quad, ...] = ()


@dataclass(frozen=True)
class Load:
    graph: str
    triples: tuple[Quad, ...]
    replace: bool = False


@dataclass(frozen=True)
class Materialise:
    graphset: frozenset[str]
    graph: str


@dataclass(frozen=True)
class Tag:
    tripleset: str
    quads: tuple[Quad, ...]
    untag: bool = False


@dataclass(frozen=True)
class Configure:
    """Changes the settings that are not None."""

    equality: bool | None = None
    policy: str | None = None
    deletes: str | None = None
    inferences: str | None = None


@dataclass(frozen=True)
class Event:
    """Only SPARQL operations come several to an event. An option that is None is left to the database."""

    operations: tuple
    policy: str | None = "cautious"
    inferences: str | None = "keep"
    self_conflict: str | None = None
    tripleset: str | None = None
    deletes: str | None = None


def _graph(name):
    return {DEFAULT: "DEFAULT", "ALL": "ALL", "NAMED": "NAMED"}.get(name) or f"GRAPH {sparql_term(name)}"
