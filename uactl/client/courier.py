"""The thread that carries a vehicle's outbox to its controller, so that the vehicle never waits on a call."""

import logging
import threading
from contextlib import suppress

from uactl.client.blocking import Client
from uactl.client.outbox import Measurement, Outbox, Parcel, Period, rewards
from uactl.core.errors import InvalidInput, UactlError
from uactl.core.messages import Estimate, Outcome
from uactl.wire.errors import Forbidden

_log = logging.getLogger("uactl.client")
_PAUSE_S = 0.05  # after a failure, which may have come at once


class Courier:
    def __init__(self, client: Client, vehicle: str, max_periods: int) -> None:
        self.latest: Estimate | None = None
        self.problem: str | None = None
        self._client = client
        self._vehicle = vehicle
        self._outbox = Outbox(max_periods)
        self._newest_answered = -1
        self._changed = threading.Condition()
        self._closing = False
        self._abandoned = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"uactl-{vehicle}", daemon=True)
        self._thread.start()

    def ask(self, period: Period, timeout_s: float) -> Estimate | None:
        """Begin a period, and return its estimate if that comes in time."""
        with self._changed:
            self._outbox.turn_to(period)
            self._changed.notify_all()
            self._changed.wait_for(lambda: not period.needs_ticket, timeout_s)
            return self.latest if period.ticket else None

    def add(self, measurement: Measurement) -> None:
        with self._changed:
            measurement.period.unsent.append(measurement)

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
        while parcel := self._next_parcel():
            try:
                self._deliver(parcel)
            except UactlError as error:
                self._complain(error)
                self._abandoned.wait(_PAUSE_S)
        if not self._abandoned.is_set():
            with suppress(UactlError):  # the controller forgets a silent vehicle by itself
                self._client.leave(self._vehicle)

    def _next_parcel(self) -> Parcel | None:
        with self._changed:
            while not self._abandoned.is_set():
                if (parcel := self._outbox.next_parcel()) or self._closing:
                    return parcel
                self._changed.wait()
        return None

    def _deliver(self, parcel: Parcel) -> None:
        asking = parcel.asking
        try:
            step = self._client.step(
                self._vehicle,
                asking.context if asking else None,
                asking.eligible if asking else None,
                pilots=rewards(parcel.pilots),
                reports=rewards(parcel.reports),
                on_board=True,
            )
        except (InvalidInput, Forbidden) as refusal:
            self._refused(parcel, refusal)
        else:
            self.problem = None
            self._settle(
                parcel, step.estimate, (step.pilot_outcomes + step.report_outcomes).count(Outcome.EXPIRED)
            )

    def _refused(self, parcel: Parcel, refusal: UactlError) -> None:
        """Find the part at fault, such as a reward for a cell since removed, and give up on that alone."""
        parts = parcel.parts()
        if len(parts) > 1:
            for part in parts:
                self._deliver(part)
        else:
            self._complain(refusal)
            self._settle(parcel, None, len(parcel.pilots) + len(parcel.reports))

    def _settle(self, parcel: Parcel, estimate: Estimate | None, lost: int) -> None:
        with self._changed:
            if estimate and parcel.asking and parcel.asking.number > self._newest_answered:
                self.latest, self._newest_answered = estimate, parcel.asking.number
            self._outbox.settle(parcel, estimate.ticket if estimate else None, lost)
            self._changed.notify_all()

    def _complain(self, error: UactlError) -> None:
        if self.problem is None:
            _log.warning("%s goes by its last estimate: %s", self._vehicle, error)
        self.problem = str(error)
