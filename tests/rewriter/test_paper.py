"""Examples 1 to 5 of the Disjointness paper, beside the rewritings printed there."""

from itertools import combinations

import pytest

import quadlog
from tests.rewriter.stores import PROLOGUE, after, document, facts_of, has_clash, materialised

T = ":studentOf rdfs:domain :Student; rdfs:range :Professor . :Professor owl:disjointWith :Student ."
U = PROLOGUE + "INSERT { ?X :studentOf ?Y } WHERE { ?X :aCo ?Y }"
U_PRIME = PROLOGUE + "DELETE { ?Y a :Professor } INSERT { ?X a :Student } WHERE { ?X :aCo ?Y }"
SAFE = "?X :aCo ?Y MINUS { { ?X2 :aCo ?X } UNION { ?Y :aCo ?Y2 } }"

ATTENDING = [":jim :aCo :ann .", ":ann :aCo :jim .", ":bob :aCo :jim .", ":bob :aCo :alice ."]
TYPES = [":jim a :Professor .", ":bob a :Professor .", ":ann a :Student ."]


def stores(facts):
    """Every subset of the facts that has no clash. Those of the paper's running example are among them."""
    subsets = (" ".join(chosen) for size in range(len(facts) + 1) for chosen in combinations(facts, size))
    return [each for each in subsets if not has_clash(materialised(T, each))]


WITHOUT_EDGES = stores(ATTENDING + TYPES)
WITH_EDGES = stores([*ATTENDING, *TYPES[1:], ":tom :studentOf :jim .", ":alice :studentOf :eve ."])


def assert_same_answers(ours, printed, among):
    answers = [[bool(materialised(T, facts).query(each)) for facts in among] for each in (ours, PROLOGUE + printed)]
    assert answers[0] == answers[1]
    assert set(answers[0]) == {True, False}


def assert_same_effects(ours, printed, among):
    for facts in among:
        assert after(ours, T, facts) == after(PROLOGUE + printed, T, facts), facts
    assert any(after(ours, T, facts) != facts_of(materialised(T, facts)) for facts in among)


def test_example_1_asks_whether_the_inserts_clash():
    printed = "ASK WHERE { ?X :aCo ?Y . ?Y :aCo ?X1 }"
    assert_same_answers(quadlog.self_conflict_ask(U, document(T)), printed, WITHOUT_EDGES)


@pytest.mark.parametrize("policy", ["cautious", "brave", "fainthearted"])
def test_example_2_drops_unsafe_bindings(policy):
    # The safe rewriting alone adds no effects, so they follow it here. With no types held, the policies agree.
    printed = f"""INSERT {{ ?X :studentOf ?Y }} WHERE {{ {SAFE} }};
        INSERT {{ ?X a :Student . ?Y a :Professor }} WHERE {{ ?X :studentOf ?Y }}"""
    ours = quadlog.rewrite(U, document(T), policy=policy, self_conflict="skip")
    assert_same_effects(ours, printed, stores(ATTENDING))


def test_the_example_for_minus_keeps_the_bindings_of_the_other_branch():
    where = "{ ?X :aCo ?Y } UNION { ?V :aCo ?W }"
    update = f"{PROLOGUE} DELETE {{ ?V a :Professor }} INSERT {{ ?X :studentOf ?Y }} WHERE {{ {where} }}"
    printed = f"""DELETE {{ ?V a :Professor }} INSERT {{ ?X :studentOf ?Y . ?X a :Student . ?Y a :Professor }}
        WHERE {{ {{ {where} }} MINUS {{
            {{ {{ ?X1 :aCo ?X }} UNION {{ ?V1 :aCo ?W1 }} }} UNION {{ {{ ?Y :aCo ?Y2 }} UNION {{ ?V2 :aCo ?W2 }} }}
        }} }}"""
    assert_same_effects(quadlog.rewrite(update, document(T), policy="brave"), printed, stores(ATTENDING + TYPES[:2]))


def test_example_3_is_brave():
    printed = f"""DELETE {{ ?X a :Professor . ?X1 :studentOf ?X . ?Y a :Student . ?Y :studentOf ?Y1 }}
        INSERT {{ ?X :studentOf ?Y . ?X a :Student . ?Y a :Professor }}
        WHERE {{ {{ {SAFE} }} OPTIONAL {{ ?X1 :studentOf ?X }} OPTIONAL {{ ?Y :studentOf ?Y1 }} }}"""
    assert_same_effects(quadlog.rewrite(U, document(T), policy="brave"), printed, WITH_EDGES)


def test_example_4_is_cautious():
    ask = f"ASK WHERE {{ {{ {SAFE} }} . {{ {{ ?Y a :Student }} UNION {{ ?X a :Professor }} }} }}"
    ours = quadlog.rewrite(U, document(T), policy="cautious", self_conflict="skip")
    brave = quadlog.rewrite(U, document(T), policy="brave")
    refused = [bool(materialised(T, facts).query(PROLOGUE + ask)) for facts in WITH_EDGES]
    assert set(refused) == {True, False}
    for facts, is_refused in zip(WITH_EDGES, refused, strict=True):
        assert after(ours, T, facts) == after("" if is_refused else brave, T, facts), facts


def test_example_4_takes_the_deletes_into_account():
    printed = "ASK WHERE { { ?X :aCo ?Y } . { { ?X a :Professor } MINUS { ?Z :aCo ?X } } }"
    assert_same_answers(quadlog.rejection_ask(U_PRIME, document(T)), printed, WITH_EDGES)


EXAMPLE_5 = """DELETE { ?Y1 a :Professor } INSERT { ?X a :Student } WHERE {
    { ?X2 :aCo ?Y1 } UNION { ?X :aCo ?Y . MINUS { ?X a :Professor MINUS { ?X3 :aCo ?X } } } }"""


def test_example_5_is_fainthearted():
    assert_same_effects(quadlog.rewrite(U_PRIME, document(T), policy="fainthearted"), EXAMPLE_5, WITHOUT_EDGES)


def test_example_5_as_printed_has_a_minus_in_a_group_of_its_own_which_removes_nothing():
    printed = EXAMPLE_5.replace(". MINUS {", ". { MINUS {") + " }"
    store = materialised(T, ":jim :aCo :ann; a :Professor .")
    store.update(PROLOGUE + printed)
    assert has_clash(store)


def test_example_5_as_printed_leaves_a_cause_of_what_it_deletes():
    facts = ":bob :aCo :jim . :tom :studentOf :jim ."
    ours = quadlog.rewrite(U_PRIME, document(T), policy="fainthearted")
    assert any("studentOf" in fact for fact in after(PROLOGUE + EXAMPLE_5, T, facts))
    assert not any("studentOf" in fact for fact in after(ours, T, facts))
