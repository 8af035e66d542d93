"""Join a measured rate to its ticket, and pass it to the map and to the vehicle."""

from uactl.core.messages import Outcome
from uactl.core.policies.interface import Policy, observe, teach
from uactl.core.state.jit import kernel
from uactl.core.state.records import MAX_SIGNALS, State, is_handover
from uactl.core.state.screening import is_credible
from uactl.core.state.tables import NONE, Array, Record
from uactl.core.state.tickets import is_on_trip, note_serving, place_of, previous_cell, ticket_row
from uactl.core.steps.learn import keep, set_rate
from uactl.core.steps.requests import LARGEST


def reward(state: State, policy: Policy, rewards: Array, pilot: bool, act: bool) -> int:
    """`update` if these are pilots' rates, else `report`."""
    for row in range(len(rewards)):
        was_issued = 1 <= rewards[row].ticket <= state.tally[0].estimates
        if not (was_issued and 0 <= rewards[row].rate_bps <= LARGEST):
            return row
    for request in rewards[: len(rewards) * act]:
        request.outcome = _apply(state, policy, request, pilot)
    return NONE


@kernel
def _apply(state: State, policy: Policy, request: Record, pilot: bool) -> int:
    tally, cell, at = state.tally[0], request.cell, ticket_row(state, request.ticket)
    ticket, sample = state.tickets[at], state.sample[0]
    if ticket.number != request.ticket:
        tally.expired += 1
        return Outcome.EXPIRED.value
    was_probed = state.probed[at, cell // 8] >> cell % 8 & 1 == 1
    if was_probed if pilot else ticket.reported:
        tally.duplicate += 1
        return Outcome.DUPLICATE.value

    rate_bps = request.rate_bps
    if pilot:
        state.probed[at, cell // 8] |= 1 << cell % 8
        tally.updates += 1
    else:
        ticket.reported, ticket.previous = True, previous_cell(state, ticket)
        tally.reports += 1
        paid = is_handover(ticket.previous, cell) if request.handover == NONE else request.handover == 1
        rate_bps = min(rate_bps / (1 - state.settings[0].handover_cost * paid), LARGEST)
        note_serving(state, ticket, cell)

    _copy_ticket(ticket, sample)
    sample.cell, sample.offer = cell, place_of(state.offers[ticket.row, : ticket.offers], cell)
    sample.vehicle = ticket.vehicle if is_on_trip(state, ticket) else NONE
    sample.pilot, sample.was_probed = pilot, was_probed
    set_rate(state, sample, rate_bps)
    is_taught = is_credible(state, sample.vehicle, ticket.owner, rate_bps) and teach(policy, state, sample)
    if is_taught and sample.placed:
        state.cells[cell].samples += 1
        keep(state)

    vehicle = state.vehicles.rows[ticket.vehicle]
    if sample.vehicle == NONE or vehicle.reported_ticket > ticket.number:
        tally.late += 1
        return Outcome.LATE.value
    if not pilot:
        vehicle.reported_ticket = ticket.number
    observe(policy, state, ticket, sample)
    return Outcome.APPLIED.value


@kernel
def _copy_ticket(ticket: Record, sample: Record) -> None:
    sample.time_s, sample.fleet_s, sample.ticket = ticket.time_s, ticket.fleet_s, ticket.row
    sample.x_m, sample.y_m, sample.placed = ticket.x_m, ticket.y_m, ticket.placed
    sample.speed_mps, sample.heading_deg, sample.heard = ticket.speed_mps, ticket.heading_deg, NONE
    for place in range(MAX_SIGNALS):
        sample.cells[place], sample.rsrp_dbm[place] = NONE, 0.0
