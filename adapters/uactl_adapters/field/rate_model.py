"""The rate that a cell would have given, from its signal, as the log's own serving cells show it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression

from uactl_adapters.field.motion import Floats

FEWEST_PAIRS = 10

_FOLDS = 5
_MOST_BINS, _FEWEST_IN_BIN = 20, 3
_FADE_DB = 10.0


@dataclass(frozen=True, slots=True)
class Curve:
    """The mean rate at each signal, made to rise with it.

    The log says nothing of signals weaker than any that served. There the curve falls in a straight line, and
    the link is lost 10 dB lower. Above the strongest it is level.
    """

    rsrp_dbm: Floats
    rate_bps: Floats

    @classmethod
    def fit(cls, rsrp_dbm: Floats, rate_bps: Floats) -> Self:
        bins = min(_MOST_BINS, max(1, len(rsrp_dbm) // _FEWEST_IN_BIN))
        edges = np.quantile(rsrp_dbm, np.arange(1, bins) / bins)
        _, bin_of, counts = np.unique(
            np.searchsorted(edges, rsrp_dbm), return_inverse=True, return_counts=True
        )
        signals, rates = (np.bincount(bin_of, values) / counts for values in (rsrp_dbm, rate_bps))
        rising = isotonic_regression(rates, weights=counts).x
        return cls(np.append(rsrp_dbm.min() - _FADE_DB, signals), np.append(0.0, rising))

    def __call__(self, rsrp_dbm: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(rsrp_dbm, dtype=float), self.rsrp_dbm, self.rate_bps))


@dataclass(frozen=True, slots=True)
class RateModel:
    """A curve fitted to `pairs` of signal and rate, and how well such a curve predicts rates that it lacks.

    Each fifth of the drive is predicted from the other four: single instants left out would be too like their
    neighbours in time. `r_squared` is the share of the rates' variance that those predictions explain.
    """

    curve: Curve
    pairs: int
    weakest_dbm: float
    mean_error_bps: float
    relative_error: float
    r_squared: float

    @classmethod
    def fit(cls, rsrp_dbm: Floats, rate_bps: Floats) -> Self:
        """The pairs come in the order of the drive."""
        errors = np.empty(len(rate_bps))
        for fold in np.array_split(np.arange(len(rate_bps)), _FOLDS):
            curve = Curve.fit(np.delete(rsrp_dbm, fold), np.delete(rate_bps, fold))
            errors[fold] = curve(rsrp_dbm[fold]) - rate_bps[fold]
        mean_error_bps, variance = float(abs(errors).mean()), float(rate_bps.var())
        return cls(
            curve=Curve.fit(rsrp_dbm, rate_bps),
            pairs=len(rate_bps),
            weakest_dbm=float(rsrp_dbm.min()),
            mean_error_bps=mean_error_bps,
            relative_error=mean_error_bps / (float(rate_bps.mean()) or 1.0),
            r_squared=1 - float(np.mean(errors**2)) / variance if variance else 0.0,
        )
