import math
import re

import numpy as np
import pytest

from tests.service.town import at, town
from uactl import Context, Controller
from uactl.core.geo import Origin
from uactl.service.observer import Observed
from uactl.web.fleet import MAX_MOVES, MAX_POINTS, MAX_VEHICLES, Fleet


class Rig:
    def __init__(self, **keys):
        self.now_s = 0.0
        controller = Controller(town(origin_lat=50, origin_lon=8, **keys))
        self.fleet = Fleet(1.0, Origin(50, 8), controller.explain, lambda: self.now_s)
        self.verbs = Observed(controller, self.fleet)

    def period(self, cell, rate_bps, vehicle="car", **keys):
        estimate = self.verbs.estimate(vehicle, at(self.now_s), **keys)
        self.verbs.report(estimate.ticket, cell, rate_bps)
        self.now_s += 1
        return estimate

    def __getitem__(self, key):
        return self.fleet.overview()[key]


def test_a_move_is_told_with_the_rates_that_the_vehicle_was_given_to_choose_by():
    rig = Rig()
    rig.period("west", 5e6)
    rig.verbs.measure("car", at(1), {"west": -101, "east": -80})
    expected = rig.period("east", 9e6).expected_rate_bps
    (move,) = rig["moves"]
    assert (move["vehicle"], move["source"], move["target"], move["outcome"]) == (
        "car",
        "west",
        "east",
        "confirmed",
    )
    assert f"{expected['east'] / 1e6:,.1f} Mbit/s on east (-80 dBm)" in move["why"]
    assert [(point["mean_rate_bps"], point["handovers"]) for point in rig["history"]] == [(5e6, 0), (9e6, 1)]


def test_a_move_that_the_controller_advised_is_told_with_the_parts_of_its_choice():
    rig = Rig()
    rig.period("west", 5e6)
    rig.verbs.measure("car", at(1), {"west": -101, "east": -80})
    ticket = rig.verbs.estimate("car", at(1), ["east"]).ticket
    rig.verbs.report(ticket, rig.verbs.associate(ticket).cell, 9e6)
    assert re.search(r"east: .* dBm, load 0, risk .*west: .*Moving costs", rig["moves"][0]["why"])


def test_a_failed_handover_leaves_the_vehicle_where_it_says_it_is():
    rig = Rig()
    rig.period("west", 5e6)
    rig.period("east", 0.0)
    assert (rig["vehicles"]["car"]["state"], rig["vehicles"]["car"]["cell"]) == ("no link", "west")
    rig.period("middle", 5e6, serving="middle")
    assert [(move["target"], move["outcome"]) for move in rig["moves"]] == [
        ("east", "failed"),
        ("middle", "moved"),
    ]
    assert [(point["no_link"], point["failures"]) for point in rig["history"]] == [(0, 0), (1, 1), (0, 0)]


def test_a_repeated_report_counts_for_nothing():
    rig = Rig()
    rig.verbs.report(rig.period("west", 5e6).ticket, "east", 1.0)
    assert (rig["moves"], rig["vehicles"]["car"]["rate_bps"]) == ([], 5e6)


def test_batches_show_what_single_calls_do():
    single, batch, names = Rig(), Rig(), ["car", "van"]
    for period, cell in enumerate(["west", "east"]):
        contexts = [Context(period, lat=50.001, lon=lon, speed_mps=3.0) for lon in (8.0, 8.001)]
        for name, context in zip(names, contexts, strict=True):
            single.verbs.measure(name, context, {"west": -90.0})
        tickets = [single.verbs.estimate(*row).ticket for row in zip(names, contexts, strict=True)]
        for ticket in tickets:
            single.verbs.associate(ticket)
        for ticket in tickets:
            single.verbs.report(ticket, cell, 4e6)
        columns = {"time_s": period, "lat": 50.001, "lon": np.array([8.0, 8.001]), "speed_mps": 3.0}
        batch.verbs.measure_batch(names, np.array([[-90, math.nan]] * 2), cells=["west", "east"], **columns)
        tickets = batch.verbs.estimate_batch(names, **columns).tickets
        batch.verbs.associate_batch(tickets)
        batch.verbs.report_batch(tickets, [cell] * 2, 4e6)
    for move in single.fleet._moves + batch.fleet._moves:
        del move["why"]  # A batch is explained once all of it has chosen, when the loads have changed.
    assert batch.fleet.overview() == single.fleet.overview()
    assert (len(batch["moves"]), batch["vehicles"]["van"]["y_m"]) == (2, pytest.approx(111, abs=1))


def test_a_vehicle_goes_when_it_leaves_or_has_long_been_silent():
    rig = Rig()
    for vehicle in ("car", "van"):
        rig.period("west", 5e6, vehicle)
    rig.verbs.leave("van")
    rig.now_s = 10
    assert {name: vehicle["state"] for name, vehicle in rig["vehicles"].items()} == {"car": "silent"}
    rig.now_s = 30
    assert rig["vehicles"] == {}


def test_it_is_bounded():
    rig = Rig(max_vehicles=1024)
    rig.verbs.estimate_batch([f"car-{n}" for n in range(MAX_VEHICLES + 9)], time_s=0, x_m=0, y_m=0)
    assert len(rig["vehicles"]) == MAX_VEHICLES
    for period in range(MAX_POINTS + 9):
        rig.period(["west", "east"][period % 2], 5e6, "car-0")
    assert (len(rig["moves"]), len(rig["history"]), len(rig["vehicles"])) == (MAX_MOVES, MAX_POINTS, 1)
    assert len(rig.fleet._tickets) < 10
