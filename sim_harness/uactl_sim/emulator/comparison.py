"""The table that ends a rehearsal."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from uactl_sim.results import Summary


def print_comparison(sides: Sequence[str], rows: Mapping[str, Sequence[str]]) -> None:
    """A column for each side, and a line for each figure."""
    label_width, width = max(map(len, rows)), max(map(len, sides)) + 3
    for label, cells in {"": sides, **rows}.items():
        print(label.ljust(label_width) + "".join(cell.rjust(width) for cell in cells))


def print_summaries(sides: "Mapping[str, Summary]") -> None:
    """Rates and time without a link are those of the vehicles in reach of some cell."""
    scores = sides.values()
    rows = {
        "typical rate, Mbit/s": [f"{it.typical_rate_bps / 1e6:.1f}" for it in scores],
        "mean rate, Mbit/s": [f"{it.in_reach_mean_bps / 1e6:.1f}" for it in scores],
        "time without a link": [f"{it.no_link_share:.2%}" for it in scores],
        "lost links in 100 periods": [f"{100 * it.link_failure_rate:.2f}" for it in scores],
        "handovers in 100 periods": [f"{100 * it.handover_rate:.1f}" for it in scores],
    }
    print_comparison(list(sides), rows)
