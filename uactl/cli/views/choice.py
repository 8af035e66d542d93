"""The parts of a choice, cell by cell."""

from collections.abc import Collection, Mapping

from uactl.cli.views.text import print_parts, table
from uactl.cli.views.verdict import rate_unit, standing
from uactl.core.messages import Belief


def print_choice(beliefs: Mapping[str, Belief], out_of_service: Collection[str], why: str) -> None:
    if not any(belief.known for belief in beliefs.values()):
        print_parts(why)
        return
    unit, size_bps = rate_unit(max(belief.expected_rate_bps for belief in beliefs.values()))

    def rate(rate_bps: float) -> str:
        return f"{rate_bps / size_bps:,.1f}"

    rows = [
        [
            cell + _mark(belief, cell in out_of_service),
            "-" if belief.rsrp_dbm is None else f"{belief.rsrp_dbm:.0f} dBm",
            f"{rate(belief.expected_rate_bps)} ±{rate(belief.spread_bps)}" if belief.known else "unknown",
            f"{belief.load:.1f}",
            f"{belief.risk:.0%}",
            rate(belief.move_cost_bps),
            rate(belief.worth_bps),
            f"{belief.samples:,.1f}",
        ]
        for cell, belief in sorted(beliefs.items(), key=lambda item: standing(item[1]), reverse=True)
    ]
    print_parts(
        why,
        table(["cell", "signal", "rate", "load", "risk", "moving", "worth", "samples"], rows),
        f"The expected rate, the cost of moving and the worth that is left are in {unit}. Load is the other "
        "vehicles on the cell, and risk the chance that it does not hold the link.",
    )


def _mark(belief: Belief, is_out_of_service: bool) -> str:
    return " (out of service)" if is_out_of_service else "" if belief.competitive else " (ruled out)"
