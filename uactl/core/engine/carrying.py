"""Carry what one engine knows into another: its map alone, or everything, under a new config."""

from dataclasses import replace

import numpy as np

from uactl.core.config import BUILT_IN_POLICIES, MAP_KEYS, Cell, Config
from uactl.core.engine.engine import Engine
from uactl.core.errors import InvalidInput
from uactl.core.state.parts import REMOVED, Move, Transfer, parts_of, stored
from uactl.core.state.records import State
from uactl.core.state.tables import NONE, as_bytes

_PLACE_KEYS = ("grid_m", "origin_lat", "origin_lon")  # these decide which square a position lies in


def adopt_map(engine: Engine, other: Engine) -> None:
    for key in MAP_KEYS:
        ours, theirs = getattr(engine.config, key), getattr(other.config, key)
        if ours != theirs and key != "max_cells":
            raise InvalidInput(key, f"is {ours!r} here, but {theirs!r} in the map")
    if differing := {cell.id for cell in _sites(engine) ^ _sites(other)}:
        raise InvalidInput("cells", f"the map differs in {', '.join(sorted(differing)):.200}")
    for _, part, array in stored(engine.policy, engine.rows_in_use()):
        if part.is_of_map:
            as_bytes(array)[...] = bytes(array.itemsize)
    cells = _cell_move(other, engine)
    engine.policy.take_map(other.policy, Transfer({"cell": cells}, 1.0), other.config, engine.config)
    engine.state.cells["samples"][cells.targets] = other.state.cells["samples"][cells.sources]
    engine.reindex()


def reconfigure(old: Engine, config: Config) -> tuple[Engine, list[str]]:
    """An engine under `config`, and in words what it lacks of the old one, which is used up."""
    was = old.config
    new = Engine(replace(config, objective=config.objective or was.objective), interpreted=old.interpreted)
    losses = []
    for name in [name for name in old.indices if name not in new.indices]:
        losses.append(f"the cell {name!r}, which the new config lacks")
        old.remove_cell(name)
    transfer = Transfer({"cell": _cell_move(old, new)}, was.max_rate_bps / config.max_rate_bps, losses)
    _carry_shared(old.state, new.state, transfer)
    changed = [key for key in _PLACE_KEYS if getattr(was, key) != getattr(config, key)]
    if was.origin_lat is None or config.origin_lat is None:  # metres mean what they meant
        changed = [key for key in changed if key == "grid_m"]
    if config.policy not in BUILT_IN_POLICIES:
        changed = [key for key in changed if key != "grid_m"]
    if was.policy != config.policy:
        changed = ["policy"]
    else:
        transfer.copy(old.policy, new.policy, of_map=False)
        if config.policy == "pooled":  # what the old config overrode goes back to its default
            overridden = {*was.tuning, *config.tuning}
            new.policy.load({k: v for k, v in old.policy.saved().items() if k not in overridden})
    if not changed:
        new.policy.take_map(old.policy, transfer, was, config)
    elif old.state.cells["samples"].any() or old.policy.usage()["contexts"][0]:
        losses.append(f"the map, since {changed[0]} changes")
        new.state.cells["samples"] = 0
    if was.policy != config.policy:  # the offers of its open tickets mean nothing to the new one
        new.state.tickets["offers"] = 0
    new.reindex()
    return new, losses


def _sites(engine: Engine) -> set[Cell]:
    return {replace(cell, bias_db=0.0, max_vehicles=None) for cell in engine.cells if cell}


def _cell_move(old: Engine, new: Engine) -> Move:
    targets = [new.indices[name] for name in old.indices]
    return Move(np.array(old.column_indices, np.int64), np.array(targets, np.int64), missing=REMOVED)


def _carry_shared(old: State, new: State, transfer: Transfer) -> None:
    tally, used = old.tally[0], int(old.vehicles.used[0])
    keeps_vehicles = used <= len(new.vehicles.rows)
    moves = transfer.moves
    moves["vehicle"] = Move.first(used * keeps_vehicles)
    moves["ticket"] = _ring_move(tally.estimates, len(old.tickets), len(new.tickets))
    moves["sample"] = _ring_move(tally.samples, len(old.samples), len(new.samples))
    moves["offer"] = Move.first(min(old.offers.shape[1], new.offers.shape[1]))
    for name, part in parts_of(State).items():
        if name != "probed":
            transfer.copy_part(part, getattr(old, name), getattr(new, name))

    tickets, cells = moves["ticket"], moves["cell"]
    probed = np.zeros((len(tickets.targets), len(new.cells)), np.uint8)
    probed[:, cells.targets] = np.unpackbits(old.probed[tickets.sources], axis=1, bitorder="little")[
        :, cells.sources
    ]
    new.probed[tickets.targets] = np.packbits(probed, axis=1, bitorder="little")
    new.tickets["offers"] = np.minimum(new.tickets["offers"], new.offers.shape[1])
    new.vehicles.rows["last_request"] = 0  # an estimate that may name a cell that has gone is not repeated
    if len(new.samples) > len(old.samples):  # the rest of the ring has no samples, and no cells
        blank = np.setdiff1d(np.arange(min(tally.samples, len(new.samples))), moves["sample"].targets)
        new.samples["cell"][blank], new.samples["heard"][blank] = REMOVED, NONE

    left_out = np.delete(old.tickets, tickets.sources)
    if dropped := np.count_nonzero((left_out["number"] > 0) & ~left_out["reported"]):
        transfer.losses.append(f"{dropped:,} open tickets, for which max_tickets leaves no room")
    if not keeps_vehicles:
        transfer.losses += [f"the trips of {tally.vehicles:,} vehicles, since max_vehicles falls"] * bool(
            tally.vehicles
        )
        tally = new.tally[0]
        tally.vehicles = tally.witnesses = new.tickets["vehicle"] = 0
        tally.newest_vehicle = tally.oldest_vehicle = tally.free_vehicle = NONE


def _ring_move(count: int, old_size: int, new_size: int) -> Move:
    """The newest of the `count` entries that a ring has ever had."""
    numbers = np.arange(count - min(count, old_size, new_size), count)
    return Move(numbers % max(old_size, 1), numbers % max(new_size, 1))
