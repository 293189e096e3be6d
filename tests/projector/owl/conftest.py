from contextlib import ExitStack, closing
from functools import cache

import pytest

import quadlog
from tests.projector.owl.scenario import Scenario
from tests.projector.owl.trial import Trial


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    """Gives a module one trial of each mode."""
    with ExitStack() as stack:
        yield cache(lambda mode: stack.enter_context(closing(Trial(tmp_path_factory, mode))))


@pytest.fixture(scope="module")
def owl(tmp_path_factory):
    """One database for a module, whose default options are never changed."""
    with quadlog.open(tmp_path_factory.mktemp("owl") / "kb", mode="owl") as db:
        yield db


@pytest.fixture(params=["model", "database"])
def holding(request):
    """A scenario that runs on the model alone, or on a database too."""
    db = request.getfixturevalue("owl") if request.param == "database" else None
    return lambda held, **settings: Scenario(db, held, **settings)
