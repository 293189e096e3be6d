"""With pages of a few quads, every event takes the way that a large one does, and must come out as the model says."""

import pytest

from quadlog_projector.state.state import State
from quadlog_projector.storage import piles
from tests.projector.owl.driver import Follower
from tests.projector.owl.histories import FLAVOURS, history, mode_of, seeds


@pytest.mark.parametrize("flavour", FLAVOURS)
def test_an_event_in_pages_has_the_models_status_closure_and_open_clashes(trial, flavour, monkeypatch):
    large, stage_large = [], State.stage_large
    monkeypatch.setattr(piles, "PAGE", 3)
    monkeypatch.setattr(State, "stage_large", lambda *arguments: large.append(stage_large(*arguments)))
    for seed in seeds(3):
        trial(mode_of(flavour)).check(history(flavour, seed), Follower, f"Seed {seed} of {flavour!r}")
    assert len(large) > 5
