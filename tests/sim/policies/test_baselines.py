from itertools import product

import numpy as np
import pytest

from tests.sim.towns import random_gain, scripted
from uactl_sim.policies.baselines import A3, MaxSinr, Nearest
from uactl_sim.policies.rule import Turn
from uactl_sim.policies.search import best_response, worst_connection_swapping
from uactl_sim.setting import Setting
from uactl_sim.world.coverage import Downlink
from uactl_sim.world.network import Network
from uactl_sim.world.radio import NO_CELL, Radio, signal

RADIO, COST = Radio.of(Setting()), 0.1


def kept_rates(gain, serving, cells):
    """Equations (4) to (6), read slowly."""
    rates = []
    for i, j in enumerate(cells):
        others = sum(gain[:, k, aim, i, j].astype(float) for k, aim in enumerate(cells) if k != i)
        bits = np.log2(1 + gain[:, i, j, i, j].astype(float) / (RADIO.noise + others)).mean()
        rates.append(RADIO.bandwidth_hz * bits * (1 - COST * (serving[i] not in (NO_CELL, j))))
    return np.array(rates)


def moves(cells, vehicle):
    return [[*cells[:vehicle], cell, *cells[vehicle + 1 :]] for cell in range(3)]


def cases(count):
    rng = np.random.default_rng(3)
    return [(random_gain(rng, 4, 3, 1 + case % 2), rng.integers(-1, 3, 4)) for case in range(count)]


def test_the_searches_come_close_to_exhaustive_search():
    shares = []
    for gain, serving in cases(60):
        optimum = max(kept_rates(gain, serving, cells).sum() for cells in product(range(3), repeat=4))
        found = [search(RADIO, gain, serving, COST) for search in (worst_connection_swapping, best_response)]
        wcs, best = (kept_rates(gain, serving, cells).sum() for cells in found)
        assert wcs <= best <= optimum
        shares.append((wcs / optimum, best / optimum))
    wcs, best = np.mean(shares, axis=0)
    assert 0.85 < wcs < best
    assert best > 0.98


def test_wcs_follows_its_definition():
    for gain, serving in cases(60):
        power = signal(gain)
        cells = [
            row.argmax() if row.any() else max(last, 0) for row, last in zip(power, serving, strict=True)
        ]
        while True:
            rates = kept_rates(gain, serving, cells)
            worst = np.where(power.any(axis=1), rates, np.inf).argmin()
            moved = max(moves(cells, worst), key=lambda cells: kept_rates(gain, serving, cells).sum())
            if kept_rates(gain, serving, moved).sum() <= rates.sum() + 1:
                break
            cells = moved
        found = worst_connection_swapping(RADIO, gain, serving, COST)
        assert kept_rates(gain, serving, found) == pytest.approx(rates)


def test_no_single_move_improves_on_best_response():
    for gain, serving in cases(30):
        cells = best_response(RADIO, gain, serving, COST).tolist()
        neighbours = [kept_rates(gain, serving, moved).sum() for k in range(4) for moved in moves(cells, k)]
        assert max(neighbours) <= kept_rates(gain, serving, cells).sum() + 2


def follow(rule, levels_db):
    """The cells that `rule` gives a lone vehicle, from each period's signal level at each site."""
    downlink, network, chosen = Downlink(Setting()), Network.of(Setting()), []
    for period in scripted([[np.add(levels, 24)] for levels in levels_db]):
        network.begin(downlink.measure(period))
        chosen.append(network.serve(rule.choose(Turn.of(network))).cells.item())
    return chosen


DRIVE_DB = [(0, -9), (0, 2), (0, 4), (0, 1), (0, 4), (0, 4), (0, 4), (-np.inf, -np.inf)]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (MaxSinr(), [0, 1, 1, 1, 1, 1, 1, 1]),
        (MaxSinr(scan_age=2), [0, 0, 0, 1, 1, 1, 1, 1]),
        (A3(), [0, 0, 1, 1, 1, 1, 1, 1]),
        (A3(quantity="rsrp"), [0, 0, 1, 1, 1, 1, 1, 1]),
        (A3(scan_age=1), [0, 0, 0, 1, 1, 1, 1, 1]),
        (A3(time_to_trigger=1), [0, 0, 0, 0, 0, 1, 1, 1]),
        (A3(hysteresis_db=5), [0, 0, 0, 0, 0, 0, 0, 0]),
        (Nearest(np.array([[0.0, 5, 10], [200, 5, 10]])), [0, 0, 0, 0, 1, 1, 1, 1]),
    ],
)
def test_a_scripted_drive(rule, expected):
    assert follow(rule, DRIVE_DB) == expected


def test_a3_attaches_a_newcomer_to_its_best_cell_at_once():
    assert follow(A3(time_to_trigger=5), [(0, 1, -3)]) == [1]
