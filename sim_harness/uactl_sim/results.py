"""What a run recorded, and the figures that follow from it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uactl.core.errors import InvalidInput
from uactl_sim.arrays import Flags, Indices, Reals, Singles
from uactl_sim.setting import RATE_FLOOR_BPS

__all__ = ["Results", "Summary"]

PING_PONG_S = 3.0
_WORST_SHARE = 0.05


@dataclass(frozen=True, slots=True, eq=False)
class Track:
    """One policy's record: a row per vehicle and period, and for a learner any `Probing` per period."""

    cells: NDArray[np.int16]
    rates_bps: Singles
    handovers: Flags
    probing: Reals | None
    failed_handovers: Flags
    link_failures: Flags


@dataclass(frozen=True, slots=True)
class Summary:
    """One policy over a window. docs/simulation.md defines the figures. NaN means nothing to count."""

    mean_rate_bps: float
    p5_rate_bps: float
    worst_trips_rate_bps: float
    zero_rate_share: float
    percent_of_wcs: float
    handover_rate: float
    regret_bits: float
    probe_regret_bits: float = math.nan
    ruled_out_share: float = math.nan
    best_ruled_out_share: float = math.nan

    # Over the vehicles in reach of some site.
    typical_rate_bps: float = math.nan
    in_reach_mean_bps: float = math.nan
    in_reach_p5_bps: float = math.nan
    no_link_share: float = math.nan
    link_failure_rate: float = math.nan
    failed_handover_rate: float = math.nan
    ping_pong_rate: float = math.nan
    out_of_reach_share: float = math.nan


@dataclass(frozen=True, eq=False)
class Results:
    """Period p has the rows from `starts[p]` to `starts[p + 1]`. A window runs from `start` up to `stop`."""

    period_s: float
    starts: Indices
    vehicles: NDArray[np.int32]
    points: NDArray[np.int32]
    tracks: Mapping[str, Track]
    in_reach: Flags | None = None  # whether some cell could have held the link; None means always

    @property
    def periods(self) -> int:
        return len(self.starts) - 1

    @property
    def mean_vehicles(self) -> float:
        return _ratio(len(self.vehicles), self.periods)

    def summary(self, policy: str, start: int = 0, stop: int | None = None) -> Summary:
        stop = self.periods if stop is None else stop
        rows, track = self.rows(start, stop), self.tracks[policy]
        rates_bps = track.rates_bps[rows]
        total, wcs, best = (
            _sum(self.tracks[name].rates_bps[rows]) if name in self.tracks else math.nan
            for name in (policy, "wcs", "best-response")
        )
        trips_bps = np.sort(self.trip_rates(policy, start, stop)[1])
        worst_bps = trips_bps[: math.ceil(_WORST_SHARE * len(trips_bps))]
        probing = () if track.probing is None else self._probing(track.probing[start:stop], len(rates_bps))
        return Summary(
            _ratio(total, len(rates_bps)),
            _fifth_percentile(rates_bps),
            _ratio(_sum(worst_bps), len(worst_bps)),
            _ratio(_sum(rates_bps == 0), len(rates_bps)),
            100 * _ratio(total, wcs),
            _ratio(_sum(track.handovers[rows]), len(rates_bps)),
            (best - total) * self.period_s,
            *probing,
            **self._in_reach_figures(policy, start, stop),
        )

    def curves(self, policy: str, edges: Indices) -> dict[str, Reals]:
        """Each field of `Summary`, and the count of `rows`, in the windows between neighbouring `edges`."""
        summaries = [self.summary(policy, *window) for window in pairwise(edges.tolist())]
        curves = {name: np.array([getattr(s, name) for s in summaries]) for name in Summary.__slots__}
        return curves | {"rows": np.diff(self.starts[edges]).astype(float)}

    def trip_rates(self, policy: str, start: int, stop: int) -> tuple[Indices, Reals]:
        """The vehicles whose whole trip lies in the window, and the mean rate of each."""
        rows = self.rows(start, stop)
        vehicles, trip = np.unique(self.vehicles[rows], return_inverse=True)
        means_bps = np.bincount(trip, self.tracks[policy].rates_bps[rows]) / np.bincount(trip)
        # Whoever is there in the run's first or last period may have had more of a trip than was recorded.
        before, after = max(start - 1, 0), min(stop, self.periods - 1)
        cut = np.concatenate([self.vehicles[self.rows(period, period + 1)] for period in (before, after)])
        whole = ~np.isin(vehicles, cut)
        return vehicles[whole].astype(np.int64), means_bps[whole]

    def usual_sites(self, policy: str, start: int, stop: int, shape: tuple[int, int]) -> Indices:
        """The site that carried the most at each road point, or -1. `shape` is (points, sites)."""
        rows, track = self.rows(start, stop), self.tracks[policy]
        carried = np.zeros(shape)
        np.add.at(carried, (self.points[rows], track.cells[rows]), track.rates_bps[rows])
        return np.where(carried.any(axis=1), carried.argmax(axis=1), -1)

    def rows_in_reach(self, start: int, stop: int) -> Indices:
        rows = self.rows(start, stop)
        numbers = np.arange(rows.start, rows.stop)
        return numbers if self.in_reach is None else numbers[self.in_reach[rows]]

    def ping_pongs(self, policy: str, start: int, stop: int) -> Indices:
        """The rows of the handovers that undo the vehicle's last one within `PING_PONG_S`."""
        within = max(math.floor(round(PING_PONG_S / self.period_s, 6)), 1)
        rows, track = self.rows(max(start - within - 1, 0), stop), self.tracks[policy]
        by_trip = rows.start + np.argsort(self.vehicles[rows], kind="stable")
        vehicles, cells = self.vehicles[by_trip], track.cells[by_trip]
        moves = 1 + np.flatnonzero(track.handovers[by_trip[1:]] & (vehicles[1:] == vehicles[:-1]))
        out, back = moves[:-1], moves[1:]
        undone = (vehicles[out] == vehicles[back]) & (back - out <= within) & (cells[back] == cells[out - 1])
        found = by_trip[back[undone]]
        return np.asarray(found[found >= self.starts[start]])

    def rows(self, start: int, stop: int) -> slice:
        if not 0 <= start < stop <= self.periods:
            raise InvalidInput("window", f"must lie within the run's 0:{self.periods}, not {start}:{stop}")
        return slice(self.starts[start], self.starts[stop])

    def _in_reach_figures(self, policy: str, start: int, stop: int) -> dict[str, float]:
        """Events are per vehicle and period, like handovers, but those out of reach are nobody's fault."""
        rows, track = self.rows_in_reach(start, stop), self.tracks[policy]
        rates_bps, everyone = track.rates_bps[rows], int(self.starts[stop] - self.starts[start])
        return {
            "typical_rate_bps": math.exp(_ratio(_sum(log_rates(rates_bps)), len(rows))),
            "in_reach_mean_bps": _ratio(_sum(rates_bps), len(rows)),
            "in_reach_p5_bps": _fifth_percentile(rates_bps),
            "no_link_share": _ratio(_sum(rates_bps == 0), len(rows)),
            "link_failure_rate": _ratio(_sum(track.link_failures[rows]), everyone),
            "failed_handover_rate": _ratio(_sum(track.failed_handovers[rows]), everyone),
            "ping_pong_rate": _ratio(len(self.ping_pongs(policy, start, stop)), everyone),
            "out_of_reach_share": _ratio(everyone - len(rows), everyone),
        }

    def _probing(self, probing: Reals, rows: int) -> tuple[float, ...]:
        if not len(probing):
            return ()
        ruled_out, in_reach, best_ruled_out, regret_bps = probing.sum(axis=0).tolist()
        return regret_bps * self.period_s, _ratio(ruled_out, rows), _ratio(best_ruled_out, in_reach)


def log_rates(rates_bps: Singles) -> Reals:
    """The typical rate is the exponential of the mean of these."""
    return np.log(rates_bps.astype(np.float64) + RATE_FLOOR_BPS)


def _fifth_percentile(rates_bps: Singles) -> float:
    return float(np.percentile(rates_bps, 5)) if len(rates_bps) else math.nan


def _sum(values: NDArray[Any]) -> float:
    return float(values.sum(dtype=np.float64))


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan
