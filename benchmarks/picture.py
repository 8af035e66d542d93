"""Draw the README's picture: `pooled` beside A3 on the same reports, in the bundled city.

python benchmarks/picture.py docs/city.png
"""

import io
import sys
from itertools import islice

from PIL import Image

from uactl_sim.experiment import run
from uactl_sim.policies import build_rules
from uactl_sim.report import charts
from uactl_sim.report.conclusion import Comparison
from uactl_sim.report.page import panels
from uactl_sim.scene import load_scene
from uactl_sim.setting import Setting
from uactl_sim.world import World


def main(path: str) -> None:
    scene, setting, policies = load_scene(), Setting(network="turns"), ["pooled", "a3"]
    results = run(islice(World(scene, setting), 2000), build_rules(policies, scene, setting), setting)
    comparison = Comparison(results, policies, (0, results.periods))
    chart, (gains, losses) = panels(1, 2, height_in=5.6)
    charts.draw_gains(gains, scene, comparison)
    charts.draw_lost_links(losses, scene, comparison)
    drawn = io.BytesIO()
    chart.savefig(drawn, format="png", dpi=90, bbox_inches="tight")
    # Pillow comes with Matplotlib. A palette makes the file a third of the size.
    Image.open(drawn).convert("RGB").quantize(128).save(path, optimize=True)


if __name__ == "__main__":
    main(sys.argv[1])
