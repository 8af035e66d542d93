"""A fleet on a road with four cells, and the faults that one of its vehicles can have."""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from uactl import Cell, Config, Context, Controller

NOW_S, HOUR_S, DAY_S, YEAR_S = 1.8e9, 3600, 86_400, 365 * 86_400
ROAD_M, SPEED_MPS, STRETCH_M = 600, 13.0, 40
CELLS = (Cell("a", 0, 60), Cell("b", 200, -60), Cell("c", 400, 60), Cell("d", 600, -60))
NAMES = [cell.id for cell in CELLS]
FAULTY = "car-0"
WARM_S = 400

_SIGNALS_DBM = np.random.default_rng(0).uniform(-100, -70, (ROAD_M // STRETCH_M, len(CELLS)))
_RATES_BPS = 1e8 * np.log2(1 + 10 ** ((_SIGNALS_DBM + 95) / 10))


class Sent(NamedTuple):
    """What a vehicle says in one period. Its rates are the true ones times `rate_factor`."""

    time_s: float
    x_m: float
    y_m: float
    speed_mps: float
    heading_deg: float
    rsrp_dbm: np.ndarray
    rate_factor: float = 1.0


def clock_off_by(offset_s, sent):
    return sent._replace(time_s=sent.time_s + offset_s)


def positions_in(unit_m, sent):
    return sent._replace(x_m=sent.x_m / unit_m, y_m=sent.y_m / unit_m)


def without_speed(fault, sent):
    return fault(sent)._replace(speed_mps=0.0)


def rate_times(factor, every_s, sent):
    return sent._replace(rate_factor=factor if sent.time_s % every_s == 0 else 1.0)


def _garbage(reach_m, sent):
    x_m, y_m = np.random.default_rng(int(sent.time_s)).uniform(-reach_m, reach_m, 2)
    return sent._replace(x_m=x_m, y_m=y_m)


CLOCKS = {
    "two minutes ahead": partial(clock_off_by, 120),
    "ten minutes behind": partial(clock_off_by, -600),
    "hours ahead": partial(clock_off_by, 5 * HOUR_S),
    "an hour behind": partial(clock_off_by, -HOUR_S),
    "years ahead": partial(clock_off_by, 20 * YEAR_S),
    "1970": partial(clock_off_by, -NOW_S),
    "milliseconds since its start": lambda sent: sent._replace(time_s=(sent.time_s - NOW_S) * 1000),
    "stopped": lambda sent: sent._replace(time_s=NOW_S),
}
POSITIONS = {
    "degrees": lambda sent: sent._replace(x_m=13.4 + sent.x_m / 68_000, y_m=52.5 + sent.y_m / 111_000),
    "kilometres": partial(positions_in, 1000),
    "feet": partial(positions_in, 0.3048),
    "centimetres": partial(positions_in, 0.01),
    "centimetres, and no speed": partial(without_speed, partial(positions_in, 0.01)),
    "a national grid": lambda sent: sent._replace(x_m=sent.x_m + 390_000, y_m=sent.y_m + 5_820_000),
    "garbage far away": partial(_garbage, 1e6),
    "garbage near by": partial(_garbage, 5000),
}
RATES = {
    "a counter that wraps": partial(rate_times, 2.0**64 / 1e8, 50),
    "now and then a thousandfold": partial(rate_times, 1000, 20),
    "always a thousandfold": partial(rate_times, 1000, 1),
}
SIGNALS = {
    "zero for unknown": lambda sent: sent._replace(rsrp_dbm=np.where(sent.rsrp_dbm < -90, 0, sent.rsrp_dbm)),
    "the index, not dBm": lambda sent: sent._replace(rsrp_dbm=np.minimum(sent.rsrp_dbm + 140, 50)),
    "the lowest there is": lambda sent: sent._replace(rsrp_dbm=np.full(len(CELLS), -200.0)),
}
FAULTS = SIGNALS | CLOCKS | POSITIONS | RATES


def road_config(policy="pooled", **keys):
    sizes = {"max_contexts": 2048, "max_bounds": 100_000, "max_vehicles": 64, "max_tickets": 1024}
    return Config(**{"cells": CELLS, "policy": policy, **sizes, **keys})


def cars(count):
    return [f"car-{number}" for number in range(count)]


def drive(controller, vehicles, seconds, fault=None, *, reports=True, dead=None, in_batches=True):
    """Each period's true rate, by second and vehicle. `fault` distorts what FAULTY sends.

    Without `reports` the vehicles send pilots instead, and the controller has only its map to go by.
    """
    verbs, rows = controller if in_batches else _OneByOne(controller), np.arange(len(vehicles))
    starts_m = np.array([int(vehicle.removeprefix("car-")) * 137 for vehicle in vehicles])
    alive, got_bps = np.array([name != dead for name in NAMES]), []
    for second in seconds:
        x_m = (starts_m + SPEED_MPS * second) % (2 * ROAD_M)
        x_m, heading_deg = np.minimum(x_m, 2 * ROAD_M - 1e-3 - x_m), np.where(x_m < ROAD_M, 90.0, 270.0)
        stretches = (x_m // STRETCH_M).astype(int)
        sent = [
            Sent(NOW_S + second, x_m[row], 5.0, SPEED_MPS, heading_deg[row], _SIGNALS_DBM[stretches[row]])
            for row in rows
        ]
        if fault and FAULTY in vehicles:
            sent[vehicles.index(FAULTY)] = fault(sent[vehicles.index(FAULTY)])
        columns = {
            name: np.array(values) for name, values in zip(Sent._fields, zip(*sent, strict=True), strict=True)
        }
        rsrp_dbm, factors = np.where(alive, columns.pop("rsrp_dbm"), np.nan), columns.pop("rate_factor")
        rates_bps = _RATES_BPS[stretches] * alive

        if reports:
            verbs.measure_batch(vehicles, rsrp_dbm, cells=NAMES, **columns)
        opened = verbs.estimate_batch(vehicles, **columns)
        if not reports:
            probed = [NAMES.index(cell) for cell in opened.probe_cells]
            verbs.update_batch(opened.tickets, opened.probe_cells, rates_bps[rows, probed] * factors)
        chosen = verbs.associate_batch(opened.tickets)
        used = [NAMES.index(cell) for cell in chosen.cells]
        got_bps.append(rates_bps[rows, used] * (1 - controller.config.handover_cost * chosen.handovers))
        verbs.report_batch(opened.tickets, chosen.cells, got_bps[-1] * factors)
    return np.array(got_bps)


def warm(fleet, policy="pooled", reports=True, **keys):
    """A controller that has served so many cars until WARM_S."""
    return Controller.restore(_warm(fleet, policy, reports, **keys))


@cache
def _warm(fleet, policy, reports, **keys):
    controller = Controller(road_config(policy, **keys))
    drive(controller, cars(fleet), range(WARM_S), reports=reports)
    return controller.snapshot()


def then(seconds, after_s=0):
    return range(WARM_S + after_s, WARM_S + after_s + seconds)


def weight(controller):
    return along_the_road(controller, "samples").sum()


def along_the_road(controller, part, second=None):
    """A field of each cell's `Belief` at the middle of each stretch, by default at the fleet's time."""
    time_s = controller.status().time_s if second is None else NOW_S + second
    places = (Context(time_s, x_m, 5, SPEED_MPS, 90) for x_m in range(10, ROAD_M, STRETCH_M))
    beliefs = (controller.explain(place) for place in places)
    return np.array([[getattr(here[name], part) for name in NAMES] for here in beliefs])


class _Opened(NamedTuple):
    tickets: list
    probe_cells: list


class _Chosen(NamedTuple):
    cells: list
    handovers: np.ndarray


class _OneByOne:
    """The batch verbs that `drive` calls, made of single calls."""

    def __init__(self, controller):
        self._controller = controller

    def measure_batch(self, vehicles, rsrp_dbm, cells, **columns):
        for vehicle, signals, context in zip(
            vehicles, rsrp_dbm, map(Context, *columns.values()), strict=True
        ):
            heard = {cell: dbm for cell, dbm in zip(cells, signals, strict=True) if not np.isnan(dbm)}
            self._controller.measure(vehicle, context, heard)

    def estimate_batch(self, vehicles, **columns):
        estimates = list(map(self._controller.estimate, vehicles, map(Context, *columns.values())))
        return _Opened([each.ticket for each in estimates], [each.probe_cell for each in estimates])

    def update_batch(self, *columns):
        list(map(self._controller.update, *columns))

    def associate_batch(self, tickets):
        chosen = list(map(self._controller.associate, tickets))
        return _Chosen([each.cell for each in chosen], np.array([each.handover for each in chosen]))

    def report_batch(self, *columns):
        list(map(self._controller.report, *columns))
