import pytest

import quadlog
from tests.app.server.servers import serving


@pytest.fixture(params=["local", "remote"])
def any_db(request, folder):
    if request.param == "local":
        with quadlog.open(folder) as db:
            yield db
    else:
        with serving(folder) as client, quadlog.connect(client.url) as db:
            yield db


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes files into the working folder."""
    monkeypatch.chdir(tmp_path)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    return write
