"""Which of a log's columns hold measurement reports.

Loggers write them in three ways: a row for each cell that was heard; numbered pairs of columns, such as
`n1_pci` and `n1_rsrp`; or a column for each cell, such as `rsrp_north`.
"""

import re
from collections import defaultdict

from uactl.readers.columns import fold
from uactl.readers.table import Table

MAX_NEIGHBOURS = 64

_SIGNAL = re.compile(r"(?:ss)?(?:rsrp|rxlev(?:el)?|level|signal(?:strength)?)(?:dbm?)?|dbm")
_PCI = re.compile(r"pci|psc|phy(?:s|sical)?cell(?:identity|id)")
_CELL = re.compile(r"(?:raw)?cell(?:id)?|eci|cgi|cid|ci$|id$|$")
_MARK = r"neighbou?r(?:ing|s)?|neigh|nbor|nbr|ngh|nb|nc|adj(?:acent)?|detected|n"
_FILLER = r"cell|lte|nr|ue|rx|top|best|meas"
_MARKED = re.compile(rf"(?:{_FILLER})*(?:{_MARK})(?:{_FILLER})*")
_MARKED_AFTER_A_PREFIX = re.compile(rf".*neighbou?r(?:{_FILLER})*")  # "PCell RF Neighbor Top1 PCI"
_UNMARKED = re.compile(rf"(?:{_FILLER})*")
_LONGEST_TITLE = 64
_OF_ONE_CELL = re.compile(r"[\W_]*(?:ss[\W_]?)?rsrp[\W_]*|[\W_]*dbm[\W_]*", re.IGNORECASE)


class SignalColumns:
    """Gives the table a role for each such column.

    `slots` maps the role of each neighbour's RSRP to those of its ids, by kind: a neighbour may have both a
    PCI and a cell id. `by_cell` maps a role to the cell that its title names. `aliases` are the roles of the
    serving cell's other ids, and `unpaired` says of a neighbour's column that its id or signal is lacking.
    """

    def __init__(self, table: Table) -> None:
        self._table = table
        self.own = ["rsrp"] if "rsrp" in table else []
        self.slots: dict[str, dict[str, str]] = {}
        self.by_cell: dict[str, str] = {}
        self.unpaired: dict[str, str] = {}
        self._find_slots()
        if not self.slots:
            self._find_columns_by_cell()
        others = [role for role in ("pci", "cellid", "serving") if self.rsrp_roles and role in table]
        others = [role for role in others if table.title(role) != table.title("cell")]
        self.aliases = [role for role in others if role != "serving"]
        self.id_roles = [*others, *(role for kinds in self.slots.values() for role in kinds.values())]

    @property
    def rsrp_roles(self) -> list[str]:
        return [*self.own, *self.slots, *self.by_cell]

    def _find_slots(self) -> None:
        signals: dict[str, int] = {}
        ids: defaultdict[str, dict[str, int]] = defaultdict(dict)
        marked_titles: dict[str, str] = {}
        for index, title in enumerate(self._table.header):
            kind, number, marked = self._parse(title)
            if kind == "signal" and (number not in signals or "rsrp" in fold(title)):
                signals[number] = index
            elif kind is not None and kind != "signal":
                ids[number].setdefault(kind, index)
            if marked:
                marked_titles[number] = title
        for number, index in signals.items():
            if ids[number]:
                self.slots[self._assign(index)] = {kind: self._assign(i) for kind, i in ids[number].items()}
        for number, title in marked_titles.items():
            if not ids[number]:
                self.unpaired[title] = f"no column says which cell {title!r} belongs to"
            elif number not in signals and len(fold(title)) > len("nid"):
                self.unpaired[title] = f"no column gives the signal of {title!r}; a neighbour needs two"
        for role in ("neighbour", "neighbour_rsrp"):
            if role in self._table.hints.columns and not self.slots:
                problem = "no pair of columns fits --column neighbour=TITLE and neighbour_rsrp=TITLE"
                raise self._table.error(self._table.header_line, None, f"{problem}; write # for the number")
        if len(self.slots) > MAX_NEIGHBOURS:
            raise self._table.error(
                self._table.header_line, None, f"has over {MAX_NEIGHBOURS} neighbours a row"
            )

    def _parse(self, title: str) -> tuple[str | None, str, bool]:
        """What a neighbour's column holds, its number, and whether its title has a word for neighbour."""
        for role, kind in (("neighbour", "cell"), ("neighbour_rsrp", "signal")):
            if template := self._table.hints.columns.get(role):
                given = re.fullmatch(r"(\d+)".join(map(fold, template.split("#"))), fold(title))
                if given:
                    return kind, "".join(given.groups()).lstrip("0"), True
        folded = re.sub(r"^[45]g", "", fold(title))
        numbers, stem = re.findall(r"\d+", folded), re.sub(r"\d+", "", folded)
        if len(numbers) > 1 or len(folded) > _LONGEST_TITLE or folded in ("nci", "ncgi"):
            return None, "", False
        for kind, pattern in (("signal", _SIGNAL), ("pci", _PCI), ("cell", _CELL)):
            if found := pattern.search(stem):
                rest = stem[: found.start()] + stem[found.end() :]
                marked = not _UNMARKED.fullmatch(rest) and bool(_MARKED.fullmatch(rest))
                if kind != "cell" and found.end() == len(stem):
                    marked |= bool(_MARKED_AFTER_A_PREFIX.fullmatch(rest))
                if marked or (numbers and found[0] and _UNMARKED.fullmatch(rest)):
                    # G-NetTrack's NCell1 and NCellid1 are two kinds of id.
                    return found[0] if kind == "cell" else kind, "".join(numbers).lstrip("0"), marked
                break
        return None, "", False

    def _find_columns_by_cell(self) -> None:
        found = {
            index: name
            for index, title in enumerate(self._table.header)
            if "rsrp" in fold(title) and title not in self.unpaired
            if (name := _OF_ONE_CELL.sub("", title)) and not (self.own and title == self._table.title("rsrp"))
        }
        if len(found) > 1:
            self.by_cell = {self._assign(index): name for index, name in found.items()}

    def _assign(self, index: int) -> str:
        self._table.assign(role := f"column {index}", index)
        return role
