"""Show what a feed or a saved file contains."""

import json
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import BinaryIO

from uactl.core.errors import InvalidInput
from uactl_adapters import saved
from uactl_adapters.model import Event, Fix, Measurement, Trouble
from uactl_adapters.sources.base import Source

_MAX_COMPLAINTS = 10
_RETRY_S = 0.5


class Tap:
    """Gives a line of JSON for each fix and sample, or with `everything` for each event."""

    def __init__(self, source: Source, complain: Callable[[str], None], *, everything: bool = False) -> None:
        self._source, self._complain, self._everything = source, complain, everything
        self.counts = Counter({"frames": 0, "skipped": 0, "malformed": 0, "idle": 0, "shown": 0})

    def lines(self, seconds: float = float("inf"), capture: BinaryIO | None = None) -> Iterator[str]:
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

    def _frames(self, seconds: float) -> Iterator[bytes]:
        address, path = self._source.address, Path(self._source.address)
        if "://" in address or path.is_char_device():
            return self._live(time.monotonic() + seconds)
        if not path.exists():
            raise InvalidInput(address, "is no file, nor an address such as tcp://HOST:PORT")
        return saved.captured(path) if path.is_file() and saved.is_capture(path) else self._source.split(path)

    def _live(self, until_s: float) -> Iterator[bytes]:
        """Wait for a feed that is not up yet, or that restarts."""
        problem = None
        while time.monotonic() < until_s:
            try:
                with closing(self._source.listen()) as frames:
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
                self.counts["malformed"] += 1
                if self.counts["malformed"] <= _MAX_COMPLAINTS:
                    self._complain(f"frame {self.counts['frames']}: {event.detail}")
                continue
            fields = {
                key: value for key, value in asdict(event).items() if value is not None and value is not False
            }
            if isinstance(event, Measurement) and event.reward_bps is None:
                self.counts["idle"] += 1
            elif isinstance(event, Measurement):
                fields.setdefault("rate_bps", event.reward_bps)
            if self._everything or isinstance(event, Fix) or "reward_bps" in fields:
                self.counts["shown"] += 1
                yield json.dumps({"event": type(event).__name__.lower(), **fields})
