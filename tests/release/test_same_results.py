"""Random histories are decided today as the release decided them. QUADLOG_RELEASE_EVENTS sets how many events."""

import json
import os
from random import Random

import pytest

from tests.release.programs.decide import decide
from tests.semantics.driver import as_logged
from tests.semantics.histories import MODES, history

EVENTS = int(os.environ.get("QUADLOG_RELEASE_EVENTS", 900))
LENGTH = 20
FRESH_START = {"body": {"type": "update", "text": "DROP ALL"}}


def events_of(seed, mode):
    events = [as_logged(step.event) for step in history(Random(f"{mode} {seed}"), mode, LENGTH)]
    given = [event.model_dump(mode="json", exclude_none=True, exclude_unset=True) for event in events]
    for each, event in zip(given, events, strict=True):
        each["body"]["type"] = event.body.type
    return given


def without_the_correction(events):
    """The release respelt a literal that a template took from WHERE, so a history that could do that has no 01."""
    texts = [event["body"].get("text", "") for event in events]
    templates = [operation.partition("WHERE")[0] for text in texts for operation in text.split(";\n")]
    if not any("?o" in template for template in templates):
        return events
    return json.loads(json.dumps(events).replace(r"\"01\"", r"\"2\""))


@pytest.mark.parametrize("mode", MODES)
def test_random_events_give_the_releases_quads_kinds_and_statuses(release, tmp_path, mode):
    seeds = range(-(-EVENTS // (LENGTH * len(MODES))))
    events = [each for seed in seeds for each in (FRESH_START, *without_the_correction(events_of(seed, mode)))]
    then = release.run("decide", tmp_path / "then", mode, given=events)
    now = decide(tmp_path / "now", mode, events)
    for index, (event, theirs, ours) in enumerate(zip(events, then, now, strict=True)):
        story = events[index - index % (LENGTH + 1) : index]
        assert ours == theirs, "\n".join(map(json.dumps, ["The event:", event, "Those before it:", *story]))
    assert {"applied", "rejected"} <= {each["status"] for each in then}
    kinds = {kind for each in then for operation in each["operations"] for kind in operation["added"]}
    assert (
        kinds >= {"plain": {"stated"}, "strict": {"stated", "inferred"}, "rdfs": {"stated", "kept", "inferred"}}[mode]
    )
