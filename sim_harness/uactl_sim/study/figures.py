"""The paper's six result figures, drawn from a study, on one page."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from uactl_sim.report.page import heading, label, panels, paragraph, picture, write_page
from uactl_sim.report.tables import Table, interval
from uactl_sim.scene import Scene
from uactl_sim.study.plan import ARRIVALS_PER_S, BANDWIDTHS_MHZ, POWERS_DBM, SD, SD_WITHOUT_COST, Case, Study

_PAPERS = (SD, "cc-ucb", "cucb", "ts", "wcs", SD_WITHOUT_COST)
_AXES = {
    "mean_rate_bps": ("mean rate, Mbit/s", 1e-6),
    "handover_rate": ("handovers per 100 periods", 100),
    "ruled_out_share": ("cells ruled out, %", 100),
    "best_ruled_out_share": ("best cell ruled out, %", 100),
}
_BINS_A_POINT = 4


def write_report(path: Path, scene: Scene, study: Study, claims: Table, about: str) -> None:
    charts = {
        "Cumulative regret": _regret(study),
        "Cells ruled out, and how often the best one is among them": _ruling_out(study),
        "Rate per vehicle": _by_bandwidth(study, "mean_rate_bps", [SD, "cc-ucb", "cucb", "ts", "wcs"]),
        "Handovers, with and without knowing their cost": _by_bandwidth(
            study, "handover_rate", [SD, SD_WITHOUT_COST, "wcs"]
        ),
        "Arrival rate": _arrivals(study),
        "Transmit power": _power(study),
    }
    parts = [paragraph(about)]
    for title, chart in charts.items():
        parts += [heading(title), picture(chart, title)]
    parts += [heading("The paper's claims"), claims.html(), paragraph(scene.credit)]
    write_page(path, f"The paper's results on {scene.name}", parts)


def _regret(study: Study) -> Figure:
    chart, axes = panels(1, 2)
    for panel, mhz in zip(axes, BANDWIDTHS_MHZ, strict=True):
        for policy in _with_others(study, [SD, "cc-ucb", "cucb", "ts"]):
            regret = study.curves[Case(mhz), policy, "regret_bits"].cumsum(axis=1)
            _band(panel, study.edges(Case(mhz))[1:], regret / 1e12, policy, _colour(study, policy))
        panel.set(title=f"{mhz} MHz", xlabel="period", ylabel="regret, Tbit")
    return _with_legend(chart, axes[0])


def _ruling_out(study: Study) -> Figure:
    chart, axes = panels(1, 2)
    for panel, field in zip(axes, ("ruled_out_share", "best_ruled_out_share"), strict=True):
        for index, arrivals in enumerate(ARRIVALS_PER_S):
            _over_time(
                panel, study, (Case(100, arrivals), SD, field), f"{arrivals:g} arrivals/s", f"C{index}"
            )
    return _with_legend(chart, axes[0])


def _by_bandwidth(study: Study, field: str, policies: Sequence[str]) -> Figure:
    chart, axes = panels(1, 2)
    for panel, mhz in zip(axes, BANDWIDTHS_MHZ, strict=True):
        for policy in _with_others(study, policies):
            _over_time(panel, study, (Case(mhz), policy, field), policy, _colour(study, policy))
        panel.set_title(f"{mhz} MHz")
    return _with_legend(chart, axes[0])


def _arrivals(study: Study) -> Figure:
    chart, axes = panels(1, 3)
    shown = [(50, "mean_rate_bps"), (100, "mean_rate_bps"), (100, "ruled_out_share")]
    for panel, (mhz, field) in zip(axes, shown, strict=True):
        policies = _with_others(study, [SD, "cc-ucb", "wcs"]) if field == "mean_rate_bps" else [SD]
        _swept(panel, study, {arrivals: Case(mhz, arrivals) for arrivals in ARRIVALS_PER_S}, policies, field)
        panel.set(title=f"{mhz} MHz", xlabel="arrivals a second")
    return _with_legend(chart, axes[0])


def _power(study: Study) -> Figure:
    chart, axes = panels(1, 2)
    for panel, field in zip(axes, ("mean_rate_bps", "handover_rate"), strict=True):
        _swept(
            panel,
            study,
            {dbm: Case(power_dbm=dbm) for dbm in POWERS_DBM},
            _with_others(study, [SD, "wcs"]),
            field,
        )
        panel.set(xlabel="transmit power, dBm", xticks=POWERS_DBM)
    return _with_legend(chart, axes[0])


def _over_time(panel: Axes, study: Study, key: tuple[Case, str, str], name: str, colour: str) -> None:
    title, scale = _AXES[key[2]]
    curves, edges = study.curves[key], study.edges(key[0])[::_BINS_A_POINT]
    smoothed = curves.reshape(len(curves), -1, _BINS_A_POINT).mean(axis=2)
    _band(panel, (edges[:-1] + edges[1:]) / 2, scale * smoothed, name, colour)
    panel.set(xlabel="period", ylabel=title)


def _swept(panel: Axes, study: Study, cases: dict[float, Case], policies: Sequence[str], field: str) -> None:
    title, scale = _AXES[field]
    for policy in policies:
        points = [study.recent(case, policy, field, study.plan.sweep_periods) for case in cases.values()]
        _band(panel, list(cases), scale * np.transpose(points), policy, _colour(study, policy), marker="o")
    panel.set_ylabel(title)


def _band(panel: Axes, x: ArrayLike, per_seed: ArrayLike, name: str, colour: str, marker: str = "") -> None:
    mean, half_width = interval(per_seed)
    panel.plot(x, mean, color=colour, marker=marker, label=label(name))
    panel.fill_between(x, mean - half_width, mean + half_width, color=colour, alpha=0.15, linewidth=0)


def _with_others(study: Study, policies: Sequence[str]) -> list[str]:
    return list(dict.fromkeys([*policies, *study.plan.also]))


def _colour(study: Study, policy: str) -> str:
    return f"C{_with_others(study, _PAPERS).index(policy)}"


def _with_legend(chart: Figure, panel: Axes) -> Figure:
    chart.legend(*panel.get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False)
    return chart
