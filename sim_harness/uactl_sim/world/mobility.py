"""Who drives where (section III-A). A mobility model is anything that iterates over `Traffic`."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from uactl.core.errors import InvalidInput
from uactl_sim.scene import Scene
from uactl_sim.setting import Setting
from uactl_sim.world.disturbances import Jam
from uactl_sim.world.period import Row, Traffic

_WARM_UP_S = 300  # longer than most trips, so that period 0 already has the usual number of vehicles


class Streets:
    """A scene's road graph."""

    def __init__(self, scene: Scene) -> None:
        self.xy_m = scene.points_m[:, :2]
        tails, heads = np.unique(scene.edges, axis=0).T
        lengths_m = np.hypot(*(self.xy_m[heads] - self.xy_m[tails]).T)
        # A sparse graph would read a length of zero as no road at all.
        self._graph = csr_array((np.maximum(lengths_m, 1e-6), (tails, heads)), shape=(len(self.xy_m),) * 2)
        parts = connected_components(self._graph, connection="strong")[1]
        self._connected = np.flatnonzero(parts == np.bincount(parts).argmax())
        if len(self._connected) < 2:
            raise InvalidInput("scene", "has no two road points with a route each way between them")

    def shortest_route(self, origin: int, destination: int) -> list[int]:
        before = dijkstra(self._graph, indices=origin, return_predecessors=True)[1]
        route = [destination]
        while route[-1] != origin:
            route.append(int(before[route[-1]]))
        return route[::-1]

    def random_route(self, rng: np.random.Generator) -> list[int]:
        origin, destination = rng.choice(self._connected, 2, replace=False).tolist()
        return self.shortest_route(origin, destination)


class _Trip:
    """One vehicle on its route."""

    def __init__(self, number: int, route: list[int], streets: Streets, rng: np.random.Generator) -> None:
        self.number, self.rng = number, rng
        self._route = route
        corners = streets.xy_m[route]
        self._corners = corners.tolist()
        self._marks_m = [0.0, *np.cumsum(np.hypot(*np.diff(corners, axis=0).T)).tolist()]
        self.driven_m = self.speed_mps = self.until_redraw_s = 0.0

    @property
    def arrived(self) -> bool:
        return self.driven_m >= self._marks_m[-1]

    def row(self) -> Row:
        leg = bisect_right(self._marks_m, self.driven_m) - 1
        share = (self.driven_m - self._marks_m[leg]) / (self._marks_m[leg + 1] - self._marks_m[leg])
        (x_m, y_m), (next_x_m, next_y_m) = self._corners[leg : leg + 2]
        east_m, north_m = next_x_m - x_m, next_y_m - y_m
        heading_deg = math.degrees(math.atan2(east_m, north_m)) % 360
        point = self._route[leg + (share > 0.5)]
        return self.number, x_m + share * east_m, y_m + share * north_m, self.speed_mps, heading_deg, point


class StreetTraffic:
    """Poisson arrivals that take the shortest route between two random road points.

    Each vehicle redraws its speed every second. `purpose` names the random stream.
    """

    def __init__(
        self, scene: Scene, setting: Setting, jams: Sequence[Jam] = (), purpose: str = "traffic"
    ) -> None:
        self._streets = Streets(scene)
        self._setting, self._purpose = setting, purpose
        self._jams = [(jam, scene.sites_m[jam.site, :2].tolist()) for jam in jams]

    def __iter__(self) -> Iterator[Traffic]:
        setting, rng = self._setting, self._setting.stream(self._purpose)
        numbers = count()
        trips: list[_Trip] = []
        for index in count(-_WARM_UP_S):
            step_s = setting.period_s if index >= 0 else 1.0
            for _ in range(rng.poisson(setting.arrivals_per_s * step_s)):
                trips.append(
                    _Trip(next(numbers), self._streets.random_route(rng), self._streets, rng.spawn(1)[0])
                )
                self._redraw_speed(trips[-1], index)
            trips = [trip for trip in trips if not trip.arrived]
            if index >= 0:
                yield Traffic.of(setting.start_s + index * step_s, [trip.row() for trip in trips])
            for trip in trips:
                self._drive(trip, step_s, index)

    def _drive(self, trip: _Trip, duration_s: float, index: int) -> None:
        while duration_s > 1e-9:
            step_s = min(duration_s, trip.until_redraw_s)
            trip.driven_m += trip.speed_mps * step_s
            trip.until_redraw_s -= step_s
            duration_s -= step_s
            if trip.until_redraw_s < 1e-9:
                self._redraw_speed(trip, index + 1)

    def _redraw_speed(self, trip: _Trip, index: int) -> None:
        low, high = self._setting.min_speed_mps, self._setting.max_speed_mps
        trip.speed_mps, trip.until_redraw_s = low + (high - low) * trip.rng.random(), 1.0
        for jam, site_m in self._jams:
            if jam.covers(index) and not trip.arrived and math.dist(trip.row()[1:3], site_m) <= jam.radius_m:
                trip.speed_mps = min(trip.speed_mps, jam.speed_mps)
