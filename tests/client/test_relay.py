"""Through a link that delays, stalls and cuts, a vehicle always has an answer and teaches nothing twice."""

import itertools

import pytest

from tests.service.relay import Relay, troubles
from tests.service.town import PATIENCE_S, at, eventually, rate, served, signals, town
from uactl.client import Client, VehicleAgent

# benchmarks/grpc_relay.py times the answers. Here a stall lasts until its periods have been answered.
DEADLINE_S = 0.01


def test_the_agent_answers_every_period_and_each_reward_is_learned_once():
    periods, sent_bps = itertools.count(), []

    def ride(agent):
        context = at(next(periods))
        agent.measure(context, signals(context))
        estimate = agent.estimate(context)
        cell = agent.associate().cell
        sent_bps.append(rate(cell, context) + 1e4 * len(sent_bps))  # so that no two are alike
        agent.report(cell, sent_bps[-1], handover=False)
        return estimate.ticket

    with (
        served(town(period_s=0.1, max_samples=4096)) as (controller, direct),
        Relay(direct.address) as relay,
        Client(relay.address, timeout_s=PATIENCE_S) as client,
    ):
        agent = VehicleAgent(client, "car")
        for name, (begin, end) in troubles(relay).items():
            agent.deadline_s = PATIENCE_S
            assert ride(agent), f"no answer before {name}"
            eventually(lambda: agent.status().unsent_rewards == 1)
            learned = controller.status().counters["reports"]
            begin()
            agent.deadline_s = DEADLINE_S
            tickets = [ride(agent) for _ in range(10)]
            assert "stalled" not in name or not any(tickets)
            if name == "lost replies":
                eventually(lambda before=learned: controller.status().counters["reports"] > before)
            end()
        agent.close(PATIENCE_S)
    _, samples = controller.samples(0, 4096)
    learned_bps = [bps for cell, bps in zip(samples.cells, samples.rate_bps, strict=True) if cell]
    assert sorted(learned_bps) == pytest.approx(sorted(sent_bps), rel=1e-6)
    assert controller.status().counters["duplicate"] > 0
    assert agent.status().dropped_rewards == 0


def test_both_ends_give_up_a_half_open_connection_long_before_the_calls_deadline():
    with (
        served(town(period_s=0.1)) as (_, direct),
        Relay(direct.address) as relay,
        Client(relay.address, timeout_s=10 * PATIENCE_S) as client,
        VehicleAgent(client, "car", deadline_s=PATIENCE_S) as agent,
    ):
        assert agent.estimate(at(0)).ticket
        link = relay.links[-1]
        relay.go_dead()
        eventually(lambda: link.closed_by == {"client", "server"})  # although nobody is calling
        assert agent.estimate(at(1)).ticket
