"""What `uactl status` puts on one screen."""

import random

import pytest
from rich.cells import cell_len

from uactl import Status
from uactl.cli.views.status import summary

COUNTERS = {"measurements": 9000, "estimates": 5000, "reports": 4990, "handovers": 300, "late": 0}
FULL = {
    "cells": (2, 9),
    "contexts": (4096, 4096),
    "vehicles": (12, 64),
    "tickets": (1024, 1024),
    "samples": (500, 500),
}


def status(counters=COUNTERS, **parts):
    return Status(
        counters, FULL, **{"samples": {"a": 7, "b": 8}, "out_of_service": (), **parts}, memory_bytes=10**7
    )


def test_full_rings_and_a_full_map_are_no_alarm():
    lines = summary("site:50051", "pooled", status(COUNTERS | {"contexts_evicted": 40}), [])
    assert lines[:2] == ["site:50051 runs pooled: 12 vehicles on 2 cells.", "Nothing needs attention."]
    assert "contexts 4,096 of 4,096" in "\n".join(lines)
    assert "tickets" not in "\n".join(lines)


def test_what_needs_attention_comes_first():
    suspects = {"van": {"wrong_rates": 1, "wrong_clocks": 0}, "car-7": {"wrong_clocks": 1200}}
    found = status(COUNTERS | {"vehicles_evicted": 3}, suspects=suspects, out_of_service=("b",))
    assert summary("site:50051", "pooled", found, ["the disk is full"])[1:5] == [
        "Problem: the disk is full",
        "Suspect vehicles: car-7 (1,200 wrong clocks), van (1 wrong rate)",
        "Out of service: b",
        "May be too low: max_vehicles (vehicles_evicted 3)",
    ]


@pytest.mark.parametrize("seed", range(30))
def test_any_status_fits_80_by_24(seed):
    rng = random.Random(seed)

    def names(count):
        return [f"{n}{rng.choice(['x', '東', chr(27), ' y']) * rng.randint(1, 40)}" for n in range(count)]

    cells, faults = names(rng.choice([1, 9, 1024])), ("wrong_clocks", "wrong_positions", "wrong_rates")
    counters = [*COUNTERS, *faults, "vehicles_evicted", "expired", "bounds_refused", "clamped_rates"]
    found = status(
        {name: 10 ** rng.randint(0, 11) for name in counters},
        samples=dict.fromkeys(cells, 10 ** rng.randint(0, 10)),
        out_of_service=tuple(cells[: rng.randint(0, 30)]),
        suspects={name: dict.fromkeys(faults, 10**6) for name in names(rng.choice([0, 1, 16]))},
    )
    lines = summary(*names(2), found, [" ".join(names(20)) for _ in range(rng.choice([0, 1, 4, 9]))])
    assert len(lines) < 24
    assert max(map(cell_len, lines)) <= 80
    assert all(line.isprintable() for line in lines)
