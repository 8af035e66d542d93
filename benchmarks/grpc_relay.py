"""How long a `VehicleAgent` takes to answer at 10 Hz, through a relay that delays, stalls and cuts its link.

python -m benchmarks.grpc_relay [--rounds N] [--policy P] [--json]

Each trouble lasts two seconds, and is followed by two quiet ones. A half-open connection is never mended, so
the periods that the agent spends alone there are those that it takes to notice and to connect again.
"""

import sys
import time
from collections import Counter, defaultdict

from benchmarks.grpc_echo import finish, journaled, options
from benchmarks.grpc_traffic import Streets
from benchmarks.verdicts import Verdict
from tests.service.relay import Relay, troubles
from uactl.bench.tables import figure, markdown
from uactl.client import Client, VehicleAgent

PERIOD_S, DEADLINE_S = 0.1, 0.02
PERIODS = 20  # of each trouble, and of the quiet after it


def drive(agent, ride):
    """One period. Return how long its estimate took, and whether the agent was alone."""
    agent.measure(ride.context, ride.rsrp_dbm)
    start_s = time.perf_counter()
    estimate = agent.estimate(ride.context)
    taken_s = time.perf_counter() - start_s
    cell = agent.associate().cell
    agent.report(cell, ride.rates_bps[cell])
    time.sleep(max(start_s + PERIOD_S - time.perf_counter(), 0))
    return taken_s, not estimate.ticket


def main():
    parser = options(__doc__)
    parser.add_argument("--rounds", type=int, default=2, help="of all the troubles (default 2)")
    args = parser.parse_args()

    times_s, alone = defaultdict(list), Counter()
    with (
        journaled(args.policy, PERIOD_S) as (config, server, _),
        Relay(server.address) as relay,
        Client(relay.address) as client,
    ):
        rides = Streets(config).rides(1)
        with VehicleAgent(client, "car", deadline_s=DEADLINE_S) as agent:
            for name, changes in list(troubles(relay).items()) * args.rounds:
                for change in changes:
                    change()
                    for _ in range(PERIODS):
                        taken_s, was_alone = drive(agent, *next(rides))
                        times_s[name].append(taken_s)
                        alone[name] += was_alone / args.rounds
        learned = client.status().counters["reports"]

    periods, longest_ms = (
        sum(map(len, times_s.values())),
        {name: 1000 * max(each) for name, each in times_s.items()},
    )
    rows = ((name, figure(longest_ms[name]), f"{alone[name]:.1f}") for name in times_s)
    table = markdown((f"{periods} periods", "longest answer, ms", "periods alone"), rows)
    verdicts = [
        Verdict("The longest answer", max(longest_ms.values()), 1000 * DEADLINE_S, " ms"),
        Verdict("Rewards not learned exactly once", abs(learned - periods), 0, ""),
    ]
    return finish(args.json, {"longest_ms": longest_ms, "periods_alone": alone}, table, verdicts)


if __name__ == "__main__":
    sys.exit(main())
