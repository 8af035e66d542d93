"""Small controllers, and short ways to drive them."""

import os
import random
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest

from tests.needs import ROOT
from uactl import Cell, Config, Context, Controller, InvalidInput, Samples
from uactl.core.config import BUILT_IN_POLICIES
from uactl.policy import Policy

CELLS = (Cell("north", 50, 190), Cell("south", 70, 10), Cell("east", 190, 110))
NAMES = tuple(cell.id for cell in CELLS)
SMALL = {
    "max_rate_bps": 1000,
    "max_range_m": 150,
    "max_contexts": 4096,
    "max_bounds": 200_000,
    "max_vehicles": 64,
    "max_tickets": 256,
}
PYTHON_POLICY = "tests.core.rigs:Averages"
WITH_A_MAP = ("pooled", "sd-cc-ucb", "cc-ucb", "cucb")

every_policy = pytest.mark.parametrize("policy", [*BUILT_IN_POLICIES, PYTHON_POLICY])
every_map = pytest.mark.parametrize("policy", WITH_A_MAP)
both_maps = pytest.mark.parametrize("policy", ["pooled", "sd-cc-ucb"])


class Averages(Policy):
    """Each cell's mean rate, wherever it was measured."""

    def expect(self, context, cells):
        return {cell: self.state.get(cell, [0, 0.0])[1] for cell in cells}

    def learn(self, context, cell, rate_bps):
        count, mean = self.state.get(cell, [0, 0.0])
        self.state[cell] = [count + 1, mean + (rate_bps - mean) / (count + 1)]

    def forget(self, cell):
        self.state.pop(cell, None)


def config(policy="sd-cc-ucb", cells=CELLS, **keys):
    return Config(cells, policy=policy, **{**SMALL, **keys})


def build(*args, **keys):
    return Controller(config(*args, **keys))


def here(time_s=0.0, **fields):
    return Context(time_s, **{"x_m": 110.0, "y_m": 90.0, "speed_mps": 10.0, **fields})


def counters(controller):
    """Those that are not zero."""
    return {name: count for name, count in controller.status().counters.items() if count}


def samples_at(context, cells, rates_bps, **columns):
    heading_deg = np.nan if context.heading_deg is None else context.heading_deg
    where = (context.time_s, context.x_m, context.y_m, context.speed_mps, heading_deg)
    return Samples(cells, *(np.full(len(cells), float(v)) for v in where), np.array(rates_bps), **columns)


def teach(controller, times=20, context=None, **rates_bps):
    """Leave the map in no doubt of these cells' rates at one place."""
    controller.learn(samples_at(context or here(), [*rates_bps] * times, [*rates_bps.values()] * times))


def period(controller, vehicle, context, rates_bps, eligible=None):
    """The four verbs, with the advice followed. Return the estimate and the association."""
    estimate = controller.estimate(vehicle, context, eligible)
    controller.update(estimate.ticket, estimate.probe_cell, rates_bps[estimate.probe_cell])
    association = controller.associate(estimate.ticket)
    kept = 1 - controller.config.handover_cost * association.handover
    controller.report(estimate.ticket, association.cell, rates_bps[association.cell] * kept)
    return estimate, association


def visits(seed, periods, start_s=0, vehicles=4, names=NAMES):
    """(vehicle, context, each cell's rate), for vehicles that jump about a 200 m square."""
    rng = random.Random(seed)
    for time_s in range(start_s, start_s + periods):
        for vehicle in range(vehicles):
            heading_deg = rng.choice([None, rng.uniform(0, 360)])
            context = Context(
                time_s, rng.uniform(0, 200), rng.uniform(0, 200), rng.uniform(0, 24), heading_deg
            )
            yield f"car-{vehicle}", context, {name: rng.uniform(0, 1000) for name in sorted(names)}


def drive(controller, seed=0, periods=30, start_s=0):
    """Every answer that the controller gives on a random history."""
    names = [cell.id for cell in controller.cells]
    return [period(controller, *visit) for visit in visits(seed, periods, start_s, names=names)]


@contextmanager
def refused(controller, field, kind=InvalidInput, match=None):
    """The block must raise an error that names `field`, and leave every byte of the state as it was."""
    before = controller.snapshot()
    with pytest.raises(kind, match=match) as caught:
        yield
    assert caught.value.field == field
    assert controller.snapshot() == before


def in_new_process(code, *arguments, cwd=ROOT, **environment):
    """What `code` prints."""
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, env={**os.environ, **environment}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout
