"""Text in the layouts of OCUDU's log and OpenAirInterface's statistics, with invented values."""

import json


def logged(logger, message, level="D"):
    return f"2026-07-01T12:00:00.250000 [{logger:8}] [{level}] {message}\n"


def context(index, pci, rnti):
    created = logged("CU-UEMNG", f"ue={index} du_index=0: Created new CU-CP UE", "I")
    return created + logged("CU-UEMNG", f"ue={index}: Updated UE with gnb_du_id=1 pci={pci} rnti={rnti:#x}")


def ngap(index, ran_ue, amf_ue):
    return logged("NGAP", f"Tx PDU ue={index} ran_ue={ran_ue} amf_ue={amf_ue}: UplinkNASTransport", "I")


def prepared(source, target):
    return logged(
        "CU-CP", f'source_ue={source} target_ue={target}: "Handover reconfiguration routine" started...'
    )


def completed(index, rnti):
    return logged("RRC", f"ue={index} c-rnti={rnti:#x}: Received RRC Reconfiguration Complete after HO")


def removed(index):
    return logged("CU-UEMNG", f"ue={index}: Removed")


def rrc_message(codes):
    """`codes` has each cell's RSRP code by its PCI, the serving cell first."""
    serving, *others = (
        {"physCellId": pci, "measResult": {"cellResults": {"resultsSSB-Cell": {"rsrp": code}}}}
        for pci, code in codes.items()
    )
    results = {"measResultServingMOList": [{"servCellId": 0, "measResultServingCell": serving}]}
    results |= {"measResultNeighCells": {"measResultListNR": others}}
    report = {"criticalExtensions": {"measurementReport": {"measResults": results}}}
    return [{"UL-DCCH-Message": {"message": {"c1": {"measurementReport": report}}}}]


def containerized(index, rnti, message):
    return logged(
        "RRC",
        f"ue={index} c-rnti={rnti:#x}: Containerized measurementReport: {json.dumps(message, indent=2)}",
    )


def report(index, rnti, codes):
    return containerized(index, rnti, rrc_message(codes))


OCUDU_HANDOVER = (
    context(0, 7, 0x460A)
    + ngap(0, 0, 31)
    + report(0, 0x460A, {7: 60, 8: 70})
    + "Handover triggered for UE with pci=7 rnti=0x460a to pci=8 plmn=00101 tac=7.\n"
    + context(1, 8, 0x460B)
    + prepared(0, 1)
    + completed(1, 0x460B)
    + removed(0)
)


def oai_rrc_ue(cu_id, rnti, du, levels=(), age_s=0, identity=0xABC):
    """`levels` is pairs of a PCI and an RSRP, either of which may be None, the serving cell's first."""
    text = f"UE 0 CU UE ID {cu_id} DU UE ID {rnti} RNTI {rnti:04x} random identity {identity:016x}:\n"
    text += f"    last RRC activity: {age_s} seconds ago\n    PDU session 0 ID 10 status established\n"
    text += f"    associated DU:  DU assoc ID {du}\n"
    for index, (pci, level) in enumerate(levels):
        role = "neighboring cell" if index else "servingCellId 0 MeasResultNR"
        text += f"    {role} for phyCellId {pci}:\n" if pci is not None else ""
        rsrp = "not provided" if level is None else f"{level} dBm"
        text += f"      resultSSB: RSRP {rsrp} RSRQ -10.5 dB SINR not provided\n"
    return text


def oai_rrc(*ues, year=2025, pcis=(7, 8)):
    """Two DUs, with association ids 21 and 22."""
    text = "".join(ues) + "\n2 connected DUs \n"
    for n, pci in enumerate(pcis, 1):
        text += f"[{n}] DU ID {n} (du-{n}) assoc_id {20 + n}: "
        if year == 2025:
            text += f"nrCellID {n}, PCI {pci}, SSB ARFCN 2071387\n"
        else:
            text += f"1 cell\n  [1] nrCellID {n}, PCI {pci}, Mode TDD, SSB ARFCN 2071387\n"
        text += "    TDD: band 257 ARFCN 2071003 SCS 120 (kHz) PRB 66\n"
    return text


def oai_mac_ue(rnti, blocks, data_bytes=0, *, lost=0, goodput=None, sync="in-sync", table=0):
    """With `goodput`, in the layout of 2026."""
    rank = "CQI 15, RI 2, PMI (0,0)" if goodput is None else "CSI [CQI 15 RI 2 PMI (0,0)]"
    snr = "NPRB 5  SNR 20.5 dB" if goodput is None else "NPRB 5 SNR 20.5 (+0.5) RSSI -44.0"
    lines = [
        rank,
        f"dlsch_rounds {blocks}/2/0/0, dlsch_errors 0, pucch0_DTX 1, BLER 0.01000 MCS (1) 27 CCE fail 0",
        f"ulsch_rounds {blocks}/3/1/0, ulsch_errors {lost}, ulsch_DTX 0, BLER 0.02000 MCS ({table}) 28 "
        f"(Qm 6 deltaMCS 0) {snr} CCE fail 0",
    ]
    if goodput is None:
        lines += [f"MAC:    TX {9 * data_bytes:14} RX {data_bytes + 100 * blocks:14} bytes"]
        lines += [f"LCID 1: TX {500:14} RX {blocks:14} bytes"]
        lines += [f"LCID 4: TX {3 * data_bytes:14} RX {data_bytes:14} bytes"]
    else:
        lines += [f"LCID 1,2,4, goodput DL {3 * goodput:7.2f} UL {goodput:7.2f} Mbps"]
    first = f"UE RNTI {rnti:04x} CU-UE-ID 3 {sync} PH 41 dB PCMAX 20 dBm, average RSRP -81 (16 meas)\n"
    return first + "".join(f"UE {rnti:04x}: {line}\n" for line in lines)


OAI_TIMINGS = "\n  gNB_scheduler:  41.250 us;  8000;  190.000 us;\n"
