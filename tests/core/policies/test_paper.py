"""The kernels against a plain reading of the paper, on random histories."""

import random
from collections import Counter, defaultdict
from dataclasses import replace
from statistics import NormalDist

import pytest

from tests.core.policies import plain_paper
from tests.core.rigs import NAMES, build, here, period, samples_at, teach
from uactl import Cell, Context


def random_setting(rng):
    cells = [Cell(f"site-{k}", rng.uniform(-70, 70), rng.uniform(-70, 70)) for k in range(rng.randint(2, 5))]
    return {
        "cells": [*cells, Cell("unplaced")],
        "grid_m": rng.uniform(18, 30),
        "max_range_m": rng.uniform(70, 110),
        "speed_bands": rng.randint(1, 2),
        "period_s": rng.uniform(0.3, 2),
        "handover_cost": rng.uniform(0, 0.4),
        "ucb_alpha": rng.uniform(0.05, 1),
        "infraction_probability": rng.uniform(0, 0.3),
        "ts_alpha": 0,
    }


def random_visits(rng, names, count=600):
    """Few enough places that each is seen often, and rates that differ enough to rule cells out."""
    quality = {name: rng.uniform(200, 1000) for name in names}
    for step in range(count):
        where = (rng.uniform(-50, 50), rng.uniform(-50, 50), rng.uniform(0, 24), rng.uniform(0, 360))
        eligible = rng.sample(names, rng.randint(1, len(names))) if rng.random() < 0.2 else names
        rates = [{name: quality[name] * rng.random() for name in names} for _ in ("pilot", "data")]
        yield f"car-{step % 3}", Context(step // 3, *where), eligible, *rates


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("policy", "lowest"),
    [("sd-cc-ucb", "running"), ("sd-cc-ucb", "current"), ("cc-ucb", "running"), ("cucb", "running")],
)
def test_the_four_algorithms_follow_the_pseudocode(policy, lowest, seed):
    rng = random.Random(seed)
    controller = build(policy, lowest_pseudo_reward=lowest, **random_setting(rng))
    config, seen = controller.config, Counter()
    paper, vehicles = plain_paper.CcUcb(config), defaultdict(lambda: plain_paper.Vehicle(config))

    for name, context, eligible, pilots, data in random_visits(rng, list(paper.sites)):
        estimate, vehicle = controller.estimate(name, context, eligible), vehicles[name]
        probes, mu, competitive = paper.estimate(context, eligible)
        assert estimate.expected_rate_bps == pytest.approx(mu)
        assert set(estimate.competitive) == competitive
        assert estimate.probe_cell in probes

        controller.update(estimate.ticket, estimate.probe_cell, pilots[estimate.probe_cell])
        paper.update(context, estimate.probe_cell, pilots[estimate.probe_cell])

        association = controller.associate(estimate.ticket)
        if policy == "sd-cc-ucb":
            assert association.cell in plain_paper.argmax(vehicle.predict(mu, competitive))
        else:
            assert association.cell == estimate.probe_cell
        assert association.handover == (vehicle.serving not in (None, association.cell))

        served = association.cell if rng.random() < 0.8 else rng.choice(eligible)
        controller.report(estimate.ticket, served, data[served] * vehicle.kept(served))
        if policy != "sd-cc-ucb" and served != estimate.probe_cell:
            paper.update(context, served, data[served])  # with no pilot to it, the data rate stands in
        vehicle.receive(mu, served, data[served] * vehicle.kept(served))
        seen["ruled_out"] += len(eligible) - len(competitive)
        seen["probed_again"] += mu[estimate.probe_cell] > 0

    assert seen["probed_again"] > 50
    assert seen["ruled_out"] == 0 if policy == "cucb" else seen["ruled_out"] > 50
    for (x, y, band), cell in list(paper.phi):
        speed_mps = (band + 0.5) * config.max_speed_mps / config.speed_bands
        context = Context(0, (x + 0.5) * config.grid_m, (y + 0.5) * config.grid_m, speed_mps)
        belief, d = controller.explain(context)[cell], (x, y, band)
        assert belief.ceiling_bps == pytest.approx(paper.lowest(d, cell), rel=1e-5)
        assert (belief.samples, belief.mean_bps) == pytest.approx((paper.n[d, cell], paper.mu[d, cell]))


@pytest.mark.parametrize("seed", range(3))
def test_ts_tries_each_cell_and_then_goes_by_the_vehicle_s_own_means(seed):
    rng = random.Random(seed)
    controller = build("ts", **random_setting(rng))
    names = [cell.id for cell in controller.cells]
    vehicles, no_map = defaultdict(lambda: plain_paper.Vehicle(controller.config)), dict.fromkeys(names, 0)
    for name, context, eligible, _, data in random_visits(rng, names, 200):
        vehicle = vehicles[name]
        untried = {cell for cell in eligible if not vehicle.n[cell]}
        cell = period(controller, name, context, data, eligible)[1].cell
        assert cell in (untried or plain_paper.argmax(vehicle.predict(no_map, eligible)))
        vehicle.receive(no_map, cell, data[cell] * vehicle.kept(cell))
    assert not any(controller.status().samples.values())


@pytest.mark.parametrize("pulls", [0, 1, 4])
def test_the_draw_is_normal_with_a_deviation_of_alpha_over_pulls_plus_one(pulls):
    count, gap_bps, rates_bps = 4000, 60, {"north": 500, "south": 440}
    controller = build(ts_alpha=0.1, handover_cost=0, max_vehicles=count, max_tickets=count, max_range_m=1)
    teach(controller, **rates_bps)
    vehicles = [f"car-{k}" for k in range(count)]

    def tickets():
        where = {"time_s": 0, "x_m": 110, "y_m": 90, "speed_mps": 10}
        return controller.estimate_batch(vehicles, **where, eligible=[list(rates_bps)] * count).tickets

    for _ in range(pulls):
        controller.report_batch(tickets(), ["north"] * count, rates_bps["north"])
    share = controller.associate_batch(tickets()).cells.count("south") / count
    gap = NormalDist(0, 100 / (pulls + 1)) - NormalDist(0, 100)
    assert share == pytest.approx(gap.cdf(-gap_bps), abs=0.02)


@pytest.mark.parametrize(("lowest", "is_back"), [("running", False), ("current", True)])
def test_one_deep_fade_bars_a_cell_for_good_only_in_the_running_form(lowest, is_back):
    controller = build(lowest_pseudo_reward=lowest)
    near, far = here(x_m=70, y_m=30), here(x_m=70, y_m=90)
    teach(controller, 1, far, north=500)
    teach(controller, 1, near, south=0)
    assert "south" not in controller.estimate("car", far).competitive
    teach(controller, 9, near, south=900)
    assert ("south" in controller.estimate("car", far).competitive) == is_back


@pytest.mark.parametrize("policy", ["sd-cc-ucb", "cc-ucb", "cucb"])
def test_untried_cells_are_probed_first(policy):
    controller, rates_bps = build(policy), {"north": 1000, "south": 0, "east": 0}
    assert {period(controller, "car", here(t), rates_bps)[0].probe_cell for t in range(3)} == set(NAMES)


@pytest.mark.parametrize("policy", ["sd-cc-ucb", "cucb", "ts"])
def test_ties_are_broken_evenly(policy):
    controller = build(policy, ts_alpha=0, max_tickets=3000)
    estimates = controller.estimate_batch([f"car-{k}" for k in range(3000)], time_s=0, x_m=0, y_m=0)
    for cells in (estimates.probe_cells, controller.associate_batch(estimates.tickets).cells):
        assert Counter(cells) == pytest.approx(dict.fromkeys(NAMES, 1000), abs=100)


def test_in_sd_cc_ucb_only_pilots_teach_the_map():
    controller = build()
    controller.report(controller.estimate("car", here()).ticket, "north", 500)
    controller.learn(replace(samples_at(here(), ["south"], [500]), pilot=[False]))
    assert [belief.samples for belief in controller.explain(here()).values()] == [0, 0, 0]
