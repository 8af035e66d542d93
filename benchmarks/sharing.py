"""What sharing samples costs a call, and what it gains. Needs nats-server and the extra cluster.

    python -m benchmarks.sharing latency
    python -m benchmarks.sharing learning

`latency` calls two `uactl serve --state` processes in turn, one alone and one sharing with two busy sites.
`learning` divides the bundled city's vehicles among three sites.
"""

import argparse
import multiprocessing
import random
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import cycle
from multiprocessing.synchronize import Event
from pathlib import Path

import numpy as np

from benchmarks.state import contexts
from benchmarks.verdicts import Verdict, conclude
from tests.service.servers import ServerProcess
from tests.service.town import write_config
from tests.sharing.brokers import NatsServer
from tests.sharing.city import compare
from uactl import Config, Controller
from uactl.bench.traffic import Town, paper_cells
from uactl.client import Client, Reward
from uactl.sharing import Broker, Sharing
from uactl_sim.report.tables import Table, with_interval

CONFIG = Config(paper_cells())
FLEET = 100


def run_other_sites(url: str, periods_per_s: int, ready: Event, stop: Event) -> None:
    """Two sites, each of which serves `periods_per_s` vehicle-periods a second."""
    town, sites = Town(CONFIG), [Controller(CONFIG) for _ in range(2)]
    with Sharing(sites[0], Broker(url)), Sharing(sites[1], Broker(url)):
        ready.set()
        for site, period in zip(cycle(sites), town.periods(FLEET)):
            if stop.wait(FLEET / periods_per_s / len(sites)):
                return
            columns = {name: column for name, column in period._asdict().items() if name != "left"}
            batch = site.estimate_batch(**columns)
            rates_bps = town.rates_bps(period.x_m, period.y_m, np.zeros(FLEET, np.int64))
            site.update_batch(batch.tickets, batch.probe_cells, rates_bps)
            site.report_batch(batch.tickets, site.associate_batch(batch.tickets).cells, rates_bps)


def timed_steps(client: Client) -> Iterator[float]:
    """Each step's round trip in seconds. It carries the vehicle's last pilot and data rates."""
    rng, held = random.Random(0), dict[str, list[Reward]]()
    for vehicle, context in contexts(CONFIG, FLEET):
        rewards = held.get(vehicle, [])
        began = time.perf_counter()
        step = client.step(vehicle, context, pilots=rewards[:1], reports=rewards[1:])
        yield time.perf_counter() - began
        cells = step.estimate.probe_cell, step.association.cell
        held[vehicle] = [Reward(step.estimate.ticket, cell, rng.uniform(0, 1e9)) for cell in cells]


def latency(url: str, folder: Path, args: argparse.Namespace) -> list[Verdict]:
    spawn = multiprocessing.get_context("spawn")
    ready, stop = spawn.Event(), spawn.Event()
    others = spawn.Process(target=run_other_sites, args=(url, args.other_vehicles, ready, stop))
    with ExitStack() as stack:
        clients = []
        options = "--config", write_config(folder / "config.toml", CONFIG), "--max-calls-per-s", 1e6
        for name, sharing in (("alone", ()), ("sharing", ("--share", url))):
            server = ServerProcess(*options, "--state", folder / name, *sharing)
            clients.append(stack.enter_context(Client(stack.enter_context(server).address)))
        others.start()
        stack.callback(others.join)
        stack.callback(stop.set)
        if not ready.wait(240):
            raise SystemExit("the other sites did not start")
        alone, shared = map(timed_steps, clients)
        seconds = np.array([(next(alone), next(shared)) for _ in range(args.calls)])
        learned = clients[1].status().counters["learned"]

    p50_us, p99_us = 1e6 * np.percentile(seconds[args.calls // 10 :], [50, 99], axis=0)
    rows = [[name, *(f"{us:.0f}" for us in row)] for name, row in (("p50", p50_us), ("p99", p99_us))]
    print(Table(["Step, us", "alone", "sharing"], rows).markdown(), end="\n\n")
    print(
        f"In {args.calls:,} calls the sharing site learned {learned:,} samples from the others.", end="\n\n"
    )
    return [Verdict("p50, sharing over alone", p50_us[1] / p50_us[0], 1.15)]


def learning(url: str, _: Path, args: argparse.Namespace) -> list[Verdict]:
    names, rows, shortfalls = ("single", "sharing", "apart"), [], []
    for policy in args.policy.split(","):
        runs = [compare(url, 2000, seed, policy) for seed in range(args.seeds)]
        for start, stop in ((0, 500), (1500, 2000)):
            shares = np.array([[run.summary(n, start, stop).percent_of_wcs for run in runs] for n in names])
            rows.append([policy, f"{start}-{stop}", *map(with_interval, [*shares, shares[1] - shares[0]])])
            shortfalls.append((shares[0] - shares[1]).mean())
    print(Table(["% of WCS", "periods", *names, "sharing - single"], rows).markdown(), end="\n\n")
    return [Verdict("largest shortfall of sharing", max(shortfalls), 1, " points")]


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=["latency", "learning"])
    parser.add_argument("--calls", type=int, default=20_000)
    parser.add_argument("--other-vehicles", type=int, default=1000, help="at each of the other two sites")
    parser.add_argument("--policy", default="pooled,sd-cc-ucb")
    parser.add_argument("--seeds", type=int, default=5)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, NatsServer(Path(folder, "nats")) as nats:
        return conclude({"latency": latency, "learning": learning}[args.part](nats.url, Path(folder), args))


if __name__ == "__main__":
    raise SystemExit(main())
