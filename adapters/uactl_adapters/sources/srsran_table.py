"""The table of UEs that srsRAN and OCUDU print on their console. Its rates are rounded, and it has no times.

     pci rnti | cqi  ri  mcs  brate   ok  nok  (%)  dl_bs | pusch  rsrp  ri  mcs  brate   ok  nok ...
       7 460a |  11 1.0   19   5.2M   40    1   2%      0 |  21.5   n/a   1   24   9.3M   61    0 ...

The columns differ between releases, so they are found by the heading. The uplink's follow the last bar.
srsRAN 4G's table has `rat` as its first column.
"""

import re
from typing import Any

_HEADING = re.compile(r"\s*(rat\s+)?pci\s+rnti\b.*\bbrate\b.*\|.*\bbrate\b")
_BEGINS = re.compile(r"\s*(--== (OCUDU|srsRAN) |---  Software Radio Systems|\|?-+DL-+\|-+UL-)")
_ROW = re.compile(r"\s*((lte|nr)\s+)?\d+\s+[0-9a-f]{1,4}\s.*\|")
_NUMBER = re.compile(r"(-?\d{1,12}(?:\.\d{1,9})?)([kMG]?)")
_SCALES = {"": 1, "k": 1e3, "M": 1e6, "G": 1e9}

_EITHER_LINK = {"brate": "brate", "mcs": "mcs", "ri": "ri", "ok": "nof_ok", "nok": "nof_nok"}
_KEYS = {(side, column): f"{side}_{key}" for side in ("dl", "ul") for column, key in _EITHER_LINK.items()}
_KEYS |= {("dl", "pci"): "pci", ("dl", "dl_bs"): "dl_bs"}
_KEYS |= {("ul", "pusch"): "pusch_snr_db", ("ul", "bsr"): "bsr", ("ul", "phr"): "last_phr"}


class Table:
    def __init__(self) -> None:
        self._columns: list[tuple[str, str]] = []
        self._is_console = False

    def takes(self, line: str) -> bool:
        """Whether the line is console output, which is known from its banner or the table on."""
        if _HEADING.match(line[:400]):
            self._columns, self._is_console = _cells(line), True
        self._is_console |= bool(_BEGINS.match(line) or _ROW.match(line))
        return self._is_console

    def row(self, line: str) -> dict[str, Any] | None:
        """A UE's entry, under the keys of the JSON metrics. None for a line that is no row."""
        if not _ROW.match(line):
            return None
        if not self._columns:
            raise ValueError("a row of the console's table comes before any heading, which names its columns")
        cells = _cells(line)
        if len(cells) != len(self._columns):
            raise ValueError(f"a row does not fit the table's heading: {line.strip()!r:.90}")
        texts = {column: text for column, (_, text) in zip(self._columns, cells, strict=True)}
        entry = {key: _number(texts[column]) for column, key in _KEYS.items() if column in texts}
        return entry | {"rnti": int(texts.get(("dl", "rnti"), ""), 16)}


def _cells(line: str) -> list[tuple[str, str]]:
    down, _, up = line.rpartition("|")
    return [
        (side, text) for side, part in (("dl", down), ("ul", up)) for text in part.replace("|", " ").split()
    ]


def _number(text: str) -> float | None:
    """None for "n/a" and the like."""
    parts = _NUMBER.fullmatch(text)
    if parts is None:
        return None
    return round(float(parts[1]) * _SCALES[parts[2]]) if parts[2] or "." not in text else float(text)
