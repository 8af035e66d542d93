"""The table and the page of one `uactl simulate` run."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from uactl_sim.arrays import Indices
from uactl_sim.report.page import heading, label, panels, paragraph, picture, write_page
from uactl_sim.report.tables import Table, figure
from uactl_sim.results import Results, Summary
from uactl_sim.scene import Scene

_CURVE_POINTS = 25
_MAX_MAPS = 4
_SITE_COLOURS = np.delete(colormaps["tab20"](np.r_[0:20:2, 1:20:2]), [7, 17], axis=0)  # grey means unserved


def summary_table(summaries: Mapping[str, Summary]) -> Table:
    header = (
        "policy",
        "mean Mbit/s",
        "5th pct. Mbit/s",
        "worst trips Mbit/s",
        "% at zero",
        "% of WCS",
        "% handovers",
        "regret Gbit",
    )
    return Table(header, [(policy, *_figures(summary)) for policy, summary in summaries.items()])


def write_report(
    path: Path, scene: Scene, results: Results, policies: Sequence[str], window: tuple[int, int], about: str
) -> None:
    table = summary_table({policy: results.summary(policy, *window) for policy in policies})
    parts = [
        paragraph(about),
        table.html(),
        heading("Learning curves"),
        picture(_curves(results, policies), "Rate, share of WCS, handovers and regret by period"),
        heading("Which site serves each street"),
        paragraph(
            "A street has the colour of the site that carried most of its data in the window. "
            "It is grey where no site reached it or nobody drove."
        ),
        picture(_maps(scene, results, policies[:_MAX_MAPS], window), "Streets coloured by serving site"),
        paragraph(scene.credit),
    ]
    write_page(path, f"uactl on {scene.name}", parts)


def _figures(summary: Summary) -> list[str]:
    rates_bps = summary.mean_rate_bps, summary.p5_rate_bps, summary.worst_trips_rate_bps
    percents = 100 * summary.zero_rate_share, summary.percent_of_wcs, 100 * summary.handover_rate
    return [
        *(figure(rate_bps / 1e6) for rate_bps in rates_bps),
        *map(figure, percents),
        figure(summary.regret_bits / 1e9, 0),
    ]


def _curves(results: Results, policies: Sequence[str]) -> Figure:
    edges = np.unique(np.linspace(0, results.periods, _CURVE_POINTS + 1).astype(np.int64))
    middles = (edges[:-1] + edges[1:]) / 2
    chart, (share, handovers, rate, regret) = panels(2, 2)
    for policy in policies:
        curves = results.curves(policy, edges)
        style = "--" if results.tracks[policy].probing is None else "-"
        share.plot(middles, curves["percent_of_wcs"], style, label=label(policy))
        handovers.plot(middles, 100 * curves["handover_rate"], style)
        rate.plot(middles, curves["mean_rate_bps"] / 1e6, style)
        regret.plot(edges, np.cumsum([0, *curves["regret_bits"]]) / 1e9, style)
    share.set(ylabel="rate, % of WCS")
    handovers.set(ylabel="handovers per 100 periods")
    rate.set(xlabel="period", ylabel="mean rate, Mbit/s")
    regret.set(xlabel="period", ylabel="regret against best-response, Gbit")
    chart.legend(loc="outside upper center", ncols=min(len(policies), 5), frameon=False)
    return chart


def _maps(scene: Scene, results: Results, policies: Sequence[str], window: tuple[int, int]) -> Figure:
    columns = min(len(policies), 2)
    chart, axes = panels(math.ceil(len(policies) / columns), columns, height_in=10 / columns)
    for panel in axes:
        panel.set_axis_off()
    for panel, policy in zip(axes, policies, strict=False):
        _draw_map(
            panel, scene, results.usual_sites(policy, *window, (len(scene.points_m), len(scene.site_ids)))
        )
        panel.set_title(label(policy))
    return chart


def _draw_map(panel: Axes, scene: Scene, sites: Indices) -> None:
    panel.add_collection(PolyCollection(scene.footprints, facecolors="0.93", linewidths=0))
    streets = scene.points_m[scene.edges, :2]
    panel.add_collection(LineCollection(list(streets), colors="0.7", linewidths=0.7))
    serving = sites[scene.edges[:, 0]]
    colours = _SITE_COLOURS[np.arange(len(scene.site_ids)) % len(_SITE_COLOURS)]
    served = LineCollection(
        list(streets[serving >= 0]), colors=colours[serving[serving >= 0]], linewidths=2.2
    )
    served.set_capstyle("round")
    panel.add_collection(served)
    panel.scatter(
        scene.sites_m[:, 0], scene.sites_m[:, 1], c=colours, s=110, marker="^", edgecolors="black", zorder=3
    )
    for site, (x_m, y_m, _) in zip(scene.site_ids, scene.sites_m, strict=True):
        panel.annotate(label(site), (x_m, y_m), (6, 6), textcoords="offset points", fontsize=9)
    spots = np.concatenate([scene.points_m, scene.sites_m])[:, :2]
    (west, south), (east, north) = spots.min(axis=0) - 30, spots.max(axis=0) + 30
    panel.set(xlim=(west, east), ylim=(south, north), aspect="equal")
