"""The vehicles of the gRPC benchmarks: where they drive, what they hear, and the rates that they report."""

import itertools

import numpy as np

from uactl import Context
from uactl.bench.traffic import Town
from uactl.client import Measurement, Reward

SIGNALS = 5  # in a measurement report


class Streets:
    """One town and one clock for all of a benchmark's fleets, so that none seems to come from the past."""

    def __init__(self, config):
        self.cells = [cell.id for cell in config.cells]
        self.columns = {cell: column for column, cell in enumerate(self.cells)}
        self._town = Town(config)
        self._times_s = itertools.count(0.0, config.period_s)
        self._fleets = itertools.count()
        self._max_rate_bps = config.max_rate_bps

    def periods(self, count):
        """Endless periods of a new fleet, each with two tables by row and cell: the rates, and the RSRP."""
        fleet = next(self._fleets)
        for period in self._town.periods(count):
            rates_bps = self._town.rates_bps(
                period.x_m[:, None], period.y_m[:, None], np.arange(len(self.cells))
            )
            rsrp_dbm = np.round(48 * rates_bps / self._max_rate_bps - 110, 1)
            np.put_along_axis(rsrp_dbm, np.argsort(-rates_bps)[:, SIGNALS:], np.nan, axis=1)
            names = [f"{fleet}-{name}" for name in period.vehicles]
            yield period._replace(time_s=next(self._times_s), vehicles=names), rates_bps, rsrp_dbm

    def rides(self, count):
        """Endless periods of a new fleet, each as a list of what its vehicles meet in it."""
        fleet = {}
        for period, rates_bps, rsrp_dbm in self.periods(count):
            fleet = {name: fleet.get(name) or Vehicle(name) for name in period.vehicles}
            places = np.column_stack([period.x_m, period.y_m, period.speed_mps, period.heading_deg]).tolist()
            yield [
                Ride(vehicle, Context(period.time_s, *place), self._by_cell(rates), self._by_cell(signals))
                for vehicle, place, rates, signals in zip(
                    fleet.values(), places, rates_bps.tolist(), rsrp_dbm.tolist(), strict=True
                )
            ]

    def _by_cell(self, row):
        return {cell: value for cell, value in zip(self.cells, row, strict=True) if value == value}


class Vehicle:
    def __init__(self, name):
        self.name, self.serving, self.rewards = name, None, {}


class Ride:
    """One vehicle's one period."""

    def __init__(self, vehicle, context, rates_bps, rsrp_dbm):
        self.vehicle, self.context, self.rates_bps, self.rsrp_dbm = vehicle, context, rates_bps, rsrp_dbm

    def arguments(self):
        """Those of `Client.step`: last period's pilot and data rates, a report, and the serving cell."""
        vehicle, measurements = self.vehicle, [Measurement(self.context, self.rsrp_dbm)]
        told = {"measurements": measurements, "serving": vehicle.serving, **vehicle.rewards}
        return {"vehicle": vehicle.name, "context": self.context, **told}

    def follow(self, step):
        """Take a `Step`, or its message, and measure the rates that go with the next."""
        ticket, vehicle = step.estimate.ticket, self.vehicle
        vehicle.serving = step.association.cell
        for kind, cell in (("pilots", step.estimate.probe_cell), ("reports", vehicle.serving)):
            vehicle.rewards[kind] = [Reward(ticket, cell, self.rates_bps[cell])]
