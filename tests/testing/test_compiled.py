"""Compiled and interpreted controllers choose alike. A vehicle runs the core interpreted."""

from random import Random

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from tests.testing.interpreted import Interpreted, put_fault
from uactl import Cell, Config, Context, Controller, Estimate
from uactl.core.config import BUILT_IN_POLICIES
from uactl.testing import configs, histories
from uactl.testing.driver import Driver
from uactl.testing.events import Ask, Choose, Leave, Measure, Probe, Report, SetInService, Teach, calls_of
from uactl.testing.observer import Observer

CELLS = [Cell("a", 0, 0), Cell("b", 300, 40, bias_db=3), Cell("c", 120, 280, max_vehicles=1), Cell("d")]
IDS = [cell.id for cell in CELLS]
TINY = {"max_contexts": 64, "max_bounds": 256, "max_vehicles": 4, "max_tickets": 4, "max_samples": 4}

every_policy = pytest.mark.parametrize("policy", BUILT_IN_POLICIES)


def play_on_both(config, history):
    """Return the status that both end with."""
    with Driver(Controller, config) as compiled, Driver(Interpreted, config) as interpreted:
        observer = Observer(compiled, polls=False)
        for call in (call for event in history for call in calls_of(event)):
            if (call := observer.settle(call)) is None:
                continue
            one, other = compiled.send(call), interpreted.send(call)
            observer.record(call, one)
            if isinstance(one, Estimate):
                assert (one.probe_cell, one.competitive) == (other.probe_cell, other.competitive), call
                for field in ("expected_rate_bps", "spread_bps", "bonus_bps"):
                    close = pytest.approx(getattr(other, field), rel=1e-6, abs=1e-6 * config.max_rate_bps)
                    assert getattr(one, field) == close, call
            else:
                assert one == other, call
        assert compiled.controller.status() == interpreted.controller.status()
        return compiled.controller.status()


def crowded_history(seed, periods=400):
    """Six vehicles wander over more ground than the map holds, and some rewards come late."""
    random, places = Random(seed), dict.fromkeys("uvwxyz", 150 + 150j)
    for period in range(periods):
        vehicle = random.choices(list(places), [8, 8, 8, 1, 1, 1])[0]
        places[vehicle] = place = places[vehicle] + complex(random.gauss(0, 30), random.gauss(0, 30))
        context = Context(
            period / 3, place.real, place.imag, random.uniform(0, 30), random.choice([None, 70])
        )
        signals = {cell: random.uniform(-120, -60) for cell in random.sample(IDS, random.randint(0, 4))}
        shares = {cell: random.choice([0, random.random(), random.random()]) for cell in IDS}
        if random.random() < 0.6:
            yield Measure(vehicle, context, signals)
        yield Ask(
            vehicle,
            context if random.random() < 0.9 else Context(context.time_s),
            tuple(random.sample(IDS, 2)) if random.random() < 0.2 else None,
            random.choice(IDS) if random.random() < 0.2 else None,
        )
        yield from (Probe(shares), Choose(), Report(shares, age=random.choice([0] * 8 + [2, 5])))
        if random.random() < 0.1:
            outage = SetInService("a", random.random() < 0.7)
            yield random.choice([Leave(vehicle), Teach(context, "b", shares["b"], signals), outage])


@every_policy
def test_they_choose_alike_with_full_tables(policy):
    status = play_on_both(Config(CELLS, policy=policy, max_range_m=400, **TINY), crowded_history(seed=1))
    counters = status.counters
    assert min(counters["vehicles_evicted"], counters["expired"], counters["late"]) > 0
    assert policy == "ts" or counters["contexts_evicted"] + counters["contexts_refused"] > 0
    assert "cc-ucb" not in policy or counters["bounds_refused"] > 0


@every_policy
@settings(
    max_examples=12,
    deadline=None,
    derandomize=True,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
@given(data=st.data())
def test_they_choose_alike_over_drawn_histories(policy, data):
    config = data.draw(configs(policy))
    play_on_both(config, data.draw(histories(config)) + data.draw(histories(config)))


def test_a_difference_would_show(monkeypatch):
    config = Config(CELLS, policy="sd-cc-ucb", **TINY)
    Controller(config)  # compiled before the fault goes in
    put_fault(monkeypatch, "policies.paper.thompson", "rate - zeta", "rate + zeta")
    with pytest.raises(AssertionError, match="Choose"):
        play_on_both(config, crowded_history(seed=1))
