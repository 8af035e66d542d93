"""One table of text, for a terminal, a Markdown page or an HTML page."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
from numpy.typing import ArrayLike
from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text
from scipy.special import stdtrit

from uactl.readers.text import printable
from uactl_sim.arrays import Reals


@dataclass(frozen=True)
class Table:
    """The first column holds names, and the others figures."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def print(self) -> None:
        table = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
        table.add_column(Text(self.header[0]), overflow="fold")
        for title, *cells in list(zip(self.header, *self.rows, strict=True))[1:]:
            # Titles wrap between words, which leaves the names room on a narrow terminal.
            table.add_column(Text(title), justify="right", width=max(map(len, [*title.split(), *cells])))
        for row in self.rows:
            table.add_row(*(Text(printable(cell)) for cell in row))
        console = Console()
        Console(width=console.width if console.is_terminal else 200).print(table)

    def markdown(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        escaped = [[re.sub(r"([\\|<*`\[])", r"\\\1", printable(cell)) for cell in line] for line in lines]
        return "\n".join(f"| {' | '.join(line)} |" for line in escaped)

    def html(self) -> str:
        lines = [("th", self.header), *(("td", row) for row in self.rows)]
        cells = ("".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in line) for tag, line in lines)
        return "<table>\n" + "".join(f"<tr>{line}</tr>\n" for line in cells) + "</table>"


def figure(value: float, decimals: int = 1) -> str:
    return f"{value:,.{decimals}f}" if math.isfinite(value) else "-"


def interval(per_seed: ArrayLike) -> tuple[Reals, Reals]:
    """The mean over the first axis, and half the width of its 95% Student interval: NaN for one seed."""
    values = np.asarray(per_seed, float)
    seeds, mean = len(values), values.mean(axis=0)
    if seeds < 2:
        return mean, mean * math.nan
    return mean, stdtrit(seeds - 1, 0.975) * values.std(axis=0, ddof=1) / math.sqrt(seeds)


def with_interval(per_seed: ArrayLike, decimals: int = 1) -> str:
    mean, half_width = map(float, interval(per_seed))
    return figure(mean, decimals) + (
        f" ± {figure(half_width, decimals)}" if math.isfinite(half_width) else ""
    )
