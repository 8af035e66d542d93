"""Scheduler metrics of srsRAN Project and OCUDU.

Up to 25.04 the gNB sends datagrams of one cell each, with every entry in a wrapper object. Later releases
serve a WebSocket, whose reports list their cells and share the socket with other kinds of frame.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from uactl.core.config import check_choice, check_number, check_whole
from uactl_adapters import saved, transports
from uactl_adapters.model import Event, Measurement, Release
from uactl_adapters.sources.base import Source, each
from uactl_adapters.sources.json_fields import as_object, list_in, load_object, time_in

_SUBSCRIBE = '{"cmd": "metrics_subscribe"}'


@dataclass(kw_only=True)
class Srsran(Source):
    link: str = "up"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("link", self.link, ("up", "down"))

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
        report = load_object(frame)
        if "error" in report and report.get("cmd", "metrics_subscribe") == "metrics_subscribe":
            raise ValueError(
                f"the gNB sends no metrics; is metrics.enable_json set? It says {report['error']!r}"
            )
        if "cells" in report or "ue_list" in report or "event_list" in report:
            time_s = time_in(report, "timestamp")
            for cell in list_in(report, "cells") or [report]:
                yield from self._cell(as_object(cell, "cells"), time_s)

    def _cell(self, cell: dict[str, Any], time_s: float | None) -> Iterator[Event]:
        links = list(each(list_in(cell, "ue_list"), partial(self._ue, time_s)))
        pci = _pci(as_object(cell.get("cell_metrics") or {}, "cell_metrics"))
        if pci is None:  # A datagram names its cell only through its UEs.
            named = {link.cell for link in links if isinstance(link, Measurement)}
            pci = named.pop() if len(named) == 1 else None
        # A created RNTI ends its last holder before this report, and a removed one ends after it.
        events = [_unwrapped(event, "cell_events") for event in list_in(cell, "event_list")]
        yield from (Release(pci, _rnti(event)) for event in events if event.get("event_type") == "ue_create")
        yield from links
        yield from (Release(pci, _rnti(event)) for event in events if event.get("event_type") == "ue_rem")

    def _ue(self, time_s: float | None, entry: object) -> Iterator[Measurement]:
        ue, up = _unwrapped(entry, "ue_container"), self.link == "up"
        side = "ul" if up else "dl"
        yield Measurement(
            cell=_pci(ue),
            ue=_rnti(ue),
            time_s=time_s,
            rate_bps=check_number(f"{side}_brate", ue.get(f"{side}_brate")),
            snr_db=(ue.get("pusch_snr_db") or None) if up else None,  # 0.0 stands for unmeasured
            mcs=ue.get(f"{side}_mcs"),
            blocks_ok=ue.get(f"{side}_nof_ok"),
            blocks_failed=ue.get(f"{side}_nof_nok"),
            backlog_bytes=ue.get("bsr" if up else "dl_bs"),
        )


def _unwrapped(entry: object, wrapper: str) -> dict[str, Any]:
    outer = as_object(entry, wrapper)
    return as_object(outer.get(wrapper, outer), wrapper)


def _pci(owner: dict[str, Any]) -> str | None:
    return None if owner.get("pci") is None else str(check_whole("pci", owner["pci"], 0, 1007))


def _rnti(owner: dict[str, Any]) -> str:
    return str(check_whole("rnti", owner.get("rnti"), 0, 0xFFFF))
