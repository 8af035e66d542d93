"""A ticket's offers as an estimate shows them. Most callers never look, so this is done when one does."""

import struct
from bisect import bisect_left
from operator import itemgetter
from typing import Any

import numpy as np

from uactl.core.lanes import LANES
from uactl.core.tables import Array

_NUMBERS = {"expected_rate_bps": "rate", "spread_bps": "spread", "bonus_bps": "bonus"}
_BLOCKS = struct.Struct("16f16h16?80x16f16f").iter_unpack  # OFFERS, which NumPy is slower to take apart
_FIELDS = itemgetter(*(slice(place * LANES, (place + 1) * LANES) for place in (1, 0, 2, 3, 4)))  # cells first


def as_mappings(blocks: bytearray, names: list[str], scale: float) -> dict[str, object]:
    """The rest of an `Estimate`'s fields."""
    offers: list[tuple[Any, ...]] = []
    for block in _BLOCKS(blocks):
        offers += zip(*_FIELDS(block), strict=True)
    offers.sort()
    competitive, rates, spreads, bonuses = [], {}, {}, {}
    for cell, rate, is_competitive, spread, bonus in offers[bisect_left(offers, (0,)) :]:
        name = names[cell]
        rates[name], spreads[name], bonuses[name] = rate * scale, spread * scale, bonus * scale
        if is_competitive:
            competitive.append(name)
    return {
        "competitive": tuple(competitive),
        "expected_rate_bps": rates,
        "spread_bps": spreads,
        "bonus_bps": bonuses,
    }


def as_sheets(offers: Array, blocks: Array, indices: list[int], scale: float) -> dict[str, object]:
    """The rest of an `Estimates`' fields. Each row of `offers` has so many `blocks` in use."""
    in_use = np.arange(offers.shape[1]) < blocks[:, np.newaxis]
    offered = (offers["cell"] >= 0) & in_use[:, :, np.newaxis]
    places = np.nonzero(offered)[0], np.searchsorted(indices, offers["cell"][offered])

    def sheet(values: Array, elsewhere: object) -> Array:
        filled = np.full((len(offers), len(indices)), elsewhere)
        filled[places] = values
        return filled

    numbers = {name: offers[field][offered].astype(np.float64) * scale for name, field in _NUMBERS.items()}
    return {
        "competitive": sheet(offers["competitive"][offered], False),
        **{name: sheet(values, np.nan) for name, values in numbers.items()},
    }
