"""What a vehicle has yet to tell its controller, and in what order, with no I/O.

A reward is sent only under a ticket, so a repeat is never learned twice. A period that passed without an
answer has no ticket, and its context is sent again first to get one. The present period goes before all that.
"""

from collections import deque
from dataclasses import dataclass, field

from uactl.client.steps import Measurement, Reward
from uactl.core.messages import Context
from uactl.wire.limits import MAX_STEP_REWARDS


@dataclass(frozen=True, slots=True, eq=False)
class Rate:
    """A pilot's rate or, where `handover` is given, a data rate."""

    period: "Period"
    cell: str
    rate_bps: float
    handover: bool | None = None

    @property
    def is_pilot(self) -> bool:
        return self.handover is None


@dataclass(slots=True, eq=False)
class Period:
    number: int
    context: Context
    eligible: tuple[str, ...] | None
    serving: str | None
    measurements: tuple[Measurement, ...]
    ticket: int | None = None
    refused: bool = False
    unsent: list[Rate] = field(default_factory=list)

    @property
    def needs_ticket(self) -> bool:
        return self.ticket is None and not self.refused


@dataclass(frozen=True, slots=True)
class Message:
    """What one step carries: a period that needs a ticket, and rates of periods that have one."""

    asking: Period | None
    pilots: tuple[Rate, ...] = ()
    reports: tuple[Rate, ...] = ()

    def parts(self) -> list["Message"]:
        return [
            *(Message(None, pilots=(pilot,)) for pilot in self.pilots),
            *(Message(None, reports=(report,)) for report in self.reports),
            *([Message(self.asking)] if self.asking else []),
        ]


def rewards(rates: tuple[Rate, ...]) -> list[Reward]:
    return [Reward(each.period.ticket or 0, each.cell, each.rate_bps, each.handover) for each in rates]


class Outbox:
    """Holds the present period, and at most `max_periods` past ones with rates still unsent."""

    def __init__(self, max_periods: int) -> None:
        self.present: Period | None = None
        self.dropped = 0
        self._past: deque[Period] = deque()
        self._max_periods = max_periods

    @property
    def unsent(self) -> int:
        return sum(len(period.unsent) for period in (*self._past, self.present) if period)

    def turn_to(self, period: Period | None) -> None:
        """End the present period and begin this one."""
        ended, self.present = self.present, period
        if ended and ended.refused:
            self._drop(ended)
        elif ended and ended.unsent:
            self._past.append(ended)
            if len(self._past) > self._max_periods:
                self._drop(self._past.popleft())

    def next_message(self) -> Message | None:
        asking = self.present if self.present and self.present.needs_ticket else None
        asking = asking or next((period for period in self._past if period.needs_ticket), None)
        ready = [each for period in self._past if period.ticket for each in period.unsent][:MAX_STEP_REWARDS]
        if not asking and not ready:
            return None
        pilots = tuple(each for each in ready if each.is_pilot)
        return Message(asking, pilots, tuple(each for each in ready if not each.is_pilot))

    def settle(self, message: Message, ticket: int | None, lost: int) -> None:
        """Take out what has been answered. `ticket` is None if the period was refused, or there was none."""
        self.dropped += lost
        for each in (*message.pilots, *message.reports):
            if each in each.period.unsent:  # or it was dropped on the way
                each.period.unsent.remove(each)
        if message.asking:
            message.asking.ticket, message.asking.refused = ticket, ticket is None
            if ticket is None:
                self._drop(message.asking)
        self._past = deque(period for period in self._past if period.unsent)

    def _drop(self, period: Period) -> None:
        self.dropped += len(period.unsent)
        period.unsent.clear()
