"""These inputs follow OpenAirInterface's source. None is from a running gNB."""

from contextlib import closing

import pytest

from tests.adapters.bridge.bench import Bench
from tests.adapters.live import source, wait_for
from tests.adapters.sources.logs import OAI_TIMINGS, oai_mac_ue, oai_rrc, oai_rrc_ue
from uactl import InvalidInput
from uactl_adapters import Handover, Measurement, MeasurementReport, Mobility, Release, Trouble, UeIds

LEVELS = [(7, -80), (8, -91)]


def versions(kind, *texts, step_s=1.0, **keys):
    feed = source(kind, **keys)
    return [feed.read(f"written {100 + n * step_s:.3f}\n{text}".encode()) for n, text in enumerate(texts)]


def only(wanted, frames):
    return [[event for event in events if isinstance(event, wanted)] for events in frames]


@pytest.mark.parametrize("year", [2025, 2026])
def test_the_cu_ue_id_links_a_ues_rntis(year):
    first, moved, back, gone = versions(
        "oai-rrc",
        oai_rrc(oai_rrc_ue(3, 0xA, 21, LEVELS), year=year),
        oai_rrc(oai_rrc_ue(3, 0xB, 22, LEVELS), year=year),  # with the report from before the handover
        oai_rrc(oai_rrc_ue(3, 0xC, 22), year=year),
        oai_rrc(year=year),
    )
    assert first == [UeIds("7", "10", 3), MeasurementReport({"7": -80, "8": -91}, "7", "10", time_s=100)]
    assert moved == [Mobility("succeeded", "7", "10", "8", "11"), Release("7", "10"), UeIds("8", "11", 3)]
    assert back[0] == Mobility("reestablished", "8", "11", "8", "12")
    assert gone == [Release("8", "12")]


def test_the_same_id_from_a_restarted_cu_is_another_ue():
    _, after = versions(
        "oai-rrc", oai_rrc(oai_rrc_ue(1, 0xA, 21)), oai_rrc(oai_rrc_ue(1, 0xB, 22, identity=5))
    )
    assert after == [Release("7", "10"), UeIds("8", "11", 1)]


def test_a_report_that_stays_in_the_file_is_given_once():
    frames = versions(
        "oai-rrc", *(oai_rrc(oai_rrc_ue(3, 1, 21, LEVELS, age_s)) for age_s in (9, 0, 1, 2, 0, 0))
    )
    assert list(map(len, only(MeasurementReport, frames))) == [0, 1, 0, 0, 1, 1]


def test_what_is_not_provided_is_left_out():
    levels = [(None, -80), (8, None), (None, -70), (9, -29), (10, -99)]
    ((_, report),) = versions("oai-rrc", oai_rrc(oai_rrc_ue(3, 1, 21, levels)))
    assert report.rsrp_dbm == {"7": -80, "10": -99}


def test_half_a_file_releases_nobody():
    whole = oai_rrc(oai_rrc_ue(3, 1, 21), oai_rrc_ue(4, 2, 21))
    _, (trouble,), again = versions("oai-rrc", whole, whole[:150], whole)
    assert isinstance(trouble, Trouble)
    assert again == [UeIds("7", "1", 3), UeIds("7", "2", 4)]


def test_running_totals_give_the_rate_of_the_data_between_two_versions():
    totals = [(100, 5000, 0), (300, 1_005_000, 4), (310, 1_005_000, 4), (330, 1_005_000, 24), (5, 10, 0)]
    texts = [oai_mac_ue(0xA, blocks, data, lost=lost) + OAI_TIMINGS for blocks, data, lost in totals]
    frames = versions("oai-mac", *texts, step_s=2, cell="north")
    assert frames[0] == [UeIds("north", "10", 3), Measurement("north", "10", time_s=100)]
    busy, idle, dead, reset = (link for _, link in frames[1:])
    assert (busy.reward_bps, busy.blocks_ok, busy.blocks_failed) == (4e6, 196, 4)
    assert (idle.reward_bps, dead.reward_bps, reset.reward_bps) == (None, 0, None)


def test_the_goodput_of_2026_needs_no_second_version_and_each_cell_has_a_section():
    text = "".join(f"=== Cell {n} ===\n{oai_mac_ue(n + 1, 9, goodput=12.5 + n)}{OAI_TIMINGS}" for n in (0, 1))
    rates = [
        [(link.ue, link.reward_bps) for link in only(Measurement, versions("oai-mac", text, **keys))[0]]
        for keys in ({}, {"link": "down"}, {"cell_index": 1})
    ]
    assert rates == [[("1", 12.5e6)], [("1", 37.5e6)], [("2", 13.5e6)]]


def test_a_ue_that_is_out_of_sync_is_a_dead_link_whatever_its_average():
    ((_, link),) = versions("oai-mac", oai_mac_ue(1, 9, goodput=12.5, sync="out-of-sync"))
    assert link.reward_bps == 0


def test_each_ue_has_its_own_mcs_table_and_rank():
    def efficiency(table=0, **keys):
        text = oai_mac_ue(1, 9, goodput=0.1, table=table)
        return versions("oai-mac", text, reward="mcs", bandwidth_hz=1, **keys)[0][1].reward_bps

    assert (efficiency(), efficiency(link="down")) == pytest.approx((5.5547, 2 * 7.4063), abs=1e-3)
    assert efficiency(table=3) is None
    with pytest.raises(InvalidInput, match="power control"):
        source("oai-mac", reward="snr")


def test_a_ue_that_is_left_over_below_the_end_of_the_file_has_gone():
    stays, goes = oai_mac_ue(1, 9), oai_mac_ue(2, 9)
    frames = versions("oai-mac", stays + goes + OAI_TIMINGS, stays + OAI_TIMINGS + goes, OAI_TIMINGS + stays)
    assert only(Release, frames) == [[], [Release(None, "2")], [Release(None, "1")]]


@pytest.mark.parametrize(("heading", "rate_bps"), [("", 8000), ("[NR_MAC] Frame.Slot 128.0\n", 6250)])
def test_saved_copies_are_a_second_apart_and_the_consoles_128_frames(tmp_path, heading, rate_bps):
    (tmp_path / "saved").write_text("".join(heading + oai_mac_ue(1, n, 1000 * n) + "\n" for n in (1, 2, 3)))
    feed = source("oai-mac")
    frames = only(Measurement, map(feed.read, feed.split(tmp_path / "saved")))
    assert [link.reward_bps for (link,) in frames] == [None, rate_bps, rate_bps]


def test_a_live_file_gives_neither_what_it_held_before_nor_its_empty_moments(tmp_path):
    (file := tmp_path / "nrMAC_stats.log").write_text(oai_mac_ue(1, 9, goodput=1.0))
    feed = source("oai-mac", address=str(file))
    with closing(feed.listen()) as frames:
        assert [next(frames) for _ in range(3)] == [None] * 3
        file.write_text("")
        assert [next(frames) for _ in range(3)] == [None] * 3
        file.write_text(oai_mac_ue(1, 19, goodput=2.0))
        _, link = feed.read(wait_for(lambda: next(frames)))
    assert (link.reward_bps, link.time_s) == (2e6, pytest.approx(file.stat().st_mtime, abs=1e-3))


def test_a_bridge_commands_and_follows_a_vehicle_on_these_files():
    bench = Bench("car", max_rate_bps=1e8)
    rrc, macs = source("oai-rrc"), {cell: source("oai-mac", cell=cell) for cell in "ab"}

    def second(cell, rnti):
        pci, written = "ab".index(cell) + 1, f"written {bench.now_s:.3f}\n"
        ue = oai_rrc_ue(3, rnti, 20 + pci, [(pci, -80), (3 - pci, -81)])
        bench.log(*rrc.read((written + oai_rrc(ue, pcis=(1, 2))).encode()))
        listed = {cell: oai_mac_ue(rnti, int(bench.now_s), goodput=5.0 * pci)}
        frames = [
            mac.read((written + listed.get(name, "") + OAI_TIMINGS).encode()) for name, mac in macs.items()
        ]
        bench.period(*frames[0], *frames[1])

    for _ in range(5):
        second("a", 0xA)
    bench.controller.wants["car"] = "b"
    second("a", 0xA)
    for _ in range(4):
        second("b", 0xB)
    assert [(it.f1ap_id, it.target.pci) for it in bench.outputs if isinstance(it, Handover)] == [(3, 2)]
    assert (bench.where("car"), bench.count("confirmed")) == ("b/11", 1)
    assert set(bench.controller.reports) == {("car", "a", 5e6), ("car", "b", 10e6)}
    assert bench.controller.measured[-1].rsrp_dbm == {"b": -80, "a": -81}
