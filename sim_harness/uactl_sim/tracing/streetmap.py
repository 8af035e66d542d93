"""Buildings and streets in metres, on flat ground: what is traced, whether it was read or generated."""

from dataclasses import dataclass

from shapely import Polygon

from uactl.core.geo import Origin
from uactl_sim.arrays import Reals


@dataclass(frozen=True)
class Building:
    """An upright prism with a flat roof. The footprint's holes are courtyards."""

    footprint: Polygon
    top_m: float
    base_m: float = 0.0


@dataclass(frozen=True)
class Street:
    """Streets join where they share a vertex, so a bridge does not join the road below it."""

    path_m: Reals  # (vertices, 2)
    one_way: bool = False
    tunnel: bool = False


@dataclass(frozen=True)
class StreetMap:
    """The area from the origin to `size_m` east and north of it. Buildings and streets may run past it."""

    name: str
    credit: str
    origin: Origin
    size_m: tuple[float, float]
    buildings: list[Building]
    streets: list[Street]
    remarks: tuple[str, ...] = ()  # what was guessed or left out
