"""A period's report, in the words of each real stack. Site i has PCI i + 1."""

import json
import math
import struct
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from uactl.core.geo import Origin
from uactl.v1.feed_pb2 import FeedFrame, FeedMeasurement
from uactl_adapters.rewards import MCS_EFFICIENCY
from uactl_adapters.sources.nmea import MPS_PER_KNOT, checksum
from uactl_sim.emulator.network import Link, Report

PLMN, TAC = "00101", 7
CU_NODE = "gnb_001_001_00019b"
FIRST_NR_CELL_ID = 0x19B0
SLOT_S = 0.001

_BLOCKS = 400  # uplink transport blocks in a period
_BACKLOG_BYTES = 700_000
_MAX_SNR_DB = 99.9


def du_node(site: int) -> str:
    return f"gnbd_001_001_00019b_{site}"


@dataclass(frozen=True, slots=True)
class Moment:
    """A report with what it takes to put it into words."""

    report: Report
    time_s: float
    period_s: float
    bandwidth_hz: float
    site_ids: tuple[str, ...]
    origin: Origin

    @property
    def sites(self) -> range:
        return range(len(self.site_ids))

    @property
    def utc(self) -> datetime:
        return datetime.fromtimestamp(self.time_s, UTC).replace(tzinfo=None)

    def links(self, site: int) -> list[Link]:
        return [link for link in self.report.links if link.site == site]

    def events(self, site: int) -> list[dict[str, Any]]:
        return [{"rnti": rnti, "event_type": kind} for at, rnti, kind in self.report.events if at == site]

    def snr_db(self, link: Link) -> float:
        """The SNR at which Shannon's formula gives the link's rate. Zero stands for unmeasured."""
        snr = math.expm1(link.rate_bps / self.bandwidth_hz * math.log(2))
        return max(-_MAX_SNR_DB, min(10 * math.log10(snr), _MAX_SNR_DB)) if snr else 0.0


def ocudu_frames(now: Moment) -> list[str]:
    """The scheduler's report, behind one of the other frames that share its WebSocket."""
    cells = []
    for site in now.sites:
        ues = [
            {k: v for k, v in _ue(now, link).items() if v or k != "pusch_snr_db"} for link in now.links(site)
        ]
        cell = {"cell_metrics": {"pci": site + 1}, "ue_list": ues, "event_list": now.events(site)}
        cells.append({key: value for key, value in cell.items() if value})
    stamp = {"timestamp": now.utc.isoformat(timespec="milliseconds")}
    return [
        json.dumps({"buffer_pool": {"central_cache_size": 1 << 20}} | stamp),
        json.dumps({"cells": cells} | stamp),
    ]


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


def _ue(now: Moment, link: Link) -> dict[str, Any]:
    mcs = max(bisect_right(MCS_EFFICIENCY["qam256"], link.rate_bps / now.bandwidth_hz) - 1, 0)
    return {
        "pci": link.site + 1,
        "rnti": link.rnti,
        "pusch_snr_db": now.snr_db(link),
        "ul_mcs": mcs,
        "ul_brate": link.rate_bps,
        "ul_nof_ok": _BLOCKS if link.rate_bps else 0,
        "ul_nof_nok": 0 if link.rate_bps else _BLOCKS,
        "bsr": _BACKLOG_BYTES,
    }


def kpm_indications(now: Moment) -> dict[str, dict[str, Any]]:
    """Format 3 from each DU that has UEs, as the xApp framework decodes it."""

    def of(link: Link) -> dict[str, Any]:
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
    """Unique over the CU, which is all that a control request has to find the UE by."""
    return site << 16 | rnti


def edgeric_frame(now: Moment, site: int) -> bytes:
    """One slot in the schema of EdgeRIC on 5G. The period's other slots are conflated away."""
    frame = _field(1, round(now.time_s / SLOT_S) % 2**32)
    for link in now.links(site):
        ue = _field(1, link.rnti) + _field(3, now.snr_db(link)) + _field(5, link.rate_bps * SLOT_S / 8)
        frame += _field(2, ue + _field(7, _BACKLOG_BYTES))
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
    for link in now.report.links:
        _measure(frame, now, link, link.site, link.rate_bps).ue = str(link.rnti)
    return frame.SerializeToString()


def fleet_frame(now: Moment, announced: Mapping[str, int]) -> bytes:
    """What the vehicles say themselves: their neighbour cells, and some of them which UE they are."""
    frame = FeedFrame()
    for link in now.report.links:
        if link.vehicle in announced:
            frame.attachments.add(
                vehicle=link.vehicle, cell=now.site_ids[link.site], ue=str(announced[link.vehicle])
            )
        for site, rate_bps in link.neighbours.items():
            _measure(frame, now, link, site, rate_bps).neighbour = True
    return frame.SerializeToString()


def _measure(frame: FeedFrame, now: Moment, link: Link, site: int, rate_bps: float) -> FeedMeasurement:
    return frame.measurements.add(
        cell=now.site_ids[site],
        vehicle=link.vehicle,
        time_s=now.time_s,
        rate_bps=rate_bps,
        blocks_failed=0 if rate_bps else _BLOCKS,
    )


def gpsd_lines(now: Moment) -> list[bytes]:
    """One gpsd, with a device for each vehicle."""
    lines, time = [], now.utc.isoformat(timespec="milliseconds") + "Z"
    for link in now.report.links:
        lat, lon = now.origin.to_degrees(link.x_m, link.y_m)
        fix = {"class": "TPV", "device": link.vehicle, "mode": 3, "time": time, "lat": round(lat, 9)}
        fix |= {"lon": round(lon, 9), "track": round(link.heading_deg, 4), "speed": round(link.speed_mps, 3)}
        lines.append(json.dumps(fix).encode() + b"\r\n")
    return lines


def nmea_lines(now: Moment) -> list[bytes]:
    """RMC sentences, each behind a tag block that names its vehicle."""
    lines, time, date = [], f"{now.utc:%H%M%S.%f}"[:-3], f"{now.utc:%d%m%y}"
    for link in now.report.links:
        lat, lon = now.origin.to_degrees(link.x_m, link.y_m)
        place = f"{_minutes(lat, 2)},{'NS'[lat < 0]},{_minutes(lon, 3)},{'EW'[lon < 0]}"
        body = f"GPRMC,{time},A,{place},{link.speed_mps / MPS_PER_KNOT:.3f},{link.heading_deg:.2f},{date},,,A"
        tags = f"s:{link.vehicle}"
        lines.append(f"\\{tags}*{checksum(tags)}\\${body}*{checksum(body)}\r\n".encode())
    return lines


def _minutes(degrees: float, digits: int) -> str:
    whole, minutes = divmod(round(abs(degrees) * 60, 5), 60)
    return f"{whole:0{digits}.0f}{minutes:08.5f}"
