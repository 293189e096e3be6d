"""The provenance graph of one version after another (UPD, sections 4 and 5), with PROV-O's terms beside UPD's."""

from collections.abc import Callable
from datetime import datetime

import pyoxigraph as ox

from quadlog_projector.history import layout
from quadlog_projector.history.names import event_node, node, user_node
from quadlog_projector.history.reader import Reader
from quadlog_schemas.records import ChangeRecord, Operation, Status
from quadlog_schemas.terms import Term, Triple, map_blank_nodes
from quadlog_schemas.vocabulary import DEFAULT, EVENT, PROV, QL, RDFS, TYPE, UPD, XSD
from quadlog_syntax.nquads import read_metadata

CURRENT = f"<{UPD}current>"
_WHOLE_GRAPH = ("load", "add", "copy", "move")


class Chronicle:
    """Gathers the triples of some versions. It leaves out `upd:current`, which alone changes: see `currents`."""

    def __init__(self, reader: Reader, earlier: Callable[[Term], Term | None]) -> None:
        """`earlier` gives a graph's current version as it was before these versions."""
        self._reader = reader
        self._earlier = earlier
        self.triples: list[Triple] = []
        self.currents: dict[Term, Term | None] = {}

    def add(self, version: int) -> None:
        self._record = record = self._reader.summary(version)
        self._meta = event_node(version)
        self._time = _time(record.time)
        self._describe_event(record)
        if version == 0:
            self._update("create", DEFAULT, 0)
        changed = self._changed_graphs(version) if record.operations else {}
        for number, operation in enumerate(record.operations):
            removing = layout.tick(version, number, adding=False)
            self._operation(operation, removing, changed.get(removing, set()), changed.get(removing + 1, set()))

    def _say(self, subject: Term, namespace: str, **properties: Term | None) -> None:
        self.triples += [(subject, f"<{namespace}{name}>", value) for name, value in properties.items() if value]

    def _describe_event(self, record: ChangeRecord) -> None:
        meta = self._meta
        self.triples.append((meta, TYPE, f"<{QL}Event>"))
        self._say(meta, UPD, user=_text(record.user), text=_text(record.text), time=self._time)
        self._say(
            meta,
            QL,
            version=_number(record.version),
            id=_text(record.event_id),
            status=_text(record.status.value),
            message=_text(record.message),
            policy=_text(record.options.policy.value),
            inferences=_text(record.options.inferences.value),
            withEquality=None if record.equality is None else str(ox.Literal(record.equality)),
            reason=_text(record.reason),
            issued=_time(record.issued) if record.issued else None,
            state=None if record.status is Status.REJECTED else f"<{QL}version:{record.version}>",
        )
        if record.name and record.name.version is not None:
            self._say(event_node(record.name.version), QL, name=_text(record.name.name))
        if record.user:
            self.triples.append((user_node(record.user), TYPE, f"<{PROV}Agent>"))
            self._say(user_node(record.user), RDFS, label=_text(record.user))
        self._activity(meta)

        def own(term: Term) -> Term:
            return meta if term == EVENT else map_blank_nodes(term, lambda label: f"_:m{record.version}x{label[2:]}")

        self.triples += [(own(s), p, own(o)) for s, p, o in read_metadata(record.metadata or "")]

    def _activity(self, activity: Term) -> None:
        self.triples.append((activity, TYPE, f"<{PROV}Activity>"))
        user = self._record.user
        self._say(activity, PROV, endedAtTime=self._time, wasAssociatedWith=user and user_node(user))

    def _changed_graphs(self, version: int) -> dict[int, set[Term]]:
        """For each tick of the version, the graphs whose held quads it changed."""
        reader = self._reader
        rows = reader.db.execute(
            "SELECT since, g FROM quads WHERE id > ? AND id <= ? AND kind < 2 "
            "UNION SELECT until, g FROM quads INDEXED BY by_until WHERE until > ? AND until <= ? AND kind < 2",
            (reader.last_row(version - 1), reader.last_row(version), *map(layout.last_tick, (version - 1, version))),
        ).fetchall()
        names = reader.terms.read([g for _, g in rows])
        changed: dict[int, set[Term]] = {}
        for at, g in rows:
            changed.setdefault(at, set()).add(names[g])
        return changed

    def _operation(self, operation: Operation, removing: int, shrunk: set[Term], grown: set[Term]) -> None:
        kind, targets, sources = operation.type, set(operation.targets), operation.sources
        consulted = [*sources, *filter(None, map(self._current, sources))]
        if kind in ("tag", "untag", "equality"):
            self._activity(activity := node("update", removing, DEFAULT))
            self._say(activity, UPD, type=f"<{QL}{kind}>", meta=self._meta)
            for source in sources:
                self._say(activity, UPD, source=source)
            return
        for graph in sorted({*operation.created, *grown, *(targets if kind in _WHOLE_GRAPH else ())}):
            if self._current(graph) is None:
                self._update("create", graph, removing)
        emptied = targets if kind in ("clear", "drop") else set(sources) - targets if kind == "move" else set()
        for graph in sorted(emptied | set(operation.dropped)):
            if self._current(graph):
                self._update("drop" if graph in operation.dropped else "clear", graph, removing)
        replaced = targets if kind in ("copy", "move") else set()
        for graph in sorted(shrunk - emptied - set(operation.dropped) - replaced):
            self._update("delete", graph, removing, sources, consulted)
        for graph in sorted(grown | targets if kind in _WHOLE_GRAPH else grown):
            if kind in _WHOLE_GRAPH and graph in targets:
                # The paper gives as a load's source the version that was loaded.
                self._update(kind, graph, removing + 1, consulted, consulted)
            else:
                self._update("insert", graph, removing + 1, sources, consulted)

    def _current(self, graph: Term) -> Term | None:
        return self.currents[graph] if graph in self.currents else self._earlier(graph)

    def _update(
        self,
        kind: str,
        graph: Term,
        at: int,
        sources: list[Term] | tuple[Term, ...] = (),
        used: list[Term] | None = None,
    ) -> None:
        update, before = node("update", at, graph), self._current(graph)
        after = self.currents[graph] = None if kind == "drop" else node("version", at, graph)
        data = node("data", at, graph) if kind in ("insert", "delete", "load") else None
        self.triples.append((update, TYPE, f"<{UPD}update>"))
        self._activity(update)
        self._say(update, UPD, type=f"<{UPD}{kind}>", input=before, output=after, data=data, meta=self._meta)
        self._say(update, QL, graph=graph, version=_number(self._record.version))
        self._say(update, PROV, wasInformedBy=self._meta)
        for source in sources:
            self._say(update, UPD, source=source)
        for entity in dict.fromkeys(filter(None, (before, data, *(used or ())))):
            self._say(update, PROV, used=entity)
        self.triples += [(entity, TYPE, f"<{PROV}Entity>") for entity in (graph, data, after, *sources) if entity]
        if after:
            self.triples.append((after, TYPE, f"<{UPD}graph>"))
            self._say(graph, UPD, version=after)
            self._say(after, UPD, prevVersion=before)
            self._say(after, QL, version=_number(self._record.version))
            self._say(after, PROV, wasGeneratedBy=update, wasRevisionOf=before, specializationOf=graph)
            if before:
                self._say(before, UPD, version=after)


def _text(text: str | None) -> Term | None:
    return None if text is None else str(ox.Literal(text if len(text) < 1 << 20 else text[: 1 << 20] + "…"))


def _number(number: int) -> Term:
    return f'"{number}"^^<{XSD}integer>'


def _time(time: datetime) -> Term:
    return f'"{time.isoformat()}"^^<{XSD}dateTime>'
