"""Each number in the paper's section VI, and how to measure it in a study."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from uactl_sim.arrays import Reals
from uactl_sim.report.tables import Table, with_interval
from uactl_sim.study.plan import ARRIVALS_PER_S, BANDWIDTHS_MHZ, POWERS_DBM, SD, SD_WITHOUT_COST, Case, Study

_TOLERANCE = 0.2  # on a figure that the paper gives as one number, measured on another city
_SETTLED = 20_000  # the sweeps' period. The paper names none, but its learner settles after 16,000.

Claimed = tuple[str, float, float]  # the paper's words, and the range that agrees with them


@dataclass(frozen=True)
class Finding:
    """`period` is where we measured, which is short of `paper_period` if the runs were shorter."""

    claim: str
    paper: Claimed
    paper_period: int
    period: int
    per_seed: Reals

    @property
    def agrees(self) -> bool:
        return bool(self.paper[1] <= self.per_seed.mean() <= self.paper[2])

    @property
    def verdict(self) -> str:
        """A learner that has not settled neither bears a claim out nor refutes it."""
        if self.period < self.paper_period:
            return "too short"
        return "agrees" if self.agrees else "disagrees"


def findings(study: Study) -> list[Finding]:
    with np.errstate(divide="ignore", invalid="ignore"):
        figures = _regret, _ruling_out, _rate_and_handovers, _arrivals, _power
        return [finding for figure in figures for finding in figure(_Claims(study))]


def findings_table(found: list[Finding]) -> Table:
    def row(finding: Finding) -> list[str]:
        short = finding.period < finding.paper_period
        period = f"{finding.period:,}" + (f" (needs {finding.paper_period:,})" if short else "")
        ours = with_interval(finding.per_seed, 2 if abs(finding.per_seed.mean()) < 10 else 1)
        return [finding.claim, finding.paper[0], ours, period, finding.verdict]

    return Table(["claim", "paper", "ours", "at period", "verdict"], [row(finding) for finding in found])


class _Claims:
    """The measures that claims are made of. Each takes the period last."""

    def __init__(self, study: Study) -> None:
        self.study = study

    def at(self, period: int, claim: str, paper: Claimed, measure: Callable[[int], Reals]) -> Finding:
        reached = min(period, self.study.plan.periods)
        return Finding(claim, paper, period, reached, measure(reached))

    def swept(self, claim: str, paper: Claimed, measure: Callable[[int], Reals]) -> Finding:
        reached = self.study.plan.sweep_periods
        return Finding(claim, paper, _SETTLED, reached, measure(reached))

    def percent(self, field: str, case: Case, period: int, policy: str = SD) -> Reals:
        return 100 * self.study.recent(case, policy, field, period)

    def mbps(self, case: Case, period: int, policy: str = SD) -> Reals:
        return self.study.recent(case, policy, "mean_rate_bps", period) / 1e6

    def lead_mbps(self, other: str, case: Case, period: int) -> Reals:
        return self.mbps(case, period) - self.mbps(case, period, other)

    def share_of_wcs(self, case: Case, period: int) -> Reals:
        return 100 * self.mbps(case, period) / self.mbps(case, period, "wcs")

    def regret_ratio(
        self, policy: str, other: str, case: Case, period: int, field: str = "regret_bits"
    ) -> Reals:
        return self.study.total(case, policy, field, period) / self.study.total(case, other, field, period)


def _about(value: float) -> Claimed:
    return f"{value:g}", value * (1 - _TOLERANCE), value * (1 + _TOLERANCE)


def _regret(claims: _Claims) -> Iterator[Finding]:
    def gap(period: int) -> Reals:
        ts, sd = (claims.study.total(Case(50), policy, "regret_bits", period) for policy in ("ts", SD))
        return ts - sd

    def excess(case: Case, field: str, period: int) -> Reals:
        return 100 * (claims.regret_ratio("cucb", "cc-ucb", case, period, field) - 1)

    ratio = partial(claims.regret_ratio, "ts", SD, Case(50))
    yield claims.at(20_000, "Regret of TS over SD-CC-UCB's, 50 MHz", _about(3), ratio)
    yield claims.at(
        40_000, "Growth of that gap as the run doubles", _about(2), lambda t: gap(t) / gap(t // 2)
    )
    for mhz in BANDWIDTHS_MHZ:
        measure = partial(excess, Case(mhz), "regret_bits")
        yield claims.at(20_000, f"CUCB's regret above CC-UCB's, %, {mhz} MHz", _about(20), measure)
    measure = partial(excess, Case(), "probe_regret_bits")
    yield claims.at(20_000, "The same for their probes alone, %, 100 MHz", _about(20), measure)
    ratio = partial(claims.regret_ratio, "cc-ucb", SD, Case())
    yield claims.at(20_000, "Regret of CC-UCB over SD-CC-UCB's, 100 MHz", _about(1.8), ratio)


def _ruling_out(claims: _Claims) -> Iterator[Finding]:
    ruled_out = partial(claims.percent, "ruled_out_share")

    def more_when_busy(period: int) -> Reals:
        return ruled_out(Case(100, 0.8), period) - ruled_out(Case(), period)

    def worst_error(period: int) -> Reals:
        cases = (Case(100, arrivals) for arrivals in ARRIVALS_PER_S)
        errors = [claims.study.overall(case, SD, "best_ruled_out_share", period) for case in cases]
        return 100 * max(errors, key=lambda per_seed: per_seed.mean())

    yield claims.at(32_000, "Cells ruled out, %", ("over 45", 45, math.inf), partial(ruled_out, Case()))
    yield claims.swept("More ruled out at 0.8 arrivals than at 0.3, points", _about(9), more_when_busy)
    yield claims.swept(
        "Best cell ruled out, %, at the worst arrival rate", ("under 2.2", 0, 2.2), worst_error
    )


def _rate_and_handovers(claims: _Claims) -> Iterator[Finding]:
    handovers = partial(claims.percent, "handover_rate")

    def saved(case: Case, period: int) -> Reals:
        return 100 * (1 - handovers(case, period) / handovers(case, period, SD_WITHOUT_COST))

    for mhz in BANDWIDTHS_MHZ:
        share = partial(claims.share_of_wcs, Case(mhz))
        yield claims.at(20_000, f"Rate, % of WCS, {mhz} MHz", ("97 to 101", 97, 101), share)
    yield claims.at(1000, "Handovers early on, %, 50 MHz", _about(47), partial(handovers, Case(50)))
    yield claims.at(20_000, "Handovers once settled, %, 50 MHz", _about(30), partial(handovers, Case(50)))
    for mhz in BANDWIDTHS_MHZ:
        claim = f"Handovers saved by knowing their cost, %, {mhz} MHz"
        yield claims.at(20_000, claim, _about(30), partial(saved, Case(mhz)))


def _arrivals(claims: _Claims) -> Iterator[Finding]:
    def fall(period: int) -> Reals:
        return 100 * (1 - claims.mbps(Case(100, 1.0), period) / claims.mbps(Case(100, 0.2), period))

    yield claims.swept("Fall in rate from 0.2 to 1 arrivals, %", _about(56), fall)
    for mhz, arrivals, lead in [(50, 0.2, 12.4), (100, 0.2, 23.8), (50, 1.0, 0.5), (100, 1.0, 1.9)]:
        claim = f"Lead over CC-UCB, Mbit/s, {arrivals:g} arrivals, {mhz} MHz"
        yield claims.swept(claim, _about(lead), partial(claims.lead_mbps, "cc-ucb", Case(mhz, arrivals)))
    for arrivals, share in [(0.2, 36.2), (1.0, 47.1)]:
        measure = partial(claims.percent, "ruled_out_share", Case(100, arrivals))
        yield claims.swept(f"Cells ruled out, %, {arrivals:g} arrivals", _about(share), measure)


def _power(claims: _Claims) -> Iterator[Finding]:
    def more_handovers(case: Case, period: int) -> Reals:
        return claims.percent("handover_rate", case, period) - claims.percent(
            "handover_rate", case, period, "wcs"
        )

    def share_at(pick: Callable[..., Reals], period: int) -> Reals:
        shares = [claims.share_of_wcs(Case(power_dbm=dbm), period) for dbm in POWERS_DBM]
        return pick(shares, key=lambda per_seed: per_seed.mean())

    for dbm, mbps in [(15, 195), (35, 763)]:
        yield claims.swept(
            f"Rate, Mbit/s, {dbm} dBm", _about(mbps), partial(claims.mbps, Case(power_dbm=dbm))
        )
    for dbm, points in [(15, 10), (35, 4.7)]:
        measure = partial(more_handovers, Case(power_dbm=dbm))
        yield claims.swept(f"Handovers above WCS's, points, {dbm} dBm", _about(points), measure)
    for word, pick in [("worst", min), ("best", max)]:
        yield claims.swept(
            f"Rate, % of WCS, at the {word} power", ("100 to 103", 100, 103), partial(share_at, pick)
        )
    yield claims.swept(
        "Lead over WCS, Mbit/s, 20 dBm", _about(8), partial(claims.lead_mbps, "wcs", Case(power_dbm=20))
    )
