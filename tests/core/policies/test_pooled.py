"""What `pooled` promises, each in a world small enough to know the right answer."""

import math
from collections import Counter

import numpy as np
import pytest

from uactl import Cell, Config, Context, Controller, Samples

SMALL = {"max_contexts": 8192, "max_vehicles": 64, "max_tickets": 256}
TWO = [Cell("a"), Cell("b")]


def pooled(cells=TWO, **keys):
    return Controller(Config(cells, **SMALL | keys))


def parked(time_s):
    return Context(time_s, 5, 5)


def lapping(time_s):
    """A 200 m test track."""
    angle = time_s * 7 / 32
    return Context(time_s, 32 * math.sin(angle), 32 * math.cos(angle), 7, math.degrees(angle) + 90)


def drive(controller, times, where, rate_of, *, probes=True, vehicle="car"):
    """Each period's (context, cell). Rates scatter by a tenth."""
    rng, chosen = np.random.default_rng(0), []
    for time_s in times:
        context = where(time_s)
        estimate = controller.estimate(vehicle, context)
        if probes:
            pilot_bps = rate_of(context, estimate.probe_cell) * rng.uniform(0.9, 1.1)
            controller.update(estimate.ticket, estimate.probe_cell, pilot_bps)
        association = controller.associate(estimate.ticket)
        rate_bps = rate_of(context, association.cell) * rng.uniform(0.9, 1.1)
        controller.report(estimate.ticket, association.cell, rate_bps * (1 - 0.1 * association.handover))
        chosen.append((context, association.cell))
    return chosen


def share(chosen, rate_of, cells="ab"):
    """The rate that the choices got, as a share of the best that they could have."""
    best = sum(max(rate_of(context, cell) for cell in cells) for context, _ in chosen)
    return sum(rate_of(context, cell) for context, cell in chosen) / best


def fixed(**rates):
    return lambda context, cell: rates[cell]


def by_side(context, cell):
    return 6e8 if (context.x_m > 0) == (cell == "a") else 2e8


def taught(controller, cell, rate_bps, count, time_s=0.0, x_m=5.0, heading_deg=math.nan):
    controller.learn(Samples([cell] * count, time_s, x_m, 5.0, 0.0, heading_deg, rate_bps))


seeds = pytest.mark.parametrize("seed", range(5))
with_and_without_probes = pytest.mark.parametrize("probes", [True, False])


@seeds
@with_and_without_probes
@pytest.mark.parametrize("scale", [1, 1e-4])
def test_a_test_track_is_learned_in_minutes_at_any_rate_scale(seed, probes, scale):
    def rate_of(context, cell):
        return by_side(context, cell) * scale

    chosen = drive(pooled(seed=seed), range(400), lapping, rate_of, probes=probes)
    assert share(chosen[300:], rate_of) > 0.95


@seeds
@with_and_without_probes
def test_a_lone_vehicle_finds_the_better_cell_and_follows_a_swap(seed, probes):
    controller = pooled(seed=seed)
    for start, rate_of in ((0, fixed(a=6e8, b=2e8)), (2000, fixed(a=2e8, b=6e8))):
        chosen = drive(controller, range(start, start + 2000), parked, rate_of, probes=probes)
        assert share(chosen[150:350], rate_of) > 0.95


@seeds
@with_and_without_probes
def test_a_failed_site_is_left_and_taken_up_again_once_restored(seed, probes):
    controller, working, failed = pooled(seed=seed), fixed(a=6e8, b=3e8), fixed(a=0, b=3e8)
    drive(controller, range(2000), lapping, working, probes=probes)
    assert share(drive(controller, range(2000, 2600), lapping, failed, probes=probes)[20:], failed) > 0.9
    assert share(drive(controller, range(2600, 3000), lapping, working, probes=probes)[200:], working) > 0.95


@seeds
@with_and_without_probes
def test_a_new_site_is_found(seed, probes):
    controller, rate_of = pooled(seed=seed), fixed(a=3e8, b=2e8, c=6e8)
    drive(controller, range(1000), lapping, rate_of, probes=probes)
    controller.add_cell(Cell("c"))
    chosen = drive(controller, range(1000, 1400), lapping, rate_of, probes=probes)
    assert share(chosen[200:], rate_of, "abc") > 0.95


def test_a_site_that_never_worked_is_noticed_when_it_starts_to():
    controller, rate_of = pooled(), fixed(a=3e8, b=6e8)
    drive(controller, range(3000), parked, fixed(a=3e8, b=0))
    assert share(drive(controller, range(3000, 3400), parked, rate_of)[200:], rate_of) > 0.95


@pytest.mark.parametrize("field", ["heading_deg", "speed_mps"])
def test_heading_and_speed_count_where_they_matter(field):
    one, other = ({field: value} for value in {"heading_deg": (0, 180), "speed_mps": (5, 20)}[field])
    controller = pooled()
    for time_s in range(200):
        for motion, rate_bps in ((one, 6e8), (other, 2e8)):
            controller.update(
                controller.estimate("car", Context(time_s, 5, 5, **motion)).ticket, "a", rate_bps
            )
    controller.leave("car")
    expected = [
        controller.explain(Context(200, 5, 5, **motion))["a"].expected_rate_bps for motion in (one, other)
    ]
    assert expected == pytest.approx([6e8, 2e8], rel=0.05)


def test_without_a_heading_the_last_move_decides_which_motion_counts():
    controller = pooled()
    taught(controller, "a", 6e8, 200, heading_deg=0)
    taught(controller, "a", 2e8, 200, heading_deg=180)
    for y_m, rate_bps in ((1, 6e8), (9, 2e8)):
        controller.estimate("car", Context(0, 5, y_m))
        assert controller.estimate("car", parked(1)).expected_rate_bps["a"] == pytest.approx(
            rate_bps, rel=0.05
        )
        controller.leave("car")


def test_a_chance_difference_by_heading_is_not_believed():
    controller = pooled()
    taught(controller, "a", 4e8, 50, heading_deg=0)
    taught(controller, "a", 2e8, 2, heading_deg=180)
    north, south = (controller.explain(Context(0, 5, 5, 0, way))["a"].expected_rate_bps for way in (0, 180))
    assert south == pytest.approx(north, rel=0.02)


def test_a_place_never_seen_borrows_from_its_neighbours_and_is_less_sure():
    controller = pooled()
    taught(controller, "a", 8e8, 20)
    taught(controller, "a", 1e8, 20, x_m=5000)
    here, near, far = (controller.explain(Context(0, x_m, 5))["a"] for x_m in (5, 45, 5040))
    assert near.samples == far.samples == 0
    assert near.expected_rate_bps > 3 * far.expected_rate_bps
    assert near.spread_bps > 2 * here.spread_bps


def test_old_samples_weigh_half_after_memory_s_in_either_order():
    for order in (1, -1):
        controller = pooled(memory_s=100)
        for time_s, rate_bps in [(0, 1e8), (100, 4e8)][::order]:
            taught(controller, "a", rate_bps, 10, time_s)
        belief = controller.explain(parked(100))["a"]
        assert (belief.samples, belief.mean_bps) == pytest.approx((15, 3e8))


@pytest.mark.parametrize(("learned_s", "served_s"), [(0, 1_800_000_000), (1_800_000_000, 0)])
def test_a_warm_start_survives_a_change_of_clock(learned_s, served_s):
    teacher, pupil = pooled(), pooled(seed=1)
    drive(teacher, range(learned_s, learned_s + 500), lapping, by_side)
    pupil.adopt_map(teacher.snapshot())
    assert share(drive(pupil, range(served_s, served_s + 40), lapping, by_side, probes=False), by_side) > 0.93


def test_a_busy_square_keeps_its_mean():
    controller = pooled()
    taught(controller, "a", 3e8, 300_000)
    belief = controller.explain(parked(0))["a"]
    assert belief.samples <= 65_537
    assert belief.mean_bps == pytest.approx(3e8, rel=0.01)


def test_it_learns_what_a_crowd_does_and_a_crowd_ends_with_its_vehicles():
    controller = pooled([Cell("a", 0, 100)])
    for time_s in range(400):
        vehicles = [f"car-{number}" for number in range(4 if time_s % 20 < 10 else 1)]
        for gone in range(len(vehicles), 4):
            controller.leave(f"car-{gone}")
        tickets = controller.estimate_batch(vehicles, time_s=time_s, x_m=5, y_m=5).tickets
        controller.report_batch(tickets, ["a"] * len(vehicles), 8e8 / len(vehicles))
    alone = controller.estimate("car-0", parked(400))
    crowded = [controller.estimate(f"car-{number}", parked(400)) for number in (1, 2, 3)][-1]
    assert alone.expected_rate_bps["a"] > 2 * crowded.expected_rate_bps["a"]
    for number in (1, 2, 3):
        controller.leave(f"car-{number}")
    assert controller.estimate("car-0", parked(400)).expected_rate_bps == alone.expected_rate_bps


def test_a_large_network_offers_the_nearest_cells_and_any_that_are_asked_for():
    controller = pooled([Cell(f"c{number}", 200 * number, 0) for number in range(90)])
    context = Context(0, 9000, 0)
    offered = set(controller.estimate("car", context).expected_rate_bps)
    assert offered == {f"c{number}" for number in range(40, 52)}
    assert controller.estimate("car", context, ["c0", "c89"]).competitive == ("c0", "c89")
    for cell in offered:
        controller.set_in_service(cell, False)
    assert {"c39", "c52"} <= set(controller.estimate("car", context).expected_rate_bps)


@seeds
def test_the_best_of_more_unplaced_cells_than_slots_is_found(seed):
    controller = pooled([Cell(f"c{number}") for number in range(40)], seed=seed)
    chosen = drive(controller, range(600), parked, lambda context, cell: 8e8 if cell == "c33" else 1e8)
    assert Counter(cell for _, cell in chosen[400:])["c33"] > 190


def test_a_cell_that_takes_over_a_slot_inherits_nothing():
    controller = pooled([Cell(f"c{number}") for number in range(17)])
    for number in range(17):
        taught(controller, f"c{number}", 1e7 * (number + 1), 5)
    beliefs = controller.explain(parked(0))
    assert (beliefs["c0"].samples, beliefs["c16"].samples) == (0, 5)
    assert beliefs["c16"].mean_bps == pytest.approx(1.7e8)


def test_cells_without_a_slot_are_offered_too_in_the_controller_s_order():
    names = [f"c{number}" for number in range(40)]
    controller = pooled([Cell(name) for name in names])
    for name in names[:-17:-1]:
        taught(controller, name, 8e8, 20)
    estimates = controller.estimate_batch(["car", "van"], time_s=0, x_m=5, y_m=5, eligible=[None, names[-2:]])
    alone = controller.estimate("bus", parked(0))
    for estimate in (estimates[0], alone):
        assert list(estimate.expected_rate_bps) == sorted(estimate.competitive, key=names.index)
        assert estimate.competitive[4:] == tuple(names[-16:])
        stranger, known = estimate.competitive[0], estimate.competitive[-1]
        assert estimate.spread_bps[stranger] > 2 * estimate.spread_bps[known]
    assert estimates[1].competitive == ("c38", "c39")
    controller.update(alone.ticket, alone.competitive[0], 1.6e9)
    assert controller.associate(alone.ticket).cell == alone.competitive[0]


def test_a_sample_goes_to_its_own_cell_although_its_slot_has_since_changed_hands():
    controller = pooled([Cell(f"c{number}") for number in range(17)])
    for number in range(16):
        taught(controller, f"c{number}", 1e7 * (number + 1), 5)
    ticket = controller.estimate("car", parked(0)).ticket
    taught(controller, "c16", 8e8, 5)
    controller.update(ticket, "c0", 9e8)
    beliefs = controller.explain(parked(0))
    assert [beliefs[cell].mean_bps for cell in ("c0", "c16")] == pytest.approx([9e8, 8e8])


def test_a_heading_that_is_long_unused_does_not_revive_a_dead_square():
    controller = pooled(memory_s=1)
    taught(controller, "a", 8e8, 50, heading_deg=0)
    for time_s in range(2, 200, 2):
        taught(controller, "a", 0, 1, time_s, heading_deg=180)
    estimate = controller.estimate("car", Context(200, 5, 5, 0, 0))
    assert np.isfinite([*estimate.spread_bps.values(), *estimate.bonus_bps.values()]).all()
    assert 0 <= estimate.expected_rate_bps["a"] < 1e8


def test_a_cell_without_a_position_is_half_forgiven_a_poor_mean_elsewhere():
    controller = pooled()
    taught(controller, "a", 8e8, 1000)
    taught(controller, "b", 0, 1000)
    far = controller.explain(Context(1e6, 5000, 5000))  # and late, so that their conditions have faded
    assert (far["a"].expected_rate_bps, far["b"].expected_rate_bps) == pytest.approx((6e8, 2e8), rel=0.01)
