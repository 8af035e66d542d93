import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from tests.service.servers import ServerProcess
from tests.service.town import PATIENCE_S, eventually, rate, write_town
from tests.sharing.city import compare
from tests.sharing.maps import assert_same_maps
from uactl import Context
from uactl.client import Client, VehicleAgent

pytestmark = pytest.mark.cluster


def test_three_sites_come_within_a_point_of_a_single_controller(nats):
    results = compare(nats.url, periods=800)
    for window in ((0, 400), (400, 800)):
        single, sharing, apart = (
            results.summary(name, *window).percent_of_wcs for name in ("single", "sharing", "apart")
        )
        assert abs(sharing - single) <= 1
        assert apart < single - 1


class Vehicle:
    def __init__(self, number, addresses):
        self._number, self._addresses = number, addresses
        self.periods, self.sites_used = 0, set()

    def drive(self, stop):
        rng = random.Random(self._number)
        with (
            Client(self._addresses, timeout_s=PATIENCE_S) as client,
            VehicleAgent(client, f"car-{self._number}", deadline_s=PATIENCE_S) as agent,
        ):
            while not stop.wait(0.1):
                context = Context(time.time(), rng.uniform(0, 200), rng.uniform(0, 200), 15, 90)
                estimate = agent.estimate(context)
                assert estimate.ticket, "no controller answered"
                agent.update(estimate.probe_cell, rate(estimate.probe_cell, context) * rng.random())
                cell = agent.associate().cell
                agent.report(cell, rate(cell, context) * rng.random())
                self.periods += 1
                self.sites_used.add(client.address)


def test_sites_agree_after_a_killed_site_and_a_restarted_broker_under_load(nats, tmp_path):
    options = "--config", write_town(tmp_path / "town.toml"), "--share", nats.url
    with ExitStack() as stack:
        servers = [stack.enter_context(ServerProcess(*options, "--state", tmp_path / name)) for name in "abc"]
        addresses = [server.address for server in servers]
        clients = [stack.enter_context(Client(address, timeout_s=PATIENCE_S)) for address in addresses]
        vehicles = [Vehicle(number, addresses[number % 3 :] + addresses[: number % 3]) for number in range(6)]
        pool, stop = stack.enter_context(ThreadPoolExecutor(len(vehicles))), threading.Event()
        stack.callback(stop.set)
        drives = [pool.submit(vehicle.drive, stop) for vehicle in vehicles]

        def learned(client):
            return client.status().counters["learned"]

        def everyone_drives_on():
            for vehicle, drive in zip(vehicles, drives, strict=True):
                goal = vehicle.periods + 10
                eventually(lambda: vehicle.periods >= goal or drive.done())  # noqa: B023
                assert not drive.done(), drive.exception()

        eventually(lambda: all(map(learned, clients)))
        for event in (
            servers[0].kill,
            servers[0].start,
            nats.kill,
            servers[1].kill,
            servers[1].start,
            nats.start,
        ):
            event()
            everyone_drives_on()
        stop.set()
        for drive in drives:
            drive.result()

        counters = [client.status().counters for client in clients]
        taken = sum(site["updates"] + site["reports"] for site in counters)
        eventually(lambda: all(sum(client.status().samples.values()) >= taken for client in clients))
        assert_same_maps(clients, samples=taken)
        assert vehicles[0].sites_used == set(addresses)
