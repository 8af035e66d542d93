"""The charts of one `uactl simulate` run. Each function draws on the axes that it is given."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.ticker import FixedLocator, FuncFormatter
from scipy.spatial import KDTree

from uactl_sim.arrays import Reals
from uactl_sim.report.conclusion import Comparison
from uactl_sim.report.page import label
from uactl_sim.results import log_rates
from uactl_sim.scene import Scene

_OURS, _THEIRS = "#0b62b4", "#d95f02"
_OTHERS = ("#1b9e77", "#7570b3", "#a6761d", "#e7298a", "#666666", "#66a61e", "#17becf")
_GAIN_COLOURS = LinearSegmentedColormap.from_list("gain", [_THEIRS, "0.8", _OURS])
_CURVE_POINTS = 20
_NEAR_M = 30.0  # a street's colour pools the road points this near
_FEWEST_PERIODS = 10  # of vehicles near a road point, for it to have a colour
_LARGEST_DOT = 500  # square points


def draw_rates(panel: Axes, run: Comparison) -> None:
    rows = run.results.rows_in_reach(*run.window)
    levels_bps = np.geomspace(1e6, 2e9, 120)
    for policy in run.policies:
        rates_bps = np.sort(run.results.tracks[policy].rates_bps[rows])
        below = rates_bps.searchsorted(levels_bps, "right") / max(len(rows), 1)
        _plot(panel, run, policy, levels_bps / 1e6, 100 * below)
    panel.set(xscale="log", xlim=(1, 2000), ylim=(0, 100))
    panel.set(xlabel="rate, Mbit/s", ylabel="% of the time at or below that rate")
    panel.xaxis.set_major_formatter(FuncFormatter(lambda mbps, _: f"{mbps:,g}"))


def draw_low_rates(panel: Axes, run: Comparison) -> None:
    """The same curves, where the worst served vehicles are."""
    draw_rates(panel, run)
    panel.set(xlim=(1, 200), ylim=(0, 15))


def draw_progress(rate: Axes, no_link: Axes, run: Comparison) -> None:
    """The whole run, of which the window is shaded if it is only a part."""
    edges = np.unique(np.linspace(0, run.results.periods, _CURVE_POINTS + 1).astype(np.int64))
    middles, theirs = (edges[:-1] + edges[1:]) / 2, run.curve(run.reference, "typical_rate_bps", edges)
    for policy in run.policies:
        curves = run.results.curves(policy, edges)
        _plot(rate, run, policy, middles, curves["typical_rate_bps"] / theirs)
        _plot(no_link, run, policy, middles, 100 * curves["no_link_share"])
    rate.set(xlabel="period", ylabel=f"typical rate ÷ that of {label(run.reference)}")
    no_link.set_yscale("symlog", linthresh=1)
    no_link.set(xlabel="period", ylabel="% of the time without a link", ylim=(0, None))
    no_link.yaxis.set_major_locator(FixedLocator([0, 0.5, 1, 2, 5, 10, 20, 50, 100]))
    no_link.yaxis.set_major_formatter(FuncFormatter(lambda percent, _: f"{percent:g}"))
    if run.window != (0, run.results.periods):
        for panel in (rate, no_link):
            panel.axvspan(*run.window, color="0.93", zorder=0)


def draw_gains(panel: Axes, scene: Scene, run: Comparison) -> None:
    rows, tracks = run.results.rows_in_reach(*run.window), run.results.tracks
    ours, theirs = (log_rates(tracks[policy].rates_bps[rows]) for policy in (run.subject, run.reference))
    sums, counts = (_by_point(scene, run, values) for values in (ours - theirs, np.ones(len(rows))))
    near = KDTree(scene.points_m[:, :2]).query_ball_point(scene.points_m[:, :2], _NEAR_M)
    sums, counts = (np.array([values[points].sum() for points in near]) for values in (sums, counts))
    edges = scene.edges[counts[scene.edges[:, 0]] >= _FEWEST_PERIODS]
    streets = LineCollection(
        list(scene.points_m[edges, :2]), cmap=_GAIN_COLOURS, norm=Normalize(-1, 1), linewidths=3
    )
    streets.set_array(sums[edges[:, 0]] / counts[edges[:, 0]] / np.log(2))
    streets.set_capstyle("round")
    _draw_city(panel, scene)
    panel.add_collection(streets)
    scale = panel.figure.colorbar(streets, cax=panel.inset_axes((0.15, -0.04, 0.7, 0.025)), location="bottom")
    scale.set_ticks([-1, 0, 1], labels=["half", "the same", "twice"])
    panel.set_title(f"Typical rate of {label(run.subject)} beside {label(run.reference)}")


def draw_lost_links(panel: Axes, scene: Scene, run: Comparison) -> None:
    rows = run.results.rows_in_reach(*run.window)
    lost_s = {
        policy: run.results.period_s
        * _by_point(scene, run, 1.0 * (run.results.tracks[policy].rates_bps[rows] == 0))
        for policy in (run.subject, run.reference)
    }
    area = _LARGEST_DOT / max(10, *(seconds.max() for seconds in lost_s.values()))
    _draw_city(panel, scene)
    for policy, seconds in lost_s.items():
        edge, face = (_OURS, _OURS + "90") if policy == run.subject else (_THEIRS, "none")
        x_m, y_m = scene.points_m[seconds > 0, :2].T
        panel.scatter(x_m, y_m, area * seconds[seconds > 0], edgecolors=edge, facecolors=face, zorder=3)
        total = f"{label(policy)}: {seconds.sum():,.0f} s in all"
        panel.plot([], [], "o", markeredgecolor=edge, markerfacecolor=face, markersize=9, label=total)
    panel.set_title("Time without a link")
    panel.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False)


def _plot(panel: Axes, run: Comparison, policy: str, x: Reals, y: Reals) -> None:
    leading = {run.reference: _THEIRS, run.subject: _OURS}
    if policy in leading:
        panel.plot(x, y, color=leading[policy], linewidth=2.4, label=label(policy), zorder=3)
    else:
        place = [other for other in run.policies if other not in leading].index(policy)
        style = "-" if policy in run.learners else "--"
        panel.plot(x, y, style, color=_OTHERS[place % len(_OTHERS)], linewidth=1.2, label=label(policy))


def _by_point(scene: Scene, run: Comparison, values: Reals) -> Reals:
    """The sum at each road point of `values`, which has an entry for each of the window's rows in reach."""
    points = run.results.points[run.results.rows_in_reach(*run.window)]
    return np.bincount(points, values, len(scene.points_m)).astype(float)


def _draw_city(panel: Axes, scene: Scene) -> None:
    panel.add_collection(PolyCollection(scene.footprints, facecolors="0.94", linewidths=0))
    panel.add_collection(LineCollection(list(scene.points_m[scene.edges, :2]), colors="0.75", linewidths=0.6))
    panel.scatter(
        scene.sites_m[:, 0], scene.sites_m[:, 1], s=60, marker="^", c="black", edgecolors="white", zorder=4
    )
    for site, (x_m, y_m, _) in zip(scene.site_ids, scene.sites_m, strict=True):
        panel.annotate(label(site), (x_m, y_m), (5, 5), textcoords="offset points", fontsize=8, zorder=5)
    spots = np.concatenate([scene.points_m, scene.sites_m])[:, :2]
    (west, south), (east, north) = spots.min(axis=0) - 30, spots.max(axis=0) + 30
    panel.set(xlim=(west, east), ylim=(south, north), aspect="equal")
    panel.set_axis_off()
