"""A period's report, in the words of each real stack."""

import json
import math
import struct
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Self

from uactl.core.geo import Origin
from uactl.v1.feed_pb2 import FeedFrame
from uactl_adapters.rewards import MCS_EFFICIENCY
from uactl_adapters.sources.nmea import MPS_PER_KNOT, checksum
from uactl_sim.emulator.gnb import Context, Report, Vehicle
from uactl_sim.world import World

PLMN, TAC = "00101", 7
CU_NODE = "gnb_001_001_00019b"
FIRST_NR_CELL_ID = 0x19B0
SLOT_S = 0.001

_BLOCKS = 400  # uplink transport blocks in a period
_BACKLOG_BYTES = 700_000
_MAX_SNR_DB = 99.9


def pci_of(site: int) -> int:
    return site + 1


def site_of(pci: int) -> int:
    return pci - 1


def stamp(time_s: float, timespec: str = "milliseconds") -> str:
    """UTC with no zone, as OCUDU writes it."""
    return datetime.fromtimestamp(time_s, UTC).replace(tzinfo=None).isoformat(timespec=timespec)


def du_node(site: int) -> str:
    return f"gnbd_001_001_00019b_{site}"


@dataclass(frozen=True, slots=True)
class Moment:
    """A period's report at its end, with what it takes to put it into words."""

    report: Report
    time_s: float
    period_s: float
    bandwidth_hz: float
    site_ids: tuple[str, ...]
    origin: Origin
    neighbours: int
    """The most that a measurement report holds."""

    @classmethod
    def of(cls, report: Report, time_s: float, world: World, neighbours: int) -> Self:
        scene, setting = world.scene, world.setting
        return cls(
            report, time_s, setting.period_s, setting.bandwidth_hz, scene.site_ids, scene.origin, neighbours
        )

    @property
    def sites(self) -> range:
        return range(len(self.site_ids))

    @property
    def measured_s(self) -> float:
        return self.time_s - self.period_s / 2

    @property
    def connected(self) -> list[Vehicle]:
        return [vehicle for vehicle in self.report.vehicles if vehicle.rsrp_dbm is not None]

    def links(self, site: int) -> list[Context]:
        return [context for context in self.report.contexts if context.site == site]

    def events(self, site: int) -> list[dict[str, Any]]:
        changes = {"ue_create": self.report.created, "ue_rem": self.report.removed}
        return [
            {"event_type": kind, "rnti": context.rnti}
            for kind, contexts in changes.items()
            for context in contexts
            if context.site == site
        ]

    def snr_db(self, link: Context) -> float:
        """The SNR at which Shannon's formula gives the link's rate. Zero stands for unmeasured."""
        snr = math.expm1(link.rate_bps / self.bandwidth_hz * math.log(2))
        return max(-_MAX_SNR_DB, min(10 * math.log10(snr), _MAX_SNR_DB)) if snr else 0.0


def ocudu_frames(now: Moment) -> list[str]:
    """The scheduler's report, behind the MAC's, which shares its WebSocket. What is empty is left out."""
    cells = []
    for site in now.sites:
        ues = [
            {k: v for k, v in _ue(now, link).items() if v or k != "pusch_snr_db"} for link in now.links(site)
        ]
        cell = {"cell_metrics": {"pci": pci_of(site)}, "event_list": now.events(site), "ue_list": ues}
        cells.append({key: value for key, value in cell.items() if value})
    mac = {"dl": [{"average_latency_us": 300.0, "pci": pci_of(site)} for site in now.sites]}
    frames: list[dict[str, Any]] = [{"du": {"du_high": {"mac": mac}}}, {"cells": cells}]
    return [json.dumps(frame | {"timestamp": stamp(now.time_s)}) for frame in frames]


def srsran_datagrams(now: Moment) -> list[bytes]:
    """As release 24.10 sends them: one a cell, which only its UEs name."""
    reports = (
        {
            "timestamp": round(now.time_s, 3),
            "cell_metrics": {"error_indication_count": 0},
            "ue_list": [{"ue_container": _ue(now, link)} for link in now.links(site)],
            "event_list": [{"cell_events": event} for event in now.events(site)],
        }
        for site in now.sites
    )
    return [json.dumps(report, indent=2).encode() for report in reports]


def _ue(now: Moment, link: Context) -> dict[str, Any]:
    mcs = max(bisect_right(MCS_EFFICIENCY["qam256"], link.rate_bps / now.bandwidth_hz) - 1, 0)
    return {
        "pci": pci_of(link.site),
        "rnti": link.rnti,
        "pusch_snr_db": now.snr_db(link),
        "ul_mcs": mcs,
        "ul_brate": link.rate_bps,
        "ul_nof_ok": _BLOCKS if link.rate_bps else 0,
        "ul_nof_nok": _BLOCKS if _is_failing(now, link) else 0,
        "bsr": _BACKLOG_BYTES * link.backlogged,
    }


def _is_failing(now: Moment, link: Context) -> bool:
    """Whether the cell gives grants that bring nothing. A UE that was sent away or removed gets none."""
    return link.backlogged and not (link.rate_bps or link.target or link in now.report.removed)


def kpm_indications(now: Moment) -> dict[str, dict[str, Any]]:
    """Format 3 from each DU that has UEs, as the xApp framework decodes it."""

    def of(link: Context) -> dict[str, Any]:
        report = {
            "measData": [{"measRecord": [("real", link.rate_bps / 1000)]}],
            "measInfoList": [{"measType": ("measName", "DRB.UEThpUl")}],
            "granulPeriod": round(now.period_s * 1000),
        }
        return {
            "ueID": ("gNB-DU-UEID", {"gNB-CU-UE-F1AP-ID": f1ap_id(link.site, link.rnti)}),
            "measReport": report,
        }

    form = "indicationMessage-Format3"
    return {
        du_node(site): {"indicationMessage-formats": (form, {"ueMeasReportList": list(map(of, links))})}
        for site in now.sites
        if (links := now.links(site))
    }


def f1ap_id(site: int, rnti: int) -> int:
    """What KPM reports call a UE. It is unique over the CU."""
    return site << 16 | rnti


def edgeric_frame(now: Moment, site: int) -> bytes:
    """One slot in the schema of EdgeRIC on 5G. The period's other slots are conflated away."""
    frame = _field(1, round(now.time_s / SLOT_S) % 2**32)
    for link in now.links(site):
        ue = _field(1, link.rnti) + _field(3, now.snr_db(link)) + _field(5, link.rate_bps * SLOT_S / 8)
        frame += _field(2, ue + _field(7, _BACKLOG_BYTES * link.backlogged))
    return frame


def _field(number: int, value: int | float | bytes) -> bytes:
    if isinstance(value, bytes):
        return _varint(number << 3 | 2) + _varint(len(value)) + value
    if isinstance(value, int):
        return _varint(number << 3) + _varint(value)
    return _varint(number << 3 | 5) + struct.pack("<f", value)


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 0x80 else bytes([value & 0x7F | 0x80]) + _varint(value >> 7)


def sdr_frame(now: Moment) -> bytes:
    """A home-made stack knows its vehicles, and says so."""
    frame = FeedFrame()
    for vehicle in now.report.vehicles:
        if (link := vehicle.context) and link in now.report.contexts:
            frame.measurements.add(
                cell=now.site_ids[link.site],
                vehicle=vehicle.name,
                ue=str(link.rnti),
                time_s=now.time_s,
                rate_bps=link.rate_bps,
                backlog_bytes=_BACKLOG_BYTES,
            )
    _add_reports(frame, now, now.connected)
    return frame.SerializeToString()


def fleet_frame(now: Moment, announced: Mapping[Context, int], *, reports: bool) -> bytes:
    """What the vehicles say themselves: which UE they are, and the `reports` that the RAN's feeds lack."""
    frame = FeedFrame()
    for link, name in announced.items():
        frame.attachments.add(vehicle=link.vehicle, cell=now.site_ids[link.site], ue=str(name))
    _add_reports(frame, now, now.connected if reports else [])
    return frame.SerializeToString()


def _add_reports(frame: FeedFrame, now: Moment, vehicles: Iterable[Vehicle]) -> None:
    for vehicle in vehicles:
        neighbours = vehicle.neighbours(now.neighbours)
        for site, rsrp_dbm in (vehicle.rsrp_dbm or {}).items():
            if site in neighbours or (vehicle.context and site == vehicle.context.site):
                frame.measurements.add(
                    cell=now.site_ids[site],
                    vehicle=vehicle.name,
                    time_s=now.time_s,
                    rsrp_dbm=math.floor(rsrp_dbm),
                    neighbour=site in neighbours,
                )


def gpsd_lines(now: Moment) -> list[bytes]:
    """One gpsd, with a device for each vehicle."""
    lines, time = [], stamp(now.time_s) + "Z"
    for car in now.report.vehicles:
        lat, lon = now.origin.to_degrees(car.x_m, car.y_m)
        fix = {"class": "TPV", "device": car.name, "mode": 3, "time": time, "lat": round(lat, 9)}
        fix |= {"lon": round(lon, 9), "track": round(car.heading_deg, 4), "speed": round(car.speed_mps, 3)}
        lines.append(json.dumps(fix).encode() + b"\r\n")
    return lines


def nmea_lines(now: Moment) -> list[bytes]:
    """RMC sentences, each behind a tag block that names its vehicle."""
    utc = datetime.fromtimestamp(now.time_s, UTC)
    lines, time, date = [], f"{utc:%H%M%S.%f}"[:-3], f"{utc:%d%m%y}"
    for car in now.report.vehicles:
        lat, lon = now.origin.to_degrees(car.x_m, car.y_m)
        place = f"{_minutes(lat, 2)},{'NS'[lat < 0]},{_minutes(lon, 3)},{'EW'[lon < 0]}"
        body = f"GPRMC,{time},A,{place},{car.speed_mps / MPS_PER_KNOT:.3f},{car.heading_deg:.2f},{date},,,A"
        tags = f"s:{car.name}"
        lines.append(f"\\{tags}*{checksum(tags)}\\${body}*{checksum(body)}\r\n".encode())
    return lines


def _minutes(degrees: float, digits: int) -> str:
    whole, minutes = divmod(round(abs(degrees) * 60, 5), 60)
    return f"{whole:0{digits}.0f}{minutes:08.5f}"
