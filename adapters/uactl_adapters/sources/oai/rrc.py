"""`nrRRC_stats.log`, in the CU's folder: each UE's ids, its DU, and its last periodic measurement report.

The `CU UE ID` lasts through F1 handovers and re-establishments, which links a UE's RNTIs. The report stays
in the file until the next one comes, so it is news only if it has changed or the UE has been heard since.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from uactl_adapters.model import Event, MeasurementReport, Mobility, Release, UeIds
from uactl_adapters.sources.base import each
from uactl_adapters.sources.oai.statistics import StatisticsFile, blocks

_UE = re.compile(
    r"UE \d+ CU UE ID (\d{1,10}) DU UE ID -?\d+ RNTI ([0-9a-f]{4}) random identity ([0-9a-f]{1,16})"
)
_AGE = re.compile(r"last RRC activity: (\d{1,12}) seconds")
_OWN_DU = re.compile(r"associated DU: +(?:DU assoc ID (\d+)|\(local)")
_RESULT = re.compile(
    r"(?:(MeasResultNR|neighboring cell) for phyCellId (\d{1,4}):\s*)?resultSSB: ?(?:RSRP (-?\d{1,3}) dBm)?"
)
_DUS = re.compile(r"^ *\d+ connected DUs", re.MULTILINE)
_DU = re.compile(r"DU ID \d+ \(.{0,200}?\) (?:assoc_id (\d+)|integrated)")
_PCI = re.compile(r", PCI (\d{1,4})\b")

_NOT_MEASURED_DBM = -29  # the file shows code 127, which means no measurement, as a level
_FRESH_S = 2


@dataclass(frozen=True, slots=True)
class _Ue:
    cell: str | None
    name: str
    age_s: int
    results: list[tuple[str, str, str]]  # role, PCI and RSRP, the serving cell's first


@dataclass(kw_only=True)
class OaiRrc(StatisticsFile):
    form = "nrRRC_stats.log"

    # By CU UE ID and random identity, since a CU that has restarted gives out the same ids again.
    _ues: dict[tuple[int, str], _Ue] = field(init=False, default_factory=dict)

    def begins_anew(self, line: bytes, held: bytearray) -> bool:
        return (b"CU UE ID" in line or b"connected DUs" in line) and b"connected DUs" in held

    def parse_text(self, text: str, time_s: float | None) -> Iterator[Event]:
        end = _DUS.search(text)
        if end is None:
            raise ValueError(f"not a whole nrRRC_stats.log, which ends with the connected DUs: {text!r:.60}")
        listed = blocks(_UE, text[: end.start()])
        if len(listed) != text.count("CU UE ID"):
            raise ValueError("a UE's first line is not as nrRRC_stats.log has it")
        cells = {du[1]: _PCI.findall(lines) for du, lines in blocks(_DU, text[end.end() :])}
        before, self._ues = self._ues, {}
        for header, lines in listed:
            key = (int(header[1]), header[3])
            self._ues[key] = _read_ue(header, lines, cells, before.get(key))
        yield from (Release(ue.cell, ue.name) for key, ue in before.items() if key not in self._ues)
        yield from each(self._ues, lambda key: self._news(key[0], before.get(key), self._ues[key], time_s))
        if not listed:
            self.pass_over("versions of the file that list no UE")

    def _news(self, f1ap_id: int, old: _Ue | None, ue: _Ue, time_s: float | None) -> Iterator[Event]:
        if old and (old.cell or ue.cell, old.name) != (ue.cell, ue.name):
            moved = old.cell not in (None, ue.cell)
            yield Mobility("succeeded" if moved else "reestablished", old.cell, old.name, ue.cell, ue.name)
            yield Release(old.cell, old.name)
        yield UeIds(ue.cell, ue.name, f1ap_id)
        if not ue.results:
            self.pass_over("UEs without a measurement report; the CU needs a periodic one configured")
        elif _is_news(old, ue, is_live=time_s is not None):
            yield MeasurementReport(self._levels(ue), ue.cell, ue.name, time_s=time_s)
        else:
            self.pass_over("reports that are old")

    def _levels(self, ue: _Ue) -> dict[str, float]:
        rsrp_dbm = {}
        for index, (_, pci, level) in enumerate(ue.results):
            cell = pci or (ue.cell if index == 0 else None)
            if cell and level and int(level) != _NOT_MEASURED_DBM:
                rsrp_dbm[cell] = float(level)
            else:
                self.pass_over("cells without a PCI or an RSRP")
        return rsrp_dbm


def _read_ue(header: re.Match[str], lines: str, cells: dict[str | None, list[str]], old: _Ue | None) -> _Ue:
    age, du = _AGE.search(lines), _OWN_DU.search(lines)
    ue = _Ue(None, str(int(header[2], 16)), int(age[1]) if age else 0, _RESULT.findall(lines))
    own = cells.get(du[1], []) if du else []
    return replace(ue, cell=own[0] if len(own) == 1 else _reported_cell(ue) or (old.cell if old else None))


def _reported_cell(ue: _Ue) -> str | None:
    return next((pci for role, pci, _ in ue.results if role == "MeasResultNR"), None)


def _is_news(old: _Ue | None, ue: _Ue, *, is_live: bool) -> bool:
    if _reported_cell(ue) not in (None, ue.cell):  # It is from before a handover.
        return False
    if old is None:
        return ue.age_s <= _FRESH_S or not is_live
    return ue.results != old.results or ue.age_s <= min(old.age_s, _FRESH_S)
