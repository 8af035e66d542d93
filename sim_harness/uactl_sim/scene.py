"""A traced city: its roads, its sites, and the rays between every road point and every site."""

import json
import os
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uactl.core.config import Cell, check_id, check_number
from uactl.core.errors import InvalidInput
from uactl.core.geo import Origin
from uactl_sim.archive import read_archive, write_archive

__all__ = ["Scene", "load_scene"]

BUNDLED_CITY = Path(__file__).parent / "data" / "city.npz"
_FORMAT, _VERSION = "uactl scene", 1


def _array(dtype: type, *shape: str | int) -> dict[str, Any]:
    """Describe an array field. Axes with the same name must have the same length."""
    return {"dtype": dtype, "shape": shape}


@dataclass(frozen=True, eq=False, repr=False)
class Scene:
    """Positions are metres east, north and up from the origin. The arrays are read-only.

    A link's rays come strongest first, and unused slots are all zero. A gain is the ratio of the received
    to the sent amplitude between isotropic, vertically polarised antennas, with the carrier's phase. A
    direction is a unit vector that points from the antenna along the ray, towards the ray's other end.
    """

    name: str
    credit: str
    carrier_hz: float
    origin_lat: float
    origin_lon: float
    site_ids: tuple[str, ...]
    sites_m: NDArray[np.float64] = field(metadata=_array(np.float64, "sites", 3))
    points_m: NDArray[np.float64] = field(metadata=_array(np.float64, "points", 3))
    edges: NDArray[np.int32] = field(metadata=_array(np.int32, "edges", 2))  # directed: from, to
    outline_m: NDArray[np.float32] = field(metadata=_array(np.float32, "corners", 2))  # ring by ring
    outline_sizes: NDArray[np.int32] = field(metadata=_array(np.int32, "footprints"))
    gain: NDArray[np.complex64] = field(metadata=_array(np.complex64, "points", "sites", "rays"))
    delay_s: NDArray[np.float32] = field(metadata=_array(np.float32, "points", "sites", "rays"))
    site_direction: NDArray[np.float32] = field(metadata=_array(np.float32, "points", "sites", "rays", 3))
    vehicle_direction: NDArray[np.float32] = field(metadata=_array(np.float32, "points", "sites", "rays", 3))

    def __post_init__(self) -> None:
        for name in ("name", "credit"):
            if not isinstance(getattr(self, name), str):
                raise InvalidInput(name, "must be text")
        check_number("carrier_hz", self.carrier_hz, 1e6, 1e12)
        check_number("origin_lat", self.origin_lat, -89.9, 89.9)
        check_number("origin_lon", self.origin_lon, -180, 180)
        object.__setattr__(self, "site_ids", tuple(check_id("site_ids", site) for site in self.site_ids))
        if len(set(self.site_ids)) < len(self.site_ids):
            raise InvalidInput("site_ids", "two sites have the same id")
        self._settle_arrays()
        if self.gain.size == 0:
            raise InvalidInput("gain", "needs at least one road point, one site and one ray slot")
        if np.any((self.edges < 0) | (self.edges >= len(self.points_m))):
            raise InvalidInput("edges", "names a road point that does not exist")
        if np.any(self.outline_sizes < 3) or self.outline_sizes.sum() != len(self.outline_m):
            raise InvalidInput("outline_sizes", "must split outline_m into rings of three corners or more")

    @property
    def origin(self) -> Origin:
        return Origin(self.origin_lat, self.origin_lon)

    @property
    def cells(self) -> tuple[Cell, ...]:
        """The sites as a controller's config lists them."""
        places = zip(self.site_ids, self.sites_m.tolist(), strict=True)
        return tuple(Cell(site, x_m=x_m, y_m=y_m) for site, (x_m, y_m, _) in places)

    @property
    def footprints(self) -> list[NDArray[np.float32]]:
        """Each building's outer ring, (corners, 2), for drawing."""
        return np.split(self.outline_m, np.cumsum(self.outline_sizes))[:-1]

    @property
    def path_gain(self) -> NDArray[np.float32]:
        """The power of each link's rays together, (points, sites). Zero where no ray arrives."""
        power: NDArray[np.float32] = np.sum(np.abs(self.gain) ** 2, axis=-1)
        return power

    def save(self, path: str | os.PathLike[str]) -> None:
        facts = {f.name: getattr(self, f.name) for f in fields(self) if not f.metadata}
        arrays = {f.name: getattr(self, f.name) for f in fields(self) if f.metadata}
        header = json.dumps({"format": _FORMAT, "version": _VERSION, "facts": facts})
        write_archive(path, {"header": np.frombuffer(header.encode(), np.uint8), **arrays})

    def _settle_arrays(self) -> None:
        lengths: dict[str | int, int] = {2: 2, 3: 3, "sites": len(self.site_ids)}
        for spec in (f for f in fields(self) if f.metadata):
            given, shape = np.asarray(getattr(self, spec.name)), spec.metadata["shape"]
            dtype = np.dtype(spec.metadata["dtype"])
            if given.size and not np.can_cast(given.dtype, dtype, "same_kind"):
                raise InvalidInput(spec.name, f"must hold {dtype}, not {given.dtype}")
            if given.ndim != len(shape) or given.shape != tuple(map(lengths.setdefault, shape, given.shape)):
                wanted = tuple(lengths.get(axis, axis) for axis in shape)
                raise InvalidInput(spec.name, f"must have the shape {wanted}, not {given.shape}")
            array = np.array(given, dtype, order="C")
            if not np.isfinite(array).all():
                raise InvalidInput(spec.name, "must hold finite numbers")
            array.flags.writeable = False
            object.__setattr__(self, spec.name, array)


def load_scene(path: str | os.PathLike[str] | None = None) -> Scene:
    """Read a file that `uactl trace` wrote, or the bundled city."""
    file = BUNDLED_CITY if path is None else path
    arrays: dict[str, Any] = read_archive(file)
    try:
        header = json.loads(arrays.pop("header").tobytes())
        if (header["format"], header["version"]) != (_FORMAT, _VERSION):
            raise InvalidInput("version", f"this release reads {_VERSION}, not {header['version']!r:.20}")
        return Scene(**header["facts"], **arrays)
    except InvalidInput as error:
        raise InvalidInput(str(file), f"is not a usable scene ({error})") from None
    except (KeyError, TypeError, ValueError):
        raise InvalidInput(str(file), "is not a scene that `uactl trace` wrote") from None
