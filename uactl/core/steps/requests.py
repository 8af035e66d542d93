"""The requests that the steps take, and the checks that several of them share."""

import math
import sys

from uactl.core.checks import HIGHEST_RSRP_DBM, LOWEST_RSRP_DBM
from uactl.core.config import MAX_DISTANCE_M, MAX_ID_BYTES, MAX_TIME_S
from uactl.core.state.jit import kernel
from uactl.core.state.records import CONTEXT, MAX_SIGNALS, State
from uactl.core.state.streams import fingerprint
from uactl.core.state.tables import NONE, Array, Record, layout

LARGEST = sys.float_info.max

# A request's vehicle, which `read_id` finds in the call's ids.
_ASKER = {"key": "i8", "id_start": "i8", "id_end": "i8"}

MEASUREMENT = layout(**CONTEXT, signals="i8", **_ASKER)  # it takes the next so many of the call's SIGNALs
SIGNAL = layout(cell="i8", rsrp_dbm="f8")
QUESTION = layout(
    **CONTEXT,
    request_id="i8",
    serving="i8",  # NONE if it is not said
    # The answer.
    ticket="i8",
    probe="i8",
    offers="i8",
    **_ASKER,
)
DECISION = layout(ticket="i8", cell="i8", handover="?")  # the last two are the answer
REWARD = layout(
    ticket="i8",
    cell="i8",
    rate_bps="f8",
    handover="i8",  # 0 or 1, or NONE to go by the cell
    outcome="i8",  # the answer
)
LESSON = layout(**CONTEXT, signals="i8", rate_bps="f8", cell="i8", pilot="?")  # NONE signals: no report


@kernel
def read_id(askers: Array, row: int, ids: bytes) -> bool:
    """Fill in a request's vehicle, if its id is sound. `ids` holds them in row order, with NULs between."""
    asker = askers[row]
    asker.id_start = askers[row - 1].id_end + 1 if row else 0
    asker.key, asker.id_end = fingerprint(ids, asker.id_start)
    last_id_ends_the_text = row < len(askers) - 1 or asker.id_end == len(ids)
    return bool(0 < asker.id_end - asker.id_start <= MAX_ID_BYTES and last_id_ends_the_text)


@kernel
def is_sound_context(context: Record) -> bool:
    has_position = abs(context.x_m) <= MAX_DISTANCE_M and abs(context.y_m) <= MAX_DISTANCE_M
    return bool(
        abs(context.time_s) <= MAX_TIME_S
        and (has_position or (math.isnan(context.x_m) and math.isnan(context.y_m)))
        and 0 <= context.speed_mps <= LARGEST
        and not abs(context.heading_deg) > LARGEST  # NaN is no heading
    )


@kernel
def are_sound_signals(signals: Array) -> bool:
    for signal in signals:  # noqa: SIM110 (Numba has no `all`)
        if not LOWEST_RSRP_DBM <= signal.rsrp_dbm <= HIGHEST_RSRP_DBM:
            return False
    return True


@kernel
def copy_context(state: State, request: Record, target: Record) -> None:
    highest_mps = state.settings[0].max_speed_mps
    state.tally[0].clamped_speeds += request.speed_mps > highest_mps
    target.time_s, target.x_m, target.y_m = request.time_s, request.x_m, request.y_m
    target.speed_mps, target.heading_deg = min(request.speed_mps, highest_mps), request.heading_deg


@kernel
def infer_heading(context: Record, earlier: Record) -> None:
    """Without a heading, the move from an earlier position gives one."""
    east, north = context.x_m - earlier.x_m, context.y_m - earlier.y_m
    if math.isnan(context.heading_deg) and abs(east) + abs(north) > 0:
        context.heading_deg = math.degrees(math.atan2(east, north))


@kernel
def copy_strongest(cells: Array, signals: Array, report: Record) -> None:
    """Sort the strongest signals into a report. The cells' keys break ties, so their order is no matter."""
    for place in range(MAX_SIGNALS):
        report.cells[place], report.rsrp_dbm[place] = NONE, 0.0
    for signal in signals:
        place = 0
        for other in signals:
            is_tied = other.rsrp_dbm == signal.rsrp_dbm
            place += (
                cells[other.cell].key > cells[signal.cell].key
                if is_tied
                else other.rsrp_dbm > signal.rsrp_dbm
            )
        if place < MAX_SIGNALS:
            report.cells[place], report.rsrp_dbm[place] = signal.cell, signal.rsrp_dbm
    report.heard = min(len(signals), MAX_SIGNALS)
