"""A thousand vehicles at 10 Hz through the batch call, journal on, across checkpoints.

python -m benchmarks.grpc_batch [--seconds S] [--vehicles N] [--policy P] [--json]

Each vehicle sends a report of five signals, its serving cell, and last period's pilot and data rates.
Calls go out on a fixed schedule and are timed from when they were due, so a stall counts against every call
that it delays. The echo server gets the same bytes, half a period later.
"""

import sys
import time
from dataclasses import asdict

import grpc
import numpy as np

from benchmarks.grpc_echo import Checkpoints, echo, finish, journaled, options, raw_method
from benchmarks.grpc_traffic import Streets
from benchmarks.verdicts import Verdict
from uactl.bench.tables import latency_table
from uactl.bench.timing import Latency
from uactl.client import Measurements, Rewards
from uactl.client.steps import step_batch
from uactl.v1.controller_pb2 import StepBatchResponse

PERIOD_S = 0.1


def requests(config, vehicles):
    """Yields each period's request, and is sent its reply."""
    streets, told = Streets(config), {}
    for period, rates_bps, rsrp_dbm in streets.periods(vehicles):
        contexts = {
            name: getattr(period, name) for name in ("time_s", "x_m", "y_m", "speed_mps", "heading_deg")
        }
        measurements = Measurements(period.vehicles, rsrp_dbm, cells=streets.cells, **contexts)
        call = step_batch(period.vehicles, measurements=measurements, **contexts, **told)
        steps = call.read(StepBatchResponse.FromString((yield call.request.SerializeToString())))
        told["serving"] = steps.associations.cells
        for kind, cells in (("pilots", steps.probe_cells), ("reports", steps.associations.cells)):
            measured_bps = rates_bps[np.arange(vehicles), [streets.columns[cell] for cell in cells]]
            told[kind] = Rewards(steps.associations.tickets, cells, measured_bps)


def call_at(due_s, call, request, times_s):
    time.sleep(max(due_s - time.perf_counter(), 0))
    reply = call(request)
    times_s.append(time.perf_counter() - due_s)
    return reply


def main():
    parser = options(__doc__)
    parser.add_argument("--seconds", type=float, default=40)
    parser.add_argument("--vehicles", type=int, default=1000)
    args = parser.parse_args()

    times_s = {"uactl": [], "echo": []}
    with (
        journaled(args.policy, PERIOD_S) as (config, server, state),
        grpc.insecure_channel(server.address) as ours,
    ):
        step, ran = raw_method(ours, "StepBatch"), requests(config, args.vehicles)
        request = ran.send(step(next(ran)))
        reply = step(request)
        with echo(reply) as (address, _), grpc.insecure_channel(address) as bare:
            bounce = raw_method(bare, "StepBatch")
            bounce(request)
            checkpoints = Checkpoints(state)
            start_s = time.perf_counter() + PERIOD_S
            for due_s in start_s + np.arange(0, args.seconds, PERIOD_S):
                request = ran.send(reply)
                reply = call_at(due_s, step, request, times_s["uactl"])
                call_at(due_s + PERIOD_S / 2, bounce, request, times_s["echo"])
                whole = checkpoints.whole()

    found = {name: Latency.of(np.array(times) * 1e6) for name, times in times_s.items()}
    facts = {"vehicles": args.vehicles, "calls": len(times_s["uactl"]), "checkpoints": whole}
    title = "Microseconds per StepBatch of {vehicles:,}: {calls} calls, {checkpoints} checkpoints".format(
        **facts
    )
    beyond_ms = (found["uactl"].p99_us - found["echo"].p99_us) / 1000
    verdicts = [Verdict("StepBatch: p99 less the echo's", beyond_ms, 10, " ms")]
    figures = {**facts, **{name: asdict(latency) for name, latency in found.items()}}
    status = finish(args.json, figures, latency_table(title, found), verdicts)
    return status if facts["checkpoints"] else "No checkpoint fell into the run: give more --seconds."


if __name__ == "__main__":
    sys.exit(main())
