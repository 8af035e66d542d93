"""`Client.step`, journal on, beside a bare grpcio echo server that is called with the same bytes.

python -m benchmarks.grpc_step [--calls N] [--policy P] [--json]

Each step carries last period's pilot and data rates, a report of five signals and the serving cell. It gets
an estimate and an association. `Client.step` is timed from its arguments to its result. The echo, and
the single call that older clients make, are timed from bytes to bytes. They take turns, 500 calls at a time.
"""

import sys
from dataclasses import asdict
from itertools import islice
from time import perf_counter_ns, process_time

import grpc
import numpy as np
import psutil

from benchmarks.grpc_echo import echo, finish, journaled, options, raw_method
from benchmarks.grpc_traffic import Ride, Streets
from benchmarks.verdicts import Verdict, p50_ratio
from uactl.bench.tables import figure, latency_table, markdown
from uactl.bench.timing import Latency
from uactl.bench.traffic import PAPER_VEHICLES
from uactl.client import Client, steps
from uactl.v1.controller_pb2 import StepResponse

WARM_UP_PERIODS = 50
TURN_PERIODS = 25
OURS, SINGLE, ECHO = "Client.step", "the single call", "echo"


def encoded(ride):
    return steps.step(**ride.arguments()).request.step.SerializeToString()


def typical_reply(address, streets):
    """Warm the server up, and return its reply of median size."""
    replies = []
    with grpc.insecure_channel(address) as channel:
        step = raw_method(channel, "Step")
        for rides in islice(streets.rides(PAPER_VEHICLES), WARM_UP_PERIODS):
            for ride in rides:
                replies.append(step(encoded(ride)))
                ride.follow(StepResponse.FromString(replies[-1]))
    return sorted(replies, key=len)[len(replies) // 2]


class Contender:
    """`call` takes what `write` makes of a ride, and `read` makes a step of what it returns."""

    def __init__(self, process, write, call, read=None):
        self._server, self._write, self._call, self._read = psutil.Process(process.pid), write, call, read
        self.times_ns, self.cpu_s = [], np.zeros(2)

    def play(self, rides):
        requests, replies = [self._write(ride) for ride in rides], []
        self.cpu_s -= self._cpu_s()
        for request in requests:
            start = perf_counter_ns()
            replies.append(self._call(request))
            self.times_ns.append(perf_counter_ns() - start)
        self.cpu_s += self._cpu_s()
        for ride, reply in zip(rides, replies, strict=True) if self._read else ():
            ride.follow(self._read(reply))

    def _cpu_s(self):
        return process_time(), sum(self._server.cpu_times()[:2])


def race(contenders, periods, turns):
    for _ in range(turns):
        for contender in contenders.values():
            if contender is not contenders[ECHO]:  # which gets the rides before again, and moves nobody
                turn = list(islice(periods, TURN_PERIODS))
            for rides in turn:
                contender.play(rides)
    return encoded(turn[-1][0])


def main():
    parser = options(__doc__)
    parser.add_argument("--calls", type=int, default=15_000, help="of each kind (default 15,000)")
    args = parser.parse_args()
    turns = max(args.calls // (TURN_PERIODS * PAPER_VEHICLES), 1)

    with journaled(args.policy, period_s=1.0) as (config, server, _):
        streets = Streets(config)
        reply = typical_reply(server.address, streets)
        with (
            echo(reply) as (address, process),
            Client(server.address) as client,
            grpc.insecure_channel(server.address) as single,
            grpc.insecure_channel(address) as bare,
        ):
            typical_reply(address, Streets(config))  # the same warm-up
            contenders = {
                OURS: Contender(
                    server.process, Ride.arguments, lambda given: client.step(**given), lambda step: step
                ),
                SINGLE: Contender(
                    server.process, encoded, raw_method(single, "Step"), StepResponse.FromString
                ),
                ECHO: Contender(process, encoded, raw_method(bare, "Step")),
            }
            request = race(contenders, streets.rides(PAPER_VEHICLES), turns)

    found = {name: Latency.of(np.array(each.times_ns) / 1000) for name, each in contenders.items()}
    cpu_us = {name: (1e6 * each.cpu_s / len(each.times_ns)).tolist() for name, each in contenders.items()}
    sizes = {"request_bytes": len(request), "reply_bytes": len(reply)}
    title = "Microseconds per step, {request_bytes} bytes in and {reply_bytes} out".format(**sizes)
    cpu_rows = ((name, *map(figure, both)) for name, both in cpu_us.items())
    tables = [
        latency_table(title, found),
        markdown(("CPU microseconds per step", "client", "server"), cpu_rows),
    ]
    p50 = p50_ratio(contenders[OURS].times_ns, contenders[ECHO].times_ns, turns)
    verdicts = [
        Verdict("Client.step: p50 over the echo's", p50, 1.1),
        Verdict("Client.step: p99 over the echo's", found[OURS].p99_us / found[ECHO].p99_us, 1.25),
    ]
    figures = {**sizes, **{name: {**asdict(each), "cpu_us": cpu_us[name]} for name, each in found.items()}}
    return finish(args.json, figures, "\n\n".join(tables), verdicts)


if __name__ == "__main__":
    sys.exit(main())
