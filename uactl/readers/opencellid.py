"""OpenCellID's exports, which list every cell that anyone has heard in a country or an area."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from uactl.readers.columns import fold
from uactl.readers.table import Table

_RADIOS = ("GSM", "UMTS", "CDMA", "LTE", "NR", "NBIOT")
_TITLES = "radio mcc net area cell unit lon lat range samples changeable created updated averageSignal"


@dataclass(frozen=True, slots=True)
class Wanted:
    """Which cells to take from such an export. Operators reuse ids, so the one nearest the place counts."""

    lat: float
    lon: float
    ids: Collection[str] | None = None
    within_m: float = float("inf")

    def names(self, cell: str) -> bool:
        return self.ids is None or cell in self.ids


def titles_of(first_row: list[str]) -> Sequence[str] | None:
    """The download for one country has the columns of the full one, but no header."""
    titles = _TITLES.split()
    return titles if len(first_row) >= len(titles) and first_row[0].upper() in _RADIOS else None


def is_export(table: Table) -> bool:
    """Whether the table has the columns of a download or of the API's answer."""
    titles = set(map(fold, table.header))
    if {"mcc", "signal", "measuredat"} <= titles:
        problem = "holds OpenCellID's measurements, which place phones; its export of cells is needed"
        raise table.error(table.header_line, None, problem)
    return {"mcc", "range", "samples", "lat", "lon"} <= titles
