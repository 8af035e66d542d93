"""The paper's four policies, from its algorithms.

sd-cc-ucb probes by Algorithm 1 and associates by Algorithm 4. cc-ucb and cucb send data where they probe.
ts has no map, and probes at random. All ignore measurement reports and the operator's preferences.
"""

import numpy as np

from uactl.core.policies.choosing import offer_all
from uactl.core.policies.interface import choose, describe, observe, offer, refresh, start_trip, teach
from uactl.core.policies.paper.cc_ucb import arm_of, estimating_phase, lowest_pseudo_reward, updating_phase
from uactl.core.policies.paper.tables import Paper, find_context, rebuild
from uactl.core.policies.paper.thompson import greatest_sample, receive_reward
from uactl.core.state.records import ANY_CELL, State, is_usable
from uactl.core.state.streams import mix
from uactl.core.state.tables import NONE, Array, Record

refresh.register(Paper)(rebuild)


@offer.register(Paper)
def _offer(paper: Paper, state: State, ticket: Record, offers: Array, eligible: Array) -> None:
    offer_all(state, ticket, offers, eligible)
    if paper.settings[0].has_map:
        estimating_phase(paper, state, ticket, offers[: ticket.offers])
    else:
        ticket.probe = offers[mix(ticket.stream, 0) % ticket.offers].cell


@teach.register(Paper)
def _teach(paper: Paper, state: State, sample: Record) -> bool:
    """In the paper only pilots teach. Where data goes to the probed cell, its rate can stand in for one."""
    settings = paper.settings[0]
    teaches = settings.has_map and (sample.pilot or not (settings.has_thompson or sample.was_probed))
    if teaches and sample.placed:
        updating_phase(paper, state, sample)
    return bool(teaches)


@describe.register(Paper)
def _describe(paper: Paper, state: State, ticket: Record, offers: Array, beliefs: Array) -> None:
    context, tile, place = find_context(paper, ticket)
    for cell in range(len(beliefs)):
        belief = beliefs[cell]
        belief.samples, belief.average = arm_of(paper, context, cell)
        belief.rate, belief.known = np.float32(belief.average), context != NONE
        belief.ceiling = lowest_pseudo_reward(paper, tile, place, cell)
    offer_all(state, ticket, offers, ANY_CELL)
    if ticket.offers:
        estimating_phase(paper, state, ticket, offers[: ticket.offers])
    for offered in offers[: ticket.offers]:
        beliefs[offered.cell].competitive = offered.competitive


@start_trip.register(Paper)
def _start_trip(paper: Paper, state: State, vehicle: int) -> None:
    for pull in paper.pulls[vehicle]:
        pull.count = pull.shortfall = 0.0


@choose.register(Paper)
def _choose(paper: Paper, state: State, ticket: Record, offers: Array) -> int:
    if not paper.settings[0].has_thompson and is_usable(state, ticket.probe):
        return int(ticket.probe)
    return greatest_sample(paper, state, ticket, offers)


@observe.register(Paper)
def _observe(paper: Paper, state: State, ticket: Record, sample: Record) -> None:
    if paper.settings[0].has_thompson and not sample.pilot and sample.offer != NONE:
        receive_reward(paper, ticket, state.offers[ticket.row, sample.offer], sample.rate)
