"""The one-round-trip call, journal on, beside a bare grpcio echo server with the same messages.

python -m benchmarks.grpc_step [--calls N] [--policy P] [--json]

Each call carries last period's pilot and data rates, and brings back an estimate and an association. The two
servers take turns, 500 calls at a time.
"""

import sys
from dataclasses import asdict
from itertools import islice
from time import perf_counter_ns

import grpc
import numpy as np

from benchmarks.grpc_echo import echo, finish, journaled, options, raw_method
from benchmarks.verdicts import Verdict
from uactl.bench.tables import latency_table
from uactl.bench.timing import Latency
from uactl.bench.traffic import PAPER_VEHICLES, Town
from uactl.v1.controller_pb2 import StepRequest, StepResponse

WARM_UP_PERIODS = 50
TURN_CALLS = 500


class Vehicle:
    """Writes one vehicle's requests, each with the rewards for the reply before."""

    def __init__(self, name, columns):
        self._name, self._columns = name, columns
        self._rewards, self._requests = {}, 0

    def request(self, period, row):
        place = {name: getattr(period, name)[row] for name in ("x_m", "y_m", "speed_mps", "heading_deg")}
        self._requests += 1
        context = {"time_s": period.time_s, **place}
        request_id = 2**62 + self._requests  # as long on the wire as a random one
        request = StepRequest(vehicle=self._name, context=context, request_id=request_id, **self._rewards)
        return request.SerializeToString()

    def hear(self, reply, rates_bps):
        step = StepResponse.FromString(reply)
        for kind, cell in (("pilots", step.estimate.probe_cell), ("reports", step.association.cell)):
            reward = {
                "ticket": step.estimate.ticket,
                "cell": cell,
                "rate_bps": rates_bps[self._columns[cell]],
            }
            self._rewards[kind] = [reward]


def traffic(config, vehicles):
    """Endless periods, each with a `Vehicle` for every row and every row's rate from every cell."""
    town, fleet = Town(config), {}
    columns = {cell.id: column for column, cell in enumerate(config.cells)}
    for period in town.periods(vehicles):
        fleet = {name: fleet.get(name) or Vehicle(name, columns) for name in period.vehicles}
        rates_bps = town.rates_bps(period.x_m[:, None], period.y_m[:, None], np.arange(len(columns)))
        yield period, list(fleet.values()), rates_bps.tolist()


def timed(call, requests, times_ns):
    replies = []
    for request in requests:
        start = perf_counter_ns()
        replies.append(call(request))
        times_ns.append(perf_counter_ns() - start)
    return replies


def play(call, turn, times_ns):
    """One period of every vehicle. Return the requests and the replies."""
    period, fleet, rates_bps = turn
    requests = [vehicle.request(period, row) for row, vehicle in enumerate(fleet)]
    replies = timed(call, requests, times_ns)
    for vehicle, reply, rates in zip(fleet, replies, rates_bps, strict=True):
        vehicle.hear(reply, rates)
    return requests, replies


def typical_reply(address, config):
    """Warm the server up, and return its reply of median size."""
    with grpc.insecure_channel(address) as channel:
        step = raw_method(channel, "Step")
        for turn in islice(traffic(config, PAPER_VEHICLES), WARM_UP_PERIODS):
            _, replies = play(step, turn, [])
    return sorted(replies, key=len)[len(replies) // 2]


def main():
    parser = options(__doc__)
    parser.add_argument("--calls", type=int, default=15_000, help="to each server (default 15,000)")
    args = parser.parse_args()

    times_ns = {"uactl": [], "echo": []}
    with journaled(args.policy, period_s=1.0) as (config, server, _):
        reply = typical_reply(server.address, config)
        with (
            echo(reply) as address,
            grpc.insecure_channel(server.address) as ours,
            grpc.insecure_channel(address) as bare,
        ):
            typical_reply(address, config)  # the same warm-up
            calls = {"uactl": raw_method(ours, "Step"), "echo": raw_method(bare, "Step")}
            periods = {name: traffic(config, PAPER_VEHICLES) for name in calls}
            for _ in range(max(args.calls // TURN_CALLS, 1)):
                for name, call in calls.items():
                    for turn in list(islice(periods[name], TURN_CALLS // PAPER_VEHICLES)):
                        requests, _ = play(call, turn, times_ns[name])

    found = {name: Latency.of(np.array(times) / 1000) for name, times in times_ns.items()}
    sizes = {"request_bytes": max(map(len, requests)), "reply_bytes": len(reply)}
    title = "Microseconds per Step, {request_bytes} bytes in and {reply_bytes} out".format(**sizes)
    verdicts = [
        Verdict("Step: p50 over the echo's", found["uactl"].p50_us / found["echo"].p50_us, 1.25),
        Verdict("Step: p99 over the echo's", found["uactl"].p99_us / found["echo"].p99_us, 1.5),
    ]
    figures = {**sizes, **{name: asdict(latency) for name, latency in found.items()}}
    return finish(args.json, figures, latency_table(title, found), verdicts)


if __name__ == "__main__":
    sys.exit(main())
