"""Random histories, each run on a database and on the model."""

import shutil
from collections import Counter
from random import Random

import pytest
from hypothesis import given, note

import quadlog
from tests.projector.semantics import rules
from tests.projector.semantics.driver import Feed, as_logged, graphs_of, send, state_in, state_of
from tests.projector.semantics.histories import examples, history, randoms


@examples(40)
@given(random=randoms)
def test_each_event_has_the_models_status_and_result(db, mode, random):
    db.update("DROP ALL")
    feed = Feed(db)
    for step in history(random, mode):
        note(repr(step))
        assert send(db, step.event).status == step.status
        assert feed.closure() == step.after.closure()
        assert state_of(db) == state_in(step.after)
        assert graphs_of(db) == step.after.graphs
        if mode != "plain":
            types = rules.types(feed.quads)
            pairs = rules.disjoint_pairs({quad for quad, kind in feed.quads.items() if kind == "stated"})
            assert not rules.clashing(types, types, pairs)


@examples(20)
@given(random=randoms)
def test_a_batch_is_decided_as_its_events_are_one_by_one(db, mode, random):
    db.update("DROP ALL")
    feed = Feed(db)
    steps = history(random, mode)
    cut = random.randrange(1, len(steps))
    for batch in (steps[:cut], steps[cut:]):
        for step, receipt in zip(batch, db.submit_many([as_logged(step.event) for step in batch]), strict=True):
            note(repr(step))
            assert receipt.status == step.status
            assert feed.closure(until=receipt.version) == step.after.closure()
        assert state_of(db) == state_in(batch[-1].after)
        assert graphs_of(db) == batch[-1].after.graphs


@examples(6)
@given(random=randoms)
def test_each_past_version_is_what_was_live_then(db, mode, random):
    db.update("DROP ALL")
    live = {}
    for step in history(random, mode):
        version = send(db, step.event).version
        live[version] = state_of(db)
    db.update("DROP ALL")
    for version in random.sample(sorted(live), len(live)):
        assert state_of(db, at=version) == live[version]


@examples(6)
@given(random=randoms)
def test_a_dry_run_gives_the_real_receipt_and_changes_nothing(db, mode, random):
    db.update("DROP ALL")
    for step in history(random, mode):
        note(repr(step))
        version = db.version
        trial = send(db, step.event, dry_run=True)
        assert (db.version, state_of(db), graphs_of(db)) == (version, state_in(step.before), step.before.graphs)
        real = send(db, step.event)
        assert (trial.status, trial.dry_run, real.dry_run) == (step.status, True, False)
        for field in ("status", "version", "added", "removed", "skipped", "conflict_count"):
            assert getattr(trial, field) == getattr(real, field)


@pytest.mark.parametrize("rebuilt", [True, False], ids=["rebuilt from the log", "reopened"])
@examples(2)
@given(random=randoms)
def test_a_database_opened_again_is_the_same_and_carries_on_alike(tmp_path_factory, mode, rebuilt, random):
    folder = tmp_path_factory.mktemp("again") / "kb"
    steps = history(random, mode, length=20)
    with quadlog.open(folder, mode=mode) as db:
        feed = Feed(db)
        db.submit_many([as_logged(step.event) for step in steps[:10]])
        live = db.version, state_of(db), graphs_of(db)
    if rebuilt:
        shutil.rmtree(folder / "state")
    with quadlog.open(folder) as feed.db:
        assert (feed.db.version, state_of(feed.db), graphs_of(feed.db)) == live
        for step in steps[10:]:
            note(repr(step))
            assert send(feed.db, step.event).status == step.status
            assert feed.closure() == step.after.closure()
        assert state_of(feed.db) == state_in(steps[-1].after)


_REASONING = {
    "partial", "several bindings", "write to a graphset", "cause deleted", "effect kept", "effect dropped",
    "kept quad deleted", "kept quad stated", "redundant kept quad", "unsafe binding skipped",
    "clash under cautious", "clash under brave", "clash under fainthearted", "clash by AllDisjointClasses",
    "rejected: self-conflict", "rejected: schema change", "rejected: no such graph",
}  # fmt: skip
_SITUATIONS = {
    "plain": {"several bindings", "rejected: no such graph", "rejected: graph exists"},
    "rdfs": _REASONING | {"kept quads follow from each other"},
    "strict": _REASONING | {
        "redundant stated quad", "edge lost its domain or range", "rejected: undeclared class",
        "rejected: domain or range", "rejected: class and property", "rejected: cycle",
    },
}  # fmt: skip


def test_fifty_histories_reach_every_situation(mode):
    seen = Counter()
    for seed in range(50):
        seen.update(step.status for step in history(Random(seed), mode, seen=seen))
    assert _SITUATIONS[mode] - set(+seen) == set()
    assert seen["applied"] > 2 * seen["rejected"]
