import pytest

from tests.support.kafka import broker, kafka_url, local_broker  # noqa: F401


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture(params=["embedded", "kafka"])
def log_url(request, tmp_path):
    """The URL of a log that does not exist yet."""
    return request.getfixturevalue("kafka_url") if request.param == "kafka" else f"sqlite://{tmp_path}/shared.sqlite"
