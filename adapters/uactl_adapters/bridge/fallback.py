"""The A3 rule, for links that the controller cannot look after.

A network that takes commands has its own handovers switched off. So without this, a vehicle would drive out
of its cell while the controller is away, and so would one whose UE the bridge cannot put a name to.
"""

import math
from collections.abc import Iterator, Sequence

from uactl.a3 import a3_cell
from uactl_adapters.bridge.config import Rules
from uactl_adapters.bridge.handovers import Handovers
from uactl_adapters.bridge.signals import A3_OFFSET_DB, Signals
from uactl_adapters.bridge.ues import Ue

_UNNAMED_PERIODS = 3  # for a new UE to be found to be a vehicle


def a3_choice(
    signals: Signals, serving: str | None, eligible: Sequence[str], dead: bool
) -> tuple[str, str] | None:
    """The cell to move to and the reason, or None to stay. A `dead` link is left for any that is heard."""
    heard = {cell: dbm for cell, dbm in signals.latest.rsrp_dbm.items() if cell in eligible}
    if serving and not dead and signals.lead_db(serving) is None:
        return None
    candidates = {cell: dbm for cell, dbm in heard.items() if not (dead and cell == serving)}
    target = a3_cell(candidates, serving, A3_OFFSET_DB)
    if target is None or target == serving:
        return None
    against = f", against {heard[serving]:.0f} from {serving}" if serving in heard else ""
    return target, f"by the A3 rule: {heard[target]:.0f} dBm from {target}{against}"


class Strangers:
    """Chooses for the UEs of no known vehicle. One that does not move is asked less and less often."""

    def __init__(self, handovers: Handovers, rules: Rules, period_s: float) -> None:
        self._handovers, self._period_s = handovers, period_s
        self._dwell_s = rules.min_dwell_s
        self._dying_lead_db = rules.dying_lead_db
        self._asked: dict[Ue, tuple[float, float]] = {}  # how long to wait, until when

    def moves(self, ues: Sequence[Ue], cells: Sequence[str], now_s: float) -> Iterator[tuple[Ue, str, str]]:
        """The UE, its target and the reason."""
        self._asked = {ue: self._asked[ue] for ue in ues if ue in self._asked}
        for ue in ues:
            if not ue.signals.take_unsent() or now_s - ue.born_s < _UNNAMED_PERIODS * self._period_s:
                continue
            wait_s, until_s = self._asked.get(ue, (0.0, -math.inf))
            dying = (ue.signals.lead_db(ue.cell) or 0.0) >= self._dying_lead_db
            if now_s < until_s or (now_s < ue.first_s + self._dwell_s and not dying):
                continue
            if choice := a3_choice(ue.signals, ue.cell, cells, dead=False):
                wait_s = self._handovers.longer_wait_s(wait_s)
                self._asked[ue] = (wait_s, now_s + wait_s)
                yield ue, *choice
