import pytest

import quadlog
from tests.app.owl.staff import fill
from tests.app.server.servers import serving
from tests.support.kafka import broker, kafka_url  # noqa: F401


@pytest.fixture
def staff(folder):
    with quadlog.open(folder, mode="owl") as db:
        yield fill(db)


@pytest.fixture(params=["local", "remote"])
def either(request, folder):
    if request.param == "local":
        yield request.getfixturevalue("staff")
        return
    quadlog.open(folder, mode="owl").close()
    with serving(folder) as client, quadlog.connect(client.url) as db:
        yield fill(db)


@pytest.fixture
def closed(staff, folder):
    """The folder, for the command line."""
    staff.close()
    return folder
