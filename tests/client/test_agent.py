"""A vehicle that samples on board answers whatever becomes of its controller, and loses little."""

import math
import threading
from dataclasses import replace

import pytest

from tests.service.town import PATIENCE_S, at, drive, eventually, rate, served, signals, town
from uactl import Association, Cell, Context, Controller, InvalidInput, UactlError
from uactl.a3 import a3_cell
from uactl.client import Client, VehicleAgent
from uactl.core.engine.onboard import Sampler
from uactl.service import Server


def ride(agent, periods, eligible=None):
    """Each period's estimate and association."""
    answers = []
    for period in periods:
        context = at(period)
        estimate = agent.estimate(context, eligible)
        agent.update(estimate.probe_cell, rate(estimate.probe_cell, context))
        association = agent.associate()
        agent.report(association.cell, rate(association.cell, context))
        answers.append((estimate, association))
    return answers


def learned(controller):
    counters = controller.status().counters
    return counters["updates"], counters["reports"]


@pytest.mark.parametrize("policy", ["pooled", "sd-cc-ucb", "ts"])
def test_on_board_it_decides_as_the_controller_would_in_one_call_a_period(policy):
    twin = Controller(town(policy=policy))
    expected = [(estimate, association) for estimate, _, association, _ in drive(twin, range(80))]
    with Server(controller := Controller(twin.config), "127.0.0.1:0", ticket_offset=0) as server:
        with Client(server.address) as client, VehicleAgent(client, "car", deadline_s=PATIENCE_S) as agent:
            assert ride(agent, range(80)) == expected
            assert sum(server.metrics.timings("Step").counts) == 80
        assert learned(controller) == (80, 80)
        assert controller.status().tables["vehicles"][0] == 0


@pytest.mark.parametrize("policy", ["pooled", "sd-cc-ucb"])
def test_it_decides_as_the_controller_would_on_reports_with_lost_links_tunnels_and_a_break(policy):
    twin = Controller(town(policy=policy))
    with (
        served(twin.config, ticket_offset=0) as (_, client),
        VehicleAgent(client, "car", deadline_s=PATIENCE_S) as agent,
    ):
        for period in [*range(60), *range(5000, 5010)]:
            place = at(period)
            context = Context(place.time_s) if period % 20 > 16 else place
            serving = "middle" if period % 7 == 6 else None  # where it found itself
            twin.measure("car", context, signals(place))
            agent.measure(context, signals(place))
            estimate = twin.estimate("car", context, serving=serving)
            assert agent.estimate(context, serving=serving) == estimate
            chosen = twin.associate(estimate.ticket)
            assert agent.associate() == chosen
            if period % 5 or chosen.handover:  # or the controller would hear of the move after the report
                rate_bps = rate(chosen.cell, place) * (period % 11 > 0)
                twin.report(chosen.ticket, chosen.cell, rate_bps)
                agent.report(chosen.cell, rate_bps)


def test_the_backlog_of_a_long_outage_is_no_fault_and_leaves_the_serving_cell_as_it_is():
    controller = Controller(town())
    with Server(controller, "127.0.0.1:0") as server:
        client = Client(server.address, timeout_s=PATIENCE_S)
        agent = VehicleAgent(client, "car", deadline_s=PATIENCE_S)
        ride(agent, [0], ["west"])
    agent.deadline_s = 0
    for period in range(1, 100):
        drive(controller, [period], "bus")
        ride(agent, [period], ["west"])
    with client, Server(controller, server.address) as server, agent:
        agent.deadline_s = PATIENCE_S
        ride(agent, [100], ["east"])
        eventually(lambda: agent.status().unsent_rewards == 2)
        seen = []
        server.observer = lambda verb, given, _: seen.append(given.get("serving"))
        ride(agent, [101], ["east"])
        drive(controller, [101], "bus")
    assert list(filter(None, seen)) == ["east"]
    assert learned(controller) == (201, 201)  # all but the first period, whose ticket was the first server's
    assert "car" not in controller.status().suspects


def test_while_the_controller_hangs_it_answers_from_its_last_estimate_and_later_sends_every_reward(
    monkeypatch,
):
    running = threading.Event()
    running.set()
    with served() as (controller, client), VehicleAgent(client, "car", deadline_s=PATIENCE_S) as agent:
        prepare = controller._prepare
        monkeypatch.setattr(
            controller, "_prepare", lambda *a, **k: running.wait(PATIENCE_S) and prepare(*a, **k)
        )
        last, _ = ride(agent, range(5))[-1]
        running.clear()
        agent.deadline_s = 0.001
        stale = ride(agent, range(5, 105))
        assert all(estimate == replace(last, ticket=0) for estimate, _ in stale)
        assert agent.status().stale_periods == 100
        assert agent.status().unsent_rewards >= 200
        running.set()
        agent.deadline_s = PATIENCE_S
        assert ride(agent, [105])[0][0].ticket
        agent.close(PATIENCE_S)
        assert learned(controller) == (106, 106)
        assert (agent.status().stale_periods, agent.status().dropped_rewards) == (0, 0)


def test_it_starts_without_a_controller_keeps_to_eligible_cells_and_bounds_its_backlog():
    controller = Controller(town())
    with Server(controller, "127.0.0.1:0") as server:
        pass
    with Client(server.address, timeout_s=0.3) as client:
        agent = VehicleAgent(client, "car", town(), deadline_s=0, max_unsent_periods=10)
        assert {association.cell for _, association in ride(agent, range(15), ["east"])} == {"east"}
        ride(agent, range(15, 31))
        eventually(lambda: agent.status().problem)
        assert (agent.status().unsent_rewards, agent.status().dropped_rewards) == (22, 40)
        with Server(controller, server.address):
            eventually(lambda: agent.status().unsent_rewards == 2)
            agent.close(PATIENCE_S)
    assert learned(controller) == (11, 11)
    assert agent.status().problem is None


def test_across_sites_it_keeps_its_thompson_state_and_teaches_no_reward_twice():
    config = town(policy="sd-cc-ucb")
    first, second = Controller(config), Controller(config)
    drive(second, range(200), "bus")  # so that the second site has issued the same numbers
    with Server(second, "127.0.0.1:0") as standby:
        with Server(first, "127.0.0.1:0") as primary:
            client = Client([primary.address, standby.address], timeout_s=PATIENCE_S)
            agent = VehicleAgent(client, "car", deadline_s=PATIENCE_S)
            answers = ride(agent, range(60))
        with client, agent:
            answers += ride(agent, range(60, 120))
    assert (learned(first), learned(second)) == ((59, 59), (260, 260))
    assert agent.status().dropped_rewards == 2

    def replay(periods):
        sampler, cells = Sampler(config, "car"), []
        for period in periods:
            estimate, association = answers[period]
            sampler.begin(estimate, period)
            sampler.update(estimate.probe_cell, rate(estimate.probe_cell, at(period)))
            cells.append(sampler.associate().cell)
            sampler.report(association.cell, rate(association.cell, at(period)))
        return cells[-60:]

    assert (
        [association.cell for _, association in answers[60:]] == replay(range(120)) != replay(range(60, 120))
    )


@pytest.fixture
def alone():
    """An agent whose controller is gone."""
    with Server(Controller(town()), "127.0.0.1:0") as server:
        pass
    with Client(server.address, timeout_s=0.1) as client:
        agent = VehicleAgent(client, "car", town(), deadline_s=0)
        yield agent
        agent.close(0)


def test_alone_it_follows_the_a3_rule_on_its_own_reports(alone):
    serving = "east"
    for period in range(60):
        heard = signals(at(period))
        alone.measure(at(period), {**heard, "another operator's": -40})
        estimate = alone.estimate(at(period), serving=None if period else serving)
        assert estimate.probe_cell in heard.keys() == estimate.expected_rate_bps.keys()
        alone.update("east", 1.6e9)  # which must not tempt it to a cell that it does not hear
        expected = a3_cell(heard, serving)
        assert alone.associate() == Association(0, expected, expected != serving)
        if period % 2:
            alone.report(expected, 1e8)
        serving = expected


def test_alone_it_goes_by_the_newest_fresh_report_of_eligible_cells(alone):
    alone.measure(at(10), {"west": -60, "middle": -70, "east": -80})
    alone.measure(at(9), {"east": -50})
    alone.estimate(at(10), ["middle", "east"], serving="east")
    assert alone.associate().cell == "middle"
    alone.estimate(Context(11), serving="west")
    alone.measure(Context(11.1), {"east": -90})
    assert alone.associate() == Association(0, "east", True)
    assert set(alone.estimate(at(20)).expected_rate_bps) == {"west", "middle", "east"}
    with pytest.raises(InvalidInput, match="no recent measurement report"):
        alone.estimate(Context(100))


def test_reports_travel_with_the_next_period_without_the_cells_that_the_controller_lacks():
    controller, seen = Controller(town()), []
    with Server(controller, "127.0.0.1:0") as server, Client(server.address, timeout_s=PATIENCE_S) as client:
        server.observer = lambda verb, given, _: seen.append(given.get("rsrp_dbm", given.get("serving")))
        with VehicleAgent(client, "car", deadline_s=PATIENCE_S) as agent:
            controller.add_cell(Cell("north"))
            for period in range(3):
                if period == 2:
                    controller.remove_cell("east")
                agent.measure(at(period), {"west": -70, "east": -80, "north": -90, "stranger": -60})
                assert agent.estimate(at(period), ["west"], serving="west").ticket
    assert [list(report) for report in seen[0:6:2]] == [
        ["west", "east"],
        ["west", "east", "north"],
        ["west", "north"],
    ]
    assert seen[1:6:2] == ["west"] * 3


def test_a_reward_for_a_removed_cell_is_dropped_alone():
    with served() as (controller, client), VehicleAgent(client, "car", deadline_s=PATIENCE_S) as agent:
        controller.add_cell(Cell("brief"))
        agent.estimate(at(0))
        agent.update("brief", 1e8)
        agent.update("west", 1e8)
        agent.update("west", 2e8)
        agent.report("west", 1e8)
        controller.remove_cell("brief")
        assert agent.estimate(at(1)).ticket
        assert (learned(controller), agent.status().dropped_rewards) == ((1, 1), 1)


def test_a_refused_period_is_answered_and_its_cause_is_shown():
    with served() as (_, client), VehicleAgent(client, "car", deadline_s=PATIENCE_S) as agent:
        assert agent.estimate(at(0), ["west", "nowhere"]).ticket == 0
        assert "nowhere" in agent.status().problem
        assert agent.estimate(at(1)).ticket
        assert agent.status().problem is None


def test_a_callers_mistake_raises_and_changes_nothing():
    with served() as (controller, client):
        with VehicleAgent(client, "car", deadline_s=PATIENCE_S) as agent:
            with pytest.raises(UactlError, match="call estimate first"):
                agent.associate()
            agent.estimate(at(0))
            for mistake in (
                lambda: agent.estimate(replace(at(1), x_m=math.nan)),
                lambda: agent.estimate(replace(at(1), lat=48, lon=11)),
                lambda: agent.estimate(at(1), []),
                lambda: agent.estimate(at(1), "west"),
                lambda: agent.estimate(at(1), serving=""),
                lambda: agent.measure(at(1), {"west": math.nan}),
                lambda: agent.measure(None, {}),
                lambda: agent.update("west", math.nan),
                lambda: agent.report("", 1e8),
                lambda: agent.report("west", 1e8, handover="yes"),
            ):
                with pytest.raises(InvalidInput):
                    mistake()
            agent.report("west", 1e8)
        assert (controller.status().counters["estimates"], learned(controller)) == (1, (0, 1))
        with pytest.raises(UactlError, match="closed"):
            agent.estimate(at(1))
