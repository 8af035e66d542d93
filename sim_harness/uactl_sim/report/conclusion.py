"""What a run shows, in words."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.stats import linregress

from uactl_sim.arrays import Indices, Reals
from uactl_sim.results import Results, Summary

_A_TIE = 0.01  # a smaller difference, as a share, is reported as none
_STRETCHES = 12
_SHORTEST_STRETCH = 20  # periods
_SURE = 2.2  # standard errors; Student's 97.5% point for twelve stretches

# A figure's name, its field, whether more is better, and how to print it.
_FIGURES = (
    ("typical rate", "typical_rate_bps", True, 1e-6, "{:,.0f} Mbit/s"),
    ("mean rate", "in_reach_mean_bps", True, 1e-6, "{:,.0f} Mbit/s"),
    ("5th-percentile rate", "in_reach_p5_bps", True, 1e-6, "{:,.1f} Mbit/s"),
    ("time without a link", "no_link_share", False, 100, "{:.2f}%"),
    ("link failures per 100 periods", "link_failure_rate", False, 100, "{:.2f}"),
    ("handovers per 100 periods", "handover_rate", False, 100, "{:.1f}"),
    ("ping-pongs per 100 periods", "ping_pong_rate", False, 100, "{:.1f}"),
)


@dataclass(frozen=True)
class Comparison:
    """The `policies` of a run over a window. One of them must be A3, with any options."""

    results: Results
    policies: Sequence[str]
    window: tuple[int, int]

    @cached_property
    def summaries(self) -> dict[str, Summary]:
        return {policy: self.results.summary(policy, *self.window) for policy in self.policies}

    @property
    def learners(self) -> list[str]:
        return [policy for policy in self.policies if self.results.tracks[policy].probing is not None]

    @property
    def reference(self) -> str:
        return next(filter(is_a3, self.policies))

    @property
    def subject(self) -> str:
        """The policy that the run is about: the first learner, or else the first but the reference."""
        others = [policy for policy in self.policies if policy != self.reference]
        return [*self.learners, *others, self.reference][0]

    def curve(self, policy: str, field: str, edges: Indices) -> Reals:
        return self.results.curves(policy, edges)[field]


def is_a3(policy: str) -> bool:
    return policy.split("/")[0] == "a3"


def conclusion(run: Comparison) -> list[str]:
    """Paragraphs, of which the first is the verdict."""
    ours = run.summaries[run.subject]
    if math.isnan(ours.typical_rate_bps):
        return ["No vehicle was in reach of a site in these periods, so there is nothing to compare."]
    rivals = [policy for policy in run.policies if is_a3(policy) and policy != run.subject]
    paragraphs = [_against(run, rival) for rival in rivals[:2]] or [
        f"{run.subject} gave a typical rate of {ours.typical_rate_bps / 1e6:,.0f} Mbit/s. "
        "Name a second policy to compare it with."
    ]
    if ceiling := run.summaries.get("proportional-fair"):
        share = ceiling.typical_rate_bps / run.summaries[run.reference].typical_rate_bps
        paragraphs.append(
            f"A search that knows every channel gets {share:.2f} times {run.reference}'s typical rate."
        )
    paragraphs += _learning(run)
    if ours.out_of_reach_share:
        paragraphs.append(
            f"Vehicles were out of every site's reach for {100 * ours.out_of_reach_share:.1f}% of the time. "
            "No policy can change that, so rates and lost links leave it out."
        )
    return paragraphs


def _against(run: Comparison, rival: str) -> str:
    ours, theirs = run.summaries[run.subject], run.summaries[rival]
    lead = ours.typical_rate_bps / theirs.typical_rate_bps - 1
    rate = "the same rate as"
    if abs(lead) >= _A_TIE:
        rate = f"{100 * abs(lead):.0f}% {'more' if lead > 0 else 'less'} rate than"
    fresh = ", whose reports have no delay" if "report_age=0" in rival.split("/") else ""
    losses = []
    for name, field, more_is_better, scale, form in _FIGURES:
        mine, other = getattr(ours, field), getattr(theirs, field)
        if (other - mine if more_is_better else mine - other) > _A_TIE * other:
            losses.append(f"{name} ({form.format(scale * mine)} against {form.format(scale * other)})")
    return (
        f"{run.subject} gave a typical vehicle {rate} {rival}{fresh}, and left vehicles without a "
        f"link for {100 * ours.no_link_share:.2f}% of the time against {100 * theirs.no_link_share:.2f}%. "
        + (f"It did worse on {_listed(losses)}." if losses else "It did worse on no figure.")
    )


def _learning(run: Comparison) -> Iterator[str]:
    """A learner is still learning if it clearly gains on a fixed rule in the window's last two thirds.

    A search is the best yardstick, since what there is to gain on A3 changes with the traffic.
    """
    start, stop = run.window
    edges = np.linspace(start + (stop - start) / 3, stop, _STRETCHES + 1).astype(np.int64)
    if np.diff(edges).min() < _SHORTEST_STRETCH:
        if run.learners:
            yield "The run is too short to tell whether the learners have settled."
        return
    rival, field, name = run.reference, "typical_rate_bps", "typical rate"
    if "proportional-fair" in run.policies:
        rival = "proportional-fair"
    elif "wcs" in run.policies:
        rival, field, name = "wcs", "mean_rate_bps", "mean rate"
    theirs = run.curve(rival, field, edges)
    for learner in run.learners:
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = run.curve(learner, field, edges) / theirs
        if not np.isfinite(shares).all():
            continue
        trend = linregress(np.linspace(0, 1, _STRETCHES), shares)
        if trend.slope > max(_SURE * trend.stderr, _A_TIE):
            yield (
                f"{learner} is still learning, so these figures understate it: since period {edges[0]:,} its "
                f"{name} has risen from {trend.intercept:.0%} to {trend.intercept + trend.slope:.0%} of "
                f"{rival}'s. Give it more --periods, and count only the later ones with --window."
            )


def _listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
