"""The bundled city, with its vehicles divided among several controllers."""

from contextlib import ExitStack
from itertools import islice

import numpy as np

from uactl import Associations, Controller, Estimates
from uactl.sharing import Broker, Sharing
from uactl_sim.experiment import run
from uactl_sim.policies.learner import Learner, config_for
from uactl_sim.scene import load_scene
from uactl_sim.setting import Setting
from uactl_sim.world import World

SITES = 3


class Divided:
    """The verbs that a `Learner` calls. Each vehicle keeps to one site, which its tickets' remainder names.

    Each site exchanges samples once a period, so a sample reaches the others one or two periods after.
    """

    def __init__(self, sites, sharings=()):
        self._sites, self._sharings = sites, sharings

    def estimate_batch(self, vehicles, *, time_s, **columns):
        for sharing in self._sharings:
            sharing.exchange(timeout_s=60)
        homes = np.array([_home(vehicle) for vehicle in vehicles])
        parts = self._each("estimate_batch", homes, {"vehicles": vehicles, **columns}, time_s=time_s)
        tickets, *rest = _merged(parts, homes, Estimates.__match_args__[1:])
        return Estimates(parts[0].cells, tickets * SITES + homes, *rest)

    def update_batch(self, tickets, cells, rate_bps):
        self._by_ticket("update_batch", tickets, cells=cells, rate_bps=rate_bps)

    def associate_batch(self, tickets):
        parts = self._by_ticket("associate_batch", tickets)
        return Associations(tickets, *_merged(parts, tickets % SITES, ("cells", "handovers")))

    def report_batch(self, tickets, cells, rate_bps, *, handover):
        self._by_ticket("report_batch", tickets, cells=cells, rate_bps=rate_bps, handover=handover)

    def leave(self, vehicle):
        self._sites[_home(vehicle)].leave(vehicle)

    def _by_ticket(self, verb, tickets, **columns):
        return self._each(verb, tickets % SITES, {"tickets": tickets // SITES, **columns})

    def _each(self, verb, homes, columns, **scalars):
        return [
            getattr(self._sites[home], verb)(
                **{name: np.asarray(column)[homes == home] for name, column in columns.items()}, **scalars
            )
            for home in np.unique(homes)
        ]


def _home(vehicle):
    return int(vehicle.removeprefix("car-")) % SITES


def _merged(parts, homes, names):
    order = np.argsort(np.argsort(homes, kind="stable"))
    return [np.concatenate([getattr(part, name) for part in parts])[order] for name in names]


def compare(url, periods, seed=0, policy="pooled"):
    """Results for one controller ("single"), and for three sites "sharing" and "apart", in one world."""
    scene, setting = load_scene(), Setting(seed)
    config = config_for(scene, setting, policy, max_samples=4096)
    broker = Broker(url, group=f"{policy}-{seed}")
    with ExitStack() as stack:
        sites = [Controller(config) for _ in range(SITES)]
        sharings = [stack.enter_context(Sharing(site, broker, interval_s=3600)) for site in sites]
        controllers = {
            "single": Controller(config),
            "sharing": Divided(sites, sharings),
            "apart": Divided([Controller(config) for _ in range(SITES)]),
        }
        rules = {name: Learner(controller, scene.site_ids) for name, controller in controllers.items()}
        return run(islice(World(scene, setting), periods), rules, setting)
