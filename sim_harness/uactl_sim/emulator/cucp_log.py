"""The gNB's standard output: the log of OCUDU's CU-CP, and the replies of its console.

The real log has hundreds of lines for each handover. These are the ones that name a UE or tell an outcome,
and those that are easily mistaken for an outcome. A record is a line, or a line and the JSON that it opens.
"""

import json
import math
from functools import cache

from uactl_sim.emulator.formats import Moment, pci_of, stamp
from uactl_sim.emulator.gnb import Context, Event, Kind, Vehicle

MAX_NEIGHBOURS = 4

_CU_CP, _RRC, _NGAP, _UES = "[CU-CP   ]", "[RRC     ]", "[NGAP    ]", "[CU-UEMNG]"
_CARRIER = (
    "bw=100 MHz, 1T1R, dl_arfcn=2079167 (n257), dl_freq=28000.08 MHz, dl_ssb_arfcn=2079067, "
    "ul_freq=28000.08 MHz"
)
_NOISE_DBM = -123.2  # on a subcarrier of 120 kHz


def _creation(context: str) -> list[str]:
    return [
        f"{_UES} [I] ue={{{context}.index}} du_index={{{context}.site}}: Created new CU-CP UE",
        f"{_UES} [D] ue={{{context}.index}}: Updated UE with {{{context}.names}} pcell_index=0",
        f"{_CU_CP} [I] {{{context}.both}}: UE created",
    ]


_TRIGGER = [
    f"{_CU_CP} [I] ue={{it.index}}: Trigger intra-CU (inter-DU) handover "
    "from source_du={it.site} to target_du={other.site}",
    f'{_CU_CP} [D] ue={{it.index}}: "Intra CU Handover Routine" started...',
]
_PAIR = f'{_CU_CP} [D] source_ue={{it.index}} target_ue={{other.index}}: "Handover reconfiguration routine"'
_TARGET_ROUTINE = 'ue={other.index}: "Intra CU Handover Target Routine"'
_REESTABLISHMENT = f'{_RRC} [I] {{other.both}}: "RRC Reestablishment Procedure" for'


def _failure(cause: str) -> list[str]:
    return [
        f"{_RRC} [D] {{other.both}}: Did not receive RRC Reconfiguration Complete after HO. "
        f"Cause: {cause}. Requesting target UE release",
        f"{_CU_CP} [W] {_TARGET_ROUTINE} failed",
    ]


_LINES: dict[Kind, list[str]] = {
    "attached": [
        *_creation("it"),
        f"{_NGAP} [I] Tx PDU ue={{it.index}} ran_ue={{it.index}}: InitialUEMessage",
        f'{_RRC} [I] {{it.both}}: "RRC Setup Procedure" finished successfully',
        f"{_NGAP} [I] Rx PDU ue={{it.index}} ran_ue={{it.index}} amf_ue={{it.amf_ue}}: "
        "InitialContextSetupRequest",
    ],
    "prepared": [
        *_TRIGGER,
        *_creation("other"),
        f"{_PAIR} started...",
        f"{_CU_CP} [D] {_TARGET_ROUTINE} started...",
        f"{_PAIR} finished successfully",
        f'{_CU_CP} [D] ue={{it.index}}: "Intra CU Handover Routine" finished successfully',
    ],
    "arrived": [
        f"{_RRC} [D] {{other.both}}: Received RRC Reconfiguration Complete after HO",
        f"{_CU_CP} [D] target_ue={{other.index}}: scheduled source_ue={{it.index}} context release",
        f"{_CU_CP} [D] {_TARGET_ROUTINE} finished successfully",
    ],
    "timed out": _failure("timeout"),
    "cancelled": _failure("canceled"),
    "reestablishing": [
        *_creation("other"),
        f"{_REESTABLISHMENT} old c-rnti={{it.rnti}}, pci={{it.pci}} started...",
    ],
    "reestablished": [f"{_REESTABLISHMENT} old_ue={{it.index}} finished successfully"],
    "removed": [f"{_UES} [D] ue={{it.index}}: Removed"],
    "refused": [
        *_TRIGGER,
        _creation("other")[0],
        f'{_CU_CP} [W] ue={{it.index}}: "Intra CU Handover Routine" failed to create UE context at target DU',
        f"{_UES} [D] ue={{other.index}}: Removed",
    ],
    "ignored": [f"{_CU_CP} [D] ue={{it.index}}: MeasurementReport ignored. Cause: UE cannot be reconfigured"],
}


class _Named:
    """A context as the log spells it."""

    def __init__(self, context: Context) -> None:
        self.index, self.site, self.pci = context.index, context.site, pci_of(context.site)
        self.rnti, self.amf_ue = hex(context.rnti), context.ngap_id
        self.both = f"ue={self.index} c-rnti={self.rnti}"
        self.names = f"gnb_du_id={self.pci} pci={self.pci} rnti={self.rnti}"


def banner(sites: int) -> list[str]:
    """What the gNB prints as it starts."""
    cells = [f"Cell pci={pci_of(site)}, {_CARRIER}" for site in range(sites)]
    return ["--== OCUDU gNB (commit ) ==--", *cells, "==== gNB started ==="]


def warning(time_s: float, text: str) -> str:
    return f"{stamp(time_s, 'microseconds')} {_CU_CP} [W] {text}"


def records(now: Moment) -> list[str]:
    """The period's events, which all come at its start, and then its measurement reports."""
    start = stamp(now.time_s - now.period_s, "microseconds")
    measured = stamp(now.measured_s, "microseconds")
    lines = [f"{start} {line}" for event in now.report.events for line in _lines_of(event)]
    return lines + [f"{measured} {_report(it, now.neighbours)}" for it in now.connected]


def _lines_of(event: Event) -> list[str]:
    it, other = _Named(event.context), event.other and _Named(event.other)
    return [line.format(it=it, other=other) for line in _LINES[event.kind]]


def _report(vehicle: Vehicle, neighbours: int) -> str:
    assert vehicle.context
    heard, serving = vehicle.rsrp_dbm or {}, vehicle.context.site
    sites = [serving, *vehicle.neighbours(min(neighbours, MAX_NEIGHBOURS))]
    all_mw = sum(10 ** (dbm / 10) for dbm in (_NOISE_DBM, *heard.values()))
    numbers = [number for site in sites for number in (pci_of(site), *_codes(heard.get(site), all_mw))]
    opening = f"{_RRC} [D] {_Named(vehicle.context).both}: Containerized measurementReport: "
    return opening + _report_form(len(sites) - 1) % tuple(numbers)


def _codes(rsrp_dbm: float | None, all_mw: float) -> tuple[int, int, int]:
    """RSRP, RSRQ and SINR as TS 38.133 codes them. A serving cell that is not heard has the lowest."""
    if rsrp_dbm is None:
        return 0, 0, 0
    own_mw = 10 ** (rsrp_dbm / 10)
    rsrq_db, sinr_db = 10 * math.log10(own_mw / all_mw / 12), 10 * math.log10(own_mw / (all_mw - own_mw))
    rsrp, rsrq, sinr = (
        max(math.floor(code), 0) for code in (rsrp_dbm + 157, 2 * rsrq_db + 87, 2 * sinr_db + 47)
    )
    return min(rsrp, 126), min(rsrq, 127), min(sinr, 127)


@cache
def _report_form(neighbours: int) -> str:
    """The JSON of a periodic report, with %d for each cell's PCI and three codes."""
    codes = dict.fromkeys(("rsrp", "rsrq", "sinr"), "%d")
    cell = {"physCellId": "%d", "measResult": {"cellResults": {"resultsSSB-Cell": codes}}}
    results = {"measId": 1, "measResultServingMOList": [{"servCellId": 0, "measResultServingCell": cell}]}
    if neighbours:
        results["measResultNeighCells"] = {"measResultListNR": [cell] * neighbours}
    report = {"measurementReport": {"criticalExtensions": {"measurementReport": {"measResults": results}}}}
    return json.dumps([{"UL-DCCH-Message": {"message": {"c1": report}}}], indent=2).replace('"%d"', "%d")
