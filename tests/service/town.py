"""A small town for the service's tests, and a way to drive through it."""

import json
import time
from contextlib import contextmanager

import typer
from typer.testing import CliRunner

from uactl import Cell, Config, Context, Controller
from uactl.cli import inspect, serve, state
from uactl.client import Client
from uactl.service import Server

CELLS = [Cell("west", 0, 50), Cell("middle", 200, 50), Cell("east", 400, 50)]
SMALL = {"max_contexts": 2048, "max_bounds": 20_000, "max_vehicles": 64, "max_tickets": 1024}
PATIENCE_S = 60


def town(**keys):
    return Config(CELLS, **{"seed": 3, **SMALL, **keys})


def write_town(path, **keys):
    return write_config(path, town(**keys))


def write_config(path, config):
    table = config.to_dict()
    lines = [f"{key} = {json.dumps(value)}" for key, value in table.items() if key != "cells"]
    for cell in table["cells"]:
        lines += ["[[cells]]", *(f"{key} = {json.dumps(value)}" for key, value in cell.items())]
    path.write_text("\n".join(lines))
    return path


def at(period, start_m=0.0):
    return Context(time_s=float(period), x_m=(start_m + 13.0 * period) % 400, y_m=0.0, speed_mps=13.0)


def rate(cell, context):
    """The nearer, the faster."""
    x_m = next(each.x_m for each in CELLS if each.id == cell)
    return 1.5e9 / (1 + (abs(context.x_m - x_m) / 100) ** 2)


def signals(context):
    """A measurement report of the two nearest cells."""
    nearest = sorted(CELLS, key=lambda cell: abs(context.x_m - cell.x_m))[:2]
    return {cell.id: -60 - abs(context.x_m - cell.x_m) / 5 for cell in nearest}


def drive(verbs, periods, vehicle="car"):
    """Every answer that four verbs a period give."""
    answers = []
    for period in periods:
        context = at(period)
        estimate = verbs.estimate(vehicle, context)
        pilot = verbs.update(estimate.ticket, estimate.probe_cell, rate(estimate.probe_cell, context))
        association = verbs.associate(estimate.ticket)
        report = verbs.report(estimate.ticket, association.cell, rate(association.cell, context))
        answers.append((estimate, pilot, association, report))
    return answers


@contextmanager
def served(config=None, **options):
    """A controller, served in this process, and a client of it."""
    controller = Controller(config or town())
    with (
        Server(controller, "127.0.0.1:0", **options) as server,
        Client(server.address, timeout_s=PATIENCE_S) as client,
    ):
        yield controller, client


def metric(server, name, **labels):
    samples = (sample for family in server.metrics.collect() for sample in family.samples)
    return sum(each.value for each in samples if each.name == name and labels.items() <= each.labels.items())


def eventually(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s, "waited in vain"
        time.sleep(0.005)


def uactl(*arguments):
    """Run one of the service's commands in this process, and return what it printed."""
    app = typer.Typer()
    serve.register(app)
    inspect.register(app)
    state.register(app)
    result = CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout
