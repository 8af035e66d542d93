"""The settings of a trace."""

from dataclasses import dataclass

from uactl.core.config import check_number, check_whole

MAX_SITES = 256


@dataclass(frozen=True)
class Plan:
    """The carrier and the heights are the paper's. docs/scenes.md explains each setting."""

    site_count: int = 9
    site_height_m: float = 10.0
    vehicle_height_m: float = 2.0
    carrier_hz: float = 28e9
    spacing_m: float = 10.0
    bounces: int = 3
    rays: int = 6
    samples: int = 200_000
    spot_checks: int = 20

    def __post_init__(self) -> None:
        check_whole("site_count", self.site_count, 1, MAX_SITES)
        check_number("vehicle_height_m", self.vehicle_height_m, 0.1, 10)
        check_number("site_height_m", self.site_height_m, self.vehicle_height_m, 500)
        check_number("carrier_hz", self.carrier_hz, 1e9, 100e9)  # where ITU-R P.2040 describes concrete
        check_number("spacing_m", self.spacing_m, 1, 100)
        check_whole("bounces", self.bounces, 1, 6)
        check_whole("rays", self.rays, 1, 32)
        check_whole("samples", self.samples, 1000, 5_000_000)
        check_whole("spot_checks", self.spot_checks, 0, 10_000)
