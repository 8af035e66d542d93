"""A vehicle that chooses its own cell, as in the paper: the controller holds the map, and it samples."""

from collections import deque
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from time import monotonic
from typing import Self

from uactl.a3 import a3_cell
from uactl.client.blocking import Client
from uactl.client.fallback import fresh_signals, stand_in
from uactl.client.outbox import Period, Rate
from uactl.client.sender import Sender
from uactl.client.steps import Measurement
from uactl.core.checks import check_context, check_report
from uactl.core.config import Config, check_id, check_number, check_whole
from uactl.core.errors import InvalidInput, UactlError
from uactl.core.messages import Association, Context, Estimate

_MAX_MEASUREMENTS = 16  # a period; the newest are kept
_OWN_WORK_S = 0.004  # what `estimate` keeps of its deadline for answering alone, but at most a quarter


@dataclass(frozen=True, slots=True)
class AgentStatus:
    """`stale_periods` counts those in a row, up to now, that the controller did not answer in time."""

    stale_periods: int
    unsent_rewards: int
    dropped_rewards: int
    problem: str | None


class VehicleAgent:
    """One vehicle's choice of cell, on board. Each period is `estimate`, `update`, `associate`, `report`.

    Only `estimate` waits for the controller, for at most `deadline_s`. Past that the vehicle goes by the A3
    rule if `measure` gave it a fresh report, and else by the last estimate. Reports and rewards travel with
    the next period's call, and those of up to `max_unsent_periods` wait out an outage. Without a `config` the
    agent fetches the controller's, so it needs an answer to start. Use it from one thread.
    """

    def __init__(
        self,
        client: Client,
        vehicle: str,
        config: Config | None = None,
        *,
        deadline_s: float = 0.02,
        max_unsent_periods: int = 600,
    ) -> None:
        from uactl.core.engine.onboard import Sampler  # which a plain client does without

        check_id("vehicle", vehicle)
        self.deadline_s = check_number("deadline_s", deadline_s, 0, 3600)
        check_whole("max_unsent_periods", max_unsent_periods, 1, 10_000)
        self._config = config or client.config()
        self._sampler = Sampler(self._config, vehicle)
        client._sites.keep_pace(self._config.period_s)
        cells = config.cells if config else client.cells()
        self._period: Period | None = None
        self._recent: deque[Measurement] = deque(maxlen=_MAX_MEASUREMENTS)
        self._unsent: deque[Measurement] = deque(maxlen=_MAX_MEASUREMENTS)
        self._probed: set[str] = set()
        self._reported = False
        self._association: Association | None = None
        self._serving: str | None = None
        self._stale_periods = 0
        self._closed = False
        self._sender = Sender(client, vehicle, (cell.id for cell in cells), max_unsent_periods)

    def measure(self, context: Context, rsrp_dbm: Mapping[str, float]) -> None:
        """Take in a measurement report, at any time. Cells that the controller does not have are left out."""
        self._check_open()
        _check_context(context)
        measurement = Measurement(context, check_report(rsrp_dbm))
        self._recent.append(measurement)
        self._unsent.append(measurement)

    def estimate(
        self, context: Context, eligible: Iterable[str] | None = None, *, serving: str | None = None
    ) -> Estimate:
        """Begin a period. An estimate that is not the controller's answer for it has the ticket 0."""
        until_s = monotonic() + self.deadline_s - min(_OWN_WORK_S, self.deadline_s / 4)
        period = self._next_period(context, eligible, serving)
        fresh = self._sender.ask(period, until_s)
        estimate = fresh or stand_in(
            self._sender.latest, self._signals(period), self._allowed(period), self._config
        )
        self._sampler.begin(estimate, context.time_s, period.serving)
        self._serving = period.serving
        self._period, self._probed, self._reported, self._association = period, set(), False, None
        self._unsent.clear()
        self._stale_periods = 0 if fresh else self._stale_periods + 1
        return estimate

    def update(self, cell: str, rate_bps: float) -> None:
        """Take in a pilot's rate, once per period and cell."""
        period = self._present()
        if check_id("cell", cell) not in self._probed:
            self._sampler.update(cell, check_number("rate_bps", rate_bps, 0))
            self._probed.add(cell)
            self._sender.add(Rate(period, cell, float(rate_bps)))

    def associate(self) -> Association:
        """Choose this period's cell."""
        period = self._present()
        if self._association is None:
            signals = self._signals(period) if self._stale_periods else None
            if signals and (cell := a3_cell(signals, period.serving)):
                self._association = Association(0, cell, period.serving not in (None, cell))
            else:
                self._association = self._sampler.associate()
            if not self._reported:
                self._serving = self._association.cell
        return self._association

    def report(self, cell: str, rate_bps: float, *, handover: bool | None = None) -> None:
        """Take in the period's data rate, once. The arguments are those of `Controller.report`."""
        period = self._present()
        if not self._reported:
            self._sampler.report(
                check_id("cell", cell), check_number("rate_bps", rate_bps, 0), handover=handover
            )
            # The controller may hear of periods out of order, or not at all, so it cannot tell by itself.
            if handover is None:
                handover = period.serving not in (None, cell)
            self._reported, self._serving = True, cell
            self._sender.add(Rate(period, cell, float(rate_bps), bool(handover)))

    def status(self) -> AgentStatus:
        return AgentStatus(self._stale_periods, *self._sender.counts(), self._sender.problem)

    def close(self, timeout_s: float = 5.0) -> None:
        """Send what is left and leave, giving up after `timeout_s`. The client stays open."""
        self._closed, self._period = True, None
        self._sender.close(timeout_s)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _check_open(self) -> None:
        if self._closed:
            raise UactlError("the agent is closed")

    def _present(self) -> Period:
        if self._period is None:
            raise UactlError("no period is open: call estimate first")
        return self._period

    def _next_period(self, context: Context, eligible: Iterable[str] | None, serving: str | None) -> Period:
        """It makes the checks that need no controller, so that a mistake does not pass for an outage."""
        self._check_open()
        _check_context(context)
        if serving is not None:
            check_id("serving", serving)
        measurements, timeout_s = tuple(self._unsent), self._config.vehicle_timeout_s
        if context.x_m is None and context.lat is None:
            recent = [each for each in self._recent if abs(context.time_s - each.context.time_s) <= timeout_s]
            if not recent:
                raise InvalidInput("x_m", "is needed, since this vehicle has no recent measurement report")
            measurements = measurements or (recent[-1],)  # another site may not have it yet
        last = self._period
        if serving is None and last and abs(context.time_s - last.context.time_s) <= timeout_s:
            serving = self._serving  # the controller hears of the choices made here late, or never
        return Period(
            last.number + 1 if last else 0, context, _check_eligible(eligible), serving, measurements
        )

    def _allowed(self, period: Period) -> Collection[str]:
        return period.eligible or sorted(self._sender.cells) or [cell.id for cell in self._config.cells]

    def _signals(self, period: Period) -> dict[str, float]:
        return fresh_signals(self._recent, period.context.time_s, self._allowed(period), self._config)


def _check_context(context: Context) -> None:
    check_context(context)
    if context.lat is not None or context.lon is not None:
        if context.x_m is not None or context.y_m is not None:
            raise InvalidInput("lat", "a position is given in metres or in degrees, not in both")
        check_number("lat", context.lat, -90, 90)
        check_number("lon", context.lon, -180, 180)


def _check_eligible(eligible: Iterable[str] | None) -> tuple[str, ...] | None:
    if eligible is None:
        return None
    is_collection = isinstance(eligible, Iterable) and not isinstance(eligible, str)
    cells = tuple(check_id("eligible", cell) for cell in eligible) if is_collection else ()
    if not cells:
        raise InvalidInput("eligible", f"must hold at least one cell id, not {eligible!r:.60}")
    return cells
