"""Whether a log makes sense as a drive: its times with its places, and its rates as capacities."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from uactl.core.errors import InvalidInput
from uactl_adapters.field.motion import FASTEST_MPS, GPS_SLACK_M, Flags, Floats, Track
from uactl_adapters.field.rows import Rows

_FEWEST_TO_JUDGE = 10
_USUAL_SHARE_OF_WIDE_INSTANTS = 0.15  # a phone whose fix catches up within a second gives about 0.05
_SPEED_MISMATCH = 2.5  # stale fixes give up to 1.7, and km/h taken for m/s gives 3.6
_SHORTEST_DRIVE_M = 200.0
_QUIET_SHARE_OF_PEAK = 0.01
_TRICKLE_BPS, _BEYOND_RADIO_BPS = 2e5, 5e10
_OUTLIER_OVER_PEAK = 100
_FEWEST_RISES, _RESTARTS = 30, 0.02  # a counter falls only where it restarts, in at most this share of steps
_FLAT_RATE, _VARIED_SIGNAL_DB = 0.03, 15.0


def check_instants(path: str, rows: Rows) -> None:
    """A vehicle is in one place at a time."""
    first = rows.changes("vehicle", "time")
    if first.all():
        return
    starts = np.flatnonzero(first)
    span_m = np.hypot(
        *(np.maximum.reduceat(rows[a], starts) - np.minimum.reduceat(rows[a], starts) for a in "xy")
    )
    wide = span_m > GPS_SLACK_M
    share = np.diff(starts, append=len(rows))[wide].sum() / len(rows)
    if share <= _USUAL_SHARE_OF_WIDE_INSTANTS or (wide.sum() == 1 and len(rows) < _FEWEST_TO_JUDGE):
        return
    line = rows["line"][wide[np.cumsum(first) - 1]].min()
    times = rows["time"][starts[wide]]
    if len(starts) == 1 or not (times % 10).any():
        cause = "the times have lost their seconds, as when a spreadsheet saves them; export them in full"
    else:
        cause = "the times are too coarse, or several vehicles share an id (--column vehicle=TITLE)"
    problem = (
        f"one instant spans {np.median(span_m[wide]):,.0f} m, from line {line}, and {wide.sum():,} of "
        f"{len(starts):,} span over {GPS_SLACK_M:g} m: {cause}"
    )
    if share > 0.5:
        raise InvalidInput(path, problem)
    rows.reading.notes.append(problem)


def check_steps(path: str, track: Track) -> None:
    """A receiver jumps now and then, but not at every other step."""
    jumps, steps = int(track.jumps().sum()), int((~track.starts).sum())
    if jumps >= _FEWEST_TO_JUDGE and jumps > steps / 2:
        problem = f"{jumps:,} of {steps:,} steps are faster than {FASTEST_MPS:g} m/s"
        causes = (
            "several vehicles share an id (--column vehicle=TITLE), or times or positions have another unit"
        )
        raise InvalidInput(path, f"{problem}: {causes}")


def doubts_of_motion(rows: Rows, track: Track, first: Flags, in_degrees: bool) -> Iterator[str]:
    """`first` marks the row that gave each fix of the track."""
    extent_m = max(np.ptp(track.x_m), np.ptp(track.y_m))
    if not in_degrees and 0 < extent_m < 1 and len(track.x_m) >= _FEWEST_TO_JUDGE:
        yield f"the whole drive spans {extent_m:.2g} m; if its positions are degrees, call them lon and lat"
    elif len(track.x_m) >= _FEWEST_TO_JUDGE and (square_m := _rounded_to_m(track)) > GPS_SLACK_M:
        yield f"the positions move in steps of {square_m:,.0f} m or more; they may have lost their decimals"
    elif not extent_m and len(track.x_m) >= _FEWEST_TO_JUDGE and len(np.unique(rows["cell"][first])) > 2:
        yield "the position never changes, but the cell does; the receiver may have had no fix"
    elif "speed" in rows:
        logged = rows["speed"][first]
        known = ~(track.starts | track.jumps()) & (logged >= 0) & np.isfinite(logged)
        step_s = np.diff(track.time_s, prepend=0)[known]
        logged_m, moved_m = logged[known] @ step_s, track.speed_mps()[known] @ step_s
        if logged_m > _SHORTEST_DRIVE_M and not 1 / _SPEED_MISMATCH < moved_m / logged_m < _SPEED_MISMATCH:
            yield (
                f"the logged speed covers {logged_m:,.0f} m, but the positions {moved_m:,.0f} m; "
                "check the units of speed, time and position"
            )


def _rounded_to_m(track: Track) -> float:
    """The shortest move of a track that mostly stands still, as rounded positions do. Otherwise 0."""
    steps_m = np.hypot(np.diff(track.x_m), np.diff(track.y_m))[~track.starts[1:]]
    moves_m = steps_m[steps_m > 0]
    return float(moves_m.min()) if 0 < len(moves_m) < len(steps_m) / 4 else 0.0


def doubts_of_rates(rows: Rows) -> Iterator[str]:
    """A rate shows what a cell can give only while the sender has more to send."""
    starts = np.flatnonzero(rows.changes("vehicle", "time"))
    best = np.fmax.reduceat(rows["rate"], starts)
    signal = np.fmax.reduceat(np.fmax.reduce(rows["rsrp"], axis=1), starts) if "rsrp" in rows else None
    if signal is not None:
        signal = signal[~np.isnan(best)]
    best = best[~np.isnan(best)]
    if not best.any():
        yield "every rate is 0, so the link was not loaded, or another column holds the rate"
    elif len(best) >= _FEWEST_TO_JUDGE:
        if sign := next(_signs_of_no_load(best, signal), None):
            yield (
                f"the link was probably not loaded: {sign}. Its rates then show demand and not what a cell "
                "can give; log a transfer at full speed, such as iperf3's"
            )
        elif best.max() > _OUTLIER_OVER_PEAK * _peak(best):
            yield f"a rate of {best.max() / 1e6:,.0f} Mbit/s is far above the rest; set --max-rate-bps"
        if _is_running_total(best):
            yield "the rate only ever grows, as a counter of bytes does; a rate for each period is needed"
        if np.median(best) > _BEYOND_RADIO_BPS:
            yield f"the usual rate is {np.median(best) / 1e9:,.0f} Gbit/s; check its unit"
        if _only_one_cell_has_a_rate(rows, starts):
            yield "only one cell at a time has a rate above 0; leave rates that were not measured empty"


def _is_running_total(rates_bps: Floats) -> bool:
    steps = np.diff(rates_bps)
    grows = (steps > 0).sum() >= _FEWEST_RISES and (steps < 0).mean() < _RESTARTS
    return bool(grows and rates_bps.max() > _FEWEST_RISES * np.median(steps) > 0)


def _peak(rates_bps: Floats) -> float:
    """The highest rate but for outliers."""
    return float(np.quantile(rates_bps, 0.99, method="lower")) or float(rates_bps.max())


def _signs_of_no_load(best_bps: Floats, signal_dbm: Floats | None) -> Iterator[str]:
    peak_bps, heard = _peak(best_bps), best_bps
    if signal_dbm is not None and np.isfinite(signal_dbm).any():  # a weak signal is reason enough for no rate
        heard = best_bps[signal_dbm >= np.nanmedian(signal_dbm)]
        low, high = np.nanquantile(signal_dbm, [0.05, 0.95])
        flat = abs(best_bps - np.median(best_bps)) < _FLAT_RATE * np.median(best_bps)
        if high - low > _VARIED_SIGNAL_DB and flat.mean() > 0.9:
            yield f"it stays at {np.median(best_bps) / 1e6:.3g} Mbit/s over {high - low:.0f} dB of signal"
    quiet = (heard < max(_QUIET_SHARE_OF_PEAK * peak_bps, min(_TRICKLE_BPS, best_bps.max() / 100))).mean()
    if quiet > 0.5:
        yield f"it carried almost nothing {quiet:.0%} of the time"
    elif peak_bps < _TRICKLE_BPS:
        yield f"it peaks at {peak_bps / 1e3:.3g} kbit/s, if the unit is right"


def _only_one_cell_has_a_rate(rows: Rows, starts: NDArray[np.intp]) -> bool:
    above, zeros = (
        np.add.reduceat(which, starts, dtype=np.int32) for which in (rows["rate"] > 0, rows["rate"] == 0)
    )
    return bool(above.max() == 1 and ((above == 1) & (zeros > 0)).mean() > 0.5)
