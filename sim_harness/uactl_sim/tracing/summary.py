"""What `uactl trace` says about its result."""

from typing import Any

import numpy as np

from uactl_sim.tracing.sites import USABLE_DB
from uactl_sim.tracing.streetmap import StreetMap
from uactl_sim.tracing.trace import Traced

_TOLERANCE_DB = 1.0


def map_warnings(streetmap: StreetMap) -> list[str]:
    """What to hear before minutes of tracing."""
    if streetmap.buildings or not streetmap.streets:
        return []
    return [
        "the area has no buildings, so nothing blocks a ray; was the download cut short, or of roads only?"
    ]


def summarise(streetmap: StreetMap, traced: Traced) -> dict[str, Any]:
    scene, path_gain = traced.scene, traced.scene.path_gain
    usable = path_gain >= 10 ** (USABLE_DB / 10)
    lat, lon = scene.origin.to_degrees(scene.sites_m[:, 0], scene.sites_m[:, 1])
    sites = np.column_stack([scene.sites_m, lat, lon, usable.mean(axis=0)]).tolist()
    columns = ("x_m", "y_m", "height_m", "lat", "lon", "coverage")
    return {
        "name": scene.name,
        "credit": scene.credit,
        "size_m": streetmap.size_m,
        "buildings": len(streetmap.buildings),
        "road_points": len(scene.points_m),
        "tunnel_points": int(traced.roads.in_tunnel.sum()),
        "unreachable_points": traced.roads.left_out,
        "remarks": streetmap.remarks,
        "sites": {
            id: dict(zip(columns, row, strict=True)) for id, row in zip(scene.site_ids, sites, strict=True)
        },
        "coverage": {
            "any_ray": float(path_gain.any(axis=1).mean()),
            "one_site": float(usable.any(axis=1).mean()),
            "two_sites": float(np.mean(usable.sum(axis=1) > 1)),
        },
        "spot_checks": len(traced.shortfall_db),
        "spot_checks_failed": int(np.sum(traced.shortfall_db > _TOLERANCE_DB)),
    }


def describe(summary: dict[str, Any]) -> str:
    width_m, height_m = summary["size_m"]
    coverage, failed = summary["coverage"], summary["spot_checks_failed"]
    lines = [
        f"{summary['name']!r}: {width_m:,.0f} x {height_m:,.0f} m",
        f"  buildings and parts of buildings: {summary['buildings']}",
        f"  road points: {summary['road_points']}, of which in tunnels: {summary['tunnel_points']}",
        *(f"  {remark}" for remark in summary["remarks"]),
        f"  road points left out, with no route both there and back: {summary['unreachable_points']}",
        *(
            f"{name!r:>12} at {site['lat']:.6f}, {site['lon']:.6f}, {site['height_m']:.0f} m up, "
            f"covers {site['coverage']:.0%}"
            for name, site in summary["sites"].items()
        ),
        f"Coverage: {coverage['any_ray']:.1%} of road points have a ray, {coverage['one_site']:.1%} a site "
        f"within {-USABLE_DB:.0f} dB of path loss, and {coverage['two_sites']:.1%} two or more.",
        f"Spot check: on {failed} of {summary['spot_checks']} links Sionna RT's own search found over "
        f"{_TOLERANCE_DB:g} dB more power{'; try more --samples' if failed else ''}.",
        f"{summary['credit']}.",
    ]
    return "\n".join(lines)
