import pytest

from tests import needs
from tests.sharing.brokers import NatsServer


@pytest.fixture
def nats(tmp_path):
    needs.extra("cluster", "nats")
    with NatsServer(tmp_path / "nats") as server:
        yield server
