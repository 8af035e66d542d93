"""A run on disk, as lines of JSON: a header, then every input to the core and every decision it made.

The header holds the state of a controller that ran in the process, so playback makes its decisions afresh.
A server has other clients and a past of its own, so its advice is recorded as one more input.

The header also has a checksum of the code that decided. Under the same code every decision must come out as
recorded. Other code may well decide otherwise, so then playback goes on to the end and counts where it does.
Version 1 has no checksum, and none of the events of control-plane logs.
"""

import base64
import json
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from numbers import Integral
from pathlib import Path
from typing import Any, TextIO, get_args

from uactl.core.config import Config, check_id, check_number, check_whole, from_table
from uactl.core.errors import InvalidInput, UactlError
from uactl.readers.text import FilePath, open_text
from uactl_adapters.bridge.advisor import Advice, Advisor, ControllerAdvisor, Turn
from uactl_adapters.bridge.config import KnownVehicle, Plan, Rules
from uactl_adapters.bridge.core import Bridge
from uactl_adapters.bridge.messages import Arrival, Decision, Input, Output, Reply, Tick
from uactl_adapters.model import Event, Site

_FORMAT, _VERSION = "uactl bridge recording", 2
_MAX_LINE = 1 << 29  # the header, with a controller's state
_MAX_STATE_BYTES = 1 << 31
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, RecursionError, zlib.error)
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
        code = _checksum(None if state is None else plan.controller)
        header = {"format": _FORMAT, "version": _VERSION, "code": code, "plan": plain, "state": packed}
        self._write(header, flush=True)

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
    """Iterating gives the run's outputs. If this code made it, a decision that differs raises `Diverged`."""

    path: FilePath
    bridge: Bridge | None = None
    _advice: Advice | None = field(init=False, default=None)
    _same_code: bool = field(init=False, default=False)
    _recorded: int = field(init=False, default=0)
    _differing: int = field(init=False, default=0)
    _first_difference: str | None = field(init=False, default=None)

    def __iter__(self) -> Iterator[Output]:
        with open_text(self.path) as file:
            # A line without its end is where the recording bridge was killed.
            lines = (line for line in iter(lambda: file.readline(_MAX_LINE), "") if line.endswith("\n"))
            for number, line in enumerate(lines, 1):
                try:
                    if not line.strip():
                        continue
                    if self.bridge is None:
                        self.bridge = self._begin(json.loads(line))
                    else:
                        yield from self._play(self.bridge, json.loads(line))
                except _DAMAGE as error:
                    raise InvalidInput(f"{self.path}, line {number}", f"cannot be played: {error}") from None
        if self.bridge is None:
            raise InvalidInput(str(self.path), "is not a recording of a bridge")

    @property
    def verdict(self) -> str:
        """How the decisions so far compare with the recorded ones."""
        if self._first_difference is None:
            return "every decision is as recorded"
        return (
            f"another version of uactl made this recording, and decided otherwise: {self._differing:,} of "
            f"its {self._recorded:,} decisions differ. First {self._first_difference}"
        )

    def _begin(self, header: dict[str, Any]) -> Bridge:
        plan = _plan(header)
        if header["state"] is None:
            self._same_code = header.get("code") == _checksum(None)
            return Bridge(plan, lambda turns, leaving: self._advice or Advice({}))
        from uactl import Controller

        state = zlib.decompressobj().decompress(base64.b64decode(header["state"]), _MAX_STATE_BYTES)
        controller = Controller.restore(state)
        self._same_code = header.get("code") == _checksum(plan.controller)
        return Bridge(plan, ControllerAdvisor(controller, explain=controller.explain))

    def _play(self, bridge: Bridge, line: dict[str, Any]) -> list[Output]:
        ((kind, entry),) = line.items()
        if kind == "Advice":
            self._advice = _advice(entry)
            return []
        time_s = check_number("time_s", entry["time_s"], 0, 1e12)
        if kind == "Arrival":
            events = [from_table(_EVENTS[name], keys) for it in entry["events"] for name, keys in it.items()]
            frames = check_whole("frames", entry.get("frames", 1), 0, 2**63)
            return bridge.take(Arrival(time_s, entry["feed"], events, frames))
        if kind == "Reply":
            return bridge.take(Reply(time_s, entry["id"], entry.get("error")))
        outputs, self._advice = bridge.take(Tick(time_s)), None
        self._compare(time_s, entry["decisions"], _decisions(outputs))
        return outputs

    def _compare(self, time_s: float, recorded: list[Any], played: list[Any]) -> None:
        self._recorded += len(recorded)
        if sorted(map(repr, played)) == sorted(map(repr, recorded)):
            return
        differing = [it for it in recorded if it not in played]
        vehicle = [*differing, *(it for it in played if it not in recorded), *recorded][0][0]
        difference = (
            f"at {time_s:.3f} s, for {vehicle!s:.64}, the run decided {_in_words(vehicle, recorded)}, "
            f"and playback {_in_words(vehicle, played)}"
        )
        if self._same_code:
            raise Diverged(difference)
        self._differing += len(differing)
        self._first_difference = self._first_difference or difference


def _checksum(controller: Config | None) -> str:
    """Of the bridge's code, and of the controller's if it ran in the process."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    if controller is None:
        return f"{zlib.crc32(sources):08x}"
    from uactl.controller import code_version

    return f"{zlib.crc32(sources):08x}-{code_version(controller)}"


def _plan(header: dict[str, Any]) -> Plan:
    if not isinstance(header, dict) or header.get("format") != _FORMAT:
        raise ValueError("it is not a recording of a bridge")
    if header["version"] not in range(1, _VERSION + 1):
        raise ValueError(f"this release reads version 1 to {_VERSION}, not {header['version']!r:.40}")
    table = header["plan"]
    return Plan(
        Config.from_dict(table["controller"]),
        [from_table(Site, site) for site in table["sites"]],
        [check_id("feeds", name) for name in table["feeds"]],
        [from_table(KnownVehicle, vehicle) for vehicle in table["vehicles"]],
        from_table(Rules, table["rules"]),
        table["commanding"],
    )


def _advice(entry: dict[str, Any]) -> Advice:
    counts = {key: check_whole(key, entry.get(key, 0), 0, 2**31) for key in ("reports", "probes", "signals")}
    return Advice(
        dict(entry["cells"]),
        problem=_text(entry["problem"]),
        away=bool(entry.get("away")),
        expected_bps={
            vehicle: {cell: check_number("expected_bps", rate) for cell, rate in rates.items()}
            for vehicle, rates in entry.get("expected_bps", {}).items()
        },
        reasons={vehicle: str(reason) for vehicle, reason in entry.get("reasons", {}).items()},
        **counts,
    )


def _text(value: object) -> str | None:
    return None if value is None else str(value)


def _decisions(outputs: Sequence[Output]) -> list[list[str | None]]:
    return [[it.vehicle, it.serving, it.advised, it.action] for it in outputs if isinstance(it, Decision)]


def _in_words(vehicle: str, decisions: list[Any]) -> str:
    moves = [f'"{action}" ({source} -> {cell})' for it, source, cell, action in decisions if it == vehicle]
    return f"{' and '.join(moves):.200}" or "nothing"


def _set_fields(record: Any) -> dict[str, Any]:
    """A record's fields, without those that are at their defaults."""
    return {it.name: value for it in fields(record) if (value := getattr(record, it.name)) is not it.default}


def _plain(value: Any) -> Any:
    """A source may give NumPy's numbers, and any kind of mapping."""
    if isinstance(value, Mapping):
        return dict(value)
    return int(value) if isinstance(value, Integral) else float(value)
