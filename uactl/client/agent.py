"""A vehicle that chooses its own cell, as in the paper: the controller holds the map, and it samples."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from uactl.client.blocking import Client
from uactl.client.courier import Courier
from uactl.client.outbox import Measurement, Period
from uactl.core.checks import check_context
from uactl.core.config import Config, check_id, check_number, check_whole
from uactl.core.errors import InvalidInput, UactlError
from uactl.core.messages import Association, Context, Estimate


@dataclass(frozen=True, slots=True)
class AgentStatus:
    """`stale_periods` counts those in a row, up to now, that the controller did not answer in time."""

    stale_periods: int
    unsent_rewards: int
    dropped_rewards: int
    problem: str | None


class VehicleAgent:
    """One vehicle's Thompson sampling, on board. Each period is `estimate`, `update`, `associate`, `report`.

    Only `estimate` waits for the controller, for at most `deadline_s`; past that it answers from the last
    estimate. Rewards travel with the next period's call, and those of up to `max_unsent_periods` wait out an
    outage. Without a `config` the agent fetches the controller's, so it needs an answer to start. Use it from
    one thread.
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
        from uactl.core.onboard import Sampler  # Numba, which a plain client does without

        check_id("vehicle", vehicle)
        self.deadline_s = check_number("deadline_s", deadline_s, 0, 3600)
        check_whole("max_unsent_periods", max_unsent_periods, 1, 10_000)
        self._config = config or client.config()
        self._sampler = Sampler(self._config, vehicle)
        self._period: Period | None = None
        self._measured: set[str] = set()
        self._reported = False
        self._serving: str | None = None
        self._stale_periods = 0
        self._closed = False
        self._courier = Courier(client, vehicle, max_unsent_periods)

    def estimate(self, context: Context, eligible: Iterable[str] | None = None) -> Estimate:
        """Begin a period. An estimate that is not the controller's answer for it has the ticket 0."""
        if self._closed:
            raise UactlError("the agent is closed")
        eligible = _check_request(context, eligible)
        period = Period(self._period.number + 1 if self._period else 0, context, eligible)
        fresh = self._courier.ask(period, self.deadline_s)
        estimate = fresh or _stand_in(self._courier.latest, eligible, self._config)
        self._sampler.begin(estimate, context.time_s)
        self._period, self._measured, self._reported = period, set(), False
        self._stale_periods = 0 if fresh else self._stale_periods + 1
        return estimate

    def update(self, cell: str, rate_bps: float) -> None:
        """Take in a pilot's rate, once per period and cell."""
        period = self._present()
        if check_id("cell", cell) not in self._measured:
            self._sampler.update(cell, check_number("rate_bps", rate_bps, 0))
            self._measured.add(cell)
            self._courier.add(Measurement(period, cell, float(rate_bps)))

    def associate(self) -> Association:
        """Choose this period's cell."""
        self._present()
        return self._sampler.associate()

    def report(self, cell: str, rate_bps: float, *, handover: bool | None = None) -> None:
        """Take in the period's data rate, once. The arguments are those of `Controller.report`."""
        period = self._present()
        if not self._reported:
            self._sampler.report(
                check_id("cell", cell), check_number("rate_bps", rate_bps, 0), handover=handover
            )
            # The controller may hear of periods out of order, or not at all, so it cannot tell by itself.
            if handover is None:
                handover = self._serving not in (None, cell)
            self._reported, self._serving = True, cell
            self._courier.add(Measurement(period, cell, float(rate_bps), bool(handover)))

    def status(self) -> AgentStatus:
        return AgentStatus(self._stale_periods, *self._courier.counts(), self._courier.problem)

    def close(self, timeout_s: float = 5.0) -> None:
        """Send what is left and leave, giving up after `timeout_s`. The client stays open."""
        self._closed, self._period = True, None
        self._courier.close(timeout_s)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _present(self) -> Period:
        if self._period is None:
            raise UactlError("no period is open: call estimate first")
        return self._period


def _check_request(context: Context, eligible: Iterable[str] | None) -> tuple[str, ...] | None:
    """The checks that need no controller, so that a mistake raises instead of passing for an outage."""
    check_context(context)
    if context.lat is not None or context.lon is not None:
        if context.x_m is not None or context.y_m is not None:
            raise InvalidInput("lat", "a position is given in metres or in degrees, not in both")
        check_number("lat", context.lat, -90, 90)
        check_number("lon", context.lon, -180, 180)
    if eligible is None:
        return None
    is_collection = isinstance(eligible, Iterable) and not isinstance(eligible, str)
    cells = tuple(check_id("eligible", cell) for cell in eligible) if is_collection else ()
    if not cells:
        raise InvalidInput("eligible", f"must hold at least one cell id, not {eligible!r:.60}")
    return cells


def _stand_in(last: Estimate | None, eligible: tuple[str, ...] | None, config: Config) -> Estimate:
    """The last estimate, cut down to the eligible cells. Where that leaves none, all cells look alike."""
    cells = [cell for cell in last.expected_rate_bps if eligible is None or cell in eligible] if last else []
    if last is None or not cells:
        cells = list(dict.fromkeys(eligible or (cell.id for cell in config.cells)))
        middling = dict.fromkeys(cells, config.max_rate_bps / 2)
        return Estimate(0, cells[0], tuple(cells), middling, dict(middling), dict.fromkeys(cells, 0.0))
    competitive = tuple(cell for cell in last.competitive if cell in cells) or tuple(cells)
    tables = (last.expected_rate_bps, last.spread_bps, last.bonus_bps)
    probe_cell = last.probe_cell if last.probe_cell in cells else competitive[0]
    return Estimate(0, probe_cell, competitive, *({cell: table[cell] for cell in cells} for table in tables))
