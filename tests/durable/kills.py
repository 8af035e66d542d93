"""The real server, killed again and again while vehicles are calling it. For a test and for a benchmark."""

import itertools
import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from tests.durable.forked import ForkedServer
from tests.service.town import PATIENCE_S, eventually, write_town
from uactl import Context, InvalidInput, UactlError
from uactl.client import Client, Measurement, Reward
from uactl.durable import read_state

VEHICLES = 4
MAX_SAMPLES = 1 << 14  # more than two lives of the server take
STEPS_AT_FULL_SPEED, PAUSE_S = 25, 0.1  # a vehicle then slows down, which leaves the cores to a compaction
FIRST_RATE_BPS = 2**28


class Vehicle:
    """Each rate is unlike any other, and so can be found in the state. Measurement reports are counted."""

    def __init__(self, number, numbers):
        self._name, self._numbers = f"car-{number}", numbers
        self._rewards, self.measurements = [], []
        self.acknowledged, self.measurements_acknowledged = [], 0

    @property
    def in_doubt(self):
        return [reward.rate_bps for reward in self._rewards]

    def step(self, client, last=False):
        step = client.step(
            self._name,
            None if last else self._context(),
            pilots=self._rewards[:1],
            reports=self._rewards[1:],
            measurements=self.measurements,
        )
        self.acknowledged += self.in_doubt
        self.measurements_acknowledged += len(self.measurements)
        cells = () if last else (step.estimate.probe_cell, step.association.cell)
        rates_bps = (FIRST_RATE_BPS + 32 * number for number in self._numbers)
        self._rewards = [Reward(step.estimate.ticket, cell, next(rates_bps), False) for cell in cells]
        self.measurements = [] if last else [Measurement(self._context(), {"west": -80, "east": -90})]

    def drive_until_cut_off(self, client, answered):
        try:
            for steps in itertools.count():
                self.step(client)
                answered.release()
                if steps > STEPS_AT_FULL_SPEED:
                    time.sleep(PAUSE_S)
        except InvalidInput:
            raise  # a ticket that was handed out has been forgotten
        except UactlError:
            pass
        except ValueError as error:
            assert "closed" in str(error)  # noqa: PT017 (gRPC's word for a channel that closes mid-call)

    def _context(self):
        """The fleet's one clock runs by the numbers drawn."""
        number = next(self._numbers)
        return Context(number / 256, 13 * number / 256 % 400, 0)


class Audit:
    """Reads what a restart would find, and holds it against what the vehicles were told."""

    def __init__(self, folder, vehicles):
        self._folder, self._vehicles = folder, vehicles
        self._held, self._read, self._last = set(), 0, []
        self.acknowledged = 0

    def check(self):
        state = read_state(self._folder)
        start = self._read - len(self._last)
        first, samples = state.samples(start, MAX_SAMPLES)
        marks = np.nan_to_num(samples.rate_bps).tolist()  # 0 for a measurement report
        assert (first, marks[: len(self._last)]) == (start, self._last), "earlier samples have changed"
        self._last, self._read = marks[len(self._last) :], first + len(marks)

        rates = [mark for mark in self._last if mark]
        assert len(set(rates) - self._held) == len(rates), "a rate was doubled"
        self._held.update(rates)
        told = {mark for vehicle in self._vehicles for mark in vehicle.acknowledged}
        in_doubt = {mark for vehicle in self._vehicles for mark in vehicle.in_doubt}
        assert told <= self._held, "an acknowledged rate was lost"
        assert set(rates) <= told | in_doubt, "a rate was never sent"
        self.acknowledged += len(told)
        for vehicle in self._vehicles:
            vehicle.acknowledged.clear()

        counters = state.status().counters
        assert counters["updates"] + counters["reports"] == len(self._held)
        extra = counters["measurements"] - sum(each.measurements_acknowledged for each in self._vehicles)
        assert extra >= 0, "an acknowledged measurement report was lost"
        assert extra <= sum(len(each.measurements) for each in self._vehicles), "one was doubled"
        return counters


def kill_under_load(server, vehicles, answers, moment):
    answered = threading.Semaphore(0)
    with ThreadPoolExecutor(VEHICLES) as pool, Client(server.address, timeout_s=PATIENCE_S) as client:
        drives = [pool.submit(vehicle.drive_until_cut_off, client, answered) for vehicle in vehicles]
        try:
            assert all(answered.acquire(timeout=PATIENCE_S) for _ in range(answers))
            moment()
        finally:
            server.kill()
    for drive in drives:
        drive.result()


def soak(scratch, kills, seed, progress=lambda done: None):
    """Kill the server so many times, with an audit after each. Return counts of what happened."""
    rng, folder, numbers = random.Random(seed), scratch / "state", itertools.count(1)
    config = write_town(scratch / "town.toml", max_rate_bps=2**30, max_samples=MAX_SAMPLES)
    vehicles = [Vehicle(number, numbers) for number in range(VEHICLES)]
    audit = Audit(folder, vehicles)

    def within_a_call():
        time.sleep(rng.uniform(0, 0.002))

    def during_a_compaction():
        eventually(lambda: any(folder.glob(".checkpoint.*")))

    def just_after_a_compaction():
        oldest = min(folder.glob("journal-*"))
        eventually(lambda: not oldest.exists())

    moments = [during_a_compaction, just_after_a_compaction] * max(kills // 40, 1)
    moments = rng.sample(moments + [within_a_call] * (kills - len(moments)), kills)
    options = "--config", config, "--state", folder, "--sync-s", 0.05, "--max-calls-per-s", 1e6
    for done, moment in enumerate(moments):
        with ForkedServer(options, scratch / "log", compact_at_once=moment is not within_a_call) as server:
            kill_under_load(server, vehicles, rng.randint(1, 60), moment)
        audit.check()
        progress(done + 1)

    with (
        ForkedServer(options, scratch / "log") as server,
        Client(server.address, timeout_s=PATIENCE_S) as client,
    ):
        for vehicle in vehicles:
            vehicle.step(client, last=True)
    counters = audit.check()
    assert counters["updates"] + counters["reports"] == audit.acknowledged
    return Counter(f"kills {moment.__name__.replace('_', ' ')}" for moment in moments) | Counter(
        {
            "rates acknowledged": audit.acknowledged,
            "measurement reports acknowledged": counters["measurements"],
            "rates sent again": counters["duplicate"],
        }
    )
