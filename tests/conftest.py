import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

import quadlog

# Shrinking a failing history can take many minutes, so it is done only on request.
_PHASES = list(Phase) if os.environ.get("QUADLOG_SHRINK") else [Phase.explicit, Phase.generate]
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck, phases=_PHASES
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.projector.semantics.driver", "tests.projector.semantics.scenario")
os.environ.setdefault("COLUMNS", "120")


@pytest.fixture
def folder(tmp_path) -> Path:
    return tmp_path / "kb"


@pytest.fixture
def db(folder):
    with quadlog.open(folder) as opened:
        yield opened
