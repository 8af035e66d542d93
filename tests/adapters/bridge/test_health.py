from tests.adapters.bridge.bench import Bench, ue
from tests.adapters.live import read
from uactl_adapters import Measurement, Trouble


def states(bench):
    return [text.partition(":")[0] for text in bench.notices("gnb")]


def test_the_hint_of_a_gnb_without_json_metrics_stays_until_metrics_come():
    bench = Bench()
    bench.period(*read("srsran", {"cmd": "metrics_subscribe", "error": "Unknown command type"}))
    bench.period(times=2)
    bench.period(feed=None, times=30)
    assert states(bench) == ["misconfigured"]
    assert "enable_json" in bench.feed()["detail"]
    bench.period(ue("a", 1))
    assert states(bench) == ["misconfigured", "ok"]


def test_a_feed_whose_last_word_was_trouble_is_never_ok_and_keeps_the_reason():
    bench = Bench()
    bench.period(Trouble("malformed", "not JSON"))
    bench.period(feed=None, times=30)
    assert (states(bench), bench.feed()["detail"][-8:]) == (["malformed", "silent"], "not JSON")


def test_traffic_that_gives_no_sample_is_named():
    bench = Bench()
    bench.period(Measurement("a", "1", rate_bps=500), times=12)
    assert (bench.feed()["state"], "reward" in bench.feed()["detail"]) == ("no samples", True)


def test_a_sender_that_restarts_may_set_its_clock_back_a_little():
    bench = Bench()
    bench.period(ue("a", 1, time_s=3.0))
    bench.period(Trouble("down", "closed"))
    bench.period(Trouble("back", ""))
    bench.period(ue("a", 1, time_s=1.0))
    assert "late" not in bench.feed()["counts"]
