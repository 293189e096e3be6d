import gzip
import random

import pyoxigraph as ox
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quadlog_schemas.terms import from_quads, map_blank_nodes, to_quads
from quadlog_schemas.vocabulary import DEFAULT, FIRST, NIL, REST
from quadlog_syntax.blanknodes import match_blank_nodes
from tests.support.shared import shared_data
from tests.syntax.documents.samples import canonical

P = "<a:p>"
NODES = st.sampled_from([f"_:n{n}" for n in range(7)])
RESOURCES = NODES | st.just("<a:x>")
OBJECTS = RESOURCES | st.just('"_:n0"') | st.builds("<<( {} <a:p> {} )>>".format, RESOURCES, RESOURCES)
GRAPHS = st.sampled_from([DEFAULT, DEFAULT, DEFAULT, "<a:g>", "_:n0"])
DATASETS = st.lists(st.tuples(RESOURCES, st.sampled_from([P, "<a:q>"]), OBJECTS, GRAPHS), max_size=14)


def fresh(label):
    return f"_:fresh{label[2:]}"


def disguised(quads, seed=0):
    """The same quads under other labels, in another order."""
    chance = random.Random(seed)
    labels = {}

    def rename(node):
        return labels.get(node) or labels.setdefault(node, f"_:d{chance.getrandbits(64)}")

    copy = [tuple([map_blank_nodes(term, rename) for term in quad]) for quad in quads]
    chance.shuffle(copy)
    return copy


def is_recognised(quads, seed=0):
    return set(match_blank_nodes(disguised(quads, seed), quads, fresh)) == set(quads)


def links(pairs):
    return [(f"_:n{a}", P, f"_:n{b}", DEFAULT) for a, b in pairs]


def ring(size, name=""):
    return links((f"{name}{n}", f"{name}{(n + 1) % size}") for n in range(size))


def collection(members):
    cells = [*(f"_:c{n}" for n in range(len(members))), NIL]
    firsts = [(cell, FIRST, member, DEFAULT) for cell, member in zip(cells, members, strict=False)]
    return [*firsts, *((cells[n], REST, cells[n + 1], DEFAULT) for n in range(len(members)))]


def rings_on_a_hub(*sizes):
    rings = [quad for number, size in enumerate(sizes) for quad in ring(size, f"{number}x")]
    return [*rings, *(("_:hub", "<a:q>", quad[0], DEFAULT) for quad in rings)]


def restriction(label, filler):
    return [("<a:C>", P, label, DEFAULT), (label, "<a:some>", filler, DEFAULT)]


@given(DATASETS, st.integers(0, 1000))
def test_a_relabelled_and_shuffled_copy_is_no_change(quads, seed):
    assert is_recognised(quads, seed)


@given(DATASETS, DATASETS)
def test_the_result_is_the_new_file_whatever_was_held(common, extra):
    new, old = disguised(common + extra[:2]), common + extra[2:]
    matched = match_blank_nodes(new, old, fresh)
    assert canonical(to_quads(matched)) == canonical(to_quads(new))
    assert [quad[1] for quad in matched] == [quad[1] for quad in new]
    assert match_blank_nodes(new, reversed(old), fresh) == matched


def test_only_the_changed_structure_gets_fresh_labels():
    old = restriction("_:a", "<a:A>") + restriction("_:b", "<a:B>")
    new = restriction("_:a", "<a:changed>") + restriction("_:b", "<a:A>")
    assert match_blank_nodes(new, old, fresh) == restriction("_:fresha", "<a:changed>") + restriction("_:a", "<a:A>")


def test_twins_are_matched_one_to_one():
    two, three = ([q for n in labels for q in restriction(f"_:{n}", "<a:A>")] for labels in ("ab", "xyz"))
    assert {quad[0] for quad in match_blank_nodes(three, two, fresh)} == {"<a:C>", "_:a", "_:b", "_:freshz"}
    assert set(match_blank_nodes(two, three, fresh)) < set(three)


SHAPES = {
    "a list of 10,000 equal members": lambda: collection(['"x"'] * 10_000),
    "a ring": lambda: ring(3000),
    "a star": lambda: links((0, n) for n in range(1, 3000)),
    "a binary tree": lambda: links((n // 2, n) for n in range(2, 2048)),
    "a clique": lambda: links((a, b) for a in range(25) for b in range(25)),
    "rings that refinement cannot tell apart": lambda: rings_on_a_hub(3, 3, 4, 6),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_long_and_symmetric_structures_are_recognised(shape):
    assert is_recognised(SHAPES[shape]())


def test_lookalikes_that_differ_fall_back_to_fresh_labels():
    new = rings_on_a_hub(3, 3)
    assert match_blank_nodes(new, rings_on_a_hub(6), fresh) == match_blank_nodes(new, [], fresh)


def test_each_gist_version_is_recognised():
    paths = [path for path in sorted(shared_data("gist").glob("*.gz")) if not path.name.startswith(("064", "093"))]
    assert len(paths) == 109
    for path in paths:
        quads = from_quads(ox.parse(gzip.decompress(path.read_bytes()), ox.RdfFormat.TURTLE, base_iri="http://a/"))
        assert is_recognised(quads), path.name
