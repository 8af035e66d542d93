"""Which UE is which vehicle.

A RAN gives a UE a new name at every handover and says nothing that ties the two. In order of trust:

1. A vehicle is the UE that its own feed, an attachment message or the config says it is.
2. A vehicle whose UE has gone is one of the UEs that appeared about then: on the source or the target, if a
   commanded handover put one on the target, or else on any cell. A new vehicle is one that appeared with it.
3. Failing that, a vehicle is one of the UEs that nobody has.

Under 2 and 3, a vehicle gets a UE only if that is its one candidate and no other vehicle's one candidate.
Taking it may leave another vehicle with one. Whoever keeps two stays unknown, and teaches nothing.
"""

import math
from collections import Counter
from collections.abc import Collection, Mapping

from uactl_adapters.bridge.health import Health
from uactl_adapters.bridge.vehicles import Command, Ue, Vehicle, Window

MAX_UES = 4096

_MISSED_PERIODS = 1.5  # a report is overdue; also how far out of step two cells' reports can be
_CLAIM_PERIODS = 2.5
_SUCCESSOR_PERIODS = 5
_FORGET_PERIODS = 10


class Identities:
    def __init__(self, period_s: float, feeds: Mapping[str, Health]) -> None:
        self._period_s, self._missed_s = period_s, _MISSED_PERIODS * period_s
        self._feeds = feeds
        self._ues: dict[tuple[str, str], Ue] = {}
        self._claims: dict[tuple[str, str], tuple[str, float]] = {}  # UE -> vehicle, until when

    def hear(self, cell: str, name: str, feed: str, now_s: float) -> Ue | None:
        """The UE that a measurement is of, or None if the table is full."""
        ue = self._ues.get((cell, name))
        if ue is None:
            if len(self._ues) >= MAX_UES:
                return None
            ue = self._ues[cell, name] = Ue(cell, name, feed, now_s, now_s)
        ue.feed, ue.heard_s = feed, now_s
        return ue

    def release(self, cell: str | None, name: str, feed: str) -> None:
        """End a UE. Where the feed names no cell, do so only if it can mean just one."""
        if cell is None:
            cells = [ue.cell for ue in self._ues.values() if (ue.name, ue.feed) == (name, feed)]
            cell = cells[0] if len(cells) == 1 else ""
        if ue := self._ues.get((cell, name)):
            self._end(ue)

    def claim(self, cell: str, name: str, vehicle: str, now_s: float = math.inf) -> None:
        """Note that a UE is said to be a vehicle. Without a time, that holds until the UE is heard."""
        if len(self._claims) < MAX_UES or (cell, name) in self._claims:
            self._claims[cell, name] = (vehicle, now_s + _CLAIM_PERIODS * self._period_s)

    def is_live(self, ue: Ue | None, now_s: float) -> bool:
        return ue is not None and not ue.released and now_s - ue.heard_s <= self._missed_s

    def strangers(self, now_s: float) -> list[Ue]:
        return [ue for ue in self._ues.values() if ue.vehicle is None and self.is_live(ue, now_s)]

    def settle(self, vehicles: Mapping[str, Vehicle], now_s: float) -> tuple[list[Vehicle], set[Vehicle]]:
        """Return the vehicles that got a new UE, and those that could be any of several."""
        for ue in [ue for ue in self._ues.values() if now_s - ue.heard_s > _FORGET_PERIODS * self._period_s]:
            self._end(ue)
        linked = self._follow_claims(vehicles, now_s)
        configured = {name for name, until_s in self._claims.values() if until_s == math.inf}
        seekers = [it for it in vehicles.values() if it.name not in configured and self._seeks(it, now_s)]
        candidates: dict[Vehicle, list[Ue]] = {}
        for rule in (self._likely, self._possible):
            free = [ue for ue in self.strangers(now_s) if not ue.named]
            candidates = {it: rule(it, free, now_s) for it in seekers if it not in linked}
            for vehicle, ue in _forced_pairs(self._without_doubtful(candidates, now_s)).items():
                del candidates[vehicle]
                if self._is_sure(vehicle, ue, now_s):
                    self._link(vehicle, ue)
                    linked.append(vehicle)
        return linked, {it for it, ues in candidates.items() if ues and not self.is_live(it.ue, now_s)}

    def _follow_claims(self, vehicles: Mapping[str, Vehicle], now_s: float) -> list[Vehicle]:
        claimed: dict[Vehicle, list[Ue]] = {}
        for key, (name, until_s) in list(self._claims.items()):
            vehicle = vehicles.get(name)
            # The config's word is for the start alone: later, its RNTI may be anyone's.
            if until_s < now_s or (until_s == math.inf and vehicle and vehicle.ue):
                del self._claims[key]
            elif vehicle and self.is_live(self._ues.get(key), now_s):
                claimed.setdefault(vehicle, []).append(self._ues[key])
        linked = []
        for vehicle, ues in claimed.items():
            *older, newest = sorted(ues, key=lambda ue: ue.first_s)
            if all(ue.heard_s < newest.first_s for ue in older):
                del self._claims[newest.cell, newest.name]
                if newest is not vehicle.ue:
                    self._link(vehicle, newest)
                    linked.append(vehicle)
        return linked

    def _seeks(self, vehicle: Vehicle, now_s: float) -> bool:
        """A vehicle that was told to move is a rival for a new UE even before its old one has gone."""
        if vehicle.ue is None:
            return vehicle.fix_age_s(now_s) <= _CLAIM_PERIODS * self._period_s
        return not vehicle.ue.named and (vehicle.expected is not None or self._is_gone(vehicle.ue))

    def _is_gone(self, ue: Ue) -> bool:
        """Silence shows that a UE has gone only while its feed is talking."""
        return ue.released or self._feeds[ue.feed].heard_s - ue.heard_s > self._missed_s

    def _is_driving(self, vehicle: Vehicle, now_s: float) -> bool:
        """With no fix of late, or none since its UE went, a vehicle may have been switched off."""
        since_s = vehicle.ue.heard_s + self._period_s / 2 if vehicle.ue else -math.inf
        return now_s - vehicle.fix_age_s(now_s) > max(since_s, now_s - self._missed_s)

    def _likely(self, vehicle: Vehicle, free: list[Ue], now_s: float) -> list[Ue]:
        """The candidates under rule 2."""
        old, command = vehicle.ue, vehicle.expected
        if old is None:
            return [ue for ue in free if abs(ue.first_s - vehicle.first_s) <= self._missed_s]
        later = self._successors(old, command, free)
        likely = [ue for ue in later if self._is_as_sent(vehicle, ue)]
        if self._is_driving(vehicle, now_s):
            if command and (likely or not self._is_gone(old)):
                likely += [ue for ue in later if ue.cell == command.source and self._is_prompt(old, ue)]
            else:
                until_s = old.heard_s + _SUCCESSOR_PERIODS * self._period_s
                likely = [ue for ue in later if ue.first_s <= until_s]
        vehicle.suspects = {ue for ue in vehicle.suspects.union(likely) if ue.vehicle is None}
        return [] if self._has_lost_the_trail(vehicle) else likely

    def _possible(self, vehicle: Vehicle, free: list[Ue], now_s: float) -> list[Ue]:
        """The candidates under rule 3: any but those that were on the air beside the vehicle's own UE."""
        old = vehicle.ue
        if old is None:
            return free
        if any(self._is_as_sent(vehicle, ue) for ue in free) and not self._has_lost_the_trail(vehicle):
            return self._likely(vehicle, free, now_s)
        adrift = self._is_gone(old) and self._is_driving(vehicle, now_s)
        return self._successors(old, vehicle.expected, free) if adrift else []

    def _successors(self, old: Ue, command: Command | None, free: list[Ue]) -> list[Ue]:
        since_s = command.sent_s if command else old.heard_s - self._missed_s
        return [ue for ue in free if ue.first_s > since_s]

    def _has_lost_the_trail(self, vehicle: Vehicle) -> bool:
        """A suspect that has gone in its turn may have been this vehicle, which could then be anywhere."""
        old = vehicle.ue
        return old is not None and self._is_gone(old) and any(map(self._is_gone, vehicle.suspects))

    def _without_doubtful(
        self, candidates: Mapping[Vehicle, list[Ue]], now_s: float
    ) -> dict[Vehicle, list[Ue]]:
        """A vehicle that may be switched off does not get a UE that one adrift could be."""
        driving = {vehicle for vehicle in candidates if self._is_driving(vehicle, now_s)}
        adrift = [
            it for it in driving if it.ue and not any(self._is_as_sent(it, ue) for ue in candidates[it])
        ]
        wanted = {ue for vehicle in adrift for ue in candidates[vehicle]}
        return {it: ues for it, ues in candidates.items() if it in driving or wanted.isdisjoint(ues)}

    def _is_prompt(self, old: Ue, new: Ue) -> bool:
        return new.first_s <= old.heard_s + self._missed_s

    def _is_as_sent(self, vehicle: Vehicle, ue: Ue) -> bool:
        old, command = vehicle.ue, vehicle.expected
        return bool(old and command and ue.cell == command.target and self._is_prompt(old, ue))

    def _is_sure(self, vehicle: Vehicle, ue: Ue, now_s: float) -> bool:
        """Unless the UE is just where it was sent, wait until every cell has had its say."""
        if self.is_live(vehicle.ue, now_s):
            return False
        return self._is_as_sent(vehicle, ue) or now_s - ue.first_s >= self._missed_s

    def _link(self, vehicle: Vehicle, ue: Ue) -> None:
        if mistaken := ue.vehicle:
            mistaken.ue, mistaken.cell, mistaken.window = None, None, Window()
        if old := vehicle.ue:
            old.vehicle = None
            if old.heard_s < ue.first_s:
                self._end(old)
        vehicle.ue, vehicle.suspects, ue.vehicle = ue, set(), vehicle

    def _end(self, ue: Ue) -> None:
        if not ue.released:
            ue.released = True
            del self._ues[ue.cell, ue.name]


def _forced_pairs(candidates: Mapping[Vehicle, Collection[Ue]]) -> dict[Vehicle, Ue]:
    pairs: dict[Vehicle, Ue] = {}
    while True:
        taken = set(pairs.values())
        left = {
            it: [ue for ue in ues if ue not in taken] for it, ues in candidates.items() if it not in pairs
        }
        only = {vehicle: ues[0] for vehicle, ues in left.items() if len(ues) == 1}
        wanted = Counter(only.values())
        forced = {vehicle: ue for vehicle, ue in only.items() if wanted[ue] == 1}
        if not forced:
            return pairs
        pairs |= forced
