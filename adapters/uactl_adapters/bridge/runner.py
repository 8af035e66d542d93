"""A live bridge: its controller, its threads and its clock."""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from uactl.core.config import Config, from_table
from uactl.core.messages import Belief, Context
from uactl_adapters.actuators.base import Shadow
from uactl_adapters.bridge import pace
from uactl_adapters.bridge.advisor import Advisor, ControllerAdvisor
from uactl_adapters.bridge.config import BridgeConfig, Plan
from uactl_adapters.bridge.core import Bridge
from uactl_adapters.bridge.messages import Arrival, Input, Notice, Output, Reply, Tick
from uactl_adapters.bridge.recording import Recorder
from uactl_adapters.bridge.workers import Commander, Inbox, Reader
from uactl_adapters.model import Handover

if TYPE_CHECKING:
    from uactl import Controller
    from uactl.client import Client
    from uactl.durable import DurableController

MAX_NOTICES = 50

_TICKS_PER_PERIOD = 10
_LONGEST_TICK_S = 0.1
_SERVER_TIMEOUT_S = 2.0
_FRAMES_TIMEOUT_S = 5.0
_PATIENCE_S = 5.0  # before a wait for the simulator is worth a notice
_MAX_COMPLAINTS = 4


class Runner:
    """Use as a context manager, and iterate for the outputs of each tick until `stop` is set."""

    controller: "Controller | DurableController | Client"

    def __init__(self, config: BridgeConfig, stop: threading.Event, *, record: Path | None = None) -> None:
        self._config, self._stop, self._record = config, stop, record
        self._epoch_s = time.time() - time.monotonic()  # The wall clock may be stepped; ours never is.
        self._inbox = Inbox(lambda: self._epoch_s + time.monotonic())
        self._readers = [Reader(feed, self._inbox, stop) for feed in config.feeds]
        self._commander = Commander(config.actuator, self._inbox, stop)
        self._recorder: Recorder | None = None
        self._resources = ExitStack()
        self._deciding = threading.Lock()
        self._notices: deque[Notice] = deque(maxlen=MAX_NOTICES)

    def open(self, waiting: Callable[[str], None] = lambda reason: None) -> Self:
        """Reach the controller, and start the threads. `waiting` hears of a server that is late or old."""
        with ExitStack() as stack:
            config = self._config
            advisor, settings, state = (
                self._reach_server(stack, waiting) if config.server else self._embed(stack)
            )
            feeds, commanding = [it.name for it in self._readers], not isinstance(config.actuator, Shadow)
            plan = Plan(settings, config.cells, feeds, config.vehicles, config.rules, commanding)
            if self._record:
                file = self._record.open("x", encoding="utf-8")
                stack.callback(_close_quietly, file)
                self._recorder = Recorder(file, plan, state)
                advisor = self._recorder.advised_by(advisor) if state is None else advisor
            self._bridge, self._period_s = Bridge(plan, advisor), settings.period_s
            for thread in (*self._readers, self._commander):
                thread.start()
            self._resources = stack.pop_all()
        return self

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        with self._resources:
            self._commander.close()
            for reader in self._readers:
                reader.close()

    def __iter__(self) -> Iterator[list[Output]]:
        for inputs in self._paced(self._config.pace) if self._config.pace else self._in_real_time():
            with self._deciding:
                outputs: list[Output] = [inputs] if isinstance(inputs, Notice) else self._take_all(inputs)
                self._notices.extend(output for output in outputs if isinstance(output, Notice))
            yield outputs

    def status(self) -> dict[str, Any]:
        with self._deciding:
            return self._bridge.status()

    def overview(self) -> dict[str, Any]:
        """The status with the run's recent past, as plain data of bounded size. Any thread may ask."""
        with self._deciding:
            return self._bridge.overview() | {"notices": [asdict(notice) for notice in self._notices]}

    def explain(self, context: Context) -> Mapping[str, Belief]:
        """What the controller has learned of each cell at this context. Any thread may ask."""
        return self.controller.explain(context)

    def _take_all(self, inputs: list[Input]) -> list[Output]:
        outputs = [output for item in inputs for output in self._take(item)]
        if inputs and self._recorder and self._recorder.problem:
            outputs.append(Notice(inputs[-1].time_s, "recording", self._recorder.problem))
            self._recorder = None
        return outputs

    def _take(self, item: Input) -> list[Output]:
        outputs = self._bridge.take(item)
        if self._recorder:
            self._recorder.write(item, outputs)
        for output in outputs:
            if isinstance(output, Handover):
                self._commander.submit(output)
        return outputs

    def _in_real_time(self) -> Iterator[list[Input]]:
        while not self._stop.wait(min(self._period_s / _TICKS_PER_PERIOD, _LONGEST_TICK_S)):
            yield [*self._inbox.drain(), Tick(self._epoch_s + time.monotonic())]

    def _paced(self, address: str) -> Iterator[list[Input] | Notice]:
        """The bridge's clock stands still between two steps. Frames that come meanwhile are of the second."""
        now_s: float | None = None
        self._await_feeds(_FRAMES_TIMEOUT_S)
        with closing(pace.steps(address, self._period_s)) as steps:
            while step := (yield from self._await_step(steps, now_s)):
                if complaint := self._await_frames(step.frames):
                    yield Notice(step.time_s, "pace", complaint)
                length_s, now_s = min(step.time_s - (now_s or 0.0), self._period_s), step.time_s
                yield [*_at(now_s, self._by_feed(self._inbox.drain())), Tick(now_s)]
                self._commander.wait()
                # While a part is away, steps take their real time, so that few are lost to it.
                if self._bridge.controller_is_away:
                    self._stop.wait(length_s)
                self._await_feeds(length_s)
                yield _at(now_s, self._inbox.drain_news())

    def _by_feed(self, items: list[Arrival | Reply]) -> list[Arrival | Reply]:
        """In the config's order of feeds, so that a run does not depend on which thread came first."""
        places = {reader.name: place for place, reader in enumerate(self._readers)}
        return sorted(items, key=lambda it: places[it.feed] if isinstance(it, Arrival) else -1)

    def _await_step(
        self, steps: Iterator[pace.Step | str], now_s: float | None
    ) -> Generator[list[Input] | Notice, None, pace.Step | None]:
        """Return the next step, or None if the bridge is stopped first."""
        asked_s, told = time.monotonic(), set[str]()
        while not self._stop.is_set():
            step = next(steps)
            if isinstance(step, pace.Step):
                if told:
                    yield Notice(step.time_s, "pace", "ok")
                return step
            # A simulator that has gone shows as feeds that are down.
            news = [] if now_s is None else _at(now_s, self._inbox.drain_news())
            yield [*news, Tick(news[0].time_s)] if news else []
            if step not in told and time.monotonic() - asked_s > _PATIENCE_S and len(told) < _MAX_COMPLAINTS:
                told.add(step)
                yield Notice(time.time() if now_s is None else now_s, "pace", step)
        return None

    def _await_feeds(self, timeout_s: float) -> None:
        end_s = time.monotonic() + timeout_s
        while not all(reader.connected for reader in self._readers) and time.monotonic() < end_s:
            if self._stop.wait(_LONGEST_TICK_S / 10):
                return

    def _await_frames(self, frames: Mapping[str, int]) -> str | None:
        """Wait for a step's frames, and say which did not come. A feed that is down has lost its own."""

        def missing() -> list[str]:
            connected = (it.name for it in self._readers if it.connected)
            return [name for name in connected if self._inbox.frames[name] < frames.get(name, 0)]

        with self._inbox.changed:
            if self._inbox.changed.wait_for(lambda: not missing(), _FRAMES_TIMEOUT_S):
                return None
            return f"fewer frames came than the simulator counted, on {', '.join(missing())}"

    def _embed(self, stack: ExitStack) -> tuple[Advisor, Config, bytes | None]:
        from uactl import Controller
        from uactl.durable import DurableController

        settings, folder = self._config.controller_config(), self._config.state
        controller = (
            stack.enter_context(DurableController(folder, settings)) if folder else Controller(settings)
        )
        self.controller = controller
        advisor = ControllerAdvisor(controller, explain=controller.explain)
        return advisor, settings, controller.snapshot() if self._record else None

    def _reach_server(self, stack: ExitStack, say: Callable[[str], None]) -> tuple[Advisor, Config, None]:
        from uactl.client import Client, Tls, Unavailable
        from uactl_adapters.bridge.server import ServerAdvisor

        tls = None if self._config.tls is None else from_table(Tls, self._config.tls, "tls.")
        client = stack.enter_context(Client(self._config.server or "", timeout_s=_SERVER_TIMEOUT_S, tls=tls))
        told = False
        while True:
            try:
                settings = replace(client.config(), cells=client.cells(), max_cells=None)
                self.controller, advisor = client, ServerAdvisor(client, self._stop)
                if advisor.is_old:
                    say("the server is too old for measurement reports, so it goes by rates alone")
                return advisor, settings, None
            except Unavailable as error:
                if self._stop.wait(_LONGEST_TICK_S):
                    raise
                if not told:
                    say(f"waiting for the server, and handing nobody over until then: {error}")
                told = True


def _at(time_s: float, items: Iterable[Input]) -> list[Input]:
    return [replace(item, time_s=time_s) for item in items]


def _close_quietly(file: Any) -> None:
    with suppress(OSError):  # The recorder has reported the full disk already.
        file.close()
