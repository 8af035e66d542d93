import numpy as np
import pytest

from tests.sim.towns import grid_town, scripted
from uactl_sim.experiment import run
from uactl_sim.policies import build_rules
from uactl_sim.setting import Setting

SETTING = Setting(network="turns", report_error_db=0, imbalance_db=0)


def cells_of(spec, snrs_db):
    track = run(scripted(snrs_db), build_rules([spec], grid_town(), SETTING), SETTING).tracks[spec]
    return track.cells.reshape(len(snrs_db), -1)


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("a3", [0, 0, 0, 1, 1, 1]),
        ("a3/report_age=0", [0, 0, 1, 1, 1, 1]),
        ("a3/scan_age=2/quantity=rsrp", [0, 0, 0, 0, 1, 1]),
        ("a3/time_to_trigger=1", [0, 0, 0, 0, 1, 1]),
        ("a3/smoothing=0.5", [0, 0, 0, 0, 0, 1]),
        ("a3/hysteresis_db=5", [0, 0, 0, 0, 0, 0]),
    ],
)
def test_a3_on_reports(spec, expected):
    assert (
        cells_of(spec, [[(20, 20 + lead_db)] for lead_db in (-4, 2, 4, 4, 4, 4)])[:, 0].tolist() == expected
    )


def test_a3_leaves_a_cell_that_the_report_omits():
    assert cells_of("a3", [[(30, 0)], *[[(-np.inf, 0)]] * 2])[:, 0].tolist() == [0, 0, 1]


def test_the_load_aware_rule_spreads_vehicles_and_then_rests():
    cells = cells_of("load-aware/margin=0.05", [[(30, 28, 5)] * 6] * 4)
    assert np.bincount(cells[0]).tolist() == [6]
    assert np.bincount(cells[1]).tolist() == [4, 2]
    assert (cells[1] == cells[3]).all()
