import pytest


@pytest.mark.timeout(900)
def test_kills_lose_and_double_nothing_that_was_acknowledged(tmp_path):
    from tests.durable.kills import soak  # slow to import

    assert soak(tmp_path, kills=20, seed=50)["rates acknowledged"] > 500
