"""Random histories are decided today as the release decided them. QUADLOG_RELEASE_EVENTS sets how many events."""

import json
import os
from dataclasses import replace
from random import Random

import pytest

from tests.projector.semantics.driver import as_logged
from tests.projector.semantics.events import Load
from tests.projector.semantics.histories import MODES, history
from tests.release.programs.decide import decide

EVENTS = int(os.environ.get("QUADLOG_RELEASE_EVENTS", 900))
LENGTH = 20
FRESH_START = {"body": {"type": "update", "text": "DROP ALL"}}


def events_of(seed, mode):
    """One history, as JSON."""
    events = [FRESH_START]
    for step in history(Random(f"{mode} {seed}"), mode, LENGTH):
        logged = as_logged(as_the_release_meant(step.event))
        events.append(logged.model_dump(mode="json", exclude_none=True, exclude_unset=True))
        events[-1]["body"]["type"] = logged.body.type
    return events


def as_the_release_meant(event):
    """It ignored `inferences=drop` on a replace, which now removes the kept quads that the source owns with others."""
    is_replace = isinstance(event.operations[0], Load) and event.operations[0].replace
    return replace(event, inferences="keep") if is_replace else event


@pytest.mark.parametrize("mode", MODES)
def test_random_events_give_the_releases_quads_kinds_and_statuses(release, tmp_path, mode):
    seeds = range(-(-EVENTS // (LENGTH * len(MODES))))
    events = [each for seed in seeds for each in events_of(seed, mode)]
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
