"""Switch off each of `pooled`'s ideas in turn, in the conditions that it is there for, and print the loss.

python -m benchmarks.ablation city manhattan.npz berlin.npz
"""

import argparse
from dataclasses import replace
from itertools import islice, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.targets import busiest_sites, code_digest
from uactl import Controller
from uactl_sim.experiment import Experiment
from uactl_sim.pieces import run_pieces
from uactl_sim.policies.learner import Learner, config_for
from uactl_sim.report.tables import Table, with_interval
from uactl_sim.scene import load_scene
from uactl_sim.setting import Setting
from uactl_sim.world import World
from uactl_sim.world.disturbances import Outage

NEVER = 1e12
FAILURE = (1000, 1500)
BODY_LOSS_DB = 20


class Conditions(NamedTuple):
    name: str
    window: tuple[int, int]
    probes: bool = True
    world: str = "plain"
    arrivals_per_s: float = Setting().arrivals_per_s


FIRST = Conditions("first 500 periods", (0, 500))
SETTLED = Conditions("settled", (1000, 2500))
BLIND = Conditions("no probes", (1000, 2500), probes=False)
FAILING = Conditions("no probes, three sites dead", FAILURE, probes=False, world="failure")
SPARSE = Conditions("no probes, one or two vehicles, sites back", (1500, 2500), False, "failure", 0.02)
BODY = Conditions("no probes, the car shades sites behind it", (1000, 2500), probes=False, world="body")

# An idea, the values of uactl.core.pooled.tuning that remove it, and where to look.
IDEAS = [
    ("shrinking toward wider squares", {"shrinkage": 0.01}, FIRST),
    ("prior by distance", {"by_distance": 0}, FIRST),
    ("heading and speed", {"motion_evidence": NEVER}, BODY),
    ("cell condition", {"condition_prior": NEVER}, FAILING),
    ("doubting a silent cell", {"staleness_s": NEVER}, SPARSE),
    ("learned crowding", {"crowd_prior": NEVER}, BLIND),
    ("pricing harm", {"harm_price": 0}, SETTLED),
    ("probing by the rate's scatter", {"scatter": 0}, SETTLED),
    ("probing by the map's doubt", {"curiosity": 0}, SETTLED),
    ("the vehicle's own shortfall", {"trust": 0}, SETTLED),
    ("Thompson draws", {"draw_width": 0}, BLIND),
    ("holding a draw", {"draw_periods": 1}, BLIND),
    ("a bonus for staying", {"stay_with_pilots": 0, "stay_without_pilots": 0}, SETTLED),
]


def shaded(period, scene):
    """The same period for vehicles whose own body weakens every site behind them."""
    traffic, heading = period.traffic, np.radians(period.traffic.heading_deg)[:, None]
    east_m, north_m = scene.sites_m[:, 0] - traffic.x_m[:, None], scene.sites_m[:, 1] - traffic.y_m[:, None]
    is_behind = east_m * np.sin(heading) + north_m * np.cos(heading) < 0
    scale = np.where(is_behind, 10 ** (-BODY_LOSS_DB / 10), 1).astype(np.float32)
    return replace(period, gain=period.gain * scale[None, :, None, None, :])


def switch(controller, tuning):
    for name, value in tuning.items():
        controller._engine.policy.settings[name] = value
    return controller


def learner(scene, setting, conditions, tuning):
    controller = switch(Controller(config_for(scene, setting, "pooled")), tuning)
    return Learner(controller, scene.site_ids, probes=conditions.probes)


def run_piece(scenes, piece):
    """Each idea's gain in share of WCS, and its change in handovers, on one scene and seed."""
    name, seed, arrivals_per_s, _ = piece
    scene, setting = scenes[name], Setting(seed, arrivals_per_s=arrivals_per_s)
    failure = Outage(busiest_sites(scene), 150, start=FAILURE[0], stop=FAILURE[1])
    worlds = {"plain": lambda period: period, "failure": failure.apply, "body": lambda p: shaded(p, scene)}
    ideas = [idea for idea in IDEAS if idea[2].arrivals_per_s == arrivals_per_s]
    experiments = {}
    for conditions in dict.fromkeys(conditions for _, _, conditions in ideas):
        tunings = {"whole": {}} | {idea: tuning for idea, tuning, where in ideas if where == conditions}
        rules = {idea: learner(scene, setting, conditions, tuning) for idea, tuning in tunings.items()}
        experiments[conditions] = Experiment(rules, setting)
    for period in islice(World(scene, setting), max(conditions.window[1] for conditions in experiments)):
        for conditions, experiment in experiments.items():
            if period.index < conditions.window[1]:
                experiment.play(worlds[conditions.world](period))
    results = {conditions: experiment.finish() for conditions, experiment in experiments.items()}
    gains = {}
    for idea, _, conditions in ideas:
        whole, without = (results[conditions].summary(rule, *conditions.window) for rule in ("whole", idea))
        more_handovers = 100 * (whole.handover_rate - without.handover_rate)
        gains[idea] = np.array([whole.percent_of_wcs - without.percent_of_wcs, more_handovers])
    return gains


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenes", nargs="*", default=["city"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    scenes = {Path(name).stem: load_scene(None if name == "city" else name) for name in args.scenes}
    code = code_digest("pooled"), Path(__file__).read_text()
    densities = dict.fromkeys(conditions.arrivals_per_s for _, _, conditions in IDEAS)
    pieces = {str(piece): (*piece, code) for piece in product(scenes, range(args.seeds), densities)}
    done = run_pieces(run_piece, scenes, pieces, folder=Path("build/ablation"), jobs=args.jobs).values()
    rows = []
    for idea, _, conditions in IDEAS:
        gains = np.array([piece[idea] for piece in done if idea in piece])
        rows.append([idea, conditions.name, *map(with_interval, gains.T)])
    print(Table(["idea", "conditions", "gain, points of WCS", "handovers per 100 periods"], rows).markdown())


if __name__ == "__main__":
    main()
