"""A vehicle's trip, from its first request until it leaves, falls silent or is evicted."""

from uactl.core.policies.interface import Policy, end_trip, start_trip
from uactl.core.state.clock import fleet_time
from uactl.core.state.jit import kernel
from uactl.core.state.records import State
from uactl.core.state.streams import fingerprint
from uactl.core.state.tables import NONE, Record, find
from uactl.core.state.vehicles import admit, is_gone, release, reset_trip, touch, write_name


@kernel
def meet(state: State, policy: Policy, asker: Record, ids: bytes, time_s: float) -> tuple[int, float]:
    """The asker's row, and the fleet's time for its request. After too long a silence it starts afresh.

    Each request drops at most one other vehicle. That keeps up with arrivals, and never comes in a burst.
    """
    tally, row = state.tally[0], find(state.vehicles, asker.key)
    if row != NONE:
        touch(state, row)
    oldest = tally.oldest_vehicle
    if oldest != NONE and oldest != row:
        has_expired = is_gone(state, state.vehicles.rows[oldest], time_s)
        if has_expired or (row == NONE and tally.vehicles == len(state.vehicles.rows)):
            tally.vehicles_expired += has_expired
            tally.vehicles_evicted += not has_expired
            end_trip(policy, state, oldest)
            release(state, oldest)

    starts = row == NONE
    if starts:
        row = admit(state, asker.key)
    elif abs(time_s - state.vehicles.rows[row].time_s) > state.settings[0].vehicle_timeout_s:
        starts, tally.vehicles_expired = True, tally.vehicles_expired + 1
        end_trip(policy, state, row)
    vehicle = state.vehicles.rows[row]
    if vehicle.name[0] == 0:
        write_name(vehicle, ids, asker.id_start, asker.id_end)
    if starts:
        reset_trip(state, vehicle, time_s)
        start_trip(policy, state, row)
    fleet_s = fleet_time(state, vehicle, time_s)
    vehicle.seen_s = tally.now_s
    return row, fleet_s


def leave(state: State, policy: Policy, vehicle_id: bytes) -> None:
    row = find(state.vehicles, fingerprint(vehicle_id, 0)[0])
    if row != NONE:
        end_trip(policy, state, row)
        release(state, row)
