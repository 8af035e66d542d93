"""The emulated network in closed loop without sockets, with the bridge's core or with no bridge at all."""

import math
from itertools import islice

from uactl import Context, Controller
from uactl_adapters import Handover, Site
from uactl_adapters.bridge.advisor import ControllerAdvisor
from uactl_adapters.bridge.config import Plan, Rules
from uactl_adapters.bridge.core import Bridge
from uactl_adapters.bridge.messages import Arrival, Decision, Reply, Tick
from uactl_adapters.sources import build_source
from uactl_sim.emulator import formats
from uactl_sim.emulator.network import Network
from uactl_sim.experiment import Experiment
from uactl_sim.policies.learner import config_for


def run_direct(world, periods, controller=None, start_s=0, **habits):
    """The in-process run: a controller that is handed the network's reports, with no feed, RNTI or bridge.

    It has the bridge's information and no more: the serving rate of each whole period, the neighbours that
    UEs measure, and the last position. Like the bridge, it stays for one whole period after each move.
    """
    network = Network(len(world.scene.site_ids), 1.0, seed=world.setting.seed, **habits)
    experiment = Experiment({"testbed": network}, world.setting)
    controller = controller or Controller(config_for(world.scene, world.setting, "pooled"))
    cells, before = world.scene.site_ids, {}
    for period in islice(world, periods):
        experiment.play(period)
        links, now = network.report.links, {}
        for link in links:
            if link.vehicle in before:
                ticket, ue = before[link.vehicle]
                for site, rate_bps in link.neighbours.items():
                    controller.update(ticket, cells[site], rate_bps)
                if ue == (link.site, link.rnti):
                    controller.report(ticket, cells[link.site], link.rate_bps, handover=False)
        for link in links:
            ue, heading = (link.site, link.rnti), math.radians(link.heading_deg)
            x_m, y_m = (
                link.x_m + link.speed_mps / 2 * math.sin(heading),
                link.y_m + link.speed_mps / 2 * math.cos(heading),
            )
            moved = link.vehicle in before and before[link.vehicle][1] != ue
            context = Context(start_s + period.index, x_m, y_m, link.speed_mps, link.heading_deg)
            ticket = controller.estimate(link.vehicle, context, [cells[link.site]] if moved else None).ticket
            target = cells.index(controller.associate(ticket).cell)
            if target != link.site:
                network.command(*ue, target)
            now[link.vehicle] = ticket, ue
        for vehicle in sorted(before.keys() - now.keys()):
            controller.leave(vehicle)
        before = now
    for vehicle in before:
        controller.leave(vehicle)
    return experiment.finish()


def run_bridged(world, periods, announce_periods=5, **habits):
    """Return the results, the bridge, and how many decisions took a vehicle for a UE that it was not."""
    scene, setting = world.scene, world.setting
    network = Network(len(scene.site_ids), 1.0, seed=setting.seed, **habits)
    experiment, config = Experiment({"testbed": network}, setting), config_for(scene, setting, "pooled")
    sources = {kind: build_source({"kind": kind, "address": "-"}) for kind in ("srsran", "gpsd", "sdr")}
    sites = [Site(cell, pci=site + 1) for site, cell in enumerate(scene.site_ids)]
    plan = Plan(config, sites, list(sources), rules=Rules(min_dwell_s=1), commanding=True)
    bridge, mistaken = Bridge(plan, ControllerAdvisor(Controller(config))), 0
    for period in islice(world, periods):
        experiment.play(period)
        time_s, links = 1e9 + period.index, {link.vehicle: link for link in network.report.links}
        now = formats.Moment(network.report, time_s, 1.0, setting.bandwidth_hz, scene.site_ids, scene.origin)
        due = [link for link in links.values() if announce_periods and link.periods % announce_periods == 0]
        frames = {
            "srsran": [frame.encode() for frame in formats.ocudu_frames(now)],
            "gpsd": formats.gpsd_lines(now),
            "sdr": [formats.fleet_frame(now, {link.vehicle: link.rnti for link in due})],
        }
        for kind, source in sources.items():
            for frame in frames[kind]:
                bridge.take(Arrival(time_s, kind, source.read(frame)))
        outputs = bridge.take(Tick(time_s))
        believed = bridge.status()["vehicles"]
        for output in outputs:
            if isinstance(output, Decision) and believed[output.vehicle]["state"] in ("ok", "handing over"):
                link, seen = links.get(output.vehicle), believed[output.vehicle]
                mistaken += not link or (seen["cell"], seen["ue"]) != (
                    scene.site_ids[link.site],
                    str(link.rnti),
                )
            elif isinstance(output, Handover):
                error = network.command(output.source.pci - 1, int(output.ue), output.target.pci - 1)
                bridge.take(Reply(time_s, output.id, error))
    return experiment.finish(), bridge, mistaken
