"""The sampler that a vehicle runs for itself."""

import math
import random
from dataclasses import replace

import pytest

from tests.core.rigs import NAMES, PYTHON_POLICY, build, config, visits
from uactl import Estimate, InvalidInput
from uactl.core.config import BUILT_IN_POLICIES
from uactl.core.engine.onboard import Sampler


def offer(ticket=1, **rates_bps):
    return Estimate(ticket, next(iter(rates_bps)), tuple(rates_bps), rates_bps, {}, {})


@pytest.mark.parametrize("policy", BUILT_IN_POLICIES)
@pytest.mark.parametrize("probes", [True, False])
def test_it_chooses_what_the_controller_does(policy, probes):
    controller, rng = build(policy, ts_alpha=0.2, seed=3), random.Random(0)
    samplers = {f"car-{k}": Sampler(controller.config, f"car-{k}") for k in range(4)}
    for vehicle, context, rates_bps in visits(0, 60):
        sampler = samplers[vehicle]
        estimate = controller.estimate(vehicle, context, rng.choice([None, rng.sample(NAMES, 2)]))
        sampler.begin(estimate, context.time_s)
        if probes:
            controller.update(estimate.ticket, estimate.probe_cell, rates_bps[estimate.probe_cell])
            sampler.update(estimate.probe_cell, rates_bps[estimate.probe_cell])
        association = controller.associate(estimate.ticket)
        assert sampler.associate() == association
        served, handover = rng.choice([association.cell, rng.choice(NAMES)]), rng.choice([None, True, False])
        controller.report(estimate.ticket, served, rates_bps[served], handover=handover)
        sampler.report(served, rates_bps[served], handover)


@pytest.mark.parametrize("policy", ["pooled", "sd-cc-ucb"])
def test_on_a_stale_estimate_it_still_leaves_a_cell_that_has_failed(policy):
    sampler, stale, cells = Sampler(config(policy), "car"), offer(north=900, south=500), []
    for time_s in range(4):
        sampler.begin(stale, time_s)
        cells.append(sampler.associate().cell)
        sampler.report(cells[-1], 500 * (cells[-1] == "south"))
    assert cells[0] == "north"
    assert "south" in cells


def test_it_drives_past_more_cells_than_it_can_remember():
    sampler = Sampler(config(), "car")
    for step in range(300):
        sampler.begin(offer(step + 1, **{f"site-{step}": 100, f"site-{step + 1}": 900}), step)
        association = sampler.associate()
        assert (association.ticket, association.cell) == (step + 1, f"site-{step + 1}")
        assert association.handover == (step > 0)


def test_a_bad_estimate_is_refused_and_the_period_before_it_stands():
    sampler = Sampler(config(), "car")
    sampler.begin(offer(7, north=900), 0)
    for estimate, time_s, field in [
        (offer(south=math.nan), 1, "expected_rate_bps"),
        (replace(offer(south=1), probe_cell="east"), 1, "probe_cell"),
        (offer(south=1), math.nan, "time_s"),
    ]:
        with pytest.raises(InvalidInput) as caught:
            sampler.begin(estimate, time_s)
        assert caught.value.field == field
    assert (sampler.associate().ticket, sampler.associate().cell) == (7, "north")


def test_it_needs_an_estimate_and_a_built_in_policy():
    with pytest.raises(InvalidInput, match="ticket"):
        Sampler(config(), "car").associate()
    with pytest.raises(InvalidInput, match="Python policy"):
        Sampler(config(PYTHON_POLICY), "car")
