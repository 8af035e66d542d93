"""The emulated OCUDU and the bridge's core in closed loop, with the real frames and no sockets."""

from collections import Counter
from itertools import islice
from random import Random

from tests.adapters.live import source
from uactl.a3 import a3_cell
from uactl_adapters import Handover, Site
from uactl_adapters.bridge.advisor import Advice
from uactl_adapters.bridge.config import Plan
from uactl_adapters.bridge.core import Bridge
from uactl_adapters.bridge.messages import Arrival, Reply, Tick
from uactl_sim.emulator import cucp_log, formats
from uactl_sim.emulator.fleet import Announcer
from uactl_sim.emulator.gnb import Gnb
from uactl_sim.emulator.ocudu import console_reply
from uactl_sim.experiment import Experiment
from uactl_sim.policies import config_for

START_S = 1.8e9


def careless_a3(blunder_share, seed=0):
    """An advisor that follows the A3 rule, but for a share of moves to any cell at all."""
    random = Random(seed)

    def choose(turn):
        if random.random() < blunder_share:
            return random.choice(turn.eligible)
        heard = turn.reports[-1][1] if turn.reports else {}
        return a3_cell({cell: dbm for cell, dbm in heard.items() if cell in turn.eligible}, turn.serving)

    return lambda turns, leaving: Advice({turn.vehicle: choose(turn) for turn in turns if turn.context})


def run_bridged(world, periods, advisor, *, once=False, fail_share=0.02):
    """Return the results, the bridge, and how often it had a connected vehicle right, wrong or not at all."""
    scene, setting = world.scene, world.setting
    gnb = Gnb(len(scene.site_ids), setting, fail_share=fail_share)
    experiment = Experiment({"testbed": gnb}, setting)
    sources = {kind: source(kind) for kind in ("srsran", "ocudu-log", "gpsd", "sdr")}
    sites = [Site(cell, pci=formats.pci_of(site)) for site, cell in enumerate(scene.site_ids)]
    plan = Plan(config_for(scene, setting, "pooled"), sites, list(sources), commanding=True)
    bridge = Bridge(plan, advisor)
    announcer, printed, owners, identities = Announcer(5, once=once), [], {}, Counter()
    for period in islice(world, periods):
        experiment.play(period)
        now = formats.Moment.of(gnb.report, START_S + period.index * setting.period_s, world, neighbours=4)
        announced = {context: context.rnti for context in announcer.due(gnb.report)}
        frames = {
            "srsran": map(str.encode, formats.ocudu_frames(now)),
            "ocudu-log": map(str.encode, printed + cucp_log.records(now)),
            "gpsd": formats.gpsd_lines(now),
            "sdr": [formats.fleet_frame(now, announced, reports=False)],
        }
        for kind, feed in sources.items():
            for frame in frames[kind]:
                bridge.take(Arrival(now.time_s, kind, feed.read(frame)))
        printed = []
        for output in bridge.take(Tick(now.time_s)):
            if isinstance(output, Handover):
                command = f"ho {output.source.pci} {int(output.ue):x} {output.target.pci} 00101 7"
                printed += console_reply(gnb, command, now.time_s)
                bridge.take(Reply(now.time_s, output.id, None))
        owners |= {(scene.site_ids[it.site], str(it.rnti)): it.vehicle for it in gnb.report.created}
        believed = {name: (it["cell"], it["ue"]) for name, it in bridge.status()["vehicles"].items()}
        identities["wrong"] += sum(owners.get(ue, name) != name for name, ue in believed.items())
        for vehicle in now.connected:
            ue = scene.site_ids[vehicle.context.site], str(vehicle.context.rnti)
            identities["right" if believed.get(vehicle.name) == ue else "unknown"] += 1
    return experiment.finish(), bridge, identities
