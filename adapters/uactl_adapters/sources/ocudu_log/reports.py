"""An RRC MeasurementReport (3GPP TS 38.331), in the JSON that OCUDU logs."""

import json
from typing import Any, NamedTuple

from uactl.core.config import check_whole
from uactl_adapters.sources.json_fields import as_object, list_in

_PATH = ("UL-DCCH-Message", "message", "c1", "measurementReport", "criticalExtensions", "measurementReport")
# TS 38.133, table 10.1.6.1-1. A code stands for a step of 1 dB, and is read as its lower edge.
_CODE_0_DBM = -157.0
_NOT_MEASURED = 127


class Serving(NamedTuple):
    pci: str | None
    rsrp_dbm: float | None


def measured_cells(body: bytes) -> tuple[Serving, dict[str, float]]:
    """The primary cell, and the RSRP of the others by PCI. One that has no PCI stands under ""."""
    try:
        (message,) = json.loads(body)
    except (ValueError, TypeError, RecursionError):
        raise ValueError("a measurement report is cut short or damaged") from None
    results = _inside(as_object(message, "the report"), *_PATH, "measResults")
    if not results:
        raise ValueError("a measurement report has no measResults")
    carriers = [
        as_object(it, "measResultServingMOList") for it in list_in(results, "measResultServingMOList")
    ]
    primary = _inside(carriers[0], "measResultServingCell") if carriers else {}
    others = [
        *(_inside(carrier, "measResultServingCell") for carrier in carriers[1:]),
        *(_inside(carrier, "measResultBestNeighCell") for carrier in carriers),
        *(
            as_object(cell, "measResultListNR")
            for cell in list_in(_inside(results, "measResultNeighCells"), "measResultListNR")
        ),
    ]
    heard = {_pci(cell) or "": rsrp_dbm for cell in others if (rsrp_dbm := _rsrp_dbm(cell)) is not None}
    return Serving(_pci(primary), _rsrp_dbm(primary)), heard


def _pci(cell: dict[str, Any]) -> str | None:
    return str(check_whole("physCellId", cell["physCellId"], 0, 1007)) if "physCellId" in cell else None


def _rsrp_dbm(cell: dict[str, Any]) -> float | None:
    results = _inside(cell, "measResult", "cellResults")
    quantities = _inside(results, "resultsSSB-Cell") or _inside(results, "resultsCSI-RS-Cell")
    code = check_whole("rsrp", quantities.get("rsrp", _NOT_MEASURED), 0, _NOT_MEASURED)
    return None if code == _NOT_MEASURED else _CODE_0_DBM + code


def _inside(owner: dict[str, Any], *keys: str) -> dict[str, Any]:
    """The object at the end of `keys`, which is empty if one of them is left out."""
    for key in keys:
        owner = as_object(owner.get(key, {}), key)
    return owner
