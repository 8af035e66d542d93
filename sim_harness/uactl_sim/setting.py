"""The numbers that define a simulated world. The defaults are the paper's Table I where it gives one."""

from dataclasses import dataclass

import numpy as np

from uactl.core.config import check_choice, check_number, check_whole
from uactl.core.errors import InvalidInput

CHANNELS = ("rays", "cdl")
RATE_MODELS = ("shannon", "nr")
NETWORKS = ("turns", "shared", "paper")
MAX_PERIODS = 1_000_000
MAX_REPORT_AGE = 100
RATE_FLOOR_BPS = 1e6  # added to a rate before its log is taken, so that a period at zero has a finite price

_RANGES = {
    "arrivals_per_s": (1e-3, 10),
    "min_speed_mps": (0.1, 100),
    "max_speed_mps": (0.1, 100),
    "period_s": (1e-3, 60),
    "start_s": (0, 1e10),
    "bandwidth_hz": (1e3, 1e10),
    "power_dbm": (-50, 80),
    "noise_figure_db": (0, 50),
    "handover_cost": (0, 0.99),
    "beam_age_s": (0, 1),
    "report_error_db": (0, 30),
    "imbalance_db": (0, 30),
    "least_sinr_db": (-20, 30),
    "isolation_db": (0, 100),
    "failure_after_s": (0, 600),
    "reconnect_s": (0, 600),
}
_MAX_ELEMENTS = {"site_array": 256, "vehicle_array": 16}
_STREAMS = ("traffic", "fading", "blockers", "gps", "rewards", "reports", "offsets")


@dataclass(frozen=True, slots=True)
class Setting:
    """Arrays are (rows, columns). Beams are set `beam_age_s` before they are used: one 120 kHz NR slot.

    `network` is "turns" (each cell serves its vehicles in turn), "shared" (all vehicles share one band at
    once), or "paper" (one band, in which no handover or link ever fails). docs/simulation.md has every key.
    """

    seed: int = 0
    arrivals_per_s: float = 0.3
    min_speed_mps: float = 20 / 3.6
    max_speed_mps: float = 80 / 3.6
    period_s: float = 1.0
    start_s: float = 0.0
    bandwidth_hz: float = 100e6
    power_dbm: float = 30.0
    noise_figure_db: float = 0.0
    handover_cost: float = 0.1
    site_array: tuple[int, int] = (4, 4)
    vehicle_array: tuple[int, int] = (2, 2)
    beam_age_s: float = 125e-6
    channel: str = "rays"
    rate_model: str = "shannon"
    network: str = "paper"

    # Measurement reports. `imbalance_db` is the deviation of each site's and vehicle's downlink offset.
    report_age: int = 1
    report_cells: int = 5
    report_error_db: float = 1.5
    imbalance_db: float = 2.0

    # Failures, which the paper's network does not have.
    least_sinr_db: float = -5.0
    isolation_db: float = 30.0
    failure_after_s: float = 2.0
    reconnect_s: float = 2.0

    def __post_init__(self) -> None:
        check_whole("seed", self.seed, 0, 2**63 - 1)
        for name, (low, high) in _RANGES.items():
            object.__setattr__(self, name, check_number(name, getattr(self, name), low, high))
        if self.min_speed_mps > self.max_speed_mps:
            raise InvalidInput("min_speed_mps", "must be at most max_speed_mps")
        for name, limit in _MAX_ELEMENTS.items():
            object.__setattr__(self, name, _check_array(name, getattr(self, name), limit))
        check_choice("channel", self.channel, CHANNELS)
        check_choice("rate_model", self.rate_model, RATE_MODELS)
        check_choice("network", self.network, NETWORKS)
        check_whole("report_age", self.report_age, 0, MAX_REPORT_AGE)
        check_whole("report_cells", self.report_cells, 1, 1024)

    def stream(self, purpose: str) -> np.random.Generator:
        """The seed's random stream for one model, so that switching a model on leaves the others alone."""
        return np.random.default_rng([_STREAMS.index(purpose), self.seed])


def _check_array(field: str, shape: object, limit: int) -> tuple[int, int]:
    if not isinstance(shape, list | tuple) or len(shape) != 2:
        raise InvalidInput(field, f"must be rows and columns, not {shape!r:.60}")
    rows, columns = (check_whole(field, side, 1, limit) for side in shape)
    if rows * columns > limit:
        raise InvalidInput(field, f"must have at most {limit} elements, not {rows * columns}")
    return rows, columns
