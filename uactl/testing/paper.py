"""Step invariants of the paper's Algorithms 1 to 3, checked through `explain`."""

import math
from dataclasses import replace

from uactl.core.messages import Belief, Context, Estimate
from uactl.testing.books import LEARNED_FROM, Books
from uactl.testing.events import Ask, Call, Probe, Reward, Teach
from uactl.testing.geometry import may_touch, moved_to, point_of, site_of, square_of, wedge_of
from uactl.testing.invariant import ROUNDING, Watch, expect, invariant

UCB_POLICIES = ("sd-cc-ucb", "cc-ucb", "cucb")
CORRELATED_POLICIES = ("sd-cc-ucb", "cc-ucb")

# Where to look after a reward, in squares from the vehicle: real along the beam, imaginary across it.
_BEHIND = 2
_LOOKOUTS = (_BEHIND, 0, -2, 5, 2 + 3j, 2 - 3j)


def leaders(books: Books, ask: Ask) -> set[str]:
    """Algorithm 1's j^e, with its ties: the best mean among the cells that had their share of the samples."""
    beliefs = _beliefs(books, ask)
    share = sum(belief.samples for belief in beliefs.values()) // len(beliefs)
    means = {cell: belief.mean_bps for cell, belief in beliefs.items() if belief.samples >= share}
    return {cell for cell in means if means[cell] >= max(means.values()) - _slack(books)}


@invariant("explain", policies=UCB_POLICIES)
def probe_has_the_greatest_index(books: Books, call: Call) -> Watch:
    """Cells whose ceiling reaches the leader's mean compete, and the best of them by eq. (13) is probed."""
    estimate = yield
    if not (isinstance(call, Ask) and isinstance(estimate, Estimate)):
        return
    beliefs, best, slack = _beliefs(books, call), leaders(books, call), _slack(books)
    bar = max(beliefs[cell].mean_bps for cell in best)
    for cell, belief in beliefs.items():
        if cell not in best and abs(belief.ceiling_bps - bar) > slack:
            right = (cell in estimate.competitive) == (belief.ceiling_bps > bar)
            expect(right, f"the leader's mean is {bar}, and {cell!r} has {belief}")
    visits = sum(belief.samples for belief in beliefs.values())
    reach = books.config.ucb_alpha * books.config.max_rate_bps * math.sqrt(2 * math.log(max(visits, 1)))
    indices = {
        cell: belief.mean_bps + reach / math.sqrt(belief.samples) if belief.samples else math.inf
        for cell, belief in beliefs.items()
        if cell in estimate.competitive
    }
    greatest = max(indices.values(), default=0) - slack
    expect(indices.get(estimate.probe_cell, -math.inf) >= greatest, f"the indices are {indices}")


@invariant("explain", "status", policies=UCB_POLICIES)
def mean_is_the_average(books: Books, call: Call) -> Watch:
    """A pilot adds one sample, of its own rate, to its own context and cell, unless the table is full."""
    if not isinstance(call, Probe):
        return
    seen, controller = books.observation(call), books.driver.controller
    before, refused = controller.explain(seen.context), books.status().counters["contexts_refused"]
    outcome = yield
    taught = outcome in LEARNED_FROM and books.status().counters["contexts_refused"] == refused
    for cell, new in controller.explain(seen.context).items():
        old, added = before[cell], taught and cell == call.cell
        mean = (old.mean_bps * old.samples + seen.low_bps) / (old.samples + 1) if added else old.mean_bps
        right = new.samples == old.samples + added and abs(new.mean_bps - mean) <= _slack(books)
        expect(right, f"{cell!r} went from {old} to {new}")


@invariant("explain", "status", "fresh", policies=CORRELATED_POLICIES)
def pseudo_rewards_stay_in_range(books: Books, call: Call) -> Watch:
    """Behind the vehicle, a pilot leaves a ceiling between the rewards' pseudo-rewards, by eq. (17)."""
    if not isinstance(call, Probe) or call.cell is None:
        return
    outcome = yield
    config, controller, seen = books.config, books.driver.controller, books.observed[call.cell]
    if outcome not in LEARNED_FROM:
        return
    site, behind = site_of(config, books.cells[call.cell]), _lookouts(books, call)[0]
    p, highest = config.infraction_probability, config.max_rate_bps
    low = (1 - p) * min(each.low_bps for each in seen) + p * highest
    high = (1 - p) * max(each.high_bps for each in seen) + p * highest
    counters = books.status().counters
    in_range = site is not None and abs(point_of(behind) - site) < config.max_range_m - config.grid_m
    has_room = not (counters["contexts_refused"] or counters["bounds_refused"])
    if not (
        in_range and has_room and wedge_of(config, site, seen[-1].context) and _is_mid_square(books, behind)
    ):
        high = highest
    ceiling = controller.explain(behind)[call.cell].ceiling_bps
    expect(low - _slack(books) <= ceiling <= high + _slack(books), f"{ceiling} is not from {low} to {high}")


@invariant("explain", policies=UCB_POLICIES)
def only_the_wedge_changes(books: Books, call: Call) -> Watch:
    """A reward moves means in its own context only, and its cell's ceilings in the wedge only."""
    if not isinstance(call, Reward | Teach) or call.cell is None:
        return
    config, explain = books.config, books.driver.controller.explain
    origin = books.observation(call).context
    wedge = wedge_of(config, site_of(config, books.cells[call.cell]), origin)
    before = {context: explain(context) for context in _lookouts(books, call)}
    yield
    for context, beliefs in before.items():
        at_origin = square_of(config, context) == square_of(config, origin)
        same_band = square_of(config, context)[2] == square_of(config, origin)[2]
        in_wedge = (
            config.policy != "cucb" and same_band and not at_origin and may_touch(config, wedge, context)
        )
        for cell, new in explain(context).items():
            old = beliefs[cell]
            if not (cell == call.cell and at_origin):
                expect(new.samples == old.samples, f"{cell!r} gained a sample at {context}")
            if not (cell == call.cell and in_wedge):
                expect(new.ceiling_bps == old.ceiling_bps, f"the ceiling of {cell!r} moved at {context}")


def _beliefs(books: Books, ask: Ask) -> dict[str, Belief]:
    beliefs = books.driver.controller.explain(ask.context)
    return {cell: beliefs[cell] for cell in sorted(books.allowed(ask))}


def _lookouts(books: Books, call: Reward | Teach) -> list[Context]:
    """Contexts in and around the wedge, the first of them straight behind the vehicle."""
    config, context = books.config, books.observation(call).context
    here, site = point_of(context), site_of(config, books.cells[str(call.cell)])
    beam = (here - site) / abs(here - site) if site is not None and abs(here - site) > 1e-6 else 1
    near = [moved_to(context, here + beam * config.grid_m * offset) for offset in _LOOKOUTS]
    beyond = moved_to(context, here + beam * (config.max_range_m + config.grid_m))
    other_speed = 0 if context.speed_mps > config.max_speed_mps / 2 else config.max_speed_mps
    return [*near, beyond, replace(near[0], speed_mps=other_speed)]


def _is_mid_square(books: Books, context: Context) -> bool:
    """On a grid line, rounding decides which square a ray runs through."""
    point = point_of(context) / books.config.grid_m
    return all(1e-3 < part % 1 < 1 - 1e-3 for part in (point.real, point.imag))


def _slack(books: Books) -> float:
    return ROUNDING * books.config.max_rate_bps


PAPER = (
    probe_has_the_greatest_index,
    mean_is_the_average,
    pseudo_rewards_stay_in_range,
    only_the_wedge_changes,
)
