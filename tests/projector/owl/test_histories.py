"""Random histories, each run on a database and on the model."""

from collections import Counter
from dataclasses import replace

import pytest

from tests.projector.owl.driver import Follower, Lister
from tests.projector.owl.histories import FLAVOURS, history, mode_of, seeds, steps_of
from tests.projector.owl.maker import event_of
from tests.projector.owl.model import DEFAULTS
from tests.projector.owl.rules import ONE_FACT
from tests.projector.semantics import model as released
from tests.projector.semantics.events import Configure, Load

HISTORIES = 30


@pytest.mark.parametrize("flavour", FLAVOURS)
def test_each_event_has_the_models_status_closure_and_open_clashes(trial, flavour):
    for seed in seeds(HISTORIES):
        trial(mode_of(flavour)).check(history(flavour, seed), Follower, f"Seed {seed} of {flavour!r}")


@pytest.mark.parametrize("flavour", FLAVOURS)
def test_clashes_lists_the_models_clashes_with_their_owners(trial, flavour):
    for seed in seeds(10):
        trial(mode_of(flavour)).check(history(flavour, seed), Lister, f"Seed {seed} of {flavour!r}")


def test_owl_mode_gives_what_rdfs_mode_gives_for_an_rdfs_schema(trial):
    for seed in seeds(15):
        trial("owl").check(history("rdfs", seed), Follower, f"Seed {seed} of 'rdfs', with rdfs mode's defaults")


def test_the_model_gives_the_same_in_both_modes_for_an_rdfs_schema():
    for seed in seeds(10):
        steps = history("rdfs", seed)
        _, *in_owl = steps_of([event_of(Configure(**DEFAULTS["rdfs"])), *(step.event for step in steps)], "owl")
        for one, other in zip(steps, in_owl, strict=True):
            assert (one.status, one.closure, one.clashes) == (other.status, other.closure, other.clashes)


def test_the_model_agrees_with_that_of_the_papers_where_their_options_are_used():
    for seed in seeds(10):
        events = [
            replace(
                event,
                policy="brave" if event.policy in (None, "tolerant") else event.policy,
                deletes="causes",
                inferences="keep" if isinstance(event.operations[0], Load) else event.inferences or "keep",
            )
            for event, *_ in history("rdfs", seed)
            if not isinstance(event.operations[0], Configure) and not hasattr(event.operations[0], "origin")
        ]
        papers = released.Model("rdfs")
        for step in steps_of(events, "rdfs"):
            status, papers = papers.after(step.event)
            assert (step.status, step.closure) == (status, papers.closure()), f"seed {seed}: {step.event}"


_CONCLUSIONS = ONE_FACT | {
    "prp-trp", "prp-spo2", "cls-int1", "cls-svf1", "cls-avf",
    "cls-oo", "scm-sco", "scm-spo", "scm-eqc1", "scm-eqp1", "scm-int", "scm-uni", "rdfs6", "rdfs10",
    "eq-trans", "eq-rep-s", "eq-rep-o", "prp-fp", "prp-ifp", "prp-key", "cls-maxc2", "cls-maxqc3", "cls-maxqc4",
}  # fmt: skip
_CLASHES = {
    "cax-dw", "cax-adc", "cls-com", "cls-nothing2", "cls-maxc1", "cls-maxqc1", "cls-maxqc2", "prp-irp", "prp-asyp",
    "prp-pdw", "prp-adp", "prp-npa1", "prp-npa2", "eq-diff1", "eq-diff2", "eq-diff3",
    "prp-fp", "cls-maxc2", "cls-maxqc3", "cls-maxqc4",
}  # fmt: skip
_IN_BOTH_MODES = {
    "partial", "several bindings", "unsafe binding skipped", "brave replaces", "fainthearted skips",
    "rejected: self-conflict", "rejected: schema change", "rejected: clash",
    "open clash ignored", "clash closes", "clash with several owners",
    "cause deleted", "axiom deleted", "still follows under named", "kept quad deleted", "kept quad stated",
    "redundant kept quad", "several minimal graphsets", "a larger graphset returns",
    *(f"effect under {how} and {fate}" for how in ("named", "causes") for fate in ("keep", "drop")),
}  # fmt: skip
_IN_OWL_MODE = {
    "a delete mends an axiom",
    "hidden type", "hidden edge", "hidden effect under named and keep", "hidden effect under causes and keep",
    "still follows under causes", "involved through no side", "replace meets kept quads under drop",
    "equality turned on", "equality turned off", "rejected: equality switch",
    "rejected: brave leaves a clash", "rejected: brave would delete an insert",
}  # fmt: skip


@pytest.mark.parametrize(
    ("mode", "situations"),
    [
        ("owl", _IN_BOTH_MODES | _IN_OWL_MODE | _CONCLUSIONS | {f"clash by {rule}" for rule in _CLASHES}),
        ("rdfs", _IN_BOTH_MODES),
    ],
    ids=["owl", "rdfs"],
)
def test_the_histories_of_a_default_run_reach_every_rule_and_situation(mode, situations):
    flavours = [flavour for flavour in FLAVOURS if mode_of(flavour) == mode]
    seen = sum((history(flavour, seed)[-1].after.seen for flavour in flavours for seed in range(HISTORIES)), Counter())
    assert situations - set(seen) == set()
    assert seen["applied"] > 2 * seen["rejected"]
