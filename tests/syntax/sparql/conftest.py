import pytest

import quadlog
from tests.syntax.sparql.reference import PREFIXES, TRIG


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    with quadlog.open(tmp_path_factory.mktemp("sparql") / "kb", mode="plain") as db:
        db.configure(prefixes=PREFIXES)
        db.load(f"@prefix : <{PREFIXES['']}> . {TRIG}".encode(), format="trig")
        yield db, db.version


@pytest.fixture
def past(loaded):
    """A version that has the reference dataset, and is not the latest."""
    return loaded[1]


@pytest.fixture
def db(loaded):
    """It holds the reference dataset."""
    db, version = loaded
    db.update("INSERT DATA { :later :p :later }")
    db.restore(version)
    return db
