"""The bridge's core on a bench: scripted feeds in, and a controller that does as the test says."""

from types import SimpleNamespace

import numpy as np

from uactl import Config
from uactl.core.geo import Origin
from uactl_adapters import Attachment, Fix, Handover, Measurement, MeasurementReport, Release, Site
from uactl_adapters.bridge.advisor import ControllerAdvisor
from uactl_adapters.bridge.config import Plan, Rules
from uactl_adapters.bridge.core import Bridge
from uactl_adapters.bridge.messages import Arrival, Notice, Tick

SITES = [Site("a", pci=1), Site("b", pci=2), Site("c", pci=3)]
ORIGIN = Origin(50.0, 8.0)


def ue(cell, name, reward_bps=100.0, **fields):
    return Measurement(cell, str(name), rate_bps=reward_bps or 0, reward_bps=reward_bps, **fields)


def dead(cell, name, **fields):
    return ue(cell, name, 0.0, backlog_bytes=5000, **fields)


def heard(cell, name, **rsrp_dbm):
    return MeasurementReport(rsrp_dbm, cell, str(name))


def snr(cell, snr_db, vehicle="car"):
    """A neighbour's SNR, with the rate that a source works out from it."""
    return Measurement(cell, vehicle=vehicle, probe=True, snr_db=snr_db, reward_bps=500.0)


def gone(cell, name):
    return Release(cell, str(name))


def fix(vehicle, x_m=0.0, y_m=0.0, **fields):
    return Fix(*ORIGIN.to_degrees(x_m, y_m), vehicle=vehicle, **fields)


class Scripted:
    """Advises `wants[vehicle]` where that is eligible, and notes what it is asked and taught."""

    def __init__(self):
        self.wants, self.error = {}, None
        self.asked, self.reports, self.probes, self.left = [], [], [], []
        self.measured = []

    def measure_batch(self, vehicles, rsrp_dbm, *, time_s, x_m, **_):
        self.measured += [
            SimpleNamespace(vehicle=vehicle, rsrp_dbm=report, time_s=at_s, x_m=x)
            for vehicle, report, at_s, x in zip(vehicles, rsrp_dbm, time_s, x_m, strict=True)
        ]

    def estimate_batch(self, vehicles, *, x_m, y_m, eligible, serving, **_):
        if self.error:
            raise self.error
        first = len(self.asked)
        self.asked += [
            SimpleNamespace(
                vehicle=vehicle, x_m=x, y_m=y, eligible=cells, serving=cell, after=len(self.measured)
            )
            for vehicle, x, y, cells, cell in zip(vehicles, x_m, y_m, eligible, serving, strict=True)
        ]
        return SimpleNamespace(tickets=np.arange(first, len(self.asked)))

    def associate_batch(self, tickets):
        asked = [self.asked[ticket] for ticket in tickets]
        wanted = [self.wants.get(it.vehicle) for it in asked]
        return SimpleNamespace(
            cells=[w if w in it.eligible else it.eligible[0] for it, w in zip(asked, wanted, strict=True)]
        )

    def update_batch(self, tickets, cells, rate_bps):
        self.probes += zip([self.asked[ticket].vehicle for ticket in tickets], cells, rate_bps, strict=True)

    def report_batch(self, tickets, cells, rate_bps, *, handover):
        assert handover is False
        self.reports += zip([self.asked[ticket].vehicle for ticket in tickets], cells, rate_bps, strict=True)

    def leave(self, vehicle):
        self.left.append(vehicle)


class Bench:
    """Each of `driving` sends a fix in every period."""

    def __init__(
        self,
        *driving,
        known=(),
        commanding=True,
        controller=None,
        advisor=None,
        policy="pooled",
        max_rate_bps=1000,
        **rules,
    ):
        config = Config(
            [site.as_cell() for site in SITES],
            max_rate_bps,
            policy=policy,
            origin_lat=ORIGIN.lat,
            origin_lon=ORIGIN.lon,
        )
        plan = Plan(
            config, SITES, ["gnb", "gps", "log"], known, Rules(**{"min_dwell_s": 1} | rules), commanding
        )
        self.controller = controller or Scripted()
        self.bridge = Bridge(
            plan, advisor or ControllerAdvisor(self.controller, lambda: self.controller.cells)
        )
        self.driving, self.now_s, self.outputs = list(driving), 1000.0, []

    def period(self, *events, seconds=1.0, times=1, feed="gnb"):
        """Let time pass, deliver one frame, and return the handovers that follow as (vehicle, UE, target)."""
        first = len(self.outputs)
        for _ in range(times):
            self.now_s += seconds
            if self.driving:
                self.bridge.take(Arrival(self.now_s, "gps", [fix(vehicle) for vehicle in self.driving]))
            if feed:
                self.bridge.take(Arrival(self.now_s, feed, events))
            self.outputs += self.bridge.take(Tick(self.now_s))
        return [(it.vehicle, it.ue, it.target.id) for it in self.outputs[first:] if isinstance(it, Handover)]

    def log(self, *events):
        """Deliver a frame of the control plane's log, which the next tick acts on."""
        self.bridge.take(Arrival(self.now_s, "log", events))

    def where(self, vehicle):
        seen = self.bridge.status()["vehicles"][vehicle]
        return f"{seen['cell']}/{seen['ue']}" if seen["state"] in ("ok", "handing over") else seen["state"]

    def count(self, name):
        return self.bridge.status()["counts"].get(name, 0)

    def feed(self, name="gnb"):
        return self.bridge.status()["feeds"][name]

    def notices(self, subject):
        return [it.text for it in self.outputs if isinstance(it, Notice) and it.subject == subject]


def settled(places, **options):
    """A bench where each vehicle is known to be its (cell, UE), and is advised to stay there."""
    bench = Bench(*places, **options)
    bench.controller.wants = {vehicle: cell for vehicle, (cell, _) in places.items()}
    claims = [Attachment(vehicle, cell, str(name)) for vehicle, (cell, name) in places.items()]
    links = [ue(*place) for place in places.values()]
    bench.period(*claims, *links)
    bench.period(*links, times=3)
    bench.controller.reports.clear()
    return bench
