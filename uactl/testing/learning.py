"""Does a policy learn? A seeded street whose mean rates are known, so that regret is exact.

One vehicle drives up and down 240 m of a straight road. `west` is the best cell on its western half and
`east` on the other. Three cells on the road's line are blocked all along it, so a rate measured on one of
them bounds those further from it: the correlation that CC-UCB exploits. Handovers are free.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

from uactl.core.config import Cell, Config
from uactl.core.messages import Context
from uactl.testing.driver import Build, Driver, Subject

_SQUARES = 12
_GRID_M = 20.0
_MAX_RATE_BPS = 1e9
_FADING = 0.3  # a rate is its mean, give or take this share
_BLOCKED = {"blocked-1": -30.0, "blocked-2": -50.0, "blocked-3": 290.0}
_SITES = {"west": -10.0, "east": 250.0, **_BLOCKED}


@dataclass(frozen=True, slots=True)
class Learning:
    """Each period's regret, as a share of the maximum rate, and how many probes went to blocked cells."""

    regret: Sequence[float]
    bad_probes: int

    @property
    def late_regret_ratio(self) -> float:
        """The second half's regret over the first's: 1 if regret grows linearly, 0.41 if as a square root."""
        half = len(self.regret) // 2
        early, late = sum(self.regret[:half]), sum(self.regret[half : 2 * half])
        return late / early if early else float("inf") if late else 0.0


def measure_learning(
    subject: Subject | Build, policy: str, *, periods: int = 4000, seed: int = 0
) -> Learning:
    """Drive the street with a new controller. Regret is against the best mean rate at each place."""
    cells = [Cell(name, x_m, _GRID_M / 2) for name, x_m in _SITES.items()]
    config = Config(
        cells, _MAX_RATE_BPS, 0, policy, seed, max_contexts=4096, max_bounds=2**16, max_tickets=16
    )
    random, regret, bad_probes = Random(seed), [], 0

    def measured_bps(mean: float) -> float:
        return mean * random.uniform(1 - _FADING, 1 + _FADING) * _MAX_RATE_BPS

    with Driver(subject, config) as driver:
        controller = driver.controller
        for period in range(periods):
            context, means = _street(period)
            estimate = controller.estimate("car", context)
            controller.update(estimate.ticket, estimate.probe_cell, measured_bps(means[estimate.probe_cell]))
            cell = controller.associate(estimate.ticket).cell
            controller.report(estimate.ticket, cell, measured_bps(means[cell]))
            regret.append(max(means.values()) - means[cell])
            bad_probes += estimate.probe_cell in _BLOCKED
    return Learning(regret, bad_probes)


def _street(period: int) -> tuple[Context, dict[str, float]]:
    """Where the vehicle is, and each cell's mean rate there."""
    lap, step = divmod(period, _SQUARES)
    square = _SQUARES - 1 - step if lap % 2 else step
    west, east = (0.7, 0.3) if square < _SQUARES / 2 else (0.3, 0.7)
    context = Context(period, (square + 0.5) * _GRID_M, _GRID_M / 2, _GRID_M, 270 if lap % 2 else 90)
    return context, {"west": west, "east": east, **dict.fromkeys(_BLOCKED, 0.1)}
