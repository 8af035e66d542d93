"""Handovers that go wrong as OCUDU's do, seen through its metrics alone and through its log."""

import pytest

from tests.adapters.bridge.bench import SITES, Bench, dead, gone, settled, ue
from tests.adapters.live import SMALL_TABLES
from uactl import Config, Controller
from uactl_adapters import Handover, Mobility, UeIds
from uactl_adapters.bridge.messages import Reply

CAR = {"car": ("a", 1)}


def sent_to_b(**rules):
    bench = settled(CAR, **rules)
    bench.controller.wants["car"] = "b"
    assert bench.period(ue("a", 1)) == [("car", "1", "b")]
    bench.controller.reports.clear()
    return bench


def zeros(bench):
    return [cell for _, cell, rate_bps in bench.controller.reports if rate_bps == 0]


@pytest.mark.parametrize("back_on", ["a", "b", "c"])
@pytest.mark.parametrize("back_after_s", [2, 3, 5, 7])
def test_a_failed_handover_counts_once_against_its_target_and_never_its_source(back_after_s, back_on):
    bench, commands = sent_to_b(backoff_s=30), []
    for second in range(1, back_after_s + 1):
        frame = (
            [dead("a", 1)]
            + [ue("b", 8, None)] * (second <= 3)
            + [gone("b", 8)] * (second == min(3, back_after_s))
        )
        commands += bench.period(*frame, *[gone("a", 1), ue(back_on, 9)] * (second == back_after_s))
    bench.controller.wants["car"] = back_on
    commands += bench.period(ue(back_on, 9), times=4)
    assert (zeros(bench), commands, bench.count("confirmed")) == (["b"], [], 0)
    assert (bench.where("car"), bench.controller.asked[-1].serving) == (f"{back_on}/9", back_on)


def test_the_blame_goes_to_the_ticket_that_chose_the_target():
    bench, tickets = sent_to_b(), []
    chose = len(bench.controller.asked) - 1
    bench.controller.report_batch = lambda given, *_, handover: tickets.extend(given)
    bench.period(dead("a", 1), times=5)
    assert tickets == [chose]


def test_an_idle_vehicles_failure_shows_in_the_ue_that_the_target_made_ready():
    bench = sent_to_b()
    bench.period(ue("a", 1, None), ue("b", 8, None), times=3)
    bench.period(ue("a", 1, None), gone("b", 8))
    assert zeros(bench) == ["b"]


@pytest.mark.parametrize("error", [None, "no gNB is reading the pipe"], ids=["ignored", "refused"])
def test_a_command_that_cost_no_link_teaches_nothing(error):
    bench = sent_to_b(backoff_s=30)
    bench.bridge.take(Reply(bench.now_s, bench.outputs[-1].id, error))
    assert bench.period(ue("a", 1), times=10) == []
    assert {report[1:] for report in bench.controller.reports} == {("a", 100)}


def test_a_parked_car_soon_stops_trying_cells_that_it_cannot_reach():
    controller = Controller(Config([site.as_cell() for site in SITES], 1000, **SMALL_TABLES))
    bench, rnti, failures = Bench("car", controller=controller, min_dwell_s=2), 1, 0
    while bench.now_s < 1600:
        for _, _, target in bench.period(ue("a", rnti, 500)):
            bench.period(dead("a", rnti), ue(target, 900, None), times=2)
            bench.period(gone("a", rnti), gone(target, 900), ue("a", rnti + 1, 300))
            rnti, failures = rnti + 1, failures + 1
    assert failures <= 6
    assert bench.where("car") == f"a/{rnti}"


@pytest.mark.parametrize("returns_to", ["a", "b"])
def test_the_log_tells_a_failure_before_the_timeout_does(returns_to):
    bench = sent_to_b(handover_timeout_s=10)
    bench.log(Mobility("accepted", "a", "1", "b"), Mobility("prepared", "a", "1", "b", "8"))
    bench.period(dead("a", 1), ue("b", 8, None), times=2)
    assert bench.bridge.status()["unknown_ues"] == []
    bench.log(Mobility("failed", "a", "1", "b", "8"), gone("b", 8))
    bench.log(Mobility("reestablished", "a", "1", returns_to, "9"), gone("a", 1))
    bench.period(dead("a", 1), gone("a", 1), gone("b", 8), gone(returns_to, 9), ue(returns_to, 9))
    assert (zeros(bench), bench.where("car")) == (["b"], f"{returns_to}/9")


def test_in_shadow_mode_the_networks_own_failures_teach_too():
    bench = settled(CAR, commanding=False)
    bench.log(Mobility("prepared", "a", "1", "c", "8"))
    bench.period(dead("a", 1), times=3)
    bench.log(Mobility("failed", "a", "1", "c", "8"))
    bench.period(dead("a", 1), times=4)
    assert zeros(bench) == ["c"]


def test_a_lost_link_counts_against_the_cell_that_lost_it():
    bench = settled(CAR)
    bench.log(Mobility("reestablished", "a", "1", "b", "9"))
    bench.period(ue("b", 9))
    assert (zeros(bench), bench.controller.asked[-1].serving) == (["a"], "b")
    assert bench.notices("car")[-1] == "lost its link, and is back on b, as UE 9"


def test_a_consoles_rejection_is_of_the_oldest_command_without_an_answer():
    bench = settled({"x": ("a", 1), "y": ("a", 2)})
    bench.controller.wants = {"x": "b", "y": "c"}
    bench.period(ue("a", 1), ue("a", 2))
    bench.log(Mobility("accepted", "a", "1", "b"), Mobility("refused", detail="Invalid target TAC"))
    bench.period(ue("a", 1), ue("a", 2))
    assert bench.notices("y")[-1] == "handover to c refused: Invalid target TAC"
    assert (bench.where("x"), bench.count("refused"), zeros(bench)) == ("a/1", 1, [])


def test_a_command_carries_the_ngap_id_of_the_present_connection():
    bench = settled(CAR)

    def id_in_a_command(cell, rnti, target):
        bench.controller.wants["car"] = target
        assert bench.period(ue(cell, rnti), times=3)
        return [it for it in bench.outputs if isinstance(it, Handover)][-1].amf_ue_ngap_id

    bench.log(UeIds("a", "1", amf_ue_ngap_id=101))
    assert id_in_a_command("a", 1, "b") == 101
    bench.log(Mobility("succeeded", "a", "1", "b", "2"))
    assert id_in_a_command("b", 2, "a") == 101
    bench.log(gone("b", 2), UeIds("c", "3", amf_ue_ngap_id=102))
    bench.period(gone("b", 2))
    bench.log(UeIds("c", "4", amf_ue_ngap_id=103), gone("c", 3))
    assert id_in_a_command("c", 4, "a") == 103
