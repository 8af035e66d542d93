from contextlib import ExitStack

import pytest

from tests import needs
from tests.sharing.brokers import NatsServer
from tests.sharing.sites import Sites


@pytest.fixture
def nats(tmp_path):
    needs.extra("cluster", "nats")
    with NatsServer(tmp_path / "nats") as server:
        yield server


@pytest.fixture
def sites(nats):
    with ExitStack() as stack:
        yield Sites(nats, stack)
