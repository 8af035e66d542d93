"""Seeded calls for a small town, and crashes that leave a directory as `kill -9` would."""

import random
import shutil

from uactl import Cell, Config, Context

CELLS = (Cell("north", 100, 300), Cell("south", 100, -100), Cell("east", 300, 100))


def small_config(**keys):
    sizes = {"max_contexts": 4096, "max_bounds": 50_000, "max_vehicles": 32, "max_tickets": 256}
    return Config(**{"cells": CELLS, "max_range_m": 200, **sizes, **keys})


def drive(controller, periods, seed=0, start_s=0):
    """Run `periods` periods of five vehicles in turn, and return every answer."""
    rng, answers = random.Random(seed), []
    for period in range(periods):
        place = rng.uniform(0, 200), rng.uniform(0, 200)
        context = Context(start_s + period / 5, *place, rng.uniform(0, 20), rng.uniform(0, 360))
        estimate = controller.estimate(f"car-{period % 5}", context)
        pilot = controller.update(estimate.ticket, estimate.probe_cell, rng.uniform(0, 1e9))
        association = controller.associate(estimate.ticket)
        data = controller.report(estimate.ticket, association.cell, rng.uniform(0, 1e9))
        answers.append((estimate, pilot, association, data))
    return answers


def crash_copy(controller, folder, name="crashed"):
    """A copy of the files as they are now, which is what killing their owner leaves."""
    with controller.together():
        return shutil.copytree(folder, folder.with_name(name))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def segments(folder):
    return sorted(folder.glob("journal-*"))
