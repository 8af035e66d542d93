"""What can happen to a controller, as plain data that fits any history.

An event names a ticket by its `age`: 0 is the newest, and an age beyond the oldest wraps around. A rate is a
`share` of the config's maximum, and a `cell` of None is the one that the controller advised. An event that
cannot apply, such as a reward before any ticket, is passed over. So any list of events is a valid history.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from uactl.core.config import Cell
from uactl.core.messages import Context
from uactl.testing.bad_calls import BAD_CALLS

__all__ = [
    "AddCell",
    "Ask",
    "BadCall",
    "Choose",
    "Drive",
    "Event",
    "Leave",
    "Measure",
    "Probe",
    "RemoveCell",
    "Report",
    "Restart",
    "SetInService",
    "SetPreference",
    "Teach",
]

Share = float | Mapping[str, float]
"""One share, or one for each cell, of which the measured cell's is taken."""


@dataclass(frozen=True, slots=True)
class Ask:
    """`estimate`. The context may have no position."""

    vehicle: str
    context: Context
    eligible: tuple[str, ...] | None = None
    serving: str | None = None


@dataclass(frozen=True, slots=True)
class Measure:
    """`measure`, without the cells that the controller lacks at the time."""

    vehicle: str
    context: Context
    rsrp_dbm: Mapping[str, float]


@dataclass(frozen=True, slots=True)
class Probe:
    """`update`."""

    share: Share
    cell: str | None = None
    age: int = 0


@dataclass(frozen=True, slots=True)
class Choose:
    """`associate`."""

    age: int = 0


@dataclass(frozen=True, slots=True)
class Report:
    """`report`."""

    share: Share
    cell: str | None = None
    age: int = 0
    handover: bool | None = None


@dataclass(frozen=True, slots=True)
class Leave:
    vehicle: str


@dataclass(frozen=True, slots=True)
class Teach:
    """`learn`, with one sample."""

    context: Context
    cell: str
    share: float
    rsrp_dbm: Mapping[str, float] | None = None


@dataclass(frozen=True, slots=True)
class AddCell:
    cell: Cell


@dataclass(frozen=True, slots=True)
class RemoveCell:
    cell: str


@dataclass(frozen=True, slots=True)
class SetInService:
    cell: str
    in_service: bool


@dataclass(frozen=True, slots=True)
class SetPreference:
    cell: str
    bias_db: float = 0.0
    max_vehicles: int | None = None


@dataclass(frozen=True, slots=True)
class BadCall:
    """A call that must be refused: one of `uactl.testing.bad_calls.BAD_CALLS`, or by default each in turn."""

    fault: str | None = None


@dataclass(frozen=True, slots=True)
class Restart:
    """A point at which a twin of the controller is saved and loaded."""


Reward = Probe | Report
CellChange = AddCell | RemoveCell | SetInService | SetPreference
Call = Measure | Ask | Reward | Choose | Leave | Teach | CellChange | BadCall | Restart


@dataclass(frozen=True, slots=True)
class Drive:
    """Whole periods, one for each entry of `shares` in each lap, in which vehicles follow the advice.

    Each period opens with the next of `reports`, if there are any, taken `report_age_s` before it.
    """

    asks: tuple[Ask, ...]
    shares: tuple[Share, ...]
    laps: int = 1
    probes: bool = True
    handover: bool | None = None
    reports: tuple[Mapping[str, float], ...] = ()
    report_age_s: float = 0.0

    def calls(self) -> Iterator[Call]:
        ages = range(len(self.asks) - 1, -1, -1)
        for period, share in enumerate(self.shares * self.laps):
            for ask in self.asks if self.reports else ():
                taken = _later(ask.context, period - self.report_age_s)
                yield Measure(ask.vehicle, taken, self.reports[period % len(self.reports)])
            yield from (replace(ask, context=_later(ask.context, period)) for ask in self.asks)
            yield from (Probe(share, age=age) for age in ages if self.probes)
            yield from (Choose(age) for age in ages)
            yield from (Report(share, age=age, handover=self.handover) for age in ages)


Event = Call | Drive


def _later(context: Context, by_s: float) -> Context:
    return replace(context, time_s=context.time_s + by_s)


def calls_of(event: Event) -> Iterator[Call]:
    if isinstance(event, Drive):
        return event.calls()
    return map(BadCall, BAD_CALLS) if event == BadCall() else iter([event])
