"""What a signal is worth in rate, and what other vehicles do to that.

    rate = gain x log(1 + SNR / (1 + a x outside + b x inside)) / (1 + load) ^ sharing

`inside` and `outside` are the summed SNRs at the site of its own vehicles and of all others. The noise lies
`headroom` below the fleet's mean signal. An extended Kalman filter learns those five numbers from the log
rates. Cells that serve in turn give a sharing near 1 and a small b; one band for all, the reverse.
"""

import math
from typing import NamedTuple

from uactl.core.policies.pooled.tables import GAIN, HEADROOM, INSIDE, OUTSIDE, SHARING, TERMS, Pooled
from uactl.core.state.jit import kernel
from uactl.core.state.tables import Record

NATS_PER_DB = math.log(10) / 10
# For each term. All but the sharing are logs. Interference starts low: vehicles that feared it would keep
# to one cell, and never find out.
_PRIOR = (0.0, 7.5, -6.0, -6.0, 0.6)
_VARIANCE = (1.0, 4.0, 5.0, 5.0, 0.1)
_LOWEST = (-12.0, 0.0, -14.0, -14.0, 0.0)
_HIGHEST = (12.0, 16.0, 2.0, 2.0, 1.2)
_LARGEST_ERROR = 2.0


class Curve(NamedTuple):
    gain: float
    noise_dbm: float
    outside: float
    inside: float
    sharing: float


@kernel
def curve_of(pooled: Pooled, has_signal: bool) -> Curve:
    change = pooled.curves[int(has_signal)].change
    return Curve(
        math.exp(_PRIOR[GAIN] + change[GAIN]),
        pooled.radio[0].level_dbm - (_PRIOR[HEADROOM] + change[HEADROOM]) / NATS_PER_DB,
        math.exp(_PRIOR[OUTSIDE] + change[OUTSIDE]),
        math.exp(_PRIOR[INSIDE] + change[INSIDE]),
        _PRIOR[SHARING] + change[SHARING],
    )


@kernel
def din(curve: Curve, outside: float, inside: float) -> float:
    """Noise and interference, over the noise."""
    return 1 + curve.outside * outside + curve.inside * inside


@kernel
def crowded_rate(curve: Curve, outlook: Record) -> float:
    """`per_nat` x log(1 + SINR), shared."""
    nats = math.log1p(outlook.snr / din(curve, outlook.outside, outlook.inside))
    share = math.exp(-curve.sharing * math.log1p(outlook.load)) if outlook.load else 1.0
    return float(curve.gain * outlook.per_nat * nats * share)


@kernel
def fit(pooled: Pooled, curve: Curve, outlook: Record, error: float) -> None:
    """One step of the filter, whose covariance is the prior's less what it has `learned`."""
    settings, has_signal = pooled.settings[0], not math.isnan(outlook.signal_dbm)
    kalman, slopes, gains = pooled.curves[int(has_signal)], pooled.scratch[0], pooled.scratch[1]
    noise = din(curve, outlook.outside, outlook.inside)
    sinr = outlook.snr / noise
    slope = sinr / ((1 + sinr) * math.log1p(sinr) * noise)
    slopes[GAIN], slopes[HEADROOM], slopes[SHARING] = 1.0, slope * has_signal, -math.log1p(outlook.load)
    slopes[OUTSIDE], slopes[INSIDE] = (
        -slope * curve.outside * outlook.outside,
        -slope * curve.inside * outlook.inside,
    )

    variance = settings.curve_scatter
    for i in range(TERMS):
        gains[i] = _VARIANCE[i] * slopes[i]
        for j in range(TERMS):
            gains[i] -= kalman.learned[i, j] * slopes[j]
        variance += gains[i] * slopes[i]
    error, kept = min(max(error, -_LARGEST_ERROR), _LARGEST_ERROR), 1 - min(settings.curve_drift, 1.0)
    for i in range(TERMS):
        value = _PRIOR[i] + kalman.change[i] + gains[i] * error / variance
        kalman.change[i] = min(max(value, _LOWEST[i]), _HIGHEST[i]) - _PRIOR[i]
        for j in range(TERMS):
            kalman.learned[i, j] = kept * (kalman.learned[i, j] + gains[i] * gains[j] / variance)
