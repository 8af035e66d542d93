"""The arrays of a snapshot of format 2, in today's layout. Nothing that was learned is lost.

Format 2 padded tables by cell to blocks of 16, and kept a policy's state for vehicles and tickets among the
shared tables. What it did not have starts at zero.
"""

from typing import Any

import numpy as np

from uactl.core.engine.engine import Engine
from uactl.core.policies.pooled.tables import COORDINATE_BITS, EPOCHS_PER_HALF_LIFE, link_children
from uactl.core.state.tables import NONE, Array

Arrays = dict[str, Array]

_DISTANCE_BANDS = 64


def migrate(old: Arrays, engine: Engine) -> Arrays:
    """`engine` is a new one for the same config, which has the new shapes."""
    in_use = {"vehicle": len(old["vehicles"]), "ticket": len(old["tickets"]), "sample": len(old["samples"])}
    in_use |= {kind: len(old.get(f"{kind}s", ())) for kind in ("context", "tile", "bound")}
    in_use["square"] = len(old.get("squares", ())) + 1
    new = {
        name: np.frombuffer(bytearray(a.tobytes()), a.dtype).reshape(a.shape)
        for name, a in engine.stored(in_use)
    }
    if "blocks" in (old["tickets"].dtype.names or ()):  # a block beyond those holds an older ticket's cells
        old = old | {"offers": old["offers"].copy()}
        old["offers"]["cell"][
            np.arange(old["offers"].shape[1]) >= old["tickets"]["blocks"][:, np.newaxis]
        ] = NONE
    _shared(old, new)
    if "policy.pulls" in new:
        _paper(old, new)
    if "policy.squares" in new:
        _pooled_map(old, new, engine.config.memory_s)
        _pooled_traffic(old, new)
    return new


def _shared(old: Arrays, new: Arrays) -> None:
    for name in ("tally", "cells", "vehicles.used", "vehicles", "tickets", "probed", "samples"):
        _copy(old[name], new[name])
    tally, vehicles, tickets, samples = (new[name] for name in ("tally", "vehicles", "tickets", "samples"))
    vehicles["seen_s"] = vehicles["agreed_s"] = vehicles["fix_s"] = vehicles["time_s"]
    tickets["row"], tickets["believed"] = np.arange(len(tickets)), tickets["previous"]
    samples["heard"] = samples["cells"] = NONE
    for table in (tickets, samples):
        table["fleet_s"], table["placed"] = table["time_s"], True
    tickets["offers"] = _compact(old["offers"], "cell", new["offers"])

    # The middle one of the latest times that it knows is the fleet's, whatever one wrong clock has left.
    latest = tickets["time_s"][np.argsort(tickets["number"])[-15:]]
    if not len(latest) and "measured_s" in old:
        latest = old["measured_s"][old["conditions"] > 0]
    if len(latest):
        tally["now_s"], tally["support"], tally["agreements"] = np.sort(latest)[len(latest) // 2], 1, 1


def _paper(old: Arrays, new: Arrays) -> None:
    for name in (
        "contexts.used",
        "contexts",
        "arms",
        "tiles.used",
        "tiles",
        "lowest",
        "bounds.used",
        "bounds",
    ):
        if name in old:
            _copy(old[name], new[f"policy.{name}"])
    new["policy.contexts"]["used_s"] = np.nan_to_num(new["tally"]["now_s"])
    _copy(old["weights"], new["policy.pulls"]["count"])
    _copy(old["shortfalls"], new["policy.pulls"]["shortfall"])


def _pooled_map(old: Arrays, new: Arrays, memory_s: float) -> None:
    squares, keys = new["policy.squares"], old["squares"]["key"].tolist()
    rows = {key: row for row, key in enumerate(keys, 1)}
    new["policy.squares.used"][0] = len(squares)
    squares["key"][1:], squares["parent"][1:] = keys, [rows[_parent_of(k)] if k & 15 else 0 for k in keys]
    squares["epoch"][1:], squares["uses"][1:] = old["epochs"], old["rates"]["weight"].sum(axis=1)
    squares["used_s"] = squares["epoch"] * (memory_s / EPOCHS_PER_HALF_LIFE)
    link_children(squares)
    sums = new["policy.sums"]
    _copy(old["rates"], sums[1:])
    sums["tries"], sums["lost"] = sums["weight"], sums["weight"] * (sums["total"] == 0)
    new["policy.neighbours"]["cells"][[rows[key] for key in old["regions"]["key"].tolist()]] = old["regions"][
        "cells"
    ]

    _copy(old["priors"][:-_DISTANCE_BANDS], new["policy.by_cell"])
    _copy(old["priors"][-_DISTANCE_BANDS:], new["policy.by_distance"])
    _copy(old["condition_fits"], new["policy.conditions"])
    _copy(old["conditions"], new["policy.conditions"]["factor"])
    _copy(old["measured_s"], new["policy.conditions"]["measured_s"])
    _copy(old["overall"], new["policy.overall"])


def _pooled_traffic(old: Arrays, new: Arrays) -> None:
    """The crowds form again as each vehicle asks. An open ticket's rate teaches the map alone."""
    trips, serving = new["policy.trips"], new["vehicles"]["serving"]
    _copy(old["vehicles"], trips)
    trips["booked"], trips["is_booked"], trips["left"] = serving, serving >= 0, NONE
    _copy(old["shortfalls"], new["policy.links"]["shortfall"])
    _copy(old["weights"], new["policy.links"]["weight"])
    new["policy.periods"]["best_rate"] = new["offers"]["rate"].max(axis=1)


def _parent_of(key: int) -> int:
    level, half = key & 15, 1 << COORDINATE_BITS - 1
    parent, shift = {1: (0, 2), 2: (1, 2), 3: (2, 1)}.get(level, (2, 0))
    x, y = (((part - half) >> shift) + half for part in divmod(key >> 4, 1 << COORDINATE_BITS))
    return (x << COORDINATE_BITS | y) << 4 | parent


def _compact(old: Array, marker: str, new: Array) -> Any:
    """Move each row's entries whose `marker` is not negative to the front of a new row, and count them."""

    def entries(name: str) -> Array:
        return old[name].reshape(len(old), int(np.prod(old[name].shape[1:])))

    present = entries(marker) >= 0
    present &= present.cumsum(axis=1) <= new.shape[1]
    rows, places = np.nonzero(present)[0], present.cumsum(axis=1)[present] - 1
    for name in set(old.dtype.names or ()) & set(new.dtype.names or ()):
        new[name][rows, places] = entries(name)[present]
    return present.sum(axis=1)


def _copy(old: Array, new: Array) -> None:
    """The fields and the leading entries that both have."""
    common = tuple(slice(min(sizes)) for sizes in zip(old.shape, new.shape, strict=True))
    if new.dtype.names is None:
        new[common] = old[common]
    for name in set(old.dtype.names or ()) & set(new.dtype.names or ()):
        new[name][common] = old[name][common]
