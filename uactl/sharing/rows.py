"""Choosing rows of samples, and packing their measurement reports as columns."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np

from uactl.core.messages import Samples
from uactl.durable.packing import narrowed

Reports = Sequence[Mapping[str, float] | None]

NUMBERS = ("time_s", "x_m", "y_m", "speed_mps", "heading_deg", "rate_bps")
_NO_REPORT = 255


def take(samples: Samples, rows: Sequence[int]) -> Samples:
    at, reports = np.array(rows, np.intp), samples.rsrp_dbm
    return Samples(
        [samples.cells[row] for row in rows],
        **{name: getattr(samples, name)[at] for name in NUMBERS},
        pilot=None if samples.pilot is None else samples.pilot[at],
        rsrp_dbm=None if reports is None else [reports[row] for row in rows],
    )


def on_cells(samples: Samples, cells: Collection[str]) -> Samples:
    """What is left of the samples without the cells that have been removed since they were taken."""
    has_rate = [cell in cells for cell in samples.cells]
    reports = samples.rsrp_dbm
    if reports is None:
        return samples if all(has_rate) else take(samples, np.flatnonzero(has_rate).tolist())
    if any(cell not in cells for cell in set(chain.from_iterable(filter(None, reports)))):
        reports = [report and {c: dbm for c, dbm in report.items() if c in cells} for report in reports]
    left = replace(
        samples,
        cells=[cell if kept else "" for cell, kept in zip(samples.cells, has_rate, strict=True)],
        rate_bps=np.where(has_rate, samples.rate_bps, np.nan),
        rsrp_dbm=reports,
    )
    return take(left, [row for row, kept in enumerate(has_rate) if kept or reports[row] is not None])


def reports_to_columns(reports: Reports) -> dict[str, Any]:
    given = [report for report in reports if report]
    numbers = {cell: number for number, cell in enumerate(dict.fromkeys(chain.from_iterable(given)))}
    return {
        "cells": list(numbers),
        "sizes": bytes(_NO_REPORT if report is None else len(report) for report in reports),
        "cell": np.array([numbers[cell] for report in given for cell in report], "<u2"),
        "rsrp_dbm": narrowed(np.array([dbm for report in given for dbm in report.values()], np.float64)),
    }


def reports_from_columns(columns: Mapping[str, Any]) -> Reports:
    cells, sizes = [columns["cells"][number] for number in columns["cell"].tolist()], columns["sizes"]
    if sum(size for size in sizes if size != _NO_REPORT) != len(cells):
        raise ValueError("its reports' sizes do not add up")
    signals = zip(cells, columns["rsrp_dbm"].tolist(), strict=True)
    return [None if size == _NO_REPORT else dict(islice(signals, size)) for size in sizes]
