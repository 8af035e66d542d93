"""The table and the page of one `uactl simulate` run."""

from pathlib import Path

from matplotlib.figure import Figure

from uactl_sim.report import charts
from uactl_sim.report.conclusion import Comparison, conclusion
from uactl_sim.report.page import definitions, heading, panels, paragraph, picture, write_page
from uactl_sim.report.tables import Table, figure
from uactl_sim.results import PING_PONG_S
from uactl_sim.scene import Scene
from uactl_sim.setting import Setting

# A column's title, and its field of `Summary`, scale and decimals.
_RATES = {
    "typical Mbit/s": ("typical_rate_bps", 1e-6, 0),
    "mean Mbit/s": ("in_reach_mean_bps", 1e-6, 0),
    "5th pct. Mbit/s": ("in_reach_p5_bps", 1e-6, 1),
    "no link %": ("no_link_share", 100, 2),
}
_FAILURES = {
    "link failures": ("link_failure_rate", 100, 2),
    "failed handovers": ("failed_handover_rate", 100, 2),
}
_HANDOVERS = {"handovers": ("handover_rate", 100, 1), "ping-pongs": ("ping_pong_rate", 100, 1)}
_PAPERS = {"% of WCS": ("percent_of_wcs", 1, 1), "regret Gbit": ("regret_bits", 1e-9, 0)}
_NARROW_TITLES = {
    "link failures": "link fails",
    "failed handovers": "HO fails",
    "handovers": "hand- overs",
    "ping-pongs": "ping- pongs",
}
TABLE_NOTE = "Events are counted per 100 periods of one vehicle."

_TERMS = {
    "period": "The step at which a policy gives each vehicle a cell. Rates are those of the uplink.",
    "typical rate": "The geometric mean of rate + 1 Mbit/s over vehicles and periods. Unlike the mean, it "
    "does not reward starving one vehicle to speed up another.",
    "5th percentile": "The rate that a vehicle falls below for 5% of the time.",
    "time without a link": "The share of the time at zero rate, although some cell could have held the link.",
    "link failure": "A failed handover, or a radio link failure on a cell that can no longer "
    "hold the link. The vehicle is then silent until it has re-established its connection.",
    "failed handover": "A handover to a cell that cannot hold the link.",
    "ping-pong": f"A handover that undoes the vehicle's last one within {PING_PONG_S:g} s.",
    "measurement report": "The downlink signal power (RSRP) of a vehicle's strongest cells, with some error.",
    "pilot": "A test transmission that tells a learner its rate on one cell of its choice.",
}
_POLICIES = {
    "pooled": "uactl's default policy, which learns one map from all vehicles.",
    "sd-cc-ucb": "The paper's policy. It ignores reports, and needs pilots and some 20,000 periods.",
    "a3": "3GPP's usual rule: hand over when a neighbour's signal leads the serving cell's by a margin.",
    "load-aware": "A rule that weighs each cell's reported signal against the number of vehicles on it.",
    "proportional-fair": "The ceiling: a search for the highest typical rate, with every channel known.",
    "wcs": "Worst connection swapping: the paper's search for the sum rate, with every channel known.",
    "best-response": "A more thorough search than WCS. Regret is how much less a policy carried than this.",
    "max-sinr": "Take the best cell in a free scan of the uplink, which no network has.",
    "nearest": "Take the nearest site.",
}
_OPTIONS = {
    "report_age=0": "This policy gets each report in the period in which it was measured.",
    "reports=false": "This learner gets no measurement reports.",
}


def describe_network(setting: Setting) -> str:
    if setting.network == "paper":
        return (
            "The paper's network: one shared band, a pilot to any cell, and no handover or link ever fails."
        )
    sharing = (
        "Cells serve their vehicles in turn" if setting.network == "turns" else "All vehicles share one band"
    )
    age_s = setting.report_age * setting.period_s
    return f"{sharing}, reports are {age_s:g} s old, and a lost link costs {setting.reconnect_s:g} s."


def summary_table(run: Comparison, setting: Setting, *, narrow: bool = False) -> Table:
    """A `narrow` table has shorter titles, to fit a terminal."""
    columns = _RATES | (_HANDOVERS | _PAPERS if setting.network == "paper" else _FAILURES | _HANDOVERS)
    titles = [_NARROW_TITLES.get(title, title) if narrow else title for title in columns]
    rows = [
        [policy, *(figure(scale * getattr(summary, key), places) for key, scale, places in columns.values())]
        for policy, summary in run.summaries.items()
    ]
    return Table(["policy", *titles], rows)


def write_report(path: Path, scene: Scene, setting: Setting, run: Comparison, about: str) -> None:
    verdict, *findings = conclusion(run)
    named = {word for policy in run.policies for word in policy.split("/")}
    policies = {name: meaning for name, meaning in (_POLICIES | _OPTIONS).items() if name in named}
    parts = [
        paragraph(verdict, kind="verdict"),
        *map(paragraph, findings),
        paragraph(f"{about} Another seed gives somewhat different figures. Terms are defined at the end."),
        heading("Figures"),
        summary_table(run, setting).html(),
        paragraph(TABLE_NOTE),
        heading("The distribution of rates"),
        paragraph("Lower and further right is better. A curve's left end includes the time without a link."),
        picture(_rates(run), "The cumulative distribution of each policy's rates"),
        heading(f"Where {run.subject} gains on {run.reference}, and where links were lost"),
        paragraph(
            "On the left, blue streets gain and orange ones lose; thin ones had too little traffic in reach. "
            "On the right, a circle's area is the time spent there without a link. Triangles are sites."
        ),
        picture(_maps(scene, run), "A map of gains and losses in rate, and a map of lost links"),
        heading("Over time"),
        picture(_progress(run), "The typical rate and the time without a link, by period"),
        heading("Terms"),
        definitions(_TERMS | policies),
        paragraph(scene.credit),
    ]
    write_page(path, f"uactl on {scene.name}", parts)


def _rates(run: Comparison) -> Figure:
    chart, (whole, low) = panels(1, 2, height_in=4.2)
    charts.draw_rates(whole, run)
    charts.draw_low_rates(low, run)
    whole.set_title("All of the time")
    low.set_title("The worst 15% of it")
    return _with_legend(chart)


def _maps(scene: Scene, run: Comparison) -> Figure:
    chart, (gains, losses) = panels(1, 2, height_in=6.3)
    charts.draw_gains(gains, scene, run)
    charts.draw_lost_links(losses, scene, run)
    return chart


def _progress(run: Comparison) -> Figure:
    chart, (rate, no_link) = panels(1, 2, height_in=4)
    charts.draw_progress(rate, no_link, run)
    return _with_legend(chart)


def _with_legend(chart: Figure) -> Figure:
    chart.legend(
        *chart.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False
    )
    return chart
