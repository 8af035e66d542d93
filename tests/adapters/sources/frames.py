"""Well-formed frames of each kind, written out from the formats' descriptions."""

import json
import struct
from functools import reduce

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

from tests.adapters.sources import logs
from uactl.v1.feed_pb2 import FeedFrame

UE = {"pci": 1, "rnti": 0x4601, "pusch_snr_db": 20.0, "ul_mcs": 27, "ul_brate": 5e6}
UE |= {"ul_nof_ok": 90, "ul_nof_nok": 10, "bsr": 0}


def datagram(*ues, events=(), **keys):
    report = {"timestamp": 1.7e9, "ue_list": [{"ue_container": ue} for ue in ues]}
    return report | {"event_list": [{"cell_events": event} for event in events]} | keys


def websocket_report(*ues, events=(), pci=1):
    cell = {"cell_metrics": {"pci": pci}, "ue_list": list(ues), "event_list": list(events)}
    return {"timestamp": "2026-05-15T14:23:28.476", "cells": [{k: v for k, v in cell.items() if v}]}


def kpm_report(*rows, names=("DRB.UEThpDl", "DRB.UEThpUl")):
    infos = [{"measType": ("measName", name)} for name in names]
    return {
        "measData": [{"measRecord": list(row)} for row in rows],
        "measInfoList": infos,
        "granulPeriod": 1000,
    }


def du_ue(f1ap_id):
    return {"ueID": ("gNB-DU-UEID", {"gNB-CU-UE-F1AP-ID": f1ap_id})}


def kpm_message(form, body):
    return {"indicationMessage-formats": (f"indicationMessage-Format{form}", body)}


def indication(form, body, ue=None):
    return {"version": 1, "e2_node": "du-1", "ue": ue, "message": kpm_message(form, body)}


KPM_BY_CONDITION = {
    "measData": [{"measRecord": [("integer", 1), ("integer", 20), ("real", 30.5)]}],
    "measCondUEidList": [
        {"measType": ("measName", "DRB.UEThpDl"), "matchingUEidList": [du_ue(4)]},
        {"measType": ("measName", "DRB.UEThpUl"), "matchingUEidList": [du_ue(4), du_ue(9)]},
    ],
}


def protobuf(values):
    """Encode {field number: value} with the real library, by a schema that has just those fields."""
    file = descriptor_pb2.FileDescriptorProto(name="frame.proto", syntax="proto3")
    message, keys = file.message_type.add(name="Frame"), {}
    for number, value in values.items():
        kind = {int: "TYPE_UINT64", float: "TYPE_FLOAT", list: "TYPE_BYTES"}[type(value)]
        label = "LABEL_REPEATED" if isinstance(value, list) else "LABEL_OPTIONAL"
        message.field.add(name=f"f{number}", number=number, type=kind, label=label)
        keys[f"f{number}"] = [protobuf(item) for item in value] if isinstance(value, list) else value
    descriptor = descriptor_pool.DescriptorPool().AddSerializedFile(file.SerializeToString())
    return message_factory.GetMessageClass(descriptor.message_types_by_name["Frame"])(
        **keys
    ).SerializeToString()


def edgeric_4g(tti, received, snr_db=12.0):
    return protobuf({1: tti, 2: [{1: 70, 2: 15, 3: 900, 4: snr_db, 6: 777.0, 7: float(received)}], 3: tti})


def edgeric_5g(tti, received, snr_db=12.0, backlog=0):
    return protobuf(
        {1: tti, 2: [{1: 70, 2: 15, 3: snr_db, 4: 777.0, 5: float(received), 6: 900, 7: backlog}]}
    )


def edgeric_25_10(tti, received, snr_db=12.0, failed=0):
    mac = {1: 15, 2: snr_db, 9: int(received > 0), 10: failed, 22: 777, 23: received}
    return protobuf({1: tti % 10_000, 2: 1_700_000_000_000_000, 3: [{1: 70, 2: [mac]}]})


def pmt_double(value):
    return b"\x04" + struct.pack(">d", value)


def pmt_symbol(text):
    return b"\x02" + struct.pack(">H", len(text)) + text.encode()


def pmt_dict(link=b"\x09", **values):
    return (
        b"".join(link + b"\x07" + pmt_symbol(key) + pmt_double(value) for key, value in values.items())
        + b"\x06"
    )


def tagged(items, **tags):
    entries = (
        struct.pack("=Q", 0) + pmt_symbol(key) + pmt_double(value) + b"\x01" for key, value in tags.items()
    )
    return struct.pack("=HBQQ", 0x5FF0, 1, 0, len(tags)) + b"".join(entries) + items


def sentence(body):
    return f"${body}*{reduce(lambda total, letter: total ^ ord(letter), body, 0):02X}".encode("latin-1")


RMC = "GNRMC,120000.50,A,3351.00000,S,07039.00000,W,10.0,45.5,010226,,,A"
TPV = {"class": "TPV", "device": "/dev/gps0", "mode": 3, "time": "2026-02-01T12:00:00.500Z"}
TPV |= {"lat": 55.78, "lon": 23.578, "speed": 5.0, "track": 45.5}

FEED_FRAME = FeedFrame(
    measurements=[
        {"cell": "north", "vehicle": "car", "rate_bps": 4e6, "time_s": 12.0},
        {"cell": "south", "vehicle": "car", "snr_db": 0.0, "neighbour": True},
    ],
    fixes=[{"vehicle": "car", "lat": 0.0, "lon": 2.5, "speed_mps": 3.0}],
    attachments=[{"vehicle": "car", "cell": "north", "ue": "17921"}],
).SerializeToString()

_KPM = kpm_report([("integer", 1), ("integer", 20)])
_EVENTS = [{"rnti": 7, "event_type": "ue_rem"}, {"rnti": 8, "event_type": "ue_create"}]

_LTE_UE = {"ue_rnti": 71, "ul_snr": 18.5, "ul_mcs": 19.4, "ul_bitrate": 7e6, "ul_phr": 4.0, "ul_bsr": 0}
LTE_REPORT = {
    "type": "metrics",
    "cell_list": [{"cell_container": {"pci": 3, "ue_list": [{"ue_container": _LTE_UE}]}}],
}
GGA = "GPGGA,235959.00,3351.000,S,07039.000,W,1,09,0.9,520.0,M,30.0,M,,"
VTG = "GPVTG,45.5,T,,M,10.0,N,18.5,K,A"
TABLE = """ pci rnti | cqi  ri  mcs  brate   ok  nok  (%)  dl_bs | pusch  mcs  brate   ok  nok  (%)    bsr
   7 460a |  11 2.0   19   5.2M   40    1   2%      0 |  21.5   24   930k   61    0   0%  1.45k
"""

JSON_SAMPLES = {
    "srsran": [
        datagram(UE, events=_EVENTS),
        websocket_report(UE, events=_EVENTS),
        {"cmd": "x", "error": "no"},
        LTE_REPORT,
    ],
    "kpm": [
        indication(1, _KPM, ue=3),
        indication(2, KPM_BY_CONDITION),
        indication(3, {"ueMeasReportList": [du_ue(4) | {"measReport": _KPM}]}),
    ],
    "gpsd": [TPV],
}

SAMPLES = [
    *((kind, {}, [json.dumps(it).encode() for it in samples]) for kind, samples in JSON_SAMPLES.items()),
    ("nmea", {}, [sentence(RMC), b"\\s:car*39\\" + sentence(RMC), sentence(GGA) + sentence(VTG)]),
    ("srsran", {"link": "down"}, [line.encode() for line in (TABLE, *TABLE.splitlines())]),
    ("ocudu-log", {}, [logs.OCUDU_HANDOVER.encode(), logs.report(0, 1, {7: 60}).encode()]),
    ("oai-rrc", {}, [logs.oai_rrc(logs.oai_rrc_ue(3, 1, 21, [(7, -80), (8, None)])).encode()]),
    ("oai-mac", {}, [logs.oai_mac_ue(1, 9, 99, goodput=it).encode() for it in (None, 2.5)]),
    ("edgeric", {"slots": 1}, [edgeric_4g(1, 100), edgeric_5g(1, 100), edgeric_25_10(1, 100)]),
    ("sdr", {}, [FEED_FRAME]),
    (
        "gnuradio",
        {},
        [pmt_double(9.0), b"\x07" + pmt_dict(rate_now=5.0) + b"\x06", b"\x0a\x08\0\0\0\1\1\0AAAA"],
    ),
    ("gnuradio", {"sink": "float32", "value": "snr_linear"}, [tagged(struct.pack("=2f", 1, 2), snr=3.0)]),
    ("gnuradio", {"sink": "tags"}, [tagged(b"12345678", snr=3.0)]),
]
"""Each parser's kind and keys, with frames for a fuzzer to start from."""
