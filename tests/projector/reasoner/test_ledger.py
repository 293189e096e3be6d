"""The ledger answers from memory and from SQLite, and must say the same as a plain dictionary either way."""

import random
from contextlib import closing

import pytest

from quadlog_projector.reasoner import ledger as module
from quadlog_projector.reasoner import quads as table
from quadlog_projector.reasoner.ledger import SqliteLedger
from quadlog_schemas.records import Kind
from quadlog_schemas.vocabulary import TYPE

NODES = [f"<urn:n{n}>" for n in range(12)]
PREDICATES = [TYPE, TYPE, "<urn:p>", "<urn:q>"]
GRAPHS = [f"<urn:g{n}>" for n in range(4)]


def rows_in(quads, triples):
    found = {}
    for quad, kind in quads.items():
        if quad[:3] in triples:
            found.setdefault(quad[:3], {})[quad[3]] = kind
    return found


def types_in(quads, nodes):
    found = {}
    for (s, p, o, g), kind in quads.items():
        if p == TYPE and s in nodes:
            found.setdefault(s, {}).setdefault(o, {})[g] = kind
    return found


def edges_in(quads, nodes, end):
    held = [quad for quad, kind in quads.items() if kind is not Kind.INFERRED]
    return {node: edges for node in nodes if (edges := {(quad[1], quad[3]) for quad in held if quad[end] == node})}


@pytest.mark.parametrize("seed", range(6))
def test_look_ups_see_every_write_and_no_later_one(seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(module, "_PENDING", 10)
        monkeypatch.setattr(module, "_REMEMBERED", 300)
        monkeypatch.setattr(table, "_SMALL_NODE", 3)
    chance, quads, answers = random.Random(seed), {}, []

    def triple():
        return chance.choice(NODES), chance.choice(PREDICATES), chance.choice(NODES[:4])

    with closing((ledger := SqliteLedger(None)).db):
        for _ in range(1500):
            action, nodes = chance.random(), chance.sample(NODES, 2)
            if action < 0.4:
                changes = {(*triple(), chance.choice(GRAPHS)): chance.choice([*Kind, None, None]) for _ in range(3)}
                ledger.write(changes)
                quads = {quad: kind for quad, kind in (quads | changes).items() if kind}
            elif action < 0.7:
                triples = {triple() for _ in range(3)}
                answers.append((ledger.rows(triples), rows_in(quads, triples)))
            elif action < 0.85:
                answers.append((ledger.links(TYPE, nodes), types_in(quads, nodes)))
            elif action < 0.88:
                for incoming, end in ((False, 0), (True, 2)):
                    edges = ledger.edges(nodes, incoming=incoming, inferred=False)
                    answers.append(({x: set(some) for x, some in edges.items() if some}, edges_in(quads, nodes, end)))
            else:
                ledger.tidy()
        assert ledger.held() == {quad: kind for quad, kind in quads.items() if kind is not Kind.INFERRED}
    for answer, expected in answers:
        assert answer == expected


def test_what_is_remembered_of_a_node_with_many_types_stays_within_bounds(monkeypatch):
    monkeypatch.setattr(module, "_REMEMBERED", 1200)
    sizes = []
    with closing((ledger := SqliteLedger(None)).db):
        for n in range(300):
            ledger.write({("<urn:x>", TYPE, f"<urn:A{n % 3}>", f"<urn:g{n}-{m}>"): Kind.STATED for m in range(5)})
            assert sum(map(len, ledger.links(TYPE, ["<urn:x>"])["<urn:x>"].values())) == 5 * (n + 1)
            ledger.tidy()
            sizes.append(ledger._memory.size)
    assert 1000 < max(sizes) <= 1200


def test_a_graph_that_never_had_a_quad_can_be_withdrawn_while_the_indexes_are_put_off():
    with closing((ledger := SqliteLedger(None)).db):
        ledger.expect(1000)
        assert not any(ledger.scan(graphsets=GRAPHS, inferred=True))
        ledger.expect_to_lose(GRAPHS)
        assert not ledger.is_emptying
