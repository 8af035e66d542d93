"""What an observer can know of a controller from its calls and answers alone."""

import math
from dataclasses import dataclass, field, replace

from uactl.core.config import Cell
from uactl.core.messages import Association, Context, Estimate, Outcome, Status
from uactl.testing import events
from uactl.testing.driver import BATCH_VERBS, Answer, Driver, Refusal
from uactl.testing.events import Ask, Call, Choose, Probe, Report, Reward, Teach
from uactl.testing.geometry import point_of

LEARNED_FROM = (Outcome.APPLIED, Outcome.LATE)


@dataclass(slots=True)
class Ticket:
    """`previous` holds the cells that may have served before this period, with None for a new trip."""

    number: int
    vehicle: str
    context: Context  # with the heading of the last move, if none was given
    estimate: Estimate
    offered: set[str]
    previous: set[str | None]
    probed: set[str] = field(default_factory=set)
    chosen: Association | None = None
    served: str | None = None


@dataclass(frozen=True, slots=True)
class Observation:
    """A rate as it should be learned: a range, where it is uncertain whether a handover was paid."""

    context: Context
    low_bps: float
    high_bps: float


class Books:
    def __init__(self, driver: Driver) -> None:
        self.driver, self.config = driver, driver.config
        self.cells: dict[str, Cell] = {cell.id: cell for cell in self.config.cells}
        self.in_service = set(self.cells)
        self.tickets: list[Ticket] = []
        self.observed: dict[str, list[Observation]] = {cell: [] for cell in self.cells}
        self.on_the_road: dict[str, Ticket] = {}  # each vehicle's last ticket
        self._status: Status | None = None

    def status(self) -> Status:
        """The controller's, asked for once between two calls."""
        self._status = self._status or self.driver.controller.status()
        return self._status

    def ticket(self, call: Reward | Choose) -> Ticket:
        return self.tickets[-1 - call.age % len(self.tickets)]

    def has_expired(self, ticket: Ticket) -> bool:
        return len(self.tickets) - ticket.number > self.config.max_tickets

    def usable(self, ticket: Ticket) -> set[str]:
        return ticket.offered & self.in_service

    def choice_stands(self, ticket: Ticket) -> bool:
        """Whether asking again must repeat the ticket's choice."""
        return ticket.chosen is not None and ticket.chosen.cell in self.usable(ticket)

    def allowed(self, ask: Ask) -> set[str]:
        return self.in_service.intersection(self.cells if ask.eligible is None else ask.eligible)

    def observation(self, call: Reward | Teach) -> Observation:
        context = call.context if isinstance(call, Teach) else self.ticket(call).context
        paid = {False}
        if isinstance(call, Report):
            by_cell = {cell not in (None, call.cell) for cell in self.ticket(call).previous}
            paid = by_cell if call.handover is None else {call.handover}
        rates = [self.driver.rate_bps(call) / (1 - self.config.handover_cost * each) for each in paid]
        return Observation(context, *(min(pick(rates), self.config.max_rate_bps) for pick in (min, max)))

    def settle(self, call: Call) -> Call | None:
        """The call with the advised cell filled in, or None if it cannot apply here."""
        if isinstance(call, Reward | Choose) and not self.tickets:
            return None
        if isinstance(call, Reward) and call.cell is None:
            ticket = self.ticket(call)
            chosen = ticket.chosen if isinstance(call, Report) else None
            call = replace(call, cell=chosen.cell if chosen else ticket.estimate.probe_cell)
        if isinstance(call, Ask) and call.eligible is not None:
            call = replace(call, eligible=tuple(cell for cell in call.eligible if cell in self.cells) or None)
        return call if self._applies(call) else None

    def record(self, call: Call, answer: Answer) -> None:
        self._status = None
        match call:
            case _ if isinstance(answer, Refusal):
                pass
            case Ask():
                self._open_ticket(call, answer)
            case Choose():
                self.ticket(call).chosen = answer
            case Probe(_, str(cell)) if answer in LEARNED_FROM:
                self.observed[cell].append(self.observation(call))
                self.ticket(call).probed.add(cell)
            case Report(_, str(cell)) if answer in LEARNED_FROM:
                self.observed[cell].append(self.observation(call))
                self.ticket(call).served = cell
            case Teach(_, cell):
                self.observed[cell].append(self.observation(call))
            case events.Leave(vehicle):
                self.on_the_road.pop(vehicle, None)
            case events.AddCell(site):
                self.cells[site.id], self.observed[site.id] = site, []
                self.in_service.add(site.id)
            case events.RemoveCell(cell):
                self._forget(cell)
            case events.SetInService(cell, in_service):
                self.in_service = self.in_service | {cell} if in_service else self.in_service - {cell}

    def _applies(self, call: Call) -> bool:
        offers = self.driver.offers
        match call:
            case Probe() | Report():
                return call.cell in self.cells
            case Teach():
                return offers("learn") and call.cell in self.cells
            case events.AddCell(site):
                has_room = len(self.cells) < self.config.cell_capacity
                return offers("fresh") and offers("add_cell") and site.id not in self.cells and has_room
            case events.RemoveCell(cell):
                return offers("fresh") and offers("remove_cell") and cell in self.cells
            case events.SetInService(cell):
                return offers("fresh") and offers("set_in_service") and cell in self.cells
            case events.BadCall(str(fault)):
                return not fault.startswith("batch") or all(map(offers, BATCH_VERBS))
        return True

    def _open_ticket(self, ask: Ask, estimate: Estimate) -> None:
        last, context = self.on_the_road.get(ask.vehicle), ask.context
        if last is not None and context.heading_deg is None:
            move = point_of(context) - point_of(last.context)
            context = replace(
                context, heading_deg=math.degrees(math.atan2(move.real, move.imag)) if move else None
            )
        offered, previous = set(estimate.expected_rate_bps), self._previous(last, context)
        ticket = Ticket(len(self.tickets), ask.vehicle, context, estimate, offered, previous)
        self.tickets.append(ticket)
        self.on_the_road[ask.vehicle] = ticket

    def _previous(self, last: Ticket | None, context: Context) -> set[str | None]:
        """Certain only for a new vehicle, or a reported period that neither timeout nor eviction followed."""
        if last is None:
            return {None}
        since = self.tickets[last.number :]
        times = [context.time_s, *(ticket.context.time_s for ticket in since)]
        in_time = max(times) - min(times) <= self.config.vehicle_timeout_s
        has_room = len({ticket.vehicle for ticket in since}) <= self.config.max_vehicles
        return {last.served} if last.served and in_time and has_room else {None, "", *self.cells}

    def _forget(self, cell: str) -> None:
        """A cell that comes back under the same id is another cell, so the old one becomes ""."""
        del self.cells[cell], self.observed[cell]
        self.in_service.discard(cell)
        for ticket in self.tickets:
            ticket.offered.discard(cell)
            ticket.probed.discard(cell)
            if cell in ticket.previous:
                ticket.previous = ticket.previous - {cell} | {""}
            if ticket.served == cell:
                ticket.served = ""
