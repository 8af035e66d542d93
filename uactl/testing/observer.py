"""What an observer can know of a controller from its calls and answers alone."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from uactl.core.config import Cell
from uactl.core.messages import Association, Context, Estimate, Outcome, Status
from uactl.testing import events
from uactl.testing.bad_calls import needs_of
from uactl.testing.driver import Answer, Driver, Refusal
from uactl.testing.events import Ask, Call, Choose, Measure, Probe, Report, Reward, Teach
from uactl.testing.geometry import has_position, point_of

LEARNED_FROM = (Outcome.APPLIED, Outcome.LATE)


@dataclass(slots=True)
class Ticket:
    """`previous` holds the cells that may have served before this period, with None for a new trip.

    `came_from` are the places that may have been the vehicle's last. `is_placed` says that the map may
    learn from its position. `fresh_report` is the vehicle's newest, if that is surely of this moment, and
    `may_omit_serving` says that it could be from a feed that reports neighbours only.
    """

    number: int
    vehicle: str
    context: Context
    estimate: Estimate
    offered: set[str]
    previous: set[str | None]
    came_from: list[complex]
    is_placed: bool
    fresh_report: dict[str, float] | None
    may_omit_serving: bool
    probed: set[str] = field(default_factory=set)
    chosen: Association | None = None
    served: str | None = None


@dataclass(slots=True)
class Trip:
    """A vehicle since it last left. `since` is the index of its last estimate, or else of its `first` call.

    `named_serving` says of each report since its first data rate whether that surely named the serving cell.
    """

    first: int
    since: int
    ticket: Ticket | None = None
    places: list[complex] = field(default_factory=list)
    report_times_s: list[float] = field(default_factory=list)
    newest: Measure | None = None  # the report that the controller surely has
    newest_since: int = 0
    has_carried: bool = False
    named_serving: list[bool] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Observation:
    """A rate as it should be learned: a range, where it is uncertain whether a handover was paid."""

    context: Context
    low_bps: float
    high_bps: float


class Observer:
    """`dead_links` holds each vehicle and cell that ever gave a rate of 0.

    It asks for the controller's status after each call, to see what was screened out, unless `polls` is off.
    """

    def __init__(self, driver: Driver, *, polls: bool = True) -> None:
        self.driver, self.config = driver, driver.config
        self.cells: dict[str, Cell] = {cell.id: cell for cell in self.config.cells}
        self.in_service = set(self.cells)
        self.tickets: list[Ticket] = []
        self.observed: dict[str, list[Observation]] = {cell: [] for cell in self.cells}
        self.trips: dict[str, Trip] = {}
        self.dead_links: set[tuple[str, str]] = set()
        self._contacts: list[tuple[str | None, float]] = []  # who told the controller of which time
        self._status: Status | None = None
        self._counters_before: Mapping[str, int] = {}
        self._polls = polls and driver.offers("status")
        if self._polls:
            self.status()

    def status(self) -> Status:
        """The controller's, asked for once between two calls."""
        self._status = self._status or self.driver.controller.status()
        return self._status

    def was_screened(self, *counters: str) -> bool:
        """Whether the last call moved any of these counters of faults. Without `status` that is not known."""
        if not self._polls:
            return False
        return any(
            self.status().counters.get(name, 0) > self._counters_before.get(name, 0) for name in counters
        )

    def is_unbroken(self, since: int, *times_s: float) -> bool:
        """Whether neither a timeout nor an eviction can have ended a trip, from call `since` to `times_s`."""
        contacts = self._contacts[since:]
        times = [*times_s, *(time_s for _, time_s in contacts)]
        in_time = max(times) - min(times) <= self.config.vehicle_timeout_s
        return in_time and len({vehicle for vehicle, _ in contacts} - {None}) <= self.config.max_vehicles

    def has_report(self, ask: Ask) -> bool | None:
        """Whether the vehicle has a report recent enough to stand in for a position, or None if unsure."""
        trip, time_s, timeout_s = (
            self.trips.get(ask.vehicle),
            ask.context.time_s,
            self.config.vehicle_timeout_s,
        )
        if trip is None or all(abs(time_s - taken_s) > timeout_s for taken_s in trip.report_times_s):
            return False
        return True if trip.newest and self.is_unbroken(min(trip.since, trip.newest_since), time_s) else None

    def newest_report(self, ticket: Ticket) -> Measure | None:
        """The measurement report that the controller surely holds for the vehicle of a new ticket."""
        return self.trips[ticket.vehicle].newest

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
        if isinstance(call, Ask) and not (call.serving in self.cells and self.driver.offers("serving")):
            call = replace(call, serving=None)
        if isinstance(call, Teach) and not self.driver.offers("measure"):
            call = replace(call, rsrp_dbm=None)
        if isinstance(call, Measure | Teach) and call.rsrp_dbm is not None:
            call = replace(call, rsrp_dbm={c: dbm for c, dbm in call.rsrp_dbm.items() if c in self.cells})
        return call if self._applies(call) else None

    def record(self, call: Call, answer: Answer) -> None:
        if self._status is not None:
            self._counters_before, self._status = self._status.counters, None
        if self._polls:
            self.status()
        if isinstance(call, Reward) and not self.driver.rate_bps(call):
            self.dead_links.add((self.ticket(call).vehicle, str(call.cell)))
        match call:
            case _ if isinstance(answer, Refusal):
                pass
            case Measure():
                self._hear(call)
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
                if trip := self.trips.get(self.ticket(call).vehicle):
                    trip.has_carried = True
            case Teach(context, cell):
                self._contacts.append((None, context.time_s))
                self.observed[cell].append(self.observation(call))
            case events.Leave(vehicle):
                self.trips.pop(vehicle, None)
            case events.AddCell(site):
                self.cells[site.id], self.observed[site.id] = site, []
                self.in_service.add(site.id)
            case events.RemoveCell(cell):
                self._forget(cell)
            case events.SetInService(cell, in_service):
                self.in_service = self.in_service | {cell} if in_service else self.in_service - {cell}
            case events.SetPreference(cell, bias_db, max_vehicles):
                self.cells[cell] = replace(self.cells[cell], bias_db=bias_db, max_vehicles=max_vehicles)

    def _applies(self, call: Call) -> bool:
        offers = self.driver.offers
        match call:
            case Measure():
                return offers("measure")
            case Ask():
                return has_position(call.context) or offers("measure")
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
            case events.SetPreference(cell):
                return offers("fresh") and offers("set_preference") and cell in self.cells
            case events.BadCall(str(fault)):
                return all(map(offers, needs_of(fault)))
        return True

    def _trip_of(self, vehicle: str) -> Trip:
        return self.trips.setdefault(vehicle, Trip(len(self._contacts), len(self._contacts)))

    def _names_serving(self, vehicle: str) -> bool:
        """Whether it has earlier reports, and they all named a serving cell that was carrying data."""
        trip = self.trips[vehicle]
        earlier = trip.named_serving[:-1]
        never_lost = all(vehicle != other for other, _ in self.dead_links)
        return bool(earlier) and all(earlier) and never_lost and self.is_unbroken(trip.first)

    def _open_ticket(self, ask: Ask, estimate: Estimate) -> None:
        trip = self._trip_of(ask.vehicle)
        self._contacts.append((ask.vehicle, ask.context.time_s))
        if ask.serving is not None:
            previous: set[str | None] = {ask.serving}
        elif trip.ticket is None:
            previous = {None}
        else:
            served = trip.ticket.served
            previous = {served} if served and self.is_unbroken(trip.since) else {None, "", *self.cells}
        if not self.is_unbroken(trip.newest_since):
            trip.newest = None
        is_fresh = trip.newest is not None and _is_taken_at(trip.newest, ask.context)
        ticket = Ticket(
            number=len(self.tickets),
            vehicle=ask.vehicle,
            context=ask.context,
            estimate=estimate,
            offered=set(estimate.expected_rate_bps),
            previous=previous,
            came_from=trip.places,
            is_placed=has_position(ask.context) and not self.was_screened("wrong_positions"),
            fresh_report=dict(trip.newest.rsrp_dbm) if trip.newest and is_fresh else None,
            may_omit_serving=trip.has_carried and not self._names_serving(ask.vehicle),
        )
        self.tickets.append(ticket)
        trip.ticket, trip.since = ticket, len(self._contacts) - 1
        if has_position(ask.context):
            trip.places = [point_of(ask.context)]

    def _hear(self, report: Measure) -> None:
        trip, time_s = self._trip_of(report.vehicle), report.context.time_s
        self._contacts.append((report.vehicle, time_s))
        is_newest = all(time_s > earlier_s for earlier_s in trip.report_times_s)
        if trip.has_carried:
            trip.named_serving.append(
                is_newest and bool(trip.ticket and trip.ticket.served in report.rsrp_dbm)
            )
        if is_newest:
            trip.newest, trip.newest_since = report, len(self._contacts) - 1
        elif (
            trip.newest is not None
            and not 0 < trip.newest.context.time_s - time_s <= self.config.vehicle_timeout_s
        ):
            trip.newest = None  # it may be a repeat or a correction, or the clock may have been set back
        trip.report_times_s.append(time_s)
        if has_position(report.context):
            trip.places = [*trip.places, point_of(report.context)]
        for ticket in self.tickets:
            if ticket.vehicle == report.vehicle and ticket.chosen is None:
                ticket.fresh_report = None

    def _forget(self, cell: str) -> None:
        """A cell that comes back under the same id is another cell, so the old one becomes ""."""
        del self.cells[cell], self.observed[cell]
        self.in_service.discard(cell)
        for trip in self.trips.values():
            if trip.newest is not None and cell in trip.newest.rsrp_dbm:
                trip.newest = None
        for ticket in self.tickets:
            ticket.fresh_report = None
            ticket.offered.discard(cell)
            ticket.probed.discard(cell)
            if cell in ticket.previous:
                ticket.previous = ticket.previous - {cell} | {""}
            if ticket.served == cell:
                ticket.served = ""


def _is_taken_at(report: Measure, context: Context) -> bool:
    places = {point_of(each) for each in (report.context, context) if has_position(each)}
    return report.context.time_s == context.time_s and len(places) < 2
