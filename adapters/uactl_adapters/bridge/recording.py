"""A run on disk, as lines of JSON: a header, then every input to the core and every decision it made.

The header holds the state of a controller that ran in the process, so playback makes its decisions afresh.
A server has other clients and a past of its own, so its advice is recorded as one more input.
"""

import base64
import json
import zlib
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, fields
from numbers import Integral
from typing import Any, TextIO, get_args

from uactl.core.config import Config, check_id, check_number, check_whole, from_table
from uactl.core.errors import InvalidInput, UactlError
from uactl.readers.text import FilePath, open_text
from uactl_adapters.bridge.advisor import Advice, Advisor, ControllerAdvisor, Turn
from uactl_adapters.bridge.config import KnownVehicle, Plan, Rules
from uactl_adapters.bridge.core import Bridge
from uactl_adapters.bridge.messages import Arrival, Decision, Input, Output, Reply, Tick
from uactl_adapters.model import Event, Site

_FORMAT, _VERSION = "uactl bridge recording", 1
_MAX_LINE = 1 << 29  # the header, with a controller's state
_MAX_STATE_BYTES = 1 << 31
_EVENTS: dict[str, Any] = {kind.__name__: kind for kind in get_args(Event)}


class Diverged(UactlError):
    """Playback did not make the recorded decisions."""


class Recorder:
    """Writes to `file`. If the disk fails it, it stops and keeps the `problem`, and the bridge goes on."""

    def __init__(self, file: TextIO, plan: Plan, state: bytes | None) -> None:
        self._file = file
        self.problem: str | None = None
        packed = state and base64.b64encode(zlib.compress(state)).decode()
        plain = asdict(plan) | {"controller": plan.controller.to_dict()}
        self._write({"format": _FORMAT, "version": _VERSION, "plan": plain, "state": packed}, flush=True)

    def advised_by(self, advisor: Advisor) -> Advisor:
        def advise(turns: Sequence[Turn], leaving: Sequence[str]) -> Advice:
            advice = advisor(turns, leaving)
            self._write({"Advice": asdict(advice)})
            return advice

        return advise

    def write(self, item: Input, outputs: Sequence[Output]) -> None:
        entry = _set_fields(item)
        if isinstance(item, Arrival):
            entry["events"] = [{type(event).__name__: _set_fields(event)} for event in item.events]
        elif isinstance(item, Tick):
            entry["decisions"] = _decisions(outputs)
        self._write({type(item).__name__: entry}, flush=isinstance(item, Tick))

    def _write(self, line: dict[str, Any], flush: bool = False) -> None:
        try:
            if self.problem is None:
                self._file.write(json.dumps(line, separators=(",", ":"), default=_plain) + "\n")
                if flush:
                    self._file.flush()
        except OSError as error:
            self.problem = f"stopped: {error}"


@dataclass
class Playback:
    """Iterating gives the outputs of the run, and raises `Diverged` if a decision differs from the record."""

    path: FilePath
    bridge: Bridge | None = None

    def __iter__(self) -> Iterator[Output]:
        advice: deque[Advice] = deque(maxlen=1)
        with open_text(self.path) as file:
            # A line without its end is where the recording bridge was killed.
            lines = (line for line in iter(lambda: file.readline(_MAX_LINE), "") if line.endswith("\n"))
            for number, line in enumerate(lines, 1):
                try:
                    if self.bridge is None:
                        self.bridge = _bridge(json.loads(line), advice)
                    elif line.strip():
                        yield from _play(self.bridge, json.loads(line), advice)
                except (
                    ValueError,
                    LookupError,
                    TypeError,
                    AttributeError,
                    RecursionError,
                    zlib.error,
                ) as error:
                    raise InvalidInput(f"{self.path}, line {number}", f"cannot be played: {error}") from None
        if self.bridge is None:
            raise InvalidInput(str(self.path), "is not a recording of a bridge")


def _bridge(header: dict[str, Any], advice: deque[Advice]) -> Bridge:
    if not isinstance(header, dict) or header.get("format") != _FORMAT:
        raise ValueError("it is not a recording of a bridge")
    if header["version"] != _VERSION:
        raise ValueError(f"this release reads version {_VERSION}, not {header['version']!r:.40}")
    table = header["plan"]
    plan = Plan(
        Config.from_dict(table["controller"]),
        [from_table(Site, site) for site in table["sites"]],
        [check_id("feeds", name) for name in table["feeds"]],
        [from_table(KnownVehicle, vehicle) for vehicle in table["vehicles"]],
        from_table(Rules, table["rules"]),
        table["commanding"],
    )
    if header["state"] is None:
        return Bridge(plan, lambda turns, leaving: advice.pop() if advice else Advice({}))
    from uactl import Controller

    state = zlib.decompressobj().decompress(base64.b64decode(header["state"]), _MAX_STATE_BYTES)
    return Bridge(plan, ControllerAdvisor(Controller.restore(state)))


def _play(bridge: Bridge, line: dict[str, Any], advice: deque[Advice]) -> list[Output]:
    ((kind, entry),) = line.items()
    if kind == "Advice":
        reports, probes = (check_whole(key, entry[key], 0, 2**31) for key in ("reports", "probes"))
        advice.append(Advice(entry["cells"], reports, probes, _text(entry["problem"])))
        return []
    time_s = check_number("time_s", entry["time_s"], 0, 1e12)
    if kind == "Arrival":
        events = [from_table(_EVENTS[name], keys) for it in entry["events"] for name, keys in it.items()]
        frames = check_whole("frames", entry.get("frames", 1), 0, 2**63)
        return bridge.take(Arrival(time_s, entry["feed"], events, frames))
    if kind == "Reply":
        return bridge.take(Reply(time_s, entry["id"], entry.get("error")))
    outputs = bridge.take(Tick(time_s))
    recorded, played = entry["decisions"], _decisions(outputs)
    if played != recorded:
        raise Diverged(f"at {time_s:.3f} s the run decided {recorded!r:.300}, and playback {played!r:.300}")
    return outputs


def _text(value: object) -> str | None:
    return None if value is None else str(value)


def _decisions(outputs: Sequence[Output]) -> list[list[str | None]]:
    return [[it.vehicle, it.serving, it.advised, it.action] for it in outputs if isinstance(it, Decision)]


def _set_fields(record: Any) -> dict[str, Any]:
    """A record's fields, without those that are at their defaults."""
    return {it.name: value for it in fields(record) if (value := getattr(record, it.name)) is not it.default}


def _plain(number: Any) -> float:
    """A source may give NumPy's numbers."""
    return int(number) if isinstance(number, Integral) else float(number)
