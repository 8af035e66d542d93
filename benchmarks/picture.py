"""Draw the README's picture: `pooled` beside A3 in the bundled city, from a cold start, at seed 0.

python benchmarks/picture.py docs/rates.svg
"""

import sys
from itertools import islice

import matplotlib

from uactl_sim.experiment import run
from uactl_sim.policies import build_rules
from uactl_sim.report import charts
from uactl_sim.report.conclusion import Comparison
from uactl_sim.report.page import panels
from uactl_sim.scene import load_scene
from uactl_sim.setting import Setting
from uactl_sim.world import World

PERIODS = 2000
LEGEND = {
    "pooled": "uactl, reports 1 s old",
    "a3": "A3, the same reports",
    "a3/report_age=0": "A3, fresh reports",
    "proportional-fair": "search with every channel known",
}


def main(path: str) -> None:
    scene, setting = load_scene(), Setting(network="turns")
    results = run(islice(World(scene, setting), PERIODS), build_rules(LEGEND, scene, setting), setting)
    chart, (rate, no_link) = panels(1, 2, height_in=3.6)
    charts.draw_progress(rate, no_link, Comparison(results, list(LEGEND), (0, PERIODS)))
    rate.set(title="Typical rate", ylabel="times A3's")
    no_link.set(title="Time without a link", ylabel="%", yscale="linear")
    for panel in (rate, no_link):
        panel.set_xlabel("seconds since a cold start")
    chart.legend(rate.lines, LEGEND.values(), loc="outside upper center", ncols=len(LEGEND), frameon=False)
    # Text stays text, and the same run gives the same bytes.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "uactl"}):
        chart.savefig(path, metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main(sys.argv[1])
