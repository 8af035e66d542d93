"""Position reports from gpsd."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from uactl.core.config import check_whole
from uactl_adapters import saved, transports
from uactl_adapters.model import Fix, check_names
from uactl_adapters.sources.base import Source
from uactl_adapters.sources.json_fields import load_object, time_in

_WATCH = b'?WATCH={"enable":true,"json":true}\n'
_GPSPIPE_TIME = re.compile(rb"^[\d :.-]{1,60}: *(?={)")  # what `gpspipe -t` or `-u` puts first
_MAX_DEVICES = 4096


@dataclass(kw_only=True)
class Gpsd(Source):
    """Without `vehicle`, each of gpsd's devices is a vehicle of that name. `device` picks out one."""

    device: str | None = None

    form = "JSON as `gpspipe -w` prints it"

    _last: dict[str | None, Fix] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_names(self, "device")

    def listen(self) -> transports.Frames:
        return (
            transports.tcp_lines(self.address, _WATCH) if self.address.startswith("tcp") else super().listen()
        )

    def split(self, path: Path) -> Iterator[bytes]:
        return saved.json_objects(path)

    def parse(self, frame: bytes) -> Iterator[Fix]:
        report = load_object(_GPSPIPE_TIME.sub(b"", frame, 1))
        if reason := self._why_no_fix(report):
            self.pass_over(reason)
            return
        vehicle = self.vehicle or report.get("device")
        fix = Fix(
            report["lat"],
            report["lon"],
            report.get("speed"),
            report.get("track"),
            time_in(report, "time"),
            vehicle,
        )
        # gpsd reports one fix again with each sentence of the receiver's cycle. Give it only if it has grown.
        last = self._last.get(vehicle)
        if last and last.time_s is not None and last.time_s == fix.time_s:
            known = {
                key: value for key in ("speed_mps", "heading_deg") if (value := getattr(fix, key)) is not None
            }
            if (fix := replace(last, **known)) == last:
                self.pass_over("repeats of a fix")
                return
        if len(self._last) >= _MAX_DEVICES:
            self._last.clear()
        self._last[vehicle] = fix
        yield fix

    def _why_no_fix(self, report: dict[str, Any]) -> str | None:
        if report.get("class") != "TPV":
            return "reports of other classes than TPV"
        if self.device not in (None, report.get("device")):
            return f"reports of other devices than {self.device}"
        if check_whole("mode", report.get("mode", 0), 0, 3) < 2 or not {"lat", "lon"} <= report.keys():
            return "reports in which the receiver has no fix"
        return None
