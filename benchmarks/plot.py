"""Latency by percentile, with the tail stretched out."""

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from benchmarks.verdicts import POLICIES

MARKS = {2: "p50", 10: "p90", 100: "p99", 1000: "p99.9", 10_000: "p99.99"}  # one call in so many is slower
COLOURS = {
    "pooled": "#0072b2",
    "sd-cc-ucb": "#009e73",
    "Vowpal Wabbit": "#d55e00",
    "MABWiser": "#cc79a7",
    "river": "#e69f00",
}


def draw(times_us, path):
    figure = Figure(figsize=(8.4, 3.8), layout="constrained")
    axes = figure.subplots()
    one_in = np.geomspace(min(MARKS), max(MARKS), 50)
    dashes = {}
    for name, times in times_us.items():
        family = name.partition(",")[0]
        style = next(dashes.setdefault(family, iter(("-", "--", ":"))))
        curve = np.quantile(times, 1 - 1 / one_in)
        width = 2.4 if name in POLICIES else 1.3
        axes.loglog(one_in, curve, style, color=COLOURS.get(family, "#888888"), lw=width, label=name)
    axes.set(xlim=one_in[[0, -1]], ylabel="microseconds for a decision and its update")
    axes.set_xticks(list(MARKS), list(MARKS.values()))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axes.grid(color="#e4e4e4")
    axes.spines[["top", "right"]].set_visible(False)
    slowest_first = sorted(axes.lines, key=lambda line: -line.get_ydata()[0])
    figure.legend(handles=slowest_first, loc="outside right center", frameon=False)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "uactl"}):
        figure.savefig(path, dpi=110, metadata={"Date": None})
