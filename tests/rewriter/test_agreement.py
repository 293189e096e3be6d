"""The rewriting on a bare store, and the projector, are two implementations of one semantics."""

import os
from collections import Counter

from hypothesis import given, note, settings
from hypothesis import strategies as st

from tests.rewriter.cases import case
from tests.rewriter.stores import SETTINGS, assert_agrees

EXAMPLES = int(os.environ.get("QUADLOG_REWRITING_EXAMPLES", "60"))


def test_the_rewriting_and_the_projector_give_the_same_triples(db):
    seen = Counter()

    @settings(max_examples=EXAMPLES)
    @given(st.randoms(use_true_random=True))
    def agree(random):
        ontology, facts, update = case(random)
        note(f"{ontology}\n{facts}\n{update}")
        receipts = {tuple(each.values()): assert_agrees(db, update, ontology, facts, **each) for each in SETTINGS}
        brave = receipts["brave", "skip"]
        seen["cases"] += 1
        seen["the inserts clash"] += receipts["brave", "reject"].status == "rejected"
        seen["only some bindings are safe"] += brave.status == "partial"
        seen["an insert clashes with the store"] += any(each.resolution == "replaced" for each in brave.conflicts)
        seen["no clash"] += receipts["cautious", "reject"].status == "applied"

    agree()
    print(dict(seen))
    assert seen.pop("only some bindings are safe") > 0
    assert min(seen.values()) >= seen["cases"] / 10, seen
