"""Who is on the road. Vehicles are kept in the order of last use, so every step here takes constant time."""

import math

from uactl.core.config import MAX_ID_BYTES
from uactl.core.state.jit import kernel
from uactl.core.state.records import RECENT_REPORTS, State
from uactl.core.state.tables import NONE, Record, add, index, unindex


@kernel
def admit(state: State, key: int) -> int:
    """A row for a new vehicle, as the newest. The table must have room."""
    tally, row = state.tally[0], state.tally[0].free_vehicle
    if row == NONE:
        row = add(state.vehicles, key)
    else:
        tally.free_vehicle = state.vehicles.rows[row].older
        index(state.vehicles, row, key)
    tally.vehicles += 1
    _link_as_newest(state, row)
    vehicle = state.vehicles.rows[row]
    vehicle.agreed_s, vehicle.dissent, vehicle.leaps, vehicle.is_witness = math.nan, 0, 0.0, False
    vehicle.reports, vehicle.name[0], state.reports[row].heard = 0, 0, NONE
    for place in range(RECENT_REPORTS):
        vehicle.recent_reports[place] = NONE
    return int(row)


@kernel
def release(state: State, row: int) -> None:
    tally = state.tally[0]
    _unlink(state, row)
    unindex(state.vehicles, row)
    state.vehicles.rows[row].older, tally.free_vehicle = tally.free_vehicle, row
    tally.vehicles -= 1
    tally.witnesses -= state.vehicles.rows[row].is_witness


@kernel
def touch(state: State, row: int) -> None:
    _unlink(state, row)
    _link_as_newest(state, row)


@kernel
def reset_trip(state: State, vehicle: Record, time_s: float) -> None:
    vehicle.first_ticket, vehicle.last_request = state.tally[0].estimates + 1, 0
    vehicle.periods, vehicle.time_s, vehicle.serving = 0, time_s, NONE
    vehicle.x_m = vehicle.y_m = math.nan
    vehicle.odd_moves = vehicle.moved_m = vehicle.driven_m = 0.0


@kernel
def is_gone(state: State, vehicle: Record, time_s: float) -> bool:
    """Whether it has been silent for too long, both by the fleet's clock and by the caller's `time_s`."""
    now_s = state.tally[0].now_s
    silence_s = min(abs(time_s - vehicle.seen_s), abs(now_s - vehicle.seen_s), abs(now_s - vehicle.time_s))
    return bool(silence_s > state.settings[0].vehicle_timeout_s)


@kernel
def write_name(vehicle: Record, ids: bytes, start: int, end: int) -> None:
    for place in range(MAX_ID_BYTES):
        vehicle.name[place] = ids[start + place] if start + place < end else 0


def name_of(record: Record) -> str:
    """A vehicle's or a suspect's id. It is "" for a vehicle from an old snapshot, until it next asks."""
    return str(record.name.tobytes().partition(b"\0")[0].decode(errors="replace"))


@kernel
def _link_as_newest(state: State, row: int) -> None:
    tally, rows = state.tally[0], state.vehicles.rows
    rows[row].newer, rows[row].older = NONE, tally.newest_vehicle
    if tally.newest_vehicle == NONE:
        tally.oldest_vehicle = row
    else:
        rows[tally.newest_vehicle].newer = row
    tally.newest_vehicle = row


@kernel
def _unlink(state: State, row: int) -> None:
    tally, rows = state.tally[0], state.vehicles.rows
    newer, older = rows[row].newer, rows[row].older
    if newer == NONE:
        tally.newest_vehicle = older
    else:
        rows[newer].older = older
    if older == NONE:
        tally.oldest_vehicle = newer
    else:
        rows[older].newer = newer
