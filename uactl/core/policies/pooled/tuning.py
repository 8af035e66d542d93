"""The constants of `pooled`. They are saved with a state, and a config's `tuning` table overrides them."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

from uactl.core.config import check_number, unknown_key

# Names that a release had, and that no longer do anything.
RETIRED: tuple[str, ...] = ()
# These divide, so they cannot be 0.
_POSITIVE = (
    *("shrinkage", "condition_s", "condition_prior", "condition_gate", "staleness_s"),
    *("crowd_prior", "harm_crowd", "tie", "shortfall_s", "draw_periods"),
)
_HIGHEST = 1e12


class Tuning(NamedTuple):
    # A square's mean is shrunk toward its parent's as if that were so many samples.
    shrinkage: float = 2.0
    # How much a square may differ from its parent, as a variance; that of a place never seen is 1.
    roughness: float = 0.1
    # Even a cell that seems dead may give this share of a typical rate at a place never seen.
    unknown: float = 0.3
    # Whether a place never seen starts from the mean rate at its distance from the site.
    by_distance: float = 1.0
    # Without a position it starts from this share of the cell's own mean, the rest from that of all cells.
    # Believed in full, a poor mean would keep a cell from being tried in the places where it is the best.
    own_share: float = 0.5
    # The evidence, in variances, at which half of a difference by heading or speed is believed.
    motion_evidence: float = 8.0

    # How long a cell's condition is remembered, and how many typical samples its being normal counts for.
    condition_s: float = 60.0
    condition_prior: float = 2.0
    # A change of this share is half believed. Traffic alone moves a cell's rates by less.
    condition_gate: float = 0.3
    # A cell that nobody has measured for this long is half as doubtful as one never tried.
    staleness_s: float = 120.0

    # How loud a vehicle is at a site that does not serve it, and in a beam toward another sector.
    aimed_elsewhere: float = 0.4
    sector_leak: float = 0.1
    # How many typical samples the belief that crowding does nothing counts for.
    crowd_prior: float = 2.0
    # The harm charged for joining a full sector, and the crowd at which half of it is.
    harm_price: float = 0.3
    harm_crowd: float = 0.5
    # However high its price, a cell keeps this share of its worth. Any less, and weak vehicles are sent to
    # cells that cannot hear them: that raises the sum rate, but only by cutting them off.
    least_share: float = 0.5

    # A rate's own scatter, and how much the map's doubt adds to it, as variances for choosing the probe.
    scatter: float = 0.09
    curiosity: float = 0.15
    # Cells closer than this share of a typical rate are as good as tied.
    tie: float = 0.02

    # How long a vehicle's own shortfall lasts, and how much of a new one it takes in.
    shortfall_s: float = 2.5
    trust: float = 0.95
    # The width of a Thompson draw, in the map's spreads, and for how many periods a draw is held. It narrows
    # to nothing while pilots arrive, since those explore for free.
    draw_width: float = 0.25
    draw_periods: float = 16.0
    # What staying is worth with pilots and without, in handover costs at a typical rate.
    stay_with_pilots: float = 0.1
    stay_without_pilots: float = 0.4


def checked(table: Mapping[str, Any]) -> dict[str, float]:
    """The constants that a table names."""
    constants = {}
    for name, value in table.items():
        if name in RETIRED:
            warnings.warn(f"tuning.{name} has been retired, and does nothing", stacklevel=2)
        elif name not in Tuning._fields:
            raise unknown_key("tuning.", name, Tuning._fields)
        else:
            constants[name] = check_number(f"tuning.{name}", value, 1e-12 * (name in _POSITIVE), _HIGHEST)
    return constants
