"""How many separately connected vehicles one server holds at 10 Hz, beside a bare grpcio echo server.

python -m benchmarks.grpc_vehicles [--seconds S] [--policy P] [--json]

Each vehicle has its own connection and calls Step on a fixed schedule. A count is held if 99% of the calls
are answered within one period of when they were due. The count doubles until that fails, and is then
bisected. The vehicles run on this machine too, so both counts are lower than with a machine to themselves.
"""

import asyncio
import sys
from contextlib import AsyncExitStack
from itertools import islice
from time import perf_counter

import grpc

from benchmarks.grpc_echo import echo, finish, journaled, options, raw_method
from benchmarks.grpc_step import traffic, typical_reply
from uactl.bench.tables import markdown

PERIOD_S = 0.1
FIRST_COUNT, MOST = 64, 4096
BISECTIONS = 4
OWN_CONNECTION = [("grpc.use_local_subchannel_pool", 1)]


async def ride(step, turns, row, start_s):
    """How many of one vehicle's calls were answered in time."""
    in_time = 0
    for number, (period, fleet, rates_bps) in enumerate(turns):
        due_s = start_s + number * PERIOD_S
        if perf_counter() < due_s + PERIOD_S:  # or the call is late already
            await asyncio.sleep(due_s - perf_counter())
            try:
                reply = await step(fleet[row].request(period, row))
            except grpc.RpcError:
                continue
            in_time += perf_counter() < due_s + PERIOD_S
            fleet[row].hear(reply, rates_bps[row])
    return in_time


async def holds(address, config, count, seconds):
    turns = list(islice(traffic(config, count), round(seconds / PERIOD_S)))
    async with AsyncExitStack() as stack:
        steps = []
        for _ in range(count):
            channel = await stack.enter_async_context(grpc.aio.insecure_channel(address, OWN_CONNECTION))
            await channel.channel_ready()
            steps.append(raw_method(channel, "Step"))
        start_s = perf_counter() + PERIOD_S
        rides = (ride(step, turns, row, start_s + PERIOD_S * row / count) for row, step in enumerate(steps))
        return sum(await asyncio.gather(*rides)) >= 0.99 * count * len(turns)


def search():
    """Yields counts to try, and is sent whether each was held."""
    held, count = 0, FIRST_COUNT
    while count <= MOST and (yield count):
        held, count = count, 2 * count
    for _ in range(BISECTIONS if count <= MOST else 0):
        middle = (held + count) // 2
        held, count = (middle, count) if (yield middle) else (held, middle)


async def most_held(addresses, config, seconds):
    """The servers take turns, so that a change in the machine's load hits both."""
    searches = {name: search() for name in addresses}
    trying = {name: next(each) for name, each in searches.items()}
    most = dict.fromkeys(addresses, 0)
    while trying:
        for name, count in list(trying.items()):
            is_held = await holds(addresses[name], config, count, seconds)
            most[name] = count if is_held else most[name]
            try:
                trying[name] = searches[name].send(is_held)
            except StopIteration:
                del trying[name]
    return most


def main():
    parser = options(__doc__)
    parser.add_argument("--seconds", type=float, default=2.5, help="for each count tried (default 2.5)")
    args = parser.parse_args()
    with (
        journaled(args.policy, PERIOD_S) as (config, server, _),
        echo(typical_reply(server.address, config)) as address,
    ):
        most = asyncio.run(most_held({"uactl": server.address, "echo": address}, config, args.seconds))
    table = markdown(
        ("Separately connected at 10 Hz", "vehicles"), ((name, f"{n:,}") for name, n in most.items())
    )
    return finish(args.json, {"vehicles": most}, table)


if __name__ == "__main__":
    sys.exit(main())
