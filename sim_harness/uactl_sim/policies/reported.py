"""The baselines that decide on measurement reports, as a base station does."""

import math
from dataclasses import dataclass

import numpy as np

from uactl.core.config import check_number, check_whole
from uactl_sim.arrays import Indices, Reals, compiled
from uactl_sim.policies.rule import Rule, Turn
from uactl_sim.setting import MAX_REPORT_AGE
from uactl_sim.world.coverage import noise_floor_dbm
from uactl_sim.world.period import carry


@dataclass(eq=False)
class Listener(Rule):
    """`report_age` overrides the world's. `smoothing` is the weight of the past in the layer 3 filter."""

    report_age: int | None = None
    smoothing: float = 0.0

    def __post_init__(self) -> None:
        if self.report_age is not None:
            check_whole("report_age", self.report_age, 0, MAX_REPORT_AGE)
        check_number("smoothing", self.smoothing, 0, 0.99)
        self._filtered: tuple[Indices, Reals] | None = None

    def rsrp_dbm(self, turn: Turn) -> Reals:
        """The filtered reports, NaN for a cell that the newest one omits."""
        rsrp_dbm, vehicles = turn.network.reports(self.report_age).rsrp_dbm, turn.period.traffic.vehicles
        if self.smoothing and self._filtered:
            change_db = carry(*self._filtered, vehicles, np.nan) - rsrp_dbm
            rsrp_dbm = rsrp_dbm + self.smoothing * np.nan_to_num(change_db)
        self._filtered = vehicles, rsrp_dbm
        return rsrp_dbm


@dataclass(eq=False)
class LoadAware(Listener):
    """Each vehicle in turn takes the reported cell that is worth most, seeing the earlier ones' choices.

    A cell is worth the log of its Shannon rate, less `load_weight` times what one more vehicle costs the sum
    of log rates there. The serving cell's rate counts for `margin` more. Cells over `window_db` below the
    strongest are passed over, since they are the likeliest to vanish. The rule is told the noise floor.
    """

    load_weight: float = 0.25
    margin: float = 0.2
    window_db: float = 9.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("load_weight", self.load_weight, 0, 10)
        check_number("margin", self.margin, 0, 100)
        check_number("window_db", self.window_db, 0, 200)

    def choose(self, turn: Turn) -> Indices:
        snr_db = self.rsrp_dbm(turn) - noise_floor_dbm(turn.network.setting)
        snr_db[snr_db < np.fmax.reduce(snr_db, axis=1, keepdims=True) - self.window_db] = np.nan
        return _balance(snr_db, turn.serving, float(self.load_weight), float(self.margin))


@compiled
def _balance(snr_db: Reals, serving: Indices, load_weight: float, margin: float) -> Indices:
    cells, load = serving.copy(), np.zeros(snr_db.shape[1] + 1)  # the last entry takes NO_CELL
    for cell in serving:
        load[cell] += 1
    for i in range(len(cells)):
        load[serving[i]] -= 1
        most = -math.inf
        for j in range(snr_db.shape[1]):
            if not math.isnan(snr_db[i, j]):
                bits = math.log2(1 + 10 ** (snr_db[i, j] / 10)) * (1 + margin * (j == serving[i]))
                price = (load[j] + 1) * math.log(load[j] + 1) - load[j] * math.log(max(load[j], 1.0))
                worth = math.log(bits) - load_weight * price
                if worth > most:
                    cells[i], most = j, worth
        load[cells[i]] += 1
    return cells
