"""Writes held in memory over some facts, with what has lately been read from those."""

from collections.abc import Collection, Iterable, Mapping
from itertools import islice

from quadlog_projector.semantics.ledger import Facts, Links, Rows, Sides
from quadlog_schemas.records import Kind
from quadlog_schemas.terms import Quad, Term, Triple
from quadlog_schemas.vocabulary import TYPE

_NO_ROWS: Rows = {}
_NO_LINKS = Links()
_SHARED = 16


class NoFacts:
    def rows(self, triples: Iterable[Triple]) -> dict[Triple, Rows]:
        return {}

    def links(self, p: Term, nodes: Iterable[Term], *, incoming: bool = False, limit: int = -1) -> dict[Term, Links]:
        return {}

    def edges(self, nodes: Collection[Term], *, incoming: bool, inferred: bool) -> dict[Term, list[tuple[Term, Term]]]:
        return {}

    def held(
        self,
        s: Term | None = None,
        p: Term | None = None,
        o: Term | None = None,
        g: Term | None = None,
        *,
        limit: int = -1,
        inferred: bool = False,
    ) -> dict[Quad, Kind]:
        return {}

    def scan(
        self,
        p: Term | None = None,
        o: Term | None = None,
        graphsets: Collection[Term] | None = None,
        *,
        inferred: bool = False,
    ) -> Iterable[dict[Quad, Kind]]:
        return []


class _Side:
    """One predicate's triples by their subjects, or by their objects."""

    def __init__(self) -> None:
        self.read: dict[Term, Links] = {}
        self.written: dict[Term, dict[Term, Rows]] = {}
        self.position = 0
        """How many of the predicate's writes `written` has."""


class Memory:
    """Implements `Facts`. A written triple is remembered whole, so it does not matter whether the base has it yet."""

    def __init__(self, base: Facts) -> None:
        self._base = base
        self.forget()

    def forget(self) -> None:
        self._rows: dict[Triple, Rows] = {}
        self._sides: dict[tuple[Term, bool], _Side] = {}
        self._types = self._sides[TYPE, False] = _Side()
        self._written: dict[Term, list[Triple]] = {}
        self._writes: list[Mapping[Quad, Kind | None]] = []
        self._single: dict[tuple[Term, Kind], Rows] = {}
        self._size = 0

    @property
    def size(self) -> int:
        """Roughly, the quads that it holds."""
        return self._size + len(self._rows)

    def write(self, changes: Mapping[Quad, Kind | None]) -> None:
        """They are taken in at the next look-up, as the last and largest write of an event often has none."""
        self._writes.append(changes)
        self._size += len(changes)

    def set_clashes(self, changes: Mapping[Sides, str | None]) -> None:
        """Only a ledger keeps them."""

    def _catch_up(self) -> None:
        known, written, single, writes, self._writes = self._rows, self._written, self._single, self._writes, []
        for changes in writes:
            triples = [quad[:3] for quad in changes]
            if unknown := [triple for triple in triples if triple not in known]:
                self._read(unknown)
            copied: set[Triple] = set()  # Callers may still hold the old rows.
            for triple, (quad, kind) in zip(triples, changes.items(), strict=True):
                rows, g = known[triple], quad[3]
                if triple in copied:
                    pass
                elif not rows or (len(rows) == 1 and g in rows):
                    rows = single.get((g, kind)) or single.setdefault((g, kind), {g: kind}) if kind else _NO_ROWS
                    known[triple] = rows
                    written.setdefault(quad[1], []).append(triple)
                    continue
                else:
                    rows = known[triple] = dict(rows)
                    copied.add(triple)
                    written.setdefault(quad[1], []).append(triple)
                if kind:
                    rows[g] = kind
                else:
                    rows.pop(g, None)

    def _read(self, triples: list[Triple]) -> None:
        known, types = self._rows, self._types.read
        if types:
            known.update({t: types[t[0]].get(t[2], _NO_ROWS) for t in triples if t[1] == TYPE and t[0] in types})
            triples = [triple for triple in triples if triple not in known]
        if triples:
            found = self._base.rows(triples)
            known.update(dict.fromkeys(triples, _NO_ROWS))
            known.update(found)
            self._size += sum(map(len, found.values())) - len(found)

    def rows(self, triples: Iterable[Triple]) -> dict[Triple, Rows]:
        if self._writes:
            self._catch_up()
        known, triples = self._rows, list(triples)
        if unknown := [triple for triple in triples if triple not in known]:
            self._read(unknown)
        return {triple: rows for triple in triples if (rows := known[triple])}

    def _side(self, p: Term, incoming: bool) -> _Side:
        if self._writes:
            self._catch_up()
        side = self._sides.get((p, incoming)) or self._sides.setdefault((p, incoming), _Side())
        if side.position < len(triples := self._written.get(p, ())):
            known, written, (near, far) = self._rows, side.written, (2, 0) if incoming else (0, 2)
            for triple in triples[side.position :]:
                if triple[near] in written:
                    written[triple[near]][triple[far]] = known[triple]
                else:
                    written[triple[near]] = {triple[far]: known[triple]}
            side.position = len(triples)
        return side

    def links(self, p: Term, nodes: Iterable[Term], *, incoming: bool = False, limit: int = -1) -> dict[Term, Links]:
        side, nodes = self._side(p, incoming), list(nodes)
        read, written, cut = side.read, side.written, {}
        if unknown := {node for node in nodes if node not in read}:
            fresh = self._base.links(p, unknown, incoming=incoming, limit=limit)
            if limit >= 0:
                cut = {node: links for node, links in fresh.items() if links.is_cut}
            read.update(dict.fromkeys(unknown, _NO_LINKS))
            self._size += len(unknown)
            if fresh:
                read.update(fresh)
                for node in cut:
                    del read[node]
                distinct = {id(links): links for links in fresh.values()}.values()
                self._size += sum([len(rows) for links in distinct for rows in links.values()])
        if limit < 0 and written.keys().isdisjoint(nodes):
            return {node: links for node in nodes if (links := read[node])}
        found, alike = {}, dict[tuple[object, ...], Links]()
        for node in nodes:
            links, own = cut[node] if node in cut else read[node], written.get(node)
            if own and len(own) <= _SHARED:  # Nodes that were alike and have changed alike still share their links.
                key = id(links), *own, *map(id, own.values())
                links = alike[key] if key in alike else alike.setdefault(key, _merged(links, own, limit))
            elif own or 0 <= limit < len(links):
                links = _merged(links, own or {}, limit)
            if links or links.is_cut:
                found[node] = links
        return found

    def edges(self, nodes: Collection[Term], *, incoming: bool, inferred: bool) -> dict[Term, list[tuple[Term, Term]]]:
        """Unless the base has the writes, they must all be additions."""
        found = {x: set(pairs) for x, pairs in self._base.edges(nodes, incoming=incoming, inferred=inferred).items()}
        if self._writes:
            self._catch_up()
        for p in self._written:
            written = self._side(p, incoming).written
            for x in written.keys() & nodes:
                rows = (pair for own in written[x].values() for pair in own.items())
                found.setdefault(x, set()).update((p, g) for g, kind in rows if inferred or kind is not Kind.INFERRED)
        return {x: sorted(pairs) for x, pairs in found.items()}

    def held(
        self,
        s: Term | None = None,
        p: Term | None = None,
        o: Term | None = None,
        g: Term | None = None,
        *,
        limit: int = -1,
        inferred: bool = False,
    ) -> dict[Quad, Kind]:
        """Likewise."""
        found = self._base.held(s, p, o, g, limit=limit, inferred=inferred)
        if self._writes:
            self._catch_up()
        if p and (node := s or o):
            ends = self._side(p, not s).written.get(node, ())
            triples = [(s, p, end) if s else (end, p, node) for end in ends]
        else:
            triples = [triple for q, some in self._written.items() if p in (None, q) for triple in some]
        for triple in triples:
            if len(found) == limit:
                break
            if s in (None, triple[0]) and o in (None, triple[2]):
                rows = self._rows[triple].items()
                wanted = [(each, kind) for each, kind in rows if inferred or kind is not Kind.INFERRED]
                found.update({(*triple, each): kind for each, kind in wanted if g in (None, each)})
        return found if limit < 0 else dict(islice(found.items(), limit))

    def scan(
        self,
        p: Term | None = None,
        o: Term | None = None,
        graphsets: Collection[Term] | None = None,
        *,
        inferred: bool = False,
    ) -> Iterable[dict[Quad, Kind]]:
        return [self.held(None, p, o, g, inferred=inferred) for g in ([None] if graphsets is None else graphsets)]


def _merged(read: Links, written: Mapping[Term, Rows], limit: int) -> Links:
    if limit < 0 or len(read) + len(written) <= limit:
        links = Links(read)
        links.update(written)
    else:
        links = Links(islice(read.items(), limit))
        links.update({end: written[end] for end in links if end in written})
        links.update(islice(written.items(), limit))
    if not all(links.values()):
        links = Links({end: rows for end, rows in links.items() if rows})
    if read.is_cut or 0 <= limit < max(len(read), len(written)):
        links.is_cut = True
    return links
