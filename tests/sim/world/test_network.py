from itertools import islice

import numpy as np
import pytest

from tests.sim.towns import grid_town, random_gain, scripted
from uactl_sim.setting import Setting
from uactl_sim.world import World
from uactl_sim.world.coverage import SITE_DBM, Downlink
from uactl_sim.world.network import Network
from uactl_sim.world.radio import NO_CELL, Radio, signal

GONE = -np.inf
EXACT = {"report_error_db": 0, "imbalance_db": 0}


def drive(steps, network="turns", **keys):
    """One vehicle, from each period's SNRs and command. A period reads as its cell and what happened."""
    setting = Setting(network=network, **EXACT, **keys)
    downlink, network, story = Downlink(setting), Network.of(setting), []
    for period, (_, command) in zip(scripted([[snr_db] for snr_db, _ in steps]), steps, strict=True):
        network.begin(downlink.measure(period))
        cell, rate_bps, handover, failed, lost = (
            column.item() for column in network.serve(np.array([command]))
        )
        events = {"silent": rate_bps == 0, "handover": handover, "failed": failed, "lost": lost}
        story.append(" ".join(["-" if cell == NO_CELL else str(cell), *filter(events.get, events)]))
    return story


def test_a_newcomer_connects_to_its_strongest_cell_and_can_be_handed_over():
    assert drive([((10, 20), NO_CELL), ((10, 20), 0), ((10, 20), 0)]) == ["1", "0 handover", "0"]


@pytest.mark.parametrize("snr_db", [GONE, -6])
def test_a_handover_to_an_unusable_cell_costs_two_periods(snr_db):
    steps = [((20, snr_db), command) for command in (0, 1, 1, 0)]
    assert drive(steps) == ["0", "1 silent failed lost", "- silent", "0"]


def test_two_periods_on_a_dead_cell_lose_the_link_for_two_more():
    steps = [((20, 10), 0), *[((GONE, 10), NO_CELL)] * 5]
    assert drive(steps) == ["0", "0 silent", "0 silent lost", "- silent", "- silent", "1"]


def test_a_handover_or_a_recovery_stops_the_failure_timer():
    dead, alive = ((GONE, 10), 0), ((20, 10), 0)
    story = drive([alive, dead, alive, dead, ((GONE, 10), 1)])
    assert story == ["0", "0 silent", "0", "0 silent", "1 handover"]


def test_failures_cost_the_same_seconds_at_a_shorter_period():
    story = drive([((20, 10), 0), *[((GONE, 10), NO_CELL)] * 21], period_s=0.2)
    assert story == ["0", *["0 silent"] * 9, "0 silent lost", *["- silent"] * 10, "1"]
    story = drive([((20, GONE), 0), ((20, GONE), 1), *[((20, GONE), NO_CELL)] * 10], period_s=0.2)
    assert story == ["0", "1 silent failed lost", *["- silent"] * 9, "0"]


def test_a_vehicle_out_of_reach_connects_as_soon_as_it_is_back():
    assert drive([((GONE, GONE), 0), ((GONE, GONE), 1), ((GONE, 5), NO_CELL)]) == [
        "- silent",
        "- silent",
        "1",
    ]


def test_without_isolation_a_cell_must_be_strong_beside_the_others():
    steps = [((40, 30), 0), ((40, 30), 1)]
    assert drive(steps)[1] == "1 handover"
    assert drive(steps, isolation_db=0)[1] == "1 silent failed lost"


def test_nothing_fails_in_the_papers_network():
    assert drive([((20, GONE), cell) for cell in (0, 1, 1, 1)], "paper") == [
        "0",
        "1 silent handover",
        "1 silent",
        "1 silent",
    ]


def test_reports_come_late_and_never_from_before_the_connection():
    setting = Setting(network="turns", **EXACT)
    downlink, network, levels = Downlink(setting), Network.of(setting), []
    commands = [0, 0, 1, 0, 0, 0]
    for period, command in zip(scripted([[(20 + step, GONE)] for step in range(6)]), commands, strict=True):
        network.begin(downlink.measure(period))
        sent, rsrp_dbm = network.reports()
        levels.append(round(rsrp_dbm[0, 0] - SITE_DBM + 124) if sent[0] else None)
        network.serve(np.array([command]))
    assert levels == [None, 20, 21, None, None, 24]


def test_a_report_holds_the_strongest_cells_above_the_noise():
    (period,) = scripted([[(30, 10, 20, GONE), (-9, 0, GONE, GONE)]])
    rsrp_dbm = Downlink(Setting(report_cells=2, **EXACT)).measure(period).rsrp_dbm()
    assert (~np.isnan(rsrp_dbm)).tolist() == [[True, False, True, False], [False, True, False, False]]
    assert rsrp_dbm[0, 0] == pytest.approx(-93, abs=0.1)


@pytest.mark.parametrize(("keys", "spread_db"), [({"imbalance_db": 0}, 1.5), ({"report_error_db": 0}, 2)])
def test_the_downlink_predicts_the_uplink_only_roughly(keys, spread_db):
    setting = Setting(arrivals_per_s=1, **keys)
    downlink, errors_db = Downlink(setting), []
    for period in islice(World(grid_town(), setting), 100):
        with np.errstate(divide="ignore"):
            errors_db += list(
                downlink.measure(period).rsrp_dbm()[:, 0] - 10 * np.log10(signal(period.gain)[:, 0])
            )
    assert np.nanstd(errors_db) == pytest.approx(spread_db, rel=0.2)


def test_cells_that_serve_in_turn_share_their_time_and_meet_only_other_cells():
    gain, radio = random_gain(np.random.default_rng(1), 6, 3, 2), Radio.of(Setting(network="turns"))

    def rate_bps(cells, i):
        j, others = cells[i], [(k, aim) for k, aim in enumerate(cells) if aim not in (NO_CELL, cells[i])]
        heard = sum(gain[:, k, aim, i, j] / cells.count(aim) for k, aim in others)
        return 100e6 * np.log2(1 + gain[:, i, j, i, j] / (radio.noise + heard)).mean() / cells.count(j)

    cells = [0, 0, 0, 1, 2, NO_CELL]
    assert radio.rates(gain, np.array(cells)) == pytest.approx([*(rate_bps(cells, i) for i in range(5)), 0])
    newcomer = [rate_bps([*cells[:5], cell], 5) for cell in range(3)]
    assert radio.scan(gain, np.array(cells))[5] == pytest.approx(newcomer)


def test_a_vehicle_without_a_link_takes_no_turn():
    setting = Setting(network="turns")
    downlink, network = Downlink(setting), Network.of(setting)
    rates_bps = []
    for period in scripted([[(20,), (20,)], [(20,), (GONE,)]]):
        network.begin(downlink.measure(period))
        rates_bps.append(network.serve(np.array([0, 0])).rates_bps[0])
    assert rates_bps == pytest.approx(100e6 * np.log2(101) * np.array([0.5, 1]))
