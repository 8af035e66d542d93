"""A log's rows as columns of numbers, with a count, by reason, of those that could not be used."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uactl_adapters.field.link import Link
from uactl_adapters.field.motion import Flags


@dataclass(slots=True)
class Reading:
    """What reading a log found: `skipped` counts rows by reason, and `notes` are sentences for the user.

    `unused_signals` says why signals that the log seems to hold could not be used.
    """

    rows: int = 0
    skipped: dict[str, int] = field(default_factory=dict)
    gps_jumps: int = 0
    link: Link | None = None
    gnettrack: bool = False
    notes: list[str] = field(default_factory=list)
    unused_signals: list[str] = field(default_factory=list)


@dataclass(slots=True)
class Rows:
    """Equally long columns by role. Vehicles and cells are indices into `names`, which are sorted.

    A log with measurement reports has `heard` and `rsrp`, each with a row of cells for each row of the log.
    """

    columns: dict[str, NDArray[Any]]
    names: dict[str, list[str]]
    reading: Reading

    def __getitem__(self, role: str) -> NDArray[Any]:
        return self.columns[role]

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def __len__(self) -> int:
        return len(self["line"])

    def take(self, which: NDArray[Any]) -> None:
        """Keep or reorder rows, a column at a time, so that the whole is never held twice."""
        for role in self.columns:
            self.columns[role] = self.columns[role][which]

    def skip(self, faults: dict[str, Flags]) -> None:
        """Drop the rows that any mask marks, and count each under its first reason."""
        keep = np.ones(len(self), dtype=bool)
        for reason, faulty in faults.items():
            if count := self.note("skipped", faulty & keep, reason):
                self.reading.skipped[reason] = count
                keep &= ~faulty
        if not keep.all():
            self.take(keep)

    def note(self, action: str, which: Flags, reason: str) -> int:
        """Tell the user what was done with the rows that `which` marks, if any, and return their number."""
        if len(lines := self["line"][which]):
            self.reading.notes.append(f"{action} {len(lines):,}, first at line {lines.min()}: {reason}")
        return len(lines)

    def changes(self, *roles: str) -> Flags:
        """The rows that differ from the one before in any of `roles`. NaN equals NaN."""
        changes: Flags = np.arange(len(self)) == 0
        for role in roles:
            now, before = self[role][1:], self[role][:-1]
            differ = (now != before) & ((now == now) | (before == before))
            changes[1:] |= differ if differ.ndim == 1 else differ.any(axis=1)
        return changes

    def sort(self) -> None:
        """By vehicle, then time, then cell."""
        keys = ("vehicle", "time", "cell")
        self.take(np.lexsort([self[key] for key in reversed(keys)]))
        # Rows that tie go by their values, so that their order in the file leaves no trace.
        fresh = self.changes(*keys)
        tied = np.flatnonzero(~(fresh & np.append(fresh[1:], True)))
        values = [self[role][tied] for role in ("heading", "speed", "rate", "y", "x") if role in self]
        order = tied[np.lexsort([*values, np.cumsum(fresh[tied])])]
        for column in self.columns.values():
            column[tied] = column[order]
