"""The two benchmarks that know every channel: local searches on the sum rate of equation (7).

Both start with each vehicle on its strongest cell, and move one vehicle at a time to the cell that raises the
sum most, handover cost included.

Neither is an upper bound, since a local search can stop short of the best association.
"""

import math
from typing import NamedTuple

import numpy as np

from uactl_sim.arrays import Indices, Reals, Singles, compiled
from uactl_sim.world.radio import NO_CELL, Radio, add_sender, delivered_bps, interference, link_rate, signal

_MAX_MOVES_PER_VEHICLE = 50  # every move raises the sum, so this only bounds the loops
_LEAST_GAIN_BPS = 1.0  # below this a gain may be rounding


class _Search(NamedTuple):
    radio: Radio
    gain: Singles
    keeps: Reals  # (vehicles, sites): the share of its rate that a link keeps after any handover
    cells: Indices
    heard: Reals  # the interference under `cells`
    rates: Reals  # under `cells`, after handover loss


def worst_connection_swapping(radio: Radio, gain: Singles, serving: Indices, handover_cost: float) -> Indices:
    """WCS: move the worst served vehicle until that no longer helps."""
    return _search(radio, gain, serving, handover_cost, False)


def best_response(radio: Radio, gain: Singles, serving: Indices, handover_cost: float) -> Indices:
    """Go on from WCS, and try every vehicle in turn until no single move helps."""
    return _search(radio, gain, serving, handover_cost, True)


@compiled
def strongest(measure: Reals, serving: Indices) -> Indices:
    """Each vehicle's best cell by `measure`. In a tie, as where no site is in reach, it stays."""
    cells = np.empty(len(serving), np.int64)
    for i in range(len(cells)):
        cells[i] = max(serving[i], 0)
        for j in range(measure.shape[1]):
            if measure[i, j] > measure[i, cells[i]]:
                cells[i] = j
    return cells


@compiled
def _search(radio: Radio, gain: Singles, serving: Indices, handover_cost: float, everyone: bool) -> Indices:
    power = signal(gain)
    cells = strongest(power, serving)
    keeps = np.empty(power.shape)
    for i, j in np.ndindex(keeps.shape):
        keeps[i, j] = 1 if serving[i] == NO_CELL or serving[i] == j else 1 - handover_cost
    search = _Search(radio, gain, keeps, cells, interference(gain, cells), np.empty(len(cells)))
    _refresh_rates(search)

    for _ in range(_MAX_MOVES_PER_VEHICLE * len(cells)):
        if not _improve(search, _worst_served(search.rates, power)):
            break
    if everyone:
        settled = 0
        for turn in range(_MAX_MOVES_PER_VEHICLE * len(cells)):
            settled = 1 if _improve(search, turn % len(cells)) else settled + 1
            if settled == len(cells):
                break
    return cells


@compiled
def _worst_served(rates: Reals, power: Reals) -> int:
    """A vehicle that no site hears is passed over: it can never be helped, so it would end every search."""
    worst, least_bps = 0, math.inf
    for i, j in np.ndindex(power.shape):
        if power[i, j] > 0 and rates[i] < least_bps:
            worst, least_bps = i, float(rates[i])
    return worst


@compiled
def _refresh_rates(search: _Search) -> None:
    for i, j in enumerate(search.cells):
        search.rates[i] = search.keeps[i, j] * link_rate(search.radio, search.gain, search.heard, i, j)


@compiled
def _improve(search: _Search, k: int) -> bool:
    """Give vehicle k the cell that raises the sum rate most, and say whether it moved."""
    best, best_gain_bps = search.cells[k], _LEAST_GAIN_BPS
    for cell in range(search.keeps.shape[1]):
        if cell != search.cells[k]:
            gain_bps = _gain_from_move(search, k, cell)
            if gain_bps > best_gain_bps:
                best, best_gain_bps = cell, gain_bps
    if best == search.cells[k]:
        return False
    add_sender(search.heard, search.gain, k, search.cells[k], -1.0)
    add_sender(search.heard, search.gain, k, best, 1.0)
    search.cells[k] = best
    _refresh_rates(search)
    return True


@compiled
def _gain_from_move(search: _Search, k: int, cell: int) -> float:
    """The change in vehicle k's own rate, and in everyone else's as its beam turns to `cell`."""
    radio, gain, keeps, cells, heard, rates = search
    change_bps = keeps[k, cell] * link_rate(radio, gain, heard, k, cell) - rates[k]
    for i, j in enumerate(cells):
        if i == k or gain[0, k, j, k, j] == 0 or gain[0, i, j, i, j] == 0:
            continue  # site j does not hear both of them
        bits = 0.0
        for f in range(len(gain)):
            others = heard[f, i, j] - gain[f, k, cells[k], i, j] + gain[f, k, cell, i, j]
            bits += math.log2(1 + gain[f, i, j, i, j] / (radio.noise + others))
        change_bps += keeps[i, j] * delivered_bps(radio, bits / len(gain)) - rates[i]
    return float(change_bps)
