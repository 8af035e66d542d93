"""Traffic and channels as a stream of periods. No policy affects them, so all policies share them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from uactl.core.config import check_whole
from uactl.core.errors import InvalidInput
from uactl_sim.arrays import say_if_compiling
from uactl_sim.scene import Scene
from uactl_sim.setting import Setting
from uactl_sim.world.beams import beam_gains
from uactl_sim.world.blockage import shade
from uactl_sim.world.channel import Channel, RayChannel, Rays
from uactl_sim.world.disturbances import Blockers, Jam, Outage
from uactl_sim.world.mobility import StreetTraffic
from uactl_sim.world.period import Period, Traffic

MAX_GAINS = 2**26  # a period's tensor, 256 MiB: 910 vehicles among nine sites


class World:
    """Iterating gives the same periods each time, for as long as the mobility lasts: by default, for ever."""

    def __init__(
        self,
        scene: Scene,
        setting: Setting,
        *,
        mobility: Iterable[Traffic] | None = None,
        blockers: Blockers | None = None,
        outages: Sequence[Outage] = (),
        jams: Sequence[Jam] = (),
    ) -> None:
        for site in [jam.site for jam in jams] + [site for outage in outages for site in outage.sites]:
            check_whole("site", site, 0, len(scene.site_ids) - 1)
        if jams and mobility is not None:
            raise InvalidInput("jam", "slows the built-in traffic only, not recorded traffic")
        self.scene, self.setting = scene, setting
        self._mobility = StreetTraffic(scene, setting, jams) if mobility is None else mobility
        self._blockers, self._outages = blockers, outages
        self._rays = Rays(
            np.abs(scene.gain) ** 2, scene.delay_s, scene.site_direction, scene.vehicle_direction
        )

    def __iter__(self) -> Iterator[Period]:
        say_if_compiling()
        channel = self._channel()
        for index, (traffic, rays) in enumerate(self._traffic_and_rays()):
            _check_size(traffic, sites=len(self.scene.site_ids), subcarriers=1)
            known, actual = channel.matrices(rays, traffic, (0.0, self.setting.beam_age_s))
            _check_size(traffic, sites=len(self.scene.site_ids), subcarriers=len(known))
            period = Period(index, traffic, beam_gains(known, actual))
            for outage in self._outages:
                period = outage.apply(period)
            yield period

    def _channel(self) -> Channel:
        rng = self.setting.stream("fading")
        if self.setting.channel == "cdl":
            from uactl_sim.world.phy.cdl import CdlChannel

            return CdlChannel(self.setting, self.scene.carrier_hz, rng)
        return RayChannel(self.setting, self.scene.carrier_hz, rng)

    def _traffic_and_rays(self) -> Iterator[tuple[Traffic, Rays]]:
        if self._blockers is None:
            for traffic in self._mobility:
                yield traffic, self._rays_at(traffic)
            return
        setting = replace(self.setting, arrivals_per_s=self._blockers.arrivals_per_s)
        lorry_traffic = StreetTraffic(self.scene, setting, purpose="blockers")
        for traffic, lorries in zip(self._mobility, lorry_traffic, strict=False):
            antennas_m = np.stack([traffic.x_m, traffic.y_m, self.scene.points_m[traffic.points, 2]], axis=1)
            yield traffic, shade(self._rays_at(traffic), antennas_m, lorries, self._blockers)

    def _rays_at(self, traffic: Traffic) -> Rays:
        return Rays(*(table.take(traffic.points, axis=0) for table in self._rays))


def _check_size(traffic: Traffic, sites: int, subcarriers: int) -> None:
    if subcarriers * (len(traffic) * sites) ** 2 > MAX_GAINS:
        most = int((MAX_GAINS / subcarriers) ** 0.5 / sites)
        raise InvalidInput(
            "traffic", f"{len(traffic)} vehicles at once are too many; the limit here is {most}"
        )
