"""Notices of vehicles that the bridge cannot serve in full, so that none is lost in silence."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress

from uactl_adapters.bridge.intake import Intake
from uactl_adapters.bridge.messages import Notice
from uactl_adapters.bridge.vehicles import Vehicle

_PATIENCE_PERIODS = 3
_REPEAT_S = 60.0
_REMEDY = "a FeedAttachment, or the CU's log as a feed, would name it"


class Alarms:
    def __init__(self, intake: Intake, period_s: float) -> None:
        self._intake, self._patience_s = intake, _PATIENCE_PERIODS * period_s
        self._states: dict[Vehicle, tuple[str, float, bool]] = {}  # when to speak next, and whether we have

    def review(self, states: Mapping[Vehicle, str | None], now_s: float) -> Iterator[Notice]:
        """Tell of each trouble that has lasted, again every minute, and of a fix that is back."""
        before, self._states = self._states, {}
        for vehicle, state in states.items():
            last, due_s, told = before.get(vehicle, ("", math.inf, False))
            if state is None and vehicle.starts_as and vehicle.ue is None:
                state = "no UE"
            if state == "handing over":
                state = last if last == "no fix" else "ok"
            if state is None:
                state = last
            elif state != last:
                if last == "no fix" and told and state == "ok":
                    yield Notice(now_s, vehicle.name, "has a fix again")
                due_s, told = now_s + (0 if state == "ambiguous" else self._patience_s), False
            elif state != "ok" and now_s >= due_s:
                self._intake.counts[state] += not told and state != "no fix"
                due_s, told = now_s + _REPEAT_S, True
                yield Notice(now_s, vehicle.name, self._text(vehicle, state, now_s))
            self._states[vehicle] = (state, due_s, told)

    def _text(self, vehicle: Vehicle, state: str, now_s: float) -> str:
        if state == "ambiguous":
            return f"more than one UE or vehicle fits; not guessing; {_REMEDY}"
        if state == "no fix":
            reports = now_s - vehicle.signals.latest.time_s <= self._patience_s
            return "no fix: steered by its reports alone" if reports else "no fix and no reports: not steered"
        if vehicle.ue:
            return f"its UE on {vehicle.ue.cell} has gone, and no other fits yet"
        return self._awaited(*vehicle.starts_as, now_s) if vehicle.starts_as else "no feed lists a UE for it"

    def _awaited(self, cell: str, name: str, now_s: float) -> str:
        text = f"{cell} lists no UE {name}"
        names = [it.name for it in self._intake.ues.strangers(now_s) if it.cell == cell]
        with suppress(ValueError):
            if str(int(name, 16)) in names:
                return f"{text}; the gNB prints RNTIs in hex, so write ue = 0x{name}"
        return f"{text}, only {', '.join(names[:4])}" if names else text
