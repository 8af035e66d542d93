from itertools import product

import numpy as np
import pytest

from tests.sim.towns import random_gain
from uactl_sim.policies.ceiling import UsableSearch
from uactl_sim.policies.rule import Turn
from uactl_sim.setting import Setting
from uactl_sim.world import Period, Traffic
from uactl_sim.world.coverage import Downlink
from uactl_sim.world.network import Network
from uactl_sim.world.radio import NO_CELL


def typical_bps(turn, cells):
    cells = np.array(cells)
    return np.exp(
        np.log(
            turn.radio.rates(turn.period.gain, cells) * np.where(cells == turn.serving, 1, 0.9) + 1e6
        ).mean()
    )


@pytest.mark.parametrize("kind", ["turns", "shared"])
def test_the_ceiling_keeps_to_usable_cells_and_comes_close_to_exhaustive_search(kind):
    rng, setting, shares = np.random.default_rng(2), Setting(network=kind), []
    traffic = Traffic.of(0, [(vehicle, 0, 0, 0, 0, 0) for vehicle in range(4)])
    for _ in range(40):
        network = Network.of(setting)
        network.begin(Downlink(setting).measure(Period(0, traffic, random_gain(rng, 4, 3))))
        turn = Turn.of(network)
        allowed = list(
            product(*(np.flatnonzero(row).tolist() or [NO_CELL] for row in network.coverage.usable))
        )
        found = tuple(UsableSearch(fair=True).choose(turn).tolist())
        assert found in allowed
        shares.append(typical_bps(turn, found) / max(typical_bps(turn, cells) for cells in allowed))
    assert np.mean(shares) > 0.95
