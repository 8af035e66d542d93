"""Scheduler metrics of srsRAN Project and OCUDU, and the JSON report of srsRAN 4G's eNB.

Up to 25.04 the gNB sends datagrams of one cell each, with every entry in a wrapper object. Later releases
serve a WebSocket, whose reports list their cells and share the socket with other kinds of frame.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from uactl.core.config import check_choice, check_number, check_whole
from uactl.core.errors import InvalidInput
from uactl_adapters import saved, transports
from uactl_adapters.model import Event, Measurement, Release, Trouble
from uactl_adapters.rewards import MCS_EFFICIENCY, snr_efficiency
from uactl_adapters.sources.base import Source, each
from uactl_adapters.sources.json_fields import as_object, list_in, load_object, time_in
from uactl_adapters.sources.srsran_table import Table

_SUBSCRIBE = '{"cmd": "metrics_subscribe"}'
_ONLY_IN_QAM64 = 28
_MAX_QAM64_UES = 4096
_TOP_OF_QAM64_DB = 17.0  # From this SNR on, the gNB's link adaptation gives a 64QAM UE its MCS 28.

_NO_TABLE = (
    'the metrics do not name a UE\'s MCS table, so with reward = "mcs" it is inferred. '
    'If all UEs have the same, set mcs_table to "qam256" or "qam64"'
)
_LTE_MCS = 'this is srsRAN 4G\'s layout, whose MCS is LTE\'s; use reward = "rate" or "snr"'


@dataclass(kw_only=True)
class Srsran(Source):
    link: str = "up"
    mcs_table: str = "auto"

    form = "the JSON metrics of a gNB or an eNB, or the UE table on a gNB's console"

    _table: Table = field(init=False, default_factory=Table)
    _qam64_ues: set[tuple[str | None, str]] = field(init=False, default_factory=set)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("link", self.link, ("up", "down"))
        if self.link == "down" and self.reward == "snr":
            raise InvalidInput(
                "reward", 'cannot be "snr" with link = "down": the metrics have no downlink SNR'
            )
        if (self.reward, self.mcs_table) == ("mcs", "auto"):
            logging.getLogger("uactl.adapters").warning("%s: %s", self.address, _NO_TABLE)

    def check_address(self) -> None:
        transports.host_and_port(self.address, "ws", "wss", "udp")

    def listen(self) -> transports.Frames:
        return (
            transports.websocket(self.address, _SUBSCRIBE)
            if self.address.startswith("ws")
            else super().listen()
        )

    def split(self, path: Path) -> Iterator[bytes]:
        return saved.json_objects(path)

    def parse(self, frame: bytes) -> Iterator[Event]:
        if not frame.lstrip().startswith(b"{") and self._table.takes(line := frame.decode(errors="replace")):
            yield from self._console(line)
            return
        report = load_object(frame)
        if "error" in report and report.get("cmd", "metrics_subscribe") == "metrics_subscribe":
            hint = f"the gNB sends no metrics; is metrics.enable_json set? It says {report['error']!r}"
            yield Trouble("misconfigured", hint)
        elif "cells" in report or "ue_list" in report or "event_list" in report:
            time_s = time_in(report, "timestamp")
            for cell in list_in(report, "cells") or [report]:
                yield from self._cell(as_object(cell, "cells"), time_s)
        elif "cell_list" in report or "sector_list" in report:
            yield from self._lte_report(report)
        else:
            self.pass_over(f"frames of {', '.join(sorted(report.keys() - {'timestamp'})) or 'nothing'!s:.60}")

    def _console(self, line: str) -> Iterator[Event]:
        entry = self._table.row(line)
        if entry is None:
            self.pass_over("console lines that are no row of the UE table")
        elif self.reward == "mcs" and line.lstrip().startswith("lte"):
            raise ValueError(_LTE_MCS)
        else:
            yield from self._ue(None, set(), entry)

    def _cell(self, cell: dict[str, Any], time_s: float | None) -> Iterator[Event]:
        entries = [_unwrapped(event, "cell_events") for event in list_in(cell, "event_list")]
        changes = [
            (_rnti(it), it["event_type"]) for it in entries if it.get("event_type") in ("ue_create", "ue_rem")
        ]
        removed = [rnti for rnti, change in dict(changes).items() if change == "ue_rem"]
        created = [rnti for rnti, change in changes if change == "ue_create"]
        self._qam64_ues -= {ue for ue in self._qam64_ues if ue[1] in created}
        links = list(each(list_in(cell, "ue_list"), partial(self._ue, time_s, set(removed))))
        pci = _pci(as_object(cell.get("cell_metrics") or {}, "cell_metrics"))
        if pci is None:  # A datagram names its cell only through its UEs.
            named = {link.cell for link in links if isinstance(link, Measurement)}
            pci = named.pop() if len(named) == 1 else None
        if not links:
            self.pass_over("reports of a cell without UEs")
        # A created RNTI ends its last holder before this report, and a removed one ends after it.
        yield from (Release(pci, rnti) for rnti in created)
        yield from links
        yield from (Release(pci, rnti) for rnti in removed)

    def _ue(self, time_s: float | None, removed: set[str], entry: object) -> Iterator[Measurement]:
        ue, up = _unwrapped(entry, "ue_container"), self.link == "up"
        side, pci, rnti = "ul" if up else "dl", _pci(ue), _rnti(ue)
        if ue.get(f"{side}_mcs") == _ONLY_IN_QAM64 and len(self._qam64_ues) < _MAX_QAM64_UES:
            self._qam64_ues.add((pci, rnti))
        link = Measurement(
            cell=pci,
            ue=rnti,
            time_s=time_s,
            rate_bps=check_number(f"{side}_brate", ue.get(f"{side}_brate")),
            snr_db=_measured(ue, "pusch_snr_db") if up else None,
            mcs=ue.get(f"{side}_mcs"),
            blocks_ok=ue.get(f"{side}_nof_ok"),
            blocks_failed=ue.get(f"{side}_nof_nok"),
            # A removed UE is listed once more with its old backlog, which is no sign of a dead link.
            backlog_bytes=None if rnti in removed else ue.get("bsr" if up else "dl_bs"),
            mcs_table="qam64" if (pci, rnti) in self._qam64_ues else None,
            layers=_measured(ue, f"{side}_ri"),
            headroom_db=_measured(ue, "last_phr") if up else None,
        )
        is_unknown = up and (self.reward, self.mcs_table, link.mcs_table) == ("mcs", "auto", None)
        yield replace(link, mcs_table=_uplink_table(link)) if is_unknown else link

    def _lte_report(self, report: dict[str, Any]) -> Iterator[Event]:
        """srsRAN 4G. Its older releases have sectors, which have no PCI."""
        if self.reward == "mcs":
            raise ValueError(_LTE_MCS)
        cells = [_unwrapped(entry, "cell_container") for entry in list_in(report, "cell_list")]
        cells += [_unwrapped(entry, "sector_container") for entry in list_in(report, "sector_list")]
        for cell in cells:
            name = (
                _pci(cell) or self.cell or f"sector-{check_whole('sector_id', cell.get('sector_id'), 0, 255)}"
            )
            yield from each(
                list_in(cell, "ue_list"), partial(self._lte_ue, name, time_in(report, "timestamp"))
            )
            if not cell.get("ue_list"):
                self.pass_over("reports of a cell without UEs")

    def _lte_ue(self, cell: str, time_s: float | None, entry: object) -> Iterator[Measurement]:
        ue, up = _unwrapped(entry, "ue_container"), self.link == "up"
        key = "ul_bitrate" if up else "dl_bitrate"
        yield Measurement(
            cell=cell,
            ue=_rnti(ue, "ue_rnti"),
            time_s=time_s,
            rate_bps=check_number(key, ue.get(key)),
            snr_db=_measured(ue, "ul_snr") if up else None,
            backlog_bytes=ue.get("ul_bsr", ue.get("bsr")) if up else None,
            headroom_db=_measured(ue, "ul_phr") if up else None,
        )


def _uplink_table(link: Measurement) -> str:
    """256QAM is optional on the uplink, so it counts only where the SNR could carry this MCS in its table."""
    efficiencies = MCS_EFFICIENCY["qam256"]
    if link.snr_db is None or link.mcs is None or link.mcs >= len(efficiencies):
        return "qam64"
    fits = link.snr_db >= _TOP_OF_QAM64_DB or snr_efficiency(link.snr_db) >= efficiencies[link.mcs]
    return "qam256" if fits else "qam64"


def _unwrapped(entry: object, wrapper: str) -> dict[str, Any]:
    outer = as_object(entry, wrapper)
    return as_object(outer.get(wrapper, outer), wrapper)


def _measured(ue: dict[str, Any], key: str) -> Any:
    """Releases mark what they have not measured with 0.0, null or "n/a", or leave it out."""
    return None if ue.get(key) in (0, "n/a") else ue.get(key)


def _pci(owner: dict[str, Any]) -> str | None:
    return None if owner.get("pci") is None else str(check_whole("pci", owner["pci"], 0, 1007))


def _rnti(owner: dict[str, Any], key: str = "rnti") -> str:
    return str(check_whole(key, owner.get(key), 0, 0xFFFF))
