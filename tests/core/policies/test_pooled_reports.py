"""`pooled` on measurement reports, in networks small enough to know the right answer."""

import math
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from tests.core.policies.test_pooled import pooled
from uactl import Cell, Context, Controller, InvalidInput

NOISE_DBM = -120


def shannon(rsrp_dbm):
    return 2e7 * math.log2(1 + 10 ** ((rsrp_dbm - NOISE_DBM) / 10))


class Network:
    """Reports are a period old. `heard(x_m)` has the cells that can hold a link there, with their signals."""

    def __init__(self, controller, heard, *, in_turn=True, position=True, offset_db=0, rate_of=None):
        self.controller, self.heard, self.in_turn = controller, heard, in_turn
        self.position, self.offset_db = position, offset_db
        self.rate_of = rate_of or (lambda cell, rsrp_dbm: shannon(rsrp_dbm))
        self.serving, self.last, self.time_s = {}, {}, 0

    def context(self, time_s, x_m):
        return Context(time_s, x_m, 5, 10, 90) if self.position else Context(time_s)

    def period(self, **places_m):
        """Each vehicle's (cell, rate). A handover to a cell that gives nothing fails."""
        self.time_s += 1
        chosen = {}
        for vehicle, x_m in places_m.items():
            then_m = self.last.get(vehicle, x_m)
            report = {cell: dbm + self.offset_db for cell, dbm in self.heard(then_m).items()}
            serving = self.serving.setdefault(vehicle, max(report, key=report.get))
            self.controller.measure(vehicle, self.context(self.time_s - 1, then_m), rsrp_dbm=report)
            ticket = self.controller.estimate(vehicle, self.context(self.time_s, x_m), serving=serving).ticket
            chosen[vehicle], self.last[vehicle] = self.controller.associate(ticket), x_m
        loads, results = Counter(choice.cell for choice in chosen.values()), {}
        for vehicle, choice in chosen.items():
            cell, heard = choice.cell, self.heard(places_m[vehicle])
            rate_bps = self.rate_of(cell, heard[cell]) if cell in heard else 0
            rate_bps /= loads[cell] if self.in_turn else 1
            self.controller.report(choice.ticket, cell, rate_bps * (1 - 0.1 * choice.handover))
            self.serving[vehicle] = cell if rate_bps else self.serving[vehicle]
            results[vehicle] = cell, rate_bps
        return results

    def trip(self, vehicle):
        """300 m at 10 m/s."""
        results = [self.period(**{vehicle: x_m})[vehicle] for x_m in range(2, 300, 10)]
        self.controller.leave(vehicle)
        return results

    def parked(self, periods, vehicles=1):
        """The last period's cells. The fleet's size varies at first, so that load shows in the rates."""
        for period in range(periods):
            present = 1 + period // 5 % vehicles if period < periods - 20 else vehicles
            for number in range(present, vehicles):
                self.controller.leave(f"car{number}")
                self.serving.pop(f"car{number}", None)
            results = self.period(**{f"car{number}": 5 for number in range(present)})
        return Counter(cell for cell, _ in results.values())


def crossing(x_m):
    return {"a": -70 - x_m / 10, "b": -100 + x_m / 10}


def corner(x_m):
    return {"a": -75, "b": -85} if x_m < 150 else {"b": -85}


def level(**rsrp_dbm):
    return lambda x_m: rsrp_dbm


@pytest.mark.parametrize("position", [True, False])
def test_without_a_map_it_follows_the_stronger_cell_with_one_handover(position):
    cells = [cell for cell, _ in Network(pooled(), crossing, position=position).trip("car")]
    assert cells[:15] == ["a"] * 15
    assert cells[-7:] == ["b"] * 7
    assert sum(one != other for one, other in pairwise(cells)) == 1


def test_it_learns_to_hand_over_before_a_corner_takes_the_link():
    network = Network(pooled(), corner)
    first, *_, last = (network.trip(f"car{number}") for number in range(12))
    assert [rate_bps for _, rate_bps in first].count(0) == 1
    assert min(rate_bps for _, rate_bps in last) > 0
    assert [cell for cell, _ in last[:12]] == ["a"] * 12


@pytest.mark.parametrize("offset_db", [-30, 25])
def test_no_choice_depends_on_the_level_of_the_signals(offset_db):
    plain, shifted = Network(pooled(), corner), Network(pooled(), corner, offset_db=offset_db)
    for number in range(4):
        assert shifted.trip(f"car{number}") == plain.trip(f"car{number}")


def test_it_learns_whether_cells_serve_in_turn():
    heard = level(a=-80, b=-83)
    assert Network(pooled(), heard).parked(300, vehicles=6)["b"] in (2, 3)
    alone_bps = {}
    for in_turn in (True, False):
        network = Network(pooled([Cell("a")]), level(a=-80), in_turn=in_turn)
        network.parked(300, vehicles=4)
        belief = network.controller.explain(network.context(300, 5), vehicle="car0")["a"]
        alone_bps[in_turn] = belief.expected_rate_bps * (4 if in_turn else 1)
    assert alone_bps == pytest.approx(dict.fromkeys((True, False), shannon(-80)), rel=0.1)


def test_it_learns_that_the_strongest_cell_has_the_worse_uplink():
    network = Network(pooled(), level(a=-80, b=-82), rate_of=lambda cell, _: {"a": 5e7, "b": 4e8}[cell])
    network.serving["car0"] = "b"
    network.parked(5)
    network.serving["car0"] = "a"
    assert network.parked(20) == {"b": 1}


def test_a_target_whose_handovers_fail_is_given_up():
    network = Network(pooled(), level(a=-84, b=-80), rate_of=lambda cell, dbm: shannon(dbm) * (cell == "a"))
    network.serving["car"] = "a"
    tries = [network.period(car=5)["car"][0] for _ in range(3600)].count("b")
    assert tries <= 30


def test_a_cell_far_below_the_others_is_not_used_to_relieve_a_crowd():
    assert Network(pooled(), level(a=-70, b=-90)).parked(400, vehicles=6) == {"a": 6}


@pytest.mark.parametrize("gap_db", [4, 6, 8])
def test_a_parked_crowd_tries_a_weaker_cell_and_keeps_it_only_if_it_holds(gap_db):
    heard = level(a=-80, b=-80 - gap_db)
    assert Network(pooled(), heard).parked(400, vehicles=8)["b"] in (2, 3, 4)

    tries = []

    def rate_of(cell, rsrp_dbm):
        tries.append(cell)
        return shannon(rsrp_dbm) * (cell == "a")

    drowned = Network(pooled(), heard, rate_of=rate_of)
    assert drowned.parked(400, vehicles=8) == {"a": 8}
    assert 1 <= tries.count("b") <= 12


@pytest.mark.parametrize("scale", [1e-5, 1])
def test_no_outlier_or_scale_of_rates_stops_the_handovers(scale):
    rng = np.random.default_rng(0)
    network = Network(pooled(), corner, rate_of=lambda _, dbm: shannon(dbm) * scale * rng.pareto(0.7) / 20)
    rates_bps = [rate_bps for number in range(40) for _, rate_bps in network.trip(f"car{number}")]
    assert rates_bps.count(0) < 0.02 * len(rates_bps)


def test_a_bias_draws_vehicles_and_a_limit_turns_them_away():
    network = Network(pooled(), level(a=-80, b=-84), in_turn=False)
    assert network.parked(40) == {"a": 1}
    network.controller.set_preference("b", bias_db=12)
    assert network.parked(10) == {"b": 1}

    network = Network(pooled([Cell("a"), Cell("b", bias_db=12, max_vehicles=2)]), level(a=-80, b=-84))
    assert network.parked(60, vehicles=5)["b"] <= 2


def test_a_limit_strands_nobody():
    network = Network(pooled([Cell("a", max_vehicles=1), Cell("b")]), level(a=-80))
    assert network.parked(30, vehicles=3) == {"a": 3}


def test_a_report_of_neighbours_alone_does_not_count_against_the_serving_cell():
    controller = pooled()
    for time_s in range(30):
        context = Context(time_s, 5, 5)
        controller.measure("car", context, rsrp_dbm={"b": -100})
        estimate = controller.estimate("car", context, serving="a")
        controller.report(estimate.ticket, "a", 4e8, handover=False)
    assert estimate.expected_rate_bps["a"] == pytest.approx(4e8, rel=0.05)


def test_explain_shows_the_parts_of_the_choice_that_follows():
    network = Network(pooled(), corner)
    for number in range(6):
        network.trip(f"car{number}")
    network.period(van=100, car=142)
    beliefs = network.controller.explain(network.context(network.time_s + 1, 152), vehicle="car", serving="a")
    a, b = beliefs["a"], beliefs["b"]
    assert (b.rsrp_dbm, a.load, b.load) == (pytest.approx(-85), 1, 0)
    assert a.risk > 0.5 > b.risk
    assert (a.move_cost_bps, b.move_cost_bps) == pytest.approx((0, 0.1 * b.expected_rate_bps))
    assert b.worth_bps > a.worth_bps


def test_the_constants_are_saved_with_a_state_and_can_be_overridden():
    stubborn = Controller.restore(pooled(tuning={"stay": 10}).snapshot())
    assert {cell for cell, _ in Network(stubborn, crossing).trip("car")[:22]} == {"a"}
    changed = pooled()
    changed._engine.policy.settings["stay"] = 10  # as if a release had had another default
    restored = Controller.restore(changed.snapshot())
    assert {cell for cell, _ in Network(restored, crossing).trip("car")[:22]} == {"a"}


def test_a_retired_constant_gives_a_warning_and_an_unknown_one_an_error():
    with pytest.warns(UserWarning, match="harm_crowd has been retired"):
        pooled(tuning={"harm_crowd": 1})
    with pytest.raises(InvalidInput, match="did you mean 'stay'"):
        pooled(tuning={"stai": 1})
