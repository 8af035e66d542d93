"""Why a cell wins, in words."""

from collections.abc import Collection, Mapping

from uactl.core.config import Config
from uactl.core.messages import Belief


def ranked(beliefs: Mapping[str, Belief], out_of_service: Collection[str]) -> list[str]:
    """The cells that a vehicle would choose between, best first."""
    running = [cell for cell, belief in beliefs.items() if belief.competitive and cell not in out_of_service]
    return sorted(running, key=lambda cell: -beliefs[cell].expected_rate_bps)


def verdict(
    beliefs: Mapping[str, Belief], out_of_service: Collection[str], config: Config
) -> tuple[str | None, str]:
    """The cell with the highest expected rate among the competitive ones, if one stands out, and why."""
    if config.policy == "ts":
        return None, "The policy ts keeps no map: each vehicle learns alone."
    cells = ranked(beliefs, out_of_service)
    if not cells:
        return None, "No cell is in service here."
    best = beliefs[cells[0]]
    if len(cells) == 1:
        return cells[0], f"{cells[0]} wins as the only competitive cell. {_evidence(best)}"
    second = beliefs[cells[1]]
    lead_bps = best.expected_rate_bps - second.expected_rate_bps
    if lead_bps == 0:
        return None, f"No cell stands out here: the map cannot tell {cells[0]} from {cells[1]}."
    sureness = "more" if lead_bps > max(best.spread_bps, second.spread_bps) else "less"
    pays = best.expected_rate_bps * (1 - config.handover_cost) > second.expected_rate_bps
    return cells[0], (
        f"{cells[0]} wins among {len(cells)} competitive cells. {_evidence(best)} "
        f"Its lead over {cells[1]} is {rate_text(lead_bps)}, which is {sureness} than the map is unsure of, "
        f"and {'would' if pays else 'would not'} pay for a handover within one period."
    )


def rate_text(rate_bps: float) -> str:
    for unit, size in (("Gbit/s", 1e9), ("Mbit/s", 1e6), ("kbit/s", 1e3)):
        if rate_bps >= 0.9995 * size:
            return f"{rate_bps / size:.3g} {unit}"
    return f"{rate_bps:.3g} bit/s"


def _evidence(belief: Belief) -> str:
    expected = f"The map expects {rate_text(belief.expected_rate_bps)} of it"
    if not belief.samples:
        return f"{expected}, with no sample from this very place."
    return (
        f"{expected}; its samples here weigh {belief.samples:,.1f} and average {rate_text(belief.mean_bps)}."
    )
