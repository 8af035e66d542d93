"""Switch off each of `pooled`'s ideas in turn, in the conditions that it is there for, and print the loss.

python -m benchmarks.ablation city manhattan.npz berlin.npz
"""

import argparse
from dataclasses import replace
from itertools import islice, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.targets import code_digest
from uactl_sim.experiment import run
from uactl_sim.pieces import run_pieces
from uactl_sim.policies import build_rules
from uactl_sim.report.tables import Table, with_interval
from uactl_sim.scene import load_scene
from uactl_sim.setting import Setting
from uactl_sim.world import World

NEVER = 1e12


class Conditions(NamedTuple):
    name: str
    policy: str = "pooled"
    network: str = "turns"
    isolation_db: float = Setting().isolation_db
    window: tuple[int, int] = (1000, 2000)


TURNS = Conditions("in turn")
SHARED = Conditions("one band", network="shared")
GPS = Conditions("5 m of GPS error", "pooled/gps_error_m=5")
NO_POSITION = Conditions("no position", "pooled/position=false")
DROWNING = Conditions("fresh reports, no downlink isolation", "pooled/report_age=0", isolation_db=0)
BLIND_FIRST = Conditions("no reports, first 300 periods", "pooled/reports=false", window=(0, 300))
PILOTS = Conditions("the paper's pilots", network="paper")

# An idea, the `tuning` that removes it, and where to look.
IDEAS = [
    ("the map of signals", f"map_reports={NEVER}", TURNS),
    ("learning the curve", f"curve_scatter={NEVER}", TURNS),
    ("the map of what it misses", f"miss_shrinkage={NEVER}", SHARED),
    ("sectors", "sector_leak=1", SHARED),
    ("paying for turns", "load_price=0", TURNS),
    ("earning for quiet", "quiet_price=0", TURNS),
    ("the price of a lost link", "stay_loss=0/move_loss=0", GPS),
    ("looking ahead", "ahead_loss=0", GPS),
    ("how soon cells go", "fading_caution=0", NO_POSITION),
    ("the risk of drowning", f"tolerance_db={NEVER}", DROWNING),
    ("learning its tolerance", "tolerance_rise=0", TURNS),
    ("a report against a sure map", "report_trust=0", DROWNING),
    ("staying, and not going back", "stay=0/return_loss=0", TURNS),
    ("shrinking toward wider squares", "shrinkage=0.01", BLIND_FIRST),
    ("a prior by distance", "by_distance=0", BLIND_FIRST),
    ("the vehicle's own shortfall", "trust=0/data_trust=0", PILOTS),
    ("aiming the pilot by scatter", "scatter=0", PILOTS),
]


def run_piece(scenes, piece):
    """What each idea adds to the typical rate, the time without a link and the handovers."""
    name, seed, _ = piece
    scene, gains = scenes[name], {}
    periods = list(islice(World(scene, Setting(seed)), TURNS.window[1]))
    for where in dict.fromkeys(conditions for _, _, conditions in IDEAS):
        setting = replace(Setting(seed), network=where.network, isolation_db=where.isolation_db)
        specs = {idea: f"{where.policy}/{tuning}" for idea, tuning, there in IDEAS if there == where}
        rules = build_rules([where.policy, *specs.values()], scene, setting)
        results = run(periods[: where.window[1]], rules, setting, searches=False)
        whole = results.summary(where.policy, *where.window)
        for idea, spec in specs.items():
            without = results.summary(spec, *where.window)
            gains[idea] = 100 * np.array(
                [
                    whole.typical_rate_bps / without.typical_rate_bps - 1,
                    whole.no_link_share - without.no_link_share,
                    whole.handover_rate - without.handover_rate,
                ]
            )
    return gains


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenes", nargs="*", default=["city"])
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    scenes = {Path(name).stem: load_scene(None if name == "city" else name) for name in args.scenes}
    code = code_digest("pooled"), Path(__file__).read_text()
    pieces = {str(piece): (*piece, code) for piece in product(scenes, range(args.seeds))}
    done = run_pieces(run_piece, scenes, pieces, folder=Path("build/ablation"), jobs=args.jobs).values()
    rows = []
    for idea, _, conditions in IDEAS:
        columns = np.array([piece[idea] for piece in done]).T
        rows.append([idea, conditions.name, *map(with_interval, columns, (1, 2, 1))])
    titles = ["idea", "conditions", "typical rate, %", "without a link, points", "handovers per 100"]
    print(Table(titles, rows).markdown())


if __name__ == "__main__":
    main()
