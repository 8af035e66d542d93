"""In a log with measurement reports: which rates were measured, and which report goes with each."""

import numpy as np
from numpy.typing import NDArray

from uactl.core.errors import InvalidInput
from uactl_adapters.field.motion import Flags
from uactl_adapters.field.rows import Rows

_NEARLY_ALL = 0.95
_LONGEST_WAIT_S = 1.0


def settle_serving(path: str, rows: Rows) -> None:
    """Leave a rate only where it was measured, and mark the `serving` rows. The rows are and stay sorted."""
    if "serving" in rows:
        _clear_rates_of_neighbours(rows)
    else:
        _clear_filler_zeros(rows)
        _refuse_copied_rates(path, rows)
        rows.columns["serving"] = ~np.isnan(rows["rate"])
    _join_reports_to_rates(rows)


def _clear_rates_of_neighbours(rows: Rows) -> None:
    """A neighbour's row may repeat the serving cell's rate, or say 0."""
    rate, serves = rows["rate"], rows["serving"] & ~np.isnan(rows["rate"])
    others = ~rows["serving"] & ~np.isnan(rate)
    if others.any() and serves.any():
        copied = (rate == 0) | (rate == rate[_nearest(rows, serves)])
        if copied[others].mean() > _NEARLY_ALL:
            rate[others] = np.nan


def _clear_filler_zeros(rows: Rows) -> None:
    """If no two cells ever have a rate at once, the zeros beside it were not measured."""
    rate, instant = rows["rate"], np.cumsum(rows.changes("vehicle", "time")) - 1
    first = rows.changes("vehicle", "time", "cell")
    with_rate, with_zero = (np.bincount(instant, first & which) for which in (rate > 0, rate == 0))
    if with_rate.any() and (with_rate <= 1).mean() > _NEARLY_ALL and (with_zero > 0).mean() > 0.5:
        filler = (rate == 0) & (rows["cell"] != rows["cell"][_nearest(rows, rate > 0)])
        rows.note(
            "used only the signals of", filler, "a rate of 0 beside the serving cell's is no measurement"
        )
        rate[filler] = np.nan


def _refuse_copied_rates(path: str, rows: Rows) -> None:
    rate = rows["rate"]
    beside = ~rows.changes("vehicle", "time") & rows.changes("cell") & (rate > 0)
    if beside.sum() > len(rows) / 4 and (~rows.changes("rate"))[beside].mean() > _NEARLY_ALL:
        problem = "gives all the cells of an instant the same rate, and does not say which one served"
        advice = (
            "leave the neighbours' rates empty, or name a column that marks it with --column serving=TITLE"
        )
        raise InvalidInput(path, f"{problem}; {advice}")


def _join_reports_to_rates(rows: Rows) -> None:
    """A logger stamps each row as it writes it, so a report's rows may lie a moment from their rate's."""
    rated = ~np.isnan(rows["rate"])
    steps = np.diff(rows["time"][rated])[np.diff(rows["vehicle"][rated]) == 0]
    reach_s = min(_LONGEST_WAIT_S, float(np.median(steps[steps > 0])) / 2) if steps.any() else 0.0
    nearest = _nearest(rows, rated)
    gap_s = abs(rows["time"] - rows["time"][nearest])
    strays = (gap_s > 0) & (gap_s <= reach_s) & (rows["vehicle"] == rows["vehicle"][nearest])
    if strays.any():
        for role in ("time", "x", "y"):
            rows[role][strays] = rows[role][nearest[strays]]
        rows.sort()


def _nearest(rows: Rows, among: Flags) -> NDArray[np.intp]:
    """For each row, the one of `among` that is nearest in time, and of its vehicle if there is any."""
    index = np.flatnonzero(among)
    after = np.searchsorted(index, np.arange(len(rows)))
    sides = index[np.clip([after - 1, after], 0, len(index) - 1)]
    gaps_s = np.where(
        rows["vehicle"][sides] == rows["vehicle"], abs(rows["time"][sides] - rows["time"]), np.inf
    )
    return np.asarray(np.where(gaps_s[0] < gaps_s[1], sides[0], sides[1]))
