import pytest

from uactl_adapters import Measurement
from uactl_adapters.rewards import MCS_EFFICIENCY, reward_bps

BASES = ["auto", "rate", "snr", "mcs"]


def reward(basis, table="qam256", **fields):
    return reward_bps(Measurement(**fields), basis, 1e6, table)


@pytest.mark.parametrize("basis", BASES)
def test_an_idle_ue_is_no_sample_and_a_failing_one_is_a_zero(basis):
    nothing = {"rate_bps": 0, "snr_db": -3.0, "mcs": 0, "blocks_ok": 0}
    assert reward(basis, **nothing, blocks_failed=0, backlog_bytes=0) is None
    assert reward(basis, **nothing, blocks_failed=4, backlog_bytes=0) == 0
    assert reward(basis, **nothing, blocks_failed=0, backlog_bytes=900) == 0


def test_a_zero_rate_beside_blocks_that_got_through_is_a_broken_counter():
    assert reward("rate", rate_bps=0, blocks_ok=25) is None


def test_a_ue_that_does_not_fill_the_link_can_be_judged_by_snr_or_mcs():
    link = {"rate_bps": 1000, "snr_db": 8.451, "mcs": 27, "blocks_ok": 9, "blocks_failed": 1}
    assert [reward(basis, **link) for basis in BASES] == pytest.approx(
        [1000, 1000, 3e6, 0.9 * 7.40625e6], rel=1e-4
    )
    assert reward("snr", snr_db=99.9) == pytest.approx(7.4063e6)


def test_the_mcs_tables_have_the_efficiencies_that_the_standard_prints():
    assert [len(MCS_EFFICIENCY[name]) for name in ("qam64", "qam256")] == [29, 28]
    assert [MCS_EFFICIENCY["qam64"][mcs] for mcs in (0, 10, 17, 28)] == pytest.approx(
        [0.2344, 1.3281, 2.5664, 5.5547], abs=1e-4
    )
    assert [MCS_EFFICIENCY["qam256"][mcs] for mcs in (4, 11, 20)] == pytest.approx(
        [1.1758, 2.7305, 5.3320], abs=1e-4
    )
    assert reward("mcs", mcs=28) is None  # it marks a retransmission
