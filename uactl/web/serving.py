"""The live page of a server."""

from contextlib import AbstractContextManager
from typing import Any

from uactl.core.geo import Origin
from uactl.service.address import Address
from uactl.service.server import Server
from uactl.web.fleet import MAX_VEHICLES, Fleet, in_metres
from uactl.web.learned import LearnedMap
from uactl.web.server import live_page


def server_page(address: Address, server: Server, controller: Any) -> AbstractContextManager[str]:
    """Make a `Fleet` the server's observer, and serve the page of what it sees."""
    config = controller.config
    origin = None if config.origin_lat is None else Origin(config.origin_lat, config.origin_lon)
    server.observer = fleet = Fleet(config.period_s, origin, controller.explain)

    def overview() -> dict[str, Any]:
        (status, problems), seen = server.status(), fleet.overview()
        cells = [
            {"id": cell.id, "in_service": cell.id not in status.out_of_service}
            | dict(zip(("x_m", "y_m"), in_metres(cell, origin), strict=True))
            for cell in controller.cells
        ]
        is_heard = any(vehicle["state"] != "silent" for vehicle in seen["vehicles"].values())
        calls = {"state": "ok" if is_heard else "silent", "detail": "", "counts": status.counters}
        suspects = {
            f"vehicle {name}": {"state": "suspect", "detail": "", "counts": counts}
            for name, counts in status.suspects.items()
        }
        is_full = len(seen["vehicles"]) >= MAX_VEHICLES
        return seen | {
            "mode": "serving",
            "controller": "; ".join(problems) or "ok",
            "time_s": status.time_s,
            "period_s": config.period_s,
            "grid_m": config.grid_m,
            "cells": cells,
            "feeds": {f"calls to {server.address}": calls, **suspects},
            "remark": f"The page follows {MAX_VEHICLES} vehicles, and leaves out any others."
            if is_full
            else None,
        }

    return live_page(address, overview, LearnedMap(controller.explain, controller.places))
