"""Real work on a Dask scheduler and two worker processes, each in a folder of its own, on loopback."""

import socket
import subprocess
import sys
from functools import cache

import numpy as np
import pytest

from tests import needs

# ruff: noqa: E402
needs.extra("cluster", "distributed")

from distributed import Client, LocalCluster

from tests.sim.towns import grid_town
from tests.sim.tracing.maps import crossroads
from uactl import Cell, InvalidInput
from uactl_sim import pieces
from uactl_sim.study.plan import Plan, run_study

pytestmark = pytest.mark.cluster

SWEEP = Plan(seeds=1, periods=100, sweep_periods=100)


class Cluster:
    def __init__(self, client, folders):
        self.client, self.address, self._folders = client, client.scheduler.address, folders
        self.workers = {}

    def fill(self):
        """Start workers until there are two."""
        while len(self.workers) < 2:
            folder = self._folders.mktemp("worker")
            options = [
                "--no-nanny",
                "--no-dashboard",
                "--nthreads",
                "1",
                "--host",
                "127.0.0.1",
                "--death-timeout",
                "60",
            ]
            command = [sys.executable, "-m", "dask", "worker", self.address, "--name", folder.name, *options]
            self.workers[folder.name] = subprocess.Popen(command, cwd=folder)
        self.client.wait_for_workers(2, timeout=120)

    def kill_a_busy_worker(self):
        address = max((tasks := self.client.processing()), key=lambda worker: len(tasks[worker]))
        assert tasks[address]
        self.kill(self.client.scheduler_info()["workers"][address]["name"])

    def kill(self, name):
        self.workers[name].kill()
        self.workers.pop(name).wait()


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    scheduler = LocalCluster(
        n_workers=0, host="127.0.0.1", protocol="tcp://", dashboard_address="127.0.0.1:0"
    )
    with scheduler, Client(scheduler, set_as_default=False) as client:
        cluster = Cluster(client, tmp_path_factory)
        yield cluster
        for name in list(cluster.workers):
            cluster.kill(name)


@pytest.fixture
def cluster(running):
    running.fill()
    return running


@cache
def serial_sweep():
    return run_study(grid_town(), SWEEP, jobs=1).curves


def test_a_sweep_on_two_workers_equals_the_serial_one(cluster):
    np.testing.assert_equal(run_study(grid_town(), SWEEP, scheduler=cluster.address).curves, serial_sweep())
    ran_the_sweep = cluster.client.run(lambda: "uactl_sim.study.plan" in sys.modules)
    assert list(ran_the_sweep.values()) == [True, True]


def test_a_trace_on_two_workers_equals_the_local_one(cluster, tmp_path):
    needs.extra("trace", "mitsuba")
    from uactl_sim.tracing import osm, plan, trace

    cells = [Cell("west", 5, 103), Cell("south", 103, 5)]
    job = (
        osm.read_osm(crossroads().write(tmp_path / "town.osm")),
        plan.Plan(samples=20_000, spot_checks=0),
        cells,
    )
    there, here = trace.trace(*job, scheduler=cluster.address).scene, trace.trace(*job, jobs=1).scene
    assert here.gain.any()
    assert np.array_equal(there.gain, here.gain)


def test_a_sweep_is_the_same_when_a_worker_is_killed_midway(cluster, tmp_path):
    def kill_once(name):
        if len(cluster.workers) == 2:
            cluster.kill_a_busy_worker()

    study = run_study(grid_town(), SWEEP, scheduler=cluster.address, folder=tmp_path, on_done=kill_once)
    assert len(cluster.workers) == 1
    np.testing.assert_equal(study.curves, serial_sweep())
    assert len(list(tmp_path.iterdir())) == len(SWEEP.pieces())


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(pieces, "_CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InvalidInput, match="no Dask scheduler answers"):
            run_study(grid_town(), SWEEP, scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
