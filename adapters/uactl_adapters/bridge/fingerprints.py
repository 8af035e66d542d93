"""Which vehicle a UE is, by what it hears.

Known vehicles leave their measurement reports where they drive. A UE whose reports keep matching those left
where one lost vehicle is, and nowhere that another is, is that vehicle.
"""

from collections import deque
from collections.abc import Mapping, Sequence

from uactl_adapters.bridge.ues import Ue
from uactl_adapters.bridge.vehicles import Vehicle

MAX_SQUARES = 32_768
_MAX_PAIRS = 4096

_SQUARE_M = 10.0
_CELLS = 3  # the strongest, which are compared
_ALIKE_DB = 6.0  # on average over those cells
_UNHEARD_DB = 12.0  # the most that one cell can differ by
_COMPARISONS, _SURE, _UNLIKELY = 10, 6, 2  # of the last 10, 6 must match, and at most 2 of any other pair


class Fingerprints:
    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._squares: dict[tuple[int, int], Mapping[str, float]] = {}  # the oldest first
        self._matches: dict[tuple[Vehicle, Ue], deque[bool]] = {}
        self._compared_s = -float("inf")

    def recognise(
        self, vehicles: Sequence[Vehicle], lost: Sequence[Vehicle], ues: Sequence[Ue], now_s: float
    ) -> dict[Vehicle, Ue]:
        """Once a period, learn from the `vehicles` that have a UE, and pair the `lost` ones with `ues`."""
        since_s = self._compared_s
        if now_s - since_s < 0.9 * self._period_s:
            return {}
        self._compared_s = now_s
        for vehicle in vehicles:
            report = vehicle.signals.latest
            if report.rsrp_dbm and (square := self._square(vehicle, report.time_s)):
                self._learn(square, report.rsrp_dbm)
        if len(lost) * len(ues) > _MAX_PAIRS:
            return {}
        before = {(vehicle, ue.newest()): matches for (vehicle, ue), matches in self._matches.items()}
        self._matches = {
            (it, ue): before.get((it, ue), deque(maxlen=_COMPARISONS)) for it in lost for ue in ues
        }
        for (vehicle, ue), matches in self._matches.items():
            report = ue.signals.latest
            fresh = report.rsrp_dbm and report.time_s > since_s - self._period_s
            if fresh and (square := self._square(vehicle, report.time_s)) and square in self._squares:
                matches.append(_are_alike(report.rsrp_dbm, self._squares[square]))
        likely = [pair for pair, matches in self._matches.items() if sum(matches) > _UNLIKELY]
        return {
            vehicle: ue
            for vehicle, ue in likely
            if sum(self._matches[vehicle, ue]) >= _SURE
            and sum(it is vehicle or its is ue for it, its in likely) == 1
        }

    def _square(self, vehicle: Vehicle, time_s: float) -> tuple[int, int] | None:
        if vehicle.position is None or abs(vehicle.fix_age_s(time_s)) > self._period_s:
            return None
        place = vehicle.position.context(time_s, 0.0)
        return round((place.x_m or 0.0) / _SQUARE_M), round((place.y_m or 0.0) / _SQUARE_M)

    def _learn(self, square: tuple[int, int], rsrp_dbm: Mapping[str, float]) -> None:
        self._squares.pop(square, None)
        self._squares[square] = rsrp_dbm
        if len(self._squares) > MAX_SQUARES:
            del self._squares[next(iter(self._squares))]


def _are_alike(one: Mapping[str, float], other: Mapping[str, float]) -> bool:
    cells = {cell for report in (one, other) for cell in sorted(report, key=report.__getitem__)[-_CELLS:]}
    differences = [
        abs(one[cell] - other[cell]) if cell in one and cell in other else _UNHEARD_DB for cell in cells
    ]
    return sum(min(it, _UNHEARD_DB) for it in differences) <= _ALIKE_DB * len(cells)
