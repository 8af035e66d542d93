"""Why a step refused a request. Steps only notice that one is unsound; these checks name the field."""

import math

from uactl.core.checks import check_context, check_report, check_ticket
from uactl.core.config import check_id, check_number, check_whole
from uactl.core.engine.engine import Engine, interpret
from uactl.core.errors import InvalidInput, UnknownTicket
from uactl.core.messages import Context
from uactl.core.state.tickets import ticket_row
from uactl.core.steps.estimate import has_recent_report


def refuse_measure(engine: Engine, vehicle: object, context: object, rsrp_dbm: object) -> InvalidInput:
    try:
        check_id("vehicle", vehicle)
        check_context(context)
        for cell in check_report(rsrp_dbm):
            engine.index_of(cell, "rsrp_dbm")
    except InvalidInput as error:
        return error
    return InvalidInput("rsrp_dbm", f"cannot be read: {rsrp_dbm!r:.60}")


def refuse_estimate(
    engine: Engine, vehicle: object, context: Context, serving: object = None, request_id: object = 0
) -> InvalidInput:
    try:
        name = check_id("vehicle", vehicle).encode()
        check_context(context)
        check_whole("request_id", request_id, 0, 2**63 - 1)
        if serving is not None:
            engine.index_of(serving, "serving")
    except InvalidInput as error:
        return error
    is_placed = context.lat is not None or not (context.x_m is None or math.isnan(context.x_m))
    if not is_placed and not interpret(has_recent_report)(engine.state, engine.key_of(name), context.time_s):
        return InvalidInput("x_m", "is needed, since the vehicle has sent no measurement report lately")
    return InvalidInput("eligible", "no eligible cell is in service")


def refuse_reward(engine: Engine, ticket: object, cell: object, rate_bps: object) -> InvalidInput:
    try:
        check_ticket(ticket, engine.state.tally[0].estimates)
        engine.index_of(cell)
        check_number("rate_bps", rate_bps, 0)
    except InvalidInput as error:
        return error
    return InvalidInput("handover", "must be True, False or None")


def refuse_associate(engine: Engine, ticket: object) -> InvalidInput:
    try:
        number = check_ticket(ticket, engine.state.tally[0].estimates)
    except InvalidInput as error:
        return error
    if engine.state.tickets[ticket_row(engine.state, number)].number != number:
        return UnknownTicket(
            "ticket", f"{number} has expired: only the last {engine.config.max_tickets} are kept"
        )
    return InvalidInput("ticket", f"none of the cells of ticket {number} is still in service")
