"""The thread that carries a vehicle's outbox to its controller, so that the vehicle never waits on a call."""

import logging
import threading
from collections.abc import Iterable
from contextlib import suppress
from time import monotonic

from uactl.client.blocking import Client
from uactl.client.outbox import Message, Outbox, Period, Rate, rewards
from uactl.client.steps import Measurement, Step
from uactl.core.errors import InvalidInput, UactlError, UnknownCell
from uactl.core.messages import Estimate, Outcome
from uactl.wire.errors import Forbidden, Unsupported, too_old

_log = logging.getLogger("uactl.client")
_PAUSE_S = 0.05  # after a failure, which may have come at once
_ASK_AGAIN_S = 10.0  # for the controller's cells, or whether it takes measurement reports


class Sender:
    """`cells` are those that the controller is known to have. Reports are sent without any others."""

    def __init__(self, client: Client, vehicle: str, cells: Iterable[str], max_periods: int) -> None:
        self.latest: Estimate | None = None
        self.problem: str | None = None
        self.cells = frozenset(cells)
        self._client = client
        self._vehicle = vehicle
        self._outbox = Outbox(max_periods)
        self._newest_answered = -1
        self._heard_unknown_cell = False
        self._cells_good_until_s = 0.0
        self._has_withheld = False
        self._too_old_until_s = 0.0
        self._changed = threading.Condition()
        self._closing = False
        self._abandoned = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"uactl-{vehicle}", daemon=True)
        self._thread.start()

    def ask(self, period: Period, until_s: float) -> Estimate | None:
        """Begin a period, and return its estimate if that comes in time."""
        with self._changed:
            self._outbox.turn_to(period)
            self._changed.notify_all()
            self._changed.wait_for(lambda: not period.needs_ticket, max(until_s - monotonic(), 0))
            return self.latest if period.ticket else None

    def add(self, rate: Rate) -> None:
        with self._changed:
            rate.period.unsent.append(rate)

    def counts(self) -> tuple[int, int]:
        """How many rewards are unsent, and how many were dropped."""
        with self._changed:
            return self._outbox.unsent, self._outbox.dropped

    def close(self, timeout_s: float) -> None:
        with self._changed:
            self._outbox.turn_to(None)
            self._closing = True
            self._changed.notify_all()
        self._thread.join(timeout_s)
        self._abandoned.set()

    def _run(self) -> None:
        while message := self._next_message():
            try:
                self._deliver(message)
                if self._heard_unknown_cell and monotonic() >= self._cells_good_until_s:
                    self._fetch_cells()  # which may have been added since
            except UactlError as error:
                self._complain(error)
                self._abandoned.wait(_PAUSE_S)
        if not self._abandoned.is_set():
            with suppress(UactlError):  # the controller forgets a silent vehicle by itself
                self._client.leave(self._vehicle)

    def _next_message(self) -> Message | None:
        with self._changed:
            while not self._abandoned.is_set():
                if (message := self._outbox.next_message()) or self._closing:
                    return message
                self._changed.wait()
        return None

    def _deliver(self, message: Message) -> None:
        try:
            step = self._step(message)
        except Unsupported:  # the message stays in the outbox, to go without its reports and serving cell
            self._too_old_until_s = monotonic() + _ASK_AGAIN_S
        except (InvalidInput, Forbidden) as refusal:
            if not (isinstance(refusal, UnknownCell) and self._fetch_cells()):
                self._refused(message, refusal)
        else:
            self.problem = self._withheld(message)
            self._settle(
                message, step.estimate, (step.pilot_outcomes + step.report_outcomes).count(Outcome.EXPIRED)
            )

    def _step(self, message: Message) -> Step:
        period = message.asking
        measurements, serving = [], None
        if period and monotonic() >= self._too_old_until_s:
            measurements = [self._of_known_cells(each) for each in period.measurements]
            serving = period.serving if period.serving and self._knows([period.serving]) else None
        return self._client.step(
            self._vehicle,
            period.context if period else None,
            period.eligible if period else None,
            pilots=rewards(message.pilots),
            reports=rewards(message.reports),
            measurements=measurements,
            serving=serving,
            on_board=True,
        )

    def _withheld(self, message: Message) -> str | None:
        """Why measurement reports are not being sent, if the vehicle has had any."""
        if monotonic() >= self._too_old_until_s:
            return None
        problem = str(too_old(self._client.address, "measurement reports"))
        if message.asking and message.asking.measurements and not self._has_withheld:
            self._has_withheld = True
            _log.warning("%s keeps its reports to itself: %s", self._vehicle, problem)
        return problem if self._has_withheld else None

    def _of_known_cells(self, measurement: Measurement) -> Measurement:
        if self._knows(measurement.rsrp_dbm):
            return measurement
        known = {cell: dbm for cell, dbm in measurement.rsrp_dbm.items() if cell in self.cells}
        return Measurement(measurement.context, known)

    def _knows(self, cells: Iterable[str]) -> bool:
        knows = self.cells.issuperset(cells)
        self._heard_unknown_cell |= not knows
        return knows

    def _fetch_cells(self) -> bool:
        """Return whether they have changed."""
        before, self.cells = self.cells, frozenset(cell.id for cell in self._client.cells())
        self._heard_unknown_cell, self._cells_good_until_s = False, monotonic() + _ASK_AGAIN_S
        return self.cells != before

    def _refused(self, message: Message, refusal: UactlError) -> None:
        """Find the part at fault, such as a reward for a cell since removed, and give up on that alone."""
        parts = message.parts()
        if len(parts) > 1:
            for part in parts:
                self._deliver(part)
        else:
            self._complain(refusal)
            self._settle(message, None, len(message.pilots) + len(message.reports))

    def _settle(self, message: Message, estimate: Estimate | None, lost: int) -> None:
        with self._changed:
            if estimate and message.asking and message.asking.number > self._newest_answered:
                self.latest, self._newest_answered = estimate, message.asking.number
                self.cells = self.cells.union(estimate.expected_rate_bps)
            self._outbox.settle(message, estimate.ticket if estimate else None, lost)
            self._changed.notify_all()

    def _complain(self, error: UactlError) -> None:
        if self.problem is None:
            _log.warning("%s decides alone: %s", self._vehicle, error)
        self.problem = str(error)
