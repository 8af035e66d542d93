"""`nrMAC_stats.log`, in a DU's folder: each UE's traffic, HARQ counts and MCS. It names no cell.

In 2025 the traffic is a running total of bytes for each logical channel, and from 2026 a goodput in Mbit/s.
The MAC's own total is not used, since it counts the padding that an idle UE sends.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from uactl.core.config import check_choice, check_whole
from uactl.core.errors import InvalidInput
from uactl_adapters.model import Event, Measurement, Release, UeIds
from uactl_adapters.sources.base import each
from uactl_adapters.sources.oai.statistics import StatisticsFile, blocks

_UE = re.compile(r"UE RNTI ([0-9a-f]{4}) (?:CU-UE-ID (\d{1,10})\b)?")
_SECTION = re.compile(r"^=== Cell (\d{1,3}) ===\n", re.MULTILINE)
_CHANNEL = re.compile(r"LCID (\d{1,2}): TX +(?P<down>\d{1,20}) RX +(?P<up>\d{1,20}) bytes")
_GOODPUT = re.compile(r"goodput DL +(?P<down>\d{1,9}\.\d+) UL +(?P<up>\d{1,9}\.\d+) Mbps")
_HARQ = {
    link: re.compile(
        rf"{name}_rounds (\d{{1,18}})[\d/]*, {name}_errors (\d{{1,18}}),.{{0,99}}? MCS (?:\((\d)\) )?(\d\d?)"
    )
    for link, name in (("up", "ulsch"), ("down", "dlsch"))
}
_RANK = {"up": re.compile(r"UL-RI (\d)"), "down": re.compile(r"CQI \d+,? RI (\d)")}

_MCS_TABLES = {"0": "qam64", "1": "qam256"}  # the others are for low efficiency and transform precoding
_FIRST_DATA_LCID = 4
_FILE_PERIOD_S = 1.0
_CONSOLE_PERIOD_S = 1.28  # the same lines on the gNB's standard output, every 128 frames
_SHORTEST_S = 0.1


class _Totals(NamedTuple):
    blocks: int
    lost_blocks: int
    data_bytes: int
    time_s: float | None


@dataclass(kw_only=True)
class OaiMac(StatisticsFile):
    """`cell_index` picks one of the cells of a DU that has several."""

    link: str = "up"
    cell_index: int = 0

    needs = ("cell",)
    form = "nrMAC_stats.log"

    _totals: dict[str, _Totals] = field(init=False, default_factory=dict)
    _period_s: float = field(init=False, default=_FILE_PERIOD_S)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("link", self.link, ("up", "down"))
        check_whole("cell_index", self.cell_index, 0, 999)
        if self.reward == "snr":
            raise InvalidInput("reward", "cannot be snr, which OAI's power control holds constant; use mcs")

    def begins_anew(self, line: bytes, held: bytearray) -> bool:
        first = re.search(rb"UE RNTI \w+ |=== Cell \d+ ", line)
        return first is not None and first[0] in held

    def parse_text(self, text: str, time_s: float | None) -> Iterator[Event]:
        if "Frame.Slot" in text:
            self._period_s = _CONSOLE_PERIOD_S
        listed = blocks(_UE, self._own_part(text))
        if not listed and text.strip() and not re.search("scheduler|=== Cell", text):
            raise ValueError(f"not an nrMAC_stats.log: {text!r:.60}")
        names = {str(int(header[1], 16)): (header[2], lines) for header, lines in listed}
        for name in [name for name in self._totals if name not in names]:
            del self._totals[name]
            yield Release(None, name)
        yield from each(names, lambda name: self._ue(name, *names[name], time_s))
        if not listed:
            self.pass_over("versions of the file that list no UE")

    def _own_part(self, text: str) -> str:
        """A blank line ends the UEs. Builds that never truncate the file leave old ones further down."""
        sections = {int(header[1]): lines for header, lines in reversed(blocks(_SECTION, text))} or {0: text}
        if sections.keys() - {self.cell_index}:
            self.pass_over("the DU's other cells; cell_index picks one")
        return f"\n{sections.get(self.cell_index, '')}".partition("\n\n")[0]

    def _ue(self, name: str, f1ap_id: str | None, lines: str, time_s: float | None) -> Iterator[Event]:
        harq, goodput = _HARQ[self.link].search(lines), _GOODPUT.search(lines)
        channels = list(_CHANNEL.finditer(lines))
        if harq is None or not (goodput or channels):
            raise ValueError(
                f"the lines of RNTI {int(name):04x} are cut short, or in a layout that is not known"
            )
        data_bytes = sum(int(it[self.link]) for it in channels if int(it[1]) >= _FIRST_DATA_LCID)
        totals = _Totals(int(harq[1]), int(harq[2]), data_bytes, time_s)
        link = self._since(self._totals.get(name), totals, Measurement(ue=name, time_s=time_s))
        self._totals[name] = totals
        if goodput:
            link = replace(link, rate_bps=float(goodput[self.link]) * 1e6)
        if "out-of-sync" in lines:
            link = replace(link, rate_bps=0.0, blocks_ok=0, blocks_failed=link.blocks_failed or 1)
        if link.rate_bps is None:
            self.pass_over("first totals of a UE; a rate takes two versions of the file, so add --follow")
        elif table := _MCS_TABLES.get(harq[3]):
            rank = _RANK[self.link].search(lines)
            link = replace(
                link, mcs=int(harq[4]), mcs_table=table, layers=max(int(rank[1]), 1) if rank else None
            )
        if f1ap_id is not None:
            yield UeIds(None, name, int(f1ap_id))
        yield link

    def _since(self, old: _Totals | None, new: _Totals, link: Measurement) -> Measurement:
        """Totals that have gone down were reset, and give nothing."""
        if old is None or new.blocks < old.blocks or new.lost_blocks < old.lost_blocks:
            return link
        span_s = self._period_s if old.time_s is None or new.time_s is None else new.time_s - old.time_s
        if span_s < _SHORTEST_S or new.data_bytes < old.data_bytes:
            return link
        lost = new.lost_blocks - old.lost_blocks
        rate_bps = 8 * (new.data_bytes - old.data_bytes) / span_s
        delivered = max(new.blocks - old.blocks - lost, int(rate_bps > 0))
        return replace(link, rate_bps=rate_bps, blocks_ok=delivered, blocks_failed=lost)
