"""Prometheus metrics. A call only bumps two numbers; the rest is gathered when someone asks."""

import threading
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from uactl.core.messages import Status
from uactl.wire.certificates import Certificate

_BOUNDS_S = (25e-6, 50e-6, 100e-6, 250e-6, 500e-6, 1e-3, 2.5e-3, 5e-3, 0.01, 0.025, 0.1, 1.0)
_REWARD_OUTCOMES = ("late", "duplicate", "expired", "lost")

Report = Callable[[], tuple[Status, list[str]]]


class Timings:
    """One method's latency histogram and refusals."""

    def __init__(self) -> None:
        self.counts = [0] * (len(_BOUNDS_S) + 1)
        self.total_s = 0.0
        self.refusals: Counter[str] = Counter()
        self.lock = threading.Lock()

    def answered(self, seconds: float) -> None:
        with self.lock:
            self.counts[bisect_left(_BOUNDS_S, seconds)] += 1
            self.total_s += seconds

    def refused(self, code: str) -> None:
        with self.lock:
            self.refusals[code] += 1


class Metrics(Collector):
    """`report` gives the controller's status and what is wrong now."""

    def __init__(
        self, report: Report, certificates: Sequence[Certificate], open_streams: Callable[[], int]
    ) -> None:
        self._report = report
        self._certificates = certificates
        self._open_streams = open_streams
        self._methods: defaultdict[str, Timings] = defaultdict(Timings)

    def timings(self, method: str) -> Timings:
        return self._methods[method]

    def collect(self) -> Iterator[Metric]:
        status, problems = self._report()
        yield from self._calls()
        yield from _events(status)
        yield from _tables(status)
        yield GaugeMetricFamily("uactl_problems", "Faults that `uactl status` shows now", len(problems))
        yield GaugeMetricFamily("uactl_open_streams", "StepStream calls that are open", self._open_streams())
        if self._certificates:
            ends_s = min(certificate.ends_s for certificate in self._certificates)
            about = "When the server's certificate or its clients' authority expires"
            yield GaugeMetricFamily("uactl_certificate_expiry_timestamp_seconds", about, ends_s)

    def _calls(self) -> Iterator[Metric]:
        latency = HistogramMetricFamily("uactl_call_seconds", "Time to answer a call", labels=["method"])
        refusals = CounterMetricFamily("uactl_refusals", "Refused calls", labels=["method", "code"])
        bounds = [*map(str, _BOUNDS_S), "+Inf"]
        for method, timings in list(self._methods.items()):
            with timings.lock:
                buckets = list(zip(bounds, accumulate(timings.counts), strict=True))
                latency.add_metric([method], buckets, timings.total_s)
                for code, count in timings.refusals.items():
                    refusals.add_metric([method, code], count)
        yield from (latency, refusals)


def _events(status: Status) -> Iterator[Metric]:
    counters = dict(status.counters)
    rewards = CounterMetricFamily("uactl_rewards", "Rewards by what became of them", labels=["outcome"])
    rewards.add_metric(["applied"], counters["updates"] + counters["reports"] - counters["late"])
    for outcome in _REWARD_OUTCOMES:
        rewards.add_metric([outcome], counters.pop(outcome))
    yield rewards
    for name, count in counters.items():
        yield CounterMetricFamily(f"uactl_{name}", f"The controller's count of {name}", count)


def _tables(status: Status) -> Iterator[Metric]:
    used = GaugeMetricFamily("uactl_table_used", "Rows in use", labels=["table"])
    capacity = GaugeMetricFamily("uactl_table_capacity", "Rows at most", labels=["table"])
    for table, (rows, most) in status.tables.items():
        used.add_metric([table], rows)
        capacity.add_metric([table], most)
    samples = CounterMetricFamily("uactl_cell_samples", "Samples that taught the map", labels=["cell"])
    in_service = GaugeMetricFamily("uactl_cell_in_service", "1 if the cell is in service", labels=["cell"])
    for cell, count in status.samples.items():
        samples.add_metric([cell], count)
        in_service.add_metric([cell], int(cell not in status.out_of_service))
    yield from (used, capacity, samples, in_service)
    yield GaugeMetricFamily("uactl_memory_bytes", "The size of the controller's tables", status.memory_bytes)
