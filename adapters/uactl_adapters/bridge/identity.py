"""Which UE is which vehicle.

A RAN gives a UE a new name at every handover, and its metrics do not tie the two. In order of trust:

1. A vehicle is the UE that its own feed, an attachment message or the config says it is, and then each UE
   that a control-plane log says has taken over from that one.
2. A vehicle whose UE has gone is one of the UEs that appeared about then: on the source or the target, if a
   commanded handover put one on the target, or else on any cell. A new vehicle is one that appeared with it.
3. Failing that, a vehicle is one of the UEs that nobody has.
4. A vehicle is the UE whose measurement reports keep matching those from where it drives.
5. After a gNB has restarted, a vehicle is once more the UE that the config says it starts as.

Under 2 and 3, a vehicle gets a UE only if that is its one candidate and no other vehicle's one candidate.
Taking it may leave another vehicle with one. Whoever keeps two stays unknown, and teaches nothing. A UE that
a log shows connecting afresh is no handover's, so there timing proves little: no other vehicle may have been
without a link when it appeared.
"""

import math
from collections import Counter, deque
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from uactl_adapters.bridge.fingerprints import Fingerprints
from uactl_adapters.bridge.signals import Signals
from uactl_adapters.bridge.ues import LISTED_S, MAX_UES, MISSED_PERIODS, Ue, Ues
from uactl_adapters.bridge.vehicles import Vehicle, Window

_CLAIM_PERIODS = 2.5
_SUCCESSOR_PERIODS = 5
_MAX_DEPARTED = 256
_LINGER_S = 5.0  # a gNB lists a UE for 4 s after its link has failed


@dataclass(frozen=True, slots=True)
class Link:
    """A vehicle has a new UE.

    It has `reestablished` its link if it lost it on the way, and it is `presumed` under rule 5.
    """

    vehicle: Vehicle
    ue: Ue
    reestablished: bool = False
    presumed: bool = False


class Identities:
    def __init__(self, period_s: float, ues: Ues) -> None:
        self._period_s, self._missed_s = period_s, MISSED_PERIODS * period_s
        self._ues = ues
        self._claims: dict[tuple[str, str], tuple[str, float]] = {}  # UE -> vehicle, until when
        self._fingerprints = Fingerprints(period_s)
        self._departed: deque[Vehicle] = deque(maxlen=_MAX_DEPARTED)
        self._fleet_announces = False

    def claim(self, cell: str, name: str, vehicle: str, now_s: float = math.inf) -> None:
        """Note that a UE is said to be a vehicle. Without a time, that holds until the UE is heard."""
        self._fleet_announces |= now_s < math.inf
        if (ue := self._ues.find(cell, name)) and ue.successor:  # It has moved since the vehicle spoke.
            cell, name = ue.newest().cell, ue.newest().name
        if len(self._claims) < MAX_UES or (cell, name) in self._claims:
            self._claims[cell, name] = (vehicle, now_s + _CLAIM_PERIODS * self._period_s)

    def succeed(self, old: Ue, new: Ue, feed: str, now_s: float) -> Vehicle | None:
        """Take a log's word that one UE has become another, and return the vehicle that goes with it."""
        self._ues.end(old, feed, now_s)
        old.successor, new.born_s, new.signals = new, old.born_s, old.signals
        new.f1ap_id = old.f1ap_id if new.f1ap_id is None else new.f1ap_id
        new.amf_ue_ngap_id = old.amf_ue_ngap_id if new.amf_ue_ngap_id is None else new.amf_ue_ngap_id
        if claim := self._claims.pop((old.cell, old.name), None):
            self._claims.setdefault((new.cell, new.name), claim)
        if vehicle := old.vehicle:
            self._link(vehicle, new, now_s)
        return vehicle

    def settle(self, vehicles: Mapping[str, Vehicle], now_s: float) -> tuple[list[Link], set[Vehicle]]:
        """Return the vehicles that got a new UE, and those that could be any of several."""
        self._ues.forget_the_silent(now_s)
        links = self._follow_claims(vehicles, now_s)
        configured = {name for name, until_s in self._claims.values() if until_s == math.inf}
        seekers = [it for it in vehicles.values() if it.name not in configured and self._seeks(it, now_s)]
        candidates: dict[Vehicle, list[Ue]] = {}
        for rule in (self._likely, self._possible):
            free, linked = self._free(now_s), {link.vehicle for link in links}
            candidates = {it: rule(it, free, now_s) for it in seekers if it not in linked}
            for vehicle, ue in _forced_pairs(self._without_doubtful(candidates, now_s)).items():
                sure = self._is_sure(vehicle, ue, now_s)
                if sure and self._has_rival(vehicle, ue, vehicles, now_s):
                    continue
                del candidates[vehicle]
                if sure:
                    links.append(Link(vehicle, ue, self._missed_its_target(vehicle, ue)))
                    self._link(vehicle, ue, now_s)
        links += self._recognise(vehicles, seekers, now_s)
        ambiguous = [it for it, ues in candidates.items() if ues and not self._ues.is_live(it.ue, now_s)]
        links += self._start_again(ambiguous, now_s)
        return links, set(ambiguous) - {link.vehicle for link in links}

    def may_be_elsewhere(self, vehicle: Vehicle, now_s: float) -> bool:
        """Whether its UE may be a dead one that is still listed, while it carries on as another."""
        old = vehicle.ue
        if old is None or not old.failing or old.named or self._ues.is_followed(old, now_s):
            return False
        return any(ue.carried_s > old.alive_s for ue in self._successors(vehicle, self._free(now_s)))

    def forget(self, vehicle: Vehicle) -> None:
        """A vehicle that has left may have left behind a UE that was its own."""
        self._departed.append(vehicle)
        if vehicle.ue:
            vehicle.ue.vehicle = None

    def _free(self, now_s: float) -> list[Ue]:
        return [ue for ue in self._ues.strangers(now_s) if not ue.named]

    def _follow_claims(self, vehicles: Mapping[str, Vehicle], now_s: float) -> list[Link]:
        claimed: dict[Vehicle, list[Ue]] = {}
        for key, (name, until_s) in list(self._claims.items()):
            vehicle, ue = vehicles.get(name), self._ues.find(*key)
            # The config's word is for the start alone: later, its RNTI may be anyone's.
            if until_s < now_s or (until_s == math.inf and vehicle and vehicle.ue):
                del self._claims[key]
            elif vehicle and ue and self._ues.is_live(ue, now_s):
                claimed.setdefault(vehicle, []).append(ue)
        links = []
        for vehicle, ues in claimed.items():
            *older, newest = sorted(ues, key=lambda ue: ue.first_s)
            if all(_has_given_way(ue, newest) for ue in older):
                del self._claims[newest.cell, newest.name]
                if newest is not vehicle.ue:
                    links.append(Link(vehicle, newest))
                    self._link(vehicle, newest, now_s)
        return links

    def _recognise(self, vehicles: Mapping[str, Vehicle], seekers: list[Vehicle], now_s: float) -> list[Link]:
        """Rule 4."""
        known = [it for it in vehicles.values() if self._ues.is_live(it.ue, now_s)]
        lost = [it for it in seekers if not self._ues.is_live(it.ue, now_s)]
        pairs = self._fingerprints.recognise(known, lost, self._free(now_s), now_s)
        for vehicle, ue in pairs.items():
            self._link(vehicle, ue, now_s)
        return [Link(*pair) for pair in pairs.items()]

    def _has_rival(self, vehicle: Vehicle, ue: Ue, vehicles: Mapping[str, Vehicle], now_s: float) -> bool:
        """Whether a UE that connected afresh, by a log's word, could be another vehicle."""
        if ue.logged_by is None or not self._ues.is_log_whole(ue.logged_by, ue.born_s):
            return False
        others = (it for it in (*vehicles.values(), *self._departed) if it.name != vehicle.name)
        return ue.failing or any(self._could_be(other, ue, now_s) for other in others)

    def _could_be(self, vehicle: Vehicle, ue: Ue, now_s: float) -> bool:
        """Whether the vehicle was about when the UE appeared, and has shown no link of its own since."""
        fix_may_come = now_s - ue.born_s < _SUCCESSOR_PERIODS * self._period_s
        if vehicle.first_s > ue.born_s + self._missed_s or not (fix_may_come or vehicle.heard_s >= ue.born_s):
            return False
        if (own := vehicle.ue) is None:
            return not self._fleet_announces  # If it does, this vehicle would have said so.
        worked_s = max(own.carried_s, vehicle.signals.latest.time_s, own.alive_s - LISTED_S)
        return worked_s <= ue.born_s

    def _start_again(self, ambiguous: list[Vehicle], now_s: float) -> list[Link]:
        """Rule 5. A gNB is taken to have restarted if none of its UEs is older than the vehicle's loss."""
        links = []
        for vehicle in ambiguous:
            old, ue = vehicle.ue, self._ues.find(*vehicle.starts_as) if vehicle.starts_as else None
            if old and ue and ue.vehicle is None and self._ues.is_live(ue, now_s):
                others = (it for it in self._ues if it.feeds & ue.feeds and self._ues.is_live(it, now_s))
                if all(it.born_s > old.heard_s for it in others):
                    links.append(Link(vehicle, ue, presumed=True))
                    self._link(vehicle, ue, now_s)
        return links

    def _seeks(self, vehicle: Vehicle, now_s: float) -> bool:
        """A vehicle that was told to move is a rival for a new UE even before its old one has gone."""
        old = vehicle.ue
        if old is None:
            return vehicle.fix_age_s(now_s) <= _CLAIM_PERIODS * self._period_s
        if old.named or self._ues.is_followed(old, now_s):
            return False
        return vehicle.expected is not None or self._ues.is_gone(old)

    def _is_driving(self, vehicle: Vehicle, now_s: float) -> bool:
        """With no fix of late, or none since its UE went, a vehicle may have been switched off."""
        since_s = vehicle.ue.heard_s + self._period_s / 2 if vehicle.ue else -math.inf
        return now_s - vehicle.fix_age_s(now_s) > max(since_s, now_s - self._missed_s)

    def _likely(self, vehicle: Vehicle, free: list[Ue], now_s: float) -> list[Ue]:
        """The candidates under rule 2."""
        old, command = vehicle.ue, vehicle.expected
        if old is None:
            return [ue for ue in free if abs(ue.born_s - vehicle.first_s) <= self._missed_s]
        later = self._successors(vehicle, free)
        likely = [ue for ue in later if self._is_as_sent(vehicle, ue)]
        if self._is_driving(vehicle, now_s):
            if command and (likely or not self._ues.is_gone(old)):
                likely += [ue for ue in later if ue.cell == command.source and self._is_prompt(old, ue)]
            else:
                until_s = old.heard_s + _SUCCESSOR_PERIODS * self._period_s
                likely = [ue for ue in later if ue.born_s <= until_s]
        suspects = (ue.newest() for ue in vehicle.suspects.union(likely))
        vehicle.suspects = {ue for ue in suspects if ue.vehicle is None}
        return [] if self._has_lost_the_trail(vehicle) else likely

    def _possible(self, vehicle: Vehicle, free: list[Ue], now_s: float) -> list[Ue]:
        """The candidates under rule 3: any but those that were on the air beside the vehicle's own UE."""
        old = vehicle.ue
        if old is None:
            return free
        if any(self._is_as_sent(vehicle, ue) for ue in free) and not self._has_lost_the_trail(vehicle):
            return self._likely(vehicle, free, now_s)
        if not (self._ues.is_gone(old) and self._is_driving(vehicle, now_s)):
            return []
        # An idle UE shows no failure, so it may have been dead for as long as a gNB would list it.
        since_s = max(old.carried_s, old.heard_s - _LINGER_S)
        return self._successors(vehicle, free) or [ue for ue in free if ue.born_s > since_s]

    def _successors(self, vehicle: Vehicle, free: list[Ue]) -> list[Ue]:
        """The UEs that appeared since its own was last known to be working."""
        old, command = vehicle.ue, vehicle.expected
        since_s = old.alive_s - self._missed_s if old else -math.inf
        if old and command:
            since_s = min(command.sent_s, old.alive_s)
        return [ue for ue in free if ue.born_s > since_s]

    def _has_lost_the_trail(self, vehicle: Vehicle) -> bool:
        """A suspect that has gone in its turn may have been this vehicle, which could then be anywhere."""
        old = vehicle.ue
        if old is None or not self._ues.is_gone(old):
            return False
        return any(self._ues.is_gone(ue) and not self._was_reserved(ue, old) for ue in vehicle.suspects)

    def _was_reserved(self, ue: Ue, old: Ue) -> bool:
        """A target lists a UE as soon as it is prepared. If no radio arrives, it comes and goes idle."""
        return self._ues.is_gone(ue) and ue.carried_s < ue.first_s and ue.heard_s <= old.heard_s

    def _missed_its_target(self, vehicle: Vehicle, found: Ue) -> bool:
        old, command = vehicle.ue, vehicle.expected
        if old is None or command is None:
            return False
        earlier = (ue for ue in vehicle.suspects if ue.cell == command.target and ue.first_s < found.first_s)
        return any(self._was_reserved(ue, old) for ue in earlier)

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
        return new.born_s <= old.heard_s + self._missed_s

    def _is_as_sent(self, vehicle: Vehicle, ue: Ue) -> bool:
        old, command = vehicle.ue, vehicle.expected
        if not (old and command):
            return False
        return ue.cell == command.target and ue.born_s > command.sent_s and self._is_prompt(old, ue)

    def _is_sure(self, vehicle: Vehicle, ue: Ue, now_s: float) -> bool:
        """Unless the UE is just where it was sent, wait until every cell has had its say."""
        if self._ues.is_live(vehicle.ue, now_s):
            return False
        return self._is_as_sent(vehicle, ue) or now_s - ue.born_s >= self._missed_s

    def _link(self, vehicle: Vehicle, ue: Ue, now_s: float) -> None:
        if (mistaken := ue.vehicle) and mistaken is not vehicle:
            mistaken.ue, mistaken.cell, mistaken.window = None, None, Window()
        if old := vehicle.ue:
            old.vehicle = None
            if old.heard_s < ue.first_s:
                self._ues.end(old, old.feed, now_s)
        if ue.signals.latest.time_s > vehicle.signals.latest.time_s:
            vehicle.signals = ue.signals
        vehicle.ue, vehicle.suspects, ue.vehicle, ue.signals = ue, set(), vehicle, Signals()
        vehicle.window.heard = vehicle.window.disturbed = True


def _has_given_way(older: Ue, newer: Ue) -> bool:
    """Whether a vehicle that is said to be both has left the older, which may be listed for a while yet."""
    return older.heard_s < newer.first_s or (older.failing and newer.carried_s > older.alive_s)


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
