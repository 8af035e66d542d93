"""Who is on the road. Vehicles are kept in the order of last use, so every step here takes constant time."""

import numpy as np

from uactl.core.blocks import fill_blocks
from uactl.core.jit import as_row, kernel
from uactl.core.lanes import each, load, store
from uactl.core.ledger import SECTORS, Ledger
from uactl.core.streams import mix
from uactl.core.tables import NONE, Record, add, find, index, unindex


@kernel
def meet(ledger: Ledger, key: int, likely: int, time_s: float) -> int:
    """The row of the vehicle with this key, which starts a trip if it is new or was silent for too long.

    `likely` is its row when the call began, or NONE. An earlier request of the call may have changed that.
    """
    tally, rows = ledger.tally[0], ledger.vehicles.rows
    _expire_one(ledger, time_s)
    row = likely if likely != NONE and rows[likely].key == key else find(ledger.vehicles, key)
    if row != NONE and abs(time_s - rows[row].time_s) > ledger.settings[0].vehicle_timeout_s:
        tally.vehicles_expired += 1
        release(ledger, row)
        row = NONE
    if row == NONE:
        row = _admit(ledger, key)
        _start_trip(ledger, row, time_s)
    else:
        _unlink(ledger, as_row(row))
        _leave_crowds(ledger, as_row(row))
    row = as_row(row)
    rows[row].newer, rows[row].older = NONE, tally.newest_vehicle
    if tally.newest_vehicle == NONE:
        tally.oldest_vehicle = row
    else:
        rows[as_row(tally.newest_vehicle)].newer = row
    tally.newest_vehicle = row
    return row


@kernel
def release(ledger: Ledger, row: int) -> None:
    tally = ledger.tally[0]
    _unlink(ledger, row)
    _leave_crowds(ledger, row)
    unindex(ledger.vehicles, row)
    ledger.vehicles.rows[row].older, tally.free_vehicle = tally.free_vehicle, row
    tally.vehicles -= 1


@kernel
def is_on_trip(vehicle: Record, ticket: Record) -> bool:
    """Whether the ticket's row of the vehicle table still holds the trip that it was issued on."""
    return bool(vehicle.key == ticket.owner and vehicle.first_ticket <= ticket.number)


@kernel
def _expire_one(ledger: Ledger, time_s: float) -> None:
    """Each call drops at most one silent vehicle. That keeps up with arrivals, and never comes in a burst."""
    tally, rows = ledger.tally[0], ledger.vehicles.rows
    if tally.vehicles:
        now_s = min(time_s, rows[tally.newest_vehicle].time_s)  # one wild clock must not expire the others
        if now_s - rows[tally.oldest_vehicle].time_s > ledger.settings[0].vehicle_timeout_s:
            tally.vehicles_expired += 1
            release(ledger, tally.oldest_vehicle)


@kernel
def _admit(ledger: Ledger, key: int) -> int:
    tally, rows = ledger.tally[0], ledger.vehicles.rows
    if tally.vehicles == len(rows):
        tally.vehicles_evicted += 1
        release(ledger, tally.oldest_vehicle)
    tally.vehicles += 1
    row = int(tally.free_vehicle)
    if row == NONE:
        return add(ledger.vehicles, key)
    tally.free_vehicle = rows[row].older
    rows[row].key = key
    index(ledger.vehicles, row)
    return row


@kernel
def _start_trip(ledger: Ledger, row: int, time_s: float) -> None:
    vehicle = ledger.vehicles.rows[row]
    vehicle.stream = mix(mix(ledger.settings[0].seed, vehicle.key), int(abs(time_s) * 1000))
    vehicle.first_ticket = ledger.tally[0].estimates + 1
    vehicle.periods, vehicle.time_s, vehicle.serving, vehicle.piloted = 0, time_s, NONE, 0.0
    fill_blocks(ledger.shortfalls[row], 0)
    fill_blocks(ledger.weights[row], 0)


@kernel
def _leave_crowds(ledger: Ledger, row: int) -> None:
    for voice in ledger.voices[row]:
        for lane in each(load(voice.beam) != NONE):
            beam = np.uint16(voice.beam[lane])
            ledger.beams[beam] -= voice.loudness[lane]
            ledger.crowds[beam // np.uint16(SECTORS)] -= voice.loudness[lane]
        store(voice.beam, NONE)


@kernel
def _unlink(ledger: Ledger, row: int) -> None:
    tally, rows = ledger.tally[0], ledger.vehicles.rows
    newer, older = rows[row].newer, rows[row].older
    if newer == NONE:
        tally.newest_vehicle = older
    else:
        rows[as_row(newer)].older = older
    if older == NONE:
        tally.oldest_vehicle = newer
    else:
        rows[as_row(older)].newer = newer
