"""Step invariants of the paper's Algorithms 1 to 3, checked through `explain`."""

import math
from dataclasses import replace

from uactl.core.messages import Belief, Context, Estimate
from uactl.testing.events import Ask, Call, Probe, Reward, Teach
from uactl.testing.geometry import (
    coming_from,
    has_position,
    may_touch,
    moved_to,
    point_of,
    site_of,
    square_of,
    wedge_of,
)
from uactl.testing.invariant import ROUNDING, Watch, expect, invariant
from uactl.testing.observer import LEARNED_FROM, Observer

UCB_POLICIES = ("sd-cc-ucb", "cc-ucb", "cucb")
CORRELATED_POLICIES = ("sd-cc-ucb", "cc-ucb")

# Where to look after a reward, in squares from the vehicle: real along the beam, imaginary across it.
_BEHIND = 2
_LOOKOUTS = (_BEHIND, 0, -2, 5, 2 + 3j, 2 - 3j)


def leaders(observer: Observer, ask: Ask) -> set[str]:
    """Algorithm 1's j^e, with its ties: the best mean among the cells that had their share of the samples."""
    beliefs = _beliefs(observer, ask)
    share = sum(belief.samples for belief in beliefs.values()) // len(beliefs)
    means = {cell: belief.mean_bps for cell, belief in beliefs.items() if belief.samples >= share}
    return {cell for cell in means if means[cell] >= max(means.values()) - _slack(observer)}


@invariant("explain", policies=UCB_POLICIES)
def probe_has_the_greatest_index(observer: Observer, call: Call) -> Watch:
    """Cells whose ceiling reaches the leader's mean compete, and the best of them by eq. (13) is probed."""
    estimate = yield
    if not (isinstance(call, Ask) and isinstance(estimate, Estimate) and observer.tickets[-1].is_placed):
        return
    beliefs, best, slack = _beliefs(observer, call), leaders(observer, call), _slack(observer)
    bar = max(beliefs[cell].mean_bps for cell in best)
    for cell, belief in beliefs.items():
        if cell not in best and abs(belief.ceiling_bps - bar) > slack:
            right = (cell in estimate.competitive) == (belief.ceiling_bps > bar)
            expect(right, f"the leader's mean is {bar}, and {cell!r} has {belief}")
    visits = sum(belief.samples for belief in beliefs.values())
    reach = observer.config.ucb_alpha * observer.config.max_rate_bps * math.sqrt(2 * math.log(max(visits, 1)))
    indices = {
        cell: belief.mean_bps + reach / math.sqrt(belief.samples) if belief.samples else math.inf
        for cell, belief in beliefs.items()
        if cell in estimate.competitive
    }
    greatest = max(indices.values(), default=0) - slack
    expect(indices.get(estimate.probe_cell, -math.inf) >= greatest, f"the indices are {indices}")


@invariant("explain", "status", policies=UCB_POLICIES)
def mean_is_the_average(observer: Observer, call: Call) -> Watch:
    """A pilot adds one sample, of its own rate, to its own context and cell, unless the table is full."""
    if not isinstance(call, Probe) or not observer.ticket(call).is_placed:
        return
    seen, controller = observer.observation(call), observer.driver.controller
    before = controller.explain(seen.context)
    outcome = yield
    taught = outcome in LEARNED_FROM and not observer.was_screened("contexts_refused", "wrong_rates")
    for cell, new in controller.explain(seen.context).items():
        old, added = before[cell], taught and cell == call.cell
        mean = (old.mean_bps * old.samples + seen.low_bps) / (old.samples + 1) if added else old.mean_bps
        right = new.samples == old.samples + added and abs(new.mean_bps - mean) <= _slack(observer)
        expect(right, f"{cell!r} went from {old} to {new}")


@invariant("explain", "status", "fresh", policies=CORRELATED_POLICIES)
def pseudo_rewards_stay_in_range(observer: Observer, call: Call) -> Watch:
    """Behind the vehicle, a pilot leaves a ceiling between the rewards' pseudo-rewards, by eq. (17)."""
    if not isinstance(call, Probe) or call.cell is None or not observer.ticket(call).is_placed:
        return
    outcome = yield
    config, controller, seen = observer.config, observer.driver.controller, observer.observed[call.cell]
    if outcome not in LEARNED_FROM or observer.was_screened("wrong_rates"):
        return
    site, behind = site_of(config, observer.cells[call.cell]), _lookouts(observer, call)[0]
    p, highest = config.infraction_probability, config.max_rate_bps
    low = (1 - p) * min(each.low_bps for each in seen) + p * highest
    high = (1 - p) * max(each.high_bps for each in seen) + p * highest
    counters = observer.status().counters
    in_range = site is not None and abs(point_of(behind) - site) < config.max_range_m - config.grid_m
    has_room = not (counters["contexts_refused"] or counters["bounds_refused"])
    if not (
        in_range
        and has_room
        and wedge_of(config, site, seen[-1].context)
        and _is_mid_square(observer, behind)
    ):
        high = highest
    ceiling = controller.explain(behind)[call.cell].ceiling_bps
    expect(
        low - _slack(observer) <= ceiling <= high + _slack(observer), f"{ceiling} is not from {low} to {high}"
    )


@invariant("explain", policies=UCB_POLICIES)
def only_the_wedge_changes(observer: Observer, call: Call) -> Watch:
    """A reward moves means in its own context only, and its cell's ceilings in the wedge only."""
    if not isinstance(call, Reward | Teach) or call.cell is None:
        return
    config, explain = observer.config, observer.driver.controller.explain
    origin = observer.observation(call).context
    if not has_position(origin):
        return
    moves = [
        coming_from(place, origin)
        for place in ([] if isinstance(call, Teach) else observer.ticket(call).came_from)
    ]
    wedges = [wedge_of(config, site_of(config, observer.cells[call.cell]), each) for each in (origin, *moves)]
    before = {context: explain(context) for context in _lookouts(observer, call)}
    yield
    for context, beliefs in before.items():
        at_origin = square_of(config, context) == square_of(config, origin)
        same_band = square_of(config, context)[2] == square_of(config, origin)[2]
        in_wedge = (
            config.policy != "cucb"
            and same_band
            and not at_origin
            and any(may_touch(config, wedge, context) for wedge in wedges)
        )
        for cell, new in explain(context).items():
            old = beliefs[cell]
            if not (cell == call.cell and at_origin):
                expect(new.samples == old.samples, f"{cell!r} gained a sample at {context}")
            if not (cell == call.cell and in_wedge):
                expect(new.ceiling_bps == old.ceiling_bps, f"the ceiling of {cell!r} moved at {context}")


def _beliefs(observer: Observer, ask: Ask) -> dict[str, Belief]:
    beliefs = observer.driver.controller.explain(ask.context)
    return {cell: beliefs[cell] for cell in sorted(observer.allowed(ask))}


def _lookouts(observer: Observer, call: Reward | Teach) -> list[Context]:
    """Contexts in and around the wedge, the first of them straight behind the vehicle."""
    config, context = observer.config, observer.observation(call).context
    here, site = point_of(context), site_of(config, observer.cells[str(call.cell)])
    beam = (here - site) / abs(here - site) if site is not None and abs(here - site) > 1e-6 else 1
    near = [moved_to(context, here + beam * config.grid_m * offset) for offset in _LOOKOUTS]
    beyond = moved_to(context, here + beam * (config.max_range_m + config.grid_m))
    other_speed = 0 if context.speed_mps > config.max_speed_mps / 2 else config.max_speed_mps
    return [*near, beyond, replace(near[0], speed_mps=other_speed)]


def _is_mid_square(observer: Observer, context: Context) -> bool:
    """On a grid line, rounding decides which square a ray runs through."""
    point = point_of(context) / observer.config.grid_m
    return all(1e-3 < part % 1 < 1 - 1e-3 for part in (point.real, point.imag))


def _slack(observer: Observer) -> float:
    return ROUNDING * observer.config.max_rate_bps


PAPER = (
    probe_has_the_greatest_index,
    mean_is_the_average,
    pseudo_rewards_stay_in_range,
    only_the_wedge_changes,
)
