"""Step invariants of a policy that heeds measurement reports and the operator's preferences."""

from uactl.core.messages import Association
from uactl.testing.events import Call, Choose
from uactl.testing.invariant import Watch, expect, invariant
from uactl.testing.observer import Observer, Ticket

_HEEDING = ("pooled",)


@invariant("measure", policies=_HEEDING)
def unusable_cell_is_not_advised(observer: Observer, call: Call) -> Watch:
    """A cell that a report of this very moment omits is not chosen while one that it names can be used.

    A cell can be used if it is eligible and in service, has no limit on its vehicles, and has never given
    this vehicle a rate of 0. A pilot may overrule the report. A weak signal alone proves nothing. Some
    feeds report neighbours only, so the serving cell may stay until reports have shown that they name it.
    """
    if not isinstance(call, Choose):
        return
    ticket = observer.ticket(call)
    if ticket.fresh_report is None or ticket.probed or ticket.chosen is not None:
        return
    usable = _free_cells(observer, ticket) & ticket.fresh_report.keys()
    answer = yield
    if usable and isinstance(answer, Association):
        if ticket.may_omit_serving and answer.cell in ticket.previous:
            return
        problem = f"the report {ticket.fresh_report} omits {answer.cell!r}, and {sorted(usable)} can be used"
        expect(answer.cell in ticket.fresh_report, problem)


@invariant("set_preference", "fresh", policies=_HEEDING)
def full_cell_takes_no_newcomer(observer: Observer, call: Call) -> Watch:
    """A vehicle is not moved to a cell that has its `max_vehicles`, while one without a limit competes."""
    if not isinstance(call, Choose):
        return
    ticket = observer.ticket(call)
    if ticket.chosen is not None:
        return
    free = _free_cells(observer, ticket).intersection(ticket.estimate.competitive)
    loads = [
        trip.ticket.served or (trip.ticket.chosen and trip.ticket.chosen.cell)
        for vehicle, trip in observer.trips.items()
        if vehicle != ticket.vehicle and trip.ticket is not None and observer.is_unbroken(trip.since)
    ]
    answer = yield
    if free and isinstance(answer, Association) and answer.cell not in ticket.previous:
        limit, load = observer.cells[answer.cell].max_vehicles, loads.count(answer.cell)
        expect(
            limit is None or load < limit,
            f"{answer.cell!r} has {load} of {limit}, and {sorted(free)} no limit",
        )


def _free_cells(observer: Observer, ticket: Ticket) -> set[str]:
    return {
        cell
        for cell in observer.usable(ticket)
        if observer.cells[cell].max_vehicles is None and (ticket.vehicle, cell) not in observer.dead_links
    }


REPORTS = (unusable_cell_is_not_advised, full_cell_takes_no_newcomer)
