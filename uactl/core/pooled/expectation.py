"""What the map expects of each cell at a place, before the crowd."""

from typing import NamedTuple

from uactl.core.blocks import by_cell
from uactl.core.jit import kernel
from uactl.core.lanes import LANES, Lanes, gather, lane_numbers, minimum, single, sqrt, store, where
from uactl.core.pooled.condition import faded
from uactl.core.pooled.crowd import sector_of
from uactl.core.pooled.squares import Rows, Scale, pooled_rate, prior_rate, prior_row
from uactl.core.pooled.tables import Pooled
from uactl.core.tables import Record


class Expectation(NamedTuple):
    usual: Lanes  # the place's rate
    rate: Lanes  # the same, in the cell's present condition
    spread: Lanes  # the standard deviation of that estimate
    sector: Lanes  # in which the cell's site sees the place


@kernel
def expect(
    model: Pooled, settings: Record, scale: Scale, rows: Rows, cells: Lanes, context: Record
) -> Expectation:
    """For the cell in each of the region's lanes. The priors must be ready."""
    east_m = single(context.x_m - by_cell(model.ready.sites[0], cells))
    north_m = single(context.y_m - by_cell(model.ready.sites[1], cells))
    prior = gather(model.ready.priors, prior_row(model, settings, cells, east_m, north_m))
    silence_s = context.time_s - by_cell(model.measured_s, cells)
    factor, staleness = faded(settings, by_cell(model.conditions, cells), silence_s)
    usual, doubt = pooled_rate(model, settings, scale, rows, lane_numbers(), prior)
    plausible = where(east_m == east_m, prior, scale.mean) * scale.per_typical  # NaN is not equal to itself
    variance = doubt * (usual * scale.per_typical + settings.unknown) + staleness * staleness * plausible
    return Expectation(
        usual, minimum(usual * factor, 1.0), sqrt(variance) * scale.typical, sector_of(east_m, north_m)
    )


@kernel
def ready_priors(model: Pooled, settings: Record, scale: Scale) -> None:
    for start in range(0, len(model.priors), LANES):
        store(model.ready.priors[start:], prior_rate(model, settings, scale, lane_numbers() + start))
