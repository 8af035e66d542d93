"""The constants of `pooled`. They are saved with a state, and a config's `tuning` table overrides them."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

from uactl.core.config import check_number, unknown_key

# Names that a release had, and that no longer do anything.
RETIRED = (
    *("aimed_elsewhere", "harm_price", "crowd_prior", "harm_crowd", "least_share"),
    *("stay_with_pilots", "stay_without_pilots"),
)
# These divide, so they cannot be 0.
_POSITIVE = (
    *("shrinkage", "miss_shrinkage", "condition_s", "condition_prior", "condition_gate", "staleness_s"),
    *(
        "signal_shrinkage",
        "risk_shrinkage",
        "map_reports",
        "return_s",
        "borne_s",
        "patience_db",
        "report_s",
        "tolerance_db",
    ),
    *("typical_nats", "curve_scatter", "tie", "shortfall_s", "failure_s", "draw_periods"),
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

    # The shrinkage of the maps of signal, of risk, and of what the curve misses.
    signal_shrinkage: float = 1.5
    risk_shrinkage: float = 0.4
    miss_shrinkage: float = 8.0
    # A square remembers about so many reports, so that it follows a change.
    most_reports: float = 100.0
    # So many reports from a place count as much as the vehicle's own last one from elsewhere.
    map_reports: float = 0.5
    # How long a report holds without a map, and its weight against a sure map at its own time.
    report_s: float = 10.0
    report_trust: float = 0.8
    # Until reports show otherwise: the share of that weight that lasts until the next report, and the share
    # of reported cells that go in a second.
    persistence: float = 0.5
    first_fading: float = 0.05
    # Without a map, a reported cell is taken to go so many times as often as such cells have.
    fading_caution: float = 2.5

    # The risk of a cell that a report omits, and of any before the first rate.
    omitted_risk: float = 0.97
    first_risk: float = 0.02
    # How many reports a rate of zero counts for.
    loss_weight: float = 3.0
    # Half of all links fail this far below the other cells. That rises, by at most this share a second, while
    # links bear half of it for `borne_s`, and falls at each link that it explains the loss of.
    tolerance_db: float = 8.0
    tolerance_rise: float = 0.5
    borne_s: float = 2.5
    tolerance_fall: float = 0.1

    # log(1 + SINR) at a typical rate, which stands in for a signal where there are no reports.
    typical_nats: float = 4.0
    # The variance of a log rate about the curve, and the share of what it has learned that each rate undoes.
    curve_scatter: float = 0.3
    curve_drift: float = 1e-5
    # The share of a place's own miss that the curve need not explain.
    backfit: float = 0.7
    # How loud a vehicle is in a site's beam toward another sector.
    sector_leak: float = 0.1
    # The spread of a rate that a signal foretells at a place never seen, as a share of it.
    signal_spread: float = 0.15

    # Prices, in log rate. A link lost by staying, by a failed handover, and `ahead_s` from now,
    stay_loss: float = 7.0
    move_loss: float = 18.0
    ahead_loss: float = 0.7
    ahead_s: float = 1.0
    # and the share of those that counts if the objective is the sum of rates.
    sum_caution: float = 0.3
    # The share that a vehicle pays of the turns that it takes from others, and earns of the quiet it gives.
    load_price: float = 0.7
    quiet_price: float = 1.0
    # What staying is worth, and what going back costs for `return_s` after a handover.
    stay: float = 0.15
    return_loss: float = 0.5
    return_s: float = 4.0
    # What staying is worth where reports come often, until the link has borne a gap of `patience_db`.
    patience: float = 2.5
    patience_db: float = 2.5
    # A cell that has just answered a pilot keeps at least this share of its rate, whatever its risk.
    piloted_share: float = 0.9

    # A rate's own scatter, and how much the map's doubt adds to it, as variances for choosing the probe.
    scatter: float = 0.09
    curiosity: float = 0.15
    # Cells closer than this share of a typical rate are as good as tied.
    tie: float = 0.02

    # How long a vehicle's own shortfall lasts, and how much of a new one it takes in.
    shortfall_s: float = 2.5
    trust: float = 0.95
    data_trust: float = 0.3
    # How long it shuns a cell that gave it nothing, and the log rate that the cell loses at first.
    failure_s: float = 4.0
    failure_loss: float = 6.0
    # The width of a Thompson draw, in the map's spreads, and for how many periods a draw is held. It narrows
    # to nothing while pilots arrive, since those explore for free.
    draw_width: float = 0.25
    draw_periods: float = 16.0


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
