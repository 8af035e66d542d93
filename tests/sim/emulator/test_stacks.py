import asyncio
import threading
import tomllib
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import pytest

from tests.adapters.live import LiveBridge, free_ports, source, wait_for
from uactl import InvalidInput
from uactl_adapters.bridge.messages import Decision
from uactl_adapters.bridge.recording import Playback
from uactl_sim.emulator import formats
from uactl_sim.emulator.gnb import Gnb
from uactl_sim.emulator.testbed import Rehearsal, emulate
from uactl_sim.experiment import run
from uactl_sim.scene import load_scene
from uactl_sim.setting import Setting
from uactl_sim.world import World

SCENE = load_scene(None)
SITES = len(SCENE.site_ids)
WORLD = World(SCENE, Setting(arrivals_per_s=0.1, network="turns"))


def rehearse(stack, gps, until, record=None, **habits):
    configs, stop = [], threading.Event()
    rehearsal = Rehearsal(stack, gps, free_ports(5 + SITES), fast=True, **habits)
    with ThreadPoolExecutor(1) as pool:
        city = pool.submit(asyncio.run, emulate(WORLD, rehearsal, configs.append, stop))
        try:
            table = tomllib.loads(wait_for(lambda: configs or (city.done() and city.result()))[0])
            with LiveBridge(
                {key: value for key, value in table.items() if key != "version"}, record
            ) as bridge:
                wait_for(lambda: until(bridge))
        finally:
            stop.set()
    assert city.result().periods
    assert not any(
        feed["counts"].keys() & {"malformed", "unusable", "implausible"}
        for feed in bridge.status["feeds"].values()
    )
    return bridge


@pytest.mark.parametrize(
    ("stack", "gps", "habits"),
    [
        ("ocudu", "gpsd", {}),
        ("ocudu", "nmea", {"trigger_handover": True}),
        ("srsran", "nmea", {"neighbours": 2}),
        ("oran", "gpsd", {"neighbours": 2}),
        ("sdr", "nmea", {}),
    ],
)
def test_each_stack_is_learned_from_and_obeys_and_the_run_plays_back(stack, gps, habits, tmp_path):
    def has_worked(bridge):
        return bridge.count("confirmed") >= 12 and bridge.count("samples") >= 60

    bridge = rehearse(stack, gps, has_worked, tmp_path / "run", fail_share=0, **habits)
    assert bridge.count("confirmed") > 0.7 * bridge.count("command"), bridge.status["counts"]
    assert list(Playback(tmp_path / "run")) == bridge.outputs


def test_edgeric_is_watched_while_the_network_hands_over_by_itself():
    bridge = rehearse(
        "edgeric", "gpsd", lambda it: it.count("moved") >= 3 and it.count("samples") >= 20, own_handovers=True
    )
    assert {decision.action for decision in bridge.of(Decision)} <= {"stay", "advise"}


def test_every_format_reads_back_as_the_rates_and_positions_that_went_in():
    gnb = Gnb(SITES, WORLD.setting)
    run(islice(WORLD, 1), {"testbed": gnb}, WORLD.setting)
    links, now = gnb.report.contexts, formats.Moment.of(gnb.report, 1.8e9, WORLD, neighbours=2)

    def events(kind, frames, field, **keys):
        feed = source(kind, **keys)
        return [event for frame in frames for event in feed.read(frame) if hasattr(event, field)]

    for kind, frames, keys in [
        ("srsran", map(str.encode, formats.ocudu_frames(now)), {}),
        ("srsran", formats.srsran_datagrams(now), {}),
        ("edgeric", [formats.edgeric_frame(now, site) for site in now.sites], {"slots": 1}),
        ("sdr", [formats.sdr_frame(now)], {}),
    ]:
        rates_bps = sorted(event.reward_bps for event in events(kind, frames, "reward_bps", **keys))
        assert rates_bps == pytest.approx(sorted(link.rate_bps for link in links))
    for kind, frames in [("gpsd", formats.gpsd_lines(now)), ("nmea", formats.nmea_lines(now))]:
        fixes = {fix.vehicle: fix for fix in events(kind, frames, "lat")}
        for car in gnb.report.vehicles:
            fix = fixes[car.name]
            got = (*SCENE.origin.to_metres(fix.lat, fix.lon), fix.speed_mps, fix.time_s)
            assert got == pytest.approx((car.x_m, car.y_m, car.speed_mps, 1.8e9), abs=0.02, rel=0)


def test_an_unknown_stack_is_named():
    with pytest.raises(InvalidInput, match="stack: must be one of ocudu"):
        Rehearsal("oai")
