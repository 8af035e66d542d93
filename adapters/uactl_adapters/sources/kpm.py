"""E2SM-KPM indications in formats 1 to 3, as `uactl_adapters.xapp` passes them on from an xApp.

A frame is {"version": 1, "e2_node": ..., "ue": ..., "message": ...}, with the message as the xApp framework
decoded it. The E2 node stands for the cell, and the F1AP id for the UE. The header's time is left out,
because its size and epoch differ between versions of the service model.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

from uactl.core.config import check_id, check_number, check_whole
from uactl.core.errors import InvalidInput
from uactl_adapters import saved, xapp
from uactl_adapters.model import Event, Measurement
from uactl_adapters.sources.base import Source, each
from uactl_adapters.sources.json_fields import as_object, list_in, load_object

# A DU names a UE by its F1AP id alone. Other nodes list their F1AP ids, or have only these other ids.
_UE_IDS = ("gNB-CU-UE-F1AP-ID", "amf-UE-NGAP-ID", "gNB-CU-CP-UE-E1AP-ID")


@dataclass(kw_only=True)
class Kpm(Source):
    metric: str = "DRB.UEThpUl"
    bps_per_unit: float = 1000.0

    form = "indications as uactl's xApp sends them"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_id("metric", self.metric)
        check_number("bps_per_unit", self.bps_per_unit, 1e-9, 1e12)

    def split(self, path: Path) -> Iterator[bytes]:
        return saved.json_objects(path)

    def parse(self, frame: bytes) -> Iterator[Event]:
        indication = load_object(frame)
        if indication.get("version") != xapp.VERSION:
            raise InvalidInput("version", f"must be {xapp.VERSION}, not {indication.get('version')!r:.40}")
        node = check_id("e2_node", indication.get("e2_node"))
        form, body = _choice(as_object(indication.get("message"), "message"), "indicationMessage-formats")
        body = as_object(body, "indicationMessage-formats")
        if form == "indicationMessage-Format1":
            ue = None if indication.get("ue") is None else str(check_whole("ue", indication["ue"], 0, 2**40))
            yield self._measurement(node, ue, _rows(body), self._column(body))
        elif form == "indicationMessage-Format2":
            yield from self._by_condition(node, body)
        elif form == "indicationMessage-Format3":
            yield from each(list_in(body, "ueMeasReportList"), partial(self._of_one_ue, node))
        else:
            raise InvalidInput("indicationMessage-formats", f"{form!r:.60} is not format 1, 2 or 3")

    def _of_one_ue(self, node: str, entry: object) -> Iterator[Measurement]:
        report = as_object(as_object(entry, "ueMeasReportList").get("measReport"), "measReport")
        yield self._measurement(node, _ue(entry), _rows(report), self._column(report))

    def _by_condition(self, node: str, body: dict[str, Any]) -> Iterator[Event]:
        """Format 2: a row holds, for each metric in turn, a record for each UE that met its condition."""
        conditions = [as_object(entry, "measCondUEidList") for entry in list_in(body, "measCondUEidList")]
        wanted = self._column(body, "measCondUEidList")
        first = sum(len(list_in(condition, "matchingUEidList")) for condition in conditions[:wanted])
        rows = _rows(body)
        ues = enumerate(list_in(conditions[wanted], "matchingUEidList"), first)
        return each(ues, lambda ue: [self._measurement(node, _ue(ue[1]), rows, ue[0])])

    def _column(self, report: dict[str, Any], key: str = "measInfoList") -> int:
        names = [_choice(as_object(entry, key), "measType")[1] for entry in list_in(report, key)]
        if self.metric not in names:
            raise InvalidInput(key, f"lacks {self.metric}; it has {names!r:.100}")
        return names.index(self.metric)

    def _measurement(self, node: str, ue: str | None, rows: list[list[Any]], column: int) -> Measurement:
        """The mean over the report's granularity periods. Without a value it still shows where the UE is."""
        if any(column >= len(row) for row in rows):
            raise InvalidInput("measRecord", f"has no record for {self.metric}")
        records = [_pair(row[column], "measRecord") for row in rows]
        values = [
            check_number(self.metric, value, 0, 1e18)
            for kind, value in records
            if kind in ("integer", "real")
        ]
        return Measurement(cell=node, ue=ue, rate_bps=fmean(values) * self.bps_per_unit if values else None)


def _rows(report: dict[str, Any]) -> list[list[Any]]:
    """The records of each granularity period, except those that the node marks as unreliable."""
    rows = [as_object(row, "measData") for row in list_in(report, "measData")]
    return [list_in(row, "measRecord") for row in rows if "incompleteFlag" not in row]


def _ue(entry: object) -> str:
    ids = as_object(_choice(as_object(entry, "ueID"), "ueID")[1], "ueID")
    for listed in list_in(ids, "gNB-CU-UE-F1AP-ID-List")[:1]:
        ids = as_object(listed, "gNB-CU-UE-F1AP-ID-List")
    for key in _UE_IDS:
        if key in ids:
            return str(check_whole(key, ids[key], 0, 2**40))
    raise InvalidInput("ueID", f"holds none of {', '.join(_UE_IDS)}")


def _choice(owner: dict[str, Any], key: str) -> tuple[Any, Any]:
    return _pair(owner.get(key), key)


def _pair(value: object, field: str) -> tuple[Any, Any]:
    """An ASN.1 CHOICE, which the framework decodes as the name of the alternative and its value."""
    if not isinstance(value, list) or len(value) != 2:
        raise InvalidInput(field, f"must be a pair of a name and a value, not {value!r:.40}")
    return value[0], value[1]
