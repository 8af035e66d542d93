import json

import pytest

from tests import needs
from tests.adapters.live import read, source, uactl
from tests.adapters.sources.frames import LTE_REPORT, TABLE, UE, datagram, websocket_report
from uactl import InvalidInput
from uactl_adapters import Measurement, Release, Trouble, saved


def test_the_ocudu_sample_gives_its_one_ue_and_skips_the_other_six_frames():
    done = uactl("tap", "srsran", needs.shared("feeds/ocudu_websocket.jsonl"))
    (line,) = map(json.loads, done.stdout.splitlines())
    assert (line["cell"], line["ue"], line["rate_bps"]) == ("1", "17921", 169_600)
    assert line["time_s"] == 1_778_855_008.476
    assert "frames 7, skipped 6, malformed 0" in done.stderr


@pytest.mark.parametrize("report", [datagram(UE), websocket_report(UE)])
def test_both_transports_give_the_same_measurement(report):
    (link,) = read("srsran", report)
    assert link == Measurement("1", "17921", None, link.time_s, 5e6, 20.0, 27, 90, 10, 0, reward_bps=5e6)


@pytest.mark.parametrize("unmeasured", [{"pusch_snr_db": 0.0}, {"pusch_snr_db": None, "ta_ns": "n/a"}])
def test_an_unmeasured_snr_is_not_zero_decibels(unmeasured):
    (link,) = read("srsran", datagram(UE | unmeasured), reward="snr")
    assert (link.snr_db, link.reward_bps) == (None, None)


@pytest.mark.parametrize("spelling", ["nan", "-nan", "NaN", "-inf", "Infinity", '"n/a"'])
def test_an_snr_that_is_no_number_is_unmeasured_and_costs_no_rate(spelling):
    frame = json.dumps(datagram(UE, UE | {"pusch_snr_db": 1234, "note": "nan"})).replace("1234", spelling)
    assert [(it.snr_db, it.reward_bps) for it in read("srsran", frame.encode())] == [(20, 5e6), (None, 5e6)]


def efficiencies(*ues, **keys):
    ues = [UE | {"ul_nof_nok": 0} | ue for ue in ues]
    return [link.reward_bps for link in read("srsran", datagram(*ues), bandwidth_hz=1, **keys)]


def test_without_a_table_an_uplink_mcs_counts_as_256qam_only_where_its_snr_could_carry_that(caplog):
    ues = [{"ul_mcs": 10, "pusch_snr_db": snr_db} for snr_db in (12.5, 5.5, None)]
    ues += [{"ul_mcs": 25, "pusch_snr_db": snr_db} for snr_db in (19.5, 15.5)]
    found = efficiencies(*ues, reward="mcs")
    assert found == pytest.approx([2.5703, 1.3281, 1.3281, 6.9141, 4.8164], abs=1e-3)
    assert "set mcs_table" in caplog.text
    down = {"dl_brate": 1, "dl_mcs": 10}
    assert efficiencies(down, reward="mcs", link="down") == pytest.approx([2.5703], abs=1e-3)


def test_an_mcs_counts_for_each_layer():
    found = efficiencies({"ul_mcs": 10}, {"ul_mcs": 10, "ul_ri": 4.0}, reward="mcs", mcs_table="qam64")
    assert found == pytest.approx([1.3281, 4 * 1.3281], abs=1e-3)


def test_a_ue_that_reaches_mcs_28_is_known_to_have_the_64qam_table():
    ues = [{"ul_mcs": 28}, {"ul_mcs": 10}, {"ul_mcs": 10, "rnti": 5}]
    found = efficiencies(*ues, reward="mcs", mcs_table="qam256")
    assert found == pytest.approx([5.5547, 1.3281, 2.5703], abs=1e-3)


def test_unused_power_counts_toward_a_power_controlled_snr():
    ues = [{"pusch_snr_db": 4.771, "last_phr": headroom_db} for headroom_db in (6.99, 0, -5)]
    assert efficiencies(*ues, reward="snr") == pytest.approx([4, 2, 2], abs=1e-3)
    with pytest.raises(InvalidInput, match="no downlink SNR"):
        source("srsran", reward="snr", link="down")


def test_the_report_of_srsran_4g():
    (link,) = read("srsran", LTE_REPORT)
    assert (link.cell, link.ue, link.reward_bps, link.snr_db) == ("3", "71", 7e6, 18.5)
    assert "LTE" in read("srsran", LTE_REPORT, reward="mcs", mcs_table="qam64")[0].detail


def test_the_consoles_table_is_read_by_its_heading():
    feed, (heading, row) = source("srsran"), TABLE.encode().splitlines()
    assert feed.read(heading) == []
    assert feed.read(row) == [
        Measurement("7", "17930", None, None, 930e3, 21.5, 24, 61, 0, 1450, reward_bps=930e3)
    ]
    assert "does not fit" in feed.read(row[:-12])[0].detail


def test_the_table_of_srsran_4g_even_if_pasted_from_a_web_page():
    heading = (
        "rat  pci rnti  cqi  ri  mcs  brate   ok  nok  (%) | pusch  pucch  phr  mcs  brate   ok  nok  (%)"
    )
    row = "lte    3   4b   12   0   18   2.2M  300    3   1% |  17.5   19.0   25   16   750k   80    0   0%"
    feed = source("srsran")
    assert "before any heading" in feed.read(row.encode())[0].detail
    assert feed.read(heading.replace(" ", "\xa0").encode()) == []
    (link,) = feed.read(row.encode())
    assert (link.cell, link.ue, link.reward_bps, link.snr_db) == ("3", "75", 750e3, 17.5)


def test_a_whole_number_may_have_a_decimal_point():
    floats = {key: float(value) for key, value in UE.items()}
    assert read("srsran", datagram(floats)) == read("srsran", datagram(UE))


def test_the_downlink_can_be_read_instead():
    ue = UE | {"dl_brate": 9e6, "dl_mcs": 20, "dl_nof_ok": 5, "dl_nof_nok": 0, "dl_bs": 3}
    (link,) = read("srsran", datagram(ue), link="down")
    assert (link.reward_bps, link.mcs, link.snr_db, link.backlog_bytes) == (9e6, 20, None, 3)


def test_a_created_rnti_ends_before_its_report_and_a_removed_one_after():
    events = [
        {"rnti": rnti, "event_type": kind} for rnti, kind in enumerate(["ue_rem", "ue_reconf", "ue_create"])
    ]
    for report in (datagram(UE, events=events), websocket_report(UE, events=events)):
        created, _, removed = read("srsran", report)
        assert (created, removed) == (Release("1", "2"), Release("1", "0"))


def test_a_datagram_without_ues_names_no_cell_unless_the_feed_does():
    report = datagram(events=[{"rnti": 5, "event_type": "ue_rem"}])
    assert read("srsran", report) == [Release(None, "5")]
    assert read("srsran", report, cell="north") == [Release("north", "5")]


def test_one_corrupt_ue_leaves_the_others():
    trouble, link = read("srsran", datagram(UE | {"ul_brate": -1}, UE))
    assert "rate_bps" in trouble.detail
    assert link.rate_bps == 5e6


def test_a_refused_subscription_is_explained_and_other_replies_are_skipped():
    (trouble,) = read("srsran", {"cmd": "metrics_subscribe", "error": "Unknown command type"})
    assert "enable_json" in trouble.detail
    assert read("srsran", {"cmd": "metrics_subscribe", "timestamp": "2026-05-15T14:23:28.476"}) == []


@pytest.mark.parametrize("between", ["", "\n", "\r\n\r\n", ",\n"])
@pytest.mark.parametrize("indent", [None, 2])
def test_a_saved_file_is_objects_back_to_back(tmp_path, between, indent):
    reports = [json.dumps(datagram(UE | {"rnti": n}, note='a "}" {'), indent=indent) for n in (1, 2, 3)]
    (tmp_path / "saved").write_text(between.join(reports))
    feed = source("srsran")
    assert [link.ue for frame in feed.split(tmp_path / "saved") for link in feed.read(frame)] == [
        "1",
        "2",
        "3",
    ]


@pytest.mark.parametrize("padding", range(0, 200, 23))
def test_an_array_on_one_line_may_be_longer_than_any_frame(tmp_path, monkeypatch, padding):
    monkeypatch.setattr(saved, "MAX_FRAME_BYTES", 1000 + padding)
    (tmp_path / "saved").write_text(json.dumps([datagram(UE | {"rnti": n}) for n in range(50)]))
    feed = source("srsran")
    found = [link.ue for frame in feed.split(tmp_path / "saved") for link in feed.read(frame)]
    assert found == [str(n) for n in range(50)]


def test_a_report_that_was_cut_short_spoils_only_itself(tmp_path):
    whole = json.dumps(datagram(UE), indent=2)
    (tmp_path / "saved").write_text(f"{whole[:90]}\n{whole}\n{whole[:50]}")
    feed = source("srsran")
    events = [event for frame in feed.split(tmp_path / "saved") for event in feed.read(frame)]
    assert [type(event) for event in events] == [Trouble, Measurement, Trouble]
