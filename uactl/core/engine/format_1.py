"""The arrays of a snapshot of format 1, as the migration from format 2 reads them."""

import numpy as np

from uactl.core.state.tables import NONE, Array


def migrate(old: dict[str, Array]) -> dict[str, Array]:
    """Format 1 kept a record for each vehicle and cell, and for each of a ticket's offers."""
    links, offers = old["links"], old["offers"].copy()
    offers["cell"][np.arange(offers.shape[1]) >= old["tickets"]["offers"][:, np.newaxis]] = NONE
    new = old | {"shortfalls": links["shortfall"], "weights": links["weight"], "offers": offers}
    if "ceilings" in old:
        new["lowest"] = old["ceilings"]["lowest"]
    if "squares" in old:
        squares, conditions = old["squares"], old["conditions"]
        new["rates"] = np.empty(len(squares), [("weight", "f4", 16), ("total", "f4", 16)])
        new["rates"]["weight"], new["rates"]["total"] = np.moveaxis(squares["lanes"], -1, 0)
        new |= {"epochs": squares["epoch"], "condition_fits": conditions}
        new |= {"conditions": conditions["factor"], "measured_s": conditions["time_s"]}
    return new
