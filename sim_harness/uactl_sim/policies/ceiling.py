"""Searches that know every channel, and keep to the cells that can hold a link."""

from dataclasses import dataclass

import numpy as np

from uactl_sim.arrays import Flags, Indices, Reals, Singles, compiled
from uactl_sim.policies.rule import Rule, Turn
from uactl_sim.setting import RATE_FLOOR_BPS
from uactl_sim.world.radio import NO_CELL, Radio, association_rates

_MAX_ROUNDS = 50  # every move raises the score, so this only bounds the loop
_LEAST_GAIN = 1e-9  # as a share of the score; below this a gain may be rounding


@dataclass(frozen=True)
class UsableSearch(Rule):
    """Move one vehicle at a time to the cell that raises the score most, handover cost included.

    The score is the sum of log rates if `fair`, and else the sum of rates. Unless `everyone` is tried,
    only the worst served vehicle moves, as in WCS. It is local and sees one period, so it is no strict bound.
    """

    fair: bool
    everyone: bool = True

    def choose(self, turn: Turn) -> Indices:
        coverage, gain = turn.network.coverage, turn.period.gain
        options = coverage.usable & turn.network.connected[:, None]
        strongest = np.where(options.any(axis=1), coverage.strongest, NO_CELL)
        stays = (turn.serving != NO_CELL) & options[np.arange(len(options)), turn.serving]
        starts = [strongest, np.where(stays, turn.serving, strongest)][: 1 + self.everyone]
        costs = np.where(turn.serving == NO_CELL, 0.0, turn.handover_cost)
        problem = turn.radio, gain, turn.serving, costs
        scores = [_climb(problem, options, cells, self.fair, self.everyone) for cells in starts]
        return starts[int(np.argmax(scores))]


_Problem = tuple[Radio, Singles, Indices, Reals]  # with the serving cells, and what leaving each one costs


@compiled
def _climb(problem: _Problem, options: Flags, cells: Indices, fair: bool, everyone: bool) -> float:
    """Improve `cells` in place, and return their score."""
    score, settled = _score(problem, cells, fair), 0
    for turn in range(_MAX_ROUNDS * len(cells)):
        if everyone:
            k = turn % len(cells)
        else:
            k = int(np.where(cells == NO_CELL, np.inf, _kept_rates(problem, cells)).argmin())
        best = before = cells[k]
        for cell in range(options.shape[1]):
            if options[k, cell] and cell != before:
                cells[k] = cell
                tried = _score(problem, cells, fair)
                if tried > score * (1 + _LEAST_GAIN):
                    best, score = cell, tried
        cells[k] = best
        settled = settled + 1 if best == before else 0
        if settled == (len(cells) if everyone else 1):
            break
    return score


@compiled
def _score(problem: _Problem, cells: Indices, fair: bool) -> float:
    score = 0.0
    for rate_bps in _kept_rates(problem, cells):
        score += np.log1p(rate_bps / RATE_FLOOR_BPS) if fair else rate_bps
    return score


@compiled
def _kept_rates(problem: _Problem, cells: Indices) -> Reals:
    radio, gain, serving, costs = problem
    rates = association_rates(radio, gain, cells)
    for i in range(len(cells)):
        if cells[i] != serving[i]:
            rates[i] *= 1 - costs[i]
    return rates
