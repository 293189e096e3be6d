import pytest

import quadlog
from tests.app.server.servers import load_harbour, serving


@pytest.fixture(scope="module")
def harbour(tmp_path_factory):
    """A server that a module's tests share. They may write to it, but leave the harbour's own facts alone."""
    with serving(tmp_path_factory.mktemp("server") / "harbour") as client:
        with quadlog.connect(client.url) as db:
            load_harbour(db)
        yield client


@pytest.fixture(autouse=True)
def _no_token_from_outside(monkeypatch):
    monkeypatch.delenv("QUADLOG_TOKEN", raising=False)
    monkeypatch.delenv("QUADLOG_TOKENS", raising=False)
