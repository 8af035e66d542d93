"""LinUCB (Li, Chu, Langford and Schapire, 2010): a worked example of a policy in plain Python.

    uactl simulate --policy a3,pooled,uactl.linucb:LinUCB/alpha=0.1

Each cell has a ridge regression from a vehicle's features x to its rate r, as a share of `max_rate_bps`:

    A = ridge I + sum of x x',    b = sum of r x,    index = x' A^-1 b + alpha sqrt(x' A^-1 x).

The base class then chooses the greatest index, less the cost of a handover.
"""

from collections.abc import Mapping, Sequence
from random import Random
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from uactl import Config, Context, InvalidInput
from uactl.policy import Policy

__all__ = ["LinUCB"]

_FEATURES = 5


class LinUCB(Policy):
    defaults: ClassVar[Mapping[str, Any]] = {"alpha": 0.2, "ridge": 0.1}

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        for name, value in self.parameters.items():
            if not isinstance(value, int | float) or value <= 0:
                raise InvalidInput(f"tuning.{name}", f"must be a number above 0, not {value!r:.60}")
        # All that it learns is here, so that it is saved: each cell's [A, b], and each vehicle's last report.
        self.state = {"models": {}, "reports": {}, "centre_m": None}

    def expect(self, context: Context, cells: Sequence[str]) -> Mapping[str, float]:
        return {cell: self._index(context, cell) * self.config.max_rate_bps for cell in cells}

    def probe(self, context: Context, expected_bps: Mapping[str, float], random: Random) -> str:
        return max(expected_bps, key=expected_bps.__getitem__)

    def learn(self, context: Context, cell: str, rate_bps: float) -> None:
        if self.state["centre_m"] is None and context.x_m is not None:
            self.state["centre_m"] = [context.x_m, context.y_m]
        (a, b), x = self._model(cell), self._features(context, cell)
        self.state["models"][cell] = [a + np.outer(x, x), b + rate_bps / self.config.max_rate_bps * x]

    def on_measure(self, context: Context, rsrp_dbm: Mapping[str, float]) -> None:
        if self.vehicle is None:  # the report is from another site
            return
        last = self.state["reports"].get(self.vehicle)
        if last is None or context.time_s >= last["time_s"]:
            self.state["reports"][self.vehicle] = {"time_s": context.time_s, "rsrp_dbm": dict(rsrp_dbm)}

    def on_leave(self, vehicle: str) -> None:
        self.state["reports"].pop(vehicle, None)

    def forget(self, cell: str) -> None:
        self.state["models"].pop(cell, None)
        for report in self.state["reports"].values():
            report["rsrp_dbm"].pop(cell, None)

    def _index(self, context: Context, cell: str) -> float:
        (a, b), x = self._model(cell), self._features(context, cell)
        solved = np.linalg.solve(a, x)
        return float(solved @ b + self.parameters["alpha"] * np.sqrt(max(float(solved @ x), 0.0)))

    def _model(self, cell: str) -> list[NDArray[np.float64]]:
        untaught = [self.parameters["ridge"] * np.eye(_FEATURES), np.zeros(_FEATURES)]
        return list(self.state["models"].get(cell, untaught))

    def _features(self, context: Context, cell: str) -> NDArray[np.float64]:
        """A constant, the position, whether the last report has the cell, and how strong. Each is near 1."""
        x, centre_m = np.array([1.0, 0, 0, 0, 0]), self.state["centre_m"]
        if centre_m and context.x_m is not None:
            x[1:3] = np.tanh(np.subtract(np.array([context.x_m, context.y_m]), centre_m) / 500)
        report = self.state["reports"].get(self.vehicle)
        if report and cell in report["rsrp_dbm"]:
            x[3:5] = 1.0, (report["rsrp_dbm"][cell] + 90) / 30
        return x
