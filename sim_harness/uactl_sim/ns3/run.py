"""One run of the scenario, under ns-3's A3 rule or under the bridge."""

import json
import subprocess
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from uactl.atomic import write_atomically
from uactl.core.config import check_number, check_whole
from uactl_sim.ns3.build import Ns3Error
from uactl_sim.ns3.stack import bridged
from uactl_sim.ns3.trace import STEP_S, Step

_MAX_VEHICLES = 32  # A cell of ns-3 has 40 places for sounding signals, and handovers need some to spare.


@dataclass(frozen=True, slots=True)
class A3:
    """The settings of ns-3's own rule."""

    hysteresis_db: float
    time_to_trigger_ms: int

    def __post_init__(self) -> None:
        check_number("hysteresis_db", self.hysteresis_db, 0, 15)
        check_whole("time_to_trigger_ms", self.time_to_trigger_ms, 0, 5120)


@dataclass(frozen=True, slots=True)
class Scenario:
    """`uactl ns3 --help` explains each. With a `keep` folder, each run leaves its steps there."""

    program: Path
    seconds: int
    vehicles: int
    convoy: bool
    keep: Path | None = None

    def __post_init__(self) -> None:
        check_whole("seconds", self.seconds, 1, 3600)
        check_whole("vehicles", self.vehicles, 1, _MAX_VEHICLES)

    def compare(
        self, seed: int, rule: A3, period_s: float, advance: Callable[[], None]
    ) -> tuple[list[Step], list[Step]]:
        """The runs under A3 and under the bridge, made side by side. `advance` is called at each step."""
        abandoned = threading.Event()

        def carry_on() -> None:
            if abandoned.is_set():
                raise Ns3Error("the bridge's run has failed")

        with ThreadPoolExecutor(1) as beside:
            try:
                baseline = beside.submit(self.under_a3, seed, rule, carry_on)
                commanded = self.under_bridge(seed, period_s, advance)
                return baseline.result(), commanded
            finally:
                abandoned.set()

    def under_a3(self, seed: int, rule: A3, advance: Callable[[], None]) -> list[Step]:
        """A run that was kept is read back, since A3 does the same each time."""
        kept = self._kept(seed, f"a3-{rule.hysteresis_db:g}dB-{rule.time_to_trigger_ms}ms.jsonl")
        if kept and kept.exists():
            return self._read_back(kept)
        with self._start(seed, **asdict(rule)) as ns3:
            return _finish(list(_lines(ns3, advance)), kept)

    def under_bridge(self, seed: int, period_s: float, advance: Callable[[], None]) -> list[Step]:
        with self._start(seed, commanded=True) as ns3, ExitStack() as resources:
            assert ns3.stdin
            output = _lines(ns3, advance)
            lines = [next(output)]
            cells, log = json.loads(lines[0])["cells"], self._kept(seed, "decisions.jsonl")
            stack = resources.enter_context(bridged(cells, period_s, seed, log))
            for line in output:
                lines.append(line)
                handovers = stack.publish(Step.parse(line))
                print(*(f"{it} {cell}" for it, cell in handovers.items()), file=ns3.stdin, flush=True)
        return _finish(lines, self._kept(seed, "bridge.jsonl"))

    def _start(self, seed: int, **options: float) -> "subprocess.Popen[str]":
        options |= {"seed": seed, "seconds": self.seconds, "step_s": STEP_S, "vehicles": self.vehicles}
        flags = [f"--{name}={value:.10g}" for name, value in (options | {"convoy": self.convoy}).items()]
        # However we end, its pipes close, and that ends it at its next step.
        return subprocess.Popen(
            [self.program, *flags], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )

    def _kept(self, seed: int, ending: str) -> Path | None:
        traffic = f"{self.vehicles}-in-convoy" if self.convoy else f"{self.vehicles}-vehicles"
        return self.keep and self.keep / f"{self.program.name}-{traffic}-{self.seconds}s-seed-{seed}-{ending}"

    def _read_back(self, kept: Path) -> list[Step]:
        with suppress(ValueError, LookupError, TypeError):
            steps = [Step.parse(line) for line in kept.read_text().splitlines()[1:]]
            if [len(step.vehicles) for step in steps] == [self.vehicles] * round(self.seconds / STEP_S):
                return steps
        raise Ns3Error(f"{kept} is damaged; delete it to have it made again")


def _finish(lines: list[str], kept: Path | None) -> list[Step]:
    if kept:
        write_atomically(kept, "".join(lines).encode())
    return [Step.parse(line) for line in lines[1:]]


def _lines(ns3: "subprocess.Popen[str]", advance: Callable[[], None]) -> Iterator[str]:
    for line in ns3.stdout or ():
        advance()
        yield line
    if ns3.wait():
        raise Ns3Error(f"ns-3 ended early, with status {ns3.returncode}")
