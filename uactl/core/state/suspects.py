"""The vehicles that last sent a wrong clock, position, rate or signal, for `status` to name."""

from uactl.core.config import MAX_ID_BYTES
from uactl.core.state.jit import kernel
from uactl.core.state.records import FAULTS, MAX_SUSPECTS
from uactl.core.state.tables import Array, Record

CLOCK, POSITION, RATE, SIGNAL = range(len(FAULTS))


@kernel
def blame(suspects: Array, vehicle: Record, fault: int) -> None:
    """A new suspect takes the place of the one that was blamed longest ago."""
    place, newest = 0, 0
    for other in range(MAX_SUSPECTS):
        newest = max(newest, suspects[other].last)
        is_free_sooner = suspects[other].last < suspects[place].last and suspects[place].key != vehicle.key
        if suspects[other].key == vehicle.key or is_free_sooner:
            place = other
    suspect = suspects[place]
    if suspect.key != vehicle.key:
        for kind in range(SIGNAL + 1):
            suspect.counts[kind] = 0
    for letter in range(MAX_ID_BYTES):
        suspect.name[letter] = vehicle.name[letter]
    suspect.key, suspect.last = vehicle.key, newest + 1
    suspect.counts[fault] += 1


@kernel
def acquit(suspects: Array, fault: int) -> None:
    """For when those who differed from the fleet turn out to have been right."""
    for place in range(MAX_SUSPECTS):
        suspects[place].counts[fault] = 0
