"""Show what a feed or a saved file contains."""

import json
import math
import re
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import asdict
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from uactl.core.errors import InvalidInput
from uactl_adapters import saved
from uactl_adapters.model import Event, Fix, Measurement, MeasurementReport, Mobility, Trouble
from uactl_adapters.sources import KINDS, build_source
from uactl_adapters.sources.base import Source
from uactl_adapters.transports import Frames

_MAX_COMPLAINTS = 10
_RETRY_S = 0.5
_TEXT_KINDS = ("srsran", "ocudu-log", "oai-rrc", "oai-mac", "kpm", "gpsd", "nmea")
_FRAMES_TO_GUESS_BY = 2000


class Tap:
    """Gives a line of JSON for each fix, sample, reported cell and handover step.

    With `everything`, it gives one for each other event too. With `follow`, a file is a live feed.
    """

    def __init__(
        self,
        source: Source,
        complain: Callable[[str], None],
        *,
        everything: bool = False,
        follow: bool = False,
    ) -> None:
        self._source, self._complain, self._everything, self._follow = source, complain, everything, follow
        self._path = Path("/dev/stdin" if source.address == "-" else source.address)
        self._first_trouble: Trouble | None = None
        self._has_unusable_links = False
        self._told: set[Trouble] = set()
        self.counts = Counter({"frames": 0, "skipped": 0, "malformed": 0, "idle": 0, "shown": 0})

    def lines(self, seconds: float = math.inf, capture: BinaryIO | None = None) -> Iterator[str]:
        """Read to the end of a file, or a live feed for `seconds`."""
        if capture:
            saved.start_capture(capture)
        for frame in self._frames(seconds):
            if capture:
                saved.capture(capture, frame)
            events = self._source.read(frame)
            self.counts.update(frames=1, skipped=not events)
            yield from self._shown(events)
        yield from self._shown([self._source.complete(event) for event in self._source.finish()])

    def conclude(self) -> None:
        """Say what was read and what was passed over. Raise, with the cause, if it gave nothing."""
        counts = self.counts
        self._complain(", ".join(f"{name} {number:,}" for name, number in counts.items()))
        if counts["malformed"] > _MAX_COMPLAINTS:
            self._complain(f"only the first {_MAX_COMPLAINTS} faults are shown")
        for reason, number in self._source.passed_over.most_common():
            self._complain(f"passed over {number:,}: {reason}")
        if counts["shown"]:
            return
        if self._has_unusable_links or not counts["idle"]:
            raise InvalidInput(self._source.address, self._why_nothing())
        self._complain("every UE is idle, so there is no sample; --all shows them")

    def _why_nothing(self) -> str:
        source, path = self._source, self._path
        kind = _kind_of(source)
        if not self.counts["frames"]:
            if not path.is_file():
                return "sent nothing"
            return "is empty" + (", but for blank lines or comments" if path.stat().st_size else "")
        nothing = f"holds nothing that {kind} can read"
        if path.is_file() and (other := _kind_that_reads(path, kind)):
            return f"{nothing}; try `uactl tap {other}`"
        needed = f". It needs {source.form}" if source.form and path.is_file() else ""
        if self.counts["idle"] and source.reward != "auto":
            return f"has measurements, but none with what reward = {source.reward!r} needs; --all shows them"
        if trouble := self._first_trouble:
            return f"{nothing}: {trouble.detail}{needed if trouble.kind == 'malformed' else ''}"
        if source.passed_over:
            return f"{nothing}, only {'; '.join(reason for reason, _ in source.passed_over.most_common(3))}"
        if self.counts["idle"]:
            return "has measurements, but none with a rate, an SNR or an MCS; --all shows them"
        return f"{nothing}: no fix, sample, measurement report or handover{needed}"

    def _frames(self, seconds: float) -> Iterator[bytes]:
        source, path, until_s = self._source, self._path, time.monotonic() + seconds
        if source.address == "-":
            return source.split(path)
        if "://" in source.address or path.is_char_device() or path.is_socket():
            return self._live(source.listen, until_s)
        if path.is_file() and saved.is_capture(path):
            return saved.captured(path)
        if path.is_fifo() and (self._follow or (source.follows_files and seconds < math.inf)):
            return self._live(source.listen, until_s)
        if source.follows_files and (self._follow or seconds < math.inf):
            return self._live(lambda: source.follow(path), until_s)
        if not path.exists():
            raise InvalidInput(source.address, "is no file, nor an address such as tcp://HOST:PORT")
        if path.is_dir():
            raise InvalidInput(source.address, "is a folder; name a file in it")
        if self._follow:
            raise InvalidInput("--follow", f"is not for {_kind_of(source)}, which reads a file once")
        return source.split(path)

    def _live(self, listen: Callable[[], Frames], until_s: float) -> Iterator[bytes]:
        """Wait for a feed that is not up yet, or that restarts."""
        problem = None
        while time.monotonic() < until_s:
            try:
                with closing(listen()) as frames:
                    for frame in frames:
                        problem = None
                        if frame is not None:
                            yield frame
                        if time.monotonic() >= until_s:
                            return
            except OSError as error:
                if problem is None:
                    self._complain(f"{self._source.address}: {error}; trying again")
                problem = error
                time.sleep(_RETRY_S)
        if problem is not None and not self.counts["frames"]:
            raise InvalidInput(self._source.address, str(problem))

    def _shown(self, events: list[Event]) -> Iterator[str]:
        for event in events:
            if isinstance(event, Trouble):
                self._note(event)
                continue
            if isinstance(event, Measurement) and event.reward_bps is None:
                self.counts["idle"] += 1
                self._has_unusable_links |= event.rate_bps != 0
            if self._everything or _is_data(event):
                for fields in _as_lines(event):
                    self.counts["shown"] += 1
                    given = {
                        key: it
                        for key, it in fields.items()
                        if it is not None and it is not False and it != ""
                    }
                    yield json.dumps(given)

    def _note(self, trouble: Trouble) -> None:
        self._first_trouble = self._first_trouble or trouble
        if trouble.kind == "misconfigured":  # A source repeats this for as long as it holds.
            if trouble not in self._told and len(self._told) < _MAX_COMPLAINTS:
                self._told.add(trouble)
                self._complain(trouble.detail)
            return
        self.counts["malformed"] += 1
        if self.counts["malformed"] <= _MAX_COMPLAINTS:
            self._complain(f"frame {self.counts['frames']}: {trouble.detail}")


def _is_data(event: Event) -> bool:
    if isinstance(event, Measurement):
        return event.reward_bps is not None
    return isinstance(event, Fix | MeasurementReport | Mobility)


def _as_lines(event: Event) -> Iterator[dict[str, Any]]:
    fields = {"event": re.sub("(?<=.)(?=[A-Z])", "_", type(event).__name__).lower(), **asdict(event)}
    if isinstance(event, MeasurementReport):
        for cell, rsrp_dbm in event.rsrp_dbm.items():
            yield fields | {
                "cell": cell,
                "rsrp_dbm": rsrp_dbm,
                "serving": event.cell,
                "probe": cell != event.cell,
            }
    elif isinstance(event, Measurement) and event.rate_bps is None:
        yield fields | {"rate_bps": event.reward_bps}
    else:
        yield fields


def _kind_of(source: Source) -> str:
    named = f":{type(source).__name__}"
    return next((kind for kind, place in KINDS.items() if place.endswith(named)), type(source).__name__)


def _kind_that_reads(path: Path, tried: str) -> str | None:
    for kind in _TEXT_KINDS:
        source = build_source({"kind": kind, "address": str(path.resolve())})
        with suppress(InvalidInput):
            frames = saved.captured(path) if saved.is_capture(path) else source.split(path)
            events = (event for frame in islice(frames, _FRAMES_TO_GUESS_BY) for event in source.read(frame))
            if kind != tried and any(not isinstance(event, Trouble) for event in events):
                return kind
    return None
