"""How many separately connected vehicles one server holds at 10 Hz, beside a bare grpcio echo server.

python -m benchmarks.grpc_vehicles [--seconds S] [--policy P] [--json]

Each vehicle has its own connection, and steps on a fixed schedule: on a stream to uactl, by single calls to
the echo. A count is held if 99% of the steps are answered within one period of when they were due. The count
doubles until that fails, and is then bisected. Last, uactl carries the echo's count through a whole
checkpoint. The vehicles run on this machine too, so both counts are lower than with a machine to themselves.
"""

import asyncio
import sys
from contextlib import AsyncExitStack, suppress
from itertools import count as counting
from time import perf_counter

import grpc

from benchmarks.grpc_echo import SERVICE, Checkpoints, echo, finish, journaled, options, raw_method
from benchmarks.grpc_step import typical_reply
from benchmarks.grpc_traffic import Streets
from benchmarks.verdicts import Verdict
from uactl.bench.tables import markdown
from uactl.client import steps
from uactl.v1.controller_pb2 import StepResponse, StepStreamResponse

PERIOD_S = 0.1
FIRST_COUNT, MOST = 32, 4096
BISECTIONS = 3
MOST_LATE = 0.01
LONGEST_CHECKPOINT_RUN_S = 120
OWN_CONNECTION = [("grpc.use_local_subchannel_pool", 1)]


def by_stream(channel):
    stream = channel.stream_stream(f"/{SERVICE}/StepStream", _registered_method=True)()

    async def step(request):
        await stream.write(request.SerializeToString())
        return StepStreamResponse.FromString(await stream.read()).step

    return step


def by_single_calls(channel):
    method = raw_method(channel, "Step")

    async def step(request):
        return StepResponse.FromString(await method(request.step.SerializeToString()))

    return step


class Schedule:
    """A fleet's periods, made as they fall due, until `is_over` says so of the seconds that have passed."""

    def __init__(self, periods, is_over):
        self._periods, self._is_over, self._made = periods, is_over, []
        self.start_s = perf_counter() + PERIOD_S
        self.due = self.in_time = 0

    def rides(self, number):
        if number == len(self._made):
            self._made.append(None if self._is_over(number * PERIOD_S) else next(self._periods))
        return self._made[number]

    async def drive(self, step, row, offset_s):
        for number in counting():
            if not (rides := self.rides(number)):
                return
            self.due += 1
            due_s = self.start_s + offset_s + number * PERIOD_S
            if perf_counter() < due_s + PERIOD_S:  # or the step is late already
                await asyncio.sleep(due_s - perf_counter())
                with suppress(grpc.RpcError):
                    answer = await step(steps.step(**rides[row].arguments()).request)
                    rides[row].follow(answer)
                    self.in_time += perf_counter() < due_s + PERIOD_S


async def late_share(address, caller, streets, count, is_over):
    async with AsyncExitStack() as stack:
        callers = []
        for _ in range(count):
            channel = await stack.enter_async_context(grpc.aio.insecure_channel(address, OWN_CONNECTION))
            await channel.channel_ready()
            callers.append(caller(channel))
        schedule = Schedule(streets.rides(count), is_over)
        await asyncio.gather(
            *(schedule.drive(step, row, PERIOD_S * row / count) for row, step in enumerate(callers))
        )
        return 1 - schedule.in_time / schedule.due


def search():
    """Yields counts to try, and is sent whether each was held."""
    held, count = 0, FIRST_COUNT
    while count <= MOST and (yield count):
        held, count = count, 2 * count
    for _ in range(BISECTIONS if count <= MOST else 0):
        middle = (held + count) // 2
        held, count = (middle, count) if (yield middle) else (held, middle)


async def most_held(servers, seconds):
    """The servers take turns, so that a change in the machine's load hits both."""
    searches = {name: search() for name in servers}
    trying = {name: next(each) for name, each in searches.items()}
    most = dict.fromkeys(servers, 0)
    while trying:
        for name, count in list(trying.items()):
            is_held = (
                await late_share(*servers[name], count, lambda passed_s: passed_s >= seconds) <= MOST_LATE
            )
            most[name] = count if is_held else most[name]
            try:
                trying[name] = searches[name].send(is_held)
            except StopIteration:
                del trying[name]
    return most


async def measure(servers, seconds, state):
    most = await most_held(servers, seconds)
    checkpoints = Checkpoints(state)

    def is_over(passed_s):
        return checkpoints.whole() or passed_s > LONGEST_CHECKPOINT_RUN_S

    return most, await late_share(*servers["uactl"], max(most["echo"], 1), is_over), checkpoints.whole()


def main():
    parser = options(__doc__)
    parser.add_argument("--seconds", type=float, default=2, help="for each count tried (default 2)")
    args = parser.parse_args()
    with journaled(args.policy, PERIOD_S) as (config, server, state):
        streets = Streets(config)
        with echo(typical_reply(server.address, streets)) as (address, _):
            servers = {
                "uactl": (server.address, by_stream, streets),
                "echo": (address, by_single_calls, Streets(config)),
            }
            most, late, checkpoints = asyncio.run(measure(servers, args.seconds, state))
    table = markdown(
        ("Separately connected at 10 Hz", "vehicles"), ((name, f"{n:,}") for name, n in most.items())
    )
    verdicts = [
        Verdict("The echo's vehicles over uactl's", most["echo"] / max(most["uactl"], 1), 1),
        Verdict("Late steps with the echo's count, across a checkpoint", 100 * late, 100 * MOST_LATE, "%"),
    ]
    status = finish(args.json, {"vehicles": most, "late_share": late}, table, verdicts)
    return status if checkpoints else "No checkpoint fell into the run."


if __name__ == "__main__":
    sys.exit(main())
