"""A ticket's offers as an estimate shows them. Most callers never look, so this is done when one does."""

import struct
from operator import itemgetter

import numpy as np

from uactl.core.state.tables import Array

_NUMBERS = {"expected_rate_bps": "rate", "spread_bps": "spread", "bonus_bps": "bonus"}
_OFFERS = struct.Struct("fffh?x").iter_unpack  # OFFER, which NumPy is slower to take apart
_CELL = itemgetter(3)


def as_mappings(offers: bytearray, names: list[str], scale: float) -> dict[str, object]:
    """The rest of an `Estimate`'s fields."""
    competitive, rates, spreads, bonuses = [], {}, {}, {}
    for rate, spread, bonus, cell, is_competitive in sorted(_OFFERS(offers), key=_CELL):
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


def as_sheets(offers: Array, counts: Array, indices: list[int], scale: float) -> dict[str, object]:
    """The rest of an `Estimates`' fields. Each row of `offers` has so many in use."""
    offered = np.arange(offers.shape[1]) < counts[:, np.newaxis]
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
