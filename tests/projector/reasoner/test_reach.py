"""The estimate of paths may reject an event, so it must never be too high."""

import random
from itertools import permutations

import pytest

from quadlog_projector.reasoner.reach import fewest_pairs


def pairs_joined_by(edges):
    pairs = set(edges)
    while longer := {(a, d) for a, b in pairs for c, d in edges if b == c} - pairs:
        pairs |= longer
    return sum(a != b for a, b in pairs)


def named(edges):
    return [(f"<urn:{a}>", f"<urn:{b}>") for a, b in edges]


def test_it_is_never_more_than_the_pairs_that_are_joined():
    chance = random.Random(0)
    for _ in range(300):
        edges = named((chance.randrange(9), chance.randrange(9)) for _ in range(chance.randrange(16)))
        assert fewest_pairs(edges) <= pairs_joined_by(edges), edges
        assert fewest_pairs(edges) == fewest_pairs(chance.sample(edges, len(edges))), edges


@pytest.mark.parametrize(
    "edges",
    [
        [(n, n + 1) for n in range(20)],
        [(n, (n + 1) % 12) for n in range(12)],
        [(n, n // 3) for n in range(1, 40)],
        [(n // 3, n) for n in range(1, 40)],
        list(permutations(range(6), 2)),
    ],
    ids=["chain", "circle", "tree upwards", "tree downwards", "clique"],
)
def test_it_is_exact_for(edges):
    assert fewest_pairs(named(edges)) == pairs_joined_by(edges)


def test_a_long_chain_takes_no_deep_stack():
    assert fewest_pairs(named((n, n + 1) for n in range(5000))) == 5000 * 5001 // 2
