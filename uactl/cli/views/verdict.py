"""Why a cell wins, in words."""

from collections.abc import Collection, Mapping

from uactl.core.config import Config
from uactl.core.messages import Belief

_UNITS = (("Gbit/s", 1e9), ("Mbit/s", 1e6), ("kbit/s", 1e3))


def standing(belief: Belief) -> tuple[float, float]:
    return belief.worth_bps, belief.expected_rate_bps


def ranked(beliefs: Mapping[str, Belief], out_of_service: Collection[str]) -> list[str]:
    """The cells that a vehicle would choose between, best first."""
    running = [cell for cell, belief in beliefs.items() if belief.competitive and cell not in out_of_service]
    return sorted(running, key=lambda cell: standing(beliefs[cell]), reverse=True)


def verdict(
    beliefs: Mapping[str, Belief], out_of_service: Collection[str], config: Config
) -> tuple[str | None, str]:
    """The competitive cell of the greatest worth, if one stands out, and why."""
    if config.policy == "ts":
        return None, "The policy ts keeps no map: each vehicle learns alone."
    if beliefs and not any(belief.known for belief in beliefs.values()):
        return None, "The map does not know this place: it has no samples from near here."
    cells = ranked(beliefs, out_of_service)
    if not cells:
        return None, "No cell is in service here."
    winner, best = cells[0], beliefs[cells[0]]
    if len(cells) == 1:
        return winner, f"{winner} wins as the only competitive cell. {_evidence(best)}"
    if standing(best) == standing(beliefs[cells[1]]):
        return None, f"No cell stands out here: the map cannot tell {winner} from {cells[1]}."
    rival = max(cells[1:], key=lambda cell: beliefs[cell].expected_rate_bps)
    if best.expected_rate_bps > beliefs[rival].expected_rate_bps:
        reason = _lead(best, rival, beliefs[rival], config)
    else:
        reason = _handicaps(best, rival, beliefs[rival])
    return winner, f"{winner} wins among {len(cells)} competitive cells. {_evidence(best)} {reason}"


def rate_unit(rate_bps: float) -> tuple[str, float]:
    """The unit in which a table of rates up to this one reads best, and its size in bit/s."""
    return next((unit for unit in _UNITS[1:] if rate_bps >= unit[1]), ("bit/s", 1.0))


def rate_text(rate_bps: float) -> str:
    for unit, size in _UNITS:
        if rate_bps >= 0.9995 * size:
            return f"{rate_bps / size:.3g} {unit}"
    return f"{rate_bps:.3g} bit/s"


def _lead(best: Belief, name: str, rival: Belief, config: Config) -> str:
    lead_bps = best.expected_rate_bps - rival.expected_rate_bps
    sureness = "more" if lead_bps > max(best.spread_bps, rival.spread_bps) else "less"
    pays = best.expected_rate_bps * (1 - config.handover_cost) > rival.expected_rate_bps
    return (
        f"Its lead over {name} is {rate_text(lead_bps)}, which is {sureness} than the map is unsure of, "
        f"and {'would' if pays else 'would not'} pay for a handover within one period."
    )


def _handicaps(best: Belief, name: str, rival: Belief) -> str:
    """Why a cell that is at least as fast loses."""
    reasons = []
    if rival.move_cost_bps > best.move_cost_bps:
        reasons.append(f"moving there costs {rate_text(rival.move_cost_bps)}")
    if round(rival.load, 1) > round(best.load, 1):
        reasons.append(f"its load is {rival.load:.1f} against {best.load:.1f}")
    if round(rival.risk, 2) > round(best.risk, 2):
        reasons.append(f"its risk of losing the link is {rival.risk:.0%} against {best.risk:.0%}")
    because = f", as {', and '.join(reasons)}" if reasons else ""
    return f"It expects {rate_text(rival.expected_rate_bps)} of {name}, which is worth less{because}."


def _evidence(belief: Belief) -> str:
    expected = f"The map expects {rate_text(belief.expected_rate_bps)} of it"
    if not belief.samples:
        return f"{expected}, with no sample from this very place."
    return (
        f"{expected}; its samples here weigh {belief.samples:,.1f} and average {rate_text(belief.mean_bps)}."
    )
