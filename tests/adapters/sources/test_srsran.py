import json

import pytest

from tests import needs
from tests.adapters.live import read, source, uactl
from tests.adapters.sources.frames import UE, datagram, websocket_report
from uactl_adapters import Measurement, Release, Trouble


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


def test_a_report_that_was_cut_short_spoils_only_itself(tmp_path):
    whole = json.dumps(datagram(UE), indent=2)
    (tmp_path / "saved").write_text(f"{whole[:90]}\n{whole}\n{whole[:50]}")
    feed = source("srsran")
    events = [event for frame in feed.split(tmp_path / "saved") for event in feed.read(frame)]
    assert [type(event) for event in events] == [Trouble, Measurement, Trouble]
