"""The CU-CP's UE contexts, followed through its log.

The log calls a context by its index, `ue=N`, and the rest of the stack by its PCI and RNTI. A UE gets a new
context at each handover and each re-establishment, and only its NGAP ids last. A handover's outcome is told
by the target's routine: the source's "finished successfully" means only that the command was sent.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from uactl_adapters.model import (
    Event,
    MeasurementReport,
    Mobility,
    MobilityKind,
    Release,
    Restart,
    UeIds,
)
from uactl_adapters.sources.ocudu_log.records import Record
from uactl_adapters.sources.ocudu_log.reports import Serving

MAX_CONTEXTS = 8192
_MAX_COMMANDS = 256
_MAX_CELLS = 1008

_SUBJECT = re.compile(
    r"(?:[RT]x PDU (?:du=\S+ )?(?:tid=\S+ )?)?ue=(\d{1,20})\b(?: c-rnti=0x([0-9a-f]{1,4})\b)?"
)
_PAIR = re.compile(r"source_ue=(\d{1,20}) target_ue=(\d{1,20}):.* started")
_NAMED = re.compile(r"Updated UE with .*?\bpci=(\d{1,4}) rnti=0x([0-9a-f]{1,4})\b")
_NGAP_IDS = re.compile(r" ran_ue=(\d{1,10}) amf_ue=(\d{1,13})\b")
_F1AP_ID = re.compile(r" cu_ue=(\d{1,10})\b")
_REESTABLISHED = re.compile(r'"RRC Reestablishment Procedure" for old_ue=(\d{1,20}) finished successfully')
_TOO_LATE = re.compile(
    r"Rejecting RRC Reestablishment to old UE c-rnti=0x([0-9a-f]{1,4}), pci=(\d{1,4})\. "
    "Cause: Old UE context not found"
)
_NO_SUCH_UE = re.compile(r"Could not trigger handover, UE is invalid. rnti=0x([0-9a-f]{1,4}) pci=(\d{1,4})")
_NO_SUCH_CELL = re.compile(r"Could not trigger handover, unknown target cell. pci=(\d{1,4})")
_NOT_BEGUN = re.compile(
    r'"Intra CU Handover Routine" (?:[Ff]ailed|- invalid).*'
    r"|Ignoring Handover Request.*|Cannot trigger inter-CU handover.*"
)


@dataclass(eq=False, slots=True)
class _Context:
    cell: str | None = None
    ue: str | None = None
    ngap_ids: tuple[int, int] | None = None  # the RAN's and the AMF's
    f1ap_id: int | None = None
    is_first: bool = False  # of a UE that attached with it
    source: "_Context | None" = None  # while it is the target of a handover
    target: "_Context | None" = None  # while it is the source of one


class Contexts:
    def __init__(self) -> None:
        self._contexts: dict[str, _Context] = {}
        self._commands: dict[tuple[str | None, str | None], str] = {}  # accepted, not begun: UE -> target
        self._cells: dict[str, None] = {}
        self._time_s: float | None = None

    def add_cell(self, pci: str) -> None:
        _put(self._cells, pci, None, _MAX_CELLS)

    def restart(self) -> list[Event]:
        events: list[Event] = [Restart(cell) for cell in self._cells]
        for table in (self._contexts, self._commands, self._cells):
            table.clear()
        return events

    def accept(self, cell: str, ue: str, target_cell: str) -> Mobility:
        _put(self._commands, (cell, ue), target_cell, _MAX_COMMANDS)
        return Mobility("accepted", cell, ue, target_cell)

    def report(self, record: Record, serving: Serving, others: dict[str, float]) -> Iterator[Event]:
        subject = _SUBJECT.match(record.message)
        if subject is None or subject[2] is None:
            raise ValueError(f"a measurement report names no UE: {record.message!r:.80}")
        context = self._context(subject[1])
        if context.cell is None and serving.pci is not None:  # It was named before we began to read.
            context.cell = serving.pci
            self.add_cell(serving.pci)
        pci = serving.pci or context.cell
        own = {} if pci is None or serving.rsrp_dbm is None else {pci: serving.rsrp_dbm}
        yield MeasurementReport(own | others | own, context.cell, context.ue, time_s=record.time_s)
        yield from _ids(context)

    def take(self, record: Record) -> Iterator[Event]:
        message, self._time_s = record.message, record.time_s
        if subject := _SUBJECT.match(message):
            if "Created new CU-CP UE" in message:
                yield from self._create(subject[1])
            elif message.endswith(": Removed"):
                yield from self._remove(subject[1])
            elif "UE Removal Routine" not in message:  # Its last line comes after the removal.
                yield from self._about(subject[1], subject[2], message)
        elif pair := _PAIR.match(message):
            source, target = self._context(pair[1]), self._context(pair[2])
            source.target, target.source = target, source
            yield from self._step("prepared", source, target)
        elif unknown := _NO_SUCH_UE.match(message):
            yield from self._refuse(_Context(unknown[2], _decimal(unknown[1])), "the CU-CP knows no such UE")
        elif unknown := _NO_SUCH_CELL.match(message):
            named = next((ue for ue, cell in self._commands.items() if cell == unknown[1]), (None, None))
            self._commands.pop(named, None)
            detail = f"the CU-CP knows no cell with PCI {unknown[1]}"
            yield Mobility("refused", *named, unknown[1], detail=detail, time_s=self._time_s)

    def _about(self, index: str, rnti: str | None, message: str) -> Iterator[Event]:
        context = self._contexts.get(index)
        if context is None and not (rnti or _NAMED.search(message) or _NGAP_IDS.search(message)):
            return
        context = self._context(index)
        context.ue = _decimal(rnti) if rnti else context.ue
        if named := _NAMED.search(message):
            context.cell, context.ue = named[1], _decimal(named[2])
            self.add_cell(named[1])
        elif message.endswith(": InitialUEMessage"):
            context.is_first = True
        elif ids := _NGAP_IDS.search(message):
            yield from self._identify(context, (int(ids[1]), int(ids[2])))
        elif f1ap := _F1AP_ID.search(message):
            context.f1ap_id = int(f1ap[1])
        else:
            yield from self._mobility(context, message)

    def _mobility(self, context: _Context, message: str) -> Iterator[Event]:
        if "Received RRC Reconfiguration Complete after HO" in message and context.source:
            yield from self._move("succeeded", context.source, context)
        elif '"Intra CU Handover Target Routine" failed' in message:
            yield from self._fail(context)
        elif (back := _REESTABLISHED.search(message)) and (old := self._contexts.get(back[1])):
            old = old.source or old
            if old.target:
                yield from self._fail(old.target)
            yield from self._move("reestablished", old, context)
        elif late := _TOO_LATE.search(message):  # It has to attach afresh, but has said who it was.
            yield from self._step("reestablished", _Context(late[2], _decimal(late[1])), context)
        elif cause := _NOT_BEGUN.search(message):
            yield from self._refuse(context, cause[0])
        elif "UE cannot be reconfigured" in message and not context.target:  # A begun handover goes on.
            yield from self._refuse(context, "the CU-CP ignores commands for this UE until it reconnects")

    def _create(self, index: str) -> Iterator[Event]:
        if index in self._contexts:  # Only a CU-CP that has started afresh gives out an index in use.
            yield from self.restart()
        self._context(index)

    def _remove(self, index: str) -> Iterator[Event]:
        if context := self._contexts.pop(index, None):
            yield from self._fail(context)
            self._commands.pop((context.cell, context.ue), None)
            if context.ue is not None:
                yield Release(context.cell, context.ue)

    def _identify(self, context: _Context, ngap_ids: tuple[int, int]) -> Iterator[Event]:
        """The NGAP ids also link two contexts whose link we missed."""
        if context.ngap_ids == ngap_ids:
            return
        old = next((it for it in self._contexts.values() if it.ngap_ids == ngap_ids), None)
        if old and not context.is_first:
            yield from self._move("reestablished" if old.cell == context.cell else "succeeded", old, context)
        else:
            context.ngap_ids = ngap_ids
            yield from _ids(context)

    def _move(self, kind: MobilityKind, old: _Context, new: _Context) -> Iterator[Event]:
        old.target = new.source = None
        old.ngap_ids, new.ngap_ids = None, old.ngap_ids or new.ngap_ids
        yield from self._step(kind, old, new)
        yield from _ids(new)

    def _fail(self, target: _Context) -> Iterator[Event]:
        if source := target.source:
            source.target = target.source = None
            yield from self._step("failed", source, target)

    def _refuse(self, context: _Context, detail: str) -> Iterator[Event]:
        target = context.target or _Context(self._commands.get((context.cell, context.ue)))
        context.target = target.source = None
        yield from self._step("refused", context, target, detail)

    def _step(self, kind: MobilityKind, old: _Context, new: _Context, detail: str = "") -> Iterator[Event]:
        self._commands.pop((old.cell, old.ue), None)
        if old.ue is not None:
            yield Mobility(kind, old.cell, old.ue, new.cell, new.ue, detail, self._time_s)

    def _context(self, index: str) -> _Context:
        if index not in self._contexts:
            _put(self._contexts, index, _Context(), MAX_CONTEXTS)
        return self._contexts[index]


def _ids(context: _Context) -> Iterator[UeIds]:
    if context.ue is not None and (context.ngap_ids or context.f1ap_id is not None):
        yield UeIds(
            context.cell, context.ue, context.f1ap_id, context.ngap_ids[1] if context.ngap_ids else None
        )


def _decimal(rnti: str) -> str:
    return str(int(rnti, 16))


def _put(table: dict[Any, Any], key: object, value: object, limit: int) -> None:
    """In a full table, the oldest entry makes room."""
    table[key] = value
    if len(table) > limit:
        del table[next(iter(table))]
