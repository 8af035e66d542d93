"""The ids of a log's vehicles or cells as numbers, and what loggers write where they do not know one."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from uactl.readers.table import Chunk, Table

Codes = NDArray[np.int32]

MAX_NAMES = 2**20
NO_ID = -1
HIGHEST_PCI = 1007

# The largest value of each field's width: 16 bits, an ECI's 28, an NCI's 36, and Android's int and long.
_ALL_ONES = {2**bits - 1 for bits in (16, 28, 31, 32, 36, 63, 64)}
_PLACEHOLDER = re.compile(
    r"-\d+|(0x)?7?f{4,}|unknown|unavailable|undefined|invalid|n\.a\.|no ?service|no ?cell"
)


def is_placeholder(name: str) -> bool:
    return bool(_PLACEHOLDER.fullmatch(name.casefold())) or (name.isdecimal() and int(name) in _ALL_ONES)


class Ids:
    """Numbers ids in the order met. Several columns may share one of these, so that their codes compare."""

    def __init__(self, table: Table, *, of_cells: bool = False) -> None:
        self._table, self._of_cells = table, of_cells
        self._by_text: dict[str, int] = {}
        self._by_name: dict[str, int] = {}
        self.names: list[str] = []
        self.placeholders: list[str] = []

    def read(self, chunk: Chunk, role: str) -> Codes:
        texts = chunk.text[role]
        if not self._by_text.keys() >= set(texts):
            for line, text in zip(chunk.lines.tolist(), texts, strict=True):
                if text not in self._by_text:
                    self._by_text[text] = self._read_id(line, role, text)
        return np.fromiter(map(self._by_text.__getitem__, texts), np.int32, len(texts))

    def code(self, name: str) -> int:
        if name not in self._by_name:
            self._by_name[name] = len(self.names)
            self.names.append(name)
        return self._by_name[name]

    def named(self, codes: Codes) -> set[str]:
        """The names that occur among `codes`."""
        return {self.names[code] for code in np.unique(codes) if code != NO_ID}

    def without_stray_zero(self, codes: Codes) -> Codes:
        """0 is a good PCI or index, but among global ids it stands for an unknown one."""
        others = self.named(codes)
        if "0" not in others or len(others) == 1:
            return codes
        if not all(name.isdecimal() and int(name) > HIGHEST_PCI for name in others - {"0"}):
            return codes
        self.placeholders.append("0")
        return np.where(codes == self.code("0"), NO_ID, codes).astype(np.int32)

    def in_order(self, columns: Iterable[Codes]) -> list[str]:
        """The sorted names. `columns` are renumbered to match, so that the order of rows leaves no trace."""
        names = sorted(self.names)
        rank = np.full(len(names) + 1, NO_ID, dtype=np.int32)
        rank[[self._by_name[name] for name in names]] = np.arange(len(names))
        for codes in columns:
            codes[...] = rank[codes]
        return names

    def _read_id(self, line: int, role: str, text: str) -> int:
        if len(self._by_text) > MAX_NAMES:
            raise self._table.error(line, role, f"has more than {MAX_NAMES:,} different ids")
        name = self._table.read_id(line, role, text)
        if name is not None and self._of_cells and is_placeholder(name):
            self.placeholders.append(name)
            return NO_ID
        return NO_ID if name is None else self.code(name)
