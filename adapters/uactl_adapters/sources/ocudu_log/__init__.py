"""The standard output of an OCUDU gNB or CU-CP, with its log in it.

Only there does the stack show its UEs' measurement reports, which of its contexts are one UE, what became of
each handover, and what the console made of a command. A frame is one record of the log, or one console line.
"""

import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from uactl_adapters import following, saved, transports
from uactl_adapters.model import Event, Mobility, Trouble
from uactl_adapters.sources.base import Source, each
from uactl_adapters.sources.ocudu_log.contexts import Contexts
from uactl_adapters.sources.ocudu_log.records import Record, parse_record, records
from uactl_adapters.sources.ocudu_log.reports import measured_cells
from uactl_adapters.sources.ocudu_log.settings import Settings

_HISTORY_BYTES = 1 << 23
# A gNB's DU writes to the same log, and numbers its UEs in its own way.
_CU_LOGGERS = ("CU-CP", "CU-CP-F1", "CU-UEMNG", "NGAP", "RRC")

_BEGINS = re.compile(r"--== (OCUDU|srsRAN) |Built in ")  # the console's first line, and the log's
_CELL = re.compile(r"Cell pci=(\d{1,4}),")
_TRIGGERED = re.compile(
    r"Handover triggered for UE with pci=(\d{1,4}) rnti=0x([0-9a-f]{1,4}) to pci=(\d{1,4})"
)
_REJECTED = re.compile(r"Invalid (handover command|serving PCI|UE RNTI|target (PCI|PLMN|TAC))")


@dataclass(kw_only=True)
class OcuduLog(Source):
    form = "the log with rrc_level and cu_level at debug"
    follows_files = True

    _contexts: Contexts = field(init=False, default_factory=Contexts)
    _settings: Settings = field(init=False, default_factory=Settings)
    _was_missing: bool = field(init=False, default=False)

    def listen(self) -> transports.Frames:
        path = Path(self.address)
        if "://" not in self.address and not path.exists():
            self._was_missing = True
        elif "://" not in self.address and path.is_file():
            return self._news(path, self._catch_up(path))
        return _framed(super().listen())

    def follow(self, path: Path) -> transports.Frames:
        return _framed(following.growing_lines(path, 0))

    def split(self, path: Path) -> Iterator[bytes]:
        return filter(None, records(saved.lines(path)))

    def parse(self, frame: bytes) -> Iterator[Event]:
        yield from each(filter(None, records([frame])), self._events)
        if problem := self._settings.problem:
            yield Trouble("misconfigured", problem)

    def _news(self, path: Path, offset: int) -> transports.Frames:
        with closing(_framed(following.growing_lines(path, offset))) as frames:
            yield next(frames)
            if self._settings.problem:  # Such a gNB may write nothing more, so an empty frame has to tell it.
                yield b""
            yield from frames

    def _catch_up(self, path: Path) -> int:
        """Learn the contexts from what the file holds, which is no news. Return where the news begins."""
        if self._was_missing:
            self._was_missing = False
            return 0
        lines, offset = following.last_lines(path, _HISTORY_BYTES)
        for frame in filter(None, records(lines)):
            self.read(frame)
        return offset

    def _events(self, text: bytes) -> Iterator[Event]:
        record = parse_record(text)
        if _BEGINS.match(record.message):
            self._settings = Settings()
            yield from self._contexts.restart()
        self._settings.take(record)
        if record.logger is None:
            yield from self._console(record.message)
        elif record.logger in _CU_LOGGERS:
            yield from self._contexts.take(record)
            yield from self._report(record)

    def _report(self, record: Record) -> Iterator[Event]:
        if "Containerized measurementReport" in record.message:
            serving, rsrp_dbm = measured_cells(record.body)
            if rsrp_dbm.pop("", None) is not None:
                self.pass_over("neighbours without a PCI")
            yield from self._contexts.report(record, serving, rsrp_dbm)

    def _console(self, line: str) -> Iterator[Event]:
        if cell := _CELL.match(line):
            self._contexts.add_cell(cell[1])
        elif command := _TRIGGERED.match(line):
            yield self._contexts.accept(command[1], str(int(command[2], 16)), command[3])
        elif line.startswith("Invalid handover command structure"):
            wanted = "true" if "plmn" in line else "false"
            detail = f"this gNB's `ho` takes other arguments; set the actuator's with_plmn_and_tac = {wanted}"
            yield Mobility("refused", detail=detail)
        elif _REJECTED.match(line):
            yield Mobility("refused", detail=line)


def _framed(lines: transports.Frames) -> transports.Frames:
    with closing(lines):
        yield from records(lines)
