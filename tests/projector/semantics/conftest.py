from contextlib import ExitStack
from functools import cache

import pytest

import quadlog
from tests.projector.semantics.histories import MODES


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    """Gives a module one database of each mode. Each test, and each example, starts with DROP ALL."""
    with ExitStack() as stack:
        yield cache(lambda mode: stack.enter_context(quadlog.open(tmp_path_factory.mktemp(mode) / "kb", mode=mode)))


@pytest.fixture(params=MODES)
def mode(request):
    return request.param


@pytest.fixture
def db(database, mode):
    return database(mode)


@pytest.fixture
def holding(database):
    from tests.projector.semantics.scenario import Scenario  # Late, so that pytest rewrites its assertions.

    return lambda held, mode="rdfs": Scenario(database(mode), mode, held)
