import threading

import pytest

from tests.adapters.bridge.bench import Bench, dead, gone, heard, settled, snr, ue
from tests.adapters.live import SMALL_TABLES, wait_for
from uactl import Cell, Config, Context, Controller, UactlError
from uactl.client import Client, Unavailable, Unsupported
from uactl.service import Server
from uactl_adapters.bridge.advisor import Turn
from uactl_adapters.bridge.messages import Decision
from uactl_adapters.bridge.server import ServerAdvisor

CAR = {"car": ("a", 1)}
TURN = Turn("car", None, {}, Context(1, 0, 0), ("a", "b"), "a", [(Context(1, 0, 0), {"a": -80})])


def without_a_controller(error=None, **options):
    bench = settled(CAR, **options)
    bench.controller.error = error or UactlError("the server is away")
    return bench


@pytest.mark.parametrize("error", [None, ZeroDivisionError("a bug in a user's policy")])
def test_without_its_controller_the_bridge_hands_over_by_a3_and_then_gives_way_again(error):
    bench = without_a_controller(error)
    assert bench.period(ue("a", 1), heard("a", 1, a=-80, b=-78), times=3) == []
    assert bench.period(ue("a", 1), heard("a", 1, a=-80, b=-76, c=-90)) == [("car", "1", "b")]
    assert [it for it in bench.outputs if isinstance(it, Decision)][-1].why.startswith("by the A3 rule")
    assert len(bench.notices("bridge")) == 1
    bench.period(gone("a", 1), ue("b", 9))
    bench.controller.error, bench.controller.wants["car"] = None, "b"
    assert bench.period(ue("b", 9), heard("b", 9, a=-70, b=-76), times=3) == []
    assert (bench.controller.asked[-1].serving, bench.notices("controller")[-1]) == ("b", "ok")


def test_a3_needs_no_fix_and_keeps_off_a_target_that_has_failed():
    bench = without_a_controller(backoff_s=60)
    bench.driving = []
    sent = bench.period(ue("a", 1), heard("a", 1, a=-80, b=-70, c=-75), times=30)
    assert [target for _, _, target in sent] == ["b", "c"]


def test_a3_does_not_leave_a_working_cell_whose_signal_no_feed_gives():
    bench = without_a_controller()
    assert bench.period(ue("a", 1), snr("b", 10), times=5) == []
    assert bench.period(dead("a", 1), snr("b", 10)) == [("car", "1", "b")]


def test_shadow_mode_has_no_fallback():
    bench = without_a_controller(commanding=False)
    assert bench.period(ue("a", 1), heard("a", 1, a=-90, b=-70), times=3) == []
    assert bench.notices("bridge") == []


@pytest.mark.parametrize("commanding", [True, False])
def test_a_ue_that_cannot_be_named_is_kept_connected_by_a3_and_teaches_nothing(commanding):
    bench = Bench("x", "y", commanding=commanding)
    frame = [ue("a", 1), heard("a", 1, a=-90, b=-80), ue("a", 2), heard("a", 2, a=-80, b=-90)]
    assert bench.period(*frame, times=20) == [("a/1", "1", "b")] * 3 * commanding
    assert (bench.where("x"), bench.controller.measured, bench.controller.asked) == ("ambiguous", [], [])


@pytest.fixture
def client():
    controller = Controller(Config([Cell("a"), Cell("b")], **SMALL_TABLES))
    with Server(controller, "127.0.0.1:0") as server, Client(server.address, timeout_s=60) as client:
        yield client


@pytest.fixture
def stop():
    event = threading.Event()
    yield event
    event.set()


def test_no_decision_waits_for_a_server_that_has_failed_once(client, stop, monkeypatch):
    advisor, callers = ServerAdvisor(client, stop), []

    def fail(*_, **__):
        callers.append(threading.current_thread())
        raise Unavailable("no answer")

    with monkeypatch.context() as outage:
        for verb in ("measure_batch", "cells"):
            outage.setattr(Client, verb, fail)
        assert all(advisor([TURN], []).away for _ in range(5))
    assert callers.count(threading.current_thread()) == 1
    assert wait_for(lambda: advisor([TURN], []).cells).keys() == {"car"}


def test_a_server_from_before_reports_is_given_none(client, stop, monkeypatch):
    def too_old(*_, **__):
        raise Unsupported("too old")

    for verb in ("measure_batch", "explain"):
        monkeypatch.setattr(Client, verb, too_old)
    advice = ServerAdvisor(client, stop)([TURN], [])
    assert (advice.problem, advice.cells.keys()) == (None, {"car"})
