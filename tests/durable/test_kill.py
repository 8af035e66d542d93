"""The real server, killed again and again while vehicles are calling it."""

import itertools
import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.service.town import PATIENCE_S, at, eventually, write_town
from uactl import InvalidInput, UactlError
from uactl.client import Client, Reward
from uactl.durable import read_state

KILLS = 50
VEHICLES = 4
MAX_SAMPLES = 1 << 19


class Vehicle:
    """Each reward has a rate of its own, by which it can be found in the state."""

    def __init__(self, number):
        self._name, self._rates = f"car-{number}", itertools.count(1 + number, VEHICLES)
        self._periods = itertools.count()
        self.in_doubt, self.acknowledged = [], []

    def step(self, client, last=False):
        context = None if last else at(next(self._periods))
        step = client.step(self._name, context, pilots=self.in_doubt[:1], reports=self.in_doubt[1:])
        self.acknowledged += [reward.rate_bps for reward in self.in_doubt]
        cells = () if last else (step.estimate.probe_cell, step.association.cell)
        self.in_doubt = [Reward(step.estimate.ticket, cell, next(self._rates), False) for cell in cells]

    def drive_until_cut_off(self, client, answered):
        try:
            while True:
                self.step(client)
                answered.release()
        except InvalidInput:
            raise  # a ticket that was handed out has been forgotten
        except UactlError:
            pass
        except ValueError as error:
            assert "closed" in str(error)  # noqa: PT017 (gRPC's word for a channel that closes mid-call)


def rates_in(folder):
    return Counter(read_state(folder).samples(0, MAX_SAMPLES)[1].rate_bps.tolist())


def kill_under_load(server, vehicles, answers, moment):
    answered = threading.Semaphore(0)
    with ThreadPoolExecutor(VEHICLES) as pool, Client(server.address, timeout_s=PATIENCE_S) as client:
        drives = [pool.submit(vehicle.drive_until_cut_off, client, answered) for vehicle in vehicles]
        assert all(answered.acquire(timeout=PATIENCE_S) for _ in range(answers))
        moment()
        server.kill()
    for drive in drives:
        drive.result()


@pytest.mark.timeout(900)
def test_fifty_kills_lose_and_double_no_acknowledged_reward(tmp_path):
    from tests.durable.forked import ForkedServer  # slow to import

    rng, folder = random.Random(50), tmp_path / "state"
    config = write_town(tmp_path / "town.toml", max_rate_bps=2**30, max_samples=MAX_SAMPLES)
    vehicles = [Vehicle(number) for number in range(VEHICLES)]

    def within_a_call():
        time.sleep(rng.uniform(0, 0.002))

    def while_a_checkpoint_is_written():
        eventually(lambda: any(folder.glob(".checkpoint.*")))

    def just_after_a_checkpoint():
        oldest = min(folder.glob("journal-*"))
        eventually(lambda: not oldest.exists())

    moments = [while_a_checkpoint_is_written, just_after_a_checkpoint] * 2
    moments = rng.sample(moments + [within_a_call] * (KILLS - len(moments)), KILLS)
    options = "--config", config, "--state", folder, "--sync-s", 0.05, "--max-calls-per-s", 1e6
    for moment in moments:
        with ForkedServer(options, tmp_path / "log", compact_at_once=moment is not within_a_call) as server:
            kill_under_load(server, vehicles, rng.randint(1, 200), moment)
        stored = rates_in(folder)
        acknowledged = {rate for vehicle in vehicles for rate in vehicle.acknowledged}
        in_doubt = {reward.rate_bps for vehicle in vehicles for reward in vehicle.in_doubt}
        assert acknowledged <= stored.keys() <= acknowledged | in_doubt
        assert set(stored.values()) <= {1}

    with (
        ForkedServer(options, tmp_path / "log") as server,
        Client(server.address, timeout_s=PATIENCE_S) as client,
    ):
        for vehicle in vehicles:
            vehicle.step(client, last=True)
        counters = client.status().counters

    acknowledged = Counter(rate for vehicle in vehicles for rate in vehicle.acknowledged)
    assert rates_in(folder) == acknowledged
    assert counters["updates"] + counters["reports"] == acknowledged.total() > 5000
    print(f"{acknowledged.total()} rewards, of which {counters['duplicate']} were sent again")
