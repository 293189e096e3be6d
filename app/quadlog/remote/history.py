"""A remote database's methods that answer from its history. Each is as on a local one, which documents it."""

import uuid
from collections.abc import Iterator
from typing import Any, Unpack, cast

from quadlog.api.prefixes import prefixed
from quadlog.api.writes import Writing
from quadlog.remote.queries import at_text, graph_text, term_text
from quadlog.remote.transport import Transport
from quadlog_producers import building
from quadlog_producers.building import EventOptions
from quadlog_producers.values import Graph, as_graph
from quadlog_schemas.events import Patch
from quadlog_schemas.moments import At
from quadlog_schemas.records import ChangeRecord, Receipt, Rejected, Status
from quadlog_schemas.reports import Derivation, Diff, Interval, Stats, Tally, Version

_PAGE = 1000


class RemoteRecalling(Writing):
    _transport: Transport

    def resolve(self, at: At | None) -> int:
        return self._transport.get(int, "/resolve", at=at_text(at))

    def graphs(self, at: At | None = None) -> list[str]:
        return self._transport.get(list[str], "/graphs", at=at_text(at))

    def names(self) -> dict[str, int]:
        return self._transport.get(dict[str, int], "/names")

    def receipt(self, id: str) -> Receipt | None:
        return self._transport.get(cast(type[Receipt | None], Receipt | None), "/receipt", id=id)

    @prefixed()
    def log(
        self,
        *,
        graph: Graph | None = None,
        subject: Any = None,
        user: str | None = None,
        status: str | None = None,
        since: At | None = None,
        until: At | None = None,
        id: str | None = None,
        limit: int | None = None,
    ) -> Iterator[Version]:
        filters = {"graph": graph_text(graph), "subject": term_text(subject), "user": user, "status": status}
        filters |= {"since": at_text(since), "id": id}

        def fetch(last: At | None, given: int) -> list[Version]:
            size = _PAGE if limit is None else min(limit - given, _PAGE)
            return self._transport.get(list[Version], "/log", until=at_text(last), limit=size, **filters)

        def versions(page: list[Version]) -> Iterator[Version]:
            given = 0
            while True:
                yield from page
                given += len(page)
                if len(page) < _PAGE or page[-1].version == 0:
                    return
                page = fetch(page[-1].version - 1, given)

        return versions(fetch(until, 0))

    def show(self, at: At | None = None) -> ChangeRecord:
        return self._transport.get(ChangeRecord, "/show", at=at_text(at))

    @prefixed()
    def diff(self, a: At, b: At | None = None, *, inferred: bool = False, graph: Graph | None = None) -> Diff:
        return self._transport.get(
            Diff, "/diff", a=at_text(a), b=at_text(b), inferred=inferred, graph=graph_text(graph)
        )

    @prefixed()
    def blame(
        self, s: Any, p: Any = None, o: Any = None, *, graph: Graph | None = None, inferred: bool = False
    ) -> list[Interval]:
        terms = dict(zip("spo", map(term_text, (s, p, o)), strict=True))
        return self._transport.get(list[Interval], "/blame", graph=graph_text(graph), inferred=inferred, **terms)

    def why(self, s: Any, p: Any, o: Any, *, at: At | None = None) -> list[Derivation]:
        terms = dict(zip("spo", map(term_text, (s, p, o)), strict=True))
        return self._transport.get(list[Derivation], "/why", at=at_text(at), **terms)

    def stats(self, at: At | None = None) -> Stats:
        return self._transport.get(Stats, "/stats", at=at_text(at))

    def triplesets(self, at: At | None = None) -> dict[str, Tally]:
        return self._transport.get(dict[str, Tally], "/triplesets", at=at_text(at))

    @prefixed("a", "b")
    def entails(self, a: Graph, b: Graph, *, at: At | None = None) -> bool:
        return self._transport.get(bool, "/entails", a=as_graph(a), b=as_graph(b), at=at_text(at))

    @prefixed()
    def revert(
        self, version: At, *, force: bool = False, dry_run: bool = False, **options: Unpack[EventOptions]
    ) -> Receipt:
        return self._undo("/revert", {"version": at_text(version), "force": force, "dry_run": dry_run}, options)

    @prefixed()
    def restore(self, to: At, *, dry_run: bool = False, **options: Unpack[EventOptions]) -> Receipt:
        return self._undo("/restore", {"to": at_text(to), "dry_run": dry_run}, options)

    def _undo(self, path: str, parameters: dict[str, Any], options: EventOptions) -> Receipt:
        # The server makes the patch. This event only checks the options, and turns them into text.
        event = building.event(Patch(), options)
        key = options.get("id") or str(uuid.uuid4())
        texts = {
            "id": key,
            "tripleset": event.options.tripleset,
            "unless_versions": event.unless_versions,
            "if_exists": event.if_exists,
            "if_absent": event.if_absent,
            "time": event.issued and event.issued.isoformat(),
            "metadata": event.metadata,
        }
        receipt = self._transport.write(path, key, {**options, **texts, **parameters})
        if receipt.status is Status.REJECTED:
            raise Rejected(receipt)
        return receipt
