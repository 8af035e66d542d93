"""The arrays of a snapshot of format 1, in today's layout. Nothing that was learned is lost."""

from typing import Any

import numpy as np

from uactl.core.lanes import LANES
from uactl.core.ledger import CELL, OFFERS, SECTORS, TICKET, VOICE, Ledger
from uactl.core.pooled.tables import BRANCHES, FIT, RATES, REGION, SQUARE, branch_of
from uactl.core.tables import NONE, Array

Arrays = dict[str, Array]


def from_format_1(old: Arrays, ledger: Ledger) -> Arrays:
    """`ledger` is an empty one for the same config, which has the new shapes."""
    new = old | _vehicles(old["links"], ledger) | _tickets(old, ledger)
    new["cells"] = _by_name(old["cells"], CELL)
    if "ceilings" in old:
        new |= {"lowest": old["ceilings"]["lowest"], "first_bounds": old["ceilings"]["first_bound"]}
    if "squares" in old:
        new |= _squares(old) | _by_cell(old, len(ledger.crowds))
    return new


def _vehicles(links: Array, ledger: Ledger) -> Arrays:
    """A record for each vehicle and cell held its shortfall and its part in the cell's crowd."""
    voices = np.zeros((len(links), ledger.voices.shape[1]), VOICE)
    voices["beam"] = NONE
    vehicles, cells = np.nonzero(links["loudness"])
    block, lane = np.divmod(np.arange(len(vehicles)) - np.searchsorted(vehicles, vehicles), LANES)
    beams = cells * SECTORS + links["sector"][vehicles, cells]
    loudness = np.minimum(links["loudness"][vehicles, cells], ledger.settings[0].loudest)
    voices["beam"][vehicles, block, lane], voices["loudness"][vehicles, block, lane] = beams, loudness
    return {
        "shortfalls": _padded(links["shortfall"], ledger.shortfalls.shape[1]),
        "weights": _padded(links["weight"], ledger.weights.shape[1]),
        "voices": voices,
        "crowds": np.bincount(cells, loudness, len(ledger.crowds)).astype(np.int32),
        "beams": np.bincount(beams, loudness, len(ledger.beams)).astype(np.int32),
    }


def _tickets(old: Arrays, ledger: Ledger) -> Arrays:
    """A ticket's offers were a list, with a record for each."""
    tickets, blocks = _by_name(old["tickets"], TICKET), ledger.offers.shape[1]
    offers = np.zeros((len(tickets), blocks), OFFERS)
    listed = np.arange(old["offers"].shape[1]) < old["tickets"]["offers"][:, np.newaxis]
    for name in old["offers"].dtype.names or ():
        empty = NONE if name == "cell" else 0
        lanes = _padded(np.where(listed, old["offers"][name], empty), blocks * LANES, empty)
        offers[name] = lanes.reshape(len(tickets), blocks, LANES)
    offers["usual"] = np.nan
    tickets["blocks"] = -(-old["tickets"]["offers"] // LANES)
    tickets["best_rate"] = offers["rate"].max(axis=(1, 2))
    return {"tickets": tickets, "offers": offers, "probed": _padded(old["probed"], ledger.probed.shape[1])}


def _squares(old: Arrays) -> Arrays:
    """Each square was found by its key, and row 0 was one like any other."""
    squares, regions = _by_name(old["squares"], SQUARE), _by_name(old["regions"], REGION)
    rates, children = np.zeros(len(squares), RATES), np.zeros((len(squares), BRANCHES), np.uint32)
    rates["weight"], rates["total"] = np.moveaxis(old["squares"]["lanes"], -1, 0)
    rows = {key: row for row, key in enumerate(squares["key"].tolist())}
    for key, row in rows.items():
        if key & 15:
            children[rows[_parent_of(key)], branch_of(key)] = row + 1
    squares["next"] += 1
    regions["first_square"] += 1
    regions["square"] = [rows[key] + 1 for key in regions["key"].tolist()]
    kept = {"used": old["squares.used"], "epochs": old["squares"]["epoch"]}
    return kept | {"squares": squares, "rates": rates, "children": children, "regions": regions}


def _parent_of(key: int) -> int:
    """A key is x and y in 28 bits each, offset by half of that range, and then the level in 4."""
    level, half = key & 15, 1 << 27
    parent, shift = {1: (0, 2), 2: (1, 2), 3: (2, 1)}.get(level, (2, 0))
    x, y = (((part - half) >> shift) + half for part in divmod(key >> 4, 1 << 28))
    return (x << 28 | y) << 4 | parent


def _by_cell(old: Arrays, width: int) -> Arrays:
    """A cell's condition was one record, and no table was padded to whole blocks."""
    conditions, cells = old["conditions"], len(old["conditions"])
    return {
        "priors": np.insert(old["priors"], [cells] * (width - cells), 0),
        "condition_fits": _padded(_by_name(conditions, FIT), width),
        "conditions": _padded(conditions["factor"].astype(np.float32), width),
        "measured_s": _padded(conditions["time_s"], width),
    }


def _by_name(old: Array, dtype: np.dtype[Any]) -> Array:
    new = np.zeros(old.shape, dtype)
    for name in set(old.dtype.names or ()) & set(dtype.names or ()):
        new[name] = old[name]
    return new


def _padded(old: Array, width: int, value: int = 0) -> Array:
    new = np.full((*old.shape[:-1], width), value, old.dtype)
    new[..., : old.shape[-1]] = old
    return new
