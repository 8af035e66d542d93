"""What a real OCUDU put out, through its sources and the bridge, at the times that it bears."""

import pytest

from tests import needs
from tests.adapters.bridge.bench import Bench
from tests.adapters.live import source
from uactl_adapters import Measurement
from uactl_adapters.bridge.config import KnownVehicle
from uactl_adapters.bridge.messages import Arrival, Tick

FIRST = [KnownVehicle("car", 0, 0, cell="a", ue=0x4601)]
FOUR = [KnownVehicle(f"v{n}", 0, 0, cell="ab"[n > 2], ue=0x4600 + n) for n in (1, 2, 3, 4)]


def watch(kind, name, known):
    """Run a capture through a bridge in shadow mode, with a tick every 0.1 s."""
    bench, feed = Bench(known=known, commanding=False, max_rate_bps=2e8), source(kind)
    frames = [events for frame in feed.split(needs.shared(f"ocudu/{name}")) if (events := feed.read(frame))]
    times = [max((getattr(it, "time_s", None) or 0 for it in events), default=0) for events in frames]
    bench.now_s = min(filter(None, times), default=0)

    def tick():
        bench.now_s += 0.1
        bench.outputs += bench.bridge.take(Tick(bench.now_s))

    for events, time_s in zip(frames, times, strict=True):
        while bench.now_s + 0.1 <= time_s:
            tick()
        bench.bridge.take(Arrival(max(bench.now_s, time_s), "gnb", events))
    for _ in range(10):
        tick()
    return bench


def zeros(bench):
    return [cell for _, cell, rate_bps in bench.controller.reports if rate_bps == 0]


@pytest.mark.parametrize(
    ("name", "ends_as", "blamed", "last_report"),
    [
        ("inter-du-measured", f"b/{0x5601}", [], {"b": -79, "a": -93}),
        ("inter-du-manual", f"b/{0x5601}", [], {"b": -79, "a": -93}),
        ("intra-du", f"b/{0x4602}", [], {"b": -79, "a": -93}),
        ("failed-back-to-source", f"a/{0x4602}", ["b"], {"a": -81, "b": -91}),
        ("failed-on-to-target", f"b/{0x5602}", ["b"], {"b": -79, "a": -93}),
        ("failed-ue-gone", "no UE", ["b"], {"a": -81, "b": -91}),
        ("reestablishment", f"a/{0x4602}", ["a"], {"a": -81, "b": -91}),
        ("refused", f"a/{0x4601}", [], {"a": -81, "b": -91}),
        ("reports", f"a/{0x4601}", [], {"a": -92, "b": -82}),
    ],
)
def test_the_cu_cps_log_gives_the_chain_the_outcome_and_the_signals(name, ends_as, blamed, last_report):
    bench = watch("ocudu-log", f"cucp-{name}.log", FIRST)
    assert (bench.where("car"), zeros(bench)) == (ends_as, blamed)
    assert bench.controller.measured[-1].rsrp_dbm == pytest.approx(last_report, abs=0.5)
    assert bench.feed()["counts"].keys() <= {"frames", "silent"}
    assert bench.bridge.status()["unknown_ues"] == []


def test_two_ues_whose_handovers_overlap_keep_their_vehicles():
    bench = watch("ocudu-log", "cucp-two-ues.log", [*FIRST, KnownVehicle("van", 0, 0, cell="a", ue=0x4602)])
    assert (bench.where("car"), bench.where("van"), bench.count("moved")) == (f"a/{0x4603}", f"b/{0x5602}", 3)


def test_steady_metrics_teach_whole_periods_alone():
    bench = watch("srsran", "ws-steady.jsonl", FOUR)
    rates = [rate_bps for _, _, rate_bps in bench.controller.reports]
    assert len(rates) > 80
    assert 11_101_920 <= min(rates) <= max(rates) <= 11_384_320
    assert bench.controller.measured == []  # Its SNR of 99.9 dB is no signal.


def test_ues_that_come_and_go_under_the_same_rntis_are_found_again_and_are_no_dead_links():
    bench = watch("srsran", "ws-attach-detach.jsonl", FOUR)
    assert zeros(bench) == []
    assert all(bench.notices(it.id).count(f"is on {it.cell}, as UE {it.ue}") == 1 for it in FOUR)
    assert bench.count("reattached") >= 8
    assert bench.count("moved") == 0


def test_idle_ues_teach_nothing():
    bench = watch("srsran", "ws-idle.jsonl", FOUR)
    assert (bench.controller.reports, bench.where("v1")) == ([], f"a/{0x4601}")


def test_an_fr2_cell_teaches_its_rates():
    rates = [rate_bps for _, _, rate_bps in watch("srsran", "ws-fr2.jsonl", FIRST).controller.reports]
    assert 107e6 < min(rates) < max(rates) < 149e6


def test_a_gnb_without_json_metrics_is_named():
    assert "enable_json" in watch("srsran", "ws-errors.jsonl", FIRST).feed()["detail"]


def test_the_consoles_rejection_of_three_arguments_reaches_the_vehicle():
    bench, feed = Bench(known=FIRST), source("ocudu-log")
    bench.controller.wants["car"] = "b"
    replies = (feed.read(frame) for frame in feed.split(needs.shared("ocudu/console-replies.txt")))
    first = next(events for events in replies if any(getattr(it, "kind", "") == "refused" for it in events))
    assert bench.period(Measurement("a", str(0x4601), reward_bps=100))
    bench.period(*first, feed="log")
    assert "with_plmn_and_tac = true" in bench.notices("car")[-1]
