import pytest

from tests.release.installation import install_release
from tests.support.kafka import broker, kafka_url  # noqa: F401


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    return install_release(tmp_path_factory.mktemp("release"))


@pytest.fixture(params=["embedded", "kafka"])
def log(request):
    """What `quadlog.open` takes as `log`."""
    return request.getfixturevalue("kafka_url") if request.param == "kafka" else None
