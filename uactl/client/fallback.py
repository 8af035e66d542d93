"""What a vehicle goes by when its controller is late or gone: a fresh report, or the last estimate."""

from collections.abc import Collection, Iterable

from uactl.client.steps import Measurement
from uactl.core.config import Config
from uactl.core.messages import Estimate

_FRESH_PERIODS = 3
_FRESH_S = 1.0  # at the least, since a modem may report less often than a short period


def fresh_signals(
    measurements: Iterable[Measurement], time_s: float, allowed: Collection[str], config: Config
) -> dict[str, float]:
    """What the newest report that is fresh at `time_s` holds of the `allowed` cells."""
    fresh_s = max(_FRESH_PERIODS * config.period_s, _FRESH_S)
    fresh = [each for each in measurements if abs(time_s - each.context.time_s) <= fresh_s]
    if not fresh:
        return {}
    newest = max(reversed(fresh), key=lambda each: each.context.time_s)
    return {cell: dbm for cell, dbm in newest.rsrp_dbm.items() if cell in allowed}


def stand_in(
    last: Estimate | None, heard: Collection[str], allowed: Collection[str], config: Config
) -> Estimate:
    """The last estimate, for the cells that are `heard` or else for those of its own that are `allowed`.

    Where that leaves none, it is for all that are allowed. Cells that it did not rate all look alike.
    """
    last = last or Estimate(0, "", (), {}, {}, {})
    cells = list(
        heard or [cell for cell in last.expected_rate_bps if cell in allowed] or dict.fromkeys(allowed)
    )
    competitive = tuple(cell for cell in last.competitive if cell in cells) or tuple(cells)
    middling_bps = config.max_rate_bps / 2
    return Estimate(
        0,
        last.probe_cell if last.probe_cell in cells else competitive[0],
        competitive,
        {cell: last.expected_rate_bps.get(cell, middling_bps) for cell in cells},
        {cell: last.spread_bps.get(cell, middling_bps) for cell in cells},
        {cell: last.bonus_bps.get(cell, 0.0) for cell in cells},
    )
